"""Named arrays as a table: in memory, or from NumPy's files, Parquet or Feather."""

import zipfile
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.errors import InputError
from recon.io import limits
from recon.io.about import About
from recon.io.columns import Bindings, ColumnMap
from recon.io.entries import entry_source, first_rows
from recon.io.fields import FIELDS, measurement
from recon.io.locations import first_bytes
from recon.io.source import Source
from recon.tables.layout import COLUMNS

_NUMPY, _ZIP, _PARQUET, _FEATHER = b"\x93NUMPY", b"PK\x03\x04", b"PAR1", b"ARROW1"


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
    # After `groupby`, what names the events is in the index of a data frame, or in that of each of its columns.
    for index in [getattr(own, "index", None) for own in (arrays, *found.values())]:
        for name in [name for name in getattr(index, "names", ()) if isinstance(name, str) and name not in found]:
            found[name] = np.asarray(index.get_level_values(name))  # type: ignore[union-attr]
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


def read_array_file(path: Path) -> dict[str, Any] | None:
    """The whole file; None if it is of another kind."""
    start = first_bytes(path)
    try:
        if start.startswith((_PARQUET, _FEATHER)):
            return _arrow(path, start.startswith(_PARQUET))
        if start.startswith(_NUMPY):
            # Mapped, so that a header cannot ask for more memory than the file has bytes.
            return _columns(np.array(np.load(path, mmap_mode="r", allow_pickle=False)))
        is_zipped = start.startswith(_ZIP) and (path.suffix == ".npz" or zipfile.is_zipfile(path))
        return _zipped(path) if is_zipped else None
    except InputError:
        raise
    except Exception as error:  # each library has its own for bad bytes
        if "bject" in str(error) and not start.startswith((_PARQUET, _FEATHER)):
            raise InputError(
                "it holds Python objects, which could run code if they were loaded. Save flat arrays with one entry "
                "a hit, or use Parquet for lists."
            ) from None
        raise InputError("it is truncated or damaged") from error


def _check_size(size: int) -> None:
    if size > limits.ARRAY_BYTES:
        raise InputError(
            f"it unpacks to {size / 2**20:,.0f} MiB, over the limit of {limits.ARRAY_BYTES / 2**20:,.0f} MiB. "
            "Use ROOT for so many events."
        )


def _columns(array: Any) -> dict[str, Any]:
    """A table without names has the columns 1, 2 and so on, like text without a header."""
    _check_size(array.nbytes)
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if array.ndim != 2 or array.shape[1] > COLUMNS:
        raise InputError(f"it holds one array of shape {array.shape}, and no table. Save named arrays with np.savez.")
    return {str(index + 1): array[:, index] for index in range(array.shape[1])}


def _zipped(path: Path) -> dict[str, Any] | None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not members or not all(member.filename.endswith(".npy") for member in members):
        return None
    _check_size(sum(member.file_size for member in members))
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    return _columns(*arrays.values()) if len(arrays) == 1 else arrays


def _arrow(path: Path, is_parquet: bool) -> dict[str, Any]:
    try:
        from pyarrow import feather, parquet
    except ImportError:
        kind = "Parquet" if is_parquet else "Feather"
        raise InputError(f'it is a {kind} file, which needs pyarrow: pip install "strawscope[parquet]"') from None
    with path.open("rb") as stream:
        if is_parquet:
            file = parquet.ParquetFile(stream)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            _check_size(4 * sum(group.column(i).num_values for group in groups for i in range(group.num_columns)))
            table = file.read(use_threads=False)
        else:
            _check_size(path.stat().st_size)
            table = feather.read_table(stream, use_threads=False)
    # An index of consecutive numbers is stored by pandas as their range alone.
    ranges = [own for own in (table.schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(own, dict)]
    arrays: dict[str, Any] = {r["name"]: r["start"] + r["step"] * np.arange(len(table)) for r in ranges if r["name"]}
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            arrays[name] = ak.from_arrow(column)
        except (NotImplementedError, TypeError, ValueError):
            arrays[name] = ak.Array([""] * len(table))  # of a type that is no number, and so of no use
    return arrays
