"""Weighs whole explanations of a track, and adds up what they say about its momentum.

An explanation is a choice of sides with at most one more kink: a hard scatter, or a large loss to a photon or
a delta ray. The smoother's adjoint gives the likelihood of every kink, and its effect on the momentum, without
a further fit.
"""

import math

from recon._arrays import Floats, Ints, Record, Records
from recon._jit import helper, inline, kernel
from recon.finding.tables import layout
from recon.fitting.ambiguity import CENTRE, UNUSED, measurement, unused_cost
from recon.fitting.chain import Chain
from recon.fitting.kalman import Fit, expect, filter_and_smooth
from recon.fitting.linalg import add_scaled, dot, matrix_at, row_at, times, transposed, vector_at
from recon.fitting.propagation import momentum, momentum_gradient
from recon.settings import Settings

# `cost` is −2 ln of likelihood times prior. `step` is that of the kink, or −1.
EXPLANATION = layout("cost p variance chi2 angle_variance loss loss_variance", "assignment step")
# Single scattering falls as 1/θ² in integral. Gaussians of these variances, in units of a straw's own, with
# these chances a straw stand in for it.
_SCATTERS = ((16.0, 0.03), (160.0, 0.003))
# Likewise for losses in MeV/c, each spread by 60%: delta rays fall as 1/E in integral, and photons as ln E.
_LOSSES = ((0.25, 0.006), (0.8, 0.0025), (2.5, 0.0012))
_LOSS_SPREAD = 0.6
_WIRE_KINDS = 1
KINDS = len(_SCATTERS) + _WIRE_KINDS + len(_LOSSES)
# Explanations this much worse than the same sides without a kink are not worth keeping.
_NEGLIGIBLE = 16.0


@inline
def set_measurements(chain: Chain, choices: Ints, b: int, constants: Record, fit: Fit) -> None:
    for n in range(len(chain.nodes)):
        fit.measured[n], fit.variance[n] = measurement(chain.nodes[n], choices[b, n], constants)


@kernel
def fit_choices(chain: Chain, choices: Ints, b: int, constants: Record, fit: Fit) -> tuple[float, float]:
    """Filter and smooth with row b of `choices`. Returns χ² and −2 ln likelihood of the hits used."""
    set_measurements(chain, choices, b, constants, fit)
    return filter_and_smooth(chain, fit)


@inline
def _wire_scatter(distance: float, variance: float, p: float, constants: Record) -> tuple[float, float]:
    """Variance of the angle from crossing the wire itself, and the chance that the track did."""
    thickness = 2 * constants.wire_radius * constants.wire_radiation
    chance = 2 * constants.wire_radius * math.exp(-0.5 * distance * distance / variance)
    return (13.6 / p) ** 2 * thickness * 0.7, chance / math.sqrt(2 * math.pi * variance)


