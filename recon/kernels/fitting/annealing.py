"""The deterministic annealing filter (the paper's appendix B): a Kalman fit in which each hit's up and down
points compete by weight, while the measurement variance cools to its true value."""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Record, Records
from recon.base.jit import helper, kernel
from recon.kernels.fitting.chain import Chain
from recon.kernels.fitting.kalman import Fit, filter_and_smooth, without_own_hit
from recon.kernels.fitting.propagation import momentum
from recon.kernels.linalg import add_scaled, put_row, vector_at
from recon.kernels.tables import layout
from recon.settings import Settings

ITERATION = layout("temperature chi2 p")
SETTLED, CHI2_TOO_LARGE, MOMENTUM_OUTSIDE, OUT_OF_ITERATIONS = range(4)


class History(NamedTuple):
    """By iteration."""

    iterations: Records
    weights: Floats  # (iteration, node, 2): up and down
    density: Floats  # (iteration, node): of both points together, per mm
    miss: Floats  # (iteration, node): from the nearer point to the track fitted without it
    states: Floats  # (iteration, node, 5)


def blank_history(iterations: int, nodes: int) -> History:
    shape = (iterations, nodes)
    return History(
        np.empty(iterations, ITERATION), np.empty((*shape, 2)), np.empty(shape), np.empty(shape), np.empty((*shape, 5))
    )


@helper
def _reweigh(node: Record, distance: float, variance: float, settings: Settings) -> tuple[float, float, float]:
    """The weights of the up and down points, and their combined density."""
    up_chi2, down_chi2 = (node.radius - distance) ** 2 / variance, (node.radius + distance) ** 2 / variance
    if node.side != 0:
        up_chi2, down_chi2 = (up_chi2, math.inf) if node.side > 0 else (math.inf, down_chi2)
    density = (math.exp(-0.5 * up_chi2) + math.exp(-0.5 * down_chi2)) / math.sqrt(2 * math.pi * variance)
    if node.forced:
        total = 1.0
    elif density > settings.density_min:
        total = density / (density + settings.background_density)
    else:
        total = 0.0
    up = 1 / (1 + math.exp(0.5 * (up_chi2 - down_chi2)))
    return total * up, total * (1 - up), density


@kernel
def anneal(
    chain: Chain, factor: float, nominal_variance: float, settings: Settings, fit: Fit, history: History
) -> tuple[int, int]:
    """Returns the number of iterations, and the rule that stopped them."""
    nodes, last_chi2, excess = chain.nodes, math.inf, settings.start_temperature
    for i in range(len(history.iterations)):
        variance = nominal_variance * (excess + 1)
        for n in range(len(nodes)):
            if i == 0:
                up, down = 0.5 + 0.5 * nodes[n].side, 0.5 - 0.5 * nodes[n].side
            else:
                up, down = history.weights[i - 1, n, 0], history.weights[i - 1, n, 1]
            fit.measured[n] = nodes[n].radius * (up - down) / (up + down) if up + down > 0 else 0.0
            fit.variance[n] = variance / (up + down)
        chi2, _ = filter_and_smooth(chain, fit)
        for n in range(len(nodes)):
            distance, track_variance = without_own_hit(fit, n)
            history.weights[i, n, 0], history.weights[i, n, 1], history.density[i, n] = _reweigh(
                nodes[n], distance, variance + track_variance, settings
            )
            history.miss[i, n] = abs(abs(distance) - nodes[n].radius)
            put_row(
                history.states, i, n, add_scaled(vector_at(chain.reference, n), 1.0, vector_at(fit.smoothed.mean, n))
            )
        p = momentum(add_scaled(vector_at(chain.reference, 0), 1.0, vector_at(fit.smoothed.mean, 0)))
        iteration = history.iterations[i]
        iteration.temperature, iteration.chi2, iteration.p = excess + 1, chi2, p
        if not 0 <= chi2 <= settings.annealing_chi2_max:
            return i + 1, CHI2_TOO_LARGE
        if not settings.p_min <= p <= settings.p_max:
            return i + 1, MOMENTUM_OUTSIDE
        if (
            excess + 1 <= settings.settle_temperature
            and abs(chi2 - last_chi2) < settings.annealing_tolerance * last_chi2
        ):
            return i + 1, SETTLED
        last_chi2, excess = chi2, excess / factor
    return len(history.iterations), OUT_OF_ITERATIONS
