"""The deterministic annealing filter (the paper's appendix B): a Kalman fit in which each hit's up and down
points compete by weight, while the measurement variance cools to its true value.

R. Frühwirth and A. Strandlie, Comput. Phys. Commun. 120 (1999) 197.
"""

import math

from recon.base.arrays import Floats, Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.fitting.chain import Timing
from recon.kernels.fitting.drift import read_time
from recon.kernels.fitting.kalman import fill_states, filter_and_smooth, without_own_hit
from recon.kernels.fitting.propagation import T0, momentum, state_in
from recon.kernels.simd import record

ITERATION = record("temperature chi2 p t0 t0_variance")
# A hit after an iteration: the weights of its two points, their density per mm, the distance from the nearer to the
# track fitted without it, and its drift radius.
WEIGHING = record("up down density miss radius")
SETTLED, CHI2_TOO_LARGE, MOMENTUM_OUTSIDE, OUT_OF_ITERATIONS = range(4)


@inline
def _reweigh(node: Record, distance: float, variance: float, model: Record, hit: Record) -> None:
    up_chi2, down_chi2 = (node.radius - distance) ** 2 / variance, (node.radius + distance) ** 2 / variance
    if node.side != 0:
        up_chi2, down_chi2 = (up_chi2, math.inf) if node.side > 0 else (math.inf, down_chi2)
    odds = math.exp(-0.5 * abs(up_chi2 - down_chi2))
    nearer = math.exp(-0.5 * (min(up_chi2, down_chi2) + node.cost)) / math.sqrt(2 * math.pi * variance)
    hit.density, hit.miss, hit.radius = nearer * (1 + odds), abs(abs(distance) - node.radius), node.radius
    if node.forced:
        total = 1.0
    elif hit.density > model.density_min:
        total = hit.density / (hit.density + model.background_density)
    else:
        total = 0.0
    more, less = total / (1 + odds), total * odds / (1 + odds)
    hit.up, hit.down = (more, less) if up_chi2 < down_chi2 else (less, more)


@kernel
def anneal(
    chain: Records,
    factor: float,
    timing: Timing,
    models: Records,
    fit: Records,
    iterations: Records,
    weighings: Records,
    states: Floats,
) -> tuple[int, int]:
    """Fills the last three by iteration. Returns their number, and the rule that stopped them.

    With times, each iteration reads them afresh at the t₀ of the last.
    """
    model = models[0]
    last_chi2, excess, t0 = math.inf, model.start_temperature, timing.t0
    for n in range(len(chain) if model.is_timed else 0):
        read_time(chain[n].node, t0, model)
    for i in range(len(iterations)):
        heat = excess * model.drift_sigma**2
        chain[0].start[T0] = timing.prior - t0
        for n in range(len(chain)):
            node, here = chain[n].node, fit[n]
            if i == 0:
                up, down = 0.5 + 0.5 * node.side, 0.5 - 0.5 * node.side
            else:
                up, down = weighings[i - 1, n].up, weighings[i - 1, n].down
            side = (up - down) / (up + down) if up + down > 0 else 0.0
            here.m, here.V, here.by_t0 = side * node.radius, (node.variance + heat) / (up + down), side * node.speed
        chi2, _, x, C = filter_and_smooth(chain, fit)
        t0 += x[T0]
        for n in range(len(chain)):
            node = chain[n].node
            if model.is_timed:
                read_time(node, t0, model)
            distance, variance = without_own_hit(fit[n])
            _reweigh(node, distance - fit[n].by_t0 * x[T0], node.variance + heat + variance, model, weighings[i, n])
        fill_states(chain, fit, states[i])
        now, p = iterations[i], momentum(state_in(states[i], 0))
        now.temperature, now.chi2, now.p, now.t0, now.t0_variance = excess + 1, chi2, p, t0, C[T0][T0]
        if not 0 <= chi2 <= model.annealing_chi2_max:
            return i + 1, CHI2_TOO_LARGE
        if not model.p_min <= p <= model.p_max:
            return i + 1, MOMENTUM_OUTSIDE
        if excess + 1 <= model.settle_temperature and abs(chi2 - last_chi2) < model.annealing_tolerance * last_chi2:
            return i + 1, SETTLED
        last_chi2, excess = chi2, excess / factor
    return len(iterations), OUT_OF_ITERATIONS
