"""Sizes past which a file is refused rather than allowed to exhaust the machine. Those of text are in `tables`."""

HITS_IN_EVENT = 100_000
CLUSTERS_IN_EVENT = 1_000
PARTICLES_IN_EVENT = 1_000
TRACKS_IN_EVENT = 1_000  # of one other program
ROWS_ON_TRACK = 10_000  # its hits, and its points
TRACK_ROWS_IN_TEXT = 10_000_000
ARRAY_BYTES = 4 * 2**30  # of a NumPy, Parquet or Feather file, after unpacking
ROWS_IN_MEMORY = 30_000_000  # of a table of single hits whose events are interleaved
BASKET_BYTES = 2**30  # one branch's share of one read, after unpacking
