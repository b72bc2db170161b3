"""Carries the paper's state (x, y, dx/dz, dy/dz, 1/p_z) along a helix, and says what a wire measures of it.

`bend` is signed here: the turn rate is bend / p_z.
"""

import math

from recon.base.arrays import Record
from recon.base.jit import helper, inline
from recon.kernels.linalg import ZERO_MATRIX, Matrix, Vector, symmetric_sum, transposed


@inline
def momentum(state: Vector) -> float:
    return math.sqrt(1 + state[2] * state[2] + state[3] * state[3]) / state[4]


@inline
def momentum_gradient(state: Vector) -> Vector:
    p, q = momentum(state), state[4]
    return 0.0, 0.0, state[2] / (p * q * q), state[3] / (p * q * q), -p / q


@helper
def transport(state: Vector, dz: float, bend: float) -> tuple[Vector, Matrix]:
    """The state after dz, and its derivatives by the state before."""
    x, y, tx, ty, q = state
    k = bend * q
    cos, sin = math.cos(k * dz), math.sin(k * dz)
    ahead, aside = sin / k, (1 - cos) / k
    dx, dy = tx * ahead - ty * aside, ty * ahead + tx * aside
    new_tx, new_ty = tx * cos - ty * sin, ty * cos + tx * sin
    jacobian = (
        (1.0, 0.0, ahead, -aside, (new_tx * dz - dx) / q),
        (0.0, 1.0, aside, ahead, (new_ty * dz - dy) / q),
        (0.0, 0.0, cos, -sin, -new_ty * dz * bend),
        (0.0, 0.0, sin, cos, new_tx * dz * bend),
        (0.0, 0.0, 0.0, 0.0, 1.0),
    )
    return (x + dx, y + dy, new_tx, new_ty, q), jacobian


@inline
def carry(jacobian: Matrix, v: Vector) -> Vector:
    """jacobian v, skipping the zeros and ones that `transport` puts there."""
    a, b, c, d, _ = jacobian
    return (
        v[0] + a[2] * v[2] + a[3] * v[3] + a[4] * v[4],
        v[1] + b[2] * v[2] + b[3] * v[3] + b[4] * v[4],
        c[2] * v[2] + c[3] * v[3] + c[4] * v[4],
        d[2] * v[2] + d[3] * v[3] + d[4] * v[4],
        v[4],
    )


@inline
def carry_back(jacobian: Matrix, v: Vector) -> Vector:
    """jacobianᵀ v, likewise."""
    a, b, c, d, _ = jacobian
    return (
        v[0],
        v[1],
        a[2] * v[0] + b[2] * v[1] + c[2] * v[2] + d[2] * v[3],
        a[3] * v[0] + b[3] * v[1] + c[3] * v[2] + d[3] * v[3],
        a[4] * v[0] + b[4] * v[1] + c[4] * v[2] + d[4] * v[3] + v[4],
    )


@inline
def carry_covariance(jacobian: Matrix, m: Matrix, noise: Matrix) -> Matrix:
    """jacobian m jacobianᵀ + noise"""
    j = jacobian
    h = transposed((carry(j, m[0]), carry(j, m[1]), carry(j, m[2]), carry(j, m[3]), carry(j, m[4])))
    return symmetric_sum((carry(j, h[0]), carry(j, h[1]), carry(j, h[2]), carry(j, h[3]), carry(j, h[4])), noise)


@inline
def carry_stiffness(jacobian: Matrix, m: Matrix) -> Matrix:
    """jacobianᵀ m jacobian, for a symmetric m."""
    j = jacobian
    h = transposed(
        (carry_back(j, m[0]), carry_back(j, m[1]), carry_back(j, m[2]), carry_back(j, m[3]), carry_back(j, m[4]))
    )
    rows = carry_back(j, h[0]), carry_back(j, h[1]), carry_back(j, h[2]), carry_back(j, h[3]), carry_back(j, h[4])
    return symmetric_sum(rows, ZERO_MATRIX)


@inline
def wire_distance(state: Vector, u: float, chamber: Record) -> tuple[float, Vector]:
    """Signed distance of closest approach to the wire at u in the state's plane, and its gradient."""
    slope = state[2] * chamber.cos + state[3] * chamber.sin
    cos_beta = 1 / math.sqrt(1 + slope * slope)
    distance = (state[0] * chamber.cos + state[1] * chamber.sin - u) * cos_beta
    by_slope = -distance * slope * cos_beta * cos_beta
    return distance, (
        cos_beta * chamber.cos,
        cos_beta * chamber.sin,
        by_slope * chamber.cos,
        by_slope * chamber.sin,
        0.0,
    )
