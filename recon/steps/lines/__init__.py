"""The steps for a detector with no field."""
