"""Whole runs: batch processing, one summary row an event, and the figures made from those rows."""
