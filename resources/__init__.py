"""Bundled events and example files."""
