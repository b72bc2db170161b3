"""Works out from a text file's first lines where its table starts, what separates cells and what they are called."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from recon.base.errors import InputError
from recon.io import limits
from recon.io.columns import ColumnMap, clipped, plain, recognised, split_unit, unit_named
from recon.io.fields import FIELDS, REQUIRED, count_needed
from recon.io.gather.source import EmptyError, NoEventsError
from recon.io.text.numbers import is_number

SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", SPACES, ":", "*")
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%|!|--\s|```)""")
_COMMENT_MARKS = re.compile(r"\s*(?:[#%!]+|//+)(?: *(?:columns|fields) *[:=])?", re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"\s(?:#(?!N/A)|//)")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_DECLARED_COLUMN = re.compile(r"#\s*column +(?:std::)?(?:vector<[^>]*>|(?:unsigned )?\w+) +(\S.*)")
_DECLARED_SEPARATOR = re.compile(r"#\s*separator +([0-9]{1,3})\s*")
_SHORTEST_CUT = 8
_MOST_LINES, _MOST_CHARACTERS, _SAMPLE_ROWS = 2000, 2_000_000, 30
# A row of hits has four numbers or more. One with fewer may be an event without hits.
_FEWEST_NUMBERS = 3

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_LENGTH))


class Layout(NamedTuple):
    names: list[str]
    separator: str
    skipped: int  # lines before the rows
    sample: list[list[str]]
    has_lists: bool = False  # a row is an event
    notes: tuple[str, ...] = ()


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def without_comment(line: str, separator: str, width: int) -> str:
    """The line without a comment that follows its cells."""
    for found in _TRAILING_COMMENT.finditer(line):
        before = line[: found.start()]
        if before.count('"') % 2 == 0 and (separator == SPACES or before.count(separator) >= width - 1):
            return before
    return line


def headings(line: str, separator: str) -> list[str]:
    if found := _COMMENT_MARKS.match(line):
        line = line[found.end() :]
    names: list[str] = []
    for cell in split(without_comment(line, separator, len(REQUIRED)), separator):
        if separator == SPACES and names and cell.startswith(("[", "(", "{")):
            names[-1] += f" {cell}"
        else:
            names.append(" ".join(cell.split()).strip("'"))
    return names


def _filled_width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _row_separators(line: str) -> list[str]:
    """The separators that make the most numbers of a line, if that is enough for a row."""
    if COMMENT.match(line):
        return []
    counts = {s: sum(map(is_number, split(line, s)[: limits.COLUMNS])) for s in _SEPARATORS if s in line or s == SPACES}
    most = max(*counts.values(), _FEWEST_NUMBERS)
    return [separator for separator, count in counts.items() if count >= max(most - 1, _FEWEST_NUMBERS)]


def _head(lines: Iterable[str]) -> tuple[list[str], dict[int, list[str]]]:
    """The first lines, and the possible separators of those that look like rows."""
    head: list[str] = []
    rows: dict[int, list[str]] = {}
    size = 0
    for line in lines:
        if max(map(line.count, ",;\t|")) >= limits.COLUMNS and not COMMENT.match(line) and '"' not in line:
            raise InputError(f"line {len(head) + 1} has more than the limit of {limits.COLUMNS:,} columns")
        if separators := _row_separators(line):
            rows[len(head)] = separators
        head.append(line)
        size += len(line)
        if len(rows) == _SAMPLE_ROWS or len(head) == _MOST_LINES or size > _MOST_CHARACTERS:
            break
    return head, rows


def declared_layout(head: list[str]) -> Layout | None:
    """Geant4's CSV files declare their columns, one to a comment line."""
    names, separator, skipped = list[str](), ",", 0
    for index, line in enumerate(head):
        if found := _DECLARED_COLUMN.fullmatch(line):
            names, skipped = [*names, found[1].strip()], index + 1
        elif found := _DECLARED_SEPARATOR.fullmatch(line):
            separator = chr(int(found[1])) if chr(int(found[1])) in _SEPARATORS else separator
        elif line.strip() and not COMMENT.match(line):
            break
    return Layout(names[: limits.COLUMNS], separator, skipped, []) if len(names) > 1 else None


