"""Which events the list holds, by which track, and in what order. Whole columns at a time, and nothing of Qt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.model.event_list.fields import LIST_FIELDS, Needs, needs_of
from app.model.filter import Column, Filter, Words, parse_filter
from recon.records.table import entries, is_done
from recon.study.figures.comparison import PAIR
from recon.study.figures.run import Run

_NO_PAIR = np.array([(-1, -1, -1, False, np.nan, np.nan)], PAIR)


@dataclass(frozen=True, eq=False)
class Subset:
    """What is picked by other means than the typed filter: tracks by `test`, or events as `positions`."""

    description: str
    test: Callable[[Run], np.ndarray] | None = None  # gives a mask by row of the run's table
    needs: Needs = Needs.NOTHING
    positions: np.ndarray | None = None  # in the order in which they are listed
    origin: object = None  # lets the picker know its own subset


class Sort(NamedTuple):
    name: str
    descending: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        """The quantities that it goes by, the one that counts least first."""
        return ("event", "subrun", "run") if self.name == "event" else (self.name,)


class Query(NamedTuple):
    filter: Filter = parse_filter("", ())
    subset: Subset | None = None
    sort: Sort | None = None

    @property
    def is_active(self) -> bool:
        return self.selects or self.sort is not None

    @property
    def selects(self) -> bool:
        return bool(self.filter.text or self.subset)

    @property
    def names(self) -> frozenset[str]:
        """The quantities that it reads."""
        return self.filter.fields | set(self.sort.keys if self.sort else ())

    @property
    def needs(self) -> Needs:
        return needs_of(self.names) | (self.subset.needs if self.subset else Needs.NOTHING)


class Ordering:
    """The listed positions. It also knows where an event that is not listed would stand."""

    def __init__(self, listed: np.ndarray, sequence: np.ndarray | None = None, ranks: np.ndarray | None = None) -> None:
        """`listed` is a mask by position; `sequence` is every position, in order, if that is not the file's.

        `ranks` say by position which track stands for the event, if not always the best.
        """
        self._place, self._ranks = None, ranks
        self.positions = self._places = np.flatnonzero(listed if sequence is None else listed[sequence])
        if sequence is not None:
            self.positions = sequence[self._places]
            self._place = np.empty(len(sequence), np.int32)
            self._place[sequence] = np.arange(len(sequence), dtype=np.int32)

    def __len__(self) -> int:
        return len(self.positions)

    def row(self, position: int) -> int | None:
        row = self.rows_before(position)
        return row if row < len(self) and self.positions[row] == position else None

    def rank(self, position: int) -> int:
        return 0 if self._ranks is None else int(self._ranks[position])

    def rows_before(self, position: int) -> int:
        return int(np.searchsorted(self._places, position if self._place is None else int(self._place[position])))

    def neighbour(self, position: int, step: int) -> int | None:
        row = self.rows_before(position) + (-1 if step < 0 else self.row(position) is not None)
        return int(self.positions[row]) if 0 <= row < len(self) else None


class _Lines:
    """What a query is tried on: the rows of a run's table, each once for every pair that goes with it, if it asks."""

    def __init__(self, query: Query, given: Mapping[str, Column], count: int, run: Run | None) -> None:
        self._given, self._run = given, run
        self.entry = np.arange(count) if run is None else entries(run.table.rows)
        self.row = np.arange(len(self.entry))
        if run is not None and Needs.OTHERS in needs_of(query.names):
            rows, pairs = run.rows_of(run.contest, self.entry)
            alone = np.setdiff1d(self.row, rows)
            self._pairs = np.r_[run.contest.pairs[pairs], np.repeat(_NO_PAIR, len(alone))]
            self.row = np.r_[rows, alone]
            self.entry = self.entry[self.row]
        self.passed = self._passed(query, count)

    def column(self, name: str) -> Column:
        field, run = LIST_FIELDS[name], self._run
        if run is None or Needs.RUN not in field.needs:
            return _taken(self._given[name], self.entry)
        if field.of_rows is not None:
            return _taken(field.of_rows(run.table.rows), self.row)
        return field.of_events(run.contest)[self.entry] if field.of_events else field.of_pairs(self._pairs)  # type: ignore[misc]

    def _passed(self, query: Query, count: int) -> np.ndarray:
        passed, run, subset = query.filter.mask(self.column, len(self.row)), self._run, query.subset
        # Else `not accepted` would pass all that wait their turn.
        if run is not None and any(LIST_FIELDS[name].of_rows for name in query.filter.fields):
            passed = passed & is_done(run.table.rows)[self.row]
        if run is not None and Needs.OTHERS in needs_of(query.filter.fields):
            passed = passed & run.contest.compared[self.entry]
        if run is not None and subset and subset.test:
            passed = passed & subset.test(run)[self.row]
        if subset and subset.positions is not None:
            passed = passed & (np.bincount(subset.positions, minlength=count) > 0)[self.entry]
        return passed


def _taken(column: Column, places: np.ndarray) -> Column:
    return Words(column.codes[places], column.names) if isinstance(column, Words) else column[places]


def selected_rows(query: Query, given: Mapping[str, Column], count: int, run: Run) -> np.ndarray:
    """A mask by row of the run's table."""
    lines = _Lines(query, given, count, run)
    return np.bincount(lines.row[lines.passed], minlength=len(run.table.rows)) > 0


def arrange(query: Query, given: Mapping[str, Column], count: int, run: Run | None) -> Ordering:
    """An event is listed if one of its tracks passes the whole query. If several do, an accepted one stands for it.

    `given` holds, by event, the columns that do not come from the run. That is needed only if the query reads it.
    """
    lines, subset, sequence, ranks = _Lines(query, given, count, run), query.subset, None, None
    keys = [_sort_key(lines.column(name), query.sort.descending) for name in query.sort.keys] if query.sort else []
    listed = lines.passed
    if run is not None and (len(listed) > count or Needs.OTHERS in query.needs):
        rows = run.table.rows
        order = np.lexsort([lines.row, *keys, ~rows["accepted"][lines.row], ~listed, lines.entry])
        shown = order[lines.entry[order].searchsorted(np.arange(count))]
        listed, keys, ranks = listed[shown], [key[shown] for key in keys], rows["rank"][lines.row[shown]]
    if keys:
        sequence = np.lexsort(keys)
    elif subset and subset.positions is not None:
        sequence = np.r_[np.setdiff1d(np.arange(count), subset.positions), subset.positions]
    return Ordering(listed, sequence, ranks)


def _sort_key(column: Column, descending: bool) -> np.ndarray:
    """Blanks come last in either direction, and equals stay in the file's order."""
    if isinstance(column, Words):
        column = np.where(column.codes == 0, np.nan, column.codes.astype(np.float32))
    if not descending:
        return column
    return -column if column.dtype.kind == "f" else ~column
