"""The commands and their options."""

import argparse
import difflib
import os
import re
from collections.abc import Callable
from typing import Any, NoReturn

from app.cli import commands
from app.cli.doctor import doctor
from recon import InputError, Stage, __version__
from recon.base.event_name import EventName
from recon.io.locations import joined
from recon.settings import PRESETS
from recon.sim import SIGNALS

VIEWS = ("window", "maps", "joined", "xy", "3d", "kalman", "time")
_FILE_HELP = (
    "events: ROOT (or FILE.root:TREE), text, Parquet or NumPy; several files, a folder or a pattern are one run"
)
_EVENT_HELP = "its number, RUN:EVENT or RUN:SUBRUN:EVENT"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self.add = self.add_argument

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _whole(least: int) -> Callable[[str], int]:
    def parsed(text: str) -> int:
        if (found := re.fullmatch(r"([0-9][0-9_]{0,24})(?:[eE]([0-9]{1,2}))?", text)) is not None:
            value = int(found[1].replace("_", "")) * 10 ** int(found[2] or 0)
            if least <= value < 2**63:
                return value
        raise argparse.ArgumentTypeError(f"must be a whole number from {least} to 2^63 - 1, not {text!r}")

    return parsed


def _pair(text: str) -> tuple[str, str]:
    field, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be a field, '=' and a value, not {text!r}")
    return field.strip(), value.strip()


def _size(text: str) -> tuple[int, int]:
    if (found := re.fullmatch(r"([0-9]{1,6})[xX×]([0-9]{1,6})", text)) is None:
        raise argparse.ArgumentTypeError(f"must be a width and a height, as in 1920x1080, not {text!r}")
    return int(found[1]), int(found[2])


def _event(text: str) -> int | EventName:
    try:
        name = EventName.parse(text)
    except InputError:
        raise argparse.ArgumentTypeError(
            f"must be an event's number, RUN:EVENT or RUN:SUBRUN:EVENT, not {text!r}"
        ) from None
    return name.event if name.run is None else name


def _numbers(text: str) -> list[int | EventName]:
    events: list[int | EventName] = []
    for part in text.split(","):
        found = re.fullmatch(r"((?:[0-9]+:){0,2})(-?[0-9]{1,19})(?:-([0-9]{1,19}))?", part.strip())
        if found is None or not 0 <= int(found[3] or found[2]) - int(found[2]) < 100_000:
            raise argparse.ArgumentTypeError(f"must be event numbers, as in 7, 2:0:7 or 1,4,10-12, not {text!r}")
        events += [_event(f"{found[1]}{number}") for number in range(int(found[2]), int(found[3] or found[2]) + 1)]
    return events


def _add_output(parser: _Parser, kinds: str) -> None:
    parser.add("-o", "--output", required=True, metavar="OUT", help=f"the file to write: {kinds}")


def _add_tracks(parser: _Parser) -> None:
    what = "another program's tracks: a results file, a Mu2e ntuple or a table; may be repeated"
    parser.add("--tracks", action="append", default=[], metavar="[NAME=]FILE", help=what)


def _add_geometry(add: Callable[..., Any], default: str) -> None:
    add(
        "--geometry",
        metavar="NAME|FILE",
        help=f"meco, mu2e-v6, mu2e-v7, mu2e, a .toml file or a .csv of wires (default: {default})",
    )
    add("--field", metavar="MAP|off", help="a table on the axis or a grid in Mu2e's text form; off for straight tracks")
    what = "Mu2e's tables of alignment, delays and status; may be repeated"
    add("--conditions", action="append", default=[], metavar="TABLES", help=what)


def _add_reading(parser: _Parser) -> None:
    add = parser.add_argument_group("reading").add_argument
    _add_geometry(add, "as recorded, else meco")
    pairs: dict[str, Any] = {"action": "append", "type": _pair, "default": []}
    add("--column", **pairs, metavar="FIELD=NAME", help="the column that holds a field, as in radius=drift")
    add("--unit", **pairs, metavar="FIELD=UNIT", help="a field's unit, as in radius=cm or view=from1")
    add("--remember", action="store_true", help="keep these columns and units for next time; alone, forget them")


def _add_settings(parser: _Parser) -> None:
    add = parser.add_argument_group("settings").add_argument
    add("--preset", choices=PRESETS, help="paper has the published cuts (default: tuned)")
    add("--settings", metavar="FILE.toml", help="settings that differ from the preset")
    own = "run the steps of your own in this file, or the example hough or lonely_hits; may be repeated"
    add("--step", dest="steps", action="append", default=[], metavar="FILE.py", help=own)


def _add_workers(parser: _Parser, cluster: bool = True) -> None:
    add = parser.add_argument_group("workers").add_argument
    add("-j", "--jobs", type=_whole(1), metavar="N", help="cores to use (default: all)")
    if cluster:
        add("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler instead")


