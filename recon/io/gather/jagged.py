"""Turns arrays that have one entry an event into a Block."""

from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.io.block import Block, Column, offsets_from
from recon.io.columns import Bindings, ColumnError, clipped
from recon.io.fields import FIELDS, IDENTITY, KEYS, LISTS, measurement, needed
from recon.io.gather.rows import whole_keys


def default_keys(name: str, start: int, stop: int) -> Ints:
    """Without numbers, events count from 1 and belong to run 0 and subrun 0."""
    return np.arange(start + 1, stop + 1) if name == "event" else np.zeros(stop - start, np.int64)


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
