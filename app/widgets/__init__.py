"""The buttons, labels, tables and the file dialog that features share."""
