"""Seeds from two stereo pairs, which need no four hits in one view. The calorimeter hit serves as a pair too.

Two pairs fix the four linear parameters at each turn rate of a grid, and each seed keeps the rate that passes nearest
the most clusters. The rates are taken a batch at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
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
from recon.kernels.finding.candidates import NO_HIT, SearchSpace
from recon.kernels.finding.compton import are_together
from recon.kernels.finding.pairs import PAIR, POINT, add_calorimeter, find_clusters, find_pairs, link_scored
from recon.kernels.finding.sweeps import rough_cos_sin
from recon.kernels.work_space import scratch
from recon.settings import Settings

Four = tuple[int, int, int, int]  # points
Chain = tuple[int, int]  # of points: the first, and the number that ends it

# Pairs nearer than this in z lie on too short an arc.
_PAIRS_APART = 150.0
# Stepping through the seeds by a prime spreads a partial search evenly over them.
_STRIDE = 1_000_003
_ALWAYS_TRIED = 12

_RATES = batch_record("k")
# What a and b each add to a point's u.
_LEVERS = batch_record("by_a by_b")


class SeedTables(NamedTuple):
    """Work space."""

    points: Records  # the clusters, then the calorimeter hit's x and y
    pairs: Records
    rates: Records
    levers: Records  # (batch of rates, point)


def seed_tables(hits: int, rates: int, pairs: int) -> SeedTables:
    points, batches = hits + 2, -(-rates // WIDTH)
    levers = scratch(_LEVERS, batches * points).reshape(batches, points)
    return SeedTables(scratch(POINT, points), scratch(PAIR, pairs + 1), scratch(_RATES, batches), levers)


@inline
def fill_levers(tables: SeedTables, turn_rates: Floats, count: int) -> None:
    """For the first `count` points."""
    for b in range(len(tables.rates)):
        for g in range(WIDTH):
            tables.rates[b]["k"][g] = turn_rates[b * WIDTH + g] if b * WIDTH + g < len(turn_rates) else math.nan
        k = load_batch(tables.rates[b]["k"])
        for i in range(count):
            point, levers = tables.points[i], tables.levers[b, i]
            cos, sin = rough_cos_sin(k * point["z"])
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
def _limits(bend: float, settings: Settings) -> tuple[float, ...]:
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
def _best_rate(
    tables: SeedTables, scored: Chain, four: Four, limits: Any, width: float, counts: Record, seed: Record
) -> bool:
    """Fill `seed` with its best helix inside the cuts, if it has one."""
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
    seed.score = seed.rank
    counts.momentum += any_momentum != 0
    counts.pitch += any_pitch != 0
    counts.centre += seed.rank >= 0
    return bool(seed.rank >= 0)


@kernel
def find_seeds(
    search: SearchSpace,
    usable: Mask,
    from_calorimeter: bool,
    is_crowded: bool,
    share: float,
    tables: SeedTables,
    settings_table: Records,
    seeds: Records,
) -> tuple[int, int, int]:
    """Combine each pair with the calorimeter hit, or with each later pair, until as many were tried as `seeds` holds.

    Returns the numbers of clusters, of pairs and of seeds inside the cuts.
    """
    settings, hits, points = settings_table[0], search.hits.rows, tables.points
    clusters = find_clusters(hits, usable, search.road.worth, settings, points)
    pairs = find_pairs(hits, points, clusters, settings, tables.pairs)
    early = min(pairs, settings.pairs_max)
    late, width = (1, settings.calorimeter_road) if from_calorimeter else (early, settings.seed_road)
    add_calorimeter(search.calorimeter, points, clusters, tables.pairs[early])
    # A crowd's dropped hits lie near any helix, and would only take time.
    scored = link_scored(points, clusters, 1.0 if is_crowded else 0.0), clusters
    fill_levers(tables, search.turn_rates, clusters + 2)
    limits, counts, found, total = _limits(search.detector.bend, settings), search.counts, 0, early * late
    # A track gives many seeds, so a share of them will do. Half of `total` are in the wrong order.
    steps = total if from_calorimeter else min(total, 2 * _ALWAYS_TRIED + int(share * total))
    stride = _STRIDE if total > min(steps, len(seeds)) and total % _STRIDE else 1
    for step in range(steps):
        place, partner = divmod(step * stride % total, late)
        first, second = tables.pairs[place], tables.pairs[early if from_calorimeter else partner]
        four = first.first, first.second, second.first, second.second
        i, j, m, n = points[four[0]], points[four[1]], points[four[2]], points[four[3]]
        if m.z - j.z < _PAIRS_APART or not (from_calorimeter or are_together(hits[j.row], hits[m.row], settings)):
            continue
        if counts.tried == len(seeds):
            counts.bounded = 1
            break
        counts.tried += 1
        seed = seeds[found]
        seed.seed0, seed.seed1, seed.seed2, seed.seed3, seed.seed4 = i.row, j.row, m.row, n.row, NO_HIT
        found += _best_rate(tables, scored, four, limits, width, counts, seed)
    return clusters, pairs, found
