"""Works out from a text's first lines where its table starts, what separates cells and what they are called."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from recon.base.errors import InputError
from recon.tables.errors import EmptyError
from recon.tables.lines import LINE_LENGTH
from recon.tables.names import is_unit, split_unit
from recon.tables.numbers import is_list_cell, is_number

COLUMNS = 2_000
SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", SPACES, ":", "*")
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%|!|--\s|```)""")
_COMMENT_MARKS = re.compile(r"\s*(?:[#%!]+|//+)(?: *(?:columns|fields|vars)\b *[:=]?)?", re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"\s(?:#(?!N/A)|//)")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_OPEN_LIST = re.compile(r'"(\[|array\()')
_DECLARED_COLUMN = re.compile(r"#\s*column +(?:std::)?(?:vector<[^>]*>|(?:unsigned )?\w+) +(\S.*)")
_DECLARED_SEPARATOR = re.compile(r"#\s*separator +([0-9]{1,3})\s*")
# TTree::ReadFile's types. Only the usual ones show that a header has them, since `time/s` and `B/G` are units.
_LEAF_TYPE, _USUAL_LEAF_TYPE = re.compile(r"/[BbSsIiFfDdLlGgOC]$"), re.compile(r"/[IiFDLl]$")
_MOST_LINES, _MOST_CHARACTERS, _SAMPLE_ROWS, _LONGEST_HEADER = 2000, 2_000_000, 30, 100_000

csv.field_size_limit(max(csv.field_size_limit(), LINE_LENGTH))


class Sought(NamedTuple):
    """What tells a kind of table from the text around it."""

    fit: Callable[[list[str]], tuple[int, int]]  # how many of the needed columns, and of all, these headings name
    needed: int
    numbers: int  # the fewest in a line that looks like a row


class Layout(NamedTuple):
    names: list[str]  # without a header, "1", "2" and so on; none if there are no rows either
    separator: str
    skipped: int  # lines before the rows
    sample: list[list[str]]
    has_header: bool = True


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    return next(quoted_cells([line], line, separator, strict=False))


