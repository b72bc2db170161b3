"""Links the two legs of a particle that flew upstream, was turned back by the rising field, and came down again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.records.track import Track

# How far before the tracker a mirror is sought, and in what steps, mm.
_REACH, _STEP = 8000.0, 20.0
# The legs may differ by so much: from the time that the turn takes (ns), in pitch (rad) and in their axes (mm).
# These allow for scattering and radiation in the target.
_TIME, _PITCH, _AXIS = 20.0, 0.2, 200.0
_GAIN = 3.0  # MeV/c that the second leg may seem to have gained


class Leg(NamedTuple):
    """A track at the tracker's front. Places in xy are complex numbers."""

    time: float
    pitch: float
    axis: complex
    arm: complex  # from the axis to the track


def leg_of(track: Track, geometry: Geometry) -> Leg:
    front, curve = geometry.entrance_z, track.trajectory
    (x, y, _), slope = curve.position(front), complex(*curve.slope(front))
    pitch, field = math.atan(abs(slope)), float(geometry.field_map.on_axis(front))
    arm = 1j * curve.charge * slope * track.p * math.cos(pitch) / (MOMENTUM_PER_MM_TESLA * field)
    return Leg(float(curve.time(curve.path_at(front))), pitch, complex(x, y) - arm, arm)


@lru_cache(maxsize=8)
def _rise(geometry: Geometry) -> Floats:
    """The field on the axis over that at the tracker's front, at each step upstream."""
    field = geometry.field_map.on_axis(geometry.entrance_z - np.arange(0, _REACH, _STEP))
    return np.asarray(field / field[0])


def way_to_mirror(pitch: float, geometry: Geometry) -> Floats | None:
    """Rows of path, z, and the field over that at the front; None if the field never turns a track of this pitch.

    sin² of the pitch grows as the field does, and the track turns where it reaches 1.
    """
    rise = _rise(geometry)
    cos_squared = 1 - rise * math.sin(pitch) ** 2
    if not (end := int(np.argmax(cos_squared <= 0))):
        return None
    steps = np.append(np.arange(end), end - 1 + cos_squared[end - 1] / (cos_squared[end - 1] - cos_squared[end]))
    cos = np.sqrt(np.append(cos_squared[:end], 0))
    path = np.append(0, np.cumsum(2 * _STEP * np.diff(steps) / (cos[1:] + cos[:-1])))
    return np.stack([path, geometry.entrance_z - _STEP * steps, np.interp(steps, np.arange(len(rise)), rise)])


def _lateness(first: Track, second: Track, geometry: Geometry) -> float:
    """Of the second's entry after the first would be back, ns. Infinite if they cannot be one particle."""
    if first.charge != second.charge or not (first.t0 < second.t0 and second.p < first.p + _GAIN):
        return math.inf
    up, down = leg_of(first, geometry), leg_of(second, geometry)
    way = way_to_mirror((up.pitch + down.pitch) / 2, geometry)
    if way is None or abs(up.pitch - down.pitch) > _PITCH or abs(up.axis - down.axis) > _AXIS:
        return math.inf
    return down.time - up.time - 2 * float(way[0, -1]) / second.trajectory.clock[2]


def with_partners(tracks: Sequence[Track], geometry: Geometry) -> list[Track]:
    """A leg need not be accepted to explain the other. The pairs that are best in time are linked first."""
    pairs = [
        (abs(_lateness(first, second, geometry)), up, down)
        for up, first in enumerate(tracks)
        if not first.downstream
        for down, second in enumerate(tracks)
        if second.downstream
    ]
    linked = list(tracks)
    for _, up, down in sorted(pair for pair in pairs if pair[0] < _TIME):
        if linked[up].partner < 0 and linked[down].partner < 0:
            linked[up], linked[down] = replace(linked[up], partner=down), replace(linked[down], partner=up)
    return linked
