"""The curves that a track can follow: a line, a helix about the z axis, and a trajectory made of helix pieces."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats
from recon.base.units import LIGHT_SPEED, MOMENTUM_PER_MM_TESLA

# The turn rate goes as B / p_z, and p_z grows as B falls. At a pitch of 52°, with the energy lost in the straws,
# the rate changes by 1.6 times the field's share, and the phase by half that times z².
_SLOWING = 0.8
# Where a helix's path length is tabulated, mm.
_PATH_Z = np.linspace(-20_000, 20_000, 1001)


def graded(z: Any, gradient: float) -> tuple[Any, Any]:
    """The z at which a helix in a uniform field has turned as far, and the factor by which x and y have spread.

    The flux through the orbit and through its centre's circle about the axis is kept, so both go as 1 / √B.
    """
    return z + _SLOWING * gradient * z * z, 1 - 0.5 * gradient * z


class Approach(NamedTuple):
    """Where a curve comes nearest to each of some wires, which are taken to run on beyond their ends."""

    distance: Floats  # positive if the curve passes on the side that `normal` points to
    path: Floats  # along the curve
    on_curve: Floats  # (wires, 3)
    on_wire: Floats
    normal: Floats  # the wire's direction × the curve's, of length 1. For a helix it points to larger u.
    along: Floats  # from the wire's middle, towards its second end


class Curve:
    """A path in space, by its length in mm. Each kind also gives its `position` and `slope` by z."""

    def point(self, path: ArrayLike) -> Floats:
        """(..., 3): x, y and z."""
        return self.position(self._z_at(path))

    def direction(self, path: ArrayLike) -> Floats:
        """(..., 3): the unit vector towards a longer path."""
        slope = self.slope(self._z_at(path))
        return _unit(np.concatenate([slope, np.ones_like(slope[..., :1])], -1))

    def time(self, path: ArrayLike) -> Floats:
        """When the particle is there, in ns. A curve that has no clock counts from path 0, at the speed of light."""
        return np.asarray(path, float) / LIGHT_SPEED

    def approach(self, ends: Floats) -> Approach:
        """To wires with these ends, (wires, 2, 3). A helix is searched near the z of each wire's middle."""
        middle, axis = ends.mean(axis=-2), _unit(ends[..., 1, :] - ends[..., 0, :])
        path = self.path_at(middle[..., 2])
        for _ in range(4):
            path = path + _way_to_wire(self.point(path), self.direction(path), middle, axis)
        return self._approach_at(path, middle, axis)

    def _approach_at(self, path: Floats, middle: Floats, axis: Floats) -> Approach:
        point, normal = self.point(path), _unit(np.cross(axis, self.direction(path)))
        along, distance = (((point - middle) * vector).sum(axis=-1) for vector in (axis, normal))
        return Approach(distance, path, point, middle + along[..., None] * axis, normal, along)

    def path_at(self, z: ArrayLike) -> Floats:
        """A helix's or a trajectory's path grows with z, whichever way the particle flies, and is 0 at z = 0."""
        return np.asarray(np.interp(np.asarray(z, float), _PATH_Z, self._paths))

    def _z_at(self, path: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(path, float), self._paths, _PATH_Z))

    @cached_property
    def _paths(self) -> Floats:
        slopes = self.slope((_PATH_Z[1:] + _PATH_Z[:-1]) / 2)
        paths = np.cumsum(np.r_[0, np.sqrt(1 + (slopes**2).sum(axis=1)) * np.diff(_PATH_Z)])
        return np.asarray(paths - paths[len(paths) // 2])

    def position(self, z: ArrayLike) -> Floats:
        raise NotImplementedError

    def slope(self, z: ArrayLike) -> Floats:
        raise NotImplementedError

    def project(self, z: ArrayLike, angle: ArrayLike) -> tuple[Floats, Floats]:
        """Coordinates across (u) and along (w) the wires of a chamber at `angle`."""
        point, cos, sin = self.position(z), np.cos(angle), np.sin(angle)
        return point[..., 0] * cos + point[..., 1] * sin, point[..., 1] * cos - point[..., 0] * sin

    def inclination(self, z: ArrayLike, angle: ArrayLike) -> Floats:
        """β, with tan β = du/dz in a chamber at `angle`."""
        slope = self.slope(z)
        return np.arctan(slope[..., 0] * np.cos(angle) + slope[..., 1] * np.sin(angle))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))


def _way_to_wire(point: Floats, direction: Floats, middle: Floats, axis: Floats) -> Floats:
    """How far a straight flight goes until it is nearest each wire."""
    gap, cosine = middle - point, (direction * axis).sum(axis=-1)
    across = (gap * direction).sum(axis=-1) - (gap * axis).sum(axis=-1) * cosine
    return np.asarray(across / np.maximum(1 - cosine**2, 1e-12))


