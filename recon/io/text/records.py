"""Small tables that people edit, such as labels, lists of events and tracks: their rows as text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from recon.base.errors import InputError
from recon.io.columns import clipped, plain, split_unit
from recon.io.gather.rows import NO_KEY
from recon.io.text.layout import COMMENT, SPACES, declared_layout, headings, split, with_units
from recon.io.text.numbers import parse_keys

_SEPARATORS = (",", ";", "\t", "|", "*", SPACES)
_MOST_LINES_BEFORE = 200
_RULE = re.compile(r"[-+=*|:_,;\s]*")
_TOTAL = re.compile(r"\s*(total|sum|mean|average)s?\b", re.IGNORECASE)


class Record(NamedTuple):
    line: int
    cells: dict[str, str]  # by what `meaning` made of each heading

    def whole(self, name: str) -> int | None:
        """The cell as a whole number, however it is spelt; None if it is blank."""
        text = self.cells.get(name, "")
        if text.isascii() and text.isdigit() and len(text) < 19:
            return int(text)
        (value,), wrong = parse_keys([text], ".")
        if wrong:
            raise InputError(f"line {self.line}: {name} “{clipped(text.strip())}” is not a whole number")
        return None if value == NO_KEY else int(value)


class Records(NamedTuple):
    headings: dict[str, str]  # by meaning, as the file spells them
    unused: list[str]
    rows: list[Record]


def by_names(names: dict[str, str]) -> Callable[[str], str | None]:
    """Gives a heading's meaning, whatever its case, spacing and unit. `names` has a pattern for each meaning."""
    patterns = {meaning: re.compile(pattern) for meaning, pattern in names.items()}

    def meaning(heading: str) -> str | None:
        bare, unit = split_unit(heading)
        forms = [plain(heading), *([plain(bare)] if re.fullmatch(r"(?i)[mcuµ]?m|[kmg]ev(.c)?|[nuµ]s", unit) else [])]
        return next((name for form in forms for name, pattern in patterns.items() if pattern.fullmatch(form)), None)

    return meaning


def meanings_of(names: list[str], meaning: Callable[[str], str | None]) -> dict[str, int]:
    """By meaning, its column. A heading that spells the meaning itself comes before others that could have it."""
    found: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        if own := meaning(name):
            found.setdefault(own, []).append(index)
    found = {own: [i for i in columns if plain(names[i]) == plain(own)] or columns for own, columns in found.items()}
    for own, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"{len(columns)} columns could be {own}: {', '.join(clipped(names[i]) for i in columns)}")
    return {own: columns[0] for own, columns in found.items()}


def read_records(text: str, meaning: Callable[[str], str | None], needed: set[str]) -> Records | None:
    """The rows below the first line that has a heading for each of `needed`; None if there is no such line."""
    lines = io.StringIO(text, newline="").readlines()
    if (header := _header(lines, meaning, needed)) is None:
        return None
    start, names, separator = header
    if start < len(lines) and (completed := with_units(names, lines[start].rstrip("\r\n"), separator)):
        start, names = start + 1, completed
    columns = meanings_of(names, meaning)
    rows = list(_rows(lines, start, separator))
    # R writes row names without a heading for them.
    shift = len(rows) > 1 and all(len(cells) == len(names) + 1 and cells[-1].strip() for _, cells in rows)
    shift = shift and [cells[0] for _, cells in rows] == [str(row + 1) for row in range(len(rows))]
    records = []
    for line, cells in rows:
        if any(map(str.strip, cells[len(names) + shift :])):
            raise InputError(f"line {line}: {len(cells)} cells where the header has {len(names)}")
        own = {name: cells[index + shift] for name, index in columns.items() if index + shift < len(cells)}
        is_header = all(meaning(own.get(name, "")) == name for name in needed)
        if not is_header and not _TOTAL.match(own.get("event") or cells[0]):
            records.append(Record(line, own))
    unused = [name for index, name in enumerate(names) if name and index not in columns.values()]
    return Records({name: names[index] for name, index in columns.items()}, unused, records)


def _header(
    lines: list[str], meaning: Callable[[str], str | None], needed: set[str]
) -> tuple[int, list[str], str] | None:
    """The number of lines before the rows, the headings and the separator."""
    head = [line.rstrip("\r\n") for line in lines[:_MOST_LINES_BEFORE]]
    if (declared := declared_layout(head)) and needed <= set(map(meaning, declared.names)):
        return declared.skipped, declared.names, declared.separator
    first_row = next((i for i, line in enumerate(head) if re.match(r"""[\s|*"'=]*[-+]?[0-9]""", line)), len(head))
    choices: list[tuple[tuple[int, ...], tuple[int, list[str], str]]] = []
    for index, line in enumerate(head):
        for separator in [s for s in _SEPARATORS if s in line or s == ","] if len(line) < 10_000 else []:
            names = headings(line, separator)
            is_title = len(names) == 1 and COMMENT.match(line)
            if needed <= (found := set(map(meaning, names)) - {None}) and not is_title:
                below = next((row for row in head[index + 1 :] if not (_RULE.fullmatch(row) or COMMENT.match(row))), "")
                # NumPy writes whatever header it is given above rows that spaces separate.
                own = SPACES if separator not in below and len(below.split()) == len(names) > 1 else separator
                fits = len(split(below, own)) == len(names)
                # A title may well hold the word "event", but seldom has as many words as the rows have cells.
                if fits or len(found) > 1 or separator != SPACES:
                    rank = (index <= first_row, fits, len(found), not COMMENT.match(line), -index, -len(choices))
                    choices.append((rank, (index + 1, names, own)))
    return max(choices)[1] if choices else None


def _rows(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    position = start
    while position < len(lines):
        line, number = lines[position], position + 1
        position += 1
        if COMMENT.match(line) or _RULE.fullmatch(line):
            continue
        if separator == SPACES or '"' not in line:
            cells = split(line.rstrip("\r\n"), separator)
        else:
            rest = (lines[index] for index in range(number - 1, len(lines)))
            reader = csv.reader(rest, delimiter=separator, strict=True, skipinitialspace=f'{separator} "' in line)
            try:
                cells = next(reader)
            except csv.Error as error:
                raise InputError(f"line {number}: its quotation marks do not pair up ({error})") from None
            position = number - 1 + reader.line_num
        if any(map(str.strip, cells)):
            yield number, cells
