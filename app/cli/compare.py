"""The command `compare`: two reconstructions of a run from files of any kind, with events matched by their names."""

import csv
import math
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.cli.inputs import open_file, say_notes, settings_to_run
from app.cli.terminal import compile_progress, progress_bar, say
from recon import EventFile, InputError
from recon.base.atomic import atomic_output, check_output
from recon.base.event_name import EventName
from recon.io.fields import IDENTITY
from recon.io.join import ABSENT, AMBIGUOUS, Keys, name_at, positions_of
from recon.io.locations import joined, split_location
from recon.io.results import read_results, results_about
from recon.io.track_set import TrackSet
from recon.io.tracks.given import tracks_in_file
from recon.records.table import UNKNOWN, TrackTable
from recon.study.figures.comparison import DIFFERENCES, MOVED, OURS, Comparison, Tracks, kind_of, of_kind, track_rows
from recon.study.figures.comparison import compare as side_by_side
from recon.study.figures.tables import contest_tables

_NAME_LETTERS = 40
_PLAIN = str.maketrans({"−": "-", "✗": "-", "✓": "+"})  # for any terminal


class Side(NamedTuple):
    """One program's tracks, with their events' names."""

    tracks: Tracks
    keys: Keys  # by track
    covered: Keys | None  # the events at which it looked, if that is known

    @property
    def name(self) -> str:
        return self.tracks.name

    def named(self, name: str) -> "Side":
        return self._replace(tracks=self.tracks._replace(name=name))

    @staticmethod
    def of_set(found: TrackSet) -> "Side":
        rows, (offsets, hits) = found.rows, found.lists["hits"]
        columns = {"start": offsets[:-1], "size": np.diff(offsets), "nhit": np.full(len(rows), UNKNOWN)}
        tracks = track_rows(rows["accepted"], **columns, pdg=rows["pdg"], p=rows["p"])
        keys = _rows(found.keys, rows["accepted"])
        return Side(Tracks(found.source, np.zeros(0, bool), tracks, np.asarray(hits, np.int64)), keys, found.covered)

    @staticmethod
    def of_tracks(tracks: Tracks, events: Keys) -> "Side":
        keys = {**events, "entry": np.arange(len(tracks.covered))}
        return Side(tracks, _rows(keys, tracks.rows["entry"]), _rows(keys, tracks.covered))

    def among(self, events: Keys) -> Tracks:
        positions, covered = positions_of(self.keys, events), np.ones(len(events["event"]), bool)
        if (positions == AMBIGUOUS).any():
            name = name_at(self.keys, int(np.argmax(positions == AMBIGUOUS)))
            raise InputError(f"Several events are called {name}. Give the tracks of {self.name} a run and a subrun.")
        if self.covered is not None:
            covered = np.isin(np.arange(len(covered)), positions_of(self.covered, events))
        elif len(positions) and (positions == ABSENT).all():
            covered[:] = False
        rows = self.tracks.rows[positions >= 0]
        rows["entry"] = positions[positions >= 0]
        return self.tracks._replace(covered=covered, rows=rows[np.argsort(rows["entry"], kind="stable")])

    def events_outside(self, events: Keys) -> int:
        keys = self.covered or self.keys
        return len(_distinct([_rows(keys, positions_of(keys, events) == ABSENT)])["event"])


def _rows(keys: Keys, chosen: np.ndarray) -> Keys:
    return {name: values[chosen] for name, values in keys.items()}


def _distinct(parts: Sequence[Keys]) -> Keys:
    columns = [
        np.concatenate([keys.get(name, np.zeros(len(keys["event"]), np.int64)) for keys in parts]) for name in IDENTITY
    ]
    return dict(zip(IDENTITY, np.unique(np.stack(columns), axis=1), strict=True))


def _events_of(first: Side, second: Side) -> Keys:
    """With no file of events: those at which one side is known to have looked, or else all that either names."""
    if (covered := first.covered or second.covered) is not None:
        return {name: covered[name] for name in IDENTITY}
    fuller, other = sorted((first.keys, second.keys), key=len, reverse=True)
    named = _distinct([fuller])
    return _distinct([named, _rows(other, positions_of(other, named) == ABSENT)] if len(named["event"]) else [other])


def _full_name(events: Keys, position: int) -> str:
    return str(EventName(*(int(events[name][position]) for name in ("event", "run", "subrun"))))


