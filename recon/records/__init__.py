"""Events, tracks and traces: plain data."""
