"""Turns the options that commands share into files, settings and geometries."""

import os
import shlex
import sys
from argparse import Namespace
from contextlib import redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import recon
from app.cli.terminal import say
from recon import Geometry, Settings
from recon.base.atomic import check_output
from recon.io.locations import expand, split_location
from recon.settings.user_step import UserStep
from resources import example_steps

if TYPE_CHECKING:
    from recon import EventFile


def given_settings(options: Namespace, geometry: Geometry | None) -> Settings | None:
    """None leaves the choice to the geometry."""
    preset = None
    if options.preset:
        preset = Settings.for_geometry(geometry, options.preset) if geometry else Settings.preset(options.preset)
    return preset if options.settings is None else recon.load_settings(options.settings, preset, geometry=geometry)


def given_steps(options: Namespace) -> tuple[UserStep, ...]:
    if not options.steps:
        return ()
    from recon.steps.user.loading import as_steps

    with redirect_stdout(sys.stderr):
        steps = as_steps(name if os.path.exists(name) else example_steps().get(name, name) for name in options.steps)
    return Settings().with_steps(steps).steps  # which refuses those that clash


def settings_to_run(options: Namespace, geometry: Geometry) -> Settings:
    settings = (given_settings(options, geometry) or Settings.for_geometry(geometry)).with_steps(given_steps(options))
    say_not_run(settings)
    return settings


def say_not_run(settings: Settings) -> None:
    for note in settings.notes:
        say(note)
    for step in settings.named_steps:
        how = f"add --step {shlex.quote(step.file)}" if step.file else "put it in a file and add --step FILE.py"
        say(f"The settings name the step {step.name}, which was not run. If you trust it, {how}")


def given_geometry(options: Namespace) -> Geometry | None:
    """None leaves the choice to the file. A field or conditions alone go with the file's geometry, or else MECO."""
    if options.geometry is None and options.field is None and not options.conditions:
        return None
    if options.geometry is not None or options.file is None:
        return recon.load_geometry(options.geometry or "meco", options.field, options.conditions)
    from recon.detector.geometry_file import with_conditions, with_field

    with recon.open_events(options.file, columns=dict(options.column), units=dict(options.unit)) as file:
        geometry = file.geometry if options.field is None else with_field(file.geometry, options.field)
    return with_conditions(geometry, options.conditions) if options.conditions else geometry


def open_parts(options: Namespace, location: str, geometry: Geometry | None = None) -> list["EventFile"]:
    """The files that `location` names, but for those that are passed over."""
    from recon.io.columns import ColumnMap
    from recon.io.opening import open_sources

    mapping = ColumnMap.of(dict(options.column), dict(options.unit))
    if options.remember and not mapping:
        _remember(options, location)
    sources, notes = open_sources(location, mapping, given_geometry(options) or geometry, recall=not mapping)
    parts = [recon.EventFile(source) for source in sources]
    if options.remember and mapping:
        _remember(options, location)
    if getattr(options, "output", None):  # a folder or a pattern shows only now what it holds
        check_output(options.output, [path for part in parts for path in part.paths])
    for note in notes:
        say(note)
    return parts


def open_file(
    options: Namespace, location: str, geometry: Geometry | None = None, *, quietly: bool = False
) -> "EventFile":
    from recon.io.reader import as_one

    file = as_one(open_parts(options, location, geometry), location)
    for tracks in getattr(options, "tracks", ()):
        file = file.with_tracks(tracks)
    if not quietly:
        say_notes(file)
    return file


def say_notes(file: "EventFile") -> None:
    """Those that it has, and those that reading it will add."""
    start = f"{file.location}: " * (len(file.paths) == 1)
    for note in file.notes:
        say(start + note)
    file.notes.listeners.append(lambda note: say(start + note))


def _remember(options: Namespace, location: str) -> None:
    from recon.io.columns import ColumnMap
    from recon.io.reader import preview
    from recon.io.remembered import remember

    for named in expand(location):
        with suppress(*[recon.InputError] * named.is_found):
            path, names, _ = preview(named.location, 0)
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
        "steps": given_steps(options),
        "geometry": given_geometry(options),
        "columns": dict(options.column) or None,
        "units": dict(options.unit) or None,
        "tracks": options.tracks or None,
    }


def checked_output(options: Namespace, formats: tuple[str, ...], *locations: str) -> str:
    """The output's format. Refuses before any work is done a name that could not be written."""
    from recon.io.writer import output_format

    others = filter(None, (getattr(options, "settings", None), options.geometry, options.field, *options.conditions))
    tracks = getattr(options, "tracks", ())
    named = [*locations, *tracks, *(text.partition("=")[2] for text in tracks if "=" in text)]
    check_output(
        options.output, [*(split_location(location)[0] for location in named), *others, *getattr(options, "steps", ())]
    )
    return output_format(options.output, *formats)
