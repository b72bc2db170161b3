"""A detector as data: its wires, field and drift, and their files."""
