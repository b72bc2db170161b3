"""The two ways in which sources are put together: end to end, and side by side by the names of their events."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.io.block import Block, offsets_from
from recon.io.fields import IDENTITY
from recon.io.source import Source
from recon.io.track_set import summaries

ABSENT, AMBIGUOUS = -1, -2
Keys = Mapping[str, Ints]
_MOST_OPEN = 4


def positions_of(given: Keys, events: Keys) -> Ints:
    """By row, the position of its event, or ABSENT or AMBIGUOUS.

    `events` has the whole identity, and `given` at least `event`. An `entry` in `given` chooses among equal names.
    """
    names = [name for name in IDENTITY if name in given]
    positions = _matched(given, events, names)
    has_no_runs = any(not any(keys[name].any() for name in names[:-1]) for keys in (given, events))
    return _matched(given, events, ["event"]) if has_no_runs and (positions == ABSENT).all() else positions


def _matched(given: Keys, events: Keys, names: list[str]) -> Ints:
    count = len(events["event"])
    keys = [np.concatenate([events[name], given[name]]) for name in names]
    order, code = np.lexsort(keys), np.zeros(len(keys[0]), np.int64)
    code[order[1:]] = np.cumsum(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    own, wanted = code[:count], code[count:]
    by_code = np.full(len(code), ABSENT)
    by_code[own] = np.arange(count)
    by_code[np.bincount(own, minlength=len(code)) > 1] = AMBIGUOUS
    positions = by_code[wanted]
    if "entry" in given:
        entry = np.clip(given["entry"], 0, count - 1)
        positions = np.where((entry == given["entry"]) & (own[entry] == wanted), entry, positions)
    return positions


def name_at(keys: Keys, index: int) -> EventName:
    parts = (int(keys[name][index]) if name in keys else 0 for name in ("event", "run", "subrun"))
    return EventName(*parts).shortened()


def in_order(tables: list[Records]) -> Records:
    table = np.concatenate([summaries([]), *tables])
    return table[np.argsort(table["entry"], kind="stable")]


class Joined(Source):
    """The events of a source, with what another table's rows add to those of the same name."""

    def __init__(self, base: Source, keys: Keys, remedy: str = "") -> None:
        """`keys` name the event of each row. Without `event` among them, a row's `entry` is its position."""
        super().__init__(base.bounds, base.fields, base.about)
        vars(self).update({name: getattr(base, name) for name in _INHERITED if hasattr(base, name)})
        self.base, self.lists, self.bindings = base, set(base.lists), dict(base.bindings)
        base.notes.follow(self.notes.add)
        positions = positions_of(keys, base.identities()) if "event" in keys else keys["entry"]
        if (positions == AMBIGUOUS).any():
            name = name_at(keys, int(np.argmax(positions == AMBIGUOUS)))
            raise InputError(f"several events of {base.label} are called {name}{remedy}")
        self.absent = np.flatnonzero(positions == ABSENT)  # the rows whose event is not here
        self._rows = np.argsort(positions, kind="stable")[len(self.absent) :]
        self.positions = positions[self._rows]  # of the others, in order

    @abstractmethod
    def _merged(self, block: Block, events: Ints, rows: Ints) -> Block:
        """With these rows, each of which belongs to that event of the block."""

    def _tracks_of(self, rows: Ints) -> Records:
        """The summaries of their tracks, with `entry` as an index into `rows` and `source` among the added ones."""
        return summaries([])

    def _between(self, start: int, stop: int) -> tuple[Ints, Ints]:
        span = slice(*np.searchsorted(self.positions, [start, stop]))
        return self.positions[span] - start, self._rows[span]

    def _read(self, start: int, stop: int) -> Block:
        return self._merged(self.base.block(start, stop), *self._between(start, stop))

    def _keys(self, name: str, start: int, stop: int) -> Ints:
        return self.base.numbered(name)[start:stop]

    def _hit_counts(self, start: int, stop: int) -> Ints:
        return self.base.hit_counts(start, stop)

    def _track_table(self, start: int, stop: int) -> Records:
        events, rows = self._between(start, stop)
        added = self._tracks_of(rows)
        added["entry"], added["source"] = start + events[added["entry"]], added["source"] + len(self.base.track_sources)
        return in_order([self.base.track_table(start, stop), added])

    def covered_by(self, source: str) -> Mask:
        if source in self.base.track_sources or source not in self.track_sources:
            return self.base.covered_by(source)
        return np.isin(np.arange(len(self)), self._looked_at())

    def _looked_at(self) -> Ints:
        return self.positions

    def _close(self) -> None:
        self.base.close()


