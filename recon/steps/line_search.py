"""Runs the kernels for lines on one event's hits, and holds what one step hands to the next."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.units import LIGHT_SPEED
from recon.detector.geometry import Geometry
from recon.kernels.fitting.chain import NODE
from recon.kernels.fitting.choices import UNUSED
from recon.kernels.fitting.drift import drift_table, t0_from_times
from recon.kernels.fitting.model import MODEL
from recon.kernels.lines.fit import LINE, LINE_MODEL, PARALLEL, SIGHT, TUBE, fill_sights, fit_line
from recon.kernels.lines.roads import find_roads
from recon.kernels.lines.sides import BRANCH, choose_sides
from recon.kernels.lines.silence import BOX, crossed_wires
from recon.kernels.work_space import blank, scratch, zeroed
from recon.records.helix import Line, usual_heading
from recon.settings import Settings
from recon.steps.context import Context

_ROADS, _LINES = 12, 12
# Bounds on the hits near one road, and on the wires that one line crosses.
_NEAR_MAX, _CROSSED_MAX = 400, 4096
_NONE = np.zeros(0, LINE), np.zeros((0, 0), np.int64)
# The range of the times alone leans on the drift model's ends, so its variance is taken this many times.
_PRIOR_CAUTION = 2.0
# A line is a projection if the error of its place along the wires passes this share of their half length, or the error
# of its slope along them passes this. With no measurement at all, they would be 0.58 and 0.45.
_PLACE_ERROR_MAX, _SLOPE_ERROR_MAX = 0.2, 0.25


class _Tables(NamedTuple):
    tubes: Records
    boxes: Records
    extent: Floats  # in x, y and z
    live: int


@lru_cache(maxsize=8)
def _tables(geometry: Geometry, reads_times: bool) -> _Tables:
    wires, tubes = geometry.wires, np.zeros(len(geometry.wires), TUBE)
    for name, values in zip(("x", "y", "z", "dx", "dy", "dz"), (*wires.middle.T, *wires.direction.T), strict=True):
        tubes[name] = values
    tubes["half_length"], tubes["reach"], tubes["is_live"] = wires.half_length, wires.radius, ~wires.is_masked
    tubes["variance"] = (wires.sigma / (geometry.straw.drift_sigma if reads_times else 1.0)) ** 2
    tubes["is_noisy"] = wires.is_noisy
    first = np.flatnonzero(np.diff(wires.chamber, prepend=-1))
    low = np.minimum.reduceat(wires.ends.min(axis=1) - wires.radius[:, None], first)
    high = np.maximum.reduceat(wires.ends.max(axis=1) + wires.radius[:, None], first)
    boxes = np.zeros(len(first), BOX)
    boxes["first"], boxes["last"] = first, np.append(first[1:], len(wires))
    boxes["low"][:, :3], boxes["high"][:, :3] = low, high
    return _Tables(tubes, boxes, high.max(axis=0) - low.min(axis=0), max(int(tubes["is_live"].sum()), 1))


@lru_cache(maxsize=32)
def _models(geometry: Geometry, settings: Settings, reads_times: bool) -> tuple[Records, Records]:
    """That of the kernels for lines, and the part of the helices' that the first estimate of t₀ needs."""
    model, for_t0, drift = np.zeros(1, LINE_MODEL), np.zeros(1, MODEL), geometry.drift
    extent = _tables(geometry, reads_times).extent
    model["size"], model["longest_flight"] = np.median(extent) / 2, np.linalg.norm(extent)
    model["window"], model["is_timed"] = math.inf, reads_times
    model["added_variance"] = settings.line_sigma_added**2
    model["silent_cost"] = -2 * math.log(1 - settings.line_efficiency)
    if drift is not None:
        gas_radius = geometry.straw.radius - geometry.straw.wall_thickness
        model["window"] = drift.time_of(gas_radius) + 5 * drift.time_sigma + settings.line_time_slack
        if reads_times:
            model["drift"] = for_t0["drift"] = drift_table(drift, gas_radius)
    return model, for_t0


class Fitted(NamedTuple):
    """A line in its last fit. Arrays are by row."""

    state: Records  # one LINE
    hits: Records  # SIGHT, as `fit_line` leaves it
    sides: Ints
    rows: Ints  # those used, in order of flight
    line: Line

    @property
    def used(self) -> Mask:
        return np.asarray(self.sides != UNUSED)

    @property
    def covariance(self) -> Floats:
        return np.asarray(self.hits["C"][self.rows.max(), :5, :5])


