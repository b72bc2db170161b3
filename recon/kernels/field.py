"""The field at a point, for the fit and the simulator. It agrees with `Field.at`."""

from functools import lru_cache

import numpy as np

from recon.base.arrays import Floats
from recon.base.jit import inline
from recon.detector.field import Field

# The frame: the axis's first z, 1 / step and reach²; transverse x and y; the grid's first point and 1 / steps.
# Then the rows of `Expansion`, and the grid, which is empty if there is none.
FieldTable = tuple[Floats, Floats, Floats]


@lru_cache(maxsize=8)
def field_table(field: Field) -> FieldTable:
    first, step, reach, rows = field.expansion
    frame = np.array([first, 1 / step, reach * reach, *field.transverse, *[0.0] * 6])
    if field.grid is None:
        return frame, rows, np.zeros((0, 0, 0, 3))
    frame[5:] = *field.grid.first, *(1 / field.grid.step)
    return frame, rows, field.grid.values


@inline
def _between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@inline
def _in_cell(grid: Floats, i: int, j: int, k: int, u: float, v: float, w: float, c: int) -> float:
    left = _between(
        _between(grid[i, j, k, c], grid[i, j, k + 1, c], w),
        _between(grid[i, j + 1, k, c], grid[i, j + 1, k + 1, c], w),
        v,
    )
    right = _between(
        _between(grid[i + 1, j, k, c], grid[i + 1, j, k + 1, c], w),
        _between(grid[i + 1, j + 1, k, c], grid[i + 1, j + 1, k + 1, c], w),
        v,
    )
    return _between(left, right, u)


@inline
def field_at(table: FieldTable, x: float, y: float, z: float) -> tuple[float, float, float]:
    """B_x, B_y and B_z."""
    frame, axis, grid = table
    nx, ny, nz, _ = grid.shape
    if nx:
        u, v, w = (x - frame[5]) * frame[8], (y - frame[6]) * frame[9], (z - frame[7]) * frame[10]
        if 0 <= u <= nx - 1 and 0 <= v <= ny - 1 and 0 <= w <= nz - 1:
            i, j, k = min(int(u), nx - 2), min(int(v), ny - 2), min(int(w), nz - 2)
            u, v, w = u - i, v - j, w - k
            bx, by = _in_cell(grid, i, j, k, u, v, w, 0), _in_cell(grid, i, j, k, u, v, w, 1)
            return bx, by, _in_cell(grid, i, j, k, u, v, w, 2)
    place = (z - frame[0]) * frame[1]
    place = min(place, len(axis) - 1.0) if place > 0 else 0.0  # NaN too
    i = min(int(place), len(axis) - 2)
    j, share, r2 = i + 1, place - i, min(x * x + y * y, frame[2])
    axial = _between(
        axis[i, 0] + r2 * (axis[i, 1] + r2 * axis[i, 2]), axis[j, 0] + r2 * (axis[j, 1] + r2 * axis[j, 2]), share
    )
    radial = _between(
        axis[i, 3] + r2 * (axis[i, 4] + r2 * axis[i, 5]), axis[j, 3] + r2 * (axis[j, 4] + r2 * axis[j, 5]), share
    )
    return radial * x + frame[3], radial * y + frame[4], axial
