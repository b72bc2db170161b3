"""Where hits and tracks lie in space and time. This is all the physics that a picture needs beyond the trace."""

import dataclasses
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.base.units import LIGHT_SPEED
from recon.detector.geometry import Geometry
from recon.diagnosis.audit import true_trajectory
from recon.kernels.fitting.path import trajectory_through
from recon.records.event import Event
from recon.records.helix import Approach, Curve, Line
from recon.records.hypothesis import Hypothesis
from recon.records.track import FilterPass, States

_ALONG_SIGMA = 40.0  # mm, for a detector that does not say how well it measures along a wire
_RUN_ON = 40.0  # mm of curve beyond the first and last wire
_BAND_REACH = 30.0  # mm of z beyond the hits, for which their errors are taken to hold


def in_map(points: Floats, frames: Floats) -> Floats:
    """(..., 2): the depth and u of points, seen along the wires of these `Geometry.frames`."""
    return np.asarray((frames[..., 1::-1, :] @ points[..., None])[..., 0])


class HitWires:
    """The wires of an event's hits. One with an impossible address is at NaN, and so is never drawn."""

    def __init__(self, event: Event | None, geometry: Geometry) -> None:
        address = np.zeros((3, 0), int) if event is None else (event.module, event.view, event.straw)
        row, wires = geometry.wire_index(*address), geometry.wires
        self.exists: Mask = row >= 0
        self.row: Ints = row.clip(min=0)  # of `geometry.wires`
        self.projection: Ints = geometry.wire_group[self.row]
        self.frames: Floats = geometry.frames[self.projection]
        self.across, self.depth, self.direction = self.frames[:, 0], self.frames[:, 1], wires.direction[self.row]
        self.middle: Floats = np.where(self.exists[:, None], wires.middle[self.row], np.nan)
        self.half_length, self.cell_radius = wires.half_length[self.row], wires.radius[self.row]
        self.z, self.zu = self.middle[:, 2], in_map(self.middle, self.frames)
        self.wire: Floats = np.where(self.exists[:, None, None], wires.ends[self.row], np.nan)
        self.along, self.time, amplitude = (self._column(event, name) for name in ("along", "time", "amplitude"))
        self.time = self.time + wires.time_offset[self.row]
        self.is_measured: Mask = np.isfinite(self.along)
        # The part of its wire that a hit is known to lie on, within one standard deviation.
        self.stretch: Floats = self.wire.copy()
        if self.is_measured.any():
            sigma = geometry.drift.along_sigma(amplitude) if geometry.drift else _ALONG_SIGMA
            self.stretch[self.is_measured] = self.piece(slice(None), self.along, sigma)[self.is_measured]

    def __len__(self) -> int:
        return len(self.row)

    def _column(self, event: Event | None, name: str) -> Floats:
        values = getattr(event, name, None)
        return np.asarray(values) if values is not None and len(values) == len(self) else np.full(len(self), np.nan)

    @property
    def angle(self) -> Floats:
        """Of u from x, for wires across z."""
        return np.arctan2(self.across[:, 1], self.across[:, 0])

    def piece(self, hits: Ints | Mask | slice, along: Floats, reach: Floats | float) -> Floats:
        """(hits, 2, 3): the ends of what lies within `reach` of a position along each wire."""
        half = self.half_length[hits, None]
        ends = (along[:, None].clip(-half, half) + np.multiply.outer(reach, (-1, 1))).clip(-half, half)
        return self.middle[hits, None] + ends[..., None] * self.direction[hits, None]

    def along_at(self, points: Floats, hits: Ints | slice = slice(None)) -> Floats:
        half = self.half_length[hits]
        return ((points - self.middle[hits]) * self.direction[hits]).sum(-1).clip(-half, half)

    def nearest_to(self, points: Floats, hits: Ints | slice = slice(None)) -> Floats:
        """(hits, 3): the point of each wire that is nearest to the point given for it."""
        return self.middle[hits] + self.along_at(points, hits)[:, None] * self.direction[hits]


