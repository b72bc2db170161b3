"""Tracks from another file of the same events, such as a Mu2e ntuple, whose hits are told by their straws and times."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.io.block import Block
from recon.io.event_file import EventFile
from recon.io.gather.matching import AMBIGUOUS, positions_of
from recon.io.gather.source import even_bounds
from recon.io.tracks.attached import Extended, identities, in_order, name_at, with_hits
from recon.records.event import Event, Origin

# A straw cannot fire twice in this many ns, and two programs' times for one hit differ by far less.
_SAME_HIT = 50.0
CHUNK = 10


def matched_hits(base: Event, other: Event) -> Ints:
    """By hit of `other`, the index of the same hit in `base`, or −1."""
    own, wanted = ((event.module * 2**20 + event.view) * 2**20 + event.straw for event in (base, other))
    order, found = np.argsort(own, kind="stable"), np.full(len(other), -1)
    starts, stops = (np.searchsorted(own[order], wanted, side) for side in ("left", "right"))
    name = "time" if base.time is not None and other.time is not None else "radius"
    for hit in np.flatnonzero(stops > starts).tolist():
        candidates = order[starts[hit] : stops[hit]]
        gaps = np.nan_to_num(np.abs(getattr(base, name)[candidates] - getattr(other, name)[hit]))
        if gaps.min() < _SAME_HIT:
            found[hit] = candidates[np.argmin(gaps)]
    return found


def with_all_hits_of(base: Event, other: Event) -> tuple[Event, Ints]:
    """`base`, followed by those hits of `other` that it lacks; and the index there of each hit of `other`."""
    index = matched_hits(base, other)
    if not (is_new := index < 0).any():
        return base, index
    count = np.count_nonzero(is_new)
    index[is_new] = len(base) + np.arange(count)

    def longer(values: Any, more: Any, gap: float = np.nan) -> Any:
        if values is None:
            return None
        return np.concatenate([values, np.full((count, *values.shape[1:]), gap) if more is None else more[is_new]])

    names = ("module", "view", "straw", "radius", "time", "amplitude", "along")
    if (truth := base.truth) is not None:
        truth = replace(
            truth,
            origin=longer(truth.origin, None, Origin.UNKNOWN),
            hit_position=longer(truth.hit_position, None),
            hit_momentum=longer(truth.hit_momentum, None),
            hit_particle=longer(truth.hit_particle, None, -1),
        )
    return replace(base, truth=truth, **{n: longer(getattr(base, n), getattr(other, n)) for n in names}), index


class Paired(Extended):
    """Each event of a file, merged with the event of the same name in another."""

    def __init__(self, file: EventFile, other: EventFile, merge: Callable[[Event, Event], Event]) -> None:
        super().__init__(file)
        self.bounds, self.other, self._merge = even_bounds(len(file), CHUNK), other, merge
        keys = identities(other)
        positions = positions_of({**keys, "entry": np.arange(len(other))}, identities(file))
        is_placed = positions >= 0
        is_repeated = (positions == AMBIGUOUS) | (is_placed & (np.bincount(positions + 2)[positions + 2] > 1))
        if is_repeated.any():
            name = name_at(keys, int(np.argmax(is_repeated)))
            raise InputError(f"{file.label} and {other.label} cannot be joined, since several events are called {name}")
        self.partner = np.full(len(file), -1)  # by event: its position in the other file
        self.partner[positions[is_placed]] = np.flatnonzero(is_placed)
        self.unpaired = np.flatnonzero(~is_placed)  # positions in the other file

    def event(self, position: int) -> Event:
        event = self.file[position]
        if self.partner[position] < 0 or event.fault:
            return event
        if (other := self.other[self.partner[position]]).fault:
            self.notes.add(f"Bad events of {self.other.label} give no tracks, as at {other.fault}.", "bad partner")
            return event
        return self._merge(event, other)

    def read(self, start: int, stop: int) -> Block:
        return Block.of([self.event(position) for position in range(start, stop)])

    def track_table(self, start: int, stop: int) -> Records:
        tables, partner = [self.file.track_table(start, stop)], self.partner[start:stop]
        entries = np.flatnonzero(partner >= 0)
        entries = entries[np.argsort(partner[entries])]
        # The other file is read in stretches, whatever the order of its events.
        for stretch in np.split(entries, np.flatnonzero(np.diff(partner[entries]) > 1) + 1) if len(entries) else []:
            first = int(partner[stretch[0]])
            tables.append(rows := self.other.track_table(first, first + len(stretch)))
            rows["entry"] = start + stretch[rows["entry"] - first]
            rows["source"] += len(self.file.track_sources)
        return in_order(tables)

    def covered_by(self, source: str) -> Mask:
        is_borrowed = source in self.track_sources[len(self.file.track_sources) :]
        return self.partner >= 0 if is_borrowed else self.file.covered_by(source)

    def close(self) -> None:
        self.file.close()
        self.other.close()


def borrowing(file: EventFile, other: EventFile, source: str) -> Paired:
    """An event that has only its own tracks' hits also gets those of the other's, so that the two can be compared."""
    names = {own: source if len(other.track_sources) == 1 else f"{source}: {own}" for own in other.track_sources}

    def merge(event: Event, theirs: Event) -> Event:
        if event.has_all_hits:
            index = matched_hits(event, theirs)
        else:
            event, index = with_all_hits_of(event, theirs)
        tracks = [replace(with_hits(track, index), source=names[track.source]) for track in theirs.other_tracks]
        if any(len(new.hits) < len(old.hits) for new, old in zip(tracks, theirs.other_tracks, strict=True)):
            where = f"as in event {event.number}"
            paired.notes.add(f"The tracks of {source}: hits that are not here are left out, {where}.", f"{source} hits")
        return replace(event, other_tracks=(*event.other_tracks, *tracks))

    paired = Paired(file, other, merge)
    paired.track_sources = (*file.track_sources, *names.values())
    if len(paired.unpaired) == len(other):
        raise InputError(f"none of its events, such as {other.name(0)}, is in {file.label}")
    if len(paired.unpaired):
        first = other.name(int(paired.unpaired[0]))
        paired.notes.add(f"The tracks of {source}: {len(paired.unpaired):,} events are not here, such as {first}.")
    return paired
