"""Gives the events of an open file the tracks that belong to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.io import limits
from recon.io.block import Block
from recon.io.event_file import EventFile, Opening
from recon.io.fields import IDENTITY
from recon.io.gather.matching import AMBIGUOUS, Keys, positions_of
from recon.io.gather.source import Source
from recon.io.track_set import TrackSet
from recon.records.other_track import OtherTrack

_CHECKED_EVENTS = 100


class Extended(Source):
    """The events of an open file, to which something is added."""

    is_checked = True

    def __init__(self, file: EventFile) -> None:
        super().__init__(file.source.bounds, file.source.fields, file.source.about)
        self.file, self.lists, self.unused = file, set(file.source.lists), file.unused_columns
        self.track_sources, self.is_partial = file.track_sources, file.source.is_partial
        self.notes.follow(file.notes)

    def read(self, start: int, stop: int) -> Block:
        return Block.joined(list(self.file.blocks(stop - start, start, stop)))

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self.file.numbered(name)[start:stop]

    def close(self) -> None:
        self.file.close()


def identities(file: EventFile) -> Keys:
    return {name: file.numbered(name) for name in IDENTITY}


def name_at(keys: Keys, index: int) -> EventName:
    parts = (int(keys[name][index]) if name in keys else 0 for name in ("event", "run", "subrun"))
    return EventName(*parts).shortened()


def in_order(tables: list[Records]) -> Records:
    table = np.concatenate(tables)
    return table[np.argsort(table["entry"], kind="stable")]


def with_track_sets(file: EventFile, sets: list[TrackSet], opening: Opening | None = None) -> EventFile:
    for tracks in sets:
        file = EventFile(_WithTracks(file, tracks), file.geometry, opening or file.opening)
    return file


class _WithTracks(Extended):
    def __init__(self, file: EventFile, tracks: TrackSet) -> None:
        super().__init__(file)
        self._tracks, self.track_sources = tracks, (*file.track_sources, tracks.source)
        positions = positions_of(tracks.keys, identities(file))
        if (positions == AMBIGUOUS).any():
            name = name_at(tracks.keys, int(np.argmax(positions == AMBIGUOUS)))
            raise InputError(f"several events of {file.label} are called {name}. Give the tracks a run and a subrun.")
        if len(positions) and (positions < 0).all() and not self.covered_by(tracks.source, False).any():
            raise InputError(f"none of its events, such as {name_at(tracks.keys, 0)}, is in {file.label}")
        if absent := np.count_nonzero(positions < 0):
            first = name_at(tracks.keys, int(np.argmax(positions < 0)))
            self._note(f"{absent:,} belong to events that are not here, such as {first}.")
        self._order = np.argsort(positions, kind="stable")[absent:]
        self._positions = positions[self._order]
        self._check()
        for note in tracks.notes:
            self._note(note)

    def _note(self, text: str, kind: str = "") -> None:
        self.notes.add(f"The tracks of {self._tracks.source}: {text}", kind and self._tracks.source + kind)

    def _check(self) -> None:
        """Tracks that are over a limit, or that do not fit the first events, refuse the whole set."""
        if (most := np.bincount(self._positions, minlength=1).max()) > limits.TRACKS_IN_EVENT:
            raise InputError(f"an event has {most:,} tracks, over the limit of {limits.TRACKS_IN_EVENT:,}")
        for name, (offsets, _) in self._tracks.lists.items():
            if (most := np.diff(offsets).max(initial=0)) > limits.ROWS_ON_TRACK:
                raise InputError(f"a track has {most:,} {name}, over the limit of {limits.ROWS_ON_TRACK:,}")
        if not len(self._positions):
            return
        start = int(self._positions[0])
        stop = min(start + _CHECKED_EVENTS, int(self.bounds[np.searchsorted(self.bounds, start, "right")]))
        block = super().read(start, stop)
        for index, track in self._between(start, stop):
            count = block.counts[index]
            if index not in block.faults and len(wrong := track.hits[(track.hits < 0) | (track.hits >= count)]):
                raise InputError(
                    f"a track has hit {wrong[0]}, but event {name_at(block.columns, index)} has {count} hits, counted "
                    "from 0. Were the tracks made from this file?"
                )

    def _span(self, start: int, stop: int) -> slice:
        return slice(*np.searchsorted(self._positions, [start, stop]))

    def _between(self, start: int, stop: int) -> list[tuple[int, OtherTrack]]:
        span = self._span(start, stop)
        pairs = zip(self._positions[span].tolist(), self._order[span].tolist(), strict=True)
        return [(position - start, self._tracks.track(index)) for position, index in pairs]

    def read(self, start: int, stop: int) -> Block:
        block = super().read(start, stop)
        tracks, counts = dict(block.tracks), block.counts
        for index, track in self._between(start, stop):
            sound = with_hits(track, np.arange(counts[index]))
            if len(sound.hits) < len(track.hits) and index not in block.faults:
                where = name_at(block.columns, index)
                self._note(f"hits that their event lacks, or that repeat, are left out, as in event {where}.", "hits")
            tracks[index] = (*tracks.get(index, ()), sound)
        return replace(block, tracks=tracks)

    def hit_counts(self, start: int, stop: int) -> Ints:
        return self.file.hit_counts(start, stop)

    def track_table(self, start: int, stop: int) -> Records:
        span = self._span(start, stop)
        rows = self._tracks.rows[self._order[span]]
        rows["entry"], rows["source"] = self._positions[span], len(self.track_sources) - 1
        return in_order([self.file.track_table(start, stop), rows])

    def covered_by(self, source: str, unless_known: bool = True) -> Mask:
        if source != self._tracks.source:
            return self.file.covered_by(source)
        if self._tracks.covered is None:
            return np.full(len(self.file), unless_known)
        return np.isin(np.arange(len(self.file)), positions_of(self._tracks.covered, identities(self.file)))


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
