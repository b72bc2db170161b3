"""Weighs whole explanations of a track.

An explanation is a choice of sides with at most one kink. Its weight is its likelihood times its prior.
"""

import math

from recon.base.arrays import Floats, Ints, Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.fitting.chain import track_state
from recon.kernels.fitting.choices import CENTRE, UNUSED, fit_with
from recon.kernels.fitting.drift import time_factor
from recon.kernels.fitting.edges import edge_factor, fold_in
from recon.kernels.fitting.kalman import filter_and_smooth, without_own_hit
from recon.kernels.fitting.kinks import add_kinks
from recon.kernels.fitting.material import straw_effects
from recon.kernels.fitting.propagation import T0, momentum, momentum_gradient
from recon.kernels.simd import copy_record, load

# Explanations this much worse than the best change no figure.
_NEGLIGIBLE = 14.0
# The fit allows for a kink if those of all kinds hold the first share of the probability, or hard ones the second.
_KINK_SHARE, _HARD_SHARE = 0.8, 0.5
# No timed hit counts for less than a measurement of this variance, in units of its own. Neighbours are refined at
# once, and would otherwise each leave the other to hold the track.
_WIDEST = 6.0


@inline
def _refine_time(node: Record, choice: int, here: Record) -> float:
    """Replace the hit's Gaussian by the one that acts on this track as its true likelihood does."""
    distance, variance = without_own_hit(here)
    cost, slope, curvature = time_factor(node, choice, distance, variance)
    least = variance / (variance + _WIDEST * here.V)
    here.distance, here.distance_variance, here.V = distance, variance, math.inf
    return cost + fold_in(here, slope, min(max(curvature * variance, least), 1 - 1e-6))


@inline
def _refine(chain: Records, choices: Ints, model: Record, fit: Records) -> float:
    """Fold in what a Gaussian for each hit leaves out. Returns what to add to the next fit's cost."""
    extra = 0.0
    for n in range(len(chain)):
        node, here, choice = chain[n].node, fit[n], choices[len(chain) - 1 - n if model.heading > 0 else n]
        is_used = choice != UNUSED
        extra += node.cost if is_used else 0.0
        if is_used and model.is_timed:  # its likelihood ends at the straw's edge already
            extra += _refine_time(node, choice, here)
            continue
        cost, slope, curvature = edge_factor(node, is_used, here.distance, here.distance_variance, model)
        extra += cost - (2 * math.log(2.0) if choice == CENTRE else 0.0)
        if model.use_straw_edges and slope * slope * here.distance_variance > 1e-4:
            extra += fold_in(here, slope, min(max(curvature * here.distance_variance, 1e-4), 0.9))
    return extra


@inline
def _share_out(found: Records, count: int, lowest: float) -> tuple[int, int, float, bool]:
    """Drop the negligible kinks. Returns what `explain_choices` does."""
    kept, total, kinked, hard = 0, 0.0, 0.0, 0.0
    for i in range(count):
        if found[i].node < 0 or found[i].cost < lowest + _NEGLIGIBLE:
            copy_record(found[kept], found[i])
            share = found[kept].share = math.exp(0.5 * (lowest - found[kept].cost))
            hard += share * found[kept].is_hard
            kept, total, kinked = kept + 1, total + share, kinked + (share if found[kept].node >= 0 else 0.0)
    is_hard = hard > _HARD_SHARE * total
    is_kinked, best, best_cost = is_hard or kinked > _KINK_SHARE * total, 0, math.inf
    for i in range(kept):
        found[i].share *= 1 / total
        if (found[i].node >= 0) == is_kinked and found[i].cost < best_cost and (found[i].is_hard or not is_hard):
            best, best_cost = i, found[i].cost
    return kept, best, lowest - 2 * math.log(total), is_hard


@kernel
def explain_choices(
    chain: Records, choices: Ints, models: Records, fit: Records, found: Records, t0_shifts: Floats
) -> tuple[int, int, float, bool]:
    """Fill `found` with the explanations of each row of `choices`, and `t0_shifts` with a mean and variance for each.

    The chain runs against the flight, to the entrance. Returns their number, the one to draw, their joint cost, and
    whether the track most likely has a hard kink, which that one then has.
    """
    model = models[0]
    count, entrance, lowest = 0, chain[len(chain) - 1], math.inf
    # A state is that on the straw's side of lower z, which an upstream particle reaches after a loss.
    first_loss = 0.0 if model.heading > 0 else straw_effects(load(entrance.node.reference), entrance.node, model)[1]
    for b in range(len(choices)):
        _, cost, x, C = fit_with(chain, model.heading > 0, choices[b], model, fit)
        extra = _refine(chain, choices[b], model, fit)
        if model.use_straw_edges or model.is_timed:
            _, cost, x, C = filter_and_smooth(chain, fit)
        plain, entering = found[count], track_state(entrance, x)
        lever = momentum_gradient(entering) @ load(entrance.Phi)
        plain.cost, plain.p, plain.variance = cost + extra, momentum(entering) + first_loss, lever @ C @ lever
        plain.assignment, plain.node, plain.angle_variance, plain.loss, plain.loss_variance = b, -1, 0.0, 0.0, 0.0
        plain.is_hard = False
        t0_shifts[b, 0], t0_shifts[b, 1] = x[T0], C[T0][T0]
        first, limit = count, min(lowest, plain.cost) + _NEGLIGIBLE
        count = add_kinks(chain, fit, lever, model, found, count + 1, limit)
        for i in range(first, count):
            lowest = min(lowest, found[i].cost)
    return _share_out(found, count, lowest)
