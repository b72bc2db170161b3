"""The fits of one family of an ntuple's branches, for some consecutive events."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.detector.geometry import Geometry
from recon.io.block import offsets_from
from recon.io.entries import is_list, list_lengths
from recon.io.mu2e import conventions, truth
from recon.io.mu2e.branches import Branches, ByFit
from recon.io.source import Notes
from recon.io.track_set import NUMBERS, charge_of, summary_rows
from recon.records.event import Particle
from recon.records.other_track import OtherTrack

_FRONT, _BACK = 0, 2  # the surfaces across the tracker are those from one to the other
_INACTIVE = -2  # and below
# By what it holds, what follows the family's name in that of a branch: in EventNtuple, and in TrkAna v5.
_ENDINGS = {
    "hits": "hits|tsh",
    "true hits": "hitsmc|tshmc",
    "segments": "segs|fit",
    "lines": "segpars_kl|kl",
    "true segments": "mcvd|segsmc",
    "particles": "mcsim",
    "cluster": "calohit|tch",
    "quality": r"(trk)?qual(_?v?[0-9][0-9_]*)?",
}


class Family(NamedTuple):
    """The branches of one list of fits, such as `trk`, or `dem` for downstream electrons."""

    name: str
    branches: dict[str, str]  # by what they hold


def families(tree: Branches) -> list[Family]:
    """Of several versions of a quality, the plain one counts, or else the newest."""
    tops = list(dict.fromkeys(name.partition(".")[0] for name in tree.paths))
    ranked = sorted(tops, key=lambda top: ([int(n) for n in re.findall("[0-9]+", top)] or [2**31], "mcvd" in top))
    stems = [found[1] for top in tops if (found := re.fullmatch("(.+)(hits|tsh)", top))]
    stems = [name for name in stems if name in tops or tree.has(f"{name}hits.straw") or name == "trk"]
    stems += [name for name in tops if tree.has(f"{name}.ndof") or {f"{name}segs", f"{name}fit"} & set(tops)]
    return [
        Family(
            name,
            {
                part: top
                for part, end in _ENDINGS.items()
                for top in ranked
                if re.fullmatch(f"{re.escape(name)}({end})", top)
            },
        )
        for name in sorted(set(stems), key=lambda name: [*tops, name].index(name))
    ]


class Hits(NamedTuple):
    """Those of all the fits, end to end. A hit on several fits is there several times."""

    address: Ints  # (3, hits)
    measured: Floats  # (hits, 4): the time at one end, which tells a straw's hits apart; time, along and amplitude
    state: Ints
    up: Ints  # +1 if the side chosen is the outer one for a particle that flies downstream; 0 if none is
    radius: Floats
    track_time: Floats
    track_point: Floats  # (hits, 3)


class FitTruth(NamedTuple):
    """The particle that made most of a fit's hits, and the truth of its first hits, or of all."""

    key: object  # the same for each fit of that particle
    particle: Particle | None
    is_own: Mask
    origin: Ints  # of those that are not
    point: Floats
    momentum: Floats


