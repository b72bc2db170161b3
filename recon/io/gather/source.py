"""What the reader asks of each kind of file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io.about import About
from recon.io.block import Block
from recon.io.columns import Bindings
from recon.io.track_set import summaries


class EmptyError(InputError):
    """A sound file without events. Among several, it is passed over."""


class NoEventsError(InputError):
    """A file that holds something else than events. In a folder, it is passed over."""


class Notes(list[str]):
    """What was guessed or left out. Some of it shows only as later events are read, and `listeners` then hear of it."""

    def __init__(self, notes: Iterable[str] = ()) -> None:
        super().__init__(notes)
        self.listeners: list[Callable[[str], object]] = []
        self._kinds: set[str] = set()

    def add(self, note: str, kind: str = "") -> None:
        """Each kind is said once."""
        if (kind or note) not in self._kinds:
            self._kinds.add(kind or note)
            self.append(note)
            for listener in self.listeners:
                listener(note)

    def follow(self, other: "Notes", skipping: str | None = None) -> None:
        """Take over another file's notes, now and to come, except those that hold the words `skipping`."""
        for note in other:
            if skipping is None or skipping not in note:
                self.add(note)
        other.listeners.append(self.add)


class Source(ABC):
    """Events, read a chunk at a time by one thread at a time."""

    row_word = "entry"  # what messages call a place in the file
    is_partial = False  # whether the file holds much that is not read, beyond its `unused` columns
    is_checked = False  # whether its events come from files that are open already

    def __init__(self, bounds: Ints, fields: Iterable[str], about: About) -> None:
        self.bounds = bounds  # chunk i holds the events from bounds[i] up to bounds[i + 1]
        self.fields, self.about = set(fields), about
        self.lists: set[str] = set()  # the groups of fields that are lists
        self.notes = Notes()
        self.unused: list[str] = []  # columns
        self.helpers: list[str] = []  # columns that hold no field and were still of use
        self.stated_units: set[str] = set()  # by field
        self.geometry: Geometry | None = None  # if the file shows which it is, without recording it
        self.track_sources: tuple[str, ...] = ()

    @abstractmethod
    def read(self, start: int, stop: int) -> Block: ...

    @abstractmethod
    def keys(self, name: str, start: int, stop: int) -> Ints:
        """The `event`, `run` or `subrun` numbers alone, which is quicker."""

    def hit_counts(self, start: int, stop: int) -> Ints:
        return self.read(start, stop).counts

    def track_table(self, start: int, stop: int) -> Records:
        """Other programs' tracks in these events, with `source` as an index into `track_sources`."""
        return summaries([])

    def covered_by(self, source: str) -> Mask:
        """The events at which that program looked."""
        return np.full(self.bounds[-1], source in self.track_sources)

    def close(self) -> None:  # noqa: B027
        """Release what is open. Reading on opens it again."""


class Table(Protocol):
    """A file that is open, but whose columns are not yet understood."""

    names: list[str]
    tree_path: str  # empty if it is no tree

    def first_rows(self, count: int) -> list[list[str]]: ...

    def source(self, bindings: Bindings) -> Source:
        """It may add to `bindings` and take from them."""

    def close(self) -> None: ...


class MemorySource(Source):
    """Events that had to be read whole."""

    def __init__(self, block: Block, about: About, notes: list[str], row_word: str) -> None:
        super().__init__(even_bounds(len(block)), block.columns, about)
        self.block, self.notes, self.row_word = block, Notes(notes), row_word

    def read(self, start: int, stop: int) -> Block:
        return self.block.slice(start, stop)

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self.block.columns[name][start:stop]


def even_bounds(count: int, size: int = 100) -> Ints:
    return np.append(np.arange(0, count, size), count)


def basket_bounds(breaks: Iterable[int], count: int, fewest: int) -> Ints:
    """Chunks of whole baskets, so that none is unpacked twice."""
    bounds = [0]
    for entry in breaks:
        if bounds[-1] + fewest <= entry < count:
            bounds.append(entry)
    return np.array([*bounds, count])