class Touches(NamedTuple):
    """How a curve passes some hits."""

    place: Floats  # (hits, 3): on each wire
    on_curve: Floats
    points: Floats  # (hits, 2, 3): the up and the down point of each drift circle, at which it may touch


def touches(curve: Curve, wires: HitWires, hits: Ints, radii: Floats) -> Touches:
    near, place = _approach(curve, wires, tuple(hits.tolist()))
    offset = radii[:, None] * near.normal
    return Touches(place, near.on_curve, np.stack([place + offset, place - offset], 1))


@lru_cache(maxsize=64)
def _approach(curve: Curve, wires: HitWires, hits: tuple[int, ...]) -> tuple[Approach, Floats]:
    """Most changes of a picture leave its tracks as they are."""
    with np.errstate(all="ignore"):
        near = curve.approach(wires.wire[list(hits)])
    return near, wires.nearest_to(near.on_curve, np.array(hits))


def unmeasured(curve: Curve) -> Floats | None:
    """The direction in which a track may lie anywhere, if there is one."""
    return curve.unmeasured if isinstance(curve, Line) else None


def leeway(curve: Curve, wires: HitWires, hits: Ints | None) -> Floats | None:
    """(2, 3): the least and the most by which such a track can be moved that way, and still cross its hits' wires."""
    if (free := unmeasured(curve)) is None:
        return None
    ends = wires.wire[wires.exists if hits is None or not len(hits) else hits]
    reach = np.sort((ends - curve.point(0.0)) @ free, axis=-1)
    return np.outer([np.nanmedian(reach[:, 0]), np.nanmedian(reach[:, 1])], free)


def span_of(curve: Curve, geometry: Geometry) -> tuple[float, float]:
    """The path lengths between which a curve is in the tracker. A projection is known only near its hits."""
    if not isinstance(curve, Line):
        low, high = curve.path_at(np.add(geometry.z_range, (-_RUN_ON, _RUN_ON))).tolist()
        return low, high
    margin = 0.1 * curve.length + max(_RUN_ON, 4 * geometry.straw.radius)
    if curve.unmeasured is not None:
        return -margin, curve.length + margin
    with np.errstate(divide="ignore", invalid="ignore"):
        walls = np.sort((bounds(geometry) - curve.start) / curve.heading, axis=0)
    enter, leave = float(np.nanmax(walls[0])), float(np.nanmin(walls[1]))
    return (min(enter, 0) - margin, max(leave, curve.length) + margin) if enter < leave else (-margin, margin)


@lru_cache(maxsize=8)
def bounds(geometry: Geometry) -> Floats:
    """(2, 3): the corners of the box that holds every installed straw."""
    wires = geometry.wires
    ends = (wires.ends if wires.is_absent.all() else wires.ends[~wires.is_absent]).reshape(-1, 3)
    return np.array([ends.min(0) - geometry.straw.radius, ends.max(0) + geometry.straw.radius])


class Timing(NamedTuple):
    """When a particle is at each path length."""

    path: float
    time: float
    pace: float  # ns/mm; below 0 if it flies towards shorter paths

    def at(self, path: Floats) -> Floats:
        return self.time + self.pace * (path - self.path)


def timing_of(curve: Curve, t0: float, p: float, hypothesis: Hypothesis, geometry: Geometry) -> Timing | None:
    """From the time at which it enters the tracker, or a line starts. What is not known flies like light."""
    if not math.isfinite(t0):
        return None
    if isinstance(curve, Line):
        return Timing(0.0, t0, 1 / LIGHT_SPEED)
    beta = hypothesis.beta(p) if p > 0 else math.nan
    speed = LIGHT_SPEED * hypothesis.heading * (beta if math.isfinite(beta) else 1.0)
    return Timing(float(curve.path_at(hypothesis.entrance_z(geometry))), t0, 1 / speed)


