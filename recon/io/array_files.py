"""Named arrays from NumPy's files, and from Parquet and Feather files."""

import zipfile
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.errors import InputError
from recon.io import limits
from recon.io.locations import first_bytes

_NUMPY, _ZIP, _PARQUET, _FEATHER = b"\x93NUMPY", b"PK\x03\x04", b"PAR1", b"ARROW1"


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
    if array.ndim != 2 or array.shape[1] > limits.COLUMNS:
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
    arrays = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            arrays[name] = ak.from_arrow(column)
        except (NotImplementedError, TypeError, ValueError):
            arrays[name] = ak.Array([""] * len(table))  # of a type that is no number, and so of no use
    return arrays
