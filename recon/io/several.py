"""Several files as one run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io.block import Block, offsets_from
from recon.io.columns import ColumnMap, NoAddressError
from recon.io.event_file import EventFile, Opening
from recon.io.gather.source import EmptyError, NoEventsError, Source
from recon.io.locations import Location, expand, joined
from recon.io.mu2e.joined import joined_source
from recon.io.mu2e.ntuple import Ntuple
from recon.io.mu2e.shdiag import Shdiag
from recon.io.one_file import open_one
from recon.io.track_set import summaries

_MOST_OPEN = 4


def open_parts(
    locations: Location | Sequence[Location], mapping: ColumnMap, geometry: Geometry | None, *, recall: bool
) -> tuple[list[EventFile], list[str]]:
    """The files that have events, with Mu2e's ntuples joined to their hits; and notes on those that have none."""
    named, parts, notes, refusals = expand(locations), [], [], []
    for location, is_found in named:
        try:
            parts += open_one(location, mapping, geometry, recall=recall)
        except (EmptyError, NoEventsError, NoAddressError) as error:
            if not (is_found or isinstance(error, EmptyError)):
                raise
            refusals.append(error)
            notes.append(f"Passed over {str(error).removeprefix('Cannot read ').partition('. ')[0].rstrip('.')}.")
        if len(named) > 1 and parts:
            parts[-1].close()
    if not parts:
        raise refusals[0] if refusals else InputError("No file was named")
    if len({(part.path.resolve(), part.tree) for part in parts}) < len(parts):
        notes.append("A file is named more than once, so its events are repeated.")
    return _with_mu2e_joined(parts), notes


def _with_mu2e_joined(parts: list[EventFile]) -> list[EventFile]:
    fits, hits = ([part for part in parts if isinstance(part.source, kind)] for kind in (Ntuple, Shdiag))
    if not (fits and hits):
        return parts
    both = [part for part in parts if part in fits or part in hits]
    source = joined_source(as_one(hits), as_one(fits))
    joint = EventFile(source, source.geometry, _opening_of(both))
    return [joint if part is both[0] else part for part in parts if part is both[0] or part not in both]


def _opening_of(parts: list[EventFile], location: str = "") -> Opening:
    paths = tuple(dict.fromkeys(path for part in parts for path in part.paths))
    return Opening(location or joined(list(dict.fromkeys(part.location for part in parts))), paths, parts[0].mapping)


def as_one(parts: list[EventFile], location: str = "", notes: Sequence[str] = ()) -> EventFile:
    if len(parts) == 1:
        parts[0].notes.extend(notes)
        return parts[0]
    for part in parts:
        if part.geometry.source != parts[0].geometry.source:
            raise InputError(
                f"{parts[0].location} and {part.location} record different geometries ({parts[0].geometry.name} and "
                f"{part.geometry.name}). Take them apart, or choose one with --geometry."
            )
    source = _Chain(parts)
    source.notes.extend(notes)
    return EventFile(source, parts[0].geometry, _opening_of(parts, location))


class _Chain(Source):
    is_checked = True

    def __init__(self, parts: list[EventFile]) -> None:
        self._parts, self._starts = parts, offsets_from([len(part) for part in parts])
        self._open: list[EventFile] = []
        inner = [start + part.source.bounds[:-1] for start, part in zip(self._starts, parts, strict=False)]
        super().__init__(
            np.concatenate([*inner, self._starts[-1:]]), set().union(*(p.source.fields for p in parts)), {}
        )
        self.lists = set().union(*(part.source.lists for part in parts))
        self.is_partial = any(part.source.is_partial for part in parts)
        self.unused = list(dict.fromkeys(name for part in parts for name in part.unused_columns))
        self.track_sources = tuple(dict.fromkeys(name for part in parts for name in part.track_sources))
        for part in parts:
            part.cached_chunks = 1  # the whole run has a cache of its own
            for note in part.notes:
                self._note(part, note)
            part.notes.listeners.append(lambda note, part=part: self._note(part, note))  # type: ignore[misc]

    def _note(self, part: EventFile, note: str) -> None:
        """What holds for many files is said once."""
        others = sum(note in other.notes for other in self._parts) - 1
        self.notes.add(f"{part.label}{f' and {others:,} more' if others > 0 else ''}: {note}", kind=note)

    def _spans(self, start: int, stop: int) -> Iterator[tuple[EventFile, int, int, int]]:
        """Each file that has some of these events: where it starts in the run, and which of its own they are."""
        for index in range(int(np.searchsorted(self._starts, start, "right")) - 1, len(self._parts)):
            part, first = self._parts[index], int(self._starts[index])
            if first >= stop:
                return
            self._open = [*(other for other in self._open if other is not part), part]
            if len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()
            yield part, first, max(start - first, 0), min(stop - first, len(part))

    def read(self, start: int, stop: int) -> Block:
        blocks = []
        for part, _, low, high in self._spans(start, stop):
            for block in part.blocks(high - low, low, high):
                blocks.append(replace(block, faults={i: f"{part.label}, {text}" for i, text in block.faults.items()}))
        return Block.joined(blocks)

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return np.concatenate([part.numbered(name)[low:high] for part, _, low, high in self._spans(start, stop)])

    def hit_counts(self, start: int, stop: int) -> Ints:
        return np.concatenate([part.hit_counts(low, high) for part, _, low, high in self._spans(start, stop)])

    def track_table(self, start: int, stop: int) -> Records:
        tables = [summaries([])]
        for part, first, low, high in self._spans(start, stop):
            tables.append(table := part.track_table(low, high))
            table["entry"] += first
            table["source"] = np.array([self.track_sources.index(name) for name in part.track_sources])[table["source"]]
        return np.concatenate(tables)

    def covered_by(self, source: str) -> Mask:
        return np.concatenate([part.covered_by(source) for part in self._parts])

    def close(self) -> None:
        for part in self._parts:
            part.close()
