"""5-vectors and 5×5 matrices as tuples, for the helix fit. They live in registers and allocate nothing."""

import math

from recon.base.jit import helper, inline

Vector = tuple[float, float, float, float, float]
Matrix = tuple[Vector, Vector, Vector, Vector, Vector]  # rows

ZERO_VECTOR: Vector = (0.0, 0.0, 0.0, 0.0, 0.0)
ZERO_MATRIX: Matrix = (ZERO_VECTOR,) * 5


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]


@inline
def add_scaled(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale b"""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2], a[3] + scale * b[3], a[4] + scale * b[4]


@inline
def times(m: Matrix, v: Vector) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v), dot(m[3], v), dot(m[4], v)


@inline
def add_outer(m: Matrix, scale: float, a: Vector, b: Vector) -> Matrix:
    """m + scale a bᵀ"""
    return (
        add_scaled(m[0], scale * a[0], b),
        add_scaled(m[1], scale * a[1], b),
        add_scaled(m[2], scale * a[2], b),
        add_scaled(m[3], scale * a[3], b),
        add_scaled(m[4], scale * a[4], b),
    )


@helper
def solve(m: Matrix, v: Vector) -> Vector:
    """x with m x = v for a symmetric, positive definite m; NaN if m is singular."""
    diagonal = (m[0][0], m[1][1], m[2][2], m[3][3], m[4][4])
    units = (
        (1.0, 0.0, 0.0, 0.0, 0.0),
        (0.0, 1.0, 0.0, 0.0, 0.0),
        (0.0, 0.0, 1.0, 0.0, 0.0),
        (0.0, 0.0, 0.0, 1.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, 1.0),
    )
    for n in range(5):  # Gauss-Jordan: clear column n from every row, and scale row n to 1
        row, unit = m[n], units[n]
        if not row[n] > 1e-12 * diagonal[n]:
            return math.nan, math.nan, math.nan, math.nan, math.nan
        column = add_scaled(times(m, unit), -1.0, unit)
        m, v = add_outer(m, -1 / row[n], column, row), add_scaled(v, -v[n] / row[n], column)
    return v
