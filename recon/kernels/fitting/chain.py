"""The straws along a track, and the track model linearised about a reference at each of them.

The model is then carried to the first straw (equation 4), where transport is the identity. So a pass of the filter
costs about a microsecond, and many can be afforded.
"""

from typing import Any, NamedTuple

from recon.base.arrays import Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.field import FieldTable
from recon.kernels.fitting.material import kick_directions, straw_effects
from recon.kernels.fitting.propagation import diagonal, identity, inverse_jacobian, momentum, transport, wire_distance
from recon.kernels.simd import Vector, copy_record, load, outer, record, store, vector

# A straw on or near the track, with the reference state there. `row` is its hit, or −1. Its material counts if
# `crossed`, at `depth` from the wire. `occupancy` is the chance that background fires it. It is `silent` if it is live
# and holds no hit.
# A hit measures `radius` with `variance`, and using it adds `cost`, of which `along_cost` is for its place along the
# wire. `time` is its time less the flight, so t₀ plus the drift time; the radius falls by `speed` for each ns of t₀.
# `shares`, `radii` and `variances` are those of the drift table.
NODE = record(
    "z u cos sin depth occupancy radius variance cost along_cost time speed",
    "row chamber straw side forced crossed silent is_central",
    "reference shares radii variances",
)
# One node as the filter meets it. The track's state there, before the straw's material, is origin + Φ x, for the
# filter's state x. The wire sees distance + H x. On the way from the last link, x gains noise of covariance Q, along
# the three kicks: for a radian in pitch, a radian across it and a MeV/c lost. `scattering` is the variance of those
# angles. The filter starts from x = `start` of the first link, with its Q.
LINK = record(
    "distance reference_distance scattering",
    vectors="origin H pitch_kick across_kick loss_kick start",
    matrices="Phi Q",
    node=NODE,
)
# The paper's (0.3, 0.3, 0.03, 0.03, 3e-6) with cm² turned to mm². It is far wider than any fit's errors.
_START_POSITION, _START_SLOPE, _START_INVERSE_PZ = 30.0, 0.03, 3e-6


class Kink(NamedTuple):
    """Noise beyond the usual, in the straw of one node."""

    node: int = -1  # in order of z
    angle_variance: float = 0.0
    loss: float = 0.0
    loss_variance: float = 0.0


class Timing(NamedTuple):
    """The t₀ at which the nodes' times were read, and what is known of it without the drift distances."""

    t0: float = 0.0
    prior: float = 0.0
    prior_variance: float = 0.0


NO_KINK, UNTIMED = Kink(), Timing()


@inline
def track_state(link: Record, x: Vector) -> Vector:
    return load(link.origin) + load(link.Phi) @ x


@inline
def _after_loss(state: Vector, loss: float) -> Vector:
    p = momentum(state)
    return vector(state[0], state[1], state[2], state[3], state[4] * p / (p - loss))


@kernel
def linearise(
    nodes: Records, backward: bool, of_kink: Any, of_timing: Any, field: FieldTable, models: Records, chain: Records
) -> None:
    """Fill the chain from nodes in order of z. A backward chain holds them in reverse.

    The kink and the timing come as plain tuples, which enter a kernel five times as fast as named ones.
    """
    model, kink, timing = models[0], Kink(*of_kink), Timing(*of_timing)
    Phi, Phi_inverse, departure = identity(), identity(), vector()
    for n in range(len(nodes)):
        link, place = chain[n], len(nodes) - 1 - n if backward else n
        copy_record(link.node, nodes[place])
        node, here = link.node, load(link.node.reference)
        if n == 0:
            Q = diagonal(
                _START_POSITION, _START_POSITION, _START_SLOPE, _START_SLOPE, _START_INVERSE_PZ, timing.prior_variance
            )
            store(link.start, vector(0, 0, 0, 0, 0, timing.prior - timing.t0))
        else:
            # The material between two states is that of the straw at lower z.
            last, lower = chain[n - 1].node, place if backward else place - 1
            at_straw, before, dz = load(nodes[lower].reference), load(last.reference), node.z - last.z
            link.scattering, loss = straw_effects(at_straw, nodes[lower], model)
            angle_variance, loss_variance = link.scattering, (model.straggling * loss) ** 2
            if kink.node == lower:
                angle_variance += kink.angle_variance
                loss, loss_variance = loss + kink.loss, loss_variance + kink.loss_variance
            loss *= model.heading  # towards higher z
            state, F = transport(before if backward else _after_loss(before, loss), last.z, dz, field, model, True)
            carried_back = Phi_inverse @ inverse_jacobian(F, state, node.z, dz, field, model)
            departure = F @ departure + ((_after_loss(state, -loss) if backward else state) - here)
            from_straw = carried_back if backward else Phi_inverse
            Phi, Phi_inverse = F @ Phi, carried_back
            pitch, across, lost = kick_directions(at_straw)
            pitch, across, lost = from_straw @ pitch, from_straw @ across, from_straw @ lost
            Q = angle_variance * (outer(pitch, pitch) + outer(across, across)) + loss_variance * outer(lost, lost)
            store(link.pitch_kick, pitch)
            store(link.across_kick, across)
            store(link.loss_kick, lost)
        link.reference_distance, H = wire_distance(here, node.u, node)
        link.distance = link.reference_distance + H @ departure
        store(link.H, H @ Phi)
        store(link.origin, here + departure)
        store(link.Phi, Phi)
        store(link.Q, Q)
