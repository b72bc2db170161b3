"""Labels as CSV: safe to open in a spreadsheet, and read back unchanged."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.model.labels.store import Mark, now
from recon import InputError
from recon.base.atomic import atomic_output
from recon.base.text import read_text

VERSION = 1
COLUMNS = ("event", "run", "label", "note", "scanner", "time", "position", "file_id", "version")

# A spreadsheet set to another separator starts a cell inside our text, so each such place is guarded like the start.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = r"""(?=[\s"]*[-=+@'＝＋－＠])"""
_UNGUARDED, _GUARDED = re.compile(_CELL_START + _FORMULA), re.compile(_CELL_START + "'" + _FORMULA)


class Imported(NamedTuple):
    marks: list[Mark]
    unmatched: list[int]  # event numbers that the open file lacks, or repeats with nothing to say which is meant
    foreign: bool  # the labels were made on another file, and were matched by run and event number alone


class _Row(NamedTuple):
    mark: Mark  # its position is −1 if the table gives none
    file: str
    run: int | None


def write_labels(path: Path, marks: Iterable[Mark], file: str, runs: np.ndarray, inputs: Iterable[Path] = ()) -> None:
    # Without the byte-order mark, Excel misreads accents.
    with atomic_output(path, tuple(inputs)) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as output:
        writer = csv.writer(output)
        writer.writerow(COLUMNS)
        for mark in marks:
            texts = [_UNGUARDED.sub("'", text) for text in (mark.label, mark.note, mark.scanner, mark.time)]
            writer.writerow([mark.event, runs[mark.position], *texts, mark.position, file, VERSION])


def read_labels(path: Path, file: str, numbers: np.ndarray, runs: np.ndarray) -> Imported:
    """Read a table of labels and find its events in the open file. Only `event` and `label` are needed."""
    rows = _rows(path)
    wanted = np.array([row.mark.event for row in rows], np.int64)
    by_number = np.argsort(numbers, kind="stable")
    starts, stops = (np.searchsorted(numbers[by_number], wanted, side) for side in ("left", "right"))
    marks, unmatched = [], []
    for (mark, source, run), start, stop in zip(rows, starts, stops, strict=True):
        if source == file and 0 <= mark.position < len(numbers) and numbers[mark.position] == mark.event:
            marks.append(mark)
            continue
        found = by_number[start:stop]
        if run is not None:
            found = found[runs[found] == run]
        if len(found) == 1:
            marks.append(mark._replace(position=int(found[0])))
        else:
            unmatched.append(mark.event)
    return Imported(marks, unmatched, any(row.file not in ("", file) for row in rows))


def _rows(path: Path) -> list[_Row]:
    from recon.io.reader import reading

    with reading(path):
        text = read_text(path, 200_000_000, verbatim=True)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    try:
        header = [name.strip().lower() for name in next(reader, [])]
        if missing := [name for name in ("event", "label") if name not in header]:
            raise ValueError(f"this is not a table of labels: it has no column “{missing[0]}”")
        rows = [_row(dict(zip(header, cells, strict=False)), path.stem) for cells in reader if any(cells)]
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path.name}, line {max(reader.line_num, 1)}: {error}") from error
    return [row for row in rows if row.mark.label or row.mark.note]


def _row(cells: dict[str, str], default_scanner: str) -> _Row:
    if (version := _whole(cells, "version", VERSION)) > VERSION:
        raise ValueError(f"these labels have format version {version}, and this Strawscope reads up to {VERSION}")
    label, note, scanner, time = (
        _GUARDED.sub("", cells.get(name, "")) for name in ("label", "note", "scanner", "time")
    )
    position, event = _whole(cells, "position", -1), _whole(cells, "event")
    mark = Mark(position, scanner.strip() or default_scanner, event, label.strip(), note, time or now())
    run = _whole(cells, "run") if cells.get("run", "").strip() else None
    return _Row(mark, cells.get("file_id", "").strip(), run)


def _whole(cells: dict[str, str], name: str, default: int | None = None) -> int:
    text = cells.get(name, "").strip()
    if not text and default is not None:
        return default
    if not re.fullmatch(r"-?[0-9]{1,19}", text) or abs(int(text)) >= 2**63:
        raise ValueError(f"{name} “{text[:40]}” is not a whole number")
    return int(text)
