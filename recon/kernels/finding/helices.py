"""The helix inside kernels, and the cuts on it.

It is a tuple (x0, y0, a, b, k) with x + iy = x0 + i y0 + (a + ib) exp(ikz). At a fixed turn rate k, what any
view measures is linear in the other four.

In a graded field the same holds once z is replaced by `turn_z` and x and y are divided by `spread`; see Helix.
"""

import math

from recon.base.arrays import Record
from recon.base.jit import inline
from recon.kernels.wires import cos_sin, is_on_wire
from recon.settings import Settings

Parameters = tuple[float, float, float, float, float]
Point = tuple[float, float, float]


@inline
def position_at(helix: Parameters, z: float) -> tuple[float, float]:
    x0, y0, a, b, k = helix
    cos, sin = cos_sin(k * z)
    return x0 + a * cos - b * sin, y0 + a * sin + b * cos


@inline
def position_by(helix: Parameters, place: Record) -> tuple[float, float]:
    """At a hit or a chamber."""
    x, y = position_at(helix, place.turn_z)
    return place.spread * x, place.spread * y


@inline
def offset_of(hit: Record, helix: Parameters, margin: float, settings: Settings) -> float:
    return offset_from(hit, position_by(helix, hit), margin, settings)


@inline
def offset_from(hit: Record, position: tuple[float, float], margin: float, settings: Settings) -> float:
    """The wire's u minus the position's; infinite if the position is elsewhere along the wire."""
    x, y = position
    if is_on_wire(hit, y * hit.cos - x * hit.sin, margin, settings):
        return hit.u - x * hit.cos - y * hit.sin
    return math.inf


@inline
def has_momentum(radius_squared: float, k: float, bend: float, settings: Settings) -> bool:
    # Multiplied through by k², to spare the innermost loop a division.
    scaled = bend * bend * (radius_squared * k * k + 1)
    return settings.p_min * settings.p_min * k * k <= scaled <= settings.p_max * settings.p_max * k * k


@inline
def has_pitch(radius_squared: float, k: float, settings: Settings) -> bool:
    return settings.pitch_min <= math.atan(math.sqrt(radius_squared) * abs(k)) <= settings.pitch_max


@inline
def has_centre(x0: float, y0: float, settings: Settings) -> bool:
    return abs(x0) < settings.centre_max and abs(y0) < settings.centre_max


@inline
def comes_near_axis(x0: float, y0: float, radius_squared: float, settings: Settings) -> bool:
    """As a particle from the target must."""
    return abs(math.sqrt(x0 * x0 + y0 * y0) - math.sqrt(radius_squared)) <= settings.approach_max


@inline
def calorimeter_distance(helix: Parameters, calorimeter: Point) -> float:
    """In xy, at the z of the calorimeter hit; NaN without one."""
    if math.isnan(calorimeter[2]):
        return math.nan
    x, y = position_at(helix, calorimeter[2])
    return math.sqrt((x - calorimeter[0]) ** 2 + (y - calorimeter[1]) ** 2)