@lru_cache(maxsize=2)
def true_curves(event: Event, geometry: Geometry, most: int) -> list[Curve | None]:
    """Of each particle worth finding."""
    assert event.truth is not None
    if not geometry.has_field:
        return [_true_line(each.position, each.momentum, each.time) for each in event.truth.particles[:most]]
    truths = map(event.truth.of_particle, range(min(len(event.truth.particles), most)))
    return [true_trajectory(dataclasses.replace(event, truth=truth), geometry) for truth in truths]


def _true_line(start: Floats, momentum: Floats, time: float) -> Line | None:
    """As it enters. Scattering is left out."""
    size = float(np.linalg.norm(momentum))
    return Line(start, momentum / size, t0=time) if size > 0 and np.isfinite(start).all() else None


def crossing_places(curve: Curve, addresses: Ints, geometry: Geometry) -> tuple[Floats, Ints]:
    """Where a curve passes the wires of straws with these (n, 3) addresses, and the map of each."""
    module, view, straw = addresses.T
    wires = HitWires(Event(module=module, view=view, straw=straw, radius=np.zeros(len(view))), geometry)
    return touches(curve, wires, np.arange(len(view)), np.zeros(len(view))).place, wires.projection


def filtered_so_far(fit: FilterPass, states: States, done: slice, charge: int, geometry: Geometry) -> Curve:
    """The track through the states that a filter or smoother has reached."""
    return trajectory_through(geometry, fit.z[done], states.mean[done], charge, to_target=False)


def error_band(curve: Curve, fit: FilterPass, own: Mask, across: Floats, low: float, high: float) -> Floats | None:
    """Rows of z, of a fitted helix's u and of its standard deviation, about some of its hits in a range of z."""
    near = own & (fit.z > low - _BAND_REACH) & (fit.z < high + _BAND_REACH)
    if not near.any():
        return None
    z = np.linspace(max(low, fit.z[near].min() - _BAND_REACH), min(high, fit.z[near].max() + _BAND_REACH), 240)
    nearest = np.flatnonzero(near)[np.abs(z[:, None] - fit.z[near]).argmin(-1)]
    # u = (x + x′ dz) cos α + (y + y′ dz) sin α, from the state at the nearest hit
    gradient = np.hstack([np.tile(across[:2], (len(z), 1)), np.outer(z - fit.z[nearest], across[:2])])
    variance = np.einsum("ni,nij,nj->n", gradient, fit.smoothed.covariance[nearest, :4, :4], gradient)
    return np.array([z, curve.position(z) @ across, np.sqrt(variance.clip(min=0))])


@lru_cache(maxsize=8)
def cell_outlines(geometry: Geometry) -> Floats:
    """(maps, 2): half the depth and width of a cell, in its radii. Both are 1 for a tube.

    A table gives only the longest drift distance. Where circles of that radius would overlap the next layer, the cells
    are wide and flat, and their layers' spacing is their thickness.
    """
    wires, shapes = geometry.wires, np.ones((len(geometry.frames), 2))
    for group, frame in enumerate(geometry.frames):
        own = np.flatnonzero(geometry.wire_group == group)
        one = own[len(own) // 2]
        gaps = np.abs(in_map(wires.middle[own] - wires.middle[one], frame)) / wires.radius[one]
        gaps = gaps[(gaps.max(-1) > 0.1) & (gaps.max(-1) < 2.5)]
        if not (np.hypot(*gaps.T) < 1.6).any():
            continue
        pitches = np.array([gaps[gaps[:, 1 - axis] <= 0.1, axis].min(initial=np.inf) for axis in (0, 1)])
        wide = int(np.argmin(np.abs(pitches - 2)))
        if abs(pitches[wide] - 2) < 0.3:
            shapes[group, 1 - wide] = gaps[gaps[:, 1 - wide] > 0.1, 1 - wide].min(initial=2) / 2
    return shapes
