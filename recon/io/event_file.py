"""An open file of events."""

import operator
import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, overload

import numpy as np

import recon
from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.detector.geometry import Geometry
from recon.io.about import recorded_geometry
from recon.io.block import Block
from recon.io.checks import check_file, with_faults
from recon.io.columns import ColumnMap
from recon.io.fields import FIELDS
from recon.io.gather.source import Source
from recon.io.marks import without_impossible
from recon.io.track_set import summaries
from recon.records.event import Event

_CACHED_CHUNKS = 8
_CACHED_BYTES = 64 * 2**20
_KEYS_AT_ONCE = 50_000
_TRACKS_AT_ONCE = 2_000


@dataclass(frozen=True)
class Opening:
    """How a file was opened."""

    location: str
    paths: tuple[Path, ...]
    mapping: ColumnMap
    tree: str = ""
    tracks: tuple[Any, ...] = ()  # those attached, each with the name of its source


class EventFile:
    """A sequence of events, read as they are asked for. Threads may share it. `open_events` makes one."""

    def __init__(self, source: Source, geometry: Geometry | None, opening: Opening) -> None:
        self.source, self.opening = source, opening
        self.paths, self.path = opening.paths, opening.paths[0]
        self.location = opening.location  # what opens it again
        self.tree, self.mapping = opening.tree, opening.mapping
        self.geometry = geometry or source.geometry or recorded_geometry(source.about)
        self.has_truth = any(FIELDS[name].is_truth for name in source.fields)
        self.metadata: dict[str, Any] = source.about.get("metadata", {})
        self.unused_columns = source.unused
        self.notes = source.notes  # how the file was understood, where that is not obvious; reading may add to them
        self.track_sources = source.track_sources  # the names of the other programs whose tracks its events have
        self.cached_chunks = _CACHED_CHUNKS
        self._lock = threading.RLock()
        self._chunks: OrderedDict[int, Block] = OrderedDict()
        self._known_keys: dict[str, Ints] = {}
        if not source.is_checked:
            first = self._read(0)
            source.lists |= first.lists.keys()
            check_file(source, first, self._read, self.geometry)
            self._chunks[0] = without_impossible(first, self.geometry, self.notes)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file again."""
        options = {"geometry": self.geometry, "tracks": list(self.opening.tracks), **self.mapping._asdict()}
        return partial(recon.open_events, **options), (self.location,)

    @property
    def track_files(self) -> list[str]:
        """The files of attached tracks, as NAME=FILE, which `tracks=` and `--tracks` take."""
        return [f"{source}={tracks}" for tracks, source in self.opening.tracks if isinstance(tracks, str)]

    @property
    def label(self) -> str:
        """A short name, for titles and messages."""
        first, *more = (path.name for path in self.paths)
        return f"{first} and {len(more):,} more" if len(more) > 1 else " and ".join([first, *more])

    def __len__(self) -> int:
        return int(self.source.bounds[-1])

    def __repr__(self) -> str:
        return f"<EventFile {self.label}: {len(self)} events in {self.geometry.name}>"

    @overload
    def __getitem__(self, position: int) -> Event: ...

    @overload
    def __getitem__(self, position: slice) -> list[Event]: ...

    def __getitem__(self, position: int | slice) -> Event | list[Event]:
        """The event at a position, counted from 0. One that cannot be read has a `fault` and no hits."""
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        if not -len(self) <= operator.index(position) < len(self):
            raise IndexError(f"{self.label} has {len(self)} events, and no position {position}")
        position = int(position) % len(self)
        chunk = self._chunk_of(position)
        return self._chunk(chunk).event(position - int(self.source.bounds[chunk]))

    def __iter__(self) -> Iterator[Event]:
        for block in self.blocks():
            yield from block

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file and the cached events. Reading on opens it again."""
        with self._lock:
            self._chunks.clear()
            self.source.close()

    def numbered(self, name: str) -> Ints:
        """Every event's `event`, `run` or `subrun`. The first use reads through the file."""
        if name not in self._known_keys:
            self._known_keys[name] = np.concatenate(list(self._keys(name)))
        return self._known_keys[name]

    @property
    def numbers(self) -> Ints:
        return self.numbered("event")

    @property
    def runs(self) -> Ints:
        return self.numbered("run")

    @property
    def subruns(self) -> Ints:
        return self.numbered("subrun")

    def name(self, position: int) -> EventName:
        """What the event at a position is called here: with its run and subrun only if the file has such."""
        has_runs, has_subruns = self._name_parts
        run, subrun = int(self.runs[position]), int(self.subruns[position])
        return EventName(int(self.numbers[position]), run if has_runs else None, subrun if has_subruns else None)

    @cached_property
    def _name_parts(self) -> tuple[bool, bool]:
        return bool(self.runs.any() or self.subruns.any()), bool(self.subruns.any())

    def find_all(self, number: int | str | EventName) -> Ints:
        """The positions of all the events that a number, "RUN:EVENT" or "RUN:SUBRUN:EVENT" names."""
        name = EventName.parse(number)
        runs, subruns = (None, None) if name.run is None else (self.runs, self.subruns)
        return np.flatnonzero(name.matches(runs, subruns, self.numbers))

    def find(self, number: int | str | EventName) -> int:
        """The position of the first event that a number, "RUN:EVENT" or "RUN:SUBRUN:EVENT" names."""
        name, start = EventName.parse(number), 0
        if name.run is None and "event" not in self._known_keys:
            for numbers in self._keys("event"):
                if len(found := np.flatnonzero(numbers == name.event)):
                    return start + int(found[0])
                start += len(numbers)
        if len(found := self.find_all(name)):
            return int(found[0])
        held = f"have numbers from {self.numbers.min()} to {self.numbers.max()}"
        if name.run is not None:
            held = f"go from {self.name(0)} to {self.name(-1)}"
        raise InputError(f"{self.label} has no event {name}: its {len(self):,} events {held}")

    def blocks(self, size: int = 100, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """The events between two positions, as picklable blocks of at most `size` that iterate over their events."""
        stop = len(self) if stop is None else min(stop, len(self))
        while start < stop:
            index = self._chunk_of(start)
            first, chunk = int(self.source.bounds[index]), self._chunk(index)
            end = min(stop, first + len(chunk))
            for position in range(start, end, size):
                yield chunk.slice(position - first, min(position + size, end) - first)
            start = end

    def hit_counts(self, start: int = 0, stop: int | None = None) -> Ints:
        """The number of hits stored for each event between two positions, without reading the events."""
        stop = len(self) if stop is None else min(stop, len(self))
        inner = self.source.bounds[(self.source.bounds > start) & (self.source.bounds < stop)]
        counts = [np.zeros(0, np.int64)]
        for first, last in pairwise([start, *inner.tolist(), stop] if start < stop else []):
            with self._lock:
                counts.append(self.source.hit_counts(first, last))
        return np.concatenate(counts)

    def with_tracks(self, tracks: Any, source: str | None = None) -> "EventFile":
        """The same events, with another program's tracks added to their `other_tracks` under the name `source`.

        `tracks` is a results file, a Mu2e ntuple or a table of tracks; or the table's columns as named arrays; or a
        dict that gives, by event name, a list of `OtherTrack`s or of lists of hits. Raises InputError.
        """
        from recon.io.given_tracks import attach  # which opens files, and so needs this module

        return attach(self, tracks, source)

    def track_table(self, start: int = 0, stop: int | None = None) -> Records:
        """A row for each of the `other_tracks` of the events between two positions, in order, without reading hits."""
        stop, tables = len(self) if stop is None else min(stop, len(self)), [summaries([])]
        for first in range(start, stop if self.track_sources else 0, _TRACKS_AT_ONCE):
            with self._lock:
                tables.append(self.source.track_table(first, min(first + _TRACKS_AT_ONCE, stop)))
        return np.concatenate(tables)

    def covered_by(self, source: str) -> Mask:
        """By event, whether that program looked at it, as far as its file says."""
        return self.source.covered_by(source)

    def _chunk_of(self, position: int) -> int:
        return int(np.searchsorted(self.source.bounds, position, side="right")) - 1

    def _read(self, index: int) -> Block:
        start, stop = self.source.bounds[index : index + 2].tolist()
        block = self.source.read(start, stop)
        return block if self.source.is_checked else with_faults(block, self.geometry, start, self.source.row_word)

    def _chunk(self, index: int) -> Block:
        with self._lock:
            if index not in self._chunks:
                block, is_checked = self._read(index), self.source.is_checked
                self._chunks[index] = block if is_checked else without_impossible(block, self.geometry, self.notes)
            self._chunks.move_to_end(index)
            # Two are always kept, so that browsing and a background run do not evict each other's chunk.
            while len(self._chunks) > self.cached_chunks or (
                len(self._chunks) > 2 and sum(block.nbytes for block in self._chunks.values()) > _CACHED_BYTES
            ):
                self._chunks.popitem(last=False)
            return self._chunks[index]

    def _keys(self, name: str) -> Iterator[Ints]:
        """In pieces, between which other threads get their turn."""
        start = 0
        while start < len(self):
            stop = int(self.source.bounds[self._chunk_of(min(start + _KEYS_AT_ONCE, len(self)) - 1) + 1])
            with self._lock:
                keys = self.source.keys(name, start, stop)
            yield keys
            start = stop
