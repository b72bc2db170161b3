"""Seeds from two stereo pairs, which need no four hits in one view.

A pair is two clusters near in z on wires that cross; the calorimeter hit serves as one too. Two pairs fix the
four linear parameters at each turn rate of a grid, and each seed keeps the rate that passes nearest the most
clusters. The inner loops are in single precision and free of branches, so that they vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.candidates import CALORIMETER_HIT, NO_HIT, SearchSpace
from recon.kernels.finding.compton import are_together, cluster_end, crossing_along, wires_cross
from recon.settings import Settings

Singles = np.ndarray[Any, np.dtype[np.float32]]
_f = np.float32

# A track's slope is below about 2, and a 30° stereo angle doubles its travel on the wires.
_TRAVEL_PER_Z = 2.0
# Pairs nearer than this in z lie on too short an arc.
_PAIRS_APART = 150.0
# Stepping through the seeds by a prime spreads a partial search evenly over them.
_STRIDE = 1_000_003
_ALWAYS_TRIED = 12
_VECTOR = 16
# The weight of a cluster. Closeness is summed in integers, since those vectorise.
_WHOLE = 1024
_U, _Z, _COS, _SIN, _WEIGHT, _ALONG, _ALONG_SCALE = range(7)
_IN_MOMENTUM, _IN_PITCH, _CENTRED = 1, 3, 7


class SeedTables(NamedTuple):
    """Work space. The points are the clusters, then the calorimeter hit's x and y, then padding."""

    rows: Ints  # by point: its first row
    points: Singles  # (7, point)
    by_point: Singles  # (point, 2, k): what a and b each add to u
    by_rate: Singles  # (k, 2, point): the same, laid out for sums over points
    rates: Singles
    passed: np.ndarray  # by k: which cuts one seed passes
    pairs: Ints


