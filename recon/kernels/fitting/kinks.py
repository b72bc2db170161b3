"""Weighs one kink in each straw in turn: a hard scatter, or a large loss to a photon or a delta ray.

A kink is extra noise. The smoother's adjoint gives the likelihood of any such noise, and its effect on the
momentum, without a further fit.
"""

import math

from recon.base.arrays import Record, Records
from recon.base.jit import helper, inline
from recon.kernels.fitting.chain import Chain
from recon.kernels.fitting.kalman import Fit, expect
from recon.kernels.fitting.material import highland_variance
from recon.kernels.fitting.propagation import carry_back, momentum_gradient
from recon.kernels.linalg import add_scaled, dot, matrix_at, row_at, times, vector_at
from recon.kernels.tables import layout
from recon.settings import Settings

# A choice of sides with at most one kink. `cost` is −2 ln of likelihood times prior, and `share` the
# probability that follows. `node` is that of the kink in order of z, or −1.
EXPLANATION = layout("cost share p variance angle_variance loss loss_variance", "assignment node")
# The chance of a single scatter above θ falls as 1/θ². Gaussians of these variances, in units of a straw's
# own, with these chances a straw, stand in for that tail.
_SCATTERS = ((16.0, 0.045), (160.0, 0.0045))
# Likewise for losses in MeV/c, each spread by 60%: to delta rays, which fall as 1/E, and to photons.
_LOSSES = ((0.25, 0.006), (0.8, 0.0025), (2.5, 0.0012))
_LOSS_SPREAD = 0.6
KINDS = len(_SCATTERS) + 1 + len(_LOSSES)

# The gain in 2 ln likelihood at the best size of kink; the factor by which the kink narrows the measurements'
# density, squared; and the shift and the added variance of the entering momentum.
Effect = tuple[float, float, float, float]


@inline
def scatter_effect(
    size: float, stiffness: tuple[float, float, float], pull: tuple[float, float], lever: tuple[float, float]
) -> Effect:
    """For two angles, each of variance `size`."""
    aa, ab, bb = stiffness[0] + 1 / size, stiffness[1], stiffness[2] + 1 / size
    determinant = aa * bb - ab * ab
    inverse = 1 / determinant
    kink_a, kink_b = (bb * pull[0] - ab * pull[1]) * inverse, (aa * pull[1] - ab * pull[0]) * inverse
    return (
        kink_a * pull[0] + kink_b * pull[1],
        determinant * size * size,
        kink_a * lever[0] + kink_b * lever[1],
        (bb * lever[0] * lever[0] - 2 * ab * lever[0] * lever[1] + aa * lever[1] * lever[1]) * inverse,
    )


@inline
def loss_effect(loss: float, size: float, stiffness: float, pull: float, lever: float) -> Effect:
    """For a loss of this mean and of variance `size`."""
    left, pulled = 1 / (stiffness + 1 / size), pull + loss / size
    return pulled * pulled * left - loss * loss / size, size / left, pulled * left * lever, left * lever * lever


@inline
def _wire_chance(distance: float, variance: float, constants: Record) -> float:
    """That the track crossed the wire itself."""
    if distance * distance > 12 * variance:
        return 0.0
    density = math.exp(-0.5 * distance * distance / variance) / math.sqrt(2 * math.pi * variance)
    return 2 * constants.wire_radius * density


@inline
def _offer(new: Record, plain: Record, effect: Effect, chance: float, limit: float) -> bool:
    """Fill in `new` if it costs less than `limit`."""
    gain, widening, shift, variance = effect
    # No kink has a chance above 0.1, so most are turned away here, without a logarithm.
    if chance <= 0 or plain.cost + 4.6 - gain > limit:
        return False
    new.cost = plain.cost + math.log(widening / (chance * chance)) - gain
    new.p, new.variance, new.assignment = plain.p + shift, plain.variance + variance, plain.assignment
    return new.cost < limit


@helper
def add_kinks(
    chain: Chain, fit: Fit, constants: Record, settings: Settings, found: Records, count: int, limit: float
) -> int:
    """Append the kinked forms of found[count − 1] that cost less than `limit`. The chain runs backward."""
    plain, last = found[count - 1], len(chain.nodes) - 1
    in_wire = highland_variance(0.5 * math.pi * constants.wire_radius * constants.wire_radiation, plain.p, settings)
    # How an error of the state survives the remaining hits as an error of the entering momentum.
    later = momentum_gradient(vector_at(chain.reference, last))
    for n in range(last, 0, -1):
        _, variance, shared = expect(chain, n, vector_at(fit.predicted.mean, n), matrix_at(fit.predicted.covariance, n))
        lever = add_scaled(later, -dot(shared, later) / (variance + fit.variance[n]), vector_at(chain.gradient, n))
        later = carry_back(matrix_at(chain.jacobian, n), lever)
        if not chain.nodes[n].crossed:
            continue
        pull, stiffness = vector_at(fit.adjoint.mean, n), matrix_at(fit.adjoint.covariance, n)
        a, b, lost = row_at(chain.kicks, n, 0), row_at(chain.kicks, n, 1), row_at(chain.kicks, n, 2)
        against_b = times(stiffness, b)
        angles = dot(a, times(stiffness, a)), dot(a, against_b), dot(b, against_b)
        pulls, levers = (dot(a, pull), dot(b, pull)), (dot(a, lever), dot(b, lever))
        for kind in range(len(_SCATTERS) + 1):
            if kind < len(_SCATTERS):
                size, chance = _SCATTERS[kind][0] * chain.scattering[n], _SCATTERS[kind][1]
            else:
                size, chance = in_wire, _wire_chance(fit.distance[n], fit.distance_variance[n], constants)
            new = found[count]
            if _offer(
                new, plain, scatter_effect(size, angles, pulls, levers), chance * settings.hard_scatter_rate, limit
            ):
                new.node, new.angle_variance, new.loss, new.loss_variance = last - n, size, 0.0, 0.0
                count += 1
        # Going backward, a loss is a gain.
        against_loss, loss_pull, loss_lever = dot(lost, times(stiffness, lost)), -dot(lost, pull), -dot(lost, lever)
        for loss, chance in _LOSSES:
            new, size = found[count], (_LOSS_SPREAD * loss) ** 2
            effect = loss_effect(loss, size, against_loss, loss_pull, loss_lever)
            if _offer(new, plain, effect, chance * settings.hard_loss_rate, limit):
                new.node, new.angle_variance, new.loss, new.loss_variance = last - n, 0.0, loss, size
                count += 1
    return count