def _window(parser: _Parser) -> None:
    parser.add("files", nargs="*", metavar="FILE", help=f"{_FILE_HELP}; or a saved view (default: the bundled events)")
    parser.add("--event", type=_event, metavar="N", help=f"the event to show: {_EVENT_HELP}")
    _add_tracks(parser)
    parser.add("--results", metavar="FILE", help="what `reconstruct` made of them, in place of the background run")
    parser.add("--version", action="version", version=f"strawscope {__version__}")
    _add_settings(parser)
    _add_reading(parser)


def _reconstruct(parser: _Parser) -> None:
    parser.add("files", nargs="+", metavar="FILE", help=_FILE_HELP)
    _add_output(parser, ".root or .csv")
    parser.add("--limit", type=_whole(0), metavar="N", help="stop after N events in all")
    _add_workers(parser)
    _add_settings(parser)
    _add_reading(parser)


def _calibrate(parser: _Parser) -> None:
    parser.add("files", nargs="+", metavar="FILE", help=_FILE_HELP)
    _add_output(parser, ".toml for --geometry, or for Mu2e .txt for --conditions")
    parser.add("--limit", type=_whole(1), metavar="N", help="use at most N events in all")
    _add_workers(parser)
    _add_settings(parser)
    _add_reading(parser)


def _render(parser: _Parser) -> None:
    parser.add("files", nargs="+", metavar="FILE", help=f"{_FILE_HELP}; or a saved view")
    numbers: dict[str, Any] = {"type": _numbers, "nargs": "+", "action": "extend", "default": []}
    parser.add("--event", **numbers, metavar="N", help="events, as in 7, 2:0:7 or 1,4,10-12 (default: the first)")
    _add_tracks(parser)
    _add_output(
        parser,
        ".png, .svg or .pdf, or the demo as .mp4 or .gif; "
        "each of several events has its number added, or put in place of {event}",
    )
    parser.add("--view", choices=VIEWS, help="(default: window)")
    parser.add("--stage", metavar="NAME", help=f"{', '.join(Stage)} or another step (default: the last)")
    parser.add("--hit", type=_whole(0), metavar="I", help="zoom to the drift circle of this hit, counted from 0")
    parser.add("--for", dest="medium", choices=("slide", "column"), help="size and type for a slide or a journal")
    parser.add("--size", type=_size, metavar="WxH", help="in pixels")
    parser.add("--theme", choices=("light", "dark"))
    parser.add("--truth", action=argparse.BooleanOptionalAction, help="show or hide simulation truth")
    parser.add("--no-caption", action="store_true", help="leave out the line with event, stage and settings")
    _add_settings(parser)
    _add_reading(parser)


def _explain(parser: _Parser) -> None:
    parser.add("files", nargs="+", metavar="FILE", help=_FILE_HELP)
    parser.add("--event", type=_event, required=True, metavar="N", help=f"the event: {_EVENT_HELP}")
    _add_tracks(parser)
    parser.add("--hit", type=_whole(0), metavar="I", help="tell the story of this hit, counted from 0")
    parser.add("--cure", action="store_true", help="find the smallest change of settings that recovers a lost track")
    parser.add("--json", action="store_true", help="print JSON")
    _add_settings(parser)
    _add_reading(parser)


def _simulate(parser: _Parser) -> None:
    parser.add("-n", "--count", type=_whole(1), required=True, metavar="COUNT", help="events to write, as in 1e5")
    _add_output(parser, ".root or .csv")
    parser.add("--seed", type=_whole(0), metavar="S", help="the same seed gives the same events (default: 1)")
    parser.add(
        "--signal",
        choices=SIGNALS,
        help="dio is decay in orbit; pair, two tracks; cosmic, straight muons with no field (default: conversion)",
    )
    parser.add("--muons", type=_whole(0), metavar="N", help="in a cosmic event (default: 1)")
    parser.add(
        "--run", dest="run_number", type=_whole(0), metavar="N", help="the events' run, for --conditions (default: 0)"
    )
    parser.add(
        "--background", type=float, metavar="SCALE", help="1 is 300 hits, 3,500 in a pulse, or usual noise (default: 1)"
    )
    parser.add("--radii", action="store_true", help="with mu2e-v6 or mu2e-v7: one time slice with radii, not a pulse")
    parser.add("--dio-above", type=float, metavar="P", help="lowest momentum of a decay, MeV/c (default: 100)")
    parser.add(
        "--momentum",
        type=float,
        nargs="+",
        metavar="P",
        help="of a gun, muon or upstream particle, MeV/c: one value or a range",
    )
    parser.add("--pitch", type=float, nargs="+", metavar="DEG", help="fire the gun at the tracker, at this pitch")
    parser.add("--straw-efficiency", type=float, metavar="E", help="from 0 to 1 (default: 1)")
    parser.add("--along-sigma", type=float, metavar="MM", help="resolution along the wire (default: 20)")
    parser.add("--no-preselection", action="store_true", help="keep signals that fail the preselection")
    parser.add("--generated", action="store_true", help="COUNT is of particles made, before the preselection")
    _add_geometry(parser.add, "meco")
    _add_workers(parser)


