"""A helix about the z axis, and a trajectory made of helix pieces."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats
from recon.base.units import MOMENTUM_PER_MM_TESLA

# The turn rate goes as B / p_z, and p_z grows as B falls. At a pitch of 52°, with the energy lost in the straws,
# the rate changes by 1.6 times the field's share, and the phase by half that times z².
_SLOWING = 0.8


def graded(z: Any, gradient: float) -> tuple[Any, Any]:
    """The z at which a helix in a uniform field has turned as far, and the factor by which x and y have spread.

    The flux through the orbit and through its centre's circle about the axis is kept, so both go as 1 / √B.
    """
    return z + _SLOWING * gradient * z * z, 1 - 0.5 * gradient * z


class _Curve:
    """A path along z. What follows from its position and slope."""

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


@dataclass(frozen=True)
class Helix(_Curve):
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
        z = np.asarray(z, float)
        turn_z, spread = graded(z, self.gradient)
        azimuth = self.phase + self.turn_rate * turn_z
        slope = self.radius * self.turn_rate * np.stack([-np.sin(azimuth), np.cos(azimuth)], -1)
        if self.gradient == 0:
            return slope
        turning, widening = spread * (1 + 2 * _SLOWING * self.gradient * z), -0.5 * self.gradient / spread
        return slope * turning[..., None] + self.position(z)[..., :2] * widening[..., None]

    @property
    def state_at_origin(self) -> tuple[float, float, float, float, float]:
        """Like `states` at z = 0, for a helix without a gradient."""
        a, b, k = self.radius * math.cos(self.phase), self.radius * math.sin(self.phase), self.turn_rate
        return self.x0 + a, self.y0 + b, -k * b, k * a, abs(k) / (MOMENTUM_PER_MM_TESLA * self.field)

    def states(self, z: Floats) -> Floats:
        """(len(z), 5): x, y, dx/dz, dy/dz and 1/p_z."""
        states = np.empty((len(z), 5))
        states[:, :3], states[:, 2:4] = self.position(z), self.slope(z)
        states[:, 4] = np.hypot(1, np.hypot(states[:, 2], states[:, 3])) / self.p
        return states


@dataclass(frozen=True, eq=False)
class Trajectory(_Curve):
    """A chain of helix pieces, bent at each straw. The first and last piece run on beyond the ends."""

    z: Floats  # ascending
    states: Floats  # (len(z), 5): x, y, dx/dz, dy/dz and 1/p_z on arrival at each z
    charge: int
    field: float  # nominal
    # Where the field is not uniform, shorter pieces that follow it: the z at which each ends, x, y, dx/dz and dy/dz
    # there, and the rates at which the slope turns and grows on the way.
    pieces: Floats | None = None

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
        return Trajectory, (self.z, self.states, self.charge, self.field, self.pieces)

    def position(self, z: ArrayLike) -> Floats:
        """(..., 3): x, y and z."""
        point = self._carried(z)[0]
        return np.stack([point.real, point.imag, np.asarray(z, float)], -1)

    def slope(self, z: ArrayLike) -> Floats:
        """(..., 2): dx/dz and dy/dz."""
        slope = self._carried(z)[1]
        return np.stack([slope.real, slope.imag], -1)


class DriftPoints(NamedTuple):
    """Where a curve's normal through each wire cuts its drift circle: (hits, 2) arrays of u and z."""

    up: Floats
    down: Floats


def drift_points(curve: Helix | Trajectory, angle: Floats, u: Floats, z: Floats, radius: Floats) -> DriftPoints:
    """The up (side +1, larger u) and down (side −1) points of hits with wires at (u, z)."""
    beta = curve.inclination(z, angle)
    wire, offset = np.stack([u, z], -1), radius[:, None] * np.stack([np.cos(beta), -np.sin(beta)], -1)
    return DriftPoints(wire + offset, wire - offset)
