"""Sizes past which a file is refused rather than allowed to exhaust the machine."""

HITS_IN_EVENT = 100_000
CLUSTERS_IN_EVENT = 1_000
PARTICLES_IN_EVENT = 1_000
TRACKS_IN_EVENT = 1_000  # of one other program
ROWS_ON_TRACK = 10_000  # its hits, and its points
TRACK_TEXT_BYTES = 256 * 2**20
ARRAY_BYTES = 4 * 2**30  # of a NumPy, Parquet or Feather file, after unpacking
LINE_LENGTH = 1_000_000  # characters
COLUMNS = 2_000
TEXT_BYTES = 4 * 2**30  # after unpacking
PACKING_RATIO = 500  # tables of hits shrink 5 to 30 times
ROWS_IN_MEMORY = 30_000_000  # of a text table, or of a tree of single hits whose events are interleaved
BASKET_BYTES = 2**30  # one branch's share of one read, after unpacking
