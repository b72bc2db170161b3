"""Seeds from two stereo pairs, which need no four hits in one view. The calorimeter hit serves as a pair too.

Two pairs fix the four linear parameters at each turn rate of a grid, and each seed keeps the rate that passes nearest
the most clusters. The rates are taken a batch at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Record, Records
from recon.base.jit import helper, inline
from recon.kernels.batches import (
    WIDTH,
    Batch,
    at_most,
    batch_record,
    load_batch,
    positive_part,
    repeated,
    store_batch,
)
from recon.kernels.finding.sweeps import rough_cos_sin
from recon.kernels.work_space import scratch
from recon.settings import Settings

Four = tuple[int, int, int, int]  # points
Chain = tuple[int, int]  # of points: the first, and the number that ends it

_RATES = batch_record("k")
# What a and b each add to a point's u.
_LEVERS = batch_record("by_a by_b")


class SeedTables(NamedTuple):
    """Work space."""

    points: Records  # the clusters, then the calorimeter hit's x and y
    rates: Records
    levers: Records  # (batch of rates, point)


def seed_tables(points: Records, turn_rates: Floats) -> SeedTables:
    batches = -(-len(turn_rates) // WIDTH)
    return SeedTables(points, scratch(_RATES, batches), scratch(_LEVERS, batches * len(points)).reshape(batches, -1))


@inline
def fill_rates(tables: SeedTables, turn_rates: Floats) -> None:
    for b in range(len(tables.rates)):
        for g in range(WIDTH):
            tables.rates[b]["k"][g] = turn_rates[b * WIDTH + g] if b * WIDTH + g < len(turn_rates) else math.nan


@helper
def fill_levers(tables: SeedTables, i: int) -> None:
    """Of one point."""
    point = tables.points[i]
    for b in range(len(tables.rates)):
        (cos, sin), levers = rough_cos_sin(load_batch(tables.rates[b]["k"]) * point["z"]), tables.levers[b, i]
        store_batch(levers["by_a"], cos * point["cos"] + sin * point["sin"])
        store_batch(levers["by_b"], cos * point["sin"] - sin * point["cos"])


@inline
def elimination(points: Records, four: Four) -> tuple[Any, ...]:
    """The first pair gives the centre in terms of a and b, which leaves two equations for those."""
    i, j, m, n = points[four[0]], points[four[1]], points[four[2]], points[four[3]]
    inverse = np.float32(1) / (i["cos"] * j["sin"] - i["sin"] * j["cos"])
    xi, xj, yi, yj = j["sin"] * inverse, -i["sin"] * inverse, -j["cos"] * inverse, i["cos"] * inverse
    mi, mj = m["cos"] * xi + m["sin"] * yi, m["cos"] * xj + m["sin"] * yj
    ni, nj = n["cos"] * xi + n["sin"] * yi, n["cos"] * xj + n["sin"] * yj
    ui, uj = i["u"], j["u"]
    return xi, xj, yi, yj, mi, mj, ni, nj, ui, uj, m["u"] - mi * ui - mj * uj, n["u"] - ni * ui - nj * uj


@inline
def _levers_of(levers: Record) -> tuple[Batch, Batch]:
    return load_batch(levers["by_a"]), load_batch(levers["by_b"])


@inline
def solution(levers: Records, batch: int, four: Four, eliminated: tuple[Any, ...]) -> tuple[Batch, ...]:
    """x0, y0, a and b."""
    xi, xj, yi, yj, mi, mj, ni, nj, ui, uj, um, un = eliminated
    (ai, bi), (aj, bj) = _levers_of(levers[batch, four[0]]), _levers_of(levers[batch, four[1]])
    (am, bm), (an, bn) = _levers_of(levers[batch, four[2]]), _levers_of(levers[batch, four[3]])
    am, bm = am - mi * ai - mj * aj, bm - mi * bi - mj * bj
    an, bn = an - ni * ai - nj * aj, bn - ni * bi - nj * bj
    inverse = 1 / (am * bn - an * bm)
    a, b = (um * bn - un * bm) * inverse, (am * un - an * um) * inverse
    left_i, left_j = ui - a * ai - b * bi, uj - a * aj - b * bj
    return xi * left_i + xj * left_j, yi * left_i + yj * left_j, a, b


@inline
def limits_of(bend: float, settings: Settings) -> tuple[float, ...]:
    p_low, p_high = settings.p_min / bend, settings.p_max / bend
    low, high = math.tan(settings.pitch_min), math.tan(settings.pitch_max)
    return p_low * p_low, p_high * p_high, low * low, high * high, settings.centre_max, settings.approach_max


@inline
def _passes(helices: tuple[Batch, ...], k: Batch, limits: tuple[float, ...]) -> tuple[int, int, int]:
    """Bits for those inside the window in momentum; in pitch as well; and centred near the beam as well."""
    (x0, y0, a, b), (p_low, p_high, slope_low, slope_high, centre_max, approach_max) = helices, limits
    radius_squared, k_squared = a * a + b * b, k * k
    slope = radius_squared * k_squared
    momentum = at_most(p_low * k_squared, slope + 1) & at_most(slope + 1, p_high * k_squared)
    pitch = momentum & at_most(slope_low, slope) & at_most(slope, slope_high)
    centred = pitch & at_most(abs(x0), centre_max) & at_most(abs(y0), centre_max)
    if centred:
        centred &= at_most(abs(np.sqrt(x0 * x0 + y0 * y0) - np.sqrt(radius_squared)), approach_max)
    return momentum, pitch, centred


@inline
def _closeness(tables: SeedTables, batch: int, helices: tuple[Batch, ...], scored: Chain, width: float) -> Batch:
    """Each cluster adds its weight if the helix goes through it, and nothing if it passes `width` away."""
    (x0, y0, a, b), total, squared = helices, repeated(0), np.float32(width * width)
    i, end = scored
    while i < end:
        point, (by_a, by_b) = tables.points[i], _levers_of(tables.levers[batch, i])
        offset = point.u - x0 * point.cos - y0 * point.sin - a * by_a - b * by_b
        near = squared - offset * offset
        if point.along_scale > 0:
            offset = point.along - y0 * point.cos + x0 * point.sin + a * by_b - b * by_a
            near = near - offset * offset * (point.along_scale * squared)
        total, i = total + point.weight * positive_part(near), point.following
    return total / squared


@helper
def best_rate(
    tables: SeedTables, scored: Chain, four: Four, limits: Any, width: float, counts: Record, seed: Record
) -> bool:
    """Fill `seed` with its best helix inside the cuts, if it has one."""
    counts.tried += 1
    eliminated, any_momentum, any_pitch, seed.rank = elimination(tables.points, four), 0, 0, -1.0
    for batch in range(len(tables.rates)):
        helices, k = solution(tables.levers, batch, four, eliminated), load_batch(tables.rates[batch].k)
        momentum, pitch, centred = _passes(helices, k, limits)
        any_momentum, any_pitch = any_momentum | momentum, any_pitch | pitch
        if centred:
            closeness = _closeness(tables, batch, helices, scored, width)
            for g in range(WIDTH):
                if centred >> g & 1 and closeness[g] > seed.rank:
                    seed.x0, seed.y0, seed.a, seed.b = helices[0][g], helices[1][g], helices[2][g], helices[3][g]
                    seed.k, seed.rank = k[g], closeness[g]
    counts.momentum += any_momentum != 0
    counts.pitch += any_pitch != 0
    counts.centre += seed.rank >= 0
    return bool(seed.rank >= 0)