def quoted_cells(lines: Iterable[str], first: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    """Spaces that start a cell are kept, unless they stand before quotation marks."""
    is_padded = re.search(rf'(^|{re.escape(separator)}) +"', first) is not None
    return csv.reader(lines, delimiter=separator, skipinitialspace=is_padded, strict=strict)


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
    for cell in split(without_comment(line, separator, 2), separator)[:COLUMNS]:
        if separator == SPACES and names and cell.startswith(("[", "(", "{")):
            names[-1] += f" {cell}"
        else:
            names.append(" ".join(cell.split()).strip("'"))
    return [_LEAF_TYPE.sub("", name) for name in names] if any(map(_USUAL_LEAF_TYPE.search, names)) else names


def find_layout(lines: Iterable[str], sought: Sought) -> Layout:
    """The header is the line that names the most of what is sought, and best fits the rows below it."""
    head, rows = _head(lines, sought.numbers)
    if not any(line.strip() for line in head):
        raise EmptyError("it is empty")
    if declared := _declared_layout(head):
        return declared._replace(sample=[split(head[row], declared.separator) for row in rows])
    choices: list[tuple[tuple[int, ...], int, list[str], str]] = []
    for index, line in enumerate(head):
        if len(line) > _LONGEST_HEADER or not re.search(r"[^\W\deE]", line):
            continue
        below = min((row for row in rows if row > index), default=len(head))
        for separator in [s for s in _SEPARATORS if s in line.strip()] or [","]:
            if separator in rows.get(index, ()) and sought.numbers > 1:
                continue
            names, is_comment = headings(line, separator), bool(COMMENT.match(line))
            needed, found = sought.fit(names)
            named = sum(bool(name) and not is_unit(name) and not is_number(name) for name in names)
            # NumPy and ROOT take a header that is separated otherwise than its rows.
            for own in dict.fromkeys([separator, *rows.get(below, ())]):
                cells = split(without_comment(head[below], own, len(names)), own) if below in rows else []
                fits = bool(cells) and _filled_width(cells) <= _filled_width(names) <= len(cells)
                # A title may well hold the word "event", but seldom has as many words as the rows have cells.
                is_title = found < 2 and ((is_comment and len(names) == 1) or (separator == SPACES and not fits))
                is_known = needed >= min(2, sought.needed) and not is_title
                is_unknown = index not in rows and named >= max(sought.numbers, 2) and abs(len(cells) - len(names)) <= 1
                if is_known or (is_unknown and own in rows.get(below, ())):
                    rank = (needed * is_known, -below, fits, not is_comment, found, own == separator, index)
                    choices.append(((*rank, -len(choices)), index, names, own))
    if choices:
        _, index, names, separator = max(choices)
        return _layout(head, [row for row in rows if row > index], index, names, separator)
    if not rows:
        return Layout([], ",", 0, [[next(line for line in head if line.strip()).strip()]], False)
    separator = rows[min(rows)][0]
    sample = [split(head[row], separator) for row in rows]
    return Layout([str(i + 1) for i in range(len(sample[0]))], separator, min(rows), sample, False)


def _filled_width(cells: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _row_separators(line: str, fewest: int) -> list[str]:
    """The separators that make the most numbers of a line, the best first, if that is enough for a row."""
    if COMMENT.match(line):
        return []
    counts = {
        s: sum(is_number(cell) or (s in ",;\t|" and is_list_cell(cell)) for cell in split(line, s)[:COLUMNS])
        for s in _SEPARATORS
        if s in line or s == SPACES
    }
    least = max(max(counts.values()) - 1, fewest)
    return sorted((s for s in counts if counts[s] >= least), key=lambda s: -counts[s])


def _head(lines: Iterable[str], fewest: int) -> tuple[list[str], dict[int, list[str]]]:
    """The first lines, and the possible separators of those that look like rows."""
    head: list[str] = []
    rows: dict[int, list[str]] = {}
    size = 0
    for line in _unwrapped(line.rstrip("\r\n") for line in lines):
        is_bare = '"' not in line and "[" not in line and not COMMENT.match(line)
        if is_bare and line.count(next((s for s in ",\t|;" if s in line), ",")) >= COLUMNS and fewest > 1:
            raise InputError(f"line {len(head) + 1} has more than the limit of {COLUMNS:,} columns")
        if separators := _row_separators(line, fewest):
            rows[len(head)] = separators
        head.append(line)
        size += len(line)
        if len(rows) == _SAMPLE_ROWS or len(head) == _MOST_LINES or size > _MOST_CHARACTERS:
            break
    return head, rows


def _unwrapped(lines: Iterator[str]) -> Iterator[str]:
    """NumPy prints a long list over several lines. They are joined, and blank ones keep the count."""
    for line in lines:
        parts, quotes = [line], line.count('"') if _OPEN_LIST.search(line) else 0
        while quotes % 2 and len(parts) < _MOST_LINES and (more := next(lines, None)) is not None:
            parts.append(more)
            quotes += more.count('"')
        yield from (" ".join(parts), *[""] * (len(parts) - 1))


def _declared_layout(head: list[str]) -> Layout | None:
    """Geant4's CSV files declare their columns, one to a comment line."""
    names, separator, skipped = list[str](), ",", 0
    for index, line in enumerate(head):
        if found := _DECLARED_COLUMN.fullmatch(line):
            names, skipped = [*names, found[1].strip()], index + 1
        elif found := _DECLARED_SEPARATOR.fullmatch(line):
            separator = chr(int(found[1])) if chr(int(found[1])) in _SEPARATORS else separator
        elif line.strip() and not COMMENT.match(line):
            break
    return Layout(names[:COLUMNS], separator, skipped, []) if len(names) > 1 else None


def _with_units(names: list[str], line: str, separator: str) -> list[str] | None:
    """The headings with their units, if the line is a row of units."""
    units = [unit.strip("[](){}") for unit in headings(re.sub(r"[\[\](){}]", "", line), separator)]
    if not any(map(is_unit, units)) or any(map(is_number, units)) or len(units) < _filled_width(names) / 2:
        return None
    if separator == SPACES and len(units) != len(names):
        return None
    return [
        f"{name} [{unit}]" if is_unit(unit) and not is_unit(split_unit(name)[1]) else name
        for name, unit in zip(names, units + [""] * len(names), strict=False)
    ]


def _layout(head: list[str], rows: list[int], header: int, names: list[str], separator: str) -> Layout:
    sample = [split(without_comment(head[row], separator, len(names)), separator) for row in rows]
    # R writes row names without a heading for them.
    has_row_names = all(len(cells) == len(names) + 1 for cells in sample) and any(row[-1].strip() for row in sample)
    is_counted = [cells[0].strip() for cells in sample] == [str(row + 1) for row in range(len(sample))]
    is_quoted = all(head[row].startswith('"') for row in rows) and len({cells[0] for cells in sample}) == len(sample)
    if has_row_names and len(sample) > 1 and (is_counted or is_quoted):
        names = ["", *names]
    skipped = header + 1
    for index in range(header + 1, min(rows, default=0)):
        if completed := _with_units(names, head[index], separator):
            names, skipped = completed, index + 1
    return Layout(names, separator, skipped, sample)