def _empty(count: int, hits: int) -> tuple[Records, Ints]:
    lines = zeroed(LINE, count + 1)
    lines["cost"] = math.inf
    return lines, np.full((count + 1, hits), UNUSED)


def _found(lines: Records, sides: Ints) -> tuple[Records, Ints]:
    """The best first."""
    costs = lines["cost"][:-1].tolist()
    order = sorted((n for n, cost in enumerate(costs) if cost < math.inf), key=costs.__getitem__)
    return (lines.take(order), sides[order]) if order else _NONE


def _places(context: Context) -> Floats:
    """By row: the position along the wire, and its variance."""
    places, along, drift = np.full((2, len(context.rows)), math.nan), context.event.along, context.geometry.drift
    if context.settings.use_along and along is not None:
        places[0], places[1] = along[context.index], context.settings.along_road / 3
        if drift is not None and len(drift.along_sigmas):
            amplitude = math.nan if context.amplitude is None else context.amplitude
            places[1] = np.interp(amplitude, drift.amplitudes, drift.along_sigmas)
            places[1, np.isnan(places[1])] = drift.along_sigmas[len(drift.along_sigmas) // 2]
        places[1] **= 2
    return places


class LineSearch:
    """One try at a line among the usable hits."""

    def __init__(self, context: Context) -> None:
        geometry, settings, rows = context.geometry, context.settings, context.rows
        self.by_centres = settings.line_fit == "centres" or (context.is_timed and geometry.drift is None)
        self.reads_times = context.is_timed and not self.by_centres
        self.context, self.tables = context, _tables(geometry, self.reads_times)
        self.model, self._model_for_t0 = _models(geometry, settings, self.reads_times)
        self.hits = zeroed(SIGHT, len(rows))
        fill_sights(rows, self.tables.tubes, _places(context), not self.by_centres, self.hits)
        self.axes = self.hits["axis"][:, :3]
        self.roads, self.road_sides = self.lines, self.sides = _NONE
        self.seeds = self.most_hits = self.fits = 0

    def find_roads(self, usable: Mask) -> None:
        """The best road, and those that have half as many hits."""
        settings, hits, (roads, sides) = self.context.settings, self.hits, _empty(_ROADS, len(usable))
        occupancy = min(np.count_nonzero(usable) / self.tables.live, settings.line_occupancy)
        bounds, detector = (settings.road_seeds_max, settings.line_hits_min), (self._boxes(), self.tables.tubes)
        work = np.empty((2, max(len(hits), _CROSSED_MAX)), np.int64)
        self.seeds, self.most_hits = find_roads(
            hits, usable, float(occupancy), self.model, *detector, *bounds, work, roads, sides
        )
        roads, sides = _found(roads, sides)
        if len(roads):
            sizes = np.count_nonzero(sides != UNUSED, axis=1)
            rivals = np.flatnonzero(2 * sizes >= sizes[:1])
            self.roads, self.road_sides = roads.take(rivals), sides[rivals]

    def choose_sides(self, usable: Mask) -> None:
        """Fills `lines` and `sides` with the best line, and then those that compete with it for a hit."""
        settings, hits = self.context.settings, self.hits
        members = np.where(usable, self.road_sides, UNUSED)
        others = usable & (members[0] == UNUSED)
        if self.reads_times:
            others &= np.abs(hits["arrived"] - hits["arrived"][members[0].argmin()]) < self.model["window"][0]
        occupancy = float(min(max(np.count_nonzero(others) / self.tables.live, settings.line_occupancy), 0.5))
        has_two = np.flatnonzero(np.count_nonzero(members != UNUSED, axis=1) >= 2)
        roads, members = self.roads.take(has_two), members[has_two]
        if self.by_centres:
            self.lines, self.sides = roads[:1], np.where(usable & self.context.forced, 0, members[:1])
            return
        for n in range(len(roads)):
            self._start_clock(roads[n], np.flatnonzero(members[n] != UNUSED))
        near, width = min(int(usable.sum()), _NEAR_MAX) + 1, settings.line_branches_max
        branches, work = scratch(BRANCH, near * width).reshape(near, width), np.empty((3, _CROSSED_MAX), np.int64)
        lines, sides = _empty(_LINES, len(hits))
        boxes, tubes = self._boxes(), self.tables.tubes
        self.fits = choose_sides(
            hits,
            usable,
            occupancy,
            roads,
            members,
            self.model,
            boxes,
            tubes,
            branches,
            np.empty(width),
            work,
            lines,
            sides,
        )
        self.lines, self.sides = lines, sides = _found(lines, sides)
        if not (is_rival := ((sides != UNUSED) & (sides[:1] != UNUSED)).any(axis=1)).all():
            self.lines, self.sides = lines[is_rival], sides[is_rival]

    def _boxes(self) -> Records:
        """Silence says nothing in a file that leaves hits out."""
        return self.tables.boxes if self.context.event.has_all_hits else self.tables.boxes[:0]

    def _start_clock(self, road: Records, rows: Ints) -> None:
        """Turn the road the way that it flies, and give it the t₀ of the trigger or of the range of its hits' times."""
        settings, axes = self.context.settings, self.axes[rows]
        is_flat = np.isnan(self.hits["along"][rows]).all() and np.abs(axes @ axes[0]).min() > 1 - PARALLEL**2 / 2
        point, heading = road["point"][:3], road["heading"][:3]
        if (heading @ usual_heading(axes[0]) if is_flat else -heading[1]) < 0:
            heading *= -1
            road["across"] *= -1
        if not self.reads_times:
            return
        gap, cosine = self.hits["middle"][rows, :3] - point, axes @ heading
        path = (gap @ heading - (gap * axes).sum(axis=1) * cosine) / np.maximum(1 - cosine**2, 1e-6)
        point += path.min() * heading
        if settings.trigger_time_known:
            t0, variance = settings.trigger_time, settings.trigger_sigma**2
        else:
            nodes = blank(NODE, len(rows))
            nodes["time"] = times = self.hits["arrived"][rows] - (path - path.min()) / LIGHT_SPEED
            t0, variance, _ = t0_from_times(nodes, float(np.sort(times)[len(times) // 2]), self._model_for_t0)
            variance *= _PRIOR_CAUTION
        road["t0"], road["prior"], road["prior_variance"], road["anchor"] = t0, t0, variance, road["point"]

    def best(self) -> Fitted:
        """The best line, or until the sides are chosen, the best road."""
        return (
            self.fit(self.lines[0], self.sides[0]) if len(self.lines) else self.fit(self.roads[0], self.road_sides[0])
        )

    def fit(self, start: Records, sides: Ints) -> Fitted:
        """From a row of `roads` or `lines`: in space if the hits allow it, and otherwise as a projection."""
        geometry, state, sides = self.context.geometry, zeroed(LINE, 1), sides.copy()
        state[:], hits = start, self.hits.take(np.arange(len(sides)))
        line, rows = state[0], np.flatnonzero(sides != UNUSED)
        groups = geometry.wire_group[hits["wire"][rows]]
        main = np.bincount(groups).argmax()
        wire = self.axes[rows[(groups == main).argmax()]]
        line["wire"][:3] = wire = wire if wire @ geometry.frames[main, 2] > 0 else -wire
        fit_line(hits, sides, state, self.model)
        point, heading = line["point"][:3], line["heading"][:3]
        if is_projection := self._is_unmeasured(hits, rows):
            is_parallel = np.abs(self.axes[rows] @ wire) > 1 - PARALLEL**2 / 2
            sides[rows[~is_parallel]], rows = UNUSED, rows[is_parallel]
            point -= (point - hits["middle"][rows, :3].mean(axis=0)) @ wire * wire
            heading -= heading @ wire * wire
            line["is_projection"] = True
        if is_turned := (heading @ usual_heading(wire) if is_projection else -heading[1]) < 0:
            heading *= -1
            sides[rows] *= -1
        if is_projection or is_turned:
            fit_line(hits, sides, state, self.model)
        path, t0 = hits["path"][rows], float(line["t0"]) if self.reads_times and not line["by_centres"] else math.nan
        curve = Line(point.copy(), heading.copy(), float(path.max()), t0, wire if is_projection else None)
        return Fitted(state, hits, sides, rows[np.argsort(path, kind="stable")], curve)

    @staticmethod
    def _is_unmeasured(hits: Records, rows: Ints) -> bool:
        """Whether the line's place or slope along its wires rests on nothing but their length."""
        if not np.isnan(hits["along"][rows]).all():
            return False
        C, length = hits["C"][rows[-1]], hits["path"][rows].max()
        at_ends = max(C[1, 1], C[1, 1] + 2 * length * C[1, 3] + length**2 * C[3, 3])
        return bool(
            C[3, 3] > _SLOPE_ERROR_MAX**2 or at_ends > (_PLACE_ERROR_MAX * hits["half_length"][rows].mean()) ** 2
        )

    def crossed(self, fitted: Fitted) -> Ints:
        """The live wires that the line should fire."""
        crossed = np.empty(_CROSSED_MAX, np.int64)
        return crossed[: crossed_wires(fitted.state, self._boxes(), self.tables.tubes, crossed)]
