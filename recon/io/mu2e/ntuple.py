"""EventNtuple and TrkAna v5: an entry an event, with its fits and only the hits on them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from recon.base.arrays import Floats, Ints, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.block import Block, offsets_from
from recon.io.entries import is_list, list_lengths
from recon.io.fields import ADDRESS, CLUSTER, FIELDS, IDENTITY
from recon.io.join import in_order
from recon.io.mu2e import conventions
from recon.io.mu2e.branches import Branches
from recon.io.mu2e.fits import Fits, families
from recon.io.mu2e.truth import blank_truth, listed_truth
from recon.io.rows import numbered
from recon.io.source import DamageError, Source, chunk_bounds, default_keys, unreadable
from recon.records.event import Cluster, Event, Origin, Particle, Truth
from recon.tables.names import listed

_FEWEST_IN_CHUNK, _MOST_IN_CHUNK, _SAMPLE_CHUNKS = 20, 200, 20
_SWITCH_ON = (
    "Write it with trk.fillHits: true; before EventNtuple v06_12_00, with FillHitInfo: true and with fillHits: true "
    "in the options of its track branch."
)
_HIT_MEMBERS = ("plane", "panel", "straw", "state", "wdist", "etime")
# A fit, and the place in its event of each of its hits.
Placed = tuple[Fits, int, Ints]


class Ntuple(Source):
    is_partial = True

    def __init__(self, tree: Branches, named: Geometry | None) -> None:
        self.tree, self._families = tree, families(tree)
        with_hits = [family for family in self._families if "hits" in family.branches]
        pdg = tree.member(f"{self._families[0].name}.pdg", 0, 0) if self._families else None
        if "evtinfo.eventid" in tree.paths or (pdg is not None and not is_list(pdg)):
            raise InputError(
                "it is a TrkAna tree from before v5, with one track an entry and no hits to read. "
                "Write it with EventNtuple."
            )
        if not with_hits:
            raise InputError(f"it is a Mu2e ntuple without hit branches, such as trkhits or demtsh. {_SWITCH_ON}")
        self._has_truth = any(family.branches.keys() & {"true hits", "particles"} for family in self._families)
        fields = {*IDENTITY, *ADDRESS, *CLUSTER, "hit_time", "hit_amplitude", "hit_along", "has_all_hits", "has_delays"}
        fields |= {name for name, field in FIELDS.items() if field.is_truth and self._has_truth}
        breaks = tree.breaks(tree.paths[with_hits[0].branches["hits"]])
        breaks = [entry for low, high in pairwise(breaks) for entry in range(low, high, _MOST_IN_CHUNK)]
        super().__init__(chunk_bounds(breaks, tree.count, _FEWEST_IN_CHUNK), fields, {})
        self.track_sources = ("TrkAna" if with_hits[0].branches["hits"].endswith("tsh") else "EventNtuple",)
        self.notes.add(f"It is Mu2e's {self.track_sources[0]}, which has only the hits on its tracks.")
        if bare := [family.name for family in self._families if family not in with_hits]:
            self.notes.add(f"The tracks in {listed(bare)} have no hits. {_SWITCH_ON}")
        if versions := [own for family in self._families if (own := family.branches.get("quality", ""))[-1:].isdigit()]:
            self.notes.add(f"Took the quality of its fits from {listed(versions)}.")
        self._last: tuple[tuple[int, int], list[Fits]] | None = None
        is_straight = bool(first := next(self._samples(), [])) and all(fits.is_straight.all() for fits in first)
        self.geometry = conventions.choose_tracker(self, self._track_points(), named, has_field=not is_straight)
        if is_straight:
            warning = "Warning: its fits are straight, yet it is read in a field. Use --field off."
            self.notes.add(warning if self.geometry.has_field else "Its fits are straight, so it has no field.")
        self._faces = (self.geometry.calorimeter and self.geometry.calorimeter.disks) or conventions.OFFLINE_DISKS

    def _fits(self, start: int, stop: int) -> list[Fits]:
        if self._last is None or self._last[0] != (start, stop):
            self._last = (start, stop), [Fits(self.tree, own, start, stop, self.notes) for own in self._families]
        return [fits for fits in self._last[1] if len(fits)]

    def _samples(self) -> Iterator[list[Fits]]:
        """Of the first chunks, the fits that have hits."""
        for start, stop in pairwise(self.bounds[: _SAMPLE_CHUNKS + 1].tolist()):
            with suppress(DamageError):
                if every := [fits for fits in self._fits(start, stop) if fits.on_fit.offsets[-1]]:
                    if missing := [name for name in _HIT_MEMBERS if name not in every[0].on_fit]:
                        raise InputError(f"the hits of its tracks lack {listed(missing)}, so they cannot be placed")
                    yield every

    def _track_points(self) -> Iterator[tuple[Ints, Floats]]:
        for hits in (fits.hits for every in self._samples() for fits in every):
            yield hits.address[:, hits.state > -2], hits.track_point[hits.state > -2]

    def _close(self) -> None:
        self._last = None
        self.tree.file.close()

    def _keys(self, name: str, start: int, stop: int) -> Ints:
        with suppress(DamageError):
            for branch in (f"evtinfo.{name}", name):
                if (values := self.tree.flat(branch, start, stop, stop - start)).dtype.kind in "iu":
                    return values.astype(np.int64)
        return default_keys(name, start, stop)

    def _track_table(self, start: int, stop: int) -> Records:
        return in_order([fits.rows for fits in self._fits(start, stop)])

    def _read(self, start: int, stop: int) -> Block:
        keys = {name: self._keys(name, start, stop) for name in IDENTITY}
        try:
            every, clusters = self._fits(start, stop), self._clusters(start, stop)
            names = zip(*(keys[name].tolist() for name in IDENTITY), strict=True)
            return Block.of([self._event(every, start, i, name, clusters[i]) for i, name in enumerate(names)])
        except DamageError as error:
            return unreadable(self.fields, keys, start, error)

    def _clusters(self, start: int, stop: int) -> list[Floats]:
        """By event, a row for each. Without a list of clusters, those on the fits are all that is known."""
        if (disks := self.tree.member("caloclusters.diskID_", start, stop)) is not None:
            offsets = offsets_from(list_lengths(disks))
            span = start, stop, int(offsets[-1])
            disk, *rest = (self.tree.flat(f"caloclusters.{name}", *span) for name in ("diskID_", "energyDep_", "time_"))
            table = np.column_stack([np.full((len(disk), 3), np.nan), *rest])
            with suppress(DamageError):  # uproot cannot read a vector that is not split into its members
                table[:, :3] = self.tree.vectors("caloclusters.cog_", *span)
            if not (len(table) and np.isnan(table[:, 0]).all()):
                faces = " and ".join(f"{z:g}" for z in self._faces)
                self.notes.add(f"Its clusters do not say where their disks are, and are put at z = {faces} mm.")
                table[:, 2] += np.append(self._faces, np.nan)[
                    np.where((disk >= 0) & (disk < len(self._faces)), disk, -1)
                ]
                return np.split(table, offsets[1:-1])
            self.notes.add("Warning: the positions in its caloclusters cannot be read, so only clusters on fits count.")
        every = self._fits(start, stop)
        rows = (
            np.concatenate([np.zeros((0, 5)), *(f.clusters[f.of_event(i)] for f in every)]) for i in range(stop - start)
        )
        known = (own[np.isfinite(own[:, :3]).all(axis=1)] for own in rows)
        return [own[np.unique(np.nan_to_num(own[:, [4, 3]]), axis=0, return_index=True)[1]] for own in known]

    def _event(self, every: list[Fits], start: int, index: int, name: tuple[int, ...], clusters: Floats) -> Event:
        fits = [(own, fit, own.on_fit.of_fit(fit)) for own in every for fit in own.of_event(index)]
        fault = None
        if len(fits) > limits.TRACKS_IN_EVENT:
            fault = f"entry {start + index}: {len(fits):,} tracks, over the limit of {limits.TRACKS_IN_EVENT:,}"
            fits = []
        # Fits of one particle share hits. A straw's hits differ in their times.
        rows = [np.column_stack([own.hits.address[:, hits].T, own.hits.measured[hits]]) for own, _, hits in fits]
        table = np.concatenate([np.zeros((0, 7)), *rows])
        place = numbered(np.nan_to_num(table[:, :4]).round(2))
        module, view, straw, _, time, along, amplitude = table[np.unique(place, return_index=True)[1]].T
        places = np.split(place, offsets_from([len(hits) for _, _, hits in fits])[1:-1])
        placed = [(own, fit, at) for (own, fit, _), at in zip(fits, places, strict=False)]
        try:
            truth = self._truth(index, placed, len(time)) if self._has_truth else None
        except DamageError as error:
            truth = None
            self.notes.add(f"Some events have no truth: the file's {error}.", "damaged truth")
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
            truth=truth,
            other_tracks=tuple(own.track(fit, at, self.track_sources[0]) for own, fit, at in placed),
            has_all_hits=False,
            has_delays=True,
            fault=fault,
        )

    def _truth(self, event: int, placed: list[Placed], count: int) -> Truth:
        """The particles worth finding are those that the fits followed."""
        origin, owners, points, momenta = blank_truth(count)
        particles: dict[object, Particle] = {}
        for fits, fit, place in placed:
            true = fits.truth(event, fit, self.shown_geometry or self.geometry)
            place = place[: len(true.origin)]
            origin[place] = np.where(owners[place] < 0, true.origin, Origin.SIGNAL)
            if true.particle is not None:
                particles.setdefault(true.key, true.particle)
                own = place[true.is_own]
                origin[own], owners[own] = Origin.SIGNAL, list(particles).index(true.key)
                points[own], momenta[own] = true.point[true.is_own], true.momentum[true.is_own]
        return listed_truth(list(particles.values()), origin, owners, points, momenta)
