"""Events as every format, and every join of formats, hands them on: in blocks, a chunk at a time."""

import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.about import About
from recon.io.block import Block
from recon.io.columns import Bindings, ColumnMap
from recon.io.fields import FIELDS, IDENTITY, KEYS
from recon.io.track_set import summaries
from recon.records.event import Event

_CACHED_BYTES = 64 * 2**20
_KEYS_AT_ONCE, _TRACKS_AT_ONCE = 50_000, 2_000
_ROWS_IN_CHUNK = 20_000


class DamageError(InputError):
    """Part of a file cannot be read. The rest may be sound."""


@dataclass(frozen=True)
class Opening:
    """How a file was opened."""

    location: str
    paths: tuple[Path, ...]
    mapping: ColumnMap
    tree: str = ""
    tracks: tuple[Any, ...] = ()  # those attached, each with the name of its source

    @property
    def label(self) -> str:
        first, *more = (path.name for path in self.paths)
        return f"{first} and {len(more):,} more" if len(more) > 1 else " and ".join([first, *more])


class Notes(list[str]):
    """What was guessed or left out. Some of it shows only as later events are read, and `listeners` then hear of it."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[str], object]] = []
        self._kinds: set[str] = set()

    def add(self, note: str, kind: str = "") -> None:
        """Each kind is said once."""
        if (kind or note) not in self._kinds:
            self._kinds.add(kind or note)
            self.append(note)
            for listener in self.listeners:
                listener(note)

    def follow(self, listener: Callable[[str], object]) -> None:
        """It hears those so far, and those to come."""
        for note in list(self):
            listener(note)
        self.listeners.append(listener)


class Source(ABC):
    """Threads may share one. A kind of source gives the methods that start with an underscore."""

    row_word = "entry"  # what messages call a place in the file
    is_partial = False  # whether the file holds much that is not read, beyond its `unused` columns
    shown_geometry: Geometry | None = None  # if the file shows which it is, without recording it
    geometry: Geometry  # that in which it is read, once it is checked

    def __init__(self, bounds: Ints, fields: Iterable[str], about: About) -> None:
        self.bounds = bounds  # chunk i holds the events from bounds[i] up to bounds[i + 1]
        self.fields, self.about = set(fields), about
        self.lists: set[str] = set()  # the groups of fields that are lists
        self.notes = Notes()
        self.bindings: Bindings = {}
        self.unused: list[str] = []  # columns
        self.helpers: list[str] = []  # columns that hold no field and were still of use
        self.track_sources: tuple[str, ...] = ()
        self.opening = Opening("the events", (Path("the events"),), ColumnMap.of())
        self.cached_chunks = 1
        self._lock = threading.RLock()
        self._chunks: OrderedDict[int, Block] = OrderedDict()
        self._known_keys: dict[str, Ints] = {}
        self._amend: Callable[[Block, int], Block] = lambda block, _: block

    @abstractmethod
    def _read(self, start: int, stop: int) -> Block: ...

    @abstractmethod
    def _keys(self, name: str, start: int, stop: int) -> Ints:
        """The `event`, `run` or `subrun` numbers alone, which is quicker."""

    def _hit_counts(self, start: int, stop: int) -> Ints:
        return self.block(start, stop).counts

    def _track_table(self, start: int, stop: int) -> Records:
        return summaries([])

    def _close(self) -> None:  # noqa: B027
        """Release what is open. Reading on opens it again."""

    def covered_by(self, source: str) -> Mask:
        """The events at which that program looked."""
        return np.full(len(self), source in self.track_sources)

    def __len__(self) -> int:
        return int(self.bounds[-1])

    @property
    def label(self) -> str:
        return self.opening.label

    def amend(self, change: Callable[[Block, int], Block]) -> None:
        """From now on each block also passes through this, with the position of its first event."""
        earlier = self._amend
        self._amend = lambda block, start: change(earlier(block, start), start)
        for index, block in self._chunks.items():
            self._chunks[index] = change(block, int(self.bounds[index]))

    def chunk(self, index: int) -> Block:
        with self._lock:
            if index not in self._chunks:
                start, stop = self.bounds[index : index + 2].tolist()
                self._chunks[index] = self._amend(self._read(start, stop), start)
            self._chunks.move_to_end(index)
            # Two are kept whatever their size, so that browsing and a background run do not evict each other's.
            while len(self._chunks) > self.cached_chunks or (
                len(self._chunks) > 2 and sum(block.nbytes for block in self._chunks.values()) > _CACHED_BYTES
            ):
                self._chunks.popitem(last=False)
            return self._chunks[index]

    def _chunk_of(self, position: int) -> int:
        return int(np.searchsorted(self.bounds, position, side="right")) - 1

    def _spans(self, start: int, stop: int, size: int = 1) -> list[tuple[int, int]]:
        """Cut at the chunks' bounds, so as to have about `size` events or one chunk each."""
        inner = self.bounds[(self.bounds > start) & (self.bounds < stop)]
        inner = inner[np.diff(inner // size, prepend=start // size) > 0]
        return list(pairwise([start, *inner.tolist(), stop])) if start < stop else []

    def event(self, position: int) -> Event:
        index = self._chunk_of(position)
        return self.chunk(index).event(position - int(self.bounds[index]))

    def blocks(self, size: int, start: int, stop: int) -> Iterator[Block]:
        for low, high in self._spans(start, stop):
            index = self._chunk_of(low)
            first, chunk = int(self.bounds[index]), self.chunk(index)
            for position in range(low, high, size):
                yield chunk.slice(position - first, min(position + size, high) - first)

    def block(self, start: int, stop: int) -> Block:
        return Block.joined(list(self.blocks(stop - start, start, stop)))

    def key_pieces(self, name: str) -> Iterator[Ints]:
        """Every event's `event`, `run` or `subrun`, in pieces between which other threads get their turn."""
        if name in self._known_keys:
            return iter([self._known_keys[name]])
        return (self._locked(self._keys, name, *span) for span in self._spans(0, len(self), _KEYS_AT_ONCE))

    def numbered(self, name: str) -> Ints:
        if name not in self._known_keys:
            self._known_keys[name] = np.concatenate(list(self.key_pieces(name)))
        return self._known_keys[name]

    def identities(self) -> dict[str, Ints]:
        return {name: self.numbered(name) for name in IDENTITY}

    def hit_counts(self, start: int, stop: int) -> Ints:
        counts = (self._locked(self._hit_counts, *span) for span in self._spans(start, stop))
        return np.concatenate([np.zeros(0, np.int64), *counts])

    def track_table(self, start: int, stop: int) -> Records:
        """Other programs' tracks in these events, with `source` as an index into `track_sources`."""
        spans = self._spans(start, stop, _TRACKS_AT_ONCE) if self.track_sources else []
        return np.concatenate([summaries([]), *(self._locked(self._track_table, *span) for span in spans)])

    def close(self) -> None:
        with self._lock:
            self._chunks.clear()
            self._close()

    def _locked(self, work: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            return work(*arguments)


class InMemory(Source):
    """Events that had to be read whole."""

    def __init__(self, block: Block, about: About, notes: Iterable[str] = (), row_word: str = "entry") -> None:
        super().__init__(chunk_bounds(range(0, len(block), 100), len(block)), block.columns, about)
        self._block, self.row_word = block, row_word
        self.notes.extend(notes)

    def _read(self, start: int, stop: int) -> Block:
        return self._block.slice(start, stop)

    def _keys(self, name: str, start: int, stop: int) -> Ints:
        return self._block.columns[name][start:stop]


class Stretches(Source):
    """A row a hit, with each event's rows adjacent, so that a chunk can be read alone."""

    def __init__(self, starts: Ints, keys: dict[str, Ints], fields: Iterable[str], about: About) -> None:
        """`starts` has the first row of each event, and the end."""
        breaks = np.flatnonzero(np.diff(starts // _ROWS_IN_CHUNK)) + 1
        super().__init__(chunk_bounds(breaks.tolist(), len(starts) - 1), fields, about)
        self._starts, self._stretch_keys = starts, keys

    @abstractmethod
    def _gathered(self, start: int, stop: int) -> Block: ...

    def _read(self, start: int, stop: int) -> Block:
        first, keys = int(self._starts[start]), {name: self._keys(name, start, stop) for name in IDENTITY}
        if self._starts[stop] - first > limits.ROWS_IN_MEMORY:
            raise InputError(
                f"from {self.row_word} {first} on, events are over the limit of {limits.HITS_IN_EVENT:,} hits"
            )
        try:
            block = self._gathered(start, stop)
        except DamageError as error:
            return unreadable(self.fields, keys, first, error)
        block.columns.update(keys)
        return block

    def _keys(self, name: str, start: int, stop: int) -> Ints:
        return self._stretch_keys[name][start:stop] if name in self._stretch_keys else default_keys(name, start, stop)

    def _hit_counts(self, start: int, stop: int) -> Ints:
        return np.diff(self._starts[start : stop + 1])


def default_keys(name: str, start: int, stop: int) -> Ints:
    """Without numbers, events count from 1 and belong to run 0 and subrun 0."""
    return np.arange(start + 1, stop + 1) if name == "event" else np.zeros(stop - start, np.int64)


def unreadable(fields: Iterable[str], keys: dict[str, Ints], start: int, error: DamageError) -> Block:
    """Events without hits, each of which says why."""
    count = len(keys["event"])
    columns = {name: np.zeros(0 if FIELDS[name].per_hit else count, np.float32) for name in set(fields) - set(KEYS)}
    faults = {index: f"entry {start + index}: the file's {error}" for index in range(count)}
    return Block(np.zeros(count + 1, np.int64), columns | keys, faults)


def chunk_bounds(breaks: Iterable[int], count: int, fewest: int = 1) -> Ints:
    """Chunks that end at breaks, such as those between baskets, so that none is unpacked twice."""
    bounds = [0]
    for entry in breaks:
        if bounds[-1] + fewest <= entry < count:
            bounds.append(entry)
    return np.array([*bounds, count] if count else bounds)
