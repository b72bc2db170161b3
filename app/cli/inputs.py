"""Turns the options that commands share into files, settings and geometries."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import recon
from app.cli.terminal import say
from recon import Geometry, Settings
from recon.base.atomic import check_output

if TYPE_CHECKING:
    from recon import EventFile


def given_settings(options: Namespace) -> Settings | None:
    preset = Settings.preset(options.preset) if options.preset else None
    return preset if options.settings is None else recon.load_settings(options.settings, preset)


def given_geometry(options: Namespace) -> Geometry | None:
    return None if options.geometry is None else recon.load_geometry(options.geometry)


def open_file(options: Namespace, location: str, geometry: Geometry | None = None) -> "EventFile":
    from recon.io.columns import ColumnMap
    from recon.io.reader import open_mapped

    mapping = ColumnMap.of(dict(options.column), dict(options.unit))
    if options.remember and not mapping:
        _remember(options, location)
    file = open_mapped(location, mapping, given_geometry(options) or geometry, recall=not mapping)
    if options.remember and mapping:
        _remember(options, location)
    for note in file.notes:
        say(f"{location}: {note}")
    return file


def _remember(options: Namespace, location: str) -> None:
    from recon.io.columns import ColumnMap
    from recon.io.reader import preview
    from recon.io.remembered import remember

    path, names, _ = preview(location, 0)
    remember(path, names, ColumnMap.of(dict(options.column), dict(options.unit)))


def viewing(options: Namespace) -> dict[str, Any]:
    """What the window and `render` take. None leaves the choice to them, or to a saved view."""
    if options.remember and options.file:
        open_file(options, options.file).close()
    return {
        "settings": given_settings(options),
        "geometry": given_geometry(options),
        "columns": dict(options.column) or None,
        "units": dict(options.unit) or None,
    }


def checked_output(options: Namespace, formats: tuple[str, ...], *locations: str) -> str:
    """The output's format. Refuses before any work is done a name that could not be written."""
    from recon.io.reader import split_location
    from recon.io.writer import output_format

    others = filter(None, (getattr(options, "settings", None), options.geometry))
    check_output(options.output, [*(split_location(location)[0] for location in locations), *others])
    return output_format(options.output, *formats)
