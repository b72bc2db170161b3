"""Which events the list holds, and in what order. Whole columns at a time, and nothing of Qt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.model.event_list.fields import LIST_FIELDS, Needs, needs_of
from app.model.filter import Column, Filter, Words, parse_filter
from recon.records.table import UNKNOWN


@dataclass(frozen=True, eq=False)
class Subset:
    """Events picked by other means than the typed filter: by `test` or as `positions`."""

    description: str
    test: Callable[[np.ndarray, np.ndarray | None], np.ndarray] | None = None  # (rows, reference rows) → mask
    needs: Needs = Needs.NOTHING
    positions: np.ndarray | None = None  # in the order in which they are listed
    origin: object = None  # lets the picker know its own subset


class Sort(NamedTuple):
    name: str
    descending: bool = False


class Query(NamedTuple):
    filter: Filter = parse_filter("", ())
    subset: Subset | None = None
    sort: Sort | None = None

    @property
    def is_active(self) -> bool:
        return bool(self.filter.text or self.subset or self.sort)

    @property
    def names(self) -> frozenset[str]:
        """The quantities that it reads."""
        return self.filter.fields | ({self.sort.name} if self.sort else set())

    @property
    def needs(self) -> Needs:
        return needs_of(self.names) | (self.subset.needs if self.subset else Needs.NOTHING)


class Ordering:
    """The listed positions. It also knows where an event that is not listed would stand."""

    def __init__(self, listed: np.ndarray, sequence: np.ndarray | None = None) -> None:
        """`listed` is a mask by position; `sequence` is every position, in order, if that is not the file's."""
        self._place = None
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

    def rows_before(self, position: int) -> int:
        return int(np.searchsorted(self._places, position if self._place is None else int(self._place[position])))

    def neighbour(self, position: int, step: int) -> int | None:
        row = self.rows_before(position) + (-1 if step < 0 else self.row(position) is not None)
        return int(self.positions[row]) if 0 <= row < len(self) else None


def arrange(query: Query, given: Mapping[str, Column], rows: np.ndarray, reference: np.ndarray | None) -> Ordering:
    """`given` holds the columns that do not come from the summary rows."""

    def column(name: str) -> Column:
        of_rows = LIST_FIELDS[name].of_rows
        return given[name] if of_rows is None else of_rows(rows)

    listed, sequence = query.filter.mask(column, len(rows)), None
    if Needs.RUN in needs_of(query.filter.fields):  # else `not accepted` would pass all that wait their turn
        listed = listed & (rows["status"] != UNKNOWN)
    if query.subset and query.subset.test:
        listed = listed & query.subset.test(rows, reference)
    if query.subset and query.subset.positions is not None:
        chosen = np.zeros(len(rows), bool)
        chosen[query.subset.positions] = True
        listed, sequence = listed & chosen, np.concatenate([np.flatnonzero(~chosen), query.subset.positions])
    if query.sort:
        sequence = np.argsort(_sort_key(column(query.sort.name), query.sort.descending), kind="stable")
    return Ordering(listed, sequence)


def _sort_key(column: Column, descending: bool) -> np.ndarray:
    """Blanks come last in either direction, and equals stay in the file's order."""
    if isinstance(column, Words):
        column = np.where(column.codes == 0, np.nan, column.codes.astype(np.float32))
    if not descending:
        return column
    return -column if column.dtype.kind == "f" else ~column
