"""What the reader asks of each kind of file."""

from typing import Protocol

import numpy as np

from recon.base.arrays import Ints
from recon.io.about import About
from recon.io.block import Block
from recon.io.columns import Bindings


class Source(Protocol):
    """Events, read a chunk at a time by one thread at a time."""

    about: About
    notes: list[str]  # what a user should know about how the file was understood
    bounds: Ints  # chunk i holds the events from bounds[i] up to bounds[i + 1]
    row_word: str  # what messages call a place in the file

    def read(self, start: int, stop: int) -> Block: ...

    def keys(self, name: str, start: int, stop: int) -> Ints:
        """The `event`, `run` or `subrun` numbers alone, which is quicker."""

    def hit_counts(self, start: int, stop: int) -> Ints: ...


class Table(Protocol):
    """A file that is open, but whose columns are not yet understood."""

    names: list[str]
    tree_path: str  # empty if it is no tree

    def first_rows(self, count: int) -> list[list[str]]: ...

    def source(self, bindings: Bindings) -> Source: ...

    def close(self) -> None: ...


class MemorySource:
    """Events that had to be read whole."""

    def __init__(self, block: Block, about: About, notes: list[str], row_word: str) -> None:
        self.block, self.about, self.notes, self.row_word = block, about, notes, row_word
        self.bounds = even_bounds(len(block))

    def read(self, start: int, stop: int) -> Block:
        return self.block.slice(start, stop)

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self.block.columns[name][start:stop]

    def hit_counts(self, start: int, stop: int) -> Ints:
        return np.diff(self.block.offsets[start : stop + 1])


def even_bounds(count: int, size: int = 100) -> Ints:
    return np.append(np.arange(0, count, size), count)
