"""Conditions tables as text in the form of Mu2e's Offline, and the copy of them in a geometry's text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from recon.base.arrays import Floats
from recon.base.errors import InputError
from recon.base.toml_table import Table, suggestion
from recon.detector.conditions import ALIGNMENT, DELAY, KINDS, LAST, SHAPE, STATUS, ConditionsTable, Run, Tables
from recon.detector.packing import label_of, packed, unpacked
from recon.detector.wires import status_names, status_of
from recon.tables.errors import reading
from recon.tables.lines import read_lines
from recon.tables.names import clipped

_MOST_TABLES, _MOST_NUMBERS = 1000, 4_000_000
_MOST_SHIFT, _MOST_ANGLE, _LARGEST = 100.0, 0.1, 1e9  # mm, radians, and any other number
_END = r"(MIN|MAX|\d{1,10})(?::(MIN|MAX|\d{1,10}))?"
_RANGE = re.compile(f"{_END}(?:-{_END})?")

_Rows = list[tuple[int, list[str]]]  # line numbers and cells


def copied_conditions(paths: Iterable[str | PathLike[str]]) -> dict[str, Any]:
    """The table `conditions` of a geometry's text."""
    tables, passed_over = list[ConditionsTable](), list[str]()
    for path in paths:
        with reading(path):
            unknown = list[str]()
            own = list(_read(path, unknown))
            if not own:
                found = f"only {', '.join(unknown[:5])}" if unknown else "no line that begins with TABLE"
                raise InputError(f"it has {found}. The tables that Strawscope knows are {', '.join(KINDS)}")
        tables += own
        passed_over += [f"{name} in {label_of(path)}" for name in dict.fromkeys(unknown)]
    return conditions_copy(tables, passed_over)


def conditions_copy(tables: Iterable[ConditionsTable], passed_over: Sequence[str] = ()) -> dict[str, Any]:
    entries = [
        {
            "name": t.name,
            "file": t.file,
            "runs": t.validity,
            "data": packed(np.round(t.values.T * _scale(t.name)).astype(np.int64)),
        }
        for t in tables
    ]
    return {"passed_over": list(passed_over[:_MOST_TABLES]), "tables": entries}


def _scale(name: str) -> float:
    return 1.0 if KINDS[name].purpose == STATUS else 1e9 if KINDS[name].numbers == 6 else 1e5  # angles need the digits


def listed_conditions(copy: Table) -> tuple[Tables, list[str]]:
    """The tables of a geometry's text, and what a user should know of them."""
    tables, size = list[ConditionsTable](), 0
    for entry in copy.tables("tables", "name file runs data", (1, _MOST_TABLES)):
        if (name := entry.text("name")) not in KINDS:
            raise InputError(f"{entry.name('name')} is no conditions table")
        kind = KINDS[name]
        if (size := size + kind.rows * kind.numbers) > _MOST_NUMBERS:
            raise InputError(
                f"its conditions hold more than {_MOST_NUMBERS:,} numbers; give only the runs that you need"
            )
        values = unpacked(entry, kind.rows * kind.numbers).reshape(kind.numbers, -1).T / _scale(name)
        tables.append(ConditionsTable(name, _checked(name, values), entry.text("file"), _ranges(entry.string("runs"))))
    unknown = copy.items("passed_over", (0, _MOST_TABLES))
    notes = [f"the unknown table {str(name)[:200]} is passed over." for name in unknown]
    for place, table in enumerate(tables):
        if earlier := next((other for other in tables[:place] if _overlap(table, other)), None):
            notes.append(f"where both hold, {table} takes the place of {earlier}.")
    return tuple(tables), notes


def _overlap(one: ConditionsTable, other: ConditionsTable) -> bool:
    return one.name == other.name and any(a <= d and c <= b for a, b in one.runs for c, d in other.runs)


def _read(path: str | PathLike[str], unknown: list[str]) -> Iterator[ConditionsTable]:
    for count, (line, heading, rows) in enumerate(_sections(read_lines(Path(path).expanduser()))):
        name, _, runs = heading.partition(" ")
        if count >= _MOST_TABLES:
            raise InputError(f"it has more than {_MOST_TABLES:,} tables")
        if name not in KINDS:
            unknown.append(clipped(name) + suggestion(name, KINDS).replace("; ", " (").replace("?", "?)"))
            continue
        try:
            yield ConditionsTable(name, _checked(name, _values(name, rows)), label_of(path), _ranges(runs))
        except InputError as error:
            raise InputError(f"in its table {name}, from line {line}: {error}") from None


def _sections(lines: Iterable[str]) -> Iterator[tuple[int, str, _Rows]]:
    """Each table's line, what follows TABLE there, and its rows."""
    section: tuple[int, str, _Rows] | None = None
    for number, line in enumerate(lines, 1):
        words = line.partition("#")[0].split()
        if words[:1] == ["TABLE"]:
            yield from [section] if section else []
            section = number, " ".join(words[1:]), []
        elif words and section is None:
            raise InputError(f"line {number} comes before any line that begins with TABLE: {clipped(line)!r}")
        elif words and section:
            section[2].append((number, [cell.strip(' "') for cell in " ".join(words).split(",")]))
            if len(section[2]) > 10 * np.prod(SHAPE):
                raise InputError(f"the table at line {section[0]} has far more rows than the tracker has straws")
    yield from [section] if section else []


