"""The one way in for every kind of event file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from recon.errors import InputError
from recon.geometry import Geometry
from recon.io.about import recorded_geometry
from recon.io.columns import ColumnMap
from recon.io.event_file import EventFile
from recon.io.root_table import RootTable


def open_events(
    path: str | PathLike[str],
    *,
    geometry: Geometry | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> EventFile:
    """Open a file of events."""
    mapping = ColumnMap.of(columns, units)
    try:
        table = RootTable(Path(path), "", mapping)
        bindings = mapping.bind(table.names)
        source = table.source(bindings)
        return EventFile(Path(path), table, source, bindings, geometry or recorded_geometry(source.about))
    except InputError as error:
        raise type(error)(f"Cannot read {path}: {error}") from error
