"""Lays the fit's nodes: the straws that a trajectory crosses or grazes, and the hits near it."""

import math
from typing import NamedTuple

from recon.base.arrays import Floats, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.fitting.propagation import wire_distance
from recon.kernels.linalg import Vector, put_vector, vector_at
from recon.kernels.tables import Detector, HitTable
from recon.kernels.wires import cos_sin, is_on_wire, nearest_straw
from recon.settings import Settings

# A fitted track is known to within this, mm: nearer than that to a straw's edge, it may be on either side.
GRAZE = 0.45
# Background fires a straw this many times as often where Compton rejection dropped its hit.
_CROWDING = 8.0
# Straws on each side of a crossing that a steep track can reach.
_NEIGHBOURS = 4


class Offer(NamedTuple):
    """By row."""

    offered: Mask  # these get a node wherever they are
    spare: Mask  # these get one if they are near the trajectory
    crowded: Mask


class Nodes(NamedTuple):
    """Straws in the order in which the track meets them, and the trajectory's state at each."""

    rows: Records
    reference: Floats


@helper
def state_at(z: float, knots: Floats, states: Floats, bend: float) -> Vector:
    """The state of a trajectory at z, carried back from the end of its piece."""
    low, high = 0, len(knots) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if knots[middle] < z else (low, middle)
    x, y, tx, ty, q = vector_at(states, low)
    k = bend * q
    cos, sin = cos_sin(k * (z - knots[low]))
    ahead, aside = sin / k, (1 - cos) / k
    return x + tx * ahead - ty * aside, y + ty * ahead + tx * aside, tx * cos - ty * sin, ty * cos + tx * sin, q


@helper
def _insert(nodes: Nodes, count: int, wire: Record, chamber: Record, state: Vector) -> int:
    """Open a node at its place along the track, and return that place."""
    rows, reference = nodes
    heading, n = state[2] * chamber.cos + state[3] * chamber.sin, count
    while n > 0 and (rows[n - 1].z > wire.z or (rows[n - 1].z == wire.z and (rows[n - 1].u - wire.u) * heading > 0)):
        rows[n] = rows[n - 1]
        put_vector(reference, n, vector_at(reference, n - 1))
        n -= 1
    node = rows[n]
    node.z, node.u, node.cos, node.sin = wire.z, wire.u, chamber.cos, chamber.sin
    node.row, node.side, node.forced, node.silent, node.radius, node.occupancy = -1, 0, 0, 0, 0.0, 0.0
    put_vector(reference, n, state)
    return n


@inline
def _is_picked_up(hit: Record, state: Vector, depth: float, constants: Record, settings: Settings) -> bool:
    if not is_on_wire(hit, state[1] * hit.cos - state[0] * hit.sin, settings.pickup_road, settings):
        return False
    if settings.drop_outliers:
        return depth < constants.straw_radius + settings.pickup_road
    return abs(depth - hit.radius) < 3 * constants.drift_sigma  # the fit could not drop it again


@kernel
def fill_nodes(
    path: tuple[Floats, Floats],
    is_fitted: bool,
    detector: Detector,
    hits: HitTable,
    offer: Offer,
    settings: Settings,
    nodes: Nodes,
) -> int:
    """Returns the number of nodes. A path that is not yet fitted to drift radii is too rough to say more than
    where the offered hits lie along it."""
    (knots, states), (chambers, wires, constants) = path, detector
    count, bend, radius = 0, -settings.charge * constants.bend, constants.straw_radius
    state, z = vector_at(states, 0), math.inf
    for c in range(len(chambers)):
        chamber = chambers[c]
        if chamber.z != z:
            state, z = state_at(chamber.z, knots, states, bend), chamber.z
        u, w = state[0] * chamber.cos + state[1] * chamber.sin, state[1] * chamber.cos - state[0] * chamber.sin
        margin = _NEIGHBOURS * chamber.spacing
        is_near = is_fitted and chamber.u_min - margin < u < chamber.u_max + margin
        middle = nearest_straw(chamber, wires, c, u) if is_near else 0
        fired = with_node = 0  # one bit for each straw about the middle one
        for i in range(hits.first[c], hits.first[c + 1]):
            hit = hits.rows[i]
            bit = 1 << (hit.straw - middle + _NEIGHBOURS) if abs(hit.straw - middle) <= _NEIGHBOURS else 0
            fired |= bit
            if count == len(nodes.rows) or not (offer.offered[i] or (is_near and offer.spare[i])):
                continue
            here = state if hit.z == z else state_at(hit.z, knots, states, bend)
            depth = abs(wire_distance(here, hit.u, chamber)[0]) if is_fitted else hit.radius
            if offer.offered[i] or _is_picked_up(hit, here, depth, constants, settings):
                node = nodes.rows[_insert(nodes, count, wires[c, hit.straw], chamber, here)]
                node.row, node.chamber, node.straw = i, c, hit.straw
                node.radius, node.side, node.forced = hit.radius, hit.side, hit.forced
                node.occupancy = min(settings.background_occupancy * (_CROWDING if offer.crowded[i] else 1.0), 1.0)
                # The path knows the depth better than the radius does, unless it has strayed from the hit.
                is_inside = depth < radius - GRAZE or abs(depth - hit.radius) < 4 * constants.drift_sigma
                node.depth, node.crossed = depth if is_inside else hit.radius, is_inside or not settings.drop_outliers
                count, with_node = count + 1, with_node | bit
        for straw in range(
            max(middle - _NEIGHBOURS, 0), min(middle + _NEIGHBOURS + 1, wires.shape[1]) if is_near else 0
        ):
            wire, bit = wires[c, straw], 1 << (straw - middle + _NEIGHBOURS)
            if with_node & bit or abs(w) > wire.half_length or count == len(nodes.rows):
                continue
            here = state if wire.z == z else state_at(wire.z, knots, states, bend)
            depth = abs(wire_distance(here, wire.u, chamber)[0])
            if depth < radius + (2 * GRAZE if settings.use_straw_edges else -GRAZE):
                node = nodes.rows[_insert(nodes, count, wire, chamber, here)]
                node.chamber, node.straw, node.depth = c, straw, depth
                node.silent = not (fired & bit or hits.deaf[c, straw])
                node.crossed = depth < (radius - GRAZE if node.silent else radius)
                count += 1
    return count
