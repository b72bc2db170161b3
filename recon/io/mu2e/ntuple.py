"""EventNtuple and TrkAna v5: an entry an event, with its fits and only the hits on them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from recon.base.arrays import Floats, Ints, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.block import Block, offsets_from
from recon.io.columns import listed
from recon.io.fields import ADDRESS, CLUSTER, FIELDS, IDENTITY
from recon.io.gather.entries import DamageError, unreadable
from recon.io.gather.jagged import default_keys, is_list, list_lengths
from recon.io.gather.rows import numbered
from recon.io.gather.source import basket_bounds
from recon.io.mu2e import conventions
from recon.io.mu2e.branches import Branches, Mu2eSource
from recon.io.mu2e.fits import Fits, families
from recon.io.tracks.attached import in_order
from recon.records.event import Cluster, Event, Origin, Particle, Truth

_FEWEST_IN_CHUNK, _MOST_IN_CHUNK, _SAMPLE_CHUNKS = 20, 200, 20
_SWITCH_ON = "Write it with FillHitInfo: true, and with fillHits: true in the options of its track branch."
_HIT_MEMBERS = ("plane", "panel", "straw", "state", "wdist", "etime")
# A fit, and the place in its event of each of its hits.
Placed = tuple[Fits, int, Ints]


class Ntuple(Mu2eSource):
    def __init__(self, tree: Branches, geometry: Geometry | None) -> None:
        self.tree, self._families = tree, families(tree)
        with_hits = [family for family in self._families if "hits" in family.branches]
        pdg = tree.member(f"{self._families[0].name}.pdg", 0, 0) if self._families else None
        if "evtinfo.eventid" in tree.paths or (pdg is not None and not is_list(pdg)):
            raise InputError("it is a TrkAna tree from before v5, with one track an entry. Write it with EventNtuple.")
        if not with_hits:
            raise InputError(f"it is a Mu2e ntuple without hit branches, such as trkhits or demtsh. {_SWITCH_ON}")
        self._has_truth = any(family.branches.keys() & {"true hits", "particles"} for family in self._families)
        fields = {*IDENTITY, *ADDRESS, *CLUSTER, "hit_time", "hit_amplitude", "hit_along", "has_all_hits"}
        fields |= {name for name, field in FIELDS.items() if field.is_truth and self._has_truth}
        breaks = tree.breaks(tree.paths[with_hits[0].branches["hits"]])
        breaks = [entry for low, high in pairwise(breaks) for entry in range(low, high, _MOST_IN_CHUNK)]
        super().__init__(basket_bounds(breaks, tree.count, _FEWEST_IN_CHUNK), fields, {})
        self.track_sources = ("TrkAna" if with_hits[0].branches["hits"].endswith("tsh") else "EventNtuple",)
        self.notes.add(f"It is Mu2e's {self.track_sources[0]}, which has only the hits on its tracks.")
        if bare := [family.name for family in self._families if family not in with_hits]:
            self.notes.add(f"The tracks in {listed(bare)} have no hits. {_SWITCH_ON}")
        self._last: tuple[tuple[int, int], list[Fits]] | None = None
        version, is_shown = conventions.tracker_version(self._track_points())
        self.take_version(version, is_shown, geometry)
        self._faces = np.array(
            next(g.calorimeter.disks for g in (geometry, version) if g and g.calorimeter and g.calorimeter.disks)
        )
        if "caloclusters" in tree.paths:
            faces = " and ".join(f"{z:g}" for z in self._faces)
            self.notes.add(f"Its clusters do not say where their disks are, and are put at z = {faces} mm.")

    def _fits(self, start: int, stop: int) -> list[Fits]:
        if self._last is None or self._last[0] != (start, stop):
            self._last = (start, stop), [Fits(self.tree, family, start, stop) for family in self._families]
        return [fits for fits in self._last[1] if fits.offsets[-1]]

    def _track_points(self) -> Iterator[tuple[Ints, Floats]]:
        for start, stop in pairwise(self.bounds[: _SAMPLE_CHUNKS + 1].tolist()):
            try:
                for fits in [fits for fits in self._fits(start, stop) if fits.on_fit.offsets[-1]]:
                    if missing := [name for name in _HIT_MEMBERS if name not in fits.on_fit]:
                        raise InputError(f"the hits of its tracks lack {listed(missing)}")
                    is_near = fits.hits.state > -2
                    yield fits.hits.address[:, is_near], fits.hits.track_point[is_near]
            except DamageError:
                continue

    def close(self) -> None:
        self._last = None
        super().close()

    def keys(self, name: str, start: int, stop: int) -> Ints:
        try:
            values = self.tree.flat(f"evtinfo.{name}", start, stop, stop - start)
        except DamageError:
            return default_keys(name, start, stop)
        return values.astype(np.int64) if values.dtype.kind in "iu" else default_keys(name, start, stop)

    def track_table(self, start: int, stop: int) -> Records:
        return in_order([super().track_table(start, stop), *(fits.rows for fits in self._fits(start, stop))])

    def read(self, start: int, stop: int) -> Block:
        keys = {name: self.keys(name, start, stop) for name in IDENTITY}
        try:
            every, clusters = self._fits(start, stop), self._clusters(start, stop)
            names = zip(*(keys[name].tolist() for name in IDENTITY), strict=True)
            return Block.of([self._event(every, start, i, name, clusters[i]) for i, name in enumerate(names)])
        except DamageError as error:
            return unreadable(self.fields, keys, start, error)

    def _clusters(self, start: int, stop: int) -> list[Floats]:
        """By event, a row for each. Without a list of clusters, those on the fits are all that is known."""
        disks = self.tree.member("caloclusters.diskID_", start, stop)
        if disks is None:
            every = self._fits(start, stop)
            rows = [
                np.concatenate([np.zeros((0, 5)), *(f.clusters[f.of_event(i)] for f in every)])
                for i in range(stop - start)
            ]
            rows = [own[np.isfinite(own[:, :3]).all(axis=1)] for own in rows]
            return [own[np.unique(np.nan_to_num(own[:, [4, 3]]), axis=0, return_index=True)[1]] for own in rows]
        offsets = offsets_from(list_lengths(disks))
        span = start, stop, int(offsets[-1])
        disk, energy, time = (self.tree.flat(f"caloclusters.{n}", *span) for n in ("diskID_", "energyDep_", "time_"))
        face = np.append(self._faces, np.nan)[np.where((disk >= 0) & (disk < len(self._faces)), disk, -1)]
        table = np.column_stack([self.tree.vectors("caloclusters.cog_", *span), energy, time]).astype(np.float64)
        table[:, 2] += face
        return np.split(table, offsets[1:-1])

    def _event(self, every: list[Fits], start: int, index: int, name: tuple[int, ...], clusters: Floats) -> Event:
        fits = [(own, fit, own.on_fit.of_fit(fit)) for own in every for fit in own.of_event(index)]
        fault = None
        if len(fits) > limits.TRACKS_IN_EVENT:
            fault = f"entry {start + index}: {len(fits):,} tracks, over the limit of {limits.TRACKS_IN_EVENT:,}"
            fits = []
        # Fits of one particle share hits. A straw's hits differ in their times.
        rows = [np.zeros((0, 7))]
        for own, _, hits in fits:
            measured = (
                own.hits.end_times[hits, 0],
                own.hits.time[hits],
                own.hits.along[hits],
                own.hits.amplitude[hits],
            )
            rows.append(np.column_stack([own.hits.address[:, hits].T, *measured]))
        table = np.concatenate(rows)
        place = numbered(np.nan_to_num(table[:, :4]).round(2))
        module, view, straw, _, time, along, amplitude = table[np.unique(place, return_index=True)[1]].T
        places = np.split(place, offsets_from([len(hits) for _, _, hits in fits])[1:-1])
        placed = [(own, fit, at) for (own, fit, _), at in zip(fits, places, strict=False)]
        return Event(
            module=module.astype(np.int64),
            view=view.astype(np.int64),
            straw=straw.astype(np.int64),
            time=time,
            along=along,
            amplitude=amplitude,
            run=name[0],
            subrun=name[1],
            number=name[2],
            cluster_list=tuple(Cluster(*row) for row in clusters.tolist()),
            truth=self._truth(placed, len(time)) if self._has_truth else None,
            other_tracks=tuple(own.track(fit, at, self.track_sources[0]) for own, fit, at in placed),
            has_all_hits=False,
            fault=fault,
        )

    def _truth(self, placed: list[Placed], count: int) -> Truth | None:
        try:
            return _truth(placed, count)
        except DamageError as error:
            self.notes.add(f"Some events have no truth: the file's {error}.", "damaged truth")
            return None


def _truth(placed: list[Placed], count: int) -> Truth:
    """The particles worth finding are those that the fits followed."""
    origin, owners = np.zeros(count, np.int64), np.full(count, -1)
    points, momenta = np.full((count, 3), np.nan), np.full(count, np.nan)
    keys: list[object] = []
    particles: list[Particle] = []
    for fits, fit, place in placed:
        # Hits that the fit missed follow its own.
        true, rows = fits.true_hits, fits.true_on_fit.of_fit(fit)[: len(place)]
        place = place[: len(rows)]
        origin[place] = np.where(owners[place] < 0, true.origin[rows], Origin.SIGNAL)
        if (found := fits.particles[fit]) is None:
            continue
        number, particle = found
        key = number if number is not None else np.append(particle.momentum, particle.initial_momentum).tobytes()
        if key not in keys:
            keys, particles = [*keys, key], [*particles, particle]
        place, rows = place[true.is_own[rows]], rows[true.is_own[rows]]
        origin[place], owners[place] = Origin.SIGNAL, keys.index(key)
        points[place], momenta[place] = true.point[rows], true.momentum[rows]
    return listed_truth(particles, origin, owners, points, momenta)


def listed_truth(particles: list[Particle], origin: Ints, owners: Ints, points: Floats, momenta: Floats) -> Truth:
    first = particles[0] if particles else Particle(np.full(3, np.nan), np.full(3, np.nan))
    return Truth(
        origin=origin,
        hit_position=points,
        hit_momentum=momenta,
        entry_position=first.position,
        entry_momentum=first.momentum,
        initial_momentum=first.initial_momentum,
        particle_list=tuple(particles),
        hit_particle=owners,
    )
