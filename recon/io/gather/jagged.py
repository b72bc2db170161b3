"""Turns arrays that have one entry an event into a Block."""

from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.io.block import Block, Column, offsets_from
from recon.io.columns import Bindings, ColumnError, clipped
from recon.io.fields import FIELDS, KEYS, REQUIRED
from recon.io.gather.rows import whole_numbers


def default_keys(name: str, start: int, stop: int) -> Ints:
    """Without numbers, events count from 1 and belong to run 0."""
    return np.arange(start + 1, stop + 1) if name == "event" else np.zeros(stop - start, np.int64)


def numeric(array: Any, column: str) -> Column:
    """A flat array of numbers, with NaN for what is missing."""
    values = ak.to_numpy(array) if array.ndim == 1 and not array.fields else None
    if values is None or values.dtype.kind not in "biuf":
        raise ColumnError(f"{clipped(column)} holds something other than numbers or lists of numbers")
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values, values.dtype.newbyteorder("="))


def by_event(array: Any, column: str) -> Column:
    """One number an event. A list, such as one of calorimeter hits, gives its first."""
    return numeric(ak.firsts(array) if array.ndim == 2 else array, column)


def jagged_block(arrays: Mapping[str, Any], bindings: Bindings, start: int) -> Block:
    """`arrays` are Awkward arrays by field, and hold the events from position `start` on."""
    for name in REQUIRED:
        if arrays[name].ndim != 2:
            raise ColumnError(f"{bindings[name].column} must hold a list of numbers for each event")
    counts = _counts(arrays["hit_radius"])
    columns = {name: default_keys(name, start, start + len(counts)) for name in ("event", "run")}
    faults: dict[int, str] = {}
    for name, array in arrays.items():
        field, binding = FIELDS[name], bindings[name]
        if name == "event_index":
            continue
        if not field.per_hit:
            values = by_event(array, binding.column)
        elif array.ndim != 2:
            raise ColumnError(f"{binding.column} must hold a list of numbers for each event")
        else:
            own = _counts(array)
            values, matches = numeric(ak.flatten(array), binding.column), own == counts
            if not matches.all():
                padded = np.full(counts.sum(), np.nan, np.result_type(values, np.float32))
                padded[np.repeat(matches, counts)] = values[np.repeat(matches, own)]
                values = padded
            # Truth never decides whether an event is reconstructed.
            for index in [] if field.is_truth else np.flatnonzero(~matches).tolist():
                lengths = f"{binding.column} has {own[index]} values and {bindings['hit_radius'].column} has"
                faults.setdefault(index, f"entry {start + index}: {lengths} {counts[index]}")
        if name in KEYS:
            columns[name], wrong = whole_numbers(values, columns[name])
            for index in np.flatnonzero(wrong).tolist():
                faults.setdefault(index, f"entry {start + index}: {name} is {values[index]}, not a 64-bit integer")
        else:
            columns[name] = binding.converted(name, values)
    return Block(offsets_from(counts), columns, faults)


def _counts(array: Any) -> Ints:
    return np.ma.filled(ak.to_numpy(ak.num(array)), 0)
