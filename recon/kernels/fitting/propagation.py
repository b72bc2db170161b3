"""Carries a track along z, and says what a wire measures of it.

The state is the paper's (x, y, dx/dz, dy/dz, 1/p_z), and then t₀, which transport leaves alone.
"""

import math

from recon.base.arrays import Floats, Record
from recon.base.jit import helper, inline
from recon.kernels.field import FieldTable, field_at
from recon.kernels.simd import Matrix, Vector, matrix, vector

T0 = 5
# The largest turn in one Runge-Kutta step, rad. It leaves about 0.01 mm of error over a tracker.
STEP_ANGLE = 0.15
_MOST_STEPS = 400


@inline
def state_in(states: Floats, n: int) -> Vector:
    return vector(states[n, 0], states[n, 1], states[n, 2], states[n, 3], states[n, 4])


@inline
def path_per_z(state: Vector) -> float:
    return math.sqrt(1 + state[2] * state[2] + state[3] * state[3])


@inline
def momentum(state: Vector) -> float:
    return path_per_z(state) / state[4]


@inline
def momentum_gradient(state: Vector) -> Vector:
    p, q = momentum(state), state[4]
    return vector(0.0, 0.0, state[2] / (p * q * q), state[3] / (p * q * q), -p / q)


@inline
def diagonal(a: float, b: float, c: float, d: float, e: float, f: float) -> Matrix:
    return matrix(
        vector(a), vector(0, b), vector(0, 0, c), vector(0, 0, 0, d), vector(0, 0, 0, 0, e), vector(0, 0, 0, 0, 0, f)
    )


@inline
def identity() -> Matrix:
    return diagonal(1.0, 1.0, 1.0, 1.0, 1.0, 1.0)


@inline
def along_helix(state: Vector, dz: float, bend: float) -> tuple[Vector, Matrix]:
    """Equation 1: the state after dz in a uniform field, and F, its derivatives by the state before."""
    tx, ty, q = state[2], state[3], state[4]
    k = bend * q
    cos, sin = math.cos(k * dz), math.sin(k * dz)
    ahead, aside = sin / k, (1 - cos) / k
    dx, dy = tx * ahead - ty * aside, ty * ahead + tx * aside
    new_tx, new_ty = tx * cos - ty * sin, ty * cos + tx * sin
    F = matrix(
        vector(1, 0, ahead, -aside, (new_tx * dz - dx) / q),
        vector(0, 1, aside, ahead, (new_ty * dz - dy) / q),
        vector(0, 0, cos, -sin, -new_ty * dz * bend),
        vector(0, 0, sin, cos, new_tx * dz * bend),
        vector(0, 0, 0, 0, 1),
        vector(0, 0, 0, 0, 0, 1),
    )
    return vector(state[0] + dx, state[1] + dy, new_tx, new_ty, q), F


@inline
def _field(field: FieldTable, x: float, y: float, z: float, force: float) -> Vector:
    bx, by, bz = field_at(field, x, y, z)
    return force * vector(bx, by, bz)


@inline
def _rate(state: Vector, b: Vector) -> Vector:
    """Equation 2: d/dz of the state."""
    tx, ty, q = state[2], state[3], state[4]
    fx, fy, fz = b[1] - ty * b[2], tx * b[2] - b[0], ty * b[0] - tx * b[1]
    return vector(tx, ty, q * (fx - tx * fz), q * (fy - ty * fz), -q * q * fz)


