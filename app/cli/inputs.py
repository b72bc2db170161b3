"""Turns the options that commands share into files, settings and geometries."""

from argparse import Namespace
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import recon
from app.cli.terminal import say
from recon import Geometry, Settings
from recon.base.atomic import check_output

if TYPE_CHECKING:
    from recon import EventFile


def given_settings(options: Namespace, geometry: Geometry | None) -> Settings | None:
    """None leaves the choice to the geometry."""
    preset = None
    if options.preset:
        preset = Settings.for_geometry(geometry, options.preset) if geometry else Settings.preset(options.preset)
    return preset if options.settings is None else recon.load_settings(options.settings, preset, geometry=geometry)


def given_geometry(options: Namespace) -> Geometry | None:
    """None leaves the choice to the file. A field alone goes with MECO, unless a file is there to name its own."""
    if options.geometry is None and options.field is None:
        return None
    if options.geometry is not None:
        return recon.load_geometry(options.geometry, options.field)
    from recon.detector.geometry_file import with_field

    location = getattr(options, "file", None) or next(iter(getattr(options, "files", ())), None)
    if location is None:
        return recon.load_geometry(field=options.field)
    file = _opened(options, location, None)
    file.close()
    return with_field(file.geometry, options.field)


def _opened(options: Namespace, location: str, geometry: Geometry | None) -> "EventFile":
    from recon.io.columns import ColumnMap
    from recon.io.reader import open_mapped

    mapping = ColumnMap.of(dict(options.column), dict(options.unit))
    return open_mapped(location, mapping, geometry, recall=not mapping)


def open_file(options: Namespace, location: str, geometry: Geometry | None = None) -> "EventFile":
    is_mapped = bool(options.column or options.unit)
    if options.remember and not is_mapped:
        _remember(options, location)
    file = _opened(options, location, given_geometry(options) or geometry)
    if options.remember and is_mapped:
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


def _viewed_geometry(options: Namespace) -> Geometry | None:
    """That for which a preset or a settings file is meant."""
    geometry = given_geometry(options)
    if geometry is None and options.file and (options.settings or options.preset == "tuned"):
        # A file that does not open is reported by whoever opens it next.
        with suppress(recon.InputError), recon.open_events(options.file) as file:
            return file.geometry
    return geometry


def viewing(options: Namespace) -> dict[str, Any]:
    """What the window and `render` take. None leaves the choice to them, or to a saved view."""
    if options.remember and options.file:
        open_file(options, options.file).close()
    return {
        "settings": given_settings(options, _viewed_geometry(options)),
        "geometry": given_geometry(options),
        "columns": dict(options.column) or None,
        "units": dict(options.unit) or None,
    }


def checked_output(options: Namespace, formats: tuple[str, ...], *locations: str) -> str:
    """The output's format. Refuses before any work is done a name that could not be written."""
    from recon.io.reader import split_location
    from recon.io.writer import output_format

    others = filter(None, (getattr(options, "settings", None), options.geometry, options.field))
    check_output(options.output, [*(split_location(location)[0] for location in locations), *others])
    return output_format(options.output, *formats)
