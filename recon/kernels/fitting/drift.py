"""What a drift time says about a track's distance from the wire, and what the times alone say about t₀.

docs/fitting.md derives both, under "Times".
"""

import math
from functools import lru_cache

import numpy as np

from recon.base.arrays import Floats, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.detector.drift import Drift
from recon.kernels.fitting.propagation import T0
from recon.kernels.simd import LANES, Vector, load, record, store

_ROWS = 128
# The table reaches this many time resolutions beyond the shortest and longest drift.
_MARGIN = 4.5
# A hit is prompt, delayed or late if its first ionisation lay up to these shares of the gas's radius, or more,
# farther from the wire than the track did.
_SHORTFALLS = (0.06, 0.24)
KINDS_OF_HIT, LATE = 3, 2
# A hit whose radius is less than so many of its errors has no side worth choosing.
_CENTRAL = 1.6
_LEAST_DENSITY = 1e-5
# The share of the hits on a helix that are taken to be background, in the first estimate of t₀.
_STRAY = 0.03
_T0_TRIALS = 80

# By drift time, in even steps. `whole` has the distance's mean, its variance, the mean's rise per ns, and the time's
# density over that of a time spread evenly over the longest drift. The others have a lane for each kind of hit.
_ROW = record(vectors="whole shares radii variances")
DRIFT_TABLE = record("first_time step", rows=(_ROW, (_ROWS,)))


@lru_cache(maxsize=8)
def drift_table(drift: Drift, gas_radius: float) -> Record:
    """Equation 14: the likelihood of each time, as a function of the distance, cut into three Gaussians."""
    longest, margin = float(drift.time_of(gas_radius)), _MARGIN * drift.time_sigma
    times, step = np.linspace(-margin, longest + margin, _ROWS, retstep=True)
    distance = gas_radius * (np.arange(100)[:, None] + 0.5) / 100
    length = max(drift.ionisation_length, 1e-6)
    ways = np.minimum(np.sqrt(gas_radius**2 - distance**2), 10 * length) * np.linspace(0, 1, 41)
    chance, radius = -np.diff(np.exp(-ways / length)), np.hypot(distance, (ways[:, 1:] + ways[:, :-1]) / 2)
    sigma = max(drift.time_sigma, float(step))
    likelihood = chance * np.exp(-0.5 * ((times[:, None, None] - drift.time_of(radius)) / sigma) ** 2)
    kind = np.digitize((radius - distance) / gas_radius, _SHORTFALLS)
    by_kind = np.stack([(likelihood * (kind == k)).sum(axis=2) for k in range(KINDS_OF_HIT)], axis=1) + 1e-200

    def moments(weights: Floats) -> tuple[Floats, Floats, Floats]:
        total = weights.sum(axis=-1)
        mean = weights @ distance[:, 0] / total
        return total, mean, weights @ distance[:, 0] ** 2 / total - mean**2 + (gas_radius / 100) ** 2

    table = np.zeros(1, DRIFT_TABLE)[0]
    table["first_time"], table["step"], rows = times[0], step, table["rows"]
    total, mean, variance = moments(by_kind.sum(axis=1))
    density = np.maximum(total / 100 * longest / (math.sqrt(2 * math.pi) * sigma), _LEAST_DENSITY)
    rows["whole"][:, :4] = np.column_stack([mean, variance, np.gradient(mean, step), density])
    parts, means, variances = moments(by_kind)
    for name, values in (("shares", parts / total[:, None]), ("radii", means), ("variances", variances)):
        rows[name] = np.pad(values, ((0, 0), (0, LANES - KINDS_OF_HIT)))
    return table


def radii_after(table: Record, drift_times: Floats, beyond: float | None = None) -> Floats:
    """The mean distance of the tracks that give these drift times; `beyond`, if given, where no track could."""
    times = table["first_time"] + table["step"] * np.arange(_ROWS)
    return np.interp(drift_times, times, table["rows"]["whole"][:, 0], left=beyond, right=beyond)


@inline
def is_too_early(table: Record, drift_time: float) -> bool:
    return drift_time < table.first_time


@inline
def is_possible(table: Record, drift_time: float) -> bool:
    return 0 <= drift_time - table.first_time <= table.step * (_ROWS - 1)