def seed_tables(hits: int, rates: int, pairs: int) -> SeedTables:
    room = -(-(hits + 2) // _VECTOR) * _VECTOR
    return SeedTables(
        np.empty(room, np.int64),
        np.zeros((7, room), _f),
        np.empty((room, 2, rates), _f),
        np.empty((rates, 2, room), _f),
        np.empty(rates, _f),
        np.empty(rates, np.int32),
        np.empty((pairs + 1, 2), np.int64),
    )


@inline
def _find_clusters(rows: Records, usable: Mask, worth: Floats, tables: SeedTables, settings: Settings) -> int:
    """Merge neighbouring straws. Returns how many clusters there are."""
    count, start, points = 0, 0, tables.points
    while start < len(rows):
        if not usable[start]:
            start += 1
            continue
        end = cluster_end(rows, usable, start)
        u = z = along = 0.0
        for i in range(start, end):
            u, z, along = u + rows[i].u / rows[i].spread, z + rows[i].turn_z, along + rows[i].along
        tables.rows[count], size = start, end - start
        points[_U, count], points[_Z, count], points[_WEIGHT, count] = u / size, z / size, _WHOLE * worth[start]
        points[_COS, count], points[_SIN, count] = rows[start].cos, rows[start].sin
        if not math.isnan(along):
            points[_ALONG, count], points[_ALONG_SCALE, count] = along / size, 1 / settings.along_road**2
        count, start = count + 1, end
    return count


@inline
def is_pair(first: Record, second: Record, settings: Settings) -> bool:
    travel = _TRAVEL_PER_Z * abs(second.z - first.z)
    if not (are_together(first, second, settings) and wires_cross(first, second, 0.5 * travel)):
        return False
    along_first, along_second = crossing_along(first, second)
    reach = settings.along_road + travel
    return not (abs(along_first - first.along) > reach or abs(along_second - second.along) > reach)


@inline
def _find_pairs(rows: Records, clusters: int, tables: SeedTables, settings: Settings) -> int:
    """Returns how many pairs there are; only `pairs_max` are stored."""
    count = 0
    for i in range(clusters):
        for j in range(i + 1, clusters):
            first, second = rows[tables.rows[i]], rows[tables.rows[j]]
            if second.z - first.z > settings.pair_gap:
                break
            # Two dropped hits cross wherever a Compton electron went.
            is_worth_it = max(tables.points[_WEIGHT, i], tables.points[_WEIGHT, j]) == _WHOLE
            if is_worth_it and is_pair(first, second, settings):
                if count < settings.pairs_max:
                    tables.pairs[count, 0], tables.pairs[count, 1] = i, j
                count += 1
    return count


@inline
def _levers(phase: Any, cos_view: Any, sin_view: Any) -> tuple[Any, Any]:
    """What a and b each add to u. Sines to 1e-4, by series in the half angle."""
    half = _f(0.5) * phase - _f(math.pi) * np.floor(phase * _f(0.5 / math.pi) + _f(0.5))
    t = half * half
    sin = half * (_f(1) + t * (_f(-1 / 6) + t * (_f(1 / 120) + t * (_f(-1 / 5040) + t * _f(1 / 362880)))))
    cos = _f(1) + t * (_f(-1 / 2) + t * (_f(1 / 24) + t * (_f(-1 / 720) + t * _f(1 / 40320))))
    cos, sin = cos * cos - sin * sin, _f(2) * sin * cos
    return cos * cos_view + sin * sin_view, cos * sin_view - sin * cos_view


@helper
def fill_phases(tables: SeedTables, size: int) -> None:
    """Working each layout out afresh is several times as fast as transposing the other."""
    points, rates, by_point, by_rate = tables.points, tables.rates, tables.by_point, tables.by_rate
    for g in range(len(rates)):
        k = rates[g]
        for i in range(size):
            by_rate[g, 0, i], by_rate[g, 1, i] = _levers(k * points[_Z, i], points[_COS, i], points[_SIN, i])
    for i in range(size):
        z, cos, sin = points[_Z, i], points[_COS, i], points[_SIN, i]
        for g in range(len(rates)):
            by_point[i, 0, g], by_point[i, 1, g] = _levers(rates[g] * z, cos, sin)


@inline
def elimination(points: Singles, seed: tuple[int, int, int, int]) -> tuple[Any, ...]:
    """The first pair gives the centre in terms of a and b, which leaves two equations for those."""
    i, j, m, n = seed
    cos_i, sin_i, cos_j, sin_j = points[_COS, i], points[_SIN, i], points[_COS, j], points[_SIN, j]
    inverse = _f(1) / (cos_i * sin_j - sin_i * cos_j)
    xi, xj, yi, yj = sin_j * inverse, -sin_i * inverse, -cos_j * inverse, cos_i * inverse
    mi, mj = points[_COS, m] * xi + points[_SIN, m] * yi, points[_COS, m] * xj + points[_SIN, m] * yj
    ni, nj = points[_COS, n] * xi + points[_SIN, n] * yi, points[_COS, n] * xj + points[_SIN, n] * yj
    ui, uj = points[_U, i], points[_U, j]
    return xi, xj, yi, yj, mi, mj, ni, nj, ui, uj, points[_U, m] - mi * ui - mj * uj, points[_U, n] - ni * ui - nj * uj


@inline
def solution(table: Singles, seed: tuple[int, int, int, int], eliminated: tuple[Any, ...], g: int) -> tuple[Any, ...]:
    """x0, y0, a and b at one turn rate."""
    i, j, m, n = seed
    xi, xj, yi, yj, mi, mj, ni, nj, ui, uj, um, un = eliminated
    ai, aj, bi, bj = table[i, 0, g], table[j, 0, g], table[i, 1, g], table[j, 1, g]
    am, bm = table[m, 0, g] - mi * ai - mj * aj, table[m, 1, g] - mi * bi - mj * bj
    an, bn = table[n, 0, g] - ni * ai - nj * aj, table[n, 1, g] - ni * bi - nj * bj
    inverse = _f(1) / (am * bn - an * bm)
    a, b = (um * bn - un * bm) * inverse, (am * un - an * um) * inverse
    left_i, left_j = ui - a * ai - b * bi, uj - a * aj - b * bj
    return xi * left_i + xj * left_j, yi * left_i + yj * left_j, a, b


@inline
def _apply_cuts(tables: SeedTables, seed: tuple[int, int, int, int], eliminated: tuple[Any, ...], limits: Any) -> int:
    """Fill `passed`, and return the most that any turn rate passes."""
    p_low, p_high, slope_low, slope_high, centre_max, approach_max = limits
    table, rates, passed, most = tables.by_point, tables.rates, tables.passed, np.int32(0)
    for g in range(len(rates)):
        x0, y0, a, b = solution(table, seed, eliminated, g)
        radius_squared, k_squared = a * a + b * b, rates[g] * rates[g]
        slope = radius_squared * k_squared
        momentum = (p_low * k_squared <= slope + _f(1)) & (slope + _f(1) <= p_high * k_squared)
        pitch = momentum & (slope_low <= slope) & (slope <= slope_high)
        approach = abs(np.sqrt(x0 * x0 + y0 * y0) - np.sqrt(radius_squared))
        centred = pitch & (abs(x0) < centre_max) & (abs(y0) < centre_max) & (approach <= approach_max)
        passed[g] = code = np.int32(momentum + 2 * pitch + 4 * centred)
        most = np.int32(most | code)
    return int(most)


@inline
def _closeness(tables: SeedTables, size: int, helix: tuple[Any, ...], g: int, scale: Any, is_placed: bool) -> int:
    (x0, y0, a, b), points, table, total = helix, tables.points, tables.by_rate, np.int32(0)
    for i in range(size):
        cos, sin, by_a, by_b = points[_COS, i], points[_SIN, i], table[g, 0, i], table[g, 1, i]
        offset = points[_U, i] - x0 * cos - y0 * sin - a * by_a - b * by_b
        near = _f(1) - offset * offset * scale
        if is_placed:
            offset = points[_ALONG, i] - y0 * cos + x0 * sin + a * by_b - b * by_a
            near -= offset * offset * points[_ALONG_SCALE, i]
        total = np.int32(total + np.int32(points[_WEIGHT, i] * (near if near > _f(0) else _f(0))))
    return int(total)


@helper
def _best_rate(
    tables: SeedTables, size: int, four: Any, limits: Any, scale: Any, is_placed: bool, counts: Record, seed: Record
) -> bool:
    """Fill `seed` with its best helix inside the cuts, if it has one."""
    eliminated = elimination(tables.points, four)
    most = _apply_cuts(tables, four, eliminated, limits)
    counts.momentum += most >= _IN_MOMENTUM
    counts.pitch += most >= _IN_PITCH
    if most < _CENTRED:
        return False
    counts.centre += 1
    best_score = -1
    for g in range(len(tables.rates)):
        if tables.passed[g] == _CENTRED:
            helix = solution(tables.by_point, four, eliminated, g)
            score = _closeness(tables, size, helix, g, scale, is_placed)
            if score > best_score:
                seed.x0, seed.y0, seed.a, seed.b = helix
                seed.k, seed.rank, best_score = tables.rates[g], score / _WHOLE, score
    return True


@inline
def _add_calorimeter(tables: SeedTables, clusters: int, calorimeter: tuple[float, float, float]) -> None:
    """As two points without weight, which measure x and y."""
    x, y, z = calorimeter
    points = tables.points
    points[_U, clusters], points[_Z, clusters], points[_COS, clusters] = x, z, 1.0
    points[_U, clusters + 1], points[_Z, clusters + 1], points[_SIN, clusters + 1] = y, z, 1.0
    tables.rows[clusters] = tables.rows[clusters + 1] = CALORIMETER_HIT


@kernel
def find_seeds(
    search: SearchSpace,
    usable: Mask,
    from_calorimeter: bool,
    share: float,
    tables: SeedTables,
    settings_table: Records,
    seeds: Records,
) -> tuple[int, int, int]:
    """Combine each pair with the calorimeter hit, or with each later pair, until as many were tried as `seeds` holds.

    Returns the numbers of clusters, of pairs and of seeds inside the cuts.
    """
    settings = settings_table[0]
    hits = search.hits.rows
    clusters = _find_clusters(hits, usable, search.road.worth, tables, settings)
    pairs = _find_pairs(hits, clusters, tables, settings)
    early, size = min(pairs, settings.pairs_max), (clusters + 1 + _VECTOR) // _VECTOR * _VECTOR
    late, width = (1, settings.calorimeter_road) if from_calorimeter else (early, settings.seed_road)
    if from_calorimeter:
        _add_calorimeter(tables, clusters, search.calorimeter)
        tables.pairs[early, 0], tables.pairs[early, 1] = clusters, clusters + 1
    is_placed = False
    for i in range(clusters):
        is_placed |= tables.points[_ALONG_SCALE, i] > 0
    for g in range(len(tables.rates)):
        tables.rates[g] = search.turn_rates[g]
    fill_phases(tables, size)
    bend, counts, found, total = search.detector.bend, search.counts, 0, early * late
    limits = (
        _f((settings.p_min / bend) ** 2),
        _f((settings.p_max / bend) ** 2),
        _f(math.tan(settings.pitch_min) ** 2),
        _f(math.tan(settings.pitch_max) ** 2),
        _f(settings.centre_max),
        _f(settings.approach_max),
    )
    # A track gives many seeds, so a share of them will do. Half of `total` are in the wrong order.
    steps = total if from_calorimeter else min(total, 2 * _ALWAYS_TRIED + int(share * total))
    stride = _STRIDE if total > min(steps, len(seeds)) and total % _STRIDE else 1
    for step in range(steps):
        first, second = divmod(step * stride % total, late)
        second = early if from_calorimeter else second
        i, j, m, n = tables.pairs[first, 0], tables.pairs[first, 1], tables.pairs[second, 0], tables.pairs[second, 1]
        if tables.points[_Z, m] - tables.points[_Z, j] < _PAIRS_APART:
            continue
        if not (from_calorimeter or are_together(hits[tables.rows[j]], hits[tables.rows[m]], settings)):
            continue
        if counts.tried == len(seeds):
            counts.bounded = 1
            break
        counts.tried += 1
        seed, rows = seeds[found], tables.rows
        seed.seed0, seed.seed1, seed.seed2, seed.seed3, seed.seed4 = rows[i], rows[j], rows[m], rows[n], NO_HIT
        found += _best_rate(tables, size, (i, j, m, n), limits, _f(1 / (width * width)), is_placed, counts, seed)
    return clusters, pairs, found