@helper
def _add_kinks(chain: Chain, fit: Fit, constants: Record, cuts: Settings, found: Records, count: int) -> int:
    """Append the kinked forms of found[count − 1]. The chain runs backward, so it ends at the entrance."""
    plain, last = found[count - 1], len(chain.nodes) - 1
    # How an error of the state survives the remaining hits as an error of the entering momentum.
    effect = momentum_gradient(vector_at(chain.reference, last))
    for n in range(last, 0, -1):
        if fit.variance[n] < math.inf:
            _, variance, shared = expect(
                chain, n, vector_at(fit.predicted.mean, n), matrix_at(fit.predicted.covariance, n)
            )
            effect = add_scaled(
                effect, -dot(shared, effect) / (variance + fit.variance[n]), vector_at(chain.gradient, n)
            )
        pull, stiffness = vector_at(fit.adjoint.mean, n), matrix_at(fit.adjoint.covariance, n)
        a, b, lost = row_at(chain.kicks, n, 0), row_at(chain.kicks, n, 1), row_at(chain.kicks, n, 2)
        aa, ab, bb = dot(a, times(stiffness, a)), dot(a, times(stiffness, b)), dot(b, times(stiffness, b))
        pull_a, pull_b, effect_a, effect_b = dot(a, pull), dot(b, pull), dot(a, effect), dot(b, effect)
        # Going backward, a loss is a gain.
        ll, pull_l, effect_l = dot(lost, times(stiffness, lost)), -dot(lost, pull), -dot(lost, effect)
        for kind in range(KINDS if chain.scattering[n] > 0 else 0):
            new = found[count]
            new.angle_variance = new.loss = new.loss_variance = 0.0
            if kind < len(_SCATTERS) + _WIRE_KINDS:
                if kind < len(_SCATTERS):
                    size, chance = _SCATTERS[kind][0] * chain.scattering[n], _SCATTERS[kind][1]
                else:
                    size, chance = _wire_scatter(fit.distance[n], fit.distance_variance[n], plain.p, constants)
                chance *= cuts.hard_scatter_rate
                determinant = (aa + 1 / size) * (bb + 1 / size) - ab * ab
                vaa, vab, vbb = (bb + 1 / size) / determinant, -ab / determinant, (aa + 1 / size) / determinant
                kink_a, kink_b = vaa * pull_a + vab * pull_b, vab * pull_a + vbb * pull_b
                gain, widening = kink_a * pull_a + kink_b * pull_b, determinant * size * size
                shift = kink_a * effect_a + kink_b * effect_b
                variance = vaa * effect_a * effect_a + 2 * vab * effect_a * effect_b + vbb * effect_b * effect_b
                new.angle_variance = size
            else:
                loss, chance = _LOSSES[kind - len(_SCATTERS) - _WIRE_KINDS]
                chance *= cuts.hard_loss_rate
                size = (_LOSS_SPREAD * loss) ** 2
                left, pulled = 1 / (ll + 1 / size), pull_l + loss / size
                gain, widening = pulled * pulled * left - loss * loss / size, size / left
                shift, variance = pulled * left * effect_l, left * effect_l * effect_l
                new.loss, new.loss_variance = loss, size
            change = math.log(widening / (chance * chance)) - gain
            if change < _NEGLIGIBLE:
                new.cost, new.p, new.variance = plain.cost + change, plain.p + shift, plain.variance + variance
                new.chi2, new.assignment, new.step = plain.chi2, plain.assignment, n
                count += 1
        effect = times(transposed(matrix_at(chain.jacobian, n)), effect)
    return count


@kernel
def explain_choices(chain: Chain, choices: Ints, constants: Record, cuts: Settings, fit: Fit, found: Records) -> int:
    """Fill `found` with the explanations of each row of `choices`, on a backward chain. Returns their number."""
    count, last = 0, len(chain.nodes) - 1
    for b in range(len(choices)):
        chi2, cost = fit_choices(chain, choices, b, constants, fit)
        for n in range(last + 1):
            if choices[b, n] == UNUSED:
                cost += unused_cost(chain.nodes[n], fit.distance[n], fit.distance_variance[n], constants, cuts)
            elif choices[b, n] == CENTRE:
                cost -= 2 * math.log(2.0)
        entering = add_scaled(vector_at(chain.reference, last), 1.0, vector_at(fit.filtered.mean, last))
        gradient, plain = momentum_gradient(entering), found[count]
        plain.cost, plain.chi2, plain.assignment, plain.step = cost, chi2, b, -1
        plain.p, plain.variance = (
            momentum(entering),
            dot(gradient, times(matrix_at(fit.filtered.covariance, last), gradient)),
        )
        plain.angle_variance = plain.loss = plain.loss_variance = 0.0
        count += 1
        if cuts.hard_scatter_rate > 0 or cuts.hard_loss_rate > 0:
            count = _add_kinks(chain, fit, constants, cuts, found, count)
    return count


@inline
def _chance_below(found: Records, weights: Floats, limit: float) -> float:
    total = 0.0
    for i in range(len(found)):
        total += weights[i] * 0.5 * math.erfc((found[i].p - limit) / math.sqrt(2 * found[i].variance))
    return total


@helper
def _quantile(found: Records, weights: Floats, share: float) -> float:
    low, high = math.inf, -math.inf
    for i in range(len(found)):
        reach = 2 * math.sqrt(found[i].variance)
        low, high = min(low, found[i].p - reach), max(high, found[i].p + reach)
    below_low, below_high = 0.0, 1.0
    for _ in range(9):
        middle = 0.5 * (low + high)
        below = _chance_below(found, weights, middle)
        if below < share:
            low, below_low = middle, below
        else:
            high, below_high = middle, below
    return low + (high - low) * (share - below_low) / (below_high - below_low)


@kernel
def summarise(found: Records, weights: Floats, high_tail: float) -> tuple[float, float, float]:
    """The median momentum, half its central 68% interval, and the chance that it is `high_tail` too high."""
    median = _quantile(found, weights, 0.5)
    error = 0.5 * (_quantile(found, weights, 0.841345) - _quantile(found, weights, 0.158655))
    return median, error, _chance_below(found, weights, median - high_tail)