def _ranges(text: str) -> tuple[tuple[Run, Run], ...]:
    def number(word: str | None, otherwise: int) -> int:
        return otherwise if word is None else 0 if word == "MIN" else LAST if word == "MAX" else min(int(word), LAST)

    ranges = []
    for word in re.sub(" ?- ?", "-", text.upper()).replace(",", " ").split() or ["ALL"]:
        if (found := _RANGE.fullmatch("MIN-MAX" if word in ("ALL", "MAX") else word)) is None:
            raise InputError(f"{clipped(word)!r} is no range of runs, such as 1210, 107000-120000, 107000:3-MAX or ALL")
        start, end = found.groups()[:2], found.groups()[2:] if found[3] else found.groups()[:2]
        ranges.append(((number(start[0], 0), number(start[1], 0)), (number(end[0], 0), number(end[1], LAST))))
        if ranges[-1][0] > ranges[-1][1]:
            raise InputError(f"the range {word} ends before it begins")
    return tuple(ranges)


def _values(name: str, rows: _Rows) -> Floats:
    kind = KINDS[name]
    width, is_status = kind.numbers + 1 + (kind.purpose == ALIGNMENT), kind.purpose == STATUS
    values = np.full((kind.rows, kind.numbers), 0.0 if is_status else np.nan)
    for line, cells in rows:
        try:
            if len(cells) != width:
                raise InputError(
                    f"it has {len(cells)} columns where Offline's layout has {width}, so what they mean is uncertain"
                )
            if is_status:
                element = _element(cells[0], kind.depth)
                values[element] = int(values[element, 0]) | status_of(cells[1])
                continue
            if not re.fullmatch("[0-9]{1,9}", cells[0]) or (index := int(cells[0])) >= kind.rows:
                raise InputError(f"its index must be 0 to {kind.rows - 1}, not {clipped(cells[0])!r}")
            if kind.purpose == ALIGNMENT and _element(cells[1], kind.depth) != index:
                raise InputError(f"its address {cells[1]} is not that of index {index}, {_address(index, kind.depth)}")
            if not np.isnan(values[index, 0]):
                raise InputError(f"index {index} has a row already")
            values[index] = [_number(cell) for cell in cells[-kind.numbers :]]
        except InputError as error:
            raise InputError(f"at the row on line {line}, {error}") from None
    if (is_missing := np.isnan(values[:, 0])).any():
        raise InputError(f"it has {len(rows):,} rows and needs {kind.rows:,}; index {is_missing.argmax()} has none")
    return values


def _number(cell: str) -> float:
    try:
        if abs(number := float(cell)) < _LARGEST:
            return number
    except ValueError:
        pass
    raise InputError(f"{clipped(cell)!r} is not a number of a likely size")


def _element(address: str, depth: int) -> int:
    found, element = re.fullmatch("([0-9]{1,3})_([0-9]{1,3})_([0-9]{1,3})", address), 0
    if not found or any(int(part) >= size for part, size in zip(found.groups(), SHAPE, strict=True)):
        raise InputError(f"{clipped(address)!r} is no address plane_panel_straw, from 0_0_0 to 35_5_95")
    for part, size in zip(found.groups()[:depth], SHAPE, strict=False):
        element = element * size + int(part)
    return element


def _address(element: int, depth: int) -> str:
    return "_".join(map(str, (*np.unravel_index(element, SHAPE[:depth] or (1,)), 0, 0)[:3]))


def _checked(name: str, values: Floats) -> Floats:
    if KINDS[name].purpose == ALIGNMENT:
        limits = [_MOST_SHIFT] * 3 + [_MOST_ANGLE] * 3 if values.shape[1] == 6 else [_MOST_SHIFT / 10] * 8
        if (is_wild := (np.abs(values) > limits).any(axis=1)).any():
            raise InputError(
                f"index {is_wild.argmax()} moves by more than {limits[0]:g} mm or {_MOST_ANGLE:g} radians, "
                "which is no alignment"
            )
    return values


def conditions_text(tables: Tables) -> str:
    """As Offline and `--conditions` read them."""
    lines = []
    for table in tables:
        lines.append(f"TABLE {table.name} {table.validity}".removesuffix(" ALL"))
        purpose, depth, _ = table.kind
        for index, row in enumerate(table.values.tolist()):
            if purpose != STATUS:
                start = [index] if purpose == DELAY else [index, _address(index, depth)]
                lines.append(", ".join([*map(str, start), *(f"{number + 0.0:.7g}" for number in row)]))
            elif row[0]:
                lines.append(f"{_address(index, depth)}, {status_names(int(row[0]))}")
        lines.append("")
    return "\n".join(lines)
