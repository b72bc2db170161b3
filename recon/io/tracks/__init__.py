"""Tracks that another program made."""
