"""Results files: one entry for each event that was read, as ROOT or CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import about
from recon.io.block import Column
from recon.io.reader import is_root, reading, split_location
from recon.io.root.file import DAMAGED, open_root, read_about
from recon.io.text.lines import read_lines
from recon.io.writer import new_csv_file, new_root_file, output_format
from recon.records.trace import Trace
from recon.settings import Settings

_FIT = ("p", "p_err", "p_forward", "p_backward", "pitch", "chi2")
ROW = np.dtype(
    [("event", "i8"), ("run", "i8"), ("accepted", "?"), ("status", "i4"), *((n, "f8") for n in _FIT), ("ndf", "i4")]
)
COLUMNS = tuple(ROW.names or ())
FORMATS = ("root", "csv", "csv.gz")
_BASKET = 20_000
_NOT_RESULTS = "it is not a results file. `strawscope reconstruct` makes one."


@dataclass(frozen=True, eq=False)
class Results:
    """What reconstruction found in consecutive events."""

    rows: Column  # structured: one ROW an event
    hit_index: Any  # Awkward: the hits on each track. None if read from CSV.
    about: about.About  # what a file records of how it was made

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> dict[str, Column]:
        return {name: np.ascontiguousarray(self.rows[name]) for name in COLUMNS}

    @property
    def geometry(self) -> Geometry:
        return about.recorded_geometry(self.about)

    @property
    def settings(self) -> Settings:
        """A setting that is newer than the file takes its value from the file's preset."""
        return Settings.preset(self.about.get("preset", "tuned")).replace(**self.about.get("settings", {}))

    @staticmethod
    def of(traces: Iterable[Trace]) -> "Results":
        rows, hits = [], [np.zeros(0, np.int32)]
        for trace in traces:
            track = trace.track
            fit = (*[np.nan] * len(_FIT), 0) if track is None else (*(getattr(track, n) for n in _FIT), track.ndf)
            rows.append((trace.event.number, trace.event.run, trace.accepted, trace.status, *fit))
            hits.append(hits[0] if track is None else track.hits.astype(np.int32))
        counts = np.array([len(indices) for indices in hits[1:]], np.int64)
        return Results(np.array(rows, ROW), ak.unflatten(np.concatenate(hits), counts), {})


def write_results(
    path: str | PathLike[str],
    parts: Iterable[Results],
    geometry: Geometry,
    settings: Settings,
    inputs: Sequence[str | PathLike[str]] = (),
) -> None:
    """Write the parts as they come. The file appears whole or not at all, and never replaces one of `inputs`."""
    write = _write_root if output_format(path, *FORMATS) == "root" else _write_csv
    made = {"inputs": list(map(str, inputs)), "preset": settings.nearest_preset(), "settings": settings.as_dict()}
    with atomic_output(path, [split_location(location)[0] for location in inputs]) as partial:
        write(partial, parts, about.dump_about("results", geometry, **made))


def _baskets(parts: Iterable[Results]) -> Iterator[dict[str, Any]]:
    waiting: list[Results] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) >= _BASKET:
            yield _branches(waiting)
            waiting = []
    if waiting:
        yield _branches(waiting)


def _branches(parts: list[Results]) -> dict[str, Any]:
    joined = replace(parts[0], rows=np.concatenate([part.rows for part in parts]))
    return {**joined.columns, "hit_index": ak.concatenate([part.hit_index for part in parts])}


def _write_root(path: Path, parts: Iterable[Results], record: str) -> None:
    with new_root_file(path) as file:
        tree = file.mktree("tracks", {**{name: ROW[name] for name in COLUMNS}, "hit_index": "var * int32"})
        for branches in _baskets(parts):
            tree.extend(branches)
        file[about.NAME] = record


def _write_csv(path: Path, parts: Iterable[Results], record: str) -> None:
    with new_csv_file(path) as writer:
        writer.writerow([*COLUMNS, about.NAME])
        for part in parts:
            for row in part.rows.tolist():
                writer.writerow([*(int(cell) if isinstance(cell, bool) else cell for cell in row), record])
                record = ""


def read_results(path: str | PathLike[str]) -> Results:
    """Read a results file whole. Raises InputError."""
    file = Path(path).expanduser()
    with reading(path):
        columns, hit_index, record = _read_root(file) if is_root(file) else _read_csv(file)
        rows = np.zeros(len(columns["event"]), ROW)
        for name in COLUMNS:
            rows[name] = columns[name]
        return Results(rows, hit_index, record)


def results_geometry(path: str | PathLike[str]) -> Geometry:
    """The geometry in which a file's results were made, without reading all of a ROOT file."""
    file = Path(path).expanduser()
    with reading(path):
        if not is_root(file):
            return about.recorded_geometry(_read_csv(file)[2])
        with open_root(file) as directory:
            return about.recorded_geometry(read_about(directory))


def _read_root(path: Path) -> tuple[dict[str, Column], Any, about.About]:
    with open_root(path) as file:
        try:
            record = read_about(file)
            if "tracks" not in file or not {*COLUMNS, "hit_index"} <= set(file["tracks"].keys()):
                raise InputError(_NOT_RESULTS)
            return file["tracks"].arrays(COLUMNS, library="np"), file["tracks"]["hit_index"].array(), record
        except Exception as error:
            raise error if isinstance(error, InputError) else InputError(DAMAGED) from None


def _read_csv(path: Path) -> tuple[dict[str, Column], None, about.About]:
    with closing(read_lines(path)) as lines:
        reader = csv.DictReader(lines)
        if not set(COLUMNS) <= set(reader.fieldnames or ()):
            raise InputError(_NOT_RESULTS)
        rows, record = [], ""
        for cells in reader:
            record = record or cells.get(about.NAME) or ""
            try:
                rows.append(tuple(float(cells[n] or "nan") if n in _FIT else int(cells[n]) for n in COLUMNS))
            except (TypeError, ValueError):
                raise InputError(f"line {reader.line_num} is not a row of results") from None
    table = np.array(rows, ROW)
    return {name: table[name] for name in COLUMNS}, None, about.parse_about(record)
