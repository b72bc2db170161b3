"""The one way in for every kind of event file."""

import csv
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.io import remembered
from recon.io.columns import ColumnError, ColumnMap
from recon.io.event_file import EventFile
from recon.io.gather.source import Table
from recon.io.root.table import RootTable
from recon.io.text.table import TextTable


class Preview(NamedTuple):
    path: Path
    names: list[str]
    rows: list[list[str]]


def open_events(
    path: str | PathLike[str],
    *,
    geometry: Geometry | str | PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> EventFile:
    """Open a ROOT file or a text table of hits. `file.root:folder/tree` chooses among trees.

    `columns` gives the file's name for a field, as in {"radius": "drift"}, and `units` its unit, as in
    {"radius": "cm"}. `geometry` takes the place of the one that the file records. Raises InputError.
    """
    return open_mapped(path, ColumnMap.of(columns, units), geometry, recall=not columns and not units)


def open_mapped(
    path: str | PathLike[str], mapping: ColumnMap, geometry: Geometry | str | PathLike[str] | None, *, recall: bool
) -> EventFile:
    """With `recall`, a remembered mapping serves for its own file, and for a like one that needs a mapping."""
    if geometry is not None and not isinstance(geometry, Geometry):
        geometry = load_geometry(geometry)
    file, tree = split_location(path)
    with reading(path):
        table = _open_table(file, tree, mapping)
        try:
            kept = remembered.recall(file, table.names) if recall else None
            return _first_that_reads(lambda chosen: EventFile(file, table, chosen, geometry, tree), mapping, kept)
        except BaseException:
            table.close()
            raise


def _first_that_reads(
    read: Callable[[ColumnMap], EventFile], mapping: ColumnMap, kept: remembered.Remembered | None
) -> EventFile:
    if kept is None:
        return read(mapping)
    refusals = []
    for chosen in (kept.mapping, mapping) if kept.is_for_this_file else (mapping, kept.mapping):
        try:
            events = read(chosen)
        except ColumnError as error:
            refusals.append(error)
            continue
        if chosen is kept.mapping:
            events.notes.insert(0, f"Read with the remembered {chosen}.")
        return events
    raise refusals[kept.is_for_this_file]


def preview(path: str | PathLike[str], count: int = 11) -> Preview:
    """A file's column names and first rows, whether or not they are understood."""
    file, tree = split_location(path)
    with reading(path), closing(_open_table(file, tree, ColumnMap.of())) as table:
        return Preview(file, list(table.names), table.first_rows(count))


def split_location(location: str | PathLike[str]) -> tuple[Path, str]:
    """The file, and the tree named after a colon. A file whose own name holds the colon comes first."""
    text = os.path.expanduser(location)
    file, colon, tree = text.rpartition(":")
    return (Path(file), tree) if colon and not os.path.exists(text) and os.path.isfile(file) else (Path(text), "")


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[None]:
    """Puts the file's name in front of what goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Cannot read {path}: {error}") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}") from error
    except csv.Error as error:
        raise InputError(f"Cannot read {path}: it is not a table ({error})") from error


def is_root(file: Path) -> bool:
    """Judged by content, whatever the name."""
    if file.is_dir():
        raise InputError("it is a folder")
    if file.exists() and not file.is_file():
        raise InputError("it is a pipe or a device. Save the events to a file first.")
    with file.open("rb") as stream:
        start = stream.read(5)
    return start == b"root\0" or (start != b"" and b"root".startswith(start))


def _open_table(file: Path, tree: str, mapping: ColumnMap) -> Table:
    if is_root(file):
        return RootTable(file, tree, mapping)
    if tree:
        raise InputError(f"it is not a ROOT file, so it has no tree {tree!r}")
    return TextTable(file, mapping)
