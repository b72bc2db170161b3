"""Lists of events, as people paste and save them, and the events that they name."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.base.text import cleaned
from recon.tables.errors import ColumnError, EmptyError, OtherContentError
from recon.tables.layout import COMMENT
from recon.tables.names import KEY_NAMES, TEXT, Wanted, clipped
from recon.tables.numbers import NO_KEY, check_digits, parse_keys
from recon.tables.reader import table_in

_RANGE_DASH = re.compile(r"(?<=[0-9])(?:[-–]| +[-–] +| *\.\. *)(?=[0-9])")
_WRAPPING = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)|array(?=\()|dtype=\w+")
_TUPLE = re.compile(r"\(([0-9]+(?:, *[0-9]+){1,2})\)")
_SEPARATORS = re.compile(r"""[\s,;|\[\](){}"'=]+""")
# As text, since an event may be given by its whole name.
NAME_COLUMNS = (
    Wanted("event", f"{KEY_NAMES['event']}|events|runevent|runsubrunevent", TEXT, is_needed=True),
    *(Wanted(name, KEY_NAMES[name], TEXT) for name in ("run", "subrun")),
)


class Record(NamedTuple):
    """A row of a table whose columns are text."""

    line: int
    cells: dict[str, str]

    def whole(self, name: str) -> int | None:
        """The cell as a whole number, however it is spelt; None if it is blank."""
        (value,), wrong = parse_keys([text := self.cells.get(name, "")], ".")
        if wrong:
            raise InputError(f"line {self.line}: {name} “{clipped(text.strip())}” is not a whole number")
        return None if value == NO_KEY else int(value)


def records_in(text: str, wanted: Sequence[Wanted]) -> list[Record]:
    table = table_in(text, wanted)
    rows = zip(table.lines.tolist(), *table.columns.values(), strict=True)
    return [Record(line, dict(zip(table.columns, cells, strict=True))) for line, *cells in rows]


class Found(NamedTuple):
    positions: Ints  # in the order asked for, each once
    absent: list[str]  # the names and ranges that fit no event


class _Range(NamedTuple):
    first: EventName
    last: int  # the number with which it ends

    def __str__(self) -> str:
        return str(self.first) + f"-{self.last}" * (self.last != self.first.event)


def find_listed(text: str, runs: Ints, subruns: Ints, numbers: Ints) -> Found:
    """The list holds names such as 7, 2:1 and 2:0:1 and ranges such as 10-20, or is a table with a column `event`.

    A name that fits several events gives them all. Raises InputError for what is not a list.
    """
    ranges = list(_ranges(cleaned(unicodedata.normalize("NFKC", text))))
    if not ranges:
        raise InputError("The list holds no event numbers")
    by_number = np.argsort(numbers, kind="stable")
    starts = np.searchsorted(numbers[by_number], [item.first.event for item in ranges], "left")
    stops = np.searchsorted(numbers[by_number], [item.last for item in ranges], "right")
    first_asked, absent = np.full(len(numbers), len(ranges)), []
    for index in reversed(range(len(ranges))):
        name, span = ranges[index].first, slice(starts[index], stops[index])
        fits = np.ones(span.stop - span.start, bool)
        if name.run is not None or name.subrun is not None:
            fits = name.matches(runs[by_number[span]], subruns[by_number[span]], name.event)
        first_asked[span][fits] = index
        if not fits.any():
            absent.append(str(ranges[index]))
    listed = np.flatnonzero(first_asked < len(ranges))
    return Found(by_number[listed[np.argsort(first_asked[listed], kind="stable")]], absent[::-1])


def name_in(record: Record) -> EventName:
    """The event of a row that has `event`, and perhaps `run` and `subrun`. Its `event` may also be a whole name."""
    text = record.cells.get("event", "")
    if ":" in text:
        try:
            return EventName.parse(text)
        except InputError as error:
            raise InputError(f"line {record.line}: {error}") from None
    if (number := record.whole("event")) is None:
        raise InputError(f"line {record.line}: it has no event number")
    return EventName(number, record.whole("run"), record.whole("subrun"))


def _ranges(text: str) -> Iterator[_Range]:
    try:
        with suppress(ColumnError, EmptyError, OtherContentError):  # which say that it is no table
            rows = [row for row in records_in(text, NAME_COLUMNS) if row.cells["event"].strip()]
            check_digits({row.cells["event"] for row in rows}, "event")
            for row in rows:
                yield _range(_RANGE_DASH.sub("~", row.cells["event"].partition(" #")[0]), row)
            return
        lines = [(n, line.partition("#")[0]) for n, line in enumerate(text.splitlines(), 1) if not COMMENT.match(line)]
        _check_not_a_table([line for _, line in lines if line.strip()])
        words = [(n, word) for n, line in lines for word in _words(line)]
        check_digits({word for _, word in words}, "event")
        for number, word in words:
            yield _range(word, Record(number, {}))
    except InputError as error:
        raise InputError(str(error)[:1].upper() + str(error)[1:]) from None


def _check_not_a_table(lines: list[str]) -> None:
    """Read as a list, its runs or momenta would name events."""
    widths = {len(_words(line)) for line in lines}
    if len(lines) > 1 and widths in ({2}, {3}) and not any(re.search(r"[:\[(]", line) for line in lines):
        raise InputError(
            "this looks like a table, but has no header. Put a line such as “run event” or “event p” above it, "
            "or write one event a line."
        )


def _words(line: str) -> list[str]:
    line = _WRAPPING.sub(r"\1", line)
    if line.count("(") > 1 or line.lstrip().startswith("[("):  # Python's list of (run, event)
        line = _TUPLE.sub(lambda found: found[1].replace(",", ":"), line)
    line = _RANGE_DASH.sub("~", re.sub(r" *: *", ":", line))
    return [word for word in _SEPARATORS.split(line) if word]


def _range(word: str, row: Record) -> _Range:
    start, dash, end = word.partition("~")
    try:
        first = name_in(Record(row.line, row.cells | {"event": start}))
        last = name_in(Record(row.line, {"event": end})) if dash else first
    except InputError:
        name_in(Record(row.line, row.cells | {"event": "0"}))  # a bad run is named as such
    else:
        if last.event >= first.event and last[1:] in (first[1:], (None, None)):
            return _Range(first, last.event)
    shown = word.strip().replace("~", "-")[:40]
    raise InputError(
        f"line {row.line}: “{shown}” is not an event number, a name such as 2:0:7 or a range such as 10-20"
    )