def _report(parser: _Parser) -> None:
    parser.add("files", nargs="+", metavar="EVENTS", help=_FILE_HELP)
    parser.add("results", metavar="RESULTS", help="what `reconstruct` made of them")
    _add_output(parser, ".pdf")
    parser.add("--dio", nargs=2, metavar=("EVENTS", "RESULTS"), help="decays in orbit, for the expected background")
    _add_workers(parser, cluster=False)
    _add_reading(parser)


def _convert(parser: _Parser) -> None:
    parser.add("files", nargs="+", metavar="FILE", help=_FILE_HELP)
    _add_output(parser, ".root, .csv, .csv.gz, or .json for Phoenix, with the fitted track")
    parser.add("--event", type=_event, metavar="N", help=f"only this event: {_EVENT_HELP}")
    parser.add("--where", metavar="FILTER", help="only the events that the window would list under this filter")
    _add_tracks(parser)
    _add_workers(parser, cluster=False)
    _add_settings(parser)
    _add_reading(parser)


def _compare(parser: _Parser) -> None:
    kinds = "results files, Mu2e ntuples, tables of tracks, events; one set of tracks with events is compared with ours"
    parser.add("files", nargs="+", metavar="[NAME=]FILE", help=kinds)
    _add_tracks(parser)
    parser.add("--between", nargs=2, metavar="NAME", help="which two, if there are more; ours is `ours`")
    apart = "momenta further apart than this disagree, MeV/c (default: 0.25)"
    parser.add("--tolerance", type=float, metavar="P", help=apart)
    parser.add("-o", "--output", metavar="LIST", help="write the events that differ: their names, or a table if .csv")
    _add_workers(parser, cluster=False)
    _add_settings(parser)
    _add_reading(parser)


_COMMANDS: dict[str, tuple[str, Callable[[_Parser], None], Callable[[argparse.Namespace], int | None]]] = {
    "reconstruct": ("Find and fit the track of every event", _reconstruct, commands.reconstruct),
    "render": ("Draw events to PNG, SVG or PDF, or film them, with no display needed", _render, commands.render),
    "explain": ("Say why an event or a hit was kept or lost", _explain, commands.explain),
    "simulate": ("Make events, with truth", _simulate, commands.simulate),
    "report": ("Write a run's figures as a PDF", _report, commands.report),
    "compare": ("Set two reconstructions of a run side by side", _compare, commands.compare),
    "convert": ("Convert events to ROOT, CSV or Phoenix JSON", _convert, commands.convert),
    "calibrate": ("Find bad wires, time offsets, shifts and the drift from tracks", _calibrate, commands.calibrate),
    "doctor": ("Check Qt, OpenGL and the compile cache", lambda parser: None, doctor),
}


def parse(arguments: list[str]) -> argparse.Namespace:
    """The options, with the `command`'s name and the function that will `run` it."""
    word = arguments[0] if arguments else ""
    if word in _COMMANDS:
        summary, add_options, run = _COMMANDS[word]
        parser = _Parser(prog=f"strawscope {word}", description=f"{summary}.")
        add_options(parser)
        parser.set_defaults(command=word, run=run)
        return _with_file(parser.parse_intermixed_args(arguments[1:]))
    listing = "\n".join(f"  {name:<13}{summary}" for name, (summary, _, _) in _COMMANDS.items())
    parser = _Parser(
        prog="strawscope",
        usage="%(prog)s [FILE...] [--event N] [options]\n       %(prog)s COMMAND ...",
        description=f"Event display and reconstruction for straw trackers. With no command, open the window.\n\n"
        f"commands (each has its own --help):\n{listing}",
    )
    if word.isalpha() and not os.path.exists(word):
        hint = "".join(f" (did you mean {near}?)" for near in difflib.get_close_matches(word, _COMMANDS, 1))
        parser.error(f"there is no command or file {word!r}{hint}")
    _window(parser)
    parser.set_defaults(command="window", run=commands.window)
    options, extra = parser.parse_known_intermixed_args(arguments)
    for word in options.files:
        if word in _COMMANDS and not os.path.exists(word):
            parser.error(f"the command, {word}, must come first")
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    return _with_file(options)


def _with_file(options: argparse.Namespace) -> argparse.Namespace:
    """`file` names all the files of events at once."""
    options.file = joined(getattr(options, "files", [])) or None
    return options
