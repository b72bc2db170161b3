"""The straws along a track, and the track model linearised about a reference at each of them.

With the linear model made once, a pass of the filter costs a few microseconds, so many can be afforded.
"""

from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.fitting.material import kick_directions, straw_effects
from recon.kernels.fitting.propagation import carry, momentum, transport, wire_distance
from recon.kernels.linalg import (
    ZERO_MATRIX,
    Vector,
    add_outer,
    add_scaled,
    put_matrix,
    put_row,
    put_vector,
    vector_at,
)
from recon.kernels.tables import layout
from recon.settings import Settings

# A straw on or near the track. `row` is its hit, or −1. Its material counts if `crossed`, at `depth` from the
# wire. `occupancy` is the chance that background fires it. It is `silent` if it is live and holds no hit.
NODE = layout("z u cos sin radius depth occupancy", "row chamber straw side forced crossed silent")
# The paper's (0.3, 0.3, 0.03, 0.03, 3e-6) with cm² turned to mm². It is far wider than any fit's errors.
START_COVARIANCE = (
    (30.0, 0.0, 0.0, 0.0, 0.0),
    (0.0, 30.0, 0.0, 0.0, 0.0),
    (0.0, 0.0, 0.03, 0.0, 0.0),
    (0.0, 0.0, 0.0, 0.03, 0.0),
    (0.0, 0.0, 0.0, 0.0, 3e-6),
)


class Kink(NamedTuple):
    """Noise beyond the usual, in the straw of one node."""

    node: int = -1  # in order of z
    angle_variance: float = 0.0
    loss: float = 0.0
    loss_variance: float = 0.0


NO_KINK = Kink()


class Chain(NamedTuple):
    """Arrays by step. States are departures from the reference, before the straw's material.

    Step n goes from the state at n − 1 to that at n: new = jacobian old + offset + noise. A backward chain
    holds its nodes in reverse.
    """

    nodes: Records
    reference: Floats  # (n, 5)
    jacobian: Floats  # (n, 5, 5)
    offset: Floats  # (n, 5)
    noise: Floats  # (n, 5, 5)
    kicks: Floats  # (n, 3, 5): the effect on the new state of a unit of each source of noise
    scattering: Floats  # variance of the angles behind that noise
    distance: Floats  # of the reference from the wire
    gradient: Floats  # (n, 5): of that distance


def make_chain(
    nodes: Records,
    reference: Floats,
    constants: Record,
    settings: Settings,
    backward: bool = False,
    kink: Kink = NO_KINK,
) -> Chain:
    """`nodes` and `reference` are in order of z."""
    n = len(nodes)
    if backward:
        nodes, reference = nodes.take(np.arange(n - 1, -1, -1)), reference[::-1].copy()
    shapes = ((n, 5, 5), (n, 5), (n, 5, 5), (n, 3, 5), (n,), (n,), (n, 5))
    chain = Chain(nodes, reference, *map(np.empty, shapes))
    linearise(chain, backward, kink, constants, settings)
    return chain


@inline
def _after_loss(state: Vector, loss: float) -> Vector:
    p = momentum(state)
    return state[0], state[1], state[2], state[3], state[4] * p / (p - loss)


@kernel
def linearise(chain: Chain, backward: bool, kink: Kink, constants: Record, settings: Settings) -> None:
    nodes, bend = chain.nodes, -settings.charge * constants.bend
    for n in range(len(nodes)):
        here, last = vector_at(chain.reference, n), max(n - 1, 0)
        chain.distance[n], gradient = wire_distance(here, nodes[n].u, nodes[n])
        put_vector(chain.gradient, n, gradient)
        before = vector_at(chain.reference, last)
        # The material between two states is that of the straw at lower z.
        straw, at_straw = (nodes[n], here) if backward else (nodes[last], before)
        scattering, loss = straw_effects(at_straw, straw, constants, settings)
        angle_variance, loss_variance = scattering, (settings.straggling * loss) ** 2
        if kink.node == (len(nodes) - 1 - n if backward else last):
            angle_variance += kink.angle_variance
            loss, loss_variance = loss + kink.loss, loss_variance + kink.loss_variance
        if n == 0:
            scattering = angle_variance = loss_variance = loss = 0.0
        pitch, across, lost = kick_directions(at_straw)
        start = before if backward else _after_loss(before, loss)
        state, jacobian = transport(start, nodes[n].z - nodes[last].z, bend)
        if backward:
            state = _after_loss(state, -loss)
        else:
            pitch, across, lost = carry(jacobian, pitch), carry(jacobian, across), carry(jacobian, lost)
        noise = add_outer(add_outer(ZERO_MATRIX, angle_variance, pitch, pitch), angle_variance, across, across)
        put_matrix(chain.noise, n, add_outer(noise, loss_variance, lost, lost))
        put_matrix(chain.jacobian, n, jacobian)
        put_vector(chain.offset, n, add_scaled(state, -1.0, here))
        put_row(chain.kicks, n, 0, pitch)
        put_row(chain.kicks, n, 1, across)
        put_row(chain.kicks, n, 2, lost)
        chain.scattering[n] = scattering
