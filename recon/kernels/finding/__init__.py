"""Pattern recognition on straw centres. Internal."""
