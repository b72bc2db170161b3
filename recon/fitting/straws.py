"""Lists the straws that a trajectory crosses, and the hits near it."""

import math

from recon._arrays import Floats, Mask, Record, Records
from recon._jit import helper, inline, kernel
from recon.finding.helices import cos_sin, is_on_wire
from recon.finding.roads import nearest_straw
from recon.finding.tables import Detector, Hits
from recon.fitting.linalg import Vector, put_vector, vector_at
from recon.fitting.propagation import wire_distance
from recon.settings import Settings

# A fitted track is known to about this, mm: a straw that it enters by less may not have been crossed.
GRAZE = 0.4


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


@inline
def _fill_node(node: Record, wire: Record, chamber: Record, place: tuple[int, int]) -> None:
    node.z, node.u, node.cos, node.sin = wire.z, wire.u, chamber.cos, chamber.sin
    node.chamber, node.straw = place
    node.row = -1


@kernel
def fill_misses(
    knots: Floats, states: Floats, rows: Records, constants: Record, cuts: Settings, distances: Floats
) -> None:
    """The distance from the trajectory to each hit's wire; infinite if it passes elsewhere along the wire."""
    for i in range(len(rows)):
        hit = rows[i]
        state = state_at(hit.z, knots, states, -cuts.charge * constants.bend)
        on_wire = hit.forced or is_on_wire(hit, state[1] * hit.cos - state[0] * hit.sin, cuts.pickup_road, cuts)
        distances[i] = abs(wire_distance(state, hit.u, hit)[0]) if on_wire else math.inf


@kernel
def find_unoffered_straws(
    knots: Floats,
    states: Floats,
    detector: Detector,
    hits: Hits,
    offered: Mask,
    cuts: Settings,
    nodes: Records,
    reference: Floats,
) -> int:
    """Fill nodes for the straws that the trajectory surely crosses and that hold none of the offered hits."""
    chambers, wires, constants = detector
    count, bend = 0, -cuts.charge * constants.bend
    for c in range(len(chambers)):
        chamber = chambers[c]
        state = state_at(chamber.z, knots, states, bend)
        u, w = state[0] * chamber.cos + state[1] * chamber.sin, state[1] * chamber.cos - state[0] * chamber.sin
        if not chamber.u_min - 4 * chamber.spacing < u < chamber.u_max + 4 * chamber.spacing:
            continue
        middle = nearest_straw(chamber, wires, c, u)
        for straw in range(max(middle - 4, 0), min(middle + 5, wires.shape[1])):
            wire = wires[c, straw]
            here = state if wire.z == chamber.z else state_at(wire.z, knots, states, bend)
            depth = abs(wire_distance(here, wire.u, chamber)[0])
            is_new = depth < constants.straw_radius - GRAZE and abs(w) < wire.half_length
            for i in range(hits.first[c], hits.first[c + 1] if is_new else 0):
                is_new = is_new and not (offered[i] and hits.rows[i].straw == straw)
            if is_new and count < len(nodes):
                _fill_node(nodes[count], wire, chamber, (c, straw))
                nodes[count].depth, nodes[count].crossed = depth, 1
                put_vector(reference, count, here)
                count += 1
    return count


@kernel
def fill_hit_nodes(
    knots: Floats, states: Floats, rows: Records, constants: Record, cuts: Settings, nodes: Records, reference: Floats
) -> None:
    """One node for each of `rows`, crossed at its drift radius."""
    for i in range(len(rows)):
        hit, node = rows[i], nodes[i]
        _fill_node(node, hit, hit, (hit.chamber, hit.straw))
        node.radius, node.side, node.forced = hit.radius, hit.side, hit.forced
        node.depth, node.crossed = hit.radius, 1
        put_vector(reference, i, state_at(hit.z, knots, states, -cuts.charge * constants.bend))
