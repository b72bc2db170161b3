"""The combinatorial Kalman filter: it chooses a side for each hit or, if allowed, leaves the hit out.

The paper tries every choice for the first hits, then follows the better side of each hit and puts the other on
a stack if it is good too. Growing all branches together reaches the same tracks, and lets a bound drop the worst.
"""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.fitting.chain import START_COVARIANCE, Chain
from recon.kernels.fitting.edges import edge_factor
from recon.kernels.fitting.kalman import expect, predict, update
from recon.kernels.fitting.propagation import momentum
from recon.kernels.linalg import ZERO_VECTOR, add_scaled, matrix_at, put_matrix, put_vector, vector_at
from recon.kernels.tables import layout
from recon.settings import Settings

DOWN, CENTRE, UP, UNUSED = -1, 0, 1, 2
# `cost` is −2 ln likelihood.
BRANCH = layout("cost chi2 residual weight", "parent choice")
# Branches this much worse than the best do not recover.
_HOPELESS = 24.0
# Of the reference's distance from a wire, mm².
_REFERENCE_VARIANCE = 0.25
# At the end, these are not worth weighing.
_NEGLIGIBLE = 14.0
_RIVAL = 0.2  # MeV/c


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


@inline
def _add_child(
    children: Records, count: int, parent: int, choice: int, values: tuple[float, float, float, float]
) -> int:
    child = children[count]
    child.parent, child.choice = parent, choice
    child.cost, child.chi2, child.residual, child.weight = values
    return count + 1


@inline
def _unused_cost(chain: Chain, n: int, constants: Record, settings: Settings) -> float:
    """Judged by the reference: a filter that has just crossed a gap cannot yet tell which straws it enters."""
    node = chain.nodes[n]
    if node.row < 0:
        return 0.0
    if node.forced or not settings.drop_outliers:
        return math.inf
    return edge_factor(node, False, chain.distance[n], _REFERENCE_VARIANCE, constants, settings)[0]


@helper
def _branch_out(
    node: Record,
    parent: tuple[int, float, float],
    expected: tuple[float, float],
    unused_cost: float,
    exhaustive: bool,
    constants: Record,
    settings: Settings,
    children: Records,
    count: int,
) -> int:
    """Append the children of one branch, given as (place, cost, χ²). Returns the new count."""
    place, cost, chi2 = parent
    distance, variance = expected
    if unused_cost < math.inf:
        count = _add_child(children, count, place, UNUSED, (cost + unused_cost, chi2, 0.0, 0.0))
    if node.row < 0:
        return count
    if node.side != 0:
        choice, options = node.side, 1
    elif node.radius < settings.near_wire:
        choice, options, cost = CENTRE, 1, cost - 2 * math.log(2.0)
    else:
        choice, options = UP if distance >= 0 else DOWN, 2
    measured, own_variance = measurement(node, choice, constants)
    weight = 1 / (variance + own_variance)
    cost += math.log(2 * math.pi / weight)
    for option in range(options):
        residual = measured - distance
        increment = residual * residual * weight
        if (
            chi2 + increment < settings.start_chi2_max
            if exhaustive
            else option == 0 or increment < settings.branch_chi2_max
        ):
            count = _add_child(children, count, place, choice, (cost + increment, chi2 + increment, residual, weight))
        choice, measured = -choice, -measured
    return count


@helper
def _cost_limit(children: Records, count: int, width: int, settings: Settings) -> float:
    """The highest cost at which no more than about `width` children survive."""
    low, high = math.inf, -math.inf
    for c in range(count):
        low, high = min(low, children[c].cost), max(high, children[c].cost)
    if settings.drop_outliers:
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


@helper
def _grow(chain: Chain, constants: Record, settings: Settings, branches: Branches) -> tuple[int, bool]:
    """Returns how many branches reached the end, and whether the bound dropped any that the cuts had passed."""
    living, children, means, covariances = branches
    width, alive, hits_seen, bounded = living.shape[1], 1, 0, False
    put_vector(means, 0, ZERO_VECTOR)
    put_matrix(covariances, 0, START_COVARIANCE)
    for n in range(len(chain.nodes)):
        hits_seen += chain.nodes[n].row >= 0
        count, unused_cost = 0, _unused_cost(chain, n, constants, settings)
        for b in range(alive):
            mean, covariance = predict(chain, n, vector_at(means, b), matrix_at(covariances, b))
            put_vector(means, width + b, mean)
            put_matrix(covariances, width + b, covariance)
            distance, variance, _ = expect(chain, n, mean, covariance)
            parent = (b, living[n - 1, b].cost, living[n - 1, b].chi2) if n > 0 else (b, 0.0, 0.0)
            exhaustive = hits_seen <= settings.start_hits
            count = _branch_out(
                chain.nodes[n],
                parent,
                (distance, variance),
                unused_cost,
                exhaustive,
                constants,
                settings,
                children,
                count,
            )
        limit, alive = _cost_limit(children, count, width, settings), 0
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


@helper
def _place_of(choices: Ints, count: int) -> int:
    """The first row that equals row `count`."""
    for b in range(count):
        n = 0
        while n < choices.shape[1] and choices[b, n] == choices[count, n]:
            n += 1
        if n == choices.shape[1]:
            return b
    return count


@kernel
def add_nearest_choices(chain: Chain, constants: Record, settings: Settings, choices: Ints, count: int) -> int:
    """Append the choices that the reference itself suggests, so that no search can end worse than it began."""
    for n in range(len(chain.nodes)):
        node, distance = chain.nodes[n], chain.distance[n]
        is_far = abs(abs(distance) - node.radius) > 3.5 * constants.drift_sigma
        if node.row < 0 or (is_far and settings.drop_outliers and not node.forced):
            choices[count, n] = UNUSED
        elif node.side != 0 or node.radius < settings.near_wire:
            choices[count, n] = node.side
        else:
            choices[count, n] = UP if distance >= 0 else DOWN
    return count + (_place_of(choices, count) == count)


@kernel
def add_best_choices(
    chain: Chain, backward: bool, constants: Record, settings: Settings, branches: Branches, choices: Ints, count: int
) -> tuple[int, int, bool]:
    """Append the best branches to choices[:count], in order of z and without repeats, while there is room.

    Half the room is kept for rivals with another momentum, which close variants of the best would crowd out.
    Returns the new count, the row of the best (−1 if none survives), and whether the bound dropped any.
    """
    alive, bounded = _grow(chain, constants, settings, branches)
    living, last, best_row, lowest = branches.living, len(chain.nodes) - 1, -1, math.inf
    plain_end, best_p = (count + len(choices) + 1) // 2, math.nan
    for _ in range(alive):
        place = 0
        for b in range(alive):
            place = b if living[last, b].cost < living[last, place].cost else place
        lowest = min(lowest, living[last, place].cost)
        if count == len(choices) or living[last, place].cost > lowest + _NEGLIGIBLE:
            break
        living[last, place].cost = math.inf
        p = momentum(add_scaled(vector_at(chain.reference, last), 1.0, vector_at(branches.means, place)))
        best_p = p if best_row < 0 else best_p
        if count >= plain_end and abs(p - best_p) < _RIVAL:
            continue
        for n in range(last, -1, -1):
            choices[count, last - n if backward else n], place = living[n, place].choice, living[n, place].parent
        row = _place_of(choices, count)
        best_row, count = row if best_row < 0 else best_row, count + (row == count)
    return count, best_row, bounded
