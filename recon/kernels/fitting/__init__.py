"""Track fitting with drift radii. Internal."""
