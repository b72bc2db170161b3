"""The event list: which events it holds, in what order, and what it can show of them."""
