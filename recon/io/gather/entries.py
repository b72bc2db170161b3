"""Events from columns of numbers, in a ROOT file or in memory, that have one entry an event or one entry a hit."""

from collections.abc import Sequence
from typing import Any, Protocol

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import limits
from recon.io.about import About
from recon.io.block import Block
from recon.io.columns import Bindings, ColumnMap
from recon.io.fields import FIELDS, IDENTITY, KEYS, measurement
from recon.io.gather.jagged import by_event, default_keys, is_list, jagged_block, list_lengths, numeric
from recon.io.gather.rows import NO_KEY, changes, check_event_column, gather_events, rows_of, whole_keys
from recon.io.gather.source import MemorySource, Source, even_bounds

_FEWEST_IN_CHUNK = 100
_KEYS_AT_ONCE = 2_000_000


class DamageError(InputError):
    """Part of a file cannot be read. The rest may be sound."""


class Entries(Protocol):
    names: list[str]
    count: int
    about: About

    def read(self, column: str, start: int, stop: int) -> Any: ...

    def breaks(self, column: str) -> Sequence[int]: ...


def entry_source(entries: Entries, bindings: Bindings, mapping: ColumnMap) -> Source:
    if not entries.count:
        raise InputError("it is empty: it holds no events")
    if is_list(entries.read(bindings[measurement(bindings)].column, 0, 0)):
        if "hit_time" in bindings and not is_list(entries.read(bindings["hit_time"].column, 0, 0)):
            del bindings["hit_time"]  # the time of the event, and not of its hits
        return EventEntries(entries, bindings)
    check_event_column(entries.names, bindings, mapping)
    if (starts := _event_starts(entries, bindings)) is not None:
        return HitEntries(entries, bindings, *starts)
    if entries.count > limits.ROWS_IN_MEMORY:
        raise InputError(f"it has over {limits.ROWS_IN_MEMORY:,} hits that are not grouped by event. Sort it by event.")
    block, notes = _gathered(entries, bindings, 0, entries.count)
    return MemorySource(block, entries.about, notes, "entry")


def _unreadable(bindings: Bindings, keys: dict[str, Ints], start: int, error: DamageError) -> Block:
    """Events without hits, each of which says why."""
    count = len(keys["event"])
    columns = {name: np.zeros(0 if FIELDS[name].per_hit else count, np.float32) for name in bindings.keys() - set(KEYS)}
    faults = {index: f"entry {start + index}: the file's {error}" for index in range(count)}
    return Block(np.zeros(count + 1, np.int64), columns | keys, faults)


class EventEntries:
    row_word = "entry"

    def __init__(self, entries: Entries, bindings: Bindings) -> None:
        self._entries, self._bindings, self.about = entries, bindings, entries.about
        self.notes: list[str] = []
        # A chunk is whole baskets, so that none is unpacked twice.
        bounds = [0]
        for entry in entries.breaks(bindings[measurement(bindings)].column):
            if bounds[-1] + _FEWEST_IN_CHUNK <= entry < entries.count:
                bounds.append(entry)
        self.bounds = np.array([*bounds, entries.count])
        self._counter = next((name for name in entries.names if name.lower() in ("nhit", "nhits")), None)

    def read(self, start: int, stop: int) -> Block:
        arrays = {}
        for name in self._bindings:
            try:
                arrays[name] = self._array(name, start, stop)
            except DamageError as error:
                if not FIELDS[name].is_truth:
                    keys = {key: self.keys(key, start, stop) for key in IDENTITY}
                    return _unreadable(self._bindings, keys, start, error)
                arrays[name] = ak.Array(np.full((stop - start, 0), np.nan, np.float32))
        return jagged_block(arrays, self._bindings, start)

    def _array(self, name: str, start: int, stop: int) -> Any:
        array = self._entries.read(self._bindings[name].column, start, stop)
        if self._counter and FIELDS[name].per_hit and isinstance(array.type.content, ak.types.RegularType):
            # An array of fixed size is filled only as far as its counter says.
            array = ak.from_regular(array)
            return array[ak.local_index(array) < self._entries.read(self._counter, start, stop)]
        return array

    def keys(self, name: str, start: int, stop: int) -> Ints:
        default = default_keys(name, start, stop)
        if name not in self._bindings:
            return default
        try:
            column = self._bindings[name].column
            return whole_keys(by_event(self._array(name, start, stop), column), default, column)[0]
        except DamageError:
            inner = self.bounds[(self.bounds > start) & (self.bounds < stop)]
            if not len(inner):
                return default
            middle = int(inner[len(inner) // 2])
            return np.concatenate([self.keys(name, start, middle), self.keys(name, middle, stop)])

    def hit_counts(self, start: int, stop: int) -> Ints:
        try:
            return list_lengths(self._array(measurement(self._bindings), start, stop))
        except DamageError:
            return np.zeros(stop - start, np.int64)


class HitEntries:
    """Each event's hits are adjacent, so a chunk can be read alone."""

    row_word = "entry"

    def __init__(self, entries: Entries, bindings: Bindings, starts: Ints, keys: dict[str, Ints]) -> None:
        self._entries, self._bindings, self.about = entries, bindings, entries.about
        self._starts, self._keys = np.append(starts, entries.count), keys
        self.notes: list[str] = []
        self.bounds = even_bounds(len(starts), 500)

    def read(self, start: int, stop: int) -> Block:
        first, last = int(self._starts[start]), int(self._starts[stop])
        keys = {name: self.keys(name, start, stop) for name in IDENTITY}
        if last - first > limits.ROWS_IN_MEMORY:
            raise InputError(f"from entry {first} on, events are over the limit of {limits.HITS_IN_EVENT:,} hits")
        try:
            block = _gathered(self._entries, self._bindings, first, last)[0]
        except DamageError as error:
            return _unreadable(self._bindings, keys, first, error)
        block.columns.update(keys)
        return block

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self._keys[name][start:stop] if name in self._keys else default_keys(name, start, stop)

    def hit_counts(self, start: int, stop: int) -> Ints:
        return np.diff(self._starts[start : stop + 1])


def _gathered(entries: Entries, bindings: Bindings, start: int, stop: int) -> tuple[Block, list[str]]:
    arrays = {name: numeric(entries.read(own.column, start, stop), own.column) for name, own in bindings.items()}
    return gather_events(rows_of(arrays, bindings, start), "entry")


def _event_starts(entries: Entries, bindings: Bindings) -> tuple[Ints, dict[str, Ints]] | None:
    """The first entry and the keys of each event; None unless every event is one stretch of numbered entries."""
    columns = {name: bindings[name].column for name in KEYS if name in bindings}
    if not columns:
        return None
    starts, parts = [], []
    for start in range(0, entries.count, _KEYS_AT_ONCE):
        stop = min(start + _KEYS_AT_ONCE, entries.count)
        keys = [whole_keys(numeric(entries.read(c, start, stop), c), NO_KEY, c)[0] for c in columns.values()]
        first = np.flatnonzero(changes(*keys))
        starts.append(start + first)
        parts.append(np.stack([key[first] for key in keys]))
    joined = np.concatenate(parts, axis=1)
    is_new = changes(*joined)
    joined = joined[:, is_new]
    if (joined == NO_KEY).any() or not changes(*joined[:, np.lexsort(joined)]).all():
        return None
    return np.concatenate(starts)[is_new], dict(zip(columns, joined, strict=True))
