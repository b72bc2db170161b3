"""The one way in for every kind of event file."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.io.block import Block
from recon.io.columns import ColumnMap, prefixed
from recon.io.event_file import EventFile, Opening
from recon.io.gather.arrays import ArrayTable
from recon.io.gather.source import MemorySource
from recon.io.given_tracks import attach, each_given
from recon.io.locations import Location, expand, is_root, joined, reading, split_location
from recon.io.one_file import open_table, table_events
from recon.io.several import as_one, open_parts
from recon.records.event import Event

__all__ = [
    "Preview",
    "events_as_file",
    "events_from_arrays",
    "is_root",
    "open_events",
    "open_mapped",
    "preview",
    "reading",
    "split_location",
]


class Preview(NamedTuple):
    path: Path
    names: list[str]
    rows: list[list[str]]


def open_events(
    path: Location | Sequence[Location],
    *,
    geometry: Geometry | Location | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    tracks: Any = (),
) -> EventFile:
    """Open a file of hits, or as one run a list of files, a folder or a pattern. `file.root:folder/tree` names a tree.

    `columns` gives the file's name for a field, as in {"radius": "drift"}, and `units` its unit, as in
    {"radius": "cm"}. `geometry` takes the place of the one that the file records. `tracks` are another program's: what
    `EventFile.with_tracks` takes, or a list of such. Raises InputError.
    """
    events = open_mapped(path, ColumnMap.of(columns, units), geometry, recall=not columns and not units)
    for given, source in each_given(tracks):
        events = attach(events, given, source)
    return events


def open_mapped(
    path: Location | Sequence[Location], mapping: ColumnMap, geometry: Geometry | Location | None, *, recall: bool
) -> EventFile:
    """With `recall`, a remembered mapping serves for its own file, and for a like one that needs a mapping."""
    if geometry is not None and not isinstance(geometry, Geometry):
        geometry = load_geometry(geometry)
    parts, notes = open_parts(path, mapping, geometry, recall=recall)
    return as_one(parts, joined(path), notes)


def events_from_arrays(
    arrays: Any,
    *,
    geometry: Geometry | Location = "meco",
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> EventFile:
    """Events from named arrays: a dict, a structured NumPy array, an Awkward array or a data frame.

    The arrays have one entry a hit, or one list of hits an event. A single number stands for every entry.
    """
    mapping = ColumnMap.of(columns, units)
    geometry = geometry if isinstance(geometry, Geometry) else load_geometry(geometry)
    try:
        return table_events(ArrayTable(arrays, mapping), Opening("arrays", (Path("arrays"),), mapping), geometry)
    except InputError as error:
        raise prefixed("Cannot use the arrays", error) from error


def events_as_file(events: Sequence[Event], geometry: Geometry) -> EventFile:
    """Copies of the events, in single precision, for what only a file can do."""
    source = MemorySource(Block.of(events), {}, [], "event")
    source.is_checked = True
    return EventFile(source, geometry, Opening("the events", (Path("the events"),), ColumnMap.of()))


def preview(path: Location, count: int = 11) -> Preview:
    """The column names and first rows of a file, or of the first of several, whether or not they are understood."""
    file, tree = split_location(location := expand(path)[0].location)
    with reading(location), closing(open_table(file, tree, ColumnMap.of())) as table:
        return Preview(file, list(table.names), table.first_rows(count))