_INHERITED = ("row_word", "is_partial", "geometry", "opening", "unused", "helpers", "track_sources")


class Span(NamedTuple):
    source: Source
    start: int
    stop: int


class Chain(Source):
    def __init__(self, spans: Sequence[Span], *, names_files: bool) -> None:
        """With `names_files`, each part's notes and faults are passed on under its name."""
        self._links, self._names_files = spans, names_files
        self._parts = list(dict.fromkeys(span.source for span in spans))
        self._starts, self._open = offsets_from([span.stop - span.start for span in spans]), list[Source]()
        bounds = [self._starts]
        for first, (part, start, stop) in zip(self._starts, spans, strict=False):
            bounds.append(first - start + part.bounds[(part.bounds > start) & (part.bounds < stop)])
        super().__init__(np.unique(np.concatenate(bounds)), set().union(*(part.fields for part in self._parts)), {})
        self.geometry, self.lists = self._parts[0].geometry, set().union(*(part.lists for part in self._parts))
        self.is_partial = any(part.is_partial for part in self._parts)
        self.unused = list(dict.fromkeys(name for part in self._parts for name in part.unused))
        self.track_sources = tuple(dict.fromkeys(name for part in self._parts for name in part.track_sources))
        for part in self._parts if names_files else ():
            part.cached_chunks = 1  # the whole run has a cache of its own
            part.notes.follow(partial(self._note, part))

    def _note(self, part: Source, note: str) -> None:
        """What holds for many files is said once."""
        others = sum(note in other.notes for other in self._parts) - 1
        self.notes.add(f"{part.label}{f' and {others:,} more' if others > 0 else ''}: {note}", kind=note)

    def _within(self, start: int, stop: int) -> Iterator[tuple[Source, int, int, int]]:
        """Each part that has some of these events: which of its own they are, and by how much they are shifted."""
        for index in range(int(np.searchsorted(self._starts, start, "right")) - 1, np.searchsorted(self._starts, stop)):
            part, low, high = self._links[index]
            shift = int(self._starts[index]) - low
            self._open = [*(other for other in self._open if other is not part), part]
            if len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()
            yield part, max(start - shift, low), min(stop - shift, high), shift

    def _read(self, start: int, stop: int) -> Block:
        ((part, low, high, _),) = self._within(start, stop)
        block, where = part.block(low, high), f"{part.label}, " * self._names_files
        return replace(block, faults={index: where + text for index, text in block.faults.items()})

    def _keys(self, name: str, start: int, stop: int) -> Ints:
        return np.concatenate([part.numbered(name)[low:high] for part, low, high, _ in self._within(start, stop)])

    def _hit_counts(self, start: int, stop: int) -> Ints:
        return np.concatenate([part.hit_counts(low, high) for part, low, high, _ in self._within(start, stop)])

    def _track_table(self, start: int, stop: int) -> Records:
        tables = []
        for part, low, high, shift in self._within(start, stop):
            tables.append(table := part.track_table(low, high))
            table["entry"] += shift
            table["source"] = np.array([self.track_sources.index(name) for name in part.track_sources])[table["source"]]
        return in_order(tables)

    def covered_by(self, source: str) -> Mask:
        covered = {part: part.covered_by(source) for part in self._parts}
        return np.concatenate([covered[part][start:stop] for part, start, stop in self._links])

    def _close(self) -> None:
        for part in self._parts:
            part.close()
