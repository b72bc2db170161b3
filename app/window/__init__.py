"""The main window, and the interface through which features join it."""
