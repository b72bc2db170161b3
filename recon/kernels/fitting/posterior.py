"""Weighs whole explanations of a track, and adds up what they say about its momentum.

An explanation is a choice of sides with at most one kink. Its weight is its likelihood times its prior.
"""

import math

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, kernel
from recon.kernels.fitting.ambiguity import CENTRE, UNUSED, measurement
from recon.kernels.fitting.chain import Chain
from recon.kernels.fitting.edges import edge_factor, fold_in_edge
from recon.kernels.fitting.kalman import Fit, filter_and_smooth
from recon.kernels.fitting.kinks import add_kinks
from recon.kernels.fitting.propagation import momentum, momentum_gradient
from recon.kernels.linalg import add_scaled, dot, matrix_at, times, vector_at
from recon.settings import Settings

# Explanations this much worse than the best change no figure.
_NEGLIGIBLE = 14.0
_STEP_MIN, _STEP_MAX = 0.01, 0.4  # MeV/c


@kernel
def fit_choices(
    chain: Chain, backward: bool, choices: Ints, b: int, constants: Record, fit: Fit
) -> tuple[float, float]:
    """Filter and smooth with row b of `choices`. Returns χ² and −2 ln likelihood of the hits used."""
    last = len(chain.nodes) - 1
    for n in range(last + 1):
        fit.measured[n], fit.variance[n] = measurement(
            chain.nodes[n], choices[b, last - n if backward else n], constants
        )
    return filter_and_smooth(chain, fit)


@helper
def _fit_with_edges(chain: Chain, choices: Ints, b: int, constants: Record, settings: Settings, fit: Fit) -> float:
    """Returns the cost of all that the straws show."""
    last, extra = len(chain.nodes) - 1, 0.0
    cost = fit_choices(chain, True, choices, b, constants, fit)[1]
    for n in range(last + 1):
        choice = choices[b, last - n]
        edge, force, stiffness = edge_factor(
            chain.nodes[n], choice != UNUSED, fit.distance[n], fit.distance_variance[n], constants, settings
        )
        extra += edge - (2 * math.log(2.0) if choice == CENTRE else 0.0)
        if settings.use_straw_edges and force * force * fit.distance_variance[n] > 1e-4:
            extra += fold_in_edge(fit, n, force, stiffness)
    if settings.use_straw_edges:
        cost = filter_and_smooth(chain, fit)[1]
    return cost + extra


@kernel
def explain_choices(
    chain: Chain, choices: Ints, constants: Record, settings: Settings, fit: Fit, found: Records
) -> tuple[int, float]:
    """Fill `found` with the explanations of each row of `choices`. The chain runs backward, to the entrance.

    Returns their number and their joint cost.
    """
    count, last, lowest = 0, len(chain.nodes) - 1, math.inf
    for b in range(len(choices)):
        plain = found[count]
        plain.cost = _fit_with_edges(chain, choices, b, constants, settings, fit)
        entering = add_scaled(vector_at(chain.reference, last), 1.0, vector_at(fit.filtered.mean, last))
        gradient = momentum_gradient(entering)
        plain.p = momentum(entering)
        plain.variance = dot(gradient, times(matrix_at(fit.filtered.covariance, last), gradient))
        plain.assignment, plain.node, plain.angle_variance, plain.loss, plain.loss_variance = b, -1, 0.0, 0.0, 0.0
        first, limit = count, min(lowest, plain.cost) + _NEGLIGIBLE
        count = add_kinks(chain, fit, constants, settings, found, count + 1, limit)
        for i in range(first, count):
            lowest = min(lowest, found[i].cost)
    kept, total = 0, 0.0
    for i in range(count):
        if found[i].node < 0 or found[i].cost < lowest + _NEGLIGIBLE:
            found[kept] = found[i]
            found[kept].share = math.exp(0.5 * (lowest - found[i].cost))
            kept, total = kept + 1, total + found[kept].share
    for i in range(kept):
        found[i].share /= total
    return kept, lowest - 2 * math.log(total)


@helper
def _chance_below(found: Records, limit: float) -> tuple[float, float]:
    """The probability that the true momentum is below `limit`, and its density there."""
    chance = density = 0.0
    for i in range(len(found)):
        spread = math.sqrt(2 * found[i].variance)
        above = (found[i].p - limit) / spread
        if abs(above) < 4:
            chance += found[i].share * 0.5 * math.erfc(above)
            density += found[i].share * math.exp(-above * above) / (spread * math.sqrt(math.pi))
        elif above < 0:
            chance += found[i].share
    return chance, density


@helper
def _quantile(found: Records, share: float, start: float) -> float:
    """By Newton's method, kept inside a bracket."""
    value, low, high = start, -math.inf, math.inf
    for _ in range(40):
        chance, density = _chance_below(found, value)
        low, high = (value, high) if chance < share else (low, value)
        step = min(max((share - chance) / (density + 1e-9), -_STEP_MAX), _STEP_MAX)
        value = value + step if low <= value + step <= high else 0.5 * (low + high)
        if abs(step) < _STEP_MIN:
            break
    return value


@helper
def _spread_within(found: Records, centre: float, reach: float) -> float:
    """The root mean square about `centre` of the part of the distribution within `reach` of it."""
    total = squares = 0.0
    for i in range(len(found)):
        shift, sigma = found[i].p - centre, math.sqrt(found[i].variance)
        low, high = (-reach - shift) / sigma, (reach - shift) / sigma
        inside = 0.5 * (math.erf(high / math.sqrt(2.0)) - math.erf(low / math.sqrt(2.0)))
        ends = (shift - reach) * math.exp(-0.5 * low * low) - (shift + reach) * math.exp(-0.5 * high * high)
        total += found[i].share * inside
        squares += found[i].share * ((shift * shift + sigma * sigma) * inside + sigma * ends / math.sqrt(2 * math.pi))
    return math.sqrt(squares / total)


@kernel
def summarise(found: Records, start: Record, high_tail: float) -> tuple[float, float, float, float]:
    """The median momentum; half its central 68% interval; the spread of its core, which reaches half as far as
    `high_tail`; and the chance that the median is `high_tail` too high."""
    median, sigma = _quantile(found, 0.5, start.p), math.sqrt(start.variance)
    error = 0.5 * (_quantile(found, 0.841345, median + sigma) - _quantile(found, 0.158655, median - sigma))
    return median, error, _spread_within(found, median, 0.5 * high_tail), _chance_below(found, median - high_tail)[0]