def compare(options: Namespace) -> None:
    if not 0 <= (tolerance := MOVED if options.tolerance is None else options.tolerance) < math.inf:
        raise InputError(f"--tolerance must be 0 or more, not {tolerance:g}")
    named = [_named(text) for text in (*options.files, *options.tracks)]
    if options.output:
        others = filter(None, (options.settings, options.geometry, options.field, *options.steps))
        check_output(options.output, [*(split_location(location)[0] for _, location in named), *others])
    sides, file = _read(options, named)
    first, second = _chosen(options, sides, file)
    events = _events_of(*filter(None, (first, second))) if file is None else file.source.identities()
    pair = [side.among(events) if side else Tracks.of_table(our_table(options, file)) for side in (first, second)]
    found = side_by_side(pair[0], pair[1], tolerance)
    if not found.compared.any():
        raise InputError(f"{pair[0].name} and {pair[1].name} have no event in common. Are they of the same run?")
    for side in filter(None, (first, second)):
        if outside := side.events_outside(events):
            say(f"{outside:,} events of {side.name} are not in the other files, and are left out")
    print(_described(found, events))
    if options.output:
        say(f"Wrote {options.output}: {_write_list(options.output, found, events):,} events")


def _named(text: str) -> tuple[str, str]:
    """[NAME=]FILE as its two parts."""
    name, equals, location = text.partition("=")
    return (name, location) if equals and not split_location(text)[0].exists() else ("", text)


def _read(options: Namespace, named: list[tuple[str, str]]) -> tuple[list[Side], EventFile | None]:
    """Every set of tracks in the files, and the events that they hold."""
    sides: list[Side | tuple[str, EventFile]] = []
    files: list[EventFile] = []
    for name, location in named:
        stem = name or split_location(location)[0].name
        if results_about(location):
            results = read_results(location)
            sides.append(Side.of_tracks(Tracks.of_table(results.table(), stem), {n: results.rows[n] for n in IDENTITY}))
        elif isinstance(found := _tracks_or_events(options, location, stem), TrackSet):
            sides.append(Side.of_set(found))
        else:
            files.append(found)
            sides += [(stem if len(found.track_sources) == 1 else source, found) for source in found.track_sources]
    whole, holders = _one_run(options, files, len(sides))
    stored = (
        [] if whole is None else [Side.of_tracks(tracks, whole.source.identities()) for tracks in Tracks.in_file(whole)]
    )
    of_file = {file: iter([side for side, own in zip(stored, holders, strict=True) if own is file]) for file in files}
    listed = [side if isinstance(side, Side) else next(of_file[side[1]]).named(side[0]) for side in sides]
    if len({side.name for side in listed}) < len(listed):  # as of old/tracks.root and new/tracks.root
        listed = [side.named(f"{side.name} ({place})") for place, side in enumerate(listed, 1)]
    return listed, whole


def _one_run(options: Namespace, files: list[EventFile], sides: int) -> tuple[EventFile | None, list[EventFile]]:
    """All in one, so that every track counts its hits alike. And for each of its `track_sources`, whose that was."""
    if not files:
        return None, []
    plain, with_tracks = ([file for file in files if bool(file.track_sources) is kind] for kind in (False, True))
    whole, others = (plain or with_tracks)[0], with_tracks[not plain :]
    if len(plain) > 1 or (plain and with_tracks and sides == 1):  # several files of a run, or ntuple and shdiag
        whole, others = _opened(options, joined([file.location for file in (*with_tracks[:1], *plain)])), others[1:]
    for other in others:
        whole = whole.with_tracks(other, other.label)
    say_notes(whole)
    return whole, [file for file in with_tracks for _ in file.track_sources]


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


def our_table(options: Namespace, file: EventFile | None) -> TrackTable:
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
        table = read_results(path).table()
    if tally.warning:
        say(f"Warning: {tally.warning}")
    return table


def _described(found: Comparison, events: Keys) -> str:
    """The tables of the window's Other tracks."""
    lines = [f"{found.first.name} against {found.second.name}"]
    counts, gaps, worst = contest_tables(found, partial(_full_name, events), _NAME_LETTERS)
    for table in filter(lambda table: table.rows, (counts, gaps, worst)):
        texts = [table.headings, *([cell.text for cell in row] for row in table.rows)]
        first, *widths = (max(map(len, column)) for column in zip(*texts, strict=True))
        lines += ["", *("  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in texts)]
    if more := found.count(*DIFFERENCES) - len(worst.rows):
        lines.append(f"  and {more:,} more; -o lists them all")
    return "\n".join(lines).translate(_PLAIN)


def _write_list(path: str, found: Comparison, events: Keys) -> int:
    """The events that differ, in a form that the window's list takes. A .csv has a row for each difference."""
    positions = np.flatnonzero(found.differs).tolist()
    with atomic_output(path) as partial, partial.open("w", encoding="utf-8", newline="") as output:
        if str(path).lower().endswith(".csv"):
            writer = csv.writer(output)
            writer.writerow(
                [*IDENTITY, "difference", *(f"{found.measure.symbol}_{side}" for side in ("first", "second"))]
            )
            for pair in found.pairs[of_kind(found.pairs, *DIFFERENCES)]:
                momenta = [f"{p:.3f}" * bool(np.isfinite(p)) for p in (pair["first"], pair["second"])]
                writer.writerow([*(events[name][pair["entry"]] for name in IDENTITY), kind_of(pair), *momenta])
        else:
            output.writelines(f"{_full_name(events, at)}\n" for at in positions)
    return len(positions)