@dataclass(frozen=True, eq=False)
class Line(Curve):
    """A straight flight at the speed of light. Its hits lie between path 0 and `length`.

    Where the wires measure only a projection, `unmeasured` is their direction. The true line can then be anywhere in
    the plane that this one spans with it.
    """

    start: Floats  # x, y and z, near the first hit
    heading: Floats  # the unit direction of flight
    length: float = 0.0
    t0: float = math.nan  # at `start`
    unmeasured: Floats | None = None  # a unit vector

    charge = 0

    @property
    def angle(self) -> float:
        """From straight down. A projection's is positive towards +x or +z, and among upright wires is from +z."""
        if self.unmeasured is None:
            return math.acos(min(max(-self.heading[1], -1.0), 1.0))
        zero = usual_heading(self.unmeasured)
        sideways = np.cross(self.unmeasured, zero)
        return math.atan2(self.heading @ sideways * np.sign(max(sideways, key=abs)), self.heading @ zero)

    def angle_to(self, direction: Floats) -> float:
        """To a line of either sense, as far as this one is measured."""
        if self.unmeasured is not None:
            direction = direction - (direction @ self.unmeasured) * self.unmeasured
        return math.atan2(np.linalg.norm(np.cross(self.heading, direction)), abs(self.heading @ direction))

    @property
    def unmeasured_axis(self) -> int | None:
        """0, 1 or 2, if x, y or z is the direction that is not measured."""
        cosines = np.zeros(3) if self.unmeasured is None else np.abs(self.unmeasured)
        return int(cosines.argmax()) if cosines.max() > 0.9998 else None

    @property
    def what_is_unmeasured(self) -> str:
        """Such as "y is not measured"; empty for a line in space."""
        what = "the way along the wires" if self.unmeasured_axis is None else "xyz"[self.unmeasured_axis]
        return "" if self.unmeasured is None else f"{what} is not measured"

    def describe(self, angle_err: float) -> str:
        """Its angle in words, with as many digits as the error deserves."""
        error = math.degrees(angle_err)
        digits = 3 if error < 0.02 else 2 if error < 0.2 else 1
        angle = f"{math.degrees(self.angle):.{digits}f} ± {error:.{digits}f}°"
        if self.unmeasured is None:
            return f"{angle} from the vertical"
        zero = "z" if usual_heading(self.unmeasured)[2] > 0.99 else "the vertical"
        return f"{angle} from {zero} in projection ({self.what_is_unmeasured})"

    def point(self, path: ArrayLike) -> Floats:
        return self.start + np.asarray(path, float)[..., None] * self.heading

    def direction(self, path: ArrayLike) -> Floats:
        return np.broadcast_to(self.heading, (*np.shape(path), 3))

    def time(self, path: ArrayLike) -> Floats:
        return (0.0 if math.isnan(self.t0) else self.t0) + super().time(path)

    def approach(self, ends: Floats) -> Approach:
        middle, axis = ends.mean(axis=-2), _unit(ends[..., 1, :] - ends[..., 0, :])
        return self._approach_at(_way_to_wire(self.start, self.heading, middle, axis), middle, axis)

    def path_at(self, z: ArrayLike) -> Floats:
        return np.asarray((np.asarray(z, float) - self.start[2]) / (self.heading[2] or 1e-12))

    def position(self, z: ArrayLike) -> Floats:
        """Of little use for a line that runs across z."""
        return self.point(self.path_at(z))

    def slope(self, z: ArrayLike) -> Floats:
        return np.broadcast_to(self.heading[:2] / (self.heading[2] or 1e-12), (*np.shape(z), 2))


def usual_heading(unmeasured: Floats) -> Floats:
    """The way that a projection along these wires is taken to go: down, or if they stand upright, towards +z."""
    usual = np.array([0.0, 0.0, 1.0] if abs(unmeasured[1]) > 0.99 else [0.0, -1.0, 0.0])
    return _unit(usual - (usual @ unmeasured) * unmeasured)


