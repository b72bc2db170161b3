"""Strawscope's window and command line."""
