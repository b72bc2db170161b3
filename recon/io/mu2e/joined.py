"""An ntuple and the same job's tree of all hits as one: its hits, with the ntuple's tracks, clusters and particles."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.io.event_file import EventFile
from recon.io.gather.source import Notes, Source, even_bounds
from recon.io.geometry_match import have_same_wires
from recon.io.mu2e.ntuple import listed_truth
from recon.io.tracks.attached import in_order, with_hits
from recon.io.tracks.borrowed import CHUNK, Paired, with_all_hits_of
from recon.records.event import Event, Origin, Truth


def joined_source(hits: EventFile, fits: EventFile) -> Source:
    if not have_same_wires(hits.geometry, fits.geometry):
        raise InputError(
            f"{hits.label} ({hits.geometry.name}) and {fits.label} ({fits.geometry.name}) are of different trackers, "
            "and so of different jobs. Open them apart."
        )
    return _Joined(hits, fits)


class _Joined(Paired):
    """Events that only the ntuple has come last."""

    def __init__(self, hits: EventFile, fits: EventFile) -> None:
        super().__init__(hits, fits, self._merged)
        self.geometry, self.track_sources = hits.geometry, fits.track_sources
        self.bounds = even_bounds(len(hits) + len(self.unpaired), CHUNK)
        self.fields, self.lists = self.fields | fits.source.fields, self.lists | fits.source.lists
        paired = np.count_nonzero(self.partner >= 0)
        self.notes = Notes([f"Joined {paired:,} events: their hits from {hits.label}, their tracks from {fits.label}."])
        if len(hits) > paired:
            self.notes.add(f"{len(hits) - paired:,} events are not in the ntuple, and have no tracks or clusters.")
        if len(self.unpaired):
            self.notes.add(
                f"{len(self.unpaired):,} events are only in the ntuple. They come last, with its hits alone."
            )
        for file in (hits, fits):
            # What each lacks, the other has.
            self.notes.follow(file.notes, skipping="It is Mu2e's")

    def event(self, position: int) -> Event:
        beyond = position - len(self.file)
        return super().event(position) if beyond < 0 else self.other[self.unpaired[beyond]]

    def _unpaired(self, start: int, stop: int) -> Ints:
        return self.unpaired[max(start - len(self.file), 0) : max(stop - len(self.file), 0)]

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return np.append(super().keys(name, start, stop), self.other.numbered(name)[self._unpaired(start, stop)])

    def track_table(self, start: int, stop: int) -> Records:
        tables = [super().track_table(start, stop)]
        for entry, position in enumerate(self._unpaired(start, stop).tolist(), max(start, len(self.file))):
            tables.append(self.other.track_table(position, position + 1))
            tables[-1]["entry"] = entry
        return in_order(tables)

    def covered_by(self, source: str) -> Mask:
        return np.append(super().covered_by(source), np.full(len(self.unpaired), source in self.track_sources))

    def _merged(self, hits: Event, fits: Event) -> Event:
        event, index = with_all_hits_of(hits, fits)
        if len(event) > len(hits):
            lacking = f"{len(event) - len(hits)} of {len(fits)} in event {EventName.of(hits).shortened()}"
            note = f"Warning: hits of the ntuple are not in {self.file.label}, such as {lacking}, and were added. "
            self.notes.add(note + "Are the two of the same job?", kind="lacking hits")
        return replace(
            event,
            cluster_list=fits.clusters,
            other_tracks=tuple(with_hits(track, index) for track in fits.other_tracks),
            truth=event.truth if fits.truth is None else _merged_truth(event, fits.truth, index),
        )


def _merged_truth(event: Event, fitted: Truth, index: Ints) -> Truth:
    """The tree of hits knows every hit's particle, and the ntuple how the fitted particles entered the tracker."""
    count = len(event)
    own = event.truth or listed_truth(
        [], np.zeros(count, np.int64), np.full(count, -1), np.full((count, 3), np.nan), np.full(count, np.nan)
    )
    particles, origin, owners = list(own.particles), own.origin.copy(), own.owners.copy()
    points, momenta = own.hit_position.copy(), own.hit_momentum.copy()
    origin[index] = np.where(origin[index] == Origin.UNKNOWN, fitted.origin, origin[index])
    for number, particle in enumerate(fitted.particles):
        is_its = fitted.owners == number
        hits = index[is_its]
        if len(known := own.owners[hits][own.owners[hits] >= 0]):
            place = int(np.bincount(known).argmax())
            particles[place] = particle
        elif len(hits) or not own.particles:
            place, particles = len(particles), [*particles, particle]
        else:  # The ntuple has no true hits, and the momentum at birth tells the particle.
            particles = [
                particle if np.isclose(p.initial_momentum, particle.initial_momentum) else p for p in particles
            ]
            continue
        origin[hits], owners[hits], momenta[hits] = Origin.SIGNAL, place, fitted.hit_momentum[is_its]
        points[hits] = np.where(np.isnan(points[hits]), fitted.hit_position[is_its], points[hits])
    return listed_truth(particles, origin, owners, points, momenta)