@inline
def _place(table: Record, drift_time: float) -> tuple[int, float]:
    place = (drift_time - table.first_time) / table.step
    place = min(place, _ROWS - 1.001) if place > 0 else 0.0
    return int(place), place - int(place)


@inline
def _between(low: Floats, high: Floats, share: float) -> Vector:
    return load(low) + share * (load(high) - load(low))


@helper
def read_time(node: Record, t0: float, model: Record) -> None:
    """Set what the node's hit measures, if the track entered at t0."""
    i, share = _place(model.drift, node.time - t0)
    low, high = model.drift.rows[i], model.drift.rows[i + 1]
    whole = _between(low.whole, high.whole, share)
    node.radius, node.variance, node.speed = whole[0], whole[1], whole[2]
    node.cost = node.along_cost - 2 * math.log(whole[3])
    node.is_central = node.radius < max(model.near_wire, _CENTRAL * math.sqrt(node.variance))
    store(node.shares, _between(low.shares, high.shares, share))
    store(node.radii, _between(low.radii, high.radii, share))
    store(node.variances, _between(low.variances, high.variances, share))


@helper
def is_late(node: Record, distance: float, variance: float) -> bool:
    """Whether the late tail explains a track at this distance, on the hit's side, better than the whole does."""
    shortfall, whole, late = node.radius - distance, variance + node.variance, variance + node.variances[LATE]
    if shortfall <= 0 or shortfall * shortfall < 4 * whole:
        return False
    gain = shortfall * shortfall / whole - (node.radii[LATE] - distance) ** 2 / late
    return gain > math.log(late / (whole * node.shares[LATE] ** 2))


@helper
def time_factor(node: Record, side: int, distance: float, variance: float) -> tuple[float, float, float]:
    """Equation 15: −2 ln of the hit's likelihood with its late tail, for a track known from the other hits; and the
    first and minus the second derivative of ln likelihood by that track's distance. Side 0 is either."""
    total, first, second = 1e-30, 0.0, 0.0
    for sign in range(side or -1, (side or 1) + 1, 2):
        for kind in range(KINDS_OF_HIT):
            weight, residual = 1 / (variance + node.variances[kind]), sign * node.radii[kind] - distance
            part = node.shares[kind] * math.sqrt(weight / (2 * math.pi)) * math.exp(-0.5 * residual * residual * weight)
            total, first = total + part, first + part * residual * weight
            second += part * weight * (residual * residual * weight - 1)
    return -2 * math.log(total), first / total, (first / total) ** 2 - second / total


@kernel
def retime(chain: Records, times: Floats, t0: float, t0_variance: float, models: Records) -> None:
    """Give the chain's hits other times, and its filter this prior for t₀."""
    chain[0].start[T0], chain[0].Q[T0, T0] = 0.0, t0_variance
    for n in range(len(chain)):
        if chain[n].node.row >= 0:
            chain[n].node.time = times[n]
            read_time(chain[n].node, t0, models[0])


@kernel
def t0_from_times(nodes: Records, middle: float, models: Records) -> tuple[float, float, float]:
    """Equation 16: the mean and variance of t₀, given only that drift times fill their range; and ln of how likely
    they then are.

    `middle` is the median of the hits' times.
    """
    model = models[0]
    table = model.drift
    span = table.step * _ROWS
    best, total, first, second = -math.inf, 0.0, 0.0, 0.0
    for trial in range(_T0_TRIALS):
        drift_time = table.first_time + span * trial / _T0_TRIALS
        log, product = 0.0, 1.0
        for n in range(len(nodes)):
            i, share = _place(table, nodes[n].time - middle + drift_time)
            product *= _STRAY + (1 - share) * table.rows[i].whole[3] + share * table.rows[i + 1].whole[3]
            if n % 64 == 63:
                log, product = log + math.log(product), 1.0
        log += math.log(product)
        fading, best = math.exp(min(best - log, 0.0)), max(best, log)
        weight = math.exp(log - best)
        total, first = fading * total + weight, fading * first + weight * drift_time
        second = fading * second + weight * drift_time * drift_time
    variance = second / total - (first / total) ** 2 + (span / _T0_TRIALS) ** 2
    return middle - first / total, variance, best + math.log(total)
