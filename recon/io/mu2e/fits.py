"""The fits of one family of an ntuple's branches, for some consecutive events."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Records
from recon.io.block import offsets_from
from recon.io.gather.jagged import is_list, list_lengths
from recon.io.mu2e import conventions
from recon.io.mu2e.branches import Branches, ByFit
from recon.io.track_set import NUMBERS, charge_of, summary_rows
from recon.records.event import Particle
from recon.records.other_track import OtherTrack

_FRONT, _BACK = 0, 2  # the surfaces across the tracker are those from one to the other
_INACTIVE = -2  # and below
# By what it holds, what follows the family's name in that of a branch: in EventNtuple, and in TrkAna v5.
_ENDINGS = {
    "hits": ("hits", "tsh"),
    "true hits": ("hitsmc", "tshmc"),
    "segments": ("segs", "fit"),
    "true segments": ("mcvd", "segsmc"),
    "particles": ("mcsim",),
    "cluster": ("calohit", "tch"),
    "quality": ("qual", "trkqual"),
}


class Family(NamedTuple):
    """The branches of one list of fits, such as `trk`, or `dem` for downstream electrons."""

    name: str
    branches: dict[str, str]  # by what they hold


def families(tree: Branches) -> list[Family]:
    found = []
    for name in [name for name in tree.paths if "." not in name]:
        own = {part: name + end for part, ends in _ENDINGS.items() for end in ends[::-1] if name + end in tree.paths}
        if own.keys() & {"hits", "segments"} or {f"{name}.pdg", f"{name}.nactive"} <= tree.paths.keys():
            found.append(Family(name, own))
    return found


class Hits(NamedTuple):
    """Those of all the fits, end to end. A hit on several fits is there several times."""

    address: Ints  # (3, hits)
    end_times: Floats  # (hits, 2)
    time: Floats
    along: Floats
    amplitude: Floats
    state: Ints
    up: Ints  # +1 if the side chosen is the outer one for a particle that flies downstream; 0 if none is
    radius: Floats
    track_time: Floats
    track_point: Floats  # (hits, 3)


class TrueHits(NamedTuple):
    is_own: Ints  # whether the fit's own particle made it
    origin: Ints  # if it did not
    point: Floats
    momentum: Floats


class Fits:
    """Each branch is read when it is first needed."""

    def __init__(self, tree: Branches, family: Family, start: int, stop: int) -> None:
        self._tree, self._family, self._span = tree, family, (start, stop)
        pdg = tree.member(f"{family.name}.pdg", start, stop)
        counted = pdg if pdg is not None else tree.whole(family.branches["hits"], start, stop)
        self.counts = list_lengths(counted)
        self.offsets = offsets_from(self.counts)

    def of_event(self, index: int) -> range:
        return range(self.offsets[index], self.offsets[index + 1])

    def _by_fit(self, part: str) -> ByFit:
        return ByFit(self._tree, self._family.branches.get(part), *self._span, self.counts)

    def _flat(self, branch: str, member: str, default: float = np.nan) -> Floats:
        return self._tree.flat(f"{branch}.{member}", *self._span, int(self.offsets[-1]), default)

    @cached_property
    def on_fit(self) -> ByFit:
        return self._by_fit("hits")

    @cached_property
    def hits(self) -> Hits:
        column = self.on_fit.column
        plane, panel, straw, state = (column(name, -1) for name in ("plane", "panel", "straw", "state"))
        ends, distance = column("etime").astype(np.float64), column("wdist")
        ends = ends if ends.ndim == 2 else np.full((len(plane), 2), np.nan)
        facing = conventions.facing(plane, panel)
        side = np.where(np.abs(state) == 1, state * (2 * column("earlyend", 1) - 1), 0)
        return Hits(
            conventions.address(plane, panel, straw),
            ends,
            conventions.time_at_wire(ends, distance, straw),
            distance * -facing.astype(np.float64),
            conventions.KEV_PER_MEV * column("edep"),
            state,
            -facing * side,
            column("rdrift"),
            column("ptoca"),
            self.on_fit.vectors("poca"),
        )

    @cached_property
    def _segments(self) -> "_Segments":
        return _Segments(self._by_fit("segments"))

    @cached_property
    def rows(self) -> Records:
        """A SUMMARY a fit, for which no hit is read."""
        name, segments, count = self._family.name, self._segments, int(self.offsets[-1])
        front = np.array([segments.front(fit) for fit in range(count)], np.int64)
        at_front = {"p": np.linalg.norm(segments.momentum, axis=1), "p_err": segments.error, "t0": segments.time}
        columns = {key: np.append(values, np.nan)[front] for key, values in at_front.items()}
        columns |= {"pdg": self._flat(name, "pdg"), "chi2": self._flat(name, "chisq"), "ndf": self._flat(name, "ndof")}
        rows = summary_rows(
            count, columns | {"accepted": self._flat(name, "status", 1) > 0, "quality": self._quality()}
        )
        rows["hits"] = self._flat(name, "nactive", 0) if "hits" in self._family.branches else 0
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

    def track(self, fit: int, index: Ints, source: str) -> OtherTrack:
        """`index` gives the place in the event of each of the fit's hits."""
        own, hits, segments = self.on_fit.of_fit(fit), self.hits, self._segments
        is_active = hits.state[own] > _INACTIVE
        active, crossed = own[is_active], segments.in_tracker(fit)
        # A side is signed by the direction of flight, which a reflected track reverses.
        flight = np.ones(len(active))
        if len(crossed):
            nearest = np.argmin(np.nan_to_num(np.abs(hits.track_time[active, None] - segments.time[crossed])), axis=1)
            flight = np.where(segments.momentum[crossed[nearest], 2] < 0, -1, 1)
        points = np.concatenate([segments.position[crossed], hits.track_point[active]])
        momenta = np.concatenate([segments.momentum[crossed], np.full((len(active), 3), np.nan)])
        order = np.argsort(np.concatenate([segments.time[crossed], hits.track_time[active]]), kind="stable")
        order = order[np.isfinite(points[order]).all(axis=1) & points[order].any(axis=1)]
        return OtherTrack(
            hits=index[is_active],
            source=source,
            sides=(hits.up[active] * flight).astype(np.int64),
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
        position = self._tree.vectors(f"{branch}.poca", *self._span, int(self.offsets[-1]))
        rows = np.column_stack([position, self._flat(branch, "edep"), self._flat(branch, "ctime")])
        return np.where(self._flat(branch, "did", -1)[:, None] >= 0, rows, np.nan)

    @cached_property
    def true_on_fit(self) -> ByFit:
        return self._by_fit("true hits")

    @cached_property
    def true_hits(self) -> TrueHits:
        column = self.true_on_fit.column
        origin = conventions.background_origin(column("pdg", 0), column("startCode", -1), column("mom"))
        return TrueHits(column("rel._rel", -1) == 0, origin, self.true_on_fit.vectors("cpos"), column("mom"))

    @cached_property
    def particles(self) -> list[tuple[int | None, Particle] | None]:
        """By fit: the particle that made most of its hits, with the number that the simulation gave it."""
        made, steps = self._by_fit("particles"), _Segments(self._by_fit("true segments"))
        rank, number, pdg = made.column("rank", 0), made.column("id", -1), made.column("pdg", 0)
        born, found = np.linalg.norm(made.vectors("mom"), axis=1), list[tuple[int | None, Particle] | None]()
        for fit in range(self.offsets[-1]):
            own, front = made.of_fit(fit), steps.front(fit)
            particle, identity = Particle(np.full(3, np.nan), np.full(3, np.nan)), None
            if front >= 0:
                particle = Particle(steps.position[front], steps.momentum[front], time=float(steps.time[front]))
            for main in own[rank[own] == 0][:1]:
                particle = particle._replace(
                    initial_momentum=float(born[main]), charge=int(charge_of(pdg[main])), pdg=int(pdg[main])
                )
                identity = int(number[main]) if number[main] >= 0 else None
            is_known = front >= 0 or particle.initial_momentum >= conventions.LOWEST_SIGNAL
            found.append((identity, particle) if is_known else None)
        return found


class _Segments:
    """Where fits or true particles cross Mu2e's surfaces."""

    def __init__(self, branch: ByFit) -> None:
        self._branch, self._surface = branch, branch.column("sid", -1)
        self.position, self.momentum = branch.vectors("pos"), branch.vectors("mom")
        self.time, self.error = branch.column("time"), branch.column("momerr")

    def in_tracker(self, fit: int) -> Ints:
        own = self._branch.of_fit(fit)
        return own[(self._surface[own] >= _FRONT) & (self._surface[own] <= _BACK)]

    def front(self, fit: int) -> int:
        """Of several crossings, the first that goes downstream; −1 if there is none."""
        own = self._branch.of_fit(fit)
        own = own[self._surface[own] == _FRONT]
        return int(own[np.argmax(self.momentum[own, 2] > 0)]) if len(own) else -1
