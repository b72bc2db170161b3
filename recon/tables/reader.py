"""Turns the lines of a table into named columns, whatever its separators, order, units and surroundings."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.tables import numbers
from recon.tables.errors import ColumnError, EmptyError, OtherContentError
from recon.tables.layout import (
    COMMENT,
    SPACES,
    Layout,
    Sought,
    find_layout,
    headings,
    quoted_cells,
    split,
    without_comment,
)
from recon.tables.lines import read_lines
from recon.tables.names import (
    NUMBER,
    TEXT,
    WHOLE,
    Wanted,
    clipped,
    factor_of,
    headings_of,
    listed,
    plain,
    split_unit,
    stated_unit,
)
from recon.tables.numbers import NO_KEY, Column, is_number

_CHARACTERS_AT_ONCE = 500_000
_MOST_LINES_IN_CELL = 100
_MOST_STRAY_LINES = 10_000
_LARGE_KEY = 999_999
_TOTAL = re.compile(r"\s*(total|sum|mean|average)", re.IGNORECASE)
Record = tuple[int, list[str]]  # a line number and its cells


class Bound(NamedTuple):
    """A wanted column, and where the table has it."""

    wanted: Wanted
    heading: str
    unit: str = ""  # in which its values are given out
    is_lenient: bool = False  # what is no number counts as blank, and spoils no row
    convert: Callable[[Column], Column] | None = None  # a batch at a time, so that a large table can be narrowed


class Cells(NamedTuple):
    """Rows of a table, as columns. Blanks are NaN, or NO_KEY among whole numbers."""

    columns: dict[str, Column]
    lines: Ints  # by row
    faults: dict[int, str]  # by row
    counts: dict[str, Ints]  # for the columns whose cells are lists, and lie end to end: their lengths


class Table(NamedTuple):
    columns: dict[str, Column]  # by wanted name, in our units
    lines: Ints
    counts: dict[str, Ints]
    headings: dict[str, str]
    notes: list[str]  # what was passed over


def read_table(
    path: str | PathLike[str],
    wanted: Sequence[Wanted],
    *,
    most_rows: int = 1_000_000,
    unnamed: Sequence[Sequence[str]] = (),
    listed_by: str = "",
) -> Table:
    """A whole table, in which every cell must be sound. The InputError that it raises does not name the file.

    `unnamed` has the orders of columns that a table without a header may have. Cells may be lists if those of the
    column `listed_by` are.
    """
    return _table(lambda: read_lines(Path(path).expanduser()), wanted, most_rows, unnamed, listed_by)


def table_in(text: str, wanted: Sequence[Wanted]) -> Table:
    """As `read_table`, for a text whose cells are to come back unchanged."""
    return _table(lambda: io.StringIO(text, newline=""), wanted, len(text), (), "")


def _table(
    lines: Callable[[], Iterable[str]],
    wanted: Sequence[Wanted],
    most_rows: int,
    unnamed: Sequence[Sequence[str]],
    listed_by: str,
) -> Table:
    needed = [own for own in wanted if own.is_needed]

    def fit(names: list[str]) -> tuple[int, int]:
        found = [own for own in wanted if any(map(own.is_called, names))]
        return sum(own.is_needed for own in found), len(found)

    sought = Sought(fit, len(needed), int(np.clip(sum(own.kind != TEXT for own in needed), 1, 3)))
    layout = find_layout(lines(), sought)
    if not layout.has_header:
        if not (order := next((own for own in unnamed if len(own) == len(layout.names)), None)):
            raise OtherContentError(
                f"it has no header that names {listed([own.name for own in needed])}. "
                f"It starts with {clipped(layout.separator.join(layout.sample[0]))!r}."
            )
        layout = layout._replace(names=list(order))
    found = headings_of(layout.names, wanted)
    if missing := [own.name for own in needed if own.name not in found]:
        raise ColumnError(f"it has no column for {listed(missing)}. Its columns are {listed(layout.names)}.")
    bound = {own.name: Bound(own, found[own.name]) for own in wanted if own.name in found}
    bound = {name: own._replace(unit=stated_unit(own.wanted.units, own.heading)) for name, own in bound.items()}
    parser = Parser(layout, sought, bound, listed_by in found and has_lists(layout, found[listed_by]))
    cells = parser.parse(islice(enumerate(lines(), 1), layout.skipped, None), most_rows, is_strict=True)
    for name, own in bound.items():
        values = cells.columns[name]
        is_vital = own.wanted.is_needed and not own.wanted.may_be_blank and own.wanted.kind != TEXT
        if is_vital and (is_blank := values == NO_KEY if own.wanted.kind == WHOLE else ~np.isfinite(values)).any():
            raise InputError(f"line {cells.lines[is_blank.argmax()]}: {name} is blank, or not a finite number")
        if (factor := factor_of(own.wanted.units, own.unit)) != 1:
            with np.errstate(over="ignore"):
                cells.columns[name] = values * factor
    unused = [name for name in layout.names if name and name not in found.values()]
    notes = [f"Passed over {listed(unused, 10)}."] * bool(unused) + parser.notes
    return Table(cells.columns, cells.lines, cells.counts, found, notes)


def has_lists(layout: Layout, heading: str) -> bool:
    """Judged by a column of small whole numbers."""
    column = layout.names.index(heading)
    return any(column < len(cells) and numbers.is_list_cell(cells[column]) for cells in layout.sample)


class Parser:
    """Turns lines into columns, and remembers which were no rows."""

    def __init__(self, layout: Layout, sought: Sought, bound: Mapping[str, Bound], is_listed: bool) -> None:
        self._layout, self._sought, self._bound = layout, sought, bound
        self._index = {name: layout.names.index(own.heading) for name, own in bound.items()}
        self._stray: dict[int, str] = {}  # by line
        self._numeric = [self._index[n] for n, own in bound.items() if own.wanted.is_needed and own.wanted.kind != TEXT]
        self._keys = [self._index[name] for name, own in bound.items() if own.wanted.kind == WHOLE]
        self._has_text = any(own.wanted.kind == TEXT and own.wanted.is_needed for own in bound.values())
        self._is_listed = is_listed
        self._padding = " " * all(len(cells) > 1 and cells[1].startswith(" ") for cells in layout.sample[:1] or [[]])
        # The last needed number, a radius or a field, is too small for thousands: a mark in it is the decimal one.
        measures = self._sampled([i for name, i in self._index.items() if bound[name].wanted.kind == NUMBER])
        marks = re.sub("[^.,]", "", "".join(self._sampled(self._numeric[-1:]))) or "".join(measures)
        self.mark = numbers.decimal_mark(measures, "," if marks.count(",") > marks.count(".") else ".")

    def _sampled(self, columns: list[int]) -> list[str]:
        return [cells[i] for cells in self._layout.sample for i in columns if i < len(cells)]

    @property
    def notes(self) -> list[str]:
        if not self._stray:
            return []
        line, text = min(self._stray.items())
        return [f"Passed over {len(self._stray):,} line(s) that are no rows, first line {line}: {text!r}."]

    def parse(
        self, lines: Iterator[tuple[int, str]], most_rows: int, *, is_strict: bool = False, is_part: bool = False
    ) -> Cells:
        """The rows among these numbered lines.

        With `is_strict`, one bad row refuses them all. With `is_part`, they are too few to judge the table by.
        """
        parts, faults, count = [self._columns([])], dict[int, str](), 0
        large_keys: dict[str, set[str]] = {}
        for batch, wrong in self._batches(lines):
            parts.append(part := self._columns(batch, large_keys))
            faults |= {count + row: fault for row, fault in (part.faults | wrong).items()}
            count += len(batch)
            if count > most_rows or max(map(np.sum, part.counts.values()), default=0) > most_rows:
                raise InputError(f"it has more than the {most_rows:,} rows allowed for text")
            if faults and (is_strict or (len(faults) > max(_MOST_STRAY_LINES, count / 2) and not is_part)):
                first = f"line {np.concatenate([own.lines for own in parts])[min(faults)]}: {faults[min(faults)]}"
                raise InputError(first if is_strict else f"most of its rows are bad. The first is at {first}.")
        if count and len(self._stray) > max(count, 3 * is_strict) and not is_part:
            raise InputError(f"most of its lines are not rows of numbers, from line {min(self._stray)} on")
        if not count and not is_strict:
            raise EmptyError("it is empty: it has a header but no rows of numbers")
        for name, cells in large_keys.items():
            numbers.check_digits(cells, self._bound[name].wanted.name)
        listing = {name for part in parts for name in part.counts}
        counts = {n: np.concatenate([p.counts.get(n, np.ones(len(p.lines), int)) for p in parts]) for n in listing}
        columns = {name: np.concatenate([part.columns.pop(name) for part in parts]) for name in self._bound}
        return Cells(columns, np.concatenate([part.lines for part in parts]), faults, counts)

    def _batches(self, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[list[Record], dict[int, str]]]:
        """Rows of the header's width; and by row, what is wrong with those that had another."""
        separator, width, first = self._layout.separator, len(self._layout.names), [*self._numeric, 0][0]
        batch, faults, size = list[Record](), dict[int, str](), 0
        for number, line in lines:
            if separator == "*":
                line = line.rpartition("==>")[2].lstrip()  # TTree::Scan asks whether to go on
            if not line[:1].isdigit() and (not line.strip() or COMMENT.match(line)):
                continue
            if ("#" in line or "//" in line) and not self._has_text:
                line = without_comment(line, separator, width)
            if separator != SPACES and line.count('"') % 2:
                cells = self._spanning(number, line, lines)
            else:
                cells = split(line.rstrip("\r\n"), separator)
            if len(cells) != width or not cells[first][:1].isdigit() or line[:1].isalpha():
                if not self._is_row(number, cells):
                    continue
                if fault := self._width_fault(cells):
                    faults[len(batch)] = fault
                cells = (cells + [""] * width)[:width]
            batch.append((number, cells))
            if (size := size + len(line)) > _CHARACTERS_AT_ONCE:
                yield batch, faults
                batch, faults, size = [], {}, 0
        yield batch, faults

    def _spanning(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        """The cells of a row in which a quoted cell may hold line ends."""
        separator = self._layout.separator

        def pieces() -> Iterator[str]:
            yield line if line.endswith(("\r", "\n")) else line + "\n"
            for _, more in (
                lines if self._has_text else islice(lines, _MOST_LINES_IN_CELL * (100 if self._is_listed else 1))
            ):
                if (
                    not (self._has_text or self._is_listed)
                    and sum(map(is_number, more.partition('"')[0].split(separator))) > 3
                ):
                    break
                yield more if more.endswith(("\r", "\n")) else more + "\n"
            raise InputError(f"line {number} opens a quotation mark that is never closed")

        try:
            return next(quoted_cells(pieces(), line, separator, strict=self._has_text))
        except csv.Error as error:
            raise InputError(f"line {number}: its quotation marks do not pair up ({error})") from None

    def _is_row(self, line: int, cells: list[str]) -> bool:
        """Rather than a rule, a total, the header again, or stray text, which is noted."""
        telling = [cells[i] for i in (*self._keys, *self._numeric) if i < len(cells)]
        labels = [cells[i] for i in (0, self._index.get("event", 0)) if i < len(cells)]
        is_total = any(map(_TOTAL.match, labels)) and not (self._has_text and any(map(is_number, labels)))
        if not is_total and len(cells) > 1 and any(is_number(cell) or numbers.is_list_cell(cell) for cell in telling):
            return True
        text = self._layout.separator.join(cells)
        if not any(character.isalnum() for character in text):
            return False
        names = headings(text, self._layout.separator)
        if self._sought.fit(names)[0] == self._sought.needed:
            own, first = ([plain(split_unit(n)[0]) for n in each if n] for each in (names, self._layout.names))
            if own != first and self._layout.has_header:
                raise InputError(f"line {line} starts a second table with other columns. Keep one table to a file.")
            return False
        if self._has_text:
            return not is_total
        self._stray[line] = clipped(text)
        if len(self._stray) > _MOST_STRAY_LINES and 2 * len(self._stray) > line:
            raise InputError(f"most of its lines are not rows of numbers, from line {min(self._stray)} on")
        return False

    def _width_fault(self, cells: list[str]) -> str:
        """A row may end early, once it has all that is needed, or if it is only an event's number."""
        found, width = len(cells), len(self._layout.names)
        is_cut = found <= max((*self._numeric, *self._keys), default=-1) or (self._is_listed and found < width)
        has_values = any(cells[i].strip() for i in self._numeric if i < found)
        if not (any(cell.strip() for cell in cells[width:]) or (is_cut and has_values)):
            return ""
        hint = "; a decimal comma needs quotes or another separator" * (found > width and self._layout.separator == ",")
        return f"{found} cells where the header has {width}{hint}"

    def _columns(self, batch: list[Record], large_keys: dict[str, set[str]] | None = None) -> Cells:
        by_column = list(zip(*(cells for _, cells in batch), strict=True)) or [()] * len(self._layout.names)
        part = Cells({}, np.array([line for line, _ in batch], np.int64), {}, {})
        for name, own in self._bound.items():
            cells: Sequence[str] = by_column[self._index[name]]
            wanted, mark, rows = own.wanted, self.mark, range(len(batch))
            if wanted.kind == TEXT:
                part.columns[name] = np.array([cell.removeprefix(self._padding) for cell in cells], object)
                continue
            if self._is_listed and (self._index[name] in self._numeric or any(map(numbers.holds_several, cells))):
                items, mark = [numbers.list_items(cell) for cell in cells], "."
                if wanted.kind == WHOLE:  # the event's number, at each of its hits
                    cells = [[*own, ""][0] for own in items]
                else:
                    part.counts[name], cells = np.array([*map(len, items)], int), [i for own in items for i in own]
                    rows = np.repeat(rows, part.counts[name]).tolist()
            if wanted.respelt:
                cells = list(map(wanted.respelt, cells))
            if wanted.kind == WHOLE:
                values, wrong = numbers.parse_keys(cells, mark)
                if large_keys is not None and values.max(initial=0) >= _LARGE_KEY:
                    large_keys.setdefault(name, set()).update(cells)
            else:
                values, wrong = numbers.parse_measures(cells, mark, wanted.units, own.unit)
                if wanted.period:
                    values = numbers.within_period(
                        values, cells, mark, wanted.period / abs(factor_of(wanted.units, own.unit))
                    )
            part.columns[name] = own.convert(values) if own.convert else values
            for row, cell in zip(rows, cells, strict=True) if wrong and not own.is_lenient else ():
                if cell in wrong:
                    part.faults.setdefault(row, f"{wanted.name} {clipped(cell)!r} is not a {wanted.kind}")
        return part
