"""Curves to draw where no fit of ours gives one: another program's track, the way from the target, a reflection."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.kernels.finding.helix_scan import ALONG_WEIGHT, scan_helix
from recon.records.event import Event
from recon.records.helix import Curve, Helix, Trajectory
from recon.records.other_track import OtherTrack
from recon.records.track import Track
from recon.steps.partners import leg_of, way_to_mirror

_STEP = 24.0  # mm of path
_MOST_STEPS = 1500
_TARGET_MARGIN = 70.0  # mm by which the way back may miss the foils


@dataclass(frozen=True, eq=False)
class GuidedCurve(Curve):
    """Fades from each helix into the next, and is then pulled onto the points that it must pass through."""

    helices: tuple[Helix, ...]
    helix_z: Floats  # where each holds, ascending
    point_z: Floats
    offsets: Floats  # (points, 2): from the helices to those points

    def position(self, z: ArrayLike) -> Floats:
        z, count = np.asarray(z, float), len(self.helices)
        place = np.interp(z, self.helix_z, np.arange(count))
        first = np.minimum(np.nan_to_num(place).astype(int), max(count - 2, 0))
        share = (place - first) ** 2 * (3 - 2 * (place - first))
        table = np.array([(each.x0 + 1j * each.y0, each.radius, each.phase, each.turn_rate) for each in self.helices])
        point = np.zeros(z.shape, complex)
        for index, weight in ((first, 1 - share), (np.minimum(first + 1, count - 1), share)):
            centre, radius, phase, turn_rate = np.moveaxis(table[index], -1, 0)
            point += weight * (centre + radius * np.exp(1j * (phase + turn_rate * z)))
        if len(self.point_z):
            point += np.interp(z, self.point_z, self.offsets @ (1, 1j))
        return np.stack([point.real, point.imag, z], -1)

    def slope(self, z: ArrayLike) -> Floats:
        return (self.position(np.add(z, 0.05)) - self.position(np.subtract(z, 0.05)))[..., :2] / 0.1


def other_curve(track: OtherTrack, event: Event, geometry: Geometry) -> GuidedCurve | Helix | None:
    """Through its points, in the directions of its momenta. Without points, one helix through its hits."""
    points = np.zeros((0, 3)) if track.points is None else track.points.reshape(-1, 3)
    has_momenta = track.momenta is not None and track.momenta.shape == points.shape
    momenta = np.asarray(track.momenta) if has_momenta else points * np.nan
    usable = np.flatnonzero(np.isfinite(points).all(-1))
    usable = usable[np.unique(points[usable, 2], return_index=True)[1]]
    points, momenta = points[usable], momenta[usable]
    measured = _measurements(track, event, geometry, points)
    aimed = np.isfinite(momenta).all(-1) & (np.abs(momenta[:, 2]) > 1e-3)
    if aimed.any():
        states = list(zip(points[aimed], momenta[aimed], strict=True))
        curves = [
            _guided(tuple(_helix_at(*state, charge, geometry) for state in states), points[aimed, 2], points[:0])
            for charge in ([int(np.sign(track.charge))] if track.charge else [-1, 1])
        ]
        z, angle, value, weight = measured
        best = min(curves, key=lambda curve: weight @ np.abs(curve.project(z, angle)[0] - value))
        return _guided(best.helices, best.helix_z, points)
    helix = _fitted_helix(measured, geometry.field)
    return _guided((helix,), np.zeros(1), points) if helix is not None and len(points) else helix


def _guided(helices: tuple[Helix, ...], z: Floats, points: Floats) -> GuidedCurve:
    free = GuidedCurve(helices, z, np.zeros(0), np.zeros((0, 2)))
    return GuidedCurve(helices, z, points[:, 2], (points - free.position(points[:, 2]))[:, :2])


def _helix_at(point: Floats, momentum: Floats, charge: int, geometry: Geometry) -> Helix:
    field = float(geometry.field_map.at(point)[2])
    turn_rate = -charge * MOMENTUM_PER_MM_TESLA * field / momentum[2]
    arm = complex(*momentum[:2]) / momentum[2] / (1j * turn_rate)
    return Helix(
        point[0] - arm.real, point[1] - arm.imag, abs(arm), np.angle(arm) - turn_rate * point[2], turn_rate, field
    )


def _measurements(track: OtherTrack, event: Event, geometry: Geometry, points: Floats) -> Floats:
    """Rows of z, of the angle of a direction in xy, of the coordinate in that direction, and of its weight."""
    parts = [np.broadcast_arrays(points[:, 2], axis * math.pi / 2, points[:, axis], 1.0) for axis in (0, 1)]
    if not event.fault_in(geometry):
        hits = track.hits[(track.hits >= 0) & (track.hits < len(event))]
        straws = event.module[hits], event.view[hits], event.straw[hits]
        z, angle = geometry.wire_z[straws], geometry.angle[straws[:2]]
        parts.append(np.broadcast_arrays(z, angle, geometry.wire_u[straws], 1.0))
        if event.along is not None:
            parts.append(np.broadcast_arrays(z, angle + math.pi / 2, event.along[hits], ALONG_WEIGHT))
    rows = np.hstack([np.array(part) for part in parts])
    return rows[:, np.isfinite(rows).all(0)]


def _fitted_helix(measured: Floats, field: float) -> Helix | None:
    if (found := scan_helix(measured)) is None:
        return None
    x0, y0, a, b, rate = found
    return Helix(x0, y0, math.hypot(a, b), math.atan2(b, a), rate, field)


def way_from_target(curve: Helix | Trajectory | GuidedCurve, start: float, geometry: Geometry) -> Floats:
    """Points from the target up to z = `start`; none if the curve does not lead back to it. Material is left out."""
    foils = geometry.target.z if geometry.target and geometry.has_field else ()
    if geometry.target is None or not foils or min(foils) >= start:
        return np.zeros((0, 3))
    points = _followed_back(curve, start, min(foils), geometry)
    distance = np.where(points[:, 2] <= max(foils), np.hypot(points[:, 0], points[:, 1]), np.inf)
    origin = int(np.argmin(distance))
    return points[origin::-1] if distance[origin] <= max(geometry.target.outer_radius) + _TARGET_MARGIN else points[:0]


def way_round(up: Track, down: Track, geometry: Geometry) -> Floats:
    """Points from where a reflected particle leaves the tracker to where it comes back. Nothing measures this part:
    it follows the field, and is eased from the one leg's axis, radius and phase into the other's."""
    first, last = leg_of(up, geometry), leg_of(down, geometry)
    if (way := way_to_mirror((first.pitch + last.pitch) / 2, geometry)) is None:
        return np.zeros((0, 3))
    half = way[0, -1]
    path, step = np.linspace(0, 2 * half, int(2 * half / _STEP) + 2, retstep=True)
    z, rise = (np.interp(half - np.abs(path - half), way[0], row) for row in way[1:])
    rate = -down.charge * MOMENTUM_PER_MM_TESLA * float(geometry.field_map.on_axis(z[0])) * 2 / (up.p + down.p)
    phase = rate * step * np.append(0, np.cumsum((rise[1:] + rise[:-1]) / 2))
    share = (1 - np.cos(np.pi * path / path[-1])) / 2
    arm = first.arm * np.exp(1j * phase + share * cmath.log(last.arm / (first.arm * cmath.exp(1j * phase[-1]))))
    points = (first.axis + share * (last.axis - first.axis) + arm) / np.sqrt(rise)
    return np.stack([points.real, points.imag, z], -1)


def _followed_back(curve: Helix | Trajectory | GuidedCurve, start: float, end: float, geometry: Geometry) -> Floats:
    """Leapfrog steps along the path, in the field on the axis and its B_r = −r B′/2, until `end` or a mirror."""
    x, y, z = curve.position(start).tolist()
    slope, later = (curve.slope(start + np.array([0, 0.01])) @ (1, 1j)).tolist()
    points, (first, step, fields, gradients) = [(x, y, z)], _axis_table(geometry, end)
    if not (abs(slope) > 0 and cmath.isfinite(slope + later + x + y)):
        return np.array(points)
    along = 1 / math.hypot(1, abs(slope))
    place, across = complex(x, y), slope * along
    # The angle that a step back turns in a field of one tesla.
    bend = -_STEP * cmath.phase(later / slope) / 0.01 * along / float(geometry.field_map.on_axis(start))
    while z > end and along > 0 and len(points) < _MOST_STEPS:
        place, z = place - across * _STEP / 2, z - along * _STEP / 2
        row = min(max(round((z - first) / step), 0), len(fields) - 1)
        half_turn, radial = cmath.exp(0.5j * bend * fields[row]), -0.5 * bend * gradients[row] * place
        across *= half_turn
        gain = -(across.conjugate() * radial).imag
        across, along = (across - 1j * (along + gain / 2) * radial) * half_turn, along + gain
        place, z = place - across * _STEP / 2, z - along * _STEP / 2
        points.append((place.real, place.imag, z))
    return np.array(points)


@lru_cache(maxsize=4)
def _axis_table(geometry: Geometry, start: float) -> tuple[float, float, list[float], list[float]]:
    """The first z and the step, with B and B′ at each."""
    z, step = np.linspace(start - _STEP, geometry.z_range[0], 4000, retstep=True)
    field = geometry.field_map.on_axis(z)
    return float(z[0]), float(step), field.tolist(), np.gradient(field, step).tolist()
