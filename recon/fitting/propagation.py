"""Carries the paper's state (x, y, dx/dz, dy/dz, 1/p_z) along a helix, and says what a wire measures of it.

`bend` is signed here: the turn rate is bend / p_z.
"""

import math

from recon._arrays import Record
from recon._jit import helper, inline
from recon.fitting.linalg import Matrix, Vector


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
