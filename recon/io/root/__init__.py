"""Trees in ROOT files."""
