"""The combinatorial Kalman filter: it chooses a side for each hit or, if allowed, leaves the hit out.

The paper tries every choice for the first hits, then follows the better side of each hit and puts the other on
a stack if it is good too. Growing all branches together reaches the same tracks, and lets a bound drop the worst.
"""

import math
from typing import NamedTuple

import numpy as np

from recon._arrays import Floats, Ints, Record, Records
from recon._jit import helper, inline, kernel
from recon.finding.tables import layout
from recon.fitting.chain import START_COVARIANCE, Chain
from recon.fitting.kalman import expect, predict, update
from recon.fitting.linalg import ZERO_VECTOR, matrix_at, put_matrix, put_vector, vector_at
from recon.settings import Settings

DOWN, CENTRE, UP, UNUSED = -1, 0, 1, 2
# `cost` is −2 ln likelihood.
BRANCH = layout("cost chi2 residual weight", "parent choice")
# Branches this much worse than the best do not recover.
_HOPELESS = 24.0


class Branches(NamedTuple):
    """Room for `width` living branches."""

    living: Records  # (step, width): each remembers its parent, so that its choices can be read back
    children: Records  # (3 × width)
    means: Floats  # (2 × width, 5): filtered, then predicted
    covariances: Floats


def blank_branches(steps: int, width: int) -> Branches:
    return Branches(
        np.empty((steps, width), BRANCH),
        np.empty(3 * width, BRANCH),
        np.empty((2 * width, 5)),
        np.empty((2 * width, 5, 5)),
    )


@inline
def measurement(node: Record, choice: int, constants: Record) -> tuple[float, float]:
    """Signed distance and its variance. CENTRE stands for both points of a hit near the wire."""
    if choice == UNUSED:
        return 0.0, math.inf
    variance = constants.drift_sigma * constants.drift_sigma
    return choice * node.radius, variance + (node.radius * node.radius if choice == CENTRE else 0.0)


@helper
def unused_cost(node: Record, distance: float, variance: float, constants: Record, cuts: Settings) -> float:
    """−2 ln of the density for a hit to be background, given the track's distance from its wire.

    A straw reports its smallest radius. So background shows only if the track stays outside that radius, or
    the straw fails to see the track.
    """
    if node.row < 0:
        return 0.0
    spread = math.sqrt(2 * (variance + constants.drift_sigma * constants.drift_sigma))
    edge = min(node.radius, constants.straw_radius)
    inside = 0.5 * (math.erf((edge - distance) / spread) + math.erf((edge + distance) / spread))
    density = node.occupancy / constants.straw_radius * (1 - inside * cuts.straw_efficiency)
    return -2 * math.log(max(density, 1e-300))


@inline
def _add_child(
    children: Records, count: int, parent: int, choice: int, values: tuple[float, float, float, float]
) -> int:
    child = children[count]
    child.parent, child.choice = parent, choice
    child.cost, child.chi2, child.residual, child.weight = values
    return count + 1


@helper
def _branch_out(
    node: Record,
    parent: tuple[int, float, float],
    expected: tuple[float, float],
    exhaustive: bool,
    constants: Record,
    cuts: Settings,
    children: Records,
    count: int,
) -> int:
    """Append the children of one branch, given as (place, cost, χ²). Returns the new count."""
    place, cost, chi2 = parent
    distance, variance = expected
    if node.row < 0 or (cuts.drop_outliers and not node.forced):
        extra = unused_cost(node, distance, variance, constants, cuts)
        count = _add_child(children, count, place, UNUSED, (cost + extra, chi2, 0.0, 0.0))
    if node.row < 0:
        return count
    if node.side != 0:
        choice, options = node.side, 1
    elif node.radius < cuts.near_wire:
        choice, options, cost = CENTRE, 1, cost - 2 * math.log(2.0)
    else:
        choice, options = UP if distance >= 0 else DOWN, 2
    measured, own_variance = measurement(node, choice, constants)
    weight = 1 / (variance + own_variance)
    cost += math.log(2 * math.pi / weight)
    for option in range(options):
        residual = measured - distance
        increment = residual * residual * weight
        if chi2 + increment < cuts.start_chi2_max if exhaustive else option == 0 or increment < cuts.branch_chi2_max:
            count = _add_child(children, count, place, choice, (cost + increment, chi2 + increment, residual, weight))
        choice, measured = -choice, -measured
    return count


@helper
def _cost_limit(children: Records, count: int, width: int, cuts: Settings) -> float:
    """The highest cost at which no more than about `width` children survive."""
    low, high = math.inf, -math.inf
    for c in range(count):
        low, high = min(low, children[c].cost), max(high, children[c].cost)
    if cuts.drop_outliers:
        high = min(high, low + _HOPELESS)
    limit = high
    for _ in range(16):
        survivors = 0
        for c in range(count):
            survivors += children[c].cost <= limit
        if survivors <= width and (limit == high or survivors >= 0.9 * width):
            return limit
        low, high = (limit, high) if survivors <= width else (low, limit)
        limit = 0.5 * (low + high)
    return low


@kernel
def grow_branches(chain: Chain, constants: Record, cuts: Settings, branches: Branches) -> tuple[int, bool]:
    """Returns how many branches reached the end, and whether the bound dropped any that the cuts had passed."""
    living, children, means, covariances = branches
    width, alive, hits_seen, bounded = living.shape[1], 1, 0, False
    put_vector(means, 0, ZERO_VECTOR)
    put_matrix(covariances, 0, START_COVARIANCE)
    for n in range(len(chain.nodes)):
        hits_seen += chain.nodes[n].row >= 0
        count = 0
        for b in range(alive):
            mean, covariance = predict(chain, n, vector_at(means, b), matrix_at(covariances, b))
            put_vector(means, width + b, mean)
            put_matrix(covariances, width + b, covariance)
            distance, variance, _ = expect(chain, n, mean, covariance)
            parent = (b, living[n - 1, b].cost, living[n - 1, b].chi2) if n > 0 else (b, 0.0, 0.0)
            exhaustive = hits_seen <= cuts.start_hits
            count = _branch_out(
                chain.nodes[n], parent, (distance, variance), exhaustive, constants, cuts, children, count
            )
        limit, alive = _cost_limit(children, count, width, cuts), 0
        bounded = bounded or count > width
        for c in range(count):
            child = children[c]
            if child.cost <= limit and alive < width:
                mean, covariance = vector_at(means, width + child.parent), matrix_at(covariances, width + child.parent)
                shared = expect(chain, n, mean, covariance)[2]
                mean, covariance = update(mean, covariance, shared, child.residual, child.weight)
                put_vector(means, alive, mean)
                put_matrix(covariances, alive, covariance)
                living[n, alive] = child
                alive += 1
    return alive, bounded


@kernel
def read_choices(living: Records, ends: Ints, choices: Ints) -> None:
    """Fill (branch, step) with the choices of the branches that end at these places."""
    for b in range(len(ends)):
        place = ends[b]
        for n in range(len(living) - 1, -1, -1):
            choices[b, n], place = living[n, place].choice, living[n, place].parent