class Fits:
    """Each branch is read when it is first needed."""

    def __init__(self, tree: Branches, family: Family, start: int, stop: int, notes: Notes) -> None:
        self._tree, self._family, self._span, self._notes = tree, family, (start, stop), notes
        counted = [f"{family.name}.pdg", *(family.branches[p] for p in ("hits", "segments") if p in family.branches)]
        self.counts = list_lengths(next(own for n in counted if (own := tree.member(n, start, stop)) is not None))
        self.offsets = offsets_from(self.counts)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def of_event(self, index: int) -> range:
        return range(self.offsets[index], self.offsets[index + 1])

    def _by_fit(self, part: str) -> ByFit:
        return ByFit(self._tree, self._family.branches.get(part), *self._span, self.counts)

    def _flat(self, branch: str, member: str, default: float = np.nan) -> Floats:
        return self._tree.flat(f"{branch}.{member}", *self._span, len(self), default)

    @cached_property
    def on_fit(self) -> ByFit:
        return self._by_fit("hits")

    @cached_property
    def hits(self) -> Hits:
        column = self.on_fit.column
        plane, panel, straw, state = (column(n, -1).astype(np.int64) for n in ("plane", "panel", "straw", "state"))
        ends, distance = column("etime").astype(np.float64), column("wdist").astype(np.float64)
        ends = ends.reshape(-1, 2) if len(ends) == 2 * len(plane) else np.full((len(plane), 2), np.nan)
        facing = conventions.facing(*(address := conventions.address(plane, panel, straw))[:2])
        side = np.where(np.abs(state) == 1, state * (2 * column("earlyend", 1) - 1), 0)
        time, amplitude = conventions.time_at_wire(ends, distance, straw), conventions.KEV_PER_MEV * column("edep")
        measured = np.column_stack([ends[:, 0], time, -facing * distance, amplitude])
        return Hits(
            address, measured, state, -facing * side, column("rdrift"), column("ptoca"), self.on_fit.vectors("poca")
        )

    @cached_property
    def _segments(self) -> "_Segments":
        return _Segments(self._by_fit("segments"))

    @cached_property
    def is_straight(self) -> Mask:
        """By fit: whether it is a KinematicLine, whose momentum is only what its job assumed."""
        has_line = np.diff(self._by_fit("lines").offsets) > 0
        return has_line | np.array([self._segments.is_straight(fit) for fit in range(len(self))], bool)

    @cached_property
    def rows(self) -> Records:
        """A SUMMARY a fit, for which no hit is read unless there is nothing else."""
        name, segments, fits = self._family.name, self._segments, range(len(self))
        front = np.array([segments.entering(fit, any_surface=self.is_straight[fit]) for fit in fits], np.int64)
        at_front = {"p": np.linalg.norm(segments.momentum, axis=1), "p_err": segments.error, "t0": segments.time}
        columns = {key: np.append(values, np.nan)[front] for key, values in at_front.items()}
        columns["p"][self.is_straight] = columns["p_err"][self.is_straight] = np.nan
        columns |= {"pdg": self._flat(name, "pdg"), "chi2": self._flat(name, "chisq"), "ndf": self._flat(name, "ndof")}
        columns["accepted"] = (self._flat(name, "status", 1) > 0) & (self._flat(name, "goodfit", 1) > 0)
        if ((front < 0) & columns["accepted"] & ~self.is_straight).any():
            self._notes.add("Some fits have no segment at the tracker's front, and so no momentum or t0.")
        # TrkAna's families are named for it, as `dem` and `uem`.
        named = {"d": 1, "u": -1}[name[0]] if re.fullmatch("[du][em][mp]?", name) else 0
        columns["direction"] = np.array([segments.direction(fit, front[fit]) or named for fit in fits])
        rows = summary_rows(len(self), columns | {"quality": self._quality()})
        rows["charge"][self.is_straight] = 0
        if "hits" in self._family.branches:
            active = self._flat(name, "nactive", -1)
            counted = (np.count_nonzero(self.hits.state[self.on_fit.of_fit(fit)] > _INACTIVE) for fit in fits)
            rows["hits"] = active if (active >= 0).all() else list(counted)
        rows["entry"] = self._span[0] + np.repeat(np.arange(len(self.counts)), self.counts)
        return rows

    def _quality(self) -> Floats:
        branch = self._family.branches.get("quality", "")
        result = self._tree.member(f"{branch}.result", *self._span)
        if result is None or is_list(result):
            return self._flat(branch, "result")
        # TrkAna v5 has one an event, which says nothing of whose it is unless there is one fit.
        by_event = self._tree.flat(f"{branch}.result", *self._span, len(self.counts))
        return np.repeat(np.where(self.counts == 1, by_event, np.nan), self.counts)

    def _flight(self, fit: int, hits: Ints) -> Ints:
        """By hit, ±1 for the fit's way along z, which a reflected track reverses."""
        flight = self._segments.flight(fit, self.hits.track_time[hits])
        return np.where(flight == 0, self.rows["direction"][fit] or 1, flight)

    def track(self, fit: int, index: Ints, source: str) -> OtherTrack:
        """`index` gives the place in the event of each of the fit's hits."""
        own, hits, segments = self.on_fit.of_fit(fit), self.hits, self._segments
        is_active = hits.state[own] > _INACTIVE
        active, crossed = own[is_active], segments.in_tracker(fit)
        points = np.concatenate([segments.position[crossed], hits.track_point[active]])
        momenta = np.full(points.shape, np.nan)
        momenta[: len(crossed)] = np.nan if self.is_straight[fit] else segments.momentum[crossed]
        order = np.argsort(np.concatenate([segments.time[crossed], hits.track_time[active]]), kind="stable")
        order = order[np.isfinite(points[order]).all(axis=1) & points[order].any(axis=1)]
        return OtherTrack(
            hits=index[is_active],
            source=source,
            sides=hits.up[active] * self._flight(fit, active),
            radii=hits.radius[active],
            inactive_hits=index[~is_active],
            points=points[order],
            momenta=momenta[order],
            **{name: self.rows[name][fit].item() for name in NUMBERS},
        )

    @cached_property
    def clusters(self) -> Floats:
        """(fits, 5): the cluster on each fit, or NaN."""
        branch = self._family.branches.get("cluster", "")
        position = self._tree.vectors(f"{branch}.poca", *self._span, len(self))
        rows = np.column_stack([position, self._flat(branch, "edep"), self._flat(branch, "ctime")])
        return np.where(self._flat(branch, "did", -1)[:, None] >= 0, rows, np.nan)

    @cached_property
    def _truth(self) -> "_Truth":
        made = ByFit(self._tree, self._family.branches.get("particles"), *self._span, None)
        return _Truth(self._by_fit("true hits"), _Segments(self._by_fit("true segments")), made)

    def truth(self, event: int, fit: int, geometry: Geometry) -> FitTruth:
        true, on_fit = self._truth, self.on_fit.of_fit(fit)
        rows = true.hits.of_fit(fit)[: len(on_fit)]  # hits that the fit missed follow its own
        on_fit, main = (
            on_fit[: len(rows)],
            true.main_particle(event, fit - self.offsets[event], self.counts[event], rows),
        )
        if main is None:
            self._notes.add(
                "Its trkmcsim has more lists than it has fits, as after a selection, "
                "and some fits' particles cannot be told among them. Those have no truth."
            )
            return FitTruth(None, None, np.zeros(0, bool), np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros(0))
        particle, front = truth.NO_PARTICLE, true.steps.entering(fit, way=self.rows["direction"][fit])
        if front >= 0:
            particle = Particle(
                true.steps.position[front], true.steps.momentum[front], time=float(true.steps.time[front])
            )
        particle = particle._replace(initial_momentum=main.born, charge=int(charge_of(main.pdg)), pdg=main.pdg)
        flight = true.steps.flight(fit, true.time[rows])
        point = self._nearest(geometry, on_fit, rows, np.where(flight == 0, self._flight(fit, on_fit), flight))
        return FitTruth(
            main.number if main.number >= 0 else np.append(particle.momentum, main.born).tobytes(),
            particle if front >= 0 or main.born >= truth.LOWEST_SIGNAL else None,
            true.own(main, rows),
            true.origin[rows],
            point,
            true.momentum[rows],
        )

    def _nearest(self, geometry: Geometry, hits: Ints, rows: Ints, flight: Ints) -> Floats:
        """It lies before or after the cluster that fired. The true side decides, or else the fit's own point."""
        address, distance = self.hits.address[:, hits], self._truth.distance[rows]
        both = truth.nearest_points(geometry, address, self._truth.cluster[rows], distance)
        wire = geometry.wire_index(*address)
        middle, along = geometry.wires.middle[wire], geometry.wires.direction[wire]
        outward = np.sum((both - middle) * np.cross(along, [0, 0, 1]), axis=2)
        is_right = -conventions.facing(*address[:2]) * distance * flight * outward > 0
        normals = [np.cross(points - middle, along) for points in (both, self.hits.track_point[hits])]
        agreement = np.nan_to_num(np.abs(np.sum(normals[0] * normals[1], axis=2)))
        is_first = np.where(is_right[0] == is_right[1], agreement[0] >= agreement[1], is_right[0])
        return np.where(is_first[:, None], both[0], both[1])


