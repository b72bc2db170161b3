"""Events from columns of numbers, in a ROOT file or in memory, that have one entry an event or one entry a hit."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Protocol

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import limits
from recon.io.about import About
from recon.io.block import Block, Column
from recon.io.columns import Bindings, ColumnMap, clipped
from recon.io.fields import FIELDS, IDENTITY, KEYS, LISTS, measurement, needed
from recon.io.gather.counters import find_counter, is_fixed, unpadded_counts
from recon.io.gather.jagged import by_event, default_keys, is_list, jagged_block, list_lengths, numeric
from recon.io.gather.rows import NO_KEY, bind_event_column, changes, gather_events, rows_of, whole_keys
from recon.io.gather.source import EmptyError, MemorySource, Source, basket_bounds, even_bounds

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

    def close(self) -> None: ...


def entry_source(entries: Entries, bindings: Bindings, mapping: ColumnMap) -> Source:
    if not entries.count:
        raise EmptyError("it is empty: it holds no events")
    if is_list(entries.read(bindings[measurement(bindings)].column, 0, 0)):
        if "hit_time" in bindings and not is_list(entries.read(bindings["hit_time"].column, 0, 0)):
            del bindings["hit_time"]  # the time of the event, and not of its hits
        return EventEntries(entries, bindings)
    bind_event_column(entries.names, bindings, mapping)
    keys = {name: bindings[name].column for name in KEYS if name in bindings}
    if (starts := event_starts(entries.read, entries.count, keys)) is not None and _are_distinct(starts[1]):
        return HitEntries(entries, bindings, *starts)
    if entries.count > limits.ROWS_IN_MEMORY:
        raise InputError(f"it has over {limits.ROWS_IN_MEMORY:,} hits that are not grouped by event. Sort it by event.")
    block, notes = _gathered(entries, bindings, 0, entries.count)
    entries.close()
    return MemorySource(block, entries.about, notes, "entry")


def unreadable(fields: Iterable[str], keys: dict[str, Ints], start: int, error: DamageError) -> Block:
    """Events without hits, each of which says why."""
    count = len(keys["event"])
    columns = {name: np.zeros(0 if FIELDS[name].per_hit else count, np.float32) for name in set(fields) - set(KEYS)}
    faults = {index: f"entry {start + index}: the file's {error}" for index in range(count)}
    return Block(np.zeros(count + 1, np.int64), columns | keys, faults)


class EventEntries(Source):
    def __init__(self, entries: Entries, bindings: Bindings) -> None:
        given = bindings.pop("nhit", None)
        breaks = entries.breaks(bindings[measurement(bindings)].column)
        super().__init__(basket_bounds(breaks, entries.count, _FEWEST_IN_CHUNK), bindings, entries.about)
        self._entries, self._bindings = entries, bindings
        # By group of fields that are arrays of fixed size: the column that says how far they are filled.
        self._counters: dict[str, str | None] = {"hit": given.column} if given else {}
        for group in {"hit", *LISTS} - self._counters.keys():
            with suppress(DamageError):
                self._find_counter(group)
        self.helpers += filter(None, self._counters.values())

    def _find_counter(self, group: str) -> None:
        names = needed(self._bindings) if group == "hit" else [n for n in self._bindings if FIELDS[n].group == group]
        if not names or not all(is_fixed(self._entries.read(self._bindings[n].column, 0, 0)) for n in names):
            return
        stop, numbers = min(self._entries.count, _FEWEST_IN_CHUNK), {}
        for name in set(self._entries.names) - {binding.column for binding in self._bindings.values()}:
            with suppress(InputError):
                if len(values := numeric(self._entries.read(name, 0, stop), name)) == stop:
                    numbers[name] = values
        arrays = self._fixed(names, 0, stop)
        if len({array.shape for array in arrays}) > 1:
            return
        counter = self._counters[group] = find_counter(group, arrays, dict(sorted(numbers.items())))
        what = {"hit": "hits", "calo": "calorimeter hits", "mc": "true particles"}[group]
        how = f"as far as {clipped(counter)} says" if counter else "up to their padding, since nothing counts them"
        if counter != "nhit":
            hint = " --column nhit=NAME names their counter." * (group == "hit")
            self.notes.add(f"Its {what} are arrays of fixed size, and are read {how}.{hint}")

    def _fixed(self, names: Sequence[str], start: int, stop: int) -> list[Column]:
        columns = [self._bindings[name].column for name in names]
        return [numeric(ak.flatten(self._entries.read(c, start, stop)), c).reshape(stop - start, -1) for c in columns]

    def close(self) -> None:
        self._entries.close()

    def read(self, start: int, stop: int) -> Block:
        arrays = {}
        for name in self._bindings:
            try:
                arrays[name] = self._array(name, start, stop)
            except DamageError as error:
                if not FIELDS[name].is_truth:
                    keys = {key: self.keys(key, start, stop) for key in IDENTITY}
                    return unreadable(self._bindings, keys, start, error)
                arrays[name] = ak.Array(np.full((stop - start, 0), np.nan, np.float32))
        return jagged_block(arrays, self._bindings, start)

    def _array(self, name: str, start: int, stop: int) -> Any:
        array = self._entries.read(self._bindings[name].column, start, stop)
        group = FIELDS[name].group
        if group not in self._counters or not is_list(array):
            return array
        if counter := self._counters[group]:
            counts = numeric(self._entries.read(counter, start, stop), counter)
        elif group == "hit":
            counts = unpadded_counts(self._fixed(needed(self._bindings), start, stop))
        else:
            return array
        array = ak.from_regular(array)
        return array[ak.local_index(array) < counts]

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


class HitEntries(Source):
    """Each event's hits are adjacent, so a chunk can be read alone."""

    def __init__(self, entries: Entries, bindings: Bindings, starts: Ints, keys: dict[str, Ints]) -> None:
        super().__init__(even_bounds(len(starts), 500), bindings, entries.about)
        self._entries, self._bindings = entries, bindings
        self._starts, self._keys = np.append(starts, entries.count), keys

    def close(self) -> None:
        self._entries.close()

    def read(self, start: int, stop: int) -> Block:
        first, last = int(self._starts[start]), int(self._starts[stop])
        keys = {name: self.keys(name, start, stop) for name in IDENTITY}
        if last - first > limits.ROWS_IN_MEMORY:
            raise InputError(f"from entry {first} on, events are over the limit of {limits.HITS_IN_EVENT:,} hits")
        try:
            block = _gathered(self._entries, self._bindings, first, last)[0]
        except DamageError as error:
            return unreadable(self._bindings, keys, first, error)
        block.columns.update(keys)
        return block

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self._keys[name][start:stop] if name in self._keys else default_keys(name, start, stop)

    def hit_counts(self, start: int, stop: int) -> Ints:
        return np.diff(self._starts[start : stop + 1])


