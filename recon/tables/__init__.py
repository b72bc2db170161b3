"""The one reader for every table that a user gives: of hits, wires, a field, tracks, labels or events."""