@inline
def _jacobian_rate(state: Vector, F: Matrix, b: Vector, b_by_x: Vector, b_by_y: Vector) -> Matrix:
    """d/dz of F, from `_rate` by the chain rule. A name with d is a row of derivatives."""
    tx, ty, q, dtx, dty, dq = state[2], state[3], state[4], F[2], F[3], F[4]
    fx, fy, fz = b[1] - ty * b[2], tx * b[2] - b[0], ty * b[0] - tx * b[1]
    dbx, dby = b_by_x[0] * F[0] + b_by_y[0] * F[1], b_by_x[1] * F[0] + b_by_y[1] * F[1]
    dbz = b_by_x[2] * F[0] + b_by_y[2] * F[1]
    dfx, dfy = dby - b[2] * dty - ty * dbz, b[2] * dtx + tx * dbz - dbx
    dfz = b[0] * dty + ty * dbx - b[1] * dtx - tx * dby
    return matrix(
        dtx,
        dty,
        (fx - tx * fz) * dq + q * (dfx - fz * dtx - tx * dfz),
        (fy - ty * fz) * dq + q * (dfy - fz * dty - ty * dfz),
        -2 * q * fz * dq - q * q * dfz,
    )


@helper
def through_field(
    state: Vector, z: float, dz: float, field: FieldTable, force: float, needs_jacobian: bool
) -> tuple[Vector, Matrix]:
    """Like `along_helix`, by the classical Runge-Kutta method. Unless it is needed, F is left as the identity."""
    F, b = identity(), _field(field, state[0], state[1], z, force)
    turns = abs(dz * b[2] * state[4]) / STEP_ANGLE
    steps = int(turns) + 1 if turns < _MOST_STEPS else _MOST_STEPS
    h, b_by_x, b_by_y = dz / steps, vector(), vector()
    for step in range(steps):
        if needs_jacobian:  # over 1 mm, near the middle of the step
            x, y, middle = state[0] + h / 2 * state[2], state[1] + h / 2 * state[3], z + (step + 0.5) * h
            b = _field(field, x, y, middle, force)
            b_by_x, b_by_y = _field(field, x + 1, y, middle, force) - b, _field(field, x, y + 1, middle, force) - b
        rate, F_rate, end, F_end = vector(), matrix(), state, F
        for share, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            trial = state + share * h * rate
            b = _field(field, trial[0], trial[1], z + (step + share) * h, force)
            rate = _rate(trial, b)
            end = end + weight * h * rate
            if needs_jacobian:
                F_rate = _jacobian_rate(trial, F + share * h * F_rate, b, b_by_x, b_by_y)
                F_end = F_end + weight * h * F_rate
        state, F = end, F_end
    return state, F


@inline
def transport(
    state: Vector, z: float, dz: float, field: FieldTable, model: Record, needs_jacobian: bool
) -> tuple[Vector, Matrix]:
    if dz == 0:
        return state, identity()
    if model.is_uniform:
        return along_helix(state, dz, model.bend)
    return through_field(state, z, dz, field, model.force, needs_jacobian)


@inline
def inverse_jacobian(F: Matrix, state: Vector, z: float, dz: float, field: FieldTable, model: Record) -> Matrix:
    """Of a transport by dz that has ended in this state at z. In a field that varies little, the way back along a
    helix nearly undoes it, and Newton's method for an inverse does the rest at a tenth of the cost."""
    if dz == 0 or model.is_uniform:
        return transport(state, z, -dz, field, model, True)[1]
    G = along_helix(state, -dz, model.force * field_at(field, state[0], state[1], z - dz / 2)[2])[1]
    for _ in range(3):
        G = G + G @ (identity() - F @ G)
    left = F @ G
    if abs(left[0][0] - 1) + abs(left[2][2] - 1) + abs(left[2][3]) + abs(left[4][4] - 1) < 1e-7:
        return G
    return through_field(state, z, -dz, field, model.force, True)[1]


@inline
def wire_distance(state: Vector, u: float, chamber: Record) -> tuple[float, Vector]:
    """Equation 3: the signed distance of closest approach to the wire at u in the state's plane, and its gradient."""
    slope = state[2] * chamber.cos + state[3] * chamber.sin
    cos_beta = 1 / math.sqrt(1 + slope * slope)
    distance = (state[0] * chamber.cos + state[1] * chamber.sin - u) * cos_beta
    by_slope = -distance * slope * cos_beta * cos_beta
    return distance, vector(
        cos_beta * chamber.cos, cos_beta * chamber.sin, by_slope * chamber.cos, by_slope * chamber.sin
    )
