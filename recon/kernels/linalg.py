"""5-vectors and 5×5 matrices as tuples, which live in registers and allocate nothing."""

import math

from recon.base.arrays import Floats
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
def transposed(m: Matrix) -> Matrix:
    a, b, c, d, e = m
    return (
        (a[0], b[0], c[0], d[0], e[0]),
        (a[1], b[1], c[1], d[1], e[1]),
        (a[2], b[2], c[2], d[2], e[2]),
        (a[3], b[3], c[3], d[3], e[3]),
        (a[4], b[4], c[4], d[4], e[4]),
    )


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


@inline
def symmetric_sum(m: Matrix, n: Matrix) -> Matrix:
    """m + n from their upper triangles, so that rounding cannot make a covariance lopsided."""
    a, b, c = add_scaled(m[0], 1.0, n[0]), add_scaled(m[1], 1.0, n[1]), add_scaled(m[2], 1.0, n[2])
    d, e = add_scaled(m[3], 1.0, n[3]), add_scaled(m[4], 1.0, n[4])
    return (
        a,
        (a[1], b[1], b[2], b[3], b[4]),
        (a[2], b[2], c[2], c[3], c[4]),
        (a[3], b[3], c[3], d[3], d[4]),
        (a[4], b[4], c[4], d[4], e[4]),
    )


@helper
def narrowed(m: Matrix, stiffness: Matrix) -> Matrix:
    """m − m stiffness m, for symmetric matrices."""
    rows = (
        add_scaled(m[0], -1.0, times(m, times(stiffness, m[0]))),
        add_scaled(m[1], -1.0, times(m, times(stiffness, m[1]))),
        add_scaled(m[2], -1.0, times(m, times(stiffness, m[2]))),
        add_scaled(m[3], -1.0, times(m, times(stiffness, m[3]))),
        add_scaled(m[4], -1.0, times(m, times(stiffness, m[4]))),
    )
    return symmetric_sum(rows, ZERO_MATRIX)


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


@inline
def vector_at(array: Floats, n: int) -> Vector:
    return array[n, 0], array[n, 1], array[n, 2], array[n, 3], array[n, 4]


@inline
def row_at(array: Floats, n: int, i: int) -> Vector:
    return array[n, i, 0], array[n, i, 1], array[n, i, 2], array[n, i, 3], array[n, i, 4]


@inline
def matrix_at(array: Floats, n: int) -> Matrix:
    return row_at(array, n, 0), row_at(array, n, 1), row_at(array, n, 2), row_at(array, n, 3), row_at(array, n, 4)


@inline
def put_vector(array: Floats, n: int, v: Vector) -> None:
    array[n, 0], array[n, 1], array[n, 2], array[n, 3], array[n, 4] = v


@inline
def put_row(array: Floats, n: int, i: int, v: Vector) -> None:
    array[n, i, 0], array[n, i, 1], array[n, i, 2], array[n, i, 3], array[n, i, 4] = v


@inline
def put_matrix(array: Floats, n: int, m: Matrix) -> None:
    put_row(array, n, 0, m[0])
    put_row(array, n, 1, m[1])
    put_row(array, n, 2, m[2])
    put_row(array, n, 3, m[3])
    put_row(array, n, 4, m[4])