class _Main(NamedTuple):
    """A particle of rank 0."""

    number: int = -1
    pdg: int = 0
    prirel: int = 0
    hit_count: int = -1
    born: float = np.nan


class _Truth:
    """The simulation's branches of a family."""

    def __init__(self, hits: ByFit, steps: "_Segments", made: ByFit) -> None:
        self.hits, self.steps, self._made, self._lists = hits, steps, made, offsets_from(made.list_counts)
        self.pdg, self.momentum, self.time = hits.column("pdg", 0), hits.column("mom"), hits.column("t0")
        self.origin = truth.background_origin(self.pdg, hits.column("startCode", -1), self.momentum)
        self.cluster, self.distance = hits.vectors("cpos"), hits.column("doca")
        self._relation, self._rank = _relation(hits, "rel", -1), made.column("rank", 0)
        numbers = (made.column("id", -1), made.column("pdg", 0), _relation(made, "prirel", 0), made.column("nhits", -1))
        columns = (*numbers, np.linalg.norm(made.vectors("mom"), axis=1))
        self._particles = list(map(_Main, *(values.tolist() for values in columns)))

    def own(self, main: _Main, rows: Ints) -> Mask:
        return truth.own_hits(
            self._relation[rows], self.pdg[rows], self.momentum[rows], main.prirel, main.pdg, main.hit_count
        )

    def main_particle(self, event: int, place: int, fit_count: int, rows: Ints) -> _Main | None:
        """That of the event's fit at this place, whose true hits are `rows`. None if it cannot be told."""
        lists = [self._made.of_fit(own) for own in range(self._lists[event], self._lists[event + 1])]
        mains = [next((self._particles[row] for row in own[self._rank[own] == 0]), _Main()) for own in lists]
        if len(mains) <= fit_count:
            return mains[place] if place < len(mains) else self._likely(rows)
        # A selection of tracks leaves the lists of all. The right one has as many hits of each kind as the fit has.
        kinds = Counter(self.pdg[rows].tolist())
        fitting = [main for main, own in zip(mains, lists, strict=True) if self._hits_by_kind(own) == kinds] or mains
        return fitting[0] if len({own.number for own in fitting}) == 1 and fitting[0].number >= 0 else None

    def _hits_by_kind(self, rows: Ints) -> Counter[int]:
        return Counter(
            own.pdg for own in map(self._particles.__getitem__, rows) for _ in range(min(own.hit_count, 9999))
        )

    def _likely(self, rows: Ints) -> _Main:
        """With no list of particles: that of most hits."""
        pairs, counts = np.unique(np.column_stack([self.pdg[rows], self._relation[rows]]), axis=0, return_counts=True)
        return _Main(-1, *map(int, pairs[counts.argmax()])) if len(rows) else _Main()


