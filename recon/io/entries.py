"""Events from columns of numbers, in a ROOT file or in memory, that have one entry an event or one entry a hit."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import awkward as ak
import numpy as np

from recon.base.arrays import Ints, Mask
from recon.base.errors import InputError
from recon.io import limits
from recon.io.about import About
from recon.io.block import Block, Column, offsets_from
from recon.io.columns import Bindings, ColumnMap
from recon.io.fields import FIELDS, IDENTITY, KEYS, LISTS, measurement, needed
from recon.io.rows import bind_event_column, changes, gather_events, rows_of, whole_keys
from recon.io.source import DamageError, InMemory, Source, Stretches, chunk_bounds, default_keys, unreadable
from recon.tables.errors import ColumnError, EmptyError
from recon.tables.names import clipped, listed, plain
from recon.tables.numbers import NO_KEY

_COUNT = r"(n|nb|no|num|number|count)(of)?{0}s?|{0}s?(n|num|count|size|mult)"
_NAMES = {
    "hit": re.compile(_COUNT.format("hit")),
    "calo": re.compile(_COUNT.format("(calo|(calo)?clu|(calo)?clus|(calo)?cluster|calohit)")),
    "mc": re.compile(_COUNT.format("(mc|particle|mcparticle)")),
}
_FEWEST_HITS = 5
_FEWEST_IN_CHUNK = 100
_KEYS_AT_ONCE = 2_000_000


def is_fixed(array: Any) -> bool:
    return isinstance(array.type.content, ak.types.RegularType) and array.ndim == 2


def find_counter(group: str, arrays: list[Column], numbers: Mapping[str, Column]) -> str | None:
    """Which of the spare `numbers` counts the group's values, judged by some events: by name, or by where it cuts.

    For hits, `arrays` are the address and the measurement.
    """
    if named := [name for name in numbers if _NAMES[group].fullmatch(plain(name.rpartition(".")[2]))]:
        numbers = {name: numbers[name] for name in named}
        if len(named) == 1:
            return named[0]
    size = arrays[0].shape[1]
    counts = {name: v.astype(np.int64) for name, v in numbers.items() if np.isin(v, np.arange(size + 1)).all()}
    ends = _ends(_is_left_over(arrays))
    scores = {name: np.mean(own == ends) for name, own in counts.items()}
    if scores and max(scores.values()) >= 0.5:
        return max(scores, key=scores.__getitem__)
    if group != "hit" or np.mean(unpadded_counts(arrays) < size) >= 0.5:
        return None
    # Leftovers may also be whatever was in memory, and then only the size of a number speaks for it.
    likely = [name for name, own in counts.items() if np.median(own) >= _FEWEST_HITS]
    if len({counts[name].tobytes() for name in likely}) > 1:
        raise ColumnError(
            f"its hits are arrays of fixed size, and any of {listed(likely)} could say how far they are filled.",
            "Choose with --column nhit=NAME.",
        )
    return likely[0] if likely else None


def unpadded_counts(arrays: list[Column]) -> Ints:
    """By event, the hits before the padding: negative addresses, NaN, or one mark such as 0 or 999 in every array."""
    module, view, straw, measured = arrays
    is_mark = (module == view) & (view == straw) & ((measured == straw) | np.isnan(measured))
    return _ends(~(module >= 0) | (is_mark & ((straw == 0) | (straw >= 99))))


def _is_left_over(arrays: list[Column]) -> Mask:
    """Where every array is as in the event before, or holds one mark."""
    table = np.nan_to_num(np.stack(arrays).astype(np.float64), nan=-1)
    is_left = ((table == 0) | (table == -1) | (np.abs(table) == 999) | (np.abs(table) == 9999)).all(axis=0)
    is_left[1:] |= (table[:, 1:] == table[:, :-1]).all(axis=0)
    return is_left


def _ends(is_spare: Mask) -> Ints:
    """By row, where its spare places at the end begin."""
    return np.max(~is_spare * np.arange(1, is_spare.shape[1] + 1), axis=1, initial=0)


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
        return _EventEntries(entries, bindings)
    bind_event_column(entries.names, bindings, mapping)
    keys = {name: bindings[name].column for name in KEYS if name in bindings}
    if (starts := event_starts(entries.read, entries.count, keys)) is not None and _are_distinct(starts[1]):
        return _HitEntries(entries, bindings, *starts)
    if entries.count > limits.ROWS_IN_MEMORY:
        raise InputError(f"it has over {limits.ROWS_IN_MEMORY:,} hits that are not grouped by event. Sort it by event.")
    block, notes = _gathered(entries, bindings, 0, entries.count)
    entries.close()
    return InMemory(block, entries.about, notes)


class _EventEntries(Source):
    def __init__(self, entries: Entries, bindings: Bindings) -> None:
        given = bindings.pop("nhit", None)
        breaks = entries.breaks(bindings[measurement(bindings)].column)
        super().__init__(chunk_bounds(breaks, entries.count, _FEWEST_IN_CHUNK), bindings, entries.about)
        self._entries, self.bindings = entries, bindings
        # By group of fields that are arrays of fixed size: the column that says how far they are filled.
        self._counters: dict[str, str | None] = {"hit": given.column} if given else {}
        for group in {"hit", *LISTS} - self._counters.keys():
            with suppress(DamageError):
                self._find_counter(group)
        self.helpers += filter(None, self._counters.values())

    def _find_counter(self, group: str) -> None:
        names = needed(self.bindings) if group == "hit" else [n for n in self.bindings if FIELDS[n].group == group]
        if not names or not all(is_fixed(self._entries.read(self.bindings[n].column, 0, 0)) for n in names):
            return
        stop, numbers = min(self._entries.count, _FEWEST_IN_CHUNK), {}
        for name in set(self._entries.names) - {binding.column for binding in self.bindings.values()}:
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
        columns = [self.bindings[name].column for name in names]
        return [numeric(ak.flatten(self._entries.read(c, start, stop)), c).reshape(stop - start, -1) for c in columns]

    def _close(self) -> None:
        self._entries.close()

    def _read(self, start: int, stop: int) -> Block:
        arrays = {}
        for name in self.bindings:
            try:
                arrays[name] = self._array(name, start, stop)
            except DamageError as error:
                if not FIELDS[name].is_truth:
                    keys = {key: self._keys(key, start, stop) for key in IDENTITY}
                    return unreadable(self.bindings, keys, start, error)
                arrays[name] = ak.Array(np.full((stop - start, 0), np.nan, np.float32))
        return jagged_block(arrays, self.bindings, start)

    def _array(self, name: str, start: int, stop: int) -> Any:
        array = self._entries.read(self.bindings[name].column, start, stop)
        group = FIELDS[name].group
        if group not in self._counters or not is_list(array):
            return array
        if counter := self._counters[group]:
            counts = numeric(self._entries.read(counter, start, stop), counter)
        elif group == "hit":
            counts = unpadded_counts(self._fixed(needed(self.bindings), start, stop))
        else:
            return array
        array = ak.from_regular(array)
        return array[ak.local_index(array) < counts]

    def _keys(self, name: str, start: int, stop: int) -> Ints:
        default = default_keys(name, start, stop)
        if name not in self.bindings:
            return default
        try:
            column = self.bindings[name].column
            return whole_keys(by_event(self._array(name, start, stop), column), default, column)[0]
        except DamageError:
            inner = self.bounds[(self.bounds > start) & (self.bounds < stop)]
            if not len(inner):
                return default
            middle = int(inner[len(inner) // 2])
            return np.concatenate([self._keys(name, start, middle), self._keys(name, middle, stop)])

    def _hit_counts(self, start: int, stop: int) -> Ints:
        try:
            return list_lengths(self._array(measurement(self.bindings), start, stop))
        except DamageError:
            return np.zeros(stop - start, np.int64)


class _HitEntries(Stretches):
    def __init__(self, entries: Entries, bindings: Bindings, starts: Ints, keys: dict[str, Ints]) -> None:
        super().__init__(starts, keys, bindings, entries.about)
        self._entries, self.bindings = entries, bindings

    def _close(self) -> None:
        self._entries.close()

    def _gathered(self, start: int, stop: int) -> Block:
        return _gathered(self._entries, self.bindings, *self._starts[[start, stop]].tolist())[0]


def _gathered(entries: Entries, bindings: Bindings, start: int, stop: int) -> tuple[Block, list[str]]:
    arrays = {name: numeric(entries.read(own.column, start, stop), own.column) for name, own in bindings.items()}
    return gather_events(rows_of(arrays, bindings, start), "entry")


def event_starts(
    read: Callable[[str, int, int], Any], count: int, columns: dict[str, str]
) -> tuple[Ints, dict[str, Ints]] | None:
    """The first entry of each stretch that shares its keys, and the end; and those keys. None if an entry has none."""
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
    if (joined == NO_KEY).any():
        return None
    return np.append(np.concatenate(starts)[is_new], count), dict(zip(columns, joined, strict=True))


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


def numeric(array: Any, column: str) -> Column:
    """A flat array of numbers, with NaN for what is missing."""
    kind = array.type.content
    kind = kind.content if isinstance(kind, ak.types.OptionType) else kind
    values = ak.to_numpy(array) if isinstance(kind, ak.types.NumpyType | ak.types.UnknownType) else None
    if values is None or values.dtype.kind not in "biuf":
        raise ColumnError(f"{clipped(column)} is not a number or a list of numbers: it holds {clipped(str(kind))}")
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values, values.dtype.newbyteorder("="))


def is_list(array: Any) -> bool:
    """Whether each entry is a list. A string is none."""
    kind = array.type.content
    kind = kind.content if isinstance(kind, ak.types.OptionType) else kind
    return isinstance(kind, ak.types.ListType | ak.types.RegularType) and not kind.parameter("__array__")


def by_event(array: Any, column: str) -> Column:
    """One number an event. A list, such as of the event's number at each hit, gives its first."""
    return numeric(ak.firsts(array) if is_list(array) else array, column)


