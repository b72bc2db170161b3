"""Named NumPy or Awkward arrays as a table of hits."""

from typing import Any

import awkward as ak
import numpy as np

from recon.base.errors import InputError
from recon.io.about import About
from recon.io.columns import Bindings, ColumnMap
from recon.io.fields import FIELDS, measurement
from recon.io.gather.entries import entry_source, first_rows
from recon.io.gather.source import Source


class ArrayTable:
    tree_path = ""

    def __init__(self, arrays: Any, mapping: ColumnMap) -> None:
        self._mapping, self._given = mapping, named_arrays(arrays)
        self._arrays: dict[str, Any] = {}
        self.about: About = {}
        self.names = list(self._given)
        self.count = 0

    def source(self, bindings: Bindings) -> Source:
        self._arrays = {binding.column: as_array(self._given[binding.column]) for binding in bindings.values()}
        radius = bindings[measurement(bindings)].column
        if not isinstance(self._arrays[radius], ak.Array):
            raise InputError(f"{radius} must be an array")
        counter = self._split_by_counter(bindings, len(self._arrays[radius]))
        self.count = len(self._arrays[radius])
        for name, array in self._arrays.items():
            self._arrays[name] = array if isinstance(array, ak.Array) else ak.Array(np.full(self.count, array))
            if len(self._arrays[name]) != self.count:
                raise InputError(f"{name} has {len(array)} entries and {radius} has {self.count}")
        source = entry_source(self, bindings, self._mapping)
        if counter:
            source.helpers.append(counter)
            source.notes.add(f"Its hits lie end to end, and were parted into events by {counter}.")
        return source

    def _split_by_counter(self, bindings: Bindings, total: int) -> str | None:
        """NumPy has no lists of lists, so its users keep flat hits beside the events' counts or offsets."""
        by_hit = [own.column for name, own in bindings.items() if FIELDS[name].per_hit]
        if any(np.ndim(self._given[name]) != 1 for name in by_hit if isinstance(self._given[name], np.ndarray)):
            return None
        for name, values in self._given.items():
            if not (isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iu"):
                continue
            if 0 < len(values) < total and name not in self._arrays.keys() - {bindings.get("nhit", [""])[0]}:
                values = values.astype(np.int64)
                counts = np.diff(values) if values[0] == 0 and values[-1] == total != values.sum() else values
                if counts.sum() == total and counts.min() >= 0:
                    for column, array in self._arrays.items():
                        if isinstance(array, ak.Array) and len(array) == total:
                            self._arrays[column] = ak.unflatten(array, counts)
                    return name
        return None

    def read(self, column: str, start: int, stop: int) -> Any:
        array = self._arrays[column] if column in self._arrays else as_array(self._given[column])
        return array[start:stop] if isinstance(array, ak.Array) else ak.Array([array] * (stop - start))

    def breaks(self, column: str) -> range:
        return range(0, self.count, 1000)

    def first_rows(self, count: int) -> list[list[str]]:
        self.count = self.count or count
        return first_rows(self, count)

    def close(self) -> None:
        """There is no file."""


def named_arrays(arrays: Any) -> dict[str, Any]:
    """By name. The members of a record are called as in `hit.radius`."""
    if not (names := _members(arrays)) and not hasattr(arrays, "keys"):
        raise InputError("they have no names. Give a dict of arrays, a structured array or an Awkward array.")
    found: dict[str, Any] = {}
    for name in names or [name for name in arrays if isinstance(name, str)]:
        if _members(array := arrays[name]):
            found |= {f"{name}.{inner}": values for inner, values in named_arrays(array).items()}
        else:
            found[name] = array
    return found


def _members(array: Any) -> list[str]:
    if isinstance(array, ak.Array | ak.Record):
        return list(array.fields)
    return list(array.dtype.names or ()) if isinstance(array, np.ndarray) else []


def as_array(values: Any) -> Any:
    """An Awkward array, or a single number as it is."""
    if isinstance(values, ak.Array) or np.isscalar(values):
        return values
    try:
        if hasattr(values, "__array__") and (values := np.asanyarray(values)).dtype != object:
            return ak.from_numpy(values.astype(values.dtype.newbyteorder("="))) if values.ndim else values.item()
        return ak.from_iter(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{type(values).__name__} is not an array of numbers") from error
