"""The one way in for every kind of event file."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.io.arrays import ArrayTable
from recon.io.block import Block
from recon.io.columns import ColumnMap
from recon.io.event_file import EventFile
from recon.io.locations import Location, expand, joined, split_location
from recon.io.opening import chained, open_sources, open_table, table_source
from recon.io.source import InMemory, Opening
from recon.io.tracks.given import each_given
from recon.records.event import Event
from recon.tables.errors import prefixed, reading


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
    """Open a file or a URL, or as one run several, a folder, a pattern or a text that lists files.

    `file.root:folder/tree` names a tree. `columns` gives the file's name for a field, as in {"radius": "drift"}, and
    `units` its unit, as in {"radius": "cm"}. `geometry` takes the place of the one that the file records. `tracks` are
    another program's: what `EventFile.with_tracks` takes, or a list of such. Raises InputError.
    """
    events = open_mapped(path, ColumnMap.of(columns, units), geometry, recall=not columns and not units)
    for given, source in each_given(tracks):
        events = events.with_tracks(given, source)
    return events


def open_mapped(
    path: Location | Sequence[Location], mapping: ColumnMap, geometry: Geometry | Location | None, *, recall: bool
) -> EventFile:
    """With `recall`, a remembered mapping serves for its own file, and for a like one that needs a mapping."""
    if geometry is not None and not isinstance(geometry, Geometry):
        geometry = load_geometry(geometry)
    parts, notes = open_sources(path, mapping, geometry, recall=recall)
    return EventFile(chained(parts, joined(path), notes))


def as_one(files: Sequence[EventFile], location: str = "") -> EventFile:
    return EventFile(chained([file.source for file in files], location))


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
        return EventFile(
            table_source(ArrayTable(arrays, mapping), Opening("arrays", (Path("arrays"),), mapping), geometry)
        )
    except InputError as error:
        raise prefixed("Cannot use the arrays", error) from error


def events_as_file(events: Sequence[Event], geometry: Geometry) -> EventFile:
    """Copies of the events, in single precision, for what only a file can do."""
    return EventFile(InMemory(Block.of(events), {}), geometry)


def preview(path: Location, count: int = 11) -> Preview:
    """The column names and first rows of a file, or of the first of several, whether or not they are understood."""
    location = expand(path)[0].location
    with reading(location), closing(open_table(location, ColumnMap.of())) as table:
        return Preview(split_location(location)[0], list(table.names), table.first_rows(count))
