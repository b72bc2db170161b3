"""What the window shows, free of widgets."""
