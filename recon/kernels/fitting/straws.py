"""Finds the straws that a path crosses or grazes, and the hits near it."""

import math
from typing import NamedTuple

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.base.units import LIGHT_SPEED
from recon.kernels.field import FieldTable
from recon.kernels.fitting.choices import GRAZE
from recon.kernels.fitting.drift import is_possible, is_too_early, read_time
from recon.kernels.fitting.material import inverse_beta
from recon.kernels.fitting.propagation import along_helix, momentum, path_per_z, state_in, transport, wire_distance
from recon.kernels.simd import Vector, copy_record, store

# Straws on each side of a crossing that a steep track can reach.
_NEIGHBOURS = 4
# The share of a track's hits whose position along the wire says nothing.
_ALONG_TAIL = 0.02


class Offer(NamedTuple):
    """By row."""

    offered: Mask  # these get a node wherever they are
    spare: Mask  # these get one if they are near the path
    density: Floats  # of background, as a factor on `background_occupancy`


class Readout(NamedTuple):
    """The detector's tables and the hits'."""

    chambers: Records
    wires: Records
    rows: Records
    first: Ints
    deaf: Mask
    along_sigma: Floats  # by row; empty if the detector does not say


@inline
def _time_per_z(state: Vector, model: Record) -> float:
    return model.heading * path_per_z(state) * inverse_beta(momentum(state), model) / LIGHT_SPEED


@inline
def _flight_to_first_knot(knots: Floats, states: Floats, model: Record) -> float:
    """From the entrance, which for an upstream particle lies beyond the last."""
    z, flight, pace = knots[0], 0.0, _time_per_z(state_in(states, 0), model)
    for n in range(1, len(knots) if model.heading < 0 else 0):
        before, pace = pace, _time_per_z(state_in(states, n), model)
        z, flight = knots[n], flight - (knots[n] - z) * 0.5 * (before + pace)
    return flight + (z - model.entrance_z) * pace


@inline
def _nearby(state: Vector, dz: float, model: Record) -> Vector:
    """For the few mm between a chamber's layers, the nominal field will do."""
    return state if dz == 0 else along_helix(state, dz, model.bend)[0]


@inline
def _at_wire(state: Vector, wire: Record, chamber: Record, model: Record) -> tuple[Vector, float, float]:
    """The state at a wire's z; and that wire's u and z where the path passes it, since it can be tilted."""
    dz = wire.z - chamber.z
    w = (state[1] + dz * state[3]) * chamber.cos - (state[0] + dz * state[2]) * chamber.sin
    z = wire.z + wire.z_slope * w
    return _nearby(state, z - chamber.z, model), wire.u + wire.u_slope * w, z


@helper
def _insert(nodes: Records, count: int, u: float, z: float, chamber: Record, state: Vector) -> Record:
    """Open a node at its place along the track."""
    heading, n = state[2] * chamber.cos + state[3] * chamber.sin, count
    while n > 0 and (nodes[n - 1].z > z or (nodes[n - 1].z == z and (nodes[n - 1].u - u) * heading > 0)):
        copy_record(nodes[n], nodes[n - 1])
        n -= 1
    node = nodes[n]
    node.z, node.u, node.cos, node.sin, node.row = z, u, chamber.cos, chamber.sin, -1
    node.side = node.forced = node.silent = node.is_central = 0
    node.radius = node.variance = node.occupancy = node.cost = node.along_cost = node.time = node.speed = 0.0
    store(node.reference, state)
    return node


@inline
def _along_cost(hit: Record, w: float, sigma: float) -> float:
    """−2 ln of the likelihood of the position along the wire, over that of background, which is anywhere on it."""
    if not (sigma > 0 and math.isfinite(hit.along)):
        return 0.0
    peak = 2 * hit.half_length / (math.sqrt(2 * math.pi) * sigma)
    return -2 * math.log(_ALONG_TAIL + (1 - _ALONG_TAIL) * peak * math.exp(-0.5 * ((hit.along - w) / sigma) ** 2))


@inline
def _is_picked_up(hit: Record, w: float, depth: float, along_sigma: float, model: Record) -> bool:
    # An unmeasured position is NaN, which excludes nothing.
    if abs(w) >= hit.half_length + model.pickup_road or abs(w - hit.along) > max(model.along_road, 4 * along_sigma):
        return False
    if model.picks_up_by_straw:
        return depth < model.straw_radius + model.pickup_road
    if model.is_timed:
        return depth < model.straw_radius
    return abs(depth - hit.radius) < 3 * model.drift_sigma  # the fit could not drop it again


@inline
def _set_material(node: Record, depth: float, model: Record) -> None:
    # The path knows the depth better than the radius does, unless it has strayed from the hit.
    is_inside = depth < model.straw_radius - GRAZE or abs(depth - node.radius) < 4 * model.drift_sigma
    node.depth, node.crossed = depth if is_inside else node.radius, is_inside or not model.material_follows_path


