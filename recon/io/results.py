"""Results files: the table of a run, as ROOT or CSV.

What needs truth stays out of `tracks` and `all_tracks`, so that a file without truth gives the same two trees.
It is in `details` for each event's best track, and in `further_details` for the others.
"""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Ints, Records
from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import about
from recon.io.about import About
from recon.io.locations import is_root, split_location
from recon.io.root.file import DAMAGED, open_root, read_about
from recon.io.writer import new_csv_file, new_root_file, output_format
from recon.records.status import Status
from recon.records.table import (
    QUANTITIES,
    ROW,
    UNKNOWN,
    Steps,
    TrackTable,
    blank_hits,
    blank_rows,
    entries,
    is_first,
    is_fitted,
    step_lists,
    steps_code,
)
from recon.settings import Settings
from recon.settings.stored import restored, stored
from recon.tables.errors import reading
from recon.tables.lines import read_lines

FORMATS = ("root", "csv", "csv.gz")
_DETAILS = tuple(name for name in ROW.names or () if QUANTITIES[name].needs_truth or QUANTITIES[name].kind is list)
COLUMNS = tuple(name for name in ROW.names or () if name not in _DETAILS)
_OF_A_TRACK = tuple(name for name in COLUMNS if name not in ("tracks", "accepted_tracks"))
_OF_AN_EVENT = ("tracks", "accepted_tracks", "particles", "found", "fakes", "in_window", "found_in_window", "steps")
_SINCE_FORMAT_1 = {
    "event",
    "run",
    "accepted",
    "status",
    "p",
    "p_err",
    "p_forward",
    "p_backward",
    "pitch",
    "chi2",
    "ndf",
}
_BASKET = 20_000
_OF_A_HIT = {"hit_index": "var * int32", "hit_side": "var * int8"}
_OF_A_TIMED_HIT = {"hit_drift_time": "var * float32", "hit_residual": "var * float32"}
_NOT_RESULTS = "it is not a results file. `strawscope reconstruct` makes one."


