"""Events from NumPy or Awkward arrays, through the same reader as files."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.io.about import About
from recon.io.columns import Bindings, ColumnMap
from recon.io.event_file import EventFile
from recon.io.fields import measurement
from recon.io.gather.entries import entry_source
from recon.io.gather.source import Source


class _ArrayTable:
    tree_path = ""

    def __init__(self, arrays: Any, mapping: ColumnMap) -> None:
        self._mapping = mapping
        self.about: About = {}
        if isinstance(arrays, ak.Array | ak.Record):
            self.names = list(arrays.fields)
        elif isinstance(arrays, np.ndarray) and arrays.dtype.names:
            self.names = list(arrays.dtype.names)
        elif hasattr(arrays, "keys"):
            self.names = [name for name in arrays if isinstance(name, str)]
        else:
            raise InputError("they have no names. Give a dict of arrays, a structured array or an Awkward array.")
        self._given = arrays
        self._arrays: dict[str, Any] = {}
        self.count = 0

    def source(self, bindings: Bindings) -> Source:
        arrays = {binding.column: _as_array(self._given[binding.column]) for binding in bindings.values()}
        radius = bindings[measurement(bindings)].column
        if not isinstance(arrays[radius], ak.Array):
            raise InputError(f"{radius} must be an array")
        self.count = len(arrays[radius])
        for name, array in arrays.items():
            self._arrays[name] = array if isinstance(array, ak.Array) else ak.Array(np.full(self.count, array))
            if len(self._arrays[name]) != self.count:
                raise InputError(f"{name} has {len(array)} entries and {radius} has {self.count}")
        return entry_source(self, bindings, self._mapping)

    def read(self, column: str, start: int, stop: int) -> Any:
        return (self._arrays[column] if column in self._arrays else _as_array(self._given[column]))[start:stop]

    def breaks(self, column: str) -> range:
        return range(0, self.count, 1000)

    def first_rows(self, count: int) -> list[list[str]]:
        return []

    def close(self) -> None:
        """There is no file."""


def _as_array(values: Any) -> Any:
    """An Awkward array, or a single number as it is."""
    if isinstance(values, ak.Array) or np.isscalar(values):
        return values
    try:
        if hasattr(values, "__array__") and (values := np.asanyarray(values)).dtype != object:
            return ak.from_numpy(values.astype(values.dtype.newbyteorder("="))) if values.ndim else values.item()
        return ak.from_iter(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{type(values).__name__} is not an array of numbers") from error


def events_from_arrays(
    arrays: Any,
    *,
    geometry: Geometry | str | PathLike[str] = "meco",
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> EventFile:
    """Events from named arrays: a dict, a structured NumPy array, an Awkward array or a data frame.

    The arrays have one entry a hit, or one list of hits an event. A single number stands for every entry.
    """
    mapping = ColumnMap.of(columns, units)
    geometry = geometry if isinstance(geometry, Geometry) else load_geometry(geometry)
    try:
        table = _ArrayTable(arrays, mapping)
        return EventFile(Path("arrays"), table, mapping, geometry)
    except InputError as error:
        raise type(error)(f"Cannot use the arrays: {error}") from error
