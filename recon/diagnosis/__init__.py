"""A trace in words, and a trace against truth."""
