"""Compiled code for straight tracks. docs/fitting.md has the method, under "Lines"."""
