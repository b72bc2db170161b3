"""Labels as CSV: safe to open in a spreadsheet, and read back unchanged."""

import csv
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.model.labels.store import BLIND, Mark, Seen, now
from recon import InputError, Status
from recon.base.arrays import Ints
from recon.base.atomic import atomic_output
from recon.base.event_name import EventName
from recon.base.text import read_text
from recon.tables.errors import reading
from recon.tables.event_lists import NAME_COLUMNS, Record, name_in, records_in
from recon.tables.names import TEXT, Wanted
from recon.tables.numbers import check_digits

VERSION = 2
COLUMNS = (
    "event",
    "run",
    "label",
    "note",
    "scanner",
    "time",
    "position",
    "file_id",
    "version",
    "subrun",
    "p",
    "status",
    "blind",
)
_WANTED = (
    *NAME_COLUMNS,
    Wanted("label", "labels", TEXT, is_needed=True),
    Wanted("note", "notes", TEXT),
    *(
        Wanted(name, kind=TEXT)
        for name in ("scanner", "time", "position", "file_id", "version", "p", "status", "blind")
    ),
)
_MOST_BYTES = 200_000_000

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
    name: EventName


def write_labels(
    path: Path, marks: Iterable[Mark], file: str, runs: Ints, subruns: Ints, inputs: Iterable[Path] = ()
) -> None:
    # Without the byte-order mark, Excel misreads accents.
    with atomic_output(path, tuple(inputs)) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as output:
        writer = csv.writer(output)
        writer.writerow(COLUMNS)
        for mark in marks:
            texts = [_UNGUARDED.sub("'", text) for text in (mark.label, mark.note, mark.scanner, mark.time)]
            at = mark.position
            seen = ["" if mark.p is None else f"{mark.p:.4f}", mark.status, mark.blind]
            writer.writerow([mark.event, runs[at], *texts, at, file, VERSION, subruns[at], *seen])


def read_labels(path: Path, file: str, numbers: Ints, runs: Ints, subruns: Ints) -> Imported:
    """Read a table of labels and find its events in the open file. Only `event` and `label` are needed."""
    with reading(path):
        rows = _rows(read_text(path, _MOST_BYTES, verbatim=True), path.stem)
    wanted = np.array([row.mark.event for row in rows], np.int64)
    by_number = np.argsort(numbers, kind="stable")
    starts, stops = (np.searchsorted(numbers[by_number], wanted, side) for side in ("left", "right"))
    marks, unmatched = [], []
    for (mark, source, name), start, stop in zip(rows, starts, stops, strict=True):
        if source == file and 0 <= mark.position < len(numbers) and numbers[mark.position] == mark.event:
            marks.append(mark)
            continue
        found = by_number[start:stop]
        found = found[name.matches(runs[found], subruns[found], numbers[found])]
        if len(found) == 1:
            marks.append(mark._replace(position=int(found[0])))
        else:
            unmatched.append(mark.event)
    return Imported(marks, unmatched, any(row.file not in ("", file) for row in rows))


def _rows(text: str, default_scanner: str) -> list[_Row]:
    rows = records_in(text, _WANTED)
    given = [row for row in rows if row.cells["label"].strip() or row.cells.get("note", "").strip(" ")]
    check_digits({row.cells.get("event", "") for row in given}, "event")
    return [_row(row, default_scanner) for row in given]


def _row(row: Record, default_scanner: str) -> _Row:
    if (version := row.whole("version") or VERSION) > VERSION:
        raise InputError(f"these labels have format version {version}, and this Strawscope reads up to {VERSION}")
    label, note, scanner, time = (
        _GUARDED.sub("", row.cells.get(name, "")) for name in ("label", "note", "scanner", "time")
    )
    position, name = row.whole("position"), name_in(row)
    scanner, label = scanner.strip() or default_scanner, label.strip()
    mark = Mark(
        -1 if position is None else position, scanner, name.event, label, note, time.strip() or now(), *_seen(row)
    )
    return _Row(mark, row.cells.get("file_id", "").strip(), name)


def _seen(row: Record) -> Seen:
    """A user's own table may mean something else by these names, so what is not understood is left out."""
    text, status, blind = (row.cells.get(name, "").strip() for name in Seen._fields)
    p = math.nan
    with suppress(ValueError):
        p = float(text.replace(",", "."))
    is_status = status.upper() in Status.__members__
    return Seen(p if 0 < p < math.inf else None, status.lower() * is_status, blind * (blind in BLIND))