def _uncut(names: list[str]) -> dict[str, str]:
    """TTree::Scan cuts headings to the width of their columns. By cut heading, the one field that starts so."""
    whole = {}
    for name in [name for name in names if len(name) >= _SHORTEST_CUT and not recognised(name)]:
        forms = [
            (field, form)
            for field in FIELDS.values()
            for form in (field.name, field.short_name, field.name.replace("hit_", "hits_"))
        ]
        if len(fields := {field.name for field, form in forms if plain(form).startswith(plain(name))}) == 1:
            whole[name] = fields.pop()
    return whole


def find_layout(lines: Iterable[str], mapping: ColumnMap) -> Layout:
    """The header is the line that names the most fields and best fits the rows below it."""
    head, rows = _head(lines)
    if not any(line.strip() for line in head):
        raise EmptyError("it is empty")
    if declared := declared_layout(head):
        return declared._replace(sample=[split(head[row], declared.separator) for row in rows])
    choices: list[tuple[tuple[int, ...], int, list[str], str]] = []
    for index, line in enumerate(head):
        below = [row for row in rows if row > index]
        for separator in [] if index in rows else [s for s in _SEPARATORS if s in line]:
            names = headings(line, separator)[: limits.COLUMNS]
            fields = mapping.candidates([*names, *(_uncut(names).values() if separator == "*" else ())]).keys()
            # NumPy writes whatever header it is given above rows that spaces separate.
            for own in rows[below[0]] if below else [separator]:
                cells = split(without_comment(head[below[0]], own, len(names)), own) if below else []
                fits = bool(cells) and _filled_width(cells) <= _filled_width(names) <= len(cells)
                needed, is_comment = count_needed(fields), bool(COMMENT.match(line))
                named = sum(bool(name) and not _is_unit(name) for name in names)
                if needed >= 2 or (cells and named >= _FEWEST_NUMBERS and abs(len(cells) - len(names)) <= 1):
                    rank = (needed, -min(below, default=len(head)), fits, not is_comment, len(fields), own == separator)
                    choices.append(((*rank, index, -len(choices)), index, names, own))
    if choices:
        _, index, names, separator = max(choices)
        return _layout(head, [row for row in rows if row > index], index, names, separator)
    if not rows:
        start = clipped(next(line for line in head if line.strip()).strip())
        raise NoEventsError(f"it is neither a ROOT file nor a table of hits. It starts with {start!r}.")
    separator = rows[min(rows)][0]
    sample = [split(head[row], separator) for row in rows]
    return Layout([str(i + 1) for i in range(len(sample[0]))], separator, min(rows), sample)


def _is_unit(cell: str) -> bool:
    return any(unit_named(FIELDS[name], cell) for name in ("hit_radius", "calo_energy", "hit_time"))


def with_units(names: list[str], line: str, separator: str) -> list[str] | None:
    """The headings with their units, if the line is a row of units."""
    units = headings(line, separator)
    if not any(map(_is_unit, units)) or any(map(is_number, units)) or len(units) < _filled_width(names) / 2:
        return None
    if separator == SPACES and len(units) != len(names):
        return None
    return [
        f"{name} [{unit.strip('[](){}')}]" if _is_unit(unit) and not _is_unit(split_unit(name)[1]) else name
        for name, unit in zip(names, units + [""] * len(names), strict=False)
    ]


def _layout(head: list[str], rows: list[int], header: int, names: list[str], separator: str) -> Layout:
    sample = [split(without_comment(head[row], separator, len(names)), separator) for row in rows]
    # R writes row names without a heading for them.
    has_row_names = all(len(cells) == len(names) + 1 for cells in sample) and any(row[-1].strip() for row in sample)
    if has_row_names and len({cells[0] for cells in sample}) == len(sample) > 1:
        names = ["", *names]
    skipped = header + 1
    for index in range(header + 1, min(rows, default=0)):
        if completed := with_units(names, head[index], separator):
            names, skipped = completed, index + 1
    notes = []
    if separator == "*" and "Row" in names:
        whole = _uncut(names)
        names = [whole.get(name, name) for name in names]
        taken = "".join(f" Took {clipped(cut)} for {name}." for cut, name in whole.items())
        notes.append(f"It was printed by TTree::Scan, which cuts names and numbers short.{taken}")
    return Layout(names, separator, skipped, sample, notes=tuple(notes))
