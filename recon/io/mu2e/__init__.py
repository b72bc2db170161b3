"""Mu2e's analysis files: EventNtuple, its forerunner TrkAna, and the tree of all hits."""
