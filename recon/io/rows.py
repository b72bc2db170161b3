"""Gathers rows, one a hit, into events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints, Mask
from recon.base.errors import InputError
from recon.io.block import Block, Column, offsets_from, rounded, single
from recon.io.columns import Binding, Bindings, ColumnMap, key_columns, unused_columns
from recon.io.fields import CALORIMETER, FIELDS, IDENTITY, KEYS, LISTS, needed
from recon.tables.errors import ColumnError
from recon.tables.names import clipped, listed, plain
from recon.tables.numbers import NO_KEY

# A stretch of adjacent rows that is shorter than this is not taken for an event of its own.
_SHORTEST_EVENT = 5
# How TTree::Scan and Awkward's data frames count events, and the hits in each.
_NESTED_INDICES = (("row", "instance"), ("entry", "subentry"))


class Rows(NamedTuple):
    columns: dict[str, Column]  # by field. Blanks are NaN, or NO_KEY in the keys.
    places: Column  # the line or entry of each row
    faults: dict[int, str]  # by row


def bind_event_column(names: Sequence[str], bindings: Bindings, mapping: ColumnMap) -> None:
    """For a table of one row a hit. Rows without numbers are one event, unless an unknown column might hold them."""
    bindings.pop("nhit", None)
    if bindings.keys() & {"event", "event_index"} or "event" in mapping.columns:
        return
    by_plain = {plain(name): name for name in names}
    if len(likely := key_columns(unused_columns(names, bindings), "event")) == 1:
        bindings["event"] = Binding(likely[0], "")
    elif outer := [by_plain[name] for name, inner in _NESTED_INDICES if by_plain.keys() >= {name, inner}]:
        bindings["event_index"] = Binding(outer[0], "")
    elif unused_columns(names, bindings):
        raise ColumnError(
            f"it has no column for event. Its columns are {listed(names)}.",
            "If one of them is the event number, say so with --column event=NAME; "
            "if all rows are one event, use --column event=",
        )


def changes(*keys: Column) -> Mask:
    """Where any key differs from the row before."""
    changed = np.arange(len(keys[0])) == 0
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def gather_events(rows: Rows, row_word: str) -> tuple[Block, list[str]]:
    """Events in order of first appearance, with their hits in the file's order; and notes for the user."""
    notes = []
    keys = _filled_keys(rows, row_word)
    stretch = np.cumsum(changes(*keys.values())) - 1
    first_rows = np.flatnonzero(changes(stretch))
    event = numbered(np.stack([key[first_rows] for key in keys.values()], axis=1))[stretch]
    is_hit = ~np.logical_and.reduce([np.isnan(rows.columns[name]) for name in needed(rows.columns)])
    if event.max() < stretch[-1] and _listed_rows(rows, "calo", event, is_hit) is None:
        event = _parted(rows, event, stretch)
    if event.max() < stretch[-1]:
        notes.append("Rows that share an event number were joined into one event, though they are not adjacent.")
    if not rows.columns.keys() & {"event", "event_index"}:
        notes.append("It has no event column, so all its rows are one event.")
    count, first_rows = event.max() + 1, np.unique(event, return_index=True)[1]
    hits = np.flatnonzero(is_hit)[np.argsort(event[is_hit], kind="stable")]
    columns = {name: keys[name][first_rows] for name in IDENTITY}
    if "event" not in rows.columns:
        columns["event"] = np.arange(1, count + 1)
    problems = dict(rows.faults)
    listed_rows = {"hit": hits, **{g: own for g in LISTS if (own := _listed_rows(rows, g, event, is_hit)) is not None}}
    for name, values in rows.columns.items():
        if FIELDS[name].group in listed_rows:
            columns[name] = values[listed_rows[FIELDS[name].group]]
        elif name not in KEYS:
            columns[name], differing = one_value(values, event, count)
            for row in [] if FIELDS[name].is_truth else differing.tolist():
                both = f"{values[row]:.7g} here and {columns[name][event[row]]:.7g} earlier in the event"
                problems.setdefault(row, f"{name} is {both} (do two events share a number?)")
    faults = {int(event[row]): f"{row_word} {rows.places[row]}: {problems[row]}" for row in sorted(problems)[::-1]}
    lists = {group: offsets_from(np.bincount(event[own], minlength=count)) for group, own in listed_rows.items()}
    return Block(lists.pop("hit"), columns, faults, rows.places[hits], lists), notes


def _listed_rows(rows: Rows, group: str, event: Ints, is_hit: Mask) -> Ints | None:
    """The row of each cluster or particle, in order of event; None if an event has at most one.

    Values that differ between the rows of hits are a list if they have times, or if they fill the event's first rows
    and leave the rest blank. Otherwise they are more likely to be two events that share a number.
    """
    columns = {name: values for name, values in rows.columns.items() if FIELDS[name].group == group}
    if not columns:
        return None
    is_given = np.any([~np.isnan(values) for values in columns.values()], axis=0)
    has_times = f"{group}_time" in rows.columns
    is_first = changes(event)
    is_padded = not is_given.all() and (is_first[1:] | is_given[:-1] | ~is_given[1:]).all()
    if not (has_times or is_padded or (is_given & ~is_hit).any()):
        return None
    given = np.flatnonzero(is_given)
    table = np.stack([event[given], *(np.nan_to_num(rounded(n, v[given]), nan=1e300) for n, v in columns.items())])
    leading = np.flatnonzero(changes(*table))
    given = given[np.sort(leading[np.unique(table[:, leading], axis=1, return_index=True)[1]])]
    is_repeated = len(given) < np.count_nonzero(is_given) and is_hit[is_given].all()
    if not has_times and (is_repeated or np.bincount(event[given], minlength=1).max() < 2):
        return None
    return given[np.argsort(event[given], kind="stable")]


