"""The magnetic field: a profile on the axis, carried off it by Maxwell's equations, and a grid where there is one."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats

# Rows of the expansion in each tracker radius of length.
_ROWS_PER_RADIUS = 28
_MOST_ROWS = 20_000
# The series in r is held at its value this many tracker radii from the axis.
_SERIES_REACH = 1.2


class Grid(NamedTuple):
    first: Floats  # x, y and z of values[0, 0, 0]
    step: Floats
    values: Floats  # (x, y, z, component)

    @property
    def last(self) -> Floats:
        return self.first + self.step * (np.array(self.values.shape[:3]) - 1)


class Expansion(NamedTuple):
    """B_z = a0 + a1 r² + a2 r⁴ and B_r = r (b0 + b1 r² + b2 r⁴), at evenly spaced z."""

    first_z: float
    step: float
    reach: float
    rows: Floats  # a0, a1, a2, b0, b1, b2


@dataclass(frozen=True, eq=False, kw_only=True)
class Field:
    nominal: float
    radius: float  # of the tracker, which sets the scale of the smoothing
    name: str = ""  # of the file that it came from
    upstream: tuple[tuple[float, float], ...] = ()  # (z, B) before a uniform tracker, linear between
    axis: tuple[tuple[float, float], ...] = ()  # (z, B) everywhere, smooth between
    transverse: tuple[float, float] = (0.0, 0.0)  # a constant B_x and B_y, outside the grid
    grid: Grid | None = None

    @cached_property
    def is_uniform(self) -> bool:
        """In the tracker and the calorimeter."""
        return not self.axis and self.grid is None and not any(self.transverse)

    @cached_property
    def expansion(self) -> Expansion:
        points = np.array(self.axis or self.upstream or [(0.0, self.nominal)])
        first, length = points[0, 0], max(points[-1, 0] - points[0, 0], 1.0)
        count = int(np.clip(math.ceil(length / self.radius * _ROWS_PER_RADIUS), 8, _MOST_ROWS))
        z, step = np.linspace(first, first + length, count + 1, retstep=True)
        rows = np.zeros((len(z), 6))
        if self.axis:
            b = [_smoothed(points, z, wavelength=self.radius)]
            for _ in range(5):
                b.append(np.gradient(b[-1], step, edge_order=2))
            rows[:] = np.column_stack([b[0], -b[2] / 4, b[4] / 64, -b[1] / 2, b[3] / 16, -b[5] / 384])
        else:
            rows[:, 0] = np.interp(z, *points.T)
            rows[:, 3] = -np.gradient(rows[:, 0], step) / 2
        # Beyond the table the field is constant.
        ends = np.zeros((2, 6))
        ends[:, 0] = rows[[0, -1], 0]
        return Expansion(first - step, float(step), _SERIES_REACH * self.radius, np.vstack([ends[0], rows, ends[1]]))

    def at(self, points: ArrayLike) -> Floats:
        """B_x, B_y and B_z at points whose last axis is x, y and z."""
        points = np.asarray(points, float)
        field = self._from_axis(points)
        if self.grid is not None:
            inside = np.all((points >= self.grid.first) & (points <= self.grid.last), axis=-1)
            field[inside] = _interpolated(self.grid, points[inside])
        return field

    def on_axis(self, z: ArrayLike) -> Floats:
        """B_z at x = y = 0."""
        return self.at(np.multiply.outer(np.asarray(z, float), [0, 0, 1]))[..., 2]

    def _from_axis(self, points: Floats) -> Floats:
        first, step, reach, rows = self.expansion
        x, y, z = np.moveaxis(points, -1, 0)
        a0, a1, a2, b0, b1, b2 = (np.interp(z, first + step * np.arange(len(rows)), column) for column in rows.T)
        r2 = np.minimum(x * x + y * y, reach * reach)
        radial = b0 + r2 * (b1 + r2 * b2)
        return np.stack(
            [radial * x + self.transverse[0], radial * y + self.transverse[1], a0 + r2 * (a1 + r2 * a2)], -1
        )


def _smoothed(points: Floats, z: Floats, wavelength: float) -> Floats:
    """A spline through the points, less its shorter ripples: off the axis, they and rounding would grow manyfold.

    This is Whittaker's smoother, which minimises Σ (f − spline)² + λ Σ (Δ⁴f)² and leaves a cubic as it is.
    """
    from scipy.interpolate import CubicSpline
    from scipy.linalg import solveh_banded

    spline = CubicSpline(points[:, 0], points[:, 1])(z)
    weight = min((wavelength / (2 * math.pi * (z[1] - z[0]))) ** 8, 1e8)
    fourth, bands = (1, -4, 6, -4, 1), np.zeros((5, len(z)))
    for i in range(5):
        for j in range(i, 5):
            bands[j - i, i : len(z) - 4 + i] += weight * fourth[i] * fourth[j]
    bands[0] += 1
    return np.asarray(solveh_banded(bands, spline, lower=True))


def _interpolated(grid: Grid, points: Floats) -> Floats:
    place = (points - grid.first) / grid.step
    cell = np.minimum(place.astype(int), np.array(grid.values.shape[:3]) - 2)
    field = np.zeros_like(points)
    for corner in np.ndindex(2, 2, 2):
        share = np.where(corner, place - cell, 1 - (place - cell)).prod(axis=-1, keepdims=True)
        field += share * grid.values[tuple((cell + corner).T)]
    return field
