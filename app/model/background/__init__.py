"""The one pass over the whole file that feeds both the event list and the Run workspace."""
