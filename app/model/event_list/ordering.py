"""Which events the list holds, and in what order. Whole columns at a time, and nothing of Qt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from app.model.event_list.fields import LIST_FIELDS, Needs, needs_of
from app.model.filter import Column, Filter, Words, parse_filter
from app.model.rivals import Pair
from recon.records.table import UNKNOWN
from recon.study.figures import Agreement, Reconstruction, agreement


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
        return bool(self.filter.text or self.subset or self.sort)

    @property
    def names(self) -> frozenset[str]:
        """The quantities that it reads."""
        return self.filter.fields | set(self.sort.keys if self.sort else ())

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


def arrange(
    query: Query,
    given: Mapping[str, Column],
    rows: np.ndarray,
    reference: np.ndarray | None,
    earlier: np.ndarray | None = None,
    pair: Pair | None = None,
) -> Ordering:
    """`given` holds the columns that do not come from the summary rows. `earlier` rows stand in for those that wait."""
    if earlier is not None and Needs.RUN in query.needs and (waits := rows["status"] == UNKNOWN).any():
        rows = np.where(waits, earlier, rows)
    compared = cache(lambda: pair.over(rows) if pair else _nothing_to_compare(len(rows)))

    def column(name: str) -> Column:
        field = LIST_FIELDS[name]
        if field.of_agreement is not None:
            return field.of_agreement(compared())
        return given[name] if field.of_rows is None else field.of_rows(rows)

    listed, sequence = query.filter.mask(column, len(rows)), None
    # Else `not accepted` would pass all that wait their turn.
    if any(LIST_FIELDS[name].of_rows for name in query.filter.fields):
        listed = listed & (rows["status"] != UNKNOWN)
    if Needs.OTHERS in needs_of(query.filter.fields):
        listed = listed & compared().compared
    if query.subset and query.subset.test:
        listed = listed & query.subset.test(rows, reference)
    if query.subset and query.subset.positions is not None:
        chosen = np.zeros(len(rows), bool)
        chosen[query.subset.positions] = True
        listed, sequence = listed & chosen, np.concatenate([np.flatnonzero(~chosen), query.subset.positions])
    if query.sort:
        sequence = np.lexsort([_sort_key(column(name), query.sort.descending) for name in query.sort.keys])
    return Ordering(listed, sequence)


def _nothing_to_compare(count: int) -> Agreement:
    """While the other tracks are being read."""
    none = Reconstruction("", np.zeros(count, bool), np.zeros(count, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return agreement(none, none)


def _sort_key(column: Column, descending: bool) -> np.ndarray:
    """Blanks come last in either direction, and equals stay in the file's order."""
    if isinstance(column, Words):
        column = np.where(column.codes == 0, np.nan, column.codes.astype(np.float32))
    if not descending:
        return column
    return -column if column.dtype.kind == "f" else ~column