@inline
def _add_hits(
    c: int,
    middle: int,
    state: Vector,
    flight: float,
    t0: float,
    is_fitted: bool,
    readout: Readout,
    offer: Offer,
    model: Record,
    nodes: Records,
    count: int,
) -> tuple[int, int, int]:
    """`middle` is the straw nearest the path, or far below 0 if none is near.

    Returns the new count, and a bit for each straw about the middle one that has fired, and that has a node.
    """
    chamber, fired, with_node = readout.chambers[c], 0, 0
    for i in range(readout.first[c], readout.first[c + 1]):
        hit = readout.rows[i]
        bit = 1 << (hit.straw - middle + _NEIGHBOURS) if abs(hit.straw - middle) <= _NEIGHBOURS else 0
        time = hit.time - flight - (hit.z - chamber.z) * _time_per_z(state, model) if model.is_timed else 0.0
        if model.is_timed and is_fitted and not (hit.forced or is_possible(model.drift, time - t0)):
            fired |= bit if is_too_early(model.drift, time - t0) else 0
            continue
        fired |= bit
        if count == len(nodes) or not (offer.offered[i] or (middle >= 0 and offer.spare[i])):
            continue
        wire, sigma = readout.wires[c, hit.straw], readout.along_sigma[i] if len(readout.along_sigma) else 0.0
        here, u, z = _at_wire(state, wire, chamber, model)
        w, depth = here[1] * hit.cos - here[0] * hit.sin, abs(wire_distance(here, u, chamber)[0])
        if offer.offered[i] or _is_picked_up(hit, w, depth, sigma, model):
            node = _insert(nodes, count, u, z, chamber, here)
            node.row, node.chamber, node.straw, node.side, node.forced = i, c, hit.straw, hit.side, hit.forced
            node.occupancy = min(model.background_occupancy * offer.density[i], 1.0)
            node.cost = node.along_cost = _along_cost(hit, w, sigma)
            node.time, node.radius, node.variance = time, hit.radius, wire.sigma**2
            node.is_central = hit.radius < model.near_wire
            if model.is_timed and is_fitted:
                read_time(node, t0, model)
            elif model.is_timed:
                node.radius = 0.6 * model.straw_radius  # for its material, until t₀ is known
            _set_material(node, depth if is_fitted else node.radius, model)
            count, with_node = count + 1, with_node | bit
    return count, fired, with_node


@inline
def _add_straws(
    c: int,
    middle: int,
    state: Vector,
    fired: int,
    with_node: int,
    readout: Readout,
    model: Record,
    nodes: Records,
    count: int,
) -> int:
    """Those without a node yet that the path crosses or grazes."""
    chamber, radius = readout.chambers[c], model.straw_radius
    w, reach = state[1] * chamber.cos - state[0] * chamber.sin, radius + (2 if model.use_straw_edges else -1) * GRAZE
    for straw in range(max(middle - _NEIGHBOURS, 0), min(middle + _NEIGHBOURS + 1, readout.wires.shape[1])):
        wire, bit = readout.wires[c, straw], 1 << (straw - middle + _NEIGHBOURS)
        if with_node & bit or wire.absent or abs(w) > wire.half_length or count == len(nodes):
            continue
        here, u, z = _at_wire(state, wire, chamber, model)
        depth = abs(wire_distance(here, u, chamber)[0])
        if depth < reach:
            node = _insert(nodes, count, u, z, chamber, here)
            node.chamber, node.straw, node.depth = c, straw, depth
            node.silent = not (fired & bit or readout.deaf[c, straw])
            node.crossed = depth < (radius - GRAZE if node.silent else radius)
            count += 1
    return count


@kernel
def lay_nodes(
    knots: Floats,
    states: Floats,
    t0: float,
    is_fitted: bool,
    readout: Readout,
    offer: Offer,
    field: FieldTable,
    models: Records,
    nodes: Records,
) -> int:
    """Along the path that arrives at each z of `knots` in these states. Returns the number of nodes, which is
    len(nodes) if there may be more. A path that is not yet fitted to drift radii is too rough to say more than where
    the offered hits lie along it."""
    model = models[0]
    count, knot, z, flight = 0, 0, knots[0], _flight_to_first_knot(knots, states, model)
    state, state_z = state_in(states, 0), knots[0]
    for c in range(len(readout.chambers)):
        chamber = readout.chambers[c]
        while knots[knot] < chamber.z and knot < len(knots) - 1:
            knot += 1
            state, state_z = state_in(states, knot), knots[knot]
        if chamber.z != state_z:
            state, state_z = transport(state, state_z, chamber.z - state_z, field, model, False)[0], chamber.z
        if model.is_timed:
            z, flight = chamber.z, flight + (chamber.z - z) * _time_per_z(state, model)
        u, margin = state[0] * chamber.cos + state[1] * chamber.sin, _NEIGHBOURS * chamber.spacing
        middle = -2 * _NEIGHBOURS
        if is_fitted and chamber.u_min - margin < u < chamber.u_max + margin:
            nearest = int((u - readout.wires[c, 0].u) / chamber.spacing + 0.5)
            middle = min(max(nearest, 0), readout.wires.shape[1] - 1)
        count, fired, with_node = _add_hits(
            c, middle, state, flight, t0, is_fitted, readout, offer, model, nodes, count
        )
        count = _add_straws(c, middle, state, fired, with_node, readout, model, nodes, count)
    return count
