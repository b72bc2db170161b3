"""Seeds from two stereo pairs, which need no four hits in one view.

A pair is two clusters near in z on wires that cross; the calorimeter hit serves as one too. Two pairs fix the
four linear parameters at each turn rate of a grid. Each seed keeps the rate that passes nearest the most
clusters, and the best seeds are fitted to the hits around them and then judged.
"""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.candidates import NO_HIT, VALID, SearchSpace, judge, parameters_of
from recon.kernels.finding.compton import cluster_end, crossing_along, wires_cross
from recon.kernels.finding.helices import Parameters, cos_sin, has_centre, has_momentum, has_pitch, offset_of
from recon.kernels.finding.helix_fit import refine
from recon.kernels.finding.roads import fill_radius_vectors
from recon.settings import Settings

# A track's slope is below about 2, and a 30° stereo angle doubles its travel on the wires.
_TRAVEL_PER_Z = 2.0
# Pairs nearer than this in z lie on too short an arc.
_PAIRS_APART = 150.0
# Stepping through the seeds by a prime spreads a bounded search evenly over them.
_STRIDE = 1_000_003
# Once a helix convinces, seeds that pass near less than this share of its clusters are not fitted.
_WEAK_SEED = 0.7
# Two fits whose lengths differ by less than this in all, mm, have found the same helix.
_SAME_HELIX = 4.0


class SeedPoints(NamedTuple):
    """Clusters, with the calorimeter hit's x and y as the last two if it is used."""

    rows: Ints
    lines: Floats  # (5, point): u, z, cos α, sin α, weight
    by_point: Floats  # (2, point, k): what a and b each add to u
    by_rate: Floats  # (2, k, point): the same, laid out for sums over points


@kernel
def find_clusters(rows: Records, usable: Mask, first_rows: Ints, lines: Floats) -> int:
    """Merge neighbouring straws. Returns how many clusters there are."""
    count, start = 0, 0
    while start < len(rows):
        if not usable[start]:
            start += 1
            continue
        end = cluster_end(rows, usable, start)
        u = z = 0.0
        for i in range(start, end):
            u, z = u + rows[i].u / (end - start), z + rows[i].z / (end - start)
        first_rows[count] = start
        lines[0, count], lines[1, count], lines[4, count] = u, z, 1.0
        lines[2, count], lines[3, count] = rows[start].cos, rows[start].sin
        count, start = count + 1, end
    return count


@inline
def _is_pair(first: Record, second: Record, settings: Settings) -> bool:
    travel = _TRAVEL_PER_Z * abs(second.z - first.z)
    if not wires_cross(first, second, 0.5 * travel):
        return False
    along_first, along_second = crossing_along(first, second)
    reach = settings.along_road + travel
    return not (abs(along_first - first.along) > reach or abs(along_second - second.along) > reach)


@kernel
def find_pairs(rows: Records, first_rows: Ints, settings: Settings, pairs: Ints) -> int:
    """Returns how many pairs there are; only as many as fit are stored."""
    count = 0
    for i in range(len(first_rows)):
        for j in range(i + 1, len(first_rows)):
            first, second = rows[first_rows[i]], rows[first_rows[j]]
            if second.z - first.z > settings.pair_gap:
                break
            if _is_pair(first, second, settings):
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = i, j
                count += 1
    return count


@kernel
def fill_tables(points: SeedPoints, turn_rates: Floats) -> None:
    lines, by_point, by_rate = points.lines, points.by_point, points.by_rate
    for i in range(lines.shape[1]):
        z, cos_view, sin_view = lines[1, i], lines[2, i], lines[3, i]
        for g in range(len(turn_rates)):
            cos, sin = cos_sin(turn_rates[g] * z)
            by_point[0, i, g], by_point[1, i, g] = cos * cos_view + sin * sin_view, cos * sin_view - sin * cos_view
    for g in range(len(turn_rates)):
        for i in range(lines.shape[1]):
            by_rate[0, g, i], by_rate[1, g, i] = by_point[0, i, g], by_point[1, i, g]


@helper
def solve_seed(points: SeedPoints, seed: tuple[int, int, int, int], solutions: Floats) -> None:
    """x0, y0, a and b at every turn rate. The first pair gives the centre in terms of a and b."""
    i, j, m, n = seed
    lines, table = points.lines, points.by_point
    cross = lines[2, i] * lines[3, j] - lines[3, i] * lines[2, j]
    xi, xj, yi, yj = lines[3, j] / cross, -lines[3, i] / cross, -lines[2, j] / cross, lines[2, i] / cross
    mi, mj = lines[2, m] * xi + lines[3, m] * yi, lines[2, m] * xj + lines[3, m] * yj
    ni, nj = lines[2, n] * xi + lines[3, n] * yi, lines[2, n] * xj + lines[3, n] * yj
    ui, uj = lines[0, i], lines[0, j]
    um, un = lines[0, m] - mi * ui - mj * uj, lines[0, n] - ni * ui - nj * uj
    for g in range(table.shape[2]):
        ai, aj, bi, bj = table[0, i, g], table[0, j, g], table[1, i, g], table[1, j, g]
        am, bm = table[0, m, g] - mi * ai - mj * aj, table[1, m, g] - mi * bi - mj * bj
        an, bn = table[0, n, g] - ni * ai - nj * aj, table[1, n, g] - ni * bi - nj * bj
        inverse = 1 / (am * bn - an * bm)
        a, b = (um * bn - un * bm) * inverse, (am * un - an * um) * inverse
        left_i, left_j = ui - a * ai - b * bi, uj - a * aj - b * bj
        solutions[0, g], solutions[1, g] = xi * left_i + xj * left_j, yi * left_i + yj * left_j
        solutions[2, g], solutions[3, g] = a, b