def _gathered(entries: Entries, bindings: Bindings, start: int, stop: int) -> tuple[Block, list[str]]:
    arrays = {name: numeric(entries.read(own.column, start, stop), own.column) for name, own in bindings.items()}
    return gather_events(rows_of(arrays, bindings, start), "entry")


def event_starts(
    read: Callable[[str, int, int], Any], count: int, columns: dict[str, str]
) -> tuple[Ints, dict[str, Ints]] | None:
    """The first entry and the keys of each stretch of entries that share them; None if an entry has no number."""
    if not columns:
        return None
    starts, parts = [], []
    for start in range(0, count, _KEYS_AT_ONCE):
        stop = min(start + _KEYS_AT_ONCE, count)
        keys = [whole_keys(numeric(read(c, start, stop), c), NO_KEY, c)[0] for c in columns.values()]
        first = np.flatnonzero(changes(*keys))
        starts.append(start + first)
        parts.append(np.stack([key[first] for key in keys]))
    joined = np.concatenate(parts, axis=1)
    is_new = changes(*joined)
    joined = joined[:, is_new]
    return (
        None if (joined == NO_KEY).any() else (np.concatenate(starts)[is_new], dict(zip(columns, joined, strict=True)))
    )


def _are_distinct(keys: dict[str, Ints]) -> bool:
    table = np.stack(list(keys.values()))
    return bool(changes(*table[:, np.lexsort(table)]).all())


def first_rows(entries: Entries, count: int) -> list[list[str]]:
    """As text. For a table of events, the first hits of the first event."""
    columns = []
    for name in entries.names:
        try:
            values = entries.read(name, 0, min(count, entries.count))
            columns.append((is_list(values), (values[0] if is_list(values) else values)[:count].tolist()))
        except (InputError, IndexError, TypeError):
            columns.append((False, []))
    has_lists = any(is_listed for is_listed, _ in columns)
    cells = [values[:1] * count if has_lists and not is_listed else values for is_listed, values in columns]
    text = [[f"{value:.7g}" if isinstance(value, float) else str(value) for value in values] for values in cells]
    return [[values[row] if row < len(values) else "" for values in text] for row in range(count)]
