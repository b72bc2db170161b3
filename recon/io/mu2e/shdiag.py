"""Mu2e's StrawHitDiag tree, with an entry for every hit: alone, or with an ntuple's tracks, clusters and truth."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.detector.geometry import Geometry
from recon.io.attached import Paired, with_all_hits_of, with_hits
from recon.io.block import Block, Column, offsets_from
from recon.io.entries import event_starts
from recon.io.fields import ADDRESS, IDENTITY, PARTICLE
from recon.io.geometry_match import have_same_wires
from recon.io.join import Chain, Span
from recon.io.mu2e import conventions, truth
from recon.io.mu2e.branches import Branches
from recon.io.mu2e.truth import blank_truth, listed_truth
from recon.io.source import DamageError, Source, Stretches
from recon.io.track_set import charge_of
from recon.records.event import Event, Origin, Truth

_KEYS = {"run": "runid", "subrun": "subrunid", "event": "eventid"}
_MEASURED = ("hit_time", "hit_amplitude", "hit_along", "has_delays")
_TRUTH = ("hit_origin", "hit_mc_track", "hit_mc_x", "hit_mc_y", "hit_mc_z", *PARTICLE)
_SAMPLE_HITS = 1_000


class Shdiag(Stretches):
    is_partial = True

    def __init__(self, tree: Branches, named: Geometry | None) -> None:
        self.tree, self._has_truth = tree, tree.paths.keys() >= {"mcpdg", "mcid"}
        columns = {name: branch for name, branch in _KEYS.items() if branch in tree.paths}
        if (found := event_starts(tree.member, tree.count, columns)) is None:
            raise InputError("some of its hits have no event number")
        super().__init__(*found, {*IDENTITY, *ADDRESS, *_MEASURED, *(_TRUTH if self._has_truth else ())}, {})
        self.notes.add("It is Mu2e's tree of all hits, which has no calorimeter clusters.")
        if "ptime" not in tree.paths:
            self.notes.add("It lacks ptime, so the hits' times include the signal's way along the wire.")
        span = 0, *[min(tree.count, _SAMPLE_HITS)] * 2
        address = conventions.address(*(tree.flat(name, *span) for name in ("plane", "panel", "straw")))
        self.geometry = conventions.choose_tracker(self, [(address, tree.vectors("shpos", *span))], named)

    def _close(self) -> None:
        self.tree.file.close()

    def _gathered(self, start: int, stop: int) -> Block:
        first, last = self._starts[[start, stop]].tolist()
        column = partial(self.tree.flat, start=first, stop=last, size=last - first)
        address = conventions.address(*(column(name).astype(np.int64) for name in ("plane", "panel", "straw")))
        columns: dict[str, Column] = dict(zip(ADDRESS, address, strict=True))
        columns["hit_time"] = column("ctime").astype(np.float64) - column("ptime", default=0)
        columns["hit_amplitude"] = conventions.KEV_PER_MEV * column("edep")
        columns["hit_along"] = -conventions.facing(*address[:2]) * column("shlen")
        columns["has_delays"] = np.ones(stop - start, np.int16)
        offsets, lists = self._starts[start : stop + 1] - first, {}
        try:
            if self._has_truth:
                true, starts = _particles(offsets, column)
                # Its `mcshpos` is where the particle enters the gas.
                is_signal, points = true["hit_mc_track"] >= 0, self.tree.vectors("mcshpos", first, last, last - first)
                known = address[:, is_signal], points[is_signal], column("mcshd")[is_signal]
                points[is_signal] = truth.nearest_points(self.shown_geometry or self.geometry, *known)[0]
                points[~is_signal] = np.nan
                columns |= true | dict(zip(_TRUTH[2:5], points.T, strict=True))
                lists["mc"] = starts
        except DamageError as error:
            self.notes.add(f"Some events have no truth: the file's {error}.", "damaged truth")
        return Block(offsets, columns, rows=np.arange(first, last), lists=lists)


def _particles(offsets: Ints, column: Callable[..., Column]) -> tuple[dict[str, Column], Ints]:
    """Their columns and offsets. Only their kind and their momentum at birth are known."""
    pdg, process, born = column("mcpdg"), column("mcproc", default=-1), column("mcom")
    origin = truth.background_origin(pdg, process, born, column("mcppdg", default=0))
    lowest = np.where(np.isin(process, truth.DECAYS), truth.LOWEST_DECAY, truth.LOWEST_SIGNAL)
    is_signal = np.isin(np.abs(pdg), (11, 13)) & (born >= lowest)
    event = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    pairs = np.stack([event, column("mcid")], axis=1)[is_signal]
    particles, first_hits, index = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    starts = offsets_from(np.bincount(particles[:, 0].astype(np.int64), minlength=len(offsets) - 1))
    owners, kind = np.full(len(pdg), -1), pdg[is_signal][first_hits]
    owners[is_signal] = index.ravel() - starts[event[is_signal]]
    columns: dict[str, Column] = {name: np.full(len(particles), np.nan, np.float32) for name in PARTICLE}
    columns |= {"mc_p0": born[is_signal][first_hits], "mc_charge": 1.0 * charge_of(kind), "mc_pdg": 1.0 * kind}
    return columns | {"hit_origin": np.where(is_signal, Origin.SIGNAL, origin), "hit_mc_track": owners}, starts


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