@inline
def _closeness(points: SeedPoints, solutions: Floats, g: int, width: float) -> float:
    x0, y0, a, b = solutions[0, g], solutions[1, g], solutions[2, g], solutions[3, g]
    lines, table, total, scale = points.lines, points.by_rate, 0, 1 / (width * width)
    for i in range(lines.shape[1]):
        offset = lines[0, i] - x0 * lines[2, i] - y0 * lines[3, i] - a * table[0, g, i] - b * table[1, g, i]
        near = 1 - offset * offset * scale
        total += int(np.int32(lines[4, i] * (near if near > 0 else 0.0) * 1024))  # a sum of integers vectorises
    return total / 1024


@helper
def _best_rate(
    points: SeedPoints, solutions: Floats, search: SearchSpace, width: float, settings: Settings, seed: Record
) -> None:
    """Fill `seed` with its best helix inside the cuts, if it has one."""
    counts, best, best_score = search.counts, -1, -1.0
    low, high = math.tan(settings.pitch_min) ** 2, math.tan(settings.pitch_max) ** 2
    momentum = pitch = centre = 0
    for g in range(len(search.turn_rates)):
        k, radius_squared = search.turn_rates[g], solutions[2, g] ** 2 + solutions[3, g] ** 2
        if not has_momentum(radius_squared, k, search.detector.constants.bend, settings):
            continue
        momentum += 1
        if not low <= radius_squared * k * k <= high:
            continue
        pitch += 1
        if has_centre(solutions[0, g], solutions[1, g], settings):
            centre += 1
            score = _closeness(points, solutions, g, width)
            if score > best_score:
                best, best_score = g, score
    counts.momentum += momentum > 0
    counts.pitch += pitch > 0
    counts.centre += centre > 0
    if best >= 0:
        seed.x0, seed.y0, seed.a, seed.b = (
            solutions[0, best],
            solutions[1, best],
            solutions[2, best],
            solutions[3, best],
        )
        seed.k, seed.rank = search.turn_rates[best], best_score


@kernel
def score_seeds(
    points: SeedPoints,
    pairs: tuple[Ints, Ints],
    search: SearchSpace,
    width: float,
    settings: Settings,
    solutions: Floats,
    seeds: Records,
) -> None:
    """Combine each of pairs[0] with each later one of pairs[1], until `seeds` is full."""
    early, late = pairs
    total, rows, z = len(early) * len(late), points.rows, points.lines
    stride = _STRIDE if total % _STRIDE else 1
    for step in range(total):
        first, second = divmod(step * stride % total, len(late))
        i, j, m, n = early[first, 0], early[first, 1], late[second, 0], late[second, 1]
        if z[1, m] - z[1, j] < _PAIRS_APART:
            continue
        if search.counts.tried == len(seeds):
            search.counts.bounded = 1
            return
        seed = seeds[search.counts.tried]
        search.counts.tried += 1
        seed.seed0, seed.seed1, seed.seed2, seed.seed3, seed.seed4 = rows[i], rows[j], rows[m], rows[n], NO_HIT
        solve_seed(points, (i, j, m, n), solutions)
        _best_rate(points, solutions, search, width, settings, seed)


@helper
def _is_explained(seed: Record, search: SearchSpace, count: int, settings: Settings) -> bool:
    """Whether an earlier candidate, at much the same turn rate, already passes through the seed's hits."""
    width = 2 * settings.tracker_road
    for c in range(count):
        helix = parameters_of(search.candidates[c])
        explained = abs(helix[4] - seed.k) < 0.03 * abs(seed.k)
        for row in (seed.seed0, seed.seed1, seed.seed2, seed.seed3):
            explained = explained and (row < 0 or abs(offset_of(search.hits.rows[row], helix, width, settings)) < width)
        if explained:
            return True
    return False


@helper
def _is_repeat(helix: Parameters, candidates: Records, count: int) -> bool:
    for c in range(count):
        other = candidates[c]
        apart = abs(helix[0] - other.x0) + abs(helix[1] - other.y0) + abs(helix[2] - other.a) + abs(helix[3] - other.b)
        if apart < _SAME_HELIX and abs(helix[4] - other.k) < 0.002 * abs(other.k):
            return True
    return False


@kernel
def fit_seeds(seeds: Records, search: SearchSpace, weights: Floats, width: float, settings: Settings) -> None:
    """Fit and judge the seeds in order, passing over repeats, until the weak ones or until `seed_fits` are done."""
    count, fits, floor = 0, 0, -math.inf
    for s in range(len(seeds)):
        seed = seeds[s]
        if fits == len(search.candidates) or seed.rank < floor:
            return
        if _is_explained(seed, search, count, settings):
            continue
        fits += 1
        helix = refine(parameters_of(seed), search.hits.rows, weights, (width, settings.fit_reach), settings)
        radius_squared = helix[2] ** 2 + helix[3] ** 2
        if (
            helix[4] * seed.k > 0
            and has_momentum(radius_squared, helix[4], search.detector.constants.bend, settings)
            and has_pitch(radius_squared, helix[4], settings)
            and has_centre(helix[0], helix[1], settings)
            and not _is_repeat(helix, search.candidates, count)
        ):
            rows = (seed.seed0, seed.seed1, seed.seed2, seed.seed3, seed.seed4)
            fill_radius_vectors(helix, search.detector.chambers, search.road)
            judge(helix, rows, search, settings, search.candidates[count])
            if search.candidates[count].flaw == VALID and search.candidates[count].score >= settings.convincing_score:
                floor = max(floor, _WEAK_SEED * min(seed.rank, search.candidates[count].score))
            count += 1
