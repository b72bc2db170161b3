"""The stereo search: pairs give seeds in order of promise, and the best seeds are fitted and judged as helices.

It goes in rounds that double in size. It ends when a better helix would very likely have been seeded by now, or when
its budget is spent.
"""

import math
from typing import NamedTuple

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.candidates import NO_HIT, VALID, SearchSpace, judge, parameters_of, worst_place
from recon.kernels.finding.compton import are_together
from recon.kernels.finding.helices import Parameters, comes_near_axis, has_centre, has_momentum, has_pitch
from recon.kernels.finding.helix_fit import improve, narrower, step_count
from recon.kernels.finding.pairs import add_calorimeter, link_scored
from recon.kernels.finding.roads import fill_radius_vectors
from recon.kernels.finding.seeds import Four, SeedTables, best_rate, fill_levers, fill_rates, limits_of
from recon.kernels.finding.sweeps import gather, rough_score
from recon.kernels.heap import pop, push
from recon.settings import Settings

# What fitting a helix takes from the budget, where a seed takes 1.
HELIX_COST = 10
# A track has four pairs or more, so two of them nearly always lie within this share of all pairs' promise.
_MOST_PROMISE = 0.85
# The first round has so many seeds. A round fits so many of the best that wait, and this share of its own number.
_FIRST_ROUND, _FITS, _FITTED_SHARE = 8, 2, 0.1
# A seed is not fitted if it scores less than this share of the best helix's score.
_WEAK_SEED = 0.4
# Clusters of less worth do not help a seed to choose its turn rate.
_SCORED = 0.55
# Pairs nearer than this in z lie on too short an arc.
_PAIRS_APART = 150.0
# Two fits whose lengths differ by less than this in all, mm, have found the same helix.
_SAME_HELIX = 4.0
# The hits near a helix are gathered anew after this many steps of its fit, and this much beyond the fit's reach, mm.
_STEPS_A_GATHERING, _MARGIN = 3, 15.0


class Queues(NamedTuple):
    pairs: Records  # a heap, from `find_pairs`. Those taken out line up from its end.
    seeds: Records  # with room for the budget
    waiting: Records  # a heap of the seeds that are not fitted yet
    batches: Records  # the chambers, from `chamber_batches`
    near: Ints  # work space, one longer than the hits


@inline
def _is_repeat(helix: Parameters, candidates: Records) -> bool:
    for c in range(len(candidates)):
        other = candidates[c]
        apart = abs(helix[0] - other.x0) + abs(helix[1] - other.y0) + abs(helix[2] - other.a) + abs(helix[3] - other.b)
        if apart < _SAME_HELIX and abs(helix[4] - other.k) < 0.002 * abs(other.k):
            return True
    return False


@helper
def _fitted(helix: Parameters, search: SearchSpace, queues: Queues, road: float, settings: Settings) -> Parameters:
    """From no wider than the seed's own road, or a helix patched with background would draw in the true one."""
    widths = (road, settings.fit_reach)
    width, count = max(widths[0], widths[1]), 0
    for step in range(step_count(widths)):
        if math.isnan(helix[4]):
            break
        if step % _STEPS_A_GATHERING == 0:
            count = gather(helix, search, queues.batches, width + _MARGIN, queues.near)
        helix = improve(helix, search.hits.rows, search.road.worth, queues.near, count, width, settings)
        width = narrower(width, widths)
    return helix


@helper
def _enter(helix: Parameters, seed: Record, search: SearchSpace, settings: Settings) -> float:
    """Judge the helix, which takes the place of the worst so far. Returns its score if it is new and valid."""
    if not helix[4] * seed.k > 0 or _is_repeat(helix, search.candidates):
        return -math.inf
    radius_squared = helix[2] ** 2 + helix[3] ** 2
    is_in_windows = (
        has_momentum(radius_squared, helix[4], search.detector.bend, settings)
        and has_pitch(radius_squared, helix[4], settings)
        and has_centre(helix[0], helix[1], settings)
        and comes_near_axis(helix[0], helix[1], radius_squared, settings)
    )
    rows = (seed.seed0, seed.seed1, seed.seed2, seed.seed3, seed.seed4)
    candidate = search.candidates[worst_place(search.candidates)]
    fill_radius_vectors(helix, search.detector.chambers, search.road)
    judge(helix, rows, is_in_windows, search, settings, candidate)
    return candidate.score if candidate.flaw == VALID else -math.inf


