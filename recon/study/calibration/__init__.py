"""The detector as its tracks show it: what they say of each wire, the faults that follow, and their corrections."""