def _relation(objects: ByFit, name: str, default: int) -> Ints:
    """Its kind and its generations as one number, which is 0 for the same particle."""
    kind = objects.column(f"{name}._rel", default).astype(np.int64)
    return np.where(kind > 0, kind + 256 * objects.column(f"{name}._rem", 0).astype(np.int64), kind)


class _Segments:
    """Where fits or true particles cross Mu2e's surfaces."""

    def __init__(self, branch: ByFit) -> None:
        self._branch, self._surface = branch, branch.column("sid", -1)
        self.position, self.momentum = branch.vectors("pos"), branch.vectors("mom")
        self.time, self.error = branch.column("time"), branch.column("momerr")
        self._way = np.sign(np.nan_to_num(self.momentum[:, 2])).astype(np.int64)

    def in_tracker(self, fit: int) -> Ints:
        own = self._branch.of_fit(fit)
        return own[(self._surface[own] >= _FRONT) & (self._surface[own] <= _BACK)]

    def entering(self, fit: int, *, any_surface: bool = False, way: int = 1) -> int:
        """The crossing of the front, and of several the first that goes downstream; −1 if there is none.

        One that goes only upstream, or a true particle whose fit goes that `way`, enters at the back.
        """
        own = self._branch.of_fit(fit)
        if any_surface and len(own):
            return int(own[np.argmin(np.nan_to_num(np.linalg.norm(self.position[own, :2], axis=1), nan=np.inf))])
        front, back = own[self._surface[own] == _FRONT], own[(self._surface[own] == _BACK) & (self._way[own] < 0)]
        if len(back) and (way < 0 or not (self._way[front] > 0).any()):
            return int(back[0])
        return int(front[np.argmax(self._way[front] > 0)]) if len(front) else -1

    def direction(self, fit: int, entering: int) -> int:
        own = [entering] if entering >= 0 else [*self.in_tracker(fit), *self._branch.of_fit(fit)]
        return int(self._way[own[0]]) if own else 0

    def flight(self, fit: int, times: Floats) -> Ints:
        """±1 for the way along z at the crossings nearest these times; 0 if there are none."""
        if not len(crossed := self.in_tracker(fit)):
            return np.zeros(len(times), np.int64)
        return self._way[crossed[np.argmin(np.nan_to_num(np.abs(times[:, None] - self.time[crossed])), axis=1)]]

    def is_straight(self, fit: int) -> bool:
        """Whether it has crossings far apart, and flies at each towards the others."""
        own = self._branch.of_fit(fit)
        if len(own) < 2 or not (length := np.linalg.norm(way := np.diff(self.position[own[[0, -1]]], axis=0))) > 100:
            return False
        momenta = self.momentum[own]
        return bool((np.abs(momenta @ way[0]) > 0.9995 * length * np.linalg.norm(momenta, axis=1)).all())