@dataclass(frozen=True)
class Helix(Curve):
    """x = x0 + radius cos(phase + turn_rate z), y = y0 + radius sin(phase + turn_rate z).

    Where the field falls along z, it turns more slowly and widens, as `graded` says.
    """

    x0: float
    y0: float
    radius: float  # R_T
    phase: float
    turn_rate: float  # 1 / R_L: positive for an electron, negative for a positron
    field: float  # at z = 0
    gradient: float = 0.0  # of the field along z, as a share of it, per mm

    @property
    def p(self) -> float:
        return MOMENTUM_PER_MM_TESLA * self.field * math.hypot(self.radius, 1 / self.turn_rate)

    @property
    def pitch(self) -> float:
        """Angle between the momentum and the z axis."""
        return math.atan(self.radius * abs(self.turn_rate))

    def position(self, z: ArrayLike) -> Floats:
        """(..., 3): x, y and z."""
        z = np.asarray(z, float)
        turn_z, spread = graded(z, self.gradient)
        azimuth = self.phase + self.turn_rate * turn_z
        x, y = self.x0 + self.radius * np.cos(azimuth), self.y0 + self.radius * np.sin(azimuth)
        return np.stack([spread * x, spread * y, z], -1)

    def slope(self, z: ArrayLike) -> Floats:
        """(..., 2): dx/dz and dy/dz."""
        return np.stack(self._with_slopes(np.asarray(z, float))[2:], -1)

    def _with_slopes(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """x, y, dx/dz and dy/dz."""
        turn_z, spread = graded(z, self.gradient)
        azimuth, steepness = self.phase + self.turn_rate * turn_z, self.radius * self.turn_rate
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        x, y = spread * (self.x0 + self.radius * cos), spread * (self.y0 + self.radius * sin)
        turning, widening = spread * (1 + 2 * _SLOWING * self.gradient * z), -0.5 * self.gradient / spread
        return x, y, x * widening - steepness * sin * turning, y * widening + steepness * cos * turning

    @property
    def state_at_origin(self) -> tuple[float, float, float, float, float]:
        """Like `states` at z = 0, for a helix without a gradient."""
        a, b, k = self.radius * math.cos(self.phase), self.radius * math.sin(self.phase), self.turn_rate
        return self.x0 + a, self.y0 + b, -k * b, k * a, abs(k) / (MOMENTUM_PER_MM_TESLA * self.field)

    def states(self, z: Floats) -> Floats:
        """(len(z), 5): x, y, dx/dz, dy/dz and 1/p_z."""
        states = np.empty((len(z), 5))
        states.T[:4] = self._with_slopes(np.asarray(z, float))
        states[:, 4] = np.hypot(1, np.hypot(states[:, 2], states[:, 3])) / self.p
        return states


@dataclass(frozen=True, eq=False)
class Trajectory(Curve):
    """A chain of helix pieces, bent at each straw. The first and last piece run on beyond the ends."""

    z: Floats  # ascending
    states: Floats  # (len(z), 5): x, y, dx/dz, dy/dz and 1/p_z on arrival at each z
    charge: int
    field: float  # nominal
    # Where the field is not uniform, shorter pieces that follow it: the z at which each ends, x, y, dx/dz and dy/dz
    # there, and the rates at which the slope turns and grows on the way.
    pieces: Floats | None = None
    # A z, the time at which the particle is there, and its speed in mm/ns, which is below 0 if it flies upstream.
    clock: tuple[float, float, float] = (0.0, 0.0, LIGHT_SPEED)

    def time(self, path: ArrayLike) -> Floats:
        z, time, speed = self.clock
        return time + (np.asarray(path, float) - self.path_at(z)) / speed

    def flight_at(self, z: float) -> Floats:
        """The point at one z, and the unit direction of flight there. It is ten times as fast as `position`."""
        if self.pieces is None:
            n = min(int(self.z.searchsorted(z)), len(self.z) - 1)
            end, (x, y, slope_x, slope_y, inverse_pz) = self.z.item(n), self.states[n].tolist()
            rate = -1j * self.charge * MOMENTUM_PER_MM_TESLA * self.field * inverse_pz
            turn = cmath.exp(rate * (z - end))
            point, slope = (
                complex(x, y) + complex(slope_x, slope_y) * (turn - 1) / rate,
                complex(slope_x, slope_y) * turn,
            )
        else:
            point, slope = map(complex, self._carried(z))
        along = math.copysign(1 / math.hypot(1, abs(slope)), self.clock[2])
        return np.array([[point.real, point.imag, z], [slope.real * along, slope.imag * along, along]])

    def _carried(self, z: ArrayLike) -> tuple[Floats, Floats]:
        """Position and slope as complex numbers, carried back from the end of the piece that holds z."""
        z = np.asarray(z, float)
        ends, points, slopes, rates = self._complex_pieces
        piece = np.minimum(ends.searchsorted(z), len(ends) - 1)
        slope, rate = slopes[piece], rates[piece]
        turn = np.exp(rate * (z - ends[piece]))
        return points[piece] + slope * (turn - 1) / rate, slope * turn

    @cached_property
    def _complex_pieces(self) -> tuple[Floats, Any, Any, Any]:
        if self.pieces is None:
            ends, (x, y, slope_x, slope_y, inverse_pz) = self.z, self.states.T
            turn_rate, growth = -self.charge * MOMENTUM_PER_MM_TESLA * self.field * inverse_pz, 0.0
        else:
            ends, x, y, slope_x, slope_y, turn_rate, growth = self.pieces.T
        return np.ascontiguousarray(ends), x + 1j * y, slope_x + 1j * slope_y, growth + 1j * turn_rate

    def __reduce__(self) -> tuple[Any, ...]:
        return Trajectory, (self.z, self.states, self.charge, self.field, self.pieces, self.clock)

    def position(self, z: ArrayLike) -> Floats:
        """(..., 3): x, y and z."""
        point = self._carried(z)[0]
        return np.stack([point.real, point.imag, np.asarray(z, float)], -1)

    def slope(self, z: ArrayLike) -> Floats:
        """(..., 2): dx/dz and dy/dz."""
        slope = self._carried(z)[1]
        return np.stack([slope.real, slope.imag], -1)