def list_lengths(array: Any) -> Ints:
    return np.ma.filled(ak.to_numpy(ak.num(array)), 0)


def jagged_block(arrays: Mapping[str, Any], bindings: Bindings, start: int) -> Block:
    """`arrays` are Awkward arrays by field, and hold the events from position `start` on."""
    for name in needed(arrays):
        if not is_list(arrays[name]):
            numeric(arrays[name], bindings[name].column)
            raise ColumnError(f"{bindings[name].column} must hold a list of numbers for each event")
    # In each group that is lists, one field says how long they are.
    leaders = {"hit": measurement(arrays)}
    for name in arrays:
        if FIELDS[name].group in LISTS and is_list(arrays[name]):
            leaders.setdefault(FIELDS[name].group, name)
    counts = {group: list_lengths(arrays[name]) for group, name in leaders.items()}
    columns = {name: default_keys(name, start, start + len(counts["hit"])) for name in IDENTITY}
    faults: dict[int, str] = {}
    for name, array in arrays.items():
        field, binding = FIELDS[name], bindings[name]
        if name == "event_index":
            continue
        if field.group not in counts:
            values = by_event(array, binding.column)
        elif is_list(array):
            values, own = _padded(array, counts[field.group], binding.column)
            # Truth never decides whether an event is reconstructed.
            for index in [] if field.is_truth else np.flatnonzero(own != counts[field.group]).tolist():
                lengths = f"{binding.column} has {own[index]} values and {bindings[leaders[field.group]].column} has"
                faults.setdefault(index, f"entry {start + index}: {lengths} {counts[field.group][index]}")
        elif field.per_hit:
            raise ColumnError(f"{binding.column} must hold a list of numbers for each event")
        else:
            values = np.repeat(numeric(array, binding.column), counts[field.group])
        if name in KEYS:
            columns[name], wrong = whole_keys(values, columns[name], binding.column)
            for index in np.flatnonzero(wrong).tolist():
                faults.setdefault(index, f"entry {start + index}: {name} is {values[index]}, not a 64-bit integer")
        else:
            columns[name] = binding.converted(name, values)
    lists = {group: offsets_from(own) for group, own in counts.items()}
    return Block(lists.pop("hit"), columns, faults, lists=lists)


def _padded(array: Any, counts: Ints, column: str) -> tuple[Column, Ints]:
    """The lists end to end, with NaN in place of those that are not as long as `counts`; and their own lengths."""
    own = list_lengths(array)
    values, matches = numeric(ak.flatten(array), column), own == counts
    if matches.all():
        return values, own
    padded = np.full(counts.sum(), np.nan, np.result_type(values, np.float32))
    padded[np.repeat(matches, counts)] = values[np.repeat(matches, own)]
    return padded, own
