"""Clusters and true particles that a file keeps in a table of their own, joined to the hits by event."""

from dataclasses import replace

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import limits
from recon.io.block import Block, Column, offsets_from
from recon.io.columns import Bindings
from recon.io.fields import IDENTITY
from recon.io.gather.entries import Entries
from recon.io.gather.jagged import by_event, is_list, list_lengths, numeric
from recon.io.gather.matching import ABSENT, AMBIGUOUS, positions_of
from recon.io.gather.rows import NO_KEY, whole_keys
from recon.io.gather.source import Source

_WORDS = {"calo": "calorimeter hits", "mc": "true particles"}


class WithSideTable(Source):
    def __init__(self, hits: Source, group: str, offsets: Ints, columns: dict[str, Column]) -> None:
        super().__init__(hits.bounds, {*hits.fields, *columns}, hits.about)
        self.notes, self.helpers, self.stated_units = hits.notes, hits.helpers, hits.stated_units
        self._hits, self._group, self._offsets, self._columns = hits, group, offsets, columns

    def read(self, start: int, stop: int) -> Block:
        block, offsets = self._hits.read(start, stop), self._offsets[start : stop + 1]
        columns = {name: values[offsets[0] : offsets[-1]] for name, values in self._columns.items()}
        return replace(block, columns=block.columns | columns, lists=block.lists | {self._group: offsets - offsets[0]})

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self._hits.keys(name, start, stop)

    def hit_counts(self, start: int, stop: int) -> Ints:
        return self._hits.hit_counts(start, stop)

    def close(self) -> None:
        self._hits.close()


def with_side_table(hits: Source, group: str, table: Entries, title: str, keys: Bindings, fields: Bindings) -> Source:
    """The table has an entry a cluster or particle, or lists of them. One that cannot be joined is noted."""
    try:
        if table.count > limits.ROWS_IN_MEMORY:
            raise InputError(f"it has over {limits.ROWS_IN_MEMORY:,} entries")
        positions, how = _events_of(table, keys, hits)
        arrays = {name: table.read(binding.column, 0, table.count) for name, binding in fields.items()}
        lengths = [list_lengths(array) for array in arrays.values() if is_list(array)] or [np.ones(table.count, int)]
        if any((own != lengths[0]).any() for own in lengths):
            raise InputError("its lists differ in length")
        owners = np.repeat(positions, lengths[0])
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        columns = {}
        for name, array in arrays.items():
            values = numeric(ak.flatten(array) if is_list(array) else array, fields[name].column)
            columns[name] = fields[name].converted(name, values if is_list(array) else np.repeat(values, lengths[0]))
    except InputError as error:
        hits.notes.add(f"The {_WORDS[group]} in {title} are not used: {str(error).rstrip('.')}.")
        return hits
    spare = f" {count:,} of its entries belong to no event." if (count := np.count_nonzero(positions == ABSENT)) else ""
    hits.notes.add(f"Took the {_WORDS[group]} from {title}, joined by {how}.{spare}")
    hits.stated_units |= {name for name, binding in fields.items() if binding.unit}
    offsets = offsets_from(np.bincount(owners[order], minlength=hits.bounds[-1]))
    return WithSideTable(hits, group, offsets, {name: values[order] for name, values in columns.items()})


def _events_of(table: Entries, keys: Bindings, hits: Source) -> tuple[Ints, str]:
    count = int(hits.bounds[-1])
    if "event" not in keys or "event" not in hits.fields:
        if table.count != count:
            raise InputError(f"it has {table.count:,} entries for {count:,} events, and no event numbers to join by")
        return np.arange(count), "entry"
    given = {
        name: whole_keys(by_event(table.read(own.column, 0, table.count), own.column), NO_KEY, own.column)[0]
        for name, own in keys.items()
    }
    if table.count == count:
        given["entry"] = np.arange(count)
    positions = positions_of(given, {name: hits.keys(name, 0, count) for name in IDENTITY})
    if (positions == AMBIGUOUS).any():
        raise InputError(f"several events have number {given['event'][np.argmax(positions == AMBIGUOUS)]}")
    return positions, "event"
