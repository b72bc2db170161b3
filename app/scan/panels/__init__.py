"""The widgets of scanning."""
