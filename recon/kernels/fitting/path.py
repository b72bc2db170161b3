"""Makes the trajectory that runs through given states in a detector's field."""

import math

import numpy as np

from recon.base.arrays import Floats
from recon.base.jit import inline, kernel
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.kernels.field import FieldTable, field_at, field_table
from recon.kernels.fitting.propagation import STEP_ANGLE, state_in, through_field
from recon.kernels.simd import Vector
from recon.records.helix import Trajectory

# Where the field mirrors a track, z stops being a measure of the way along it.
_STEEPEST = 8.0
_ROOM = 600
_MOST_PIECES = 100_000


def trajectory_through(
    geometry: Geometry,
    z: Floats,
    states: Floats,
    charge: int,
    to_target: bool = True,
    clock: tuple[float, float, float] = Trajectory.clock,
) -> Trajectory:
    """`states` are those on arrival at each ascending z. It follows the field from the target, or else from the
    tracker's entrance, to the back of the calorimeter."""
    z, states = np.array(z, float), np.array(states, float, order="C")
    if geometry.field_map.is_uniform or not len(z):
        return Trajectory(z, states, charge, geometry.field, None, clock)
    target, calorimeter, back = geometry.target, geometry.calorimeter, sum(geometry.z_range) - geometry.entrance_z
    ends = target.z[0] if to_target and target else geometry.entrance_z, calorimeter.z_range[1] if calorimeter else back
    field, room = field_table(geometry.field_map), _ROOM + len(z)
    while True:
        pieces = np.empty((room, 7))
        count = fill_pieces(z, states, *ends, field, -charge * MOMENTUM_PER_MM_TESLA, pieces)
        if count < room or room > _MOST_PIECES:
            return Trajectory(z, states, charge, geometry.field, pieces[:count][::-1].copy(), clock)
        room *= 4


@inline
def _turn_rate(state: Vector, z: float, field: FieldTable, force: float) -> float:
    return force * field_at(field, state[0], state[1], z)[2] * state[4]


@inline
def _put(pieces: Floats, n: int, z: float, state: Vector, turn_rate: float, growth: float) -> int:
    pieces[n, 0], pieces[n, 5], pieces[n, 6] = z, turn_rate, growth
    for i in range(4):
        pieces[n, 1 + i] = state[i]
    return n + 1


@kernel
def fill_pieces(
    knots: Floats, states: Floats, first_z: float, last_z: float, field: FieldTable, force: float, pieces: Floats
) -> int:
    """The rows of `Trajectory.pieces`, from the last to the first. Returns their number."""
    knot = len(knots) - 1
    z = max(last_z, knots[knot])
    state = through_field(state_in(states, knot), knots[knot], z - knots[knot], field, force, False)[0]
    # The outermost pieces are plain helices, since they run on for ever.
    count = _put(pieces, 0, z + 1e-9, state, _turn_rate(state, z, field, force), 0.0)
    while count < len(pieces) - 1:
        while knot >= 0 and knots[knot] >= z:
            state, knot = state_in(states, knot), knot - 1
        goal = knots[knot] if knot >= 0 else first_z
        if z <= goal or (knot < 0 and not state[2] ** 2 + state[3] ** 2 < _STEEPEST**2):
            break
        stride = 0.99 * STEP_ANGLE / abs(_turn_rate(state, z, field, force))
        start = z - stride if 0.5 < stride < z - goal else goal
        before = through_field(state, z, start - z, field, force, False)[0]
        turn = math.atan2(before[2] * state[3] - before[3] * state[2], before[2] * state[2] + before[3] * state[3])
        growth = 0.5 * math.log((state[2] ** 2 + state[3] ** 2) / (before[2] ** 2 + before[3] ** 2))
        count = _put(pieces, count, z, state, turn / (z - start), growth / (z - start))
        state, z = before, start
    return _put(pieces, count, z, state, _turn_rate(state, z, field, force), 0.0)
