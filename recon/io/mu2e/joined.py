"""An ntuple and the same job's tree of all hits as one: its hits, with the ntuple's tracks, clusters and particles."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.io.attached import Paired, with_all_hits_of, with_hits
from recon.io.geometry_match import have_same_wires
from recon.io.join import Chain, Span
from recon.io.mu2e.truth import blank_truth, listed_truth
from recon.io.source import Source
from recon.records.event import Event, Origin, Truth


def hits_with_fits(hits: Source, fits: Source) -> Source:
    """Events that only the ntuple has come last."""
    if not have_same_wires(hits.geometry, fits.geometry):
        raise InputError(
            f"{hits.label} ({hits.geometry.name}) and {fits.label} ({fits.geometry.name}) are of different trackers, "
            "and so of different jobs. Open them apart."
        )
    paired = Paired(hits, fits, _merged)
    paired.track_sources, count, alone = fits.track_sources, len(paired.positions), paired.absent
    stretches = np.split(alone, np.flatnonzero(np.diff(alone) > 1) + 1) if len(alone) else []
    spans = [Span(paired, 0, len(hits)), *(Span(fits, int(own[0]), int(own[-1]) + 1) for own in stretches)]
    whole = Chain(spans, names_files=False)
    whole.fields, whole.lists, whole.geometry = hits.fields | fits.fields, hits.lists | fits.lists, fits.geometry
    whole.notes.add(f"Joined {count:,} events: their hits from {hits.label}, their tracks from {fits.label}.")
    if len(hits) > count:
        whole.notes.add(f"{len(hits) - count:,} events are not in the ntuple, and have no tracks or clusters.")
    if len(alone):
        whole.notes.add(f"{len(alone):,} events are only in the ntuple. They come last, with its hits alone.")
    for part in (paired, fits):
        # What each says that it lacks, the other has.
        part.notes.follow(lambda note: None if "It is Mu2e's" in note else whole.notes.add(note))
    return whole


def _merged(paired: Paired, hits: Event, fits: Event) -> Event:
    event, index = with_all_hits_of(hits, fits)
    if len(event) > len(hits):
        lacking = f"{len(event) - len(hits)} of {len(fits)} in event {EventName.of(hits).shortened()}"
        note = f"Warning: hits of the ntuple are not in {paired.base.label}, such as {lacking}, and were added. "
        paired.notes.add(note + "Are the two of the same job?", kind="lacking hits")
    return replace(
        event,
        cluster_list=fits.clusters,
        other_tracks=tuple(with_hits(track, index) for track in fits.other_tracks),
        truth=event.truth if fits.truth is None else _merged_truth(event, fits.truth, index),
    )


def _merged_truth(event: Event, fitted: Truth, index: Ints) -> Truth:
    """The tree of hits knows every hit's particle, and the ntuple how the fitted particles entered the tracker."""
    own = event.truth or listed_truth([], *blank_truth(len(event)))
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
