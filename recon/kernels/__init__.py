"""The compiled parts of reconstruction."""
