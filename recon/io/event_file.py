"""An open file of events."""

import operator
import threading
from collections import OrderedDict
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, overload

import numpy as np

import recon
from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.detector.geometry import Geometry
from recon.io.about import recorded_geometry
from recon.io.block import Block
from recon.io.checks import check_file, doubts, with_faults
from recon.io.columns import ColumnMap, unused_columns
from recon.io.fields import FIELDS
from recon.io.gather.source import Table
from recon.records.event import Event

_CACHED_CHUNKS = 8
_CACHED_BYTES = 64 * 2**20
_KEYS_AT_ONCE = 50_000


class EventFile:
    """A sequence of events, read as they are asked for. Threads may share it. `open_events` makes one."""

    def __init__(self, path: Path, table: Table, mapping: ColumnMap, geometry: Geometry | None, tree: str = "") -> None:
        bindings = mapping.bind(table.names)
        source = table.source(bindings)
        self.path = path
        self.location = f"{path}:{tree}" if tree else str(path)  # what opens it again
        self.tree = table.tree_path
        self.mapping = mapping
        self.geometry = geometry or recorded_geometry(source.about)
        self.has_truth = any(FIELDS[name].is_truth for name in bindings)
        self.metadata: dict[str, Any] = source.about.get("metadata", {})
        self.unused_columns = unused_columns(table.names, bindings)
        # How the file was understood, where that is not obvious.
        self.notes = [*source.notes, *doubts(bindings, self.unused_columns, source.about, self.geometry)]
        self._table, self._source = table, source
        self._lock = threading.RLock()
        self._chunks: OrderedDict[int, Block] = OrderedDict()
        check_file(self._chunk, len(source.bounds) - 1, self.geometry, bindings)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file again."""
        options = {"geometry": self.geometry, **self.mapping._asdict()}
        return partial(recon.open_events, **options), (self.location,)

    def __len__(self) -> int:
        return int(self._source.bounds[-1])

    def __repr__(self) -> str:
        return f"<EventFile {self.path.name}: {len(self)} events in {self.geometry.name}>"

    @overload
    def __getitem__(self, position: int) -> Event: ...

    @overload
    def __getitem__(self, position: slice) -> list[Event]: ...

    def __getitem__(self, position: int | slice) -> Event | list[Event]:
        """The event at a position, counted from 0. One that cannot be read has a `fault` and no hits."""
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        if not -len(self) <= operator.index(position) < len(self):
            raise IndexError(f"{self.path.name} has {len(self)} events, and no position {position}")
        position = int(position) % len(self)
        chunk = self._chunk_of(position)
        return self._chunk(chunk).event(position - int(self._source.bounds[chunk]))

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
            self._table.close()

    @cached_property
    def numbers(self) -> Ints:
        """Every event's number. The first use reads through the file."""
        return np.concatenate(list(self._keys("event")))

    @cached_property
    def runs(self) -> Ints:
        return np.concatenate(list(self._keys("run")))

    @cached_property
    def subruns(self) -> Ints:
        return np.concatenate(list(self._keys("subrun")))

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
        if name.run is None and "numbers" not in vars(self):
            for numbers in self._keys("event"):
                if len(found := np.flatnonzero(numbers == name.event)):
                    return start + int(found[0])
                start += len(numbers)
        if len(found := self.find_all(name)):
            return int(found[0])
        held = f"have numbers from {self.numbers.min()} to {self.numbers.max()}"
        if name.run is not None:
            held = f"go from {self.name(0)} to {self.name(-1)}"
        raise InputError(f"{self.path.name} has no event {name}: its {len(self):,} events {held}")

    def blocks(self, size: int = 100, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """The events between two positions, as picklable blocks of at most `size` that iterate over their events."""
        stop = len(self) if stop is None else min(stop, len(self))
        while start < stop:
            index = self._chunk_of(start)
            first, chunk = int(self._source.bounds[index]), self._chunk(index)
            end = min(stop, first + len(chunk))
            for position in range(start, end, size):
                yield chunk.slice(position - first, min(position + size, end) - first)
            start = end

    def hit_counts(self, start: int = 0, stop: int | None = None) -> Ints:
        """The number of hits stored for each event between two positions, without reading the events."""
        stop = len(self) if stop is None else min(stop, len(self))
        inner = self._source.bounds[(self._source.bounds > start) & (self._source.bounds < stop)]
        counts = [np.zeros(0, np.int64)]
        for first, last in pairwise([start, *inner.tolist(), stop] if start < stop else []):
            with self._lock:
                counts.append(self._source.hit_counts(first, last))
        return np.concatenate(counts)

    def _chunk_of(self, position: int) -> int:
        return int(np.searchsorted(self._source.bounds, position, side="right")) - 1

    def _chunk(self, index: int) -> Block:
        with self._lock:
            if index not in self._chunks:
                start, stop = self._source.bounds[index : index + 2].tolist()
                block = self._source.read(start, stop)
                self._chunks[index] = with_faults(block, self.geometry, start, self._source.row_word)
            self._chunks.move_to_end(index)
            # Two are always kept, so that browsing and a background run do not evict each other's chunk.
            while len(self._chunks) > _CACHED_CHUNKS or (
                len(self._chunks) > 2 and sum(block.nbytes for block in self._chunks.values()) > _CACHED_BYTES
            ):
                self._chunks.popitem(last=False)
            return self._chunks[index]

    def _keys(self, name: str) -> Iterator[Ints]:
        """In pieces, between which other threads get their turn."""
        start = 0
        while start < len(self):
            stop = int(self._source.bounds[self._chunk_of(min(start + _KEYS_AT_ONCE, len(self)) - 1) + 1])
            with self._lock:
                keys = self._source.keys(name, start, stop)
            yield keys
            start = stop
