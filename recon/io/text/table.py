"""Reads a text table that has one row a hit."""

import csv
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

import numpy as np

from recon.base.errors import InputError
from recon.io import about, limits
from recon.io.block import Column, narrowed
from recon.io.columns import Binding, Bindings, ColumnMap, clipped, key_columns
from recon.io.fields import FIELDS, KEYS, REQUIRED, count_needed, measurement, needed
from recon.io.gather.rows import Rows, bind_event_column, gather_events
from recon.io.gather.source import EmptyError, MemorySource, NoEventsError, Source
from recon.io.text.layout import COMMENT, SPACES, find_layout, headings, split, without_comment
from recon.io.text.lines import read_lines
from recon.io.text.lists import find_list_layout, list_source
from recon.io.text.numbers import check_digits, decimal_mark, is_number, parse_keys, parse_measures

_ROWS_AT_ONCE = 1_000
_MOST_LINES_IN_CELL = 100
_MOST_STRAY_LINES = 10_000
_HEAD_LINES, _HEAD_CHARACTERS = 300, 500_000
_LARGE_KEY = 999_999
Record = tuple[int, list[str]]  # a line number and its cells


class TextTable:
    tree_path = ""

    def __init__(self, path: Path, mapping: ColumnMap) -> None:
        self._path, self._mapping = path, mapping
        with closing(read_lines(path)) as lines:
            head = _head(lines)
            self._layout = find_list_layout(head, mapping) or find_layout(chain(head, lines), mapping)
        if {"accepted", "status", "p_forward"} <= set(self._layout.names):
            raise NoEventsError("it holds results, and no hits")
        self.names = self._layout.names

    def first_rows(self, count: int) -> list[list[str]]:
        return self._layout.sample[:count]

    def close(self) -> None:
        """The file is open only while it is being read."""

    def source(self, bindings: Bindings) -> Source:
        if self._layout.has_lists:
            bindings.pop("nhit", None)
            if (
                "event" not in {*bindings, *self._mapping.columns}
                and len(likely := key_columns(self.names, "event")) == 1
            ):
                bindings["event"] = Binding(likely[0], "")
            with closing(read_lines(self._path)) as lines:
                return list_source(lines, self._layout, bindings)
        bind_event_column(self.names, bindings, self._mapping)
        parser = _Parser(self.names, bindings, self._layout.sample, self._layout.separator)
        with closing(read_lines(self._path)) as lines:
            records = self._records(islice(enumerate(lines, 1), self._layout.skipped, None))
            while batch := list(islice(records, _ROWS_AT_ONCE)):
                parser.add(batch)
        block, notes = gather_events(parser.rows(), "line")
        notes += self._layout.notes
        if parser.stray:
            line, text = min(parser.stray.items())
            notes.append(f"Passed over {len(parser.stray):,} line(s) with no hit, first line {line}: {text!r}.")
        return MemorySource(block, parser.about, notes, "line")

    def _records(self, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
        separator, width = self._layout.separator, len(self.names)
        for number, line in lines:
            if separator == "*":
                line = line.rpartition("==>")[2].lstrip()  # TTree::Scan asks whether to go on
            if not line[:1].isdigit() and (not line.strip() or COMMENT.match(line)):
                continue
            if "#" in line or "//" in line:
                line = without_comment(line, separator, width)
            if separator != SPACES and line.count('"') % 2:
                yield number, self._spanning(number, line, lines)
            else:
                yield number, split(line, separator)

    def _spanning(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        """The cells of a row in which a quoted cell may hold line ends."""
        separator = self._layout.separator

        def pieces() -> Iterator[str]:
            yield line + "\n"
            for _, more in islice(lines, _MOST_LINES_IN_CELL):
                if sum(map(is_number, more.partition('"')[0].split(separator))) >= len(REQUIRED):
                    break
                yield more + "\n"
            raise InputError(f"line {number} opens a quotation mark that is never closed")

        return next(csv.reader(pieces(), delimiter=separator, skipinitialspace=True))


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS:
            break
    return head


class _Parser:
    """Turns rows of cells into columns of numbers, and remembers what was wrong with them."""

    def __init__(self, names: list[str], bindings: Bindings, sample: list[list[str]], separator: str) -> None:
        self.about: about.About = {}
        self.stray: dict[int, str] = {}  # by line: text that is not a row
        self._names, self._bindings, self._separator = names, bindings, separator
        self._index = {name: names.index(binding.column) for name, binding in bindings.items()}
        self._shortest = 1 + max(self._index[name] for name in (*needed(bindings), *KEYS) if name in bindings)
        self._parts: dict[str, list[Column]] = {name: [] for name in bindings}
        self._lines: list[Column] = []
        self._faults: dict[int, str] = {}
        self._count = 0
        self._large_keys: dict[str, set[str]] = {}
        # Radii are too small to have thousands, so any mark in them is the decimal one.
        radii = "".join(cells[self._index[measurement(bindings)]] for cells in sample if len(cells) >= self._shortest)
        usual = "," if radii.count(",") > radii.count(".") else "."
        measures = [i for name, i in self._index.items() if FIELDS[name].dtype == "float32"]
        self._mark = decimal_mark((cells[i] for cells in sample for i in measures if i < len(cells)), usual)

    def add(self, batch: list[Record]) -> None:
        width, module = len(self._names), self._index["hit_module"]
        batch = [
            (line, cells)
            for line, cells in batch
            if (len(cells) == width and cells[module][:1].isdigit()) or self._mend(line, cells)
        ]
        if not batch:
            return
        self._count += len(batch)
        if self._count > limits.ROWS_IN_MEMORY:
            raise InputError(f"it has more than the {limits.ROWS_IN_MEMORY:,} rows allowed for text. Use ROOT.")
        lines, rows = zip(*batch, strict=True)
        columns = list(zip(*rows, strict=True))
        self._lines.append(np.array(lines, np.uint32))
        for name, binding in self._bindings.items():
            field, cells = FIELDS[name], columns[self._index[name]]
            if name in KEYS:
                values, wrong = parse_keys(cells, self._mark)
                if values.max() >= _LARGE_KEY:
                    self._large_keys.setdefault(name, set()).update(cells)
            else:
                values, wrong = parse_measures(cells, self._mark, field, binding.unit)
                values = narrowed(binding.converted(name, values))
            self._parts[name].append(values)
            if wrong and not field.is_truth and (name != "hit_time" or name == measurement(self._bindings)):
                kind = "a whole number" if name in KEYS else "a number"
                for line, cell in zip(lines, cells, strict=True):
                    if cell in wrong:
                        self._faults.setdefault(line, f"{field.short_name} {clipped(cell)!r} is not {kind}")
        if about.NAME in self._names:
            for cell in filter(None, columns[self._names.index(about.NAME)]):
                self.about = about.merged([self.about, about.parse_about(cell)])
        if len(self._faults) > _MOST_STRAY_LINES and 2 * len(self._faults) > self._count:
            line = min(self._faults)
            raise InputError(f"most of its rows are bad. The first is at line {line}: {self._faults[line]}.")

    def _mend(self, line: int, cells: list[str]) -> bool:
        """Bring an irregular row to the header's width. False if it is no row at all."""
        found, width = len(cells), len(self._names)
        label = cells[self._index["event"]] if self._index.get("event", found) < found else ""
        numbers = sum(is_number(cells[i]) for name in needed(self._index) if (i := self._index[name]) < found)
        is_summary = label.strip().lower().startswith(("total", "sum", "mean", "average"))
        if is_summary or found == 1 or not (numbers or is_number(label)):
            self._pass_over(line, cells)
            return False
        if any(cell.strip() for cell in cells[width:]) or (found < self._shortest and numbers):
            hint = "; a decimal comma needs quotes or another separator" * (found > width and self._separator == ",")
            self._faults[line] = f"{found} cells where the header has {width}{hint}"
        cells[:] = (cells + [""] * width)[:width]
        return True

    def _pass_over(self, line: int, cells: list[str]) -> None:
        text = self._separator.join(cells)
        names = headings(text, self._separator)
        if count_needed(ColumnMap.of().candidates(names)) == len(REQUIRED):
            if [name.lower() for name in names if name] != [name.lower() for name in self._names if name]:
                raise InputError(f"line {line} starts a second table with other columns. Keep one table to a file.")
        elif any(character.isalnum() for character in text):
            self.stray[line] = clipped(text)
            if len(self.stray) > _MOST_STRAY_LINES and len(self.stray) > self._count:
                raise InputError(f"most of its lines are not rows of numbers, from line {min(self.stray)} on")

    def rows(self) -> Rows:
        if not self._count:
            raise EmptyError("it is empty: it has a header but no rows of numbers")
        if len(self.stray) > self._count:
            raise InputError(f"most of its lines are not rows of numbers, from line {min(self.stray)} on")
        for name, cells in self._large_keys.items():
            check_digits(cells, name)
        lines = np.concatenate(self._lines)
        columns = {name: np.concatenate(self._parts.pop(name)) for name in self._bindings}
        rows = np.searchsorted(lines, list(self._faults)).tolist()
        return Rows(columns, lines, dict(zip(rows, self._faults.values(), strict=True)))