@dataclass(frozen=True, eq=False)
class Results:
    """What reconstruction found in consecutive events. What a file does not hold is blank."""

    rows: Records  # one ROW an event; in `all_tracks`, one a track
    hits: Records | None = None  # a HIT for each hit of each row's track, end to end. None if read from CSV.
    all_tracks: "Results | None" = None  # every fitted track. None if read from CSV.
    about: About = field(default_factory=dict)  # what a file records of how it was made
    entry: Ints | None = None  # only in `all_tracks`: the position of each track's event

    def __len__(self) -> int:
        return len(self.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (vars(self), step_lists(self.rows))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        columns = {name: np.ascontiguousarray(self.rows[name]) for name in COLUMNS}
        return columns if self.entry is None else {"entry": self.entry, **{name: columns[name] for name in _OF_A_TRACK}}

    @property
    def hit_index(self) -> Any:
        """Awkward: the hits on each track."""
        return self.by_track("hit_index")

    @property
    def hit_side(self) -> Any:
        """Awkward: +1 up, −1 down, 0 not chosen or not known."""
        return self.by_track("hit_side")

    def by_track(self, name: str) -> Any:
        counts = np.maximum(self.rows["track_hits"], 0)
        return None if self.hits is None else ak.unflatten(np.ascontiguousarray(self.hits[name]), counts)

    @property
    def geometry(self) -> Geometry:
        return about.recorded_geometry(self.about)

    @property
    def settings(self) -> Settings:
        """A setting that is newer than the file has the value with which it does nothing."""
        return restored(Settings.first_release(self.about.get("preset", "tuned")), self.about.get("settings", {}))

    @staticmethod
    def of(rows: Records, hits: Records) -> "Results":
        """From the table of a run, and the HITs of its rows."""
        first, fitted = is_first(rows), is_fitted(rows)
        best_hits = hits[np.repeat(first, np.maximum(rows["track_hits"], 0))]
        return Results(rows[first], best_hits, Results(rows[fitted], hits, entry=entries(rows)[fitted]))

    def table(self) -> TrackTable:
        """With a row for each track. A CSV file has only each event's best."""
        if (tracks := self.all_tracks) is None or tracks.entry is None or tracks.hits is None:
            return TrackTable(self.rows, np.full(np.maximum(self.rows["track_hits"], 0).sum(), UNKNOWN))
        further = ~is_first(tracks.rows)
        return TrackTable(
            np.insert(self.rows, tracks.entry[further] + 1, tracks.rows[further]), tracks.hits["hit_index"]
        )

    @staticmethod
    def joined(parts: Sequence["Results"]) -> "Results":
        """Consecutive parts as one."""

        def end_to_end(arrays: list[Any]) -> Any:
            return None if any(array is None for array in arrays) else np.concatenate(arrays)

        starts = np.cumsum([0, *map(len, parts)])
        tracks = [
            _moved(part.all_tracks, start)
            for part, start in zip(parts, starts, strict=False)
            if part.all_tracks is not None
        ]
        rows, hits, entry = (end_to_end([getattr(part, name) for part in parts]) for name in ("rows", "hits", "entry"))
        return Results(rows, hits, Results.joined(tracks) if len(tracks) == len(parts) else None, parts[0].about, entry)


def _unpickled(fields: dict[str, Any], lists: dict[int, Steps]) -> Results:
    for steps in lists.values():
        steps_code(steps)
    return Results(**fields)


def _moved(tracks: Results, start: int) -> Results:
    assert tracks.entry is not None
    return replace(tracks, entry=tracks.entry + start)


def write_results(
    path: str | PathLike[str],
    parts: Iterable[Results],
    geometry: Geometry,
    settings: Settings,
    inputs: Sequence[str | PathLike[str]] = (),
) -> None:
    """Write the parts as they come. The file appears whole or not at all, and never replaces one of `inputs`."""
    write = _write_root if output_format(path, *FORMATS) == "root" else _write_csv
    made = {
        "inputs": list(map(str, inputs)),
        "preset": settings.nearest_preset(),
        "settings": stored(settings, only_run=True),
    }
    with atomic_output(path, [split_location(location)[0] for location in inputs]) as partial:
        write(partial, parts, geometry, made)


def _baskets(parts: Iterable[Results]) -> Iterator[Results]:
    waiting, count = [], 0
    for part in parts:
        waiting.append(part)
        if (count := count + len(part)) >= _BASKET:
            yield Results.joined(waiting)
            waiting, count = [], 0
    if count:
        yield Results.joined(waiting)


def _as_numbers(kind: np.dtype) -> np.dtype:
    """Text of a fixed length goes into a tree as its bytes."""
    return np.dtype(("u1", (kind.itemsize,))) if kind.kind == "S" else kind


def _write_root(path: Path, parts: Iterable[Results], geometry: Geometry, made: About) -> None:
    arrays, written = _OF_A_HIT | (_OF_A_TIMED_HIT if geometry.drift else {}), 0
    lists: dict[int, Steps] = {}
    with new_root_file(path) as file:
        tracks = file.mktree("tracks", {name: ROW[name] for name in COLUMNS} | arrays)
        every = file.mktree("all_tracks", {"entry": "int64"} | {name: ROW[name] for name in _OF_A_TRACK} | arrays)
        kinds = {name: _as_numbers(ROW[name]) for name in _DETAILS}
        details, further = file.mktree("details", kinds), file.mktree("further_details", kinds)
        for basket in _baskets(parts):
            assert basket.all_tracks is not None
            for tree, part in ((tracks, basket), (every, _moved(basket.all_tracks, written))):
                if len(part):
                    tree.extend(part.columns | {name: part.by_track(name) for name in arrays})
            for tree, rows in (
                (details, basket.rows),
                (further, basket.all_tracks.rows[~is_first(basket.all_tracks.rows)]),
            ):
                if len(rows := rows.view([(name, _as_numbers(ROW[name])) for name in ROW.names or ()])):
                    tree.extend({name: np.ascontiguousarray(rows[name]) for name in _DETAILS})
            written, lists = written + len(basket), lists | step_lists(basket.rows)
        file[about.NAME] = about.dump_about("results", geometry, **made, steps=lists)


def _write_csv(path: Path, parts: Iterable[Results], geometry: Geometry, made: About) -> None:
    record = about.dump_about("results", geometry, **made)
    with new_csv_file(path) as writer:
        writer.writerow([*COLUMNS, about.NAME])
        for part in parts:
            for row in part.rows[list(COLUMNS)].tolist():
                writer.writerow([*(int(cell) if isinstance(cell, bool) else cell for cell in row), record])
                record = ""


def read_results(path: str | PathLike[str]) -> Results:
    """Read a results file whole. Raises InputError."""
    file = Path(path).expanduser()
    with reading(path):
        return _read_root(file) if is_root(file) else _read_csv(file)


def results_about(path: str | PathLike[str]) -> About:
    """What a results file records of how it was made. Empty for any other file, or for one that cannot be read."""
    file = Path(path).expanduser()
    with suppress(InputError, OSError, csv.Error), reading(path):
        if is_root(file):
            with open_root(file) as directory:
                record = read_about(directory)
        else:
            with closing(read_lines(file)) as lines:
                record = about.parse_about(next(csv.DictReader(lines), {}).get(about.NAME) or "")
        return record if record.get("kind") == "results" else {}
    return {}


def results_geometry(path: str | PathLike[str]) -> Geometry:
    """The geometry in which a file's results were made, without reading all of a ROOT file."""
    file = Path(path).expanduser()
    with reading(path):
        if not is_root(file):
            return _read_csv(file).geometry
        with open_root(file) as directory:
            return about.recorded_geometry(read_about(directory))


def _as_stored(name: str, values: Any) -> Any:
    return np.ascontiguousarray(values).view(ROW[name])[:, 0] if ROW[name].kind == "S" else values


def _known_branches(tree: Any) -> dict[str, Any]:
    return tree.arrays([name for name in tree.keys() if name in (ROW.names or ())], library="np")  # noqa: SIM118


def _rows(columns: dict[str, Any]) -> Records:
    rows = blank_rows(len(columns["event"]))
    # Format 1 knew neither subruns nor a second track.
    rows["subrun"], rows["tracks"], rows["accepted_tracks"] = 0, ~np.isnan(columns["p"]), columns["accepted"]
    for name, values in columns.items():
        rows[name] = _as_stored(name, values)
    if "pdg" not in columns:  # Before format 3, every track was assumed to be a downstream electron or positron.
        fitted = is_fitted(rows)
        rows["pdg"][fitted], rows["decision"][fitted] = np.where(rows["charge"][fitted] > 0, -11, 11), 0
    for code in np.setdiff1d(rows["status"], list(Status))[:1]:
        raise InputError(f"it has status {code}, which this version of Strawscope does not know")
    return rows


def _read_tree(tree: Any, details: Any = None) -> Results:
    columns = _known_branches(tree) | ({} if details is None else _known_branches(details))
    rows, index = _rows(columns), tree["hit_index"].array()
    counts = ak.to_numpy(ak.num(index))
    rows["track_hits"], hits = np.where(counts > 0, counts, UNKNOWN), blank_hits(counts.sum())
    hits["hit_index"] = ak.to_numpy(ak.flatten(index))
    for name in ("hit_side", *_OF_A_TIMED_HIT):
        if name in tree:
            hits[name] = ak.to_numpy(ak.flatten(tree[name].array()))
    return Results(rows, hits, entry=tree["entry"].array(library="np") if "entry" in tree else None)


def _read_all_tracks(file: Any, events: Records) -> Results:
    """Before format 3, only the best track of an event had its details."""
    tracks = _read_tree(file["all_tracks"])
    rows, entry = tracks.rows, tracks.entry
    assert entry is not None
    rows["rank"] = np.arange(len(rows)) - np.searchsorted(entry, entry)
    first = is_first(rows)
    rows[first] = events[entry[first]]
    for name in (*_OF_AN_EVENT, "cause"):
        rows[name] = events[name][entry]
    if "further_details" in file and not first.all():
        for name, values in _known_branches(file["further_details"]).items():
            rows[name][~first] = _as_stored(name, values)
    return tracks


def _read_root(path: Path) -> Results:
    with open_root(path) as file:
        try:
            record = read_about(file)
            if "tracks" not in file or not {*_SINCE_FORMAT_1, "hit_index"} <= set(file["tracks"].keys()):
                raise InputError(_NOT_RESULTS)
            for steps in record.get("steps", {}).values():
                steps_code(steps)
            best = _read_tree(file["tracks"], file.get("details"))
            fitted = np.flatnonzero(best.rows["tracks"])
            every = (
                _read_all_tracks(file, best.rows)
                if "all_tracks" in file
                else Results(best.rows[fitted], best.hits, entry=fitted)
            )
            return replace(best, all_tracks=every, about=record)
        except Exception as error:
            raise error if isinstance(error, InputError) else InputError(DAMAGED) from None


def _read_csv(path: Path) -> Results:
    with closing(read_lines(path)) as lines:
        reader = csv.DictReader(lines)
        if not set(reader.fieldnames or ()) >= _SINCE_FORMAT_1:
            raise InputError(_NOT_RESULTS)
        kinds = np.dtype([(name, ROW[name]) for name in COLUMNS if name in (reader.fieldnames or ())])
        names, rows, record = kinds.names or (), [], ""
        for cells in reader:
            record = record or cells.get(about.NAME) or ""
            try:
                row = tuple(float(cells[n] or "nan") if kinds[n].kind == "f" else int(cells[n]) for n in names)
                rows.append(np.array(row, kinds))
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"line {reader.line_num} is not a row of results") from None
    table = np.array(rows, kinds)
    return Results(_rows({name: table[name] for name in names}), about=about.parse_about(record))
