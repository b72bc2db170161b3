"""Gives events the tracks of another program: from a set of tracks, or from another file of the same events."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from recon.base.arrays import Ints, Records
from recon.base.errors import InputError
from recon.io import limits
from recon.io.block import Block
from recon.io.join import Joined, in_order, name_at, positions_of
from recon.io.source import Source, chunk_bounds
from recon.io.track_set import TrackSet
from recon.records.event import Event, Origin
from recon.records.other_track import OtherTrack

_CHECKED_EVENTS = 100
# A straw cannot fire twice in this many ns, and two programs' times for one hit differ by far less.
_SAME_HIT = 50.0
_PAIRED_AT_ONCE = 10


class WithTracks(Joined):
    def __init__(self, base: Source, tracks: TrackSet) -> None:
        super().__init__(base, tracks.keys, ". Give the tracks a run and a subrun.")
        self._tracks, self.track_sources = tracks, (*base.track_sources, tracks.source)
        if len(self.absent):
            first = name_at(tracks.keys, self.absent[0])
            if not len(self.positions) and (tracks.covered is None or not self.covered_by(tracks.source).any()):
                raise InputError(f"none of its events, such as {first}, is in {base.label}")
            self._note(f"{len(self.absent):,} belong to events that are not here, such as {first}.")
        self._check()
        for note in tracks.notes:
            self._note(note[:1].lower() + note[1:])

    def _note(self, text: str, kind: str = "") -> None:
        self.notes.add(f"The tracks of {self._tracks.source}: {text}", kind and self._tracks.source + kind)

    def _check(self) -> None:
        """Tracks that are over a limit, or that do not fit the first events, refuse the whole set."""
        if (most := np.bincount(self.positions, minlength=1).max()) > limits.TRACKS_IN_EVENT:
            raise InputError(f"an event has {most:,} tracks, over the limit of {limits.TRACKS_IN_EVENT:,}")
        for name, (offsets, _) in self._tracks.lists.items():
            if (most := np.diff(offsets).max(initial=0)) > limits.ROWS_ON_TRACK:
                raise InputError(f"a track has {most:,} {name}, over the limit of {limits.ROWS_ON_TRACK:,}")
        for start in self.positions[:1].tolist():
            block = next(self.base.blocks(_CHECKED_EVENTS, start, len(self)))
            for index, row in zip(*self._between(start, start + len(block)), strict=True):
                count, hits = block.counts[index], self._tracks.track(row).hits
                if index not in block.faults and len(wrong := hits[(hits < 0) | (hits >= count)]):
                    raise InputError(
                        f"a track has hit {wrong[0]}, but event {name_at(block.columns, index)} has {count} hits, "
                        "counted from 0. Were the tracks made from this file?"
                    )

    def _merged(self, block: Block, events: Ints, rows: Ints) -> Block:
        tracks, counts = dict(block.tracks), block.counts
        for index, track in zip(events.tolist(), map(self._tracks.track, rows), strict=True):
            sound = with_hits(track, np.arange(counts[index]))
            if len(sound.hits) < len(track.hits) and index not in block.faults:
                where = name_at(block.columns, index)
                self._note(f"hits that their event lacks, or that repeat, are left out, as in event {where}.", "hits")
            tracks[index] = (*tracks.get(index, ()), sound)
        return replace(block, tracks=tracks)

    def _tracks_of(self, rows: Ints) -> Records:
        table = self._tracks.rows[rows]
        table["entry"], table["source"] = np.arange(len(rows)), 0
        return table

    def _looked_at(self) -> Ints:
        covered = self._tracks.covered
        return np.arange(len(self)) if covered is None else positions_of(covered, self.base.identities())


class Paired(Joined):
    """Each event merged with that of the same name in another file, whose hits are told by their straws and times."""

    def __init__(self, base: Source, other: Source, merge: Callable[["Paired", Event, Event], Event]) -> None:
        keys, remedy = (
            other.identities() | {"entry": np.arange(len(other))},
            f", so {other.label} cannot be joined to it",
        )
        super().__init__(base, keys, remedy)
        if len(twice := np.flatnonzero(np.diff(self.positions) == 0)):
            name = name_at(base.identities(), self.positions[twice[0]])
            raise InputError(
                f"several events of {other.label} are called {name}, so it cannot be joined to {base.label}"
            )
        self.other, self._merge = other, merge
        self.bounds = chunk_bounds(range(0, len(base), _PAIRED_AT_ONCE), len(base))
        other.cached_chunks = 4  # its events may come in another order

    def _merged(self, block: Block, events: Ints, rows: Ints) -> Block:
        merged = list(block)
        for index, theirs in zip(events.tolist(), map(self.other.event, rows), strict=True):
            if theirs.fault:
                self.notes.add(f"Bad events of {self.other.label} give no tracks, as at {theirs.fault}.", "bad partner")
            elif not merged[index].fault:
                merged[index] = self._merge(self, merged[index], theirs)
        return Block.of(merged)

    def _hit_counts(self, start: int, stop: int) -> Ints:
        return Source._hit_counts(self, start, stop)  # the other file may add some

    def _tracks_of(self, rows: Ints) -> Records:
        tables, order = [], np.argsort(rows)
        # The other file is read in stretches, whatever the order of its events.
        for stretch in np.split(order, np.flatnonzero(np.diff(rows[order]) > 1) + 1) if len(rows) else []:
            first = int(rows[stretch[0]])
            tables.append(table := self.other.track_table(first, first + len(stretch)))
            table["entry"] = stretch[table["entry"] - first]
        return in_order(tables)

    def _close(self) -> None:
        self.base.close()
        self.other.close()


def borrowing(base: Source, other: Source, source: str) -> Source:
    """An event that has only its own tracks' hits also gets those of the other's, so that the two can be compared."""
    names = {own: source if len(other.track_sources) == 1 else f"{source}: {own}" for own in other.track_sources}

    def merge(paired: Paired, event: Event, theirs: Event) -> Event:
        event, index = (event, _matched_hits(event, theirs)) if event.has_all_hits else with_all_hits_of(event, theirs)
        tracks = [replace(with_hits(track, index), source=names[track.source]) for track in theirs.other_tracks]
        if any(len(new.hits) < len(old.hits) for new, old in zip(tracks, theirs.other_tracks, strict=True)):
            where = f"as in event {event.number}"
            paired.notes.add(f"The tracks of {source}: hits that are not here are left out, {where}.", f"{source} hits")
        return replace(event, other_tracks=(*event.other_tracks, *tracks))

    paired = Paired(base, other, merge)
    paired.track_sources = (*base.track_sources, *names.values())
    if len(paired.absent):
        first = name_at(other.identities(), paired.absent[0])
        if not len(paired.positions):
            raise InputError(f"none of its events, such as {first}, is in {base.label}")
        paired.notes.add(f"The tracks of {source}: {len(paired.absent):,} events are not here, such as {first}.")

    def pass_on(note: str) -> None:
        if "Passed over" in note or "Warning" in note or " fits " in note:
            paired.notes.add(f"The tracks of {source}: {note}")

    other.notes.follow(pass_on)
    return paired


def _matched_hits(base: Event, other: Event) -> Ints:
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
    index = _matched_hits(base, other)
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


def with_hits(track: OtherTrack, new_index: Ints) -> OtherTrack:
    """The track with its hits renumbered, and without those whose new index is −1, or that repeat or do not exist."""

    def kept(hits: Ints) -> tuple[Ints, Ints]:
        new = np.append(new_index, -1)[np.where((hits >= 0) & (hits < len(new_index)), hits, -1)]
        places = np.sort(np.unique(new, return_index=True)[1])
        return new[places[new[places] >= 0]], places[new[places] >= 0]

    hits, places = kept(track.hits)

    def of_kept(values: Any) -> Any:
        return values[places] if values is not None and len(values) == len(track.hits) else None

    inactive = None if track.inactive_hits is None else kept(track.inactive_hits)[0]
    return replace(track, hits=hits, sides=of_kept(track.sides), radii=of_kept(track.radii), inactive_hits=inactive)