def numbered(keys: Column) -> Ints:
    """Equal rows of `keys` get equal numbers, from 0 in order of first appearance."""
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse.ravel()]


def one_value(values: Column, group: Ints, count: int) -> tuple[Column, Ints]:
    """Each group's first value that is not blank; and the first row of each group that has another."""
    given = np.flatnonzero(~np.isnan(values))
    leading = given[changes(group[given], values[given])]
    groups, first = np.unique(group[leading], return_index=True)
    chosen = np.full(count, np.nan, np.result_type(values, np.float32))
    chosen[groups] = values[leading[first]]
    differing = leading[single(values[leading]) != single(chosen[group[leading]])]
    return chosen, differing[np.unique(group[differing], return_index=True)[1]]


def _parted(rows: Rows, event: Ints, stretch: Ints) -> Ints:
    """Stretches that share a number but have different calorimeter hits are different events, as in joined files."""
    count, first_rows = event.max() + 1, np.flatnonzero(changes(stretch))
    is_several = np.zeros(count, bool)
    for name in rows.columns.keys() & set(CALORIMETER):
        by_stretch = one_value(rows.columns[name], stretch, len(first_rows))[0]
        is_several[event[first_rows][one_value(by_stretch, event[first_rows], count)[1]]] = True
    is_several[event[first_rows][np.bincount(stretch) < _SHORTEST_EVENT]] = False
    part = np.where(is_several[event[first_rows]], np.arange(len(first_rows)), -1)
    return numbered(np.stack([event[first_rows], part], axis=1))[stretch]


def _filled_keys(rows: Rows, row_word: str) -> dict[str, Ints]:
    """A blank event number repeats the one above. A run or subrun may stand on any one row of its event."""
    size = len(rows.places)
    keys = {name: rows.columns[name] for name in KEYS if name in rows.columns}
    for name in keys.keys() - {"run", "subrun"}:
        if keys[name][0] == NO_KEY and 0 not in rows.faults:
            raise InputError(f"{row_word} {rows.places[0]}, its first row, has no {name} number")
        keys[name] = carried_down(keys[name], np.zeros(size, np.int64))
    event = keys.setdefault("event", np.zeros(size, np.int64))
    for name in ("run", "subrun"):
        run = keys.get(name, np.zeros(size, np.int64))
        if (run == NO_KEY).any():
            stretch, order = np.cumsum(changes(event)), np.argsort(event, kind="stable")
            run = carried_down(carried_down(run, stretch)[::-1], stretch[::-1])[::-1].copy()
            run[order] = carried_down(carried_down(run[order], event[order])[::-1], event[order][::-1])[::-1]
            run = carried_down(run, np.zeros(size, np.int64))
        keys[name] = run
    return {name: np.where(key == NO_KEY, 0, key) for name, key in keys.items()}


def carried_down(keys: Ints, group: Column) -> Ints:
    """Each blank takes the nearest key above it among the adjacent rows of its group."""
    return keys[np.maximum.accumulate(np.where((keys != NO_KEY) | changes(group), np.arange(len(keys)), 0))]


def rows_of(arrays: dict[str, Column], bindings: Bindings, start: int) -> Rows:
    """Rows from columns of numbers, the first of which is at place `start`."""
    columns, faults = {}, {}
    for name, values in arrays.items():
        if name in KEYS:
            columns[name], wrong = whole_keys(values, NO_KEY, bindings[name].column)
            for row in np.flatnonzero(wrong & ~np.isnan(values)).tolist():
                faults[row] = f"{name} {values[row]} is not a 64-bit integer"
        else:
            columns[name] = bindings[name].converted(name, values)
    return Rows(columns, np.arange(start, start + len(columns["hit_module"])), faults)


def whole_keys(values: Column, fallback: Ints | int, column: str) -> tuple[Ints, Mask]:
    """As `whole_numbers`, but numbers too large for their type to tell apart refuse the file."""
    integers, wrong = whole_numbers(values, fallback)
    if values.dtype.kind == "f":
        exact = 2 ** (np.finfo(values.dtype).nmant + 1)
        if len(large := values[~wrong & (np.abs(values) >= exact)]):
            raise InputError(
                f"{clipped(column)} is stored as {values.dtype.name}, which loses digits from {exact:,} on, and "
                f"it holds {large[0]:,.0f}. Different events may have been given one number. "
                "Store it as an integer."
            )
    return integers, wrong


def whole_numbers(values: Column, fallback: Ints | int) -> tuple[Ints, Mask]:
    """The values as integers, with `fallback` where they are none; and where that is."""
    with np.errstate(invalid="ignore"):
        integers = values.astype(np.int64)
    wrong = (integers != values) | ((integers < 0) != (values < 0))
    return np.where(wrong, fallback, integers), wrong