@inline
def promise_needed(best: float, convincing: float) -> float:
    """As a share of all pairs'. To beat a high score a helix needs many pairs, and some of so many come early."""
    return _MOST_PROMISE * (convincing / best) ** 3 if best > max(convincing, 0.0) else _MOST_PROMISE


@inline
def _can_seed(four: Four, points: Records, rows: Records, settings: Settings) -> bool:
    early, late = points[four[1]], points[four[2]]
    return late.z - early.z >= _PAIRS_APART and (
        late.row < 0 or are_together(rows[early.row], rows[late.row], settings)
    )


@kernel
def search_pairs(
    search: SearchSpace,
    tables: SeedTables,
    queues: Queues,
    given: Records,
    whole_promise: float,
    from_calorimeter: bool,
    budget: int,
    settings_table: Records,
) -> None:
    """Judge the `given` helices as they are. Then combine each pair with the calorimeter hit, or with each pair
    of more promise."""
    settings, counts, points, pairs, seeds = settings_table[0], search.counts, tables.points, queues.pairs, queues.seeds
    clusters, limits = len(points) - 2, limits_of(search.detector.bend, settings)
    road, best = settings.calorimeter_road if from_calorimeter else settings.seed_road, -math.inf
    for s in range(len(given)):
        best = max(best, _enter(parameters_of(given[s]), given[s], search, settings))
    add_calorimeter(search.calorimeter, points, clusters)
    scored = link_scored(points, clusters, _SCORED), clusters
    fill_rates(tables, search.turn_rates)
    for i in range(len(points)):
        if i >= clusters or points[i].weight >= _SCORED:
            fill_levers(tables, i)
    left, waiting, found, promise = len(pairs), 0, 0, 0.0
    while left and not counts.bounded:
        started = counts.tried
        while left and counts.tried < max(2 * started, _FIRST_ROUND) and not counts.bounded:
            if counts.tried >= _FIRST_ROUND and promise > _MOST_PROMISE * whole_promise:
                break
            promise += pairs[0].priority
            item, left = pop(pairs, left), left - 1
            pairs[left].item, own = item, divmod(item, len(points))
            for i in own:
                if points[i].weight < _SCORED:
                    fill_levers(tables, i)
            for other in range(left + 1, left + 2 if from_calorimeter else len(pairs)):
                partner = (clusters, clusters + 1) if from_calorimeter else divmod(pairs[other].item, len(points))
                early, late = (own, partner) if own[0] < partner[0] else (partner, own)
                four = (early[0], early[1], late[0], late[1])
                if not _can_seed(four, points, search.hits.rows, settings):
                    continue
                if counts.tried + HELIX_COST * counts.fitted >= budget:
                    counts.bounded = 1
                    break
                seed = seeds[found]
                if best_rate(tables, scored, four, limits, road, counts, seed):
                    seed.seed0, seed.seed1, seed.seed4 = points[four[0]].row, points[four[1]].row, NO_HIT
                    seed.seed2, seed.seed3 = points[four[2]].row, points[four[3]].row
                    score = rough_score(parameters_of(seed), search, queues.batches, road, settings)
                    waiting, found = push(queues.waiting, waiting, score, found), found + 1
        for _ in range(_FITS + int(_FITTED_SHARE * (counts.tried - started))):
            if waiting == 0 or (counts.fitted and queues.waiting[0].priority < _WEAK_SEED * max(best, 0.0)):
                break
            seed, waiting, counts.fitted = seeds[pop(queues.waiting, waiting)], waiting - 1, counts.fitted + 1
            helix = _fitted(parameters_of(seed), search, queues, road, settings)
            best = max(best, _enter(helix, seed, search, settings))
        if promise >= promise_needed(best, settings.convincing_score) * whole_promise:
            break
    counts.pairs = len(pairs) - left
