"""The command `compare`: two reconstructions of a run."""

import math
import tempfile
from argparse import Namespace
from pathlib import Path

from app.cli.inputs import open_file, say_notes, settings_to_run
from app.cli.terminal import compile_progress, progress_bar, say
from recon import EventFile, InputError
from recon.base.atomic import check_output
from recon.io.gather.matching import Keys
from recon.io.given_tracks import tracks_in_file
from recon.io.locations import joined, split_location
from recon.io.results import read_results
from recon.io.track_set import TrackSet
from recon.io.tracks.attached import identities
from recon.study.figures import MOVED, OURS, Agreement, Reconstruction, agreement
from recon.study.two_runs import Side, events_of, full_name, write_list

_LISTED = 12


def compare(options: Namespace) -> None:
    if not 0 <= (tolerance := MOVED if options.tolerance is None else options.tolerance) < math.inf:
        raise InputError(f"--tolerance must be 0 or more, not {tolerance:g}")
    named = [_named(text) for text in (*options.files, *options.tracks)]
    if options.output:
        others = filter(None, (options.settings, options.geometry, options.field, *options.steps))
        check_output(options.output, [*(split_location(location)[0] for _, location in named), *others])
    sides, file = _read(options, named)
    first, second = _chosen(options, sides, file)
    events = events_of(*filter(None, (first, second))) if file is None else identities(file)
    pair = [_ours(options, file) if side is None else side.among(events) for side in (first, second)]
    found = agreement(pair[0], pair[1], tolerance)
    if not found.compared.any():
        raise InputError(f"{pair[0].name} and {pair[1].name} have no event in common. Are they of the same run?")
    for side in filter(None, (first, second)):
        if outside := side.events_outside(events):
            say(f"{outside:,} events of {side.name} are not in the other files, and are left out")
    print(_described(found, events))
    if options.output:
        say(f"Wrote {options.output}: {write_list(options.output, found, events):,} events")


def _named(text: str) -> tuple[str, str]:
    """[NAME=]FILE as its two parts."""
    name, equals, location = text.partition("=")
    return (name, location) if equals and not split_location(text)[0].exists() else ("", text)


def _read(options: Namespace, named: list[tuple[str, str]]) -> tuple[list[Side], EventFile | None]:
    """Every set of tracks in the files, and the events that they hold."""
    sides: list[Side] = []
    files: list[EventFile] = []
    for name, location in named:
        stem = name or split_location(location)[0].name
        found = _tracks_or_events(options, location, stem)
        if isinstance(found, TrackSet):
            sides.append(Side.of_set(found))
            continue
        own = Side.in_file(found)
        sides += [side._replace(name=stem) for side in own] if len(own) == 1 else own
        files.append(found)
    if len({side.name for side in sides}) < len(sides):  # as of old/tracks.root and new/tracks.root
        sides = [side._replace(name=f"{side.name} ({place})") for place, side in enumerate(sides, 1)]
    plain, with_tracks = ([file for file in files if bool(file.track_sources) is kind] for kind in (False, True))
    if len(plain) > 1 or (plain and with_tracks and len(sides) == 1):  # several files of a run, or ntuple and shdiag
        whole = _opened(options, joined([file.location for file in (*with_tracks[:1], *plain)]))
        for file in (whole, *with_tracks[1:]):
            say_notes(file)
        return sides, whole
    for file in files:
        say_notes(file)
    return sides, next(iter([*plain, *with_tracks]), None)


def _opened(options: Namespace, location: str) -> EventFile:
    return open_file(Namespace(**vars(options) | {"tracks": (), "file": location}), location, quietly=True)


def _tracks_or_events(options: Namespace, location: str, name: str) -> TrackSet | EventFile:
    try:
        if isinstance(found := tracks_in_file(location, name), TrackSet):
            return found
    except (InputError, OSError) as error:
        try:
            return _opened(options, location)
        except InputError as other:
            if isinstance(error, OSError) or str(error) in str(other):
                raise
            raise InputError(f"{str(other).rstrip('.')}. Nor does it give tracks: {error}") from None
    found.close()
    return _opened(options, location)


def _chosen(options: Namespace, sides: list[Side], file: EventFile | None) -> tuple[Side | None, Side | None]:
    """None stands for our reconstruction."""
    offered: dict[str, Side | None] = {OURS: None} if file is not None else {}
    offered |= {side.name: side for side in sides}
    if options.between:
        for name in set(options.between) - offered.keys():
            raise InputError(f"There are no tracks called {name!r}. --between takes {', '.join(offered)}.")
        return offered[options.between[0]], offered[options.between[1]]
    if len(sides) == 2:
        return sides[0], sides[1]
    if len(sides) > 2:
        raise InputError(f"Choose two with --between: {', '.join(offered)}")
    if sides and file is not None:
        return None, sides[0]
    raise InputError(
        f"There is nothing to compare {sides[0].name} with. Add another file of tracks, or the file of events."
        if sides
        else "These events come with no tracks. Add a results file, a Mu2e ntuple or a table of tracks."
    )


def _ours(options: Namespace, file: EventFile | None) -> Reconstruction:
    from recon.study.compiling import compiling_engine
    from recon.study.runs import reconstruct_files

    assert file is not None
    settings = settings_to_run(options, file.geometry)
    with (
        tempfile.TemporaryDirectory() as folder,
        compile_progress("engine") as compiled,
        compiling_engine(file.geometry, settings, jobs=options.jobs, progress=compiled),
        progress_bar(len(file)) as progress,
    ):
        path = Path(folder, "ours.root")
        tally = reconstruct_files([file], path, settings, jobs=options.jobs, progress=progress)
        rows = read_results(path).rows
    if tally.warning:
        say(f"Warning: {tally.warning}")
    return Reconstruction.of_rows(rows)


def _described(found: Agreement, events: Keys) -> str:
    first, second, compared = found.first, found.second, int(found.compared.sum())
    counts = {
        "Found by both": found.both,
        "Found by neither": found.compared & ~(found.both | found.only_first | found.only_second),
        **{words: getattr(found, kind) for kind, words in found.differences.items()},
    }
    width, total = max(map(len, counts)), len(found.compared)
    lines = [f"{first.name} against {second.name}, over {compared:,}{f' of {total:,}' * (compared < total)} events", ""]
    lines += [f"  {words:<{width}}  {int(mask.sum()):>7,}" for words, mask in counts.items()]
    if (gap := found.gap_summary()) is not None:
        lines += ["", f"p of {first.name} - p of {second.name}: median {gap[0]:+z.3f}, width {gap[1]:.3f} MeV/c"]
    if len(worst := found.worst(_LISTED)):
        rows: list[tuple[str, ...]] = [("Event", first.name, second.name)]
        rows += [(str(full_name(events, at)), *found.outcomes(at)) for at in worst.tolist()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  " + "  ".join(map(str.rjust, row, widths)) for row in rows)]
        if more := int(found.differs.sum()) - len(worst):
            lines.append(f"  and {more:,} more; -o lists them all")
    return "\n".join(lines)
