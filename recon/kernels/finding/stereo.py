"""Fits the best stereo seeds to the hits around them, and judges the helices."""

import math

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.candidates import OFF_CALORIMETER, VALID, SearchSpace, judge, parameters_of
from recon.kernels.finding.helices import Parameters, comes_near_axis, has_centre, has_momentum, has_pitch, offset_of
from recon.kernels.finding.helix_fit import improve, narrower, step_count
from recon.kernels.finding.roads import fill_radius_vectors
from recon.kernels.finding.sweeps import gather
from recon.kernels.heap import pop, push
from recon.settings import Settings

# Once a helix convinces, seeds that pass near less than this share of its clusters are not fitted.
_WEAK_SEED = 0.7
# Nor are those that pass near fewer clusters than this share of `matches_min`.
_FEW_CLUSTERS = 0.6
# Two fits whose lengths differ by less than this in all, mm, have found the same helix.
_SAME_HELIX = 4.0
# The hits near a helix are gathered anew after this many steps of its fit, and this much beyond the fit's reach, mm.
_STEPS_A_GATHERING, _MARGIN = 3, 15.0


@inline
def _is_explained(seed: Record, search: SearchSpace, count: int, settings: Settings) -> bool:
    """Whether an earlier sound candidate, at much the same turn rate, already passes through the seed's hits."""
    width = 2 * settings.tracker_road
    for c in range(count):
        helix = parameters_of(search.candidates[c])
        explained = search.candidates[c].flaw >= OFF_CALORIMETER and abs(helix[4] - seed.k) < 0.03 * abs(seed.k)
        for row in (seed.seed0, seed.seed1, seed.seed2, seed.seed3):
            explained = explained and (row < 0 or abs(offset_of(search.hits.rows[row], helix, width, settings)) < width)
        if explained:
            return True
    return False


@inline
def _is_repeat(helix: Parameters, candidates: Records, count: int) -> bool:
    for c in range(count):
        other = candidates[c]
        apart = abs(helix[0] - other.x0) + abs(helix[1] - other.y0) + abs(helix[2] - other.a) + abs(helix[3] - other.b)
        if apart < _SAME_HELIX and abs(helix[4] - other.k) < 0.002 * abs(other.k):
            return True
    return False


@helper
def _fitted(
    helix: Parameters,
    search: SearchSpace,
    batches: Records,
    widths: tuple[float, float],
    near: Ints,
    settings: Settings,
) -> Parameters:
    width, count = max(widths[0], widths[1]), 0
    for step in range(step_count(widths)):
        if math.isnan(helix[4]):
            break
        if step % _STEPS_A_GATHERING == 0:
            count = gather(helix, search, batches, width + _MARGIN, near)
        helix = improve(helix, search.hits.rows, search.road.worth, near, count, width, settings)
        width = narrower(width, widths)
    return helix


@kernel
def fit_seeds(
    seeds: Records,
    given: int,
    search: SearchSpace,
    batches: Records,
    road: float,
    queue: Records,
    near: Ints,
    settings_table: Records,
) -> None:
    """Fit and judge the seeds, the best first, passing over repeats and weak ones, until there is no more room.

    The first `given` seeds are helices that an earlier search has fitted already. The others were found with this
    `road`, and go in order of their scores.
    """
    settings = settings_table[0]
    waiting, count, fits, floor = 0, 0, 0, _FEW_CLUSTERS * settings.matches_min
    for s in range(len(seeds)):
        if seeds[s].rank >= floor:
            waiting = push(queue, waiting, seeds[s].rank if s < given else seeds[s].score, s)
    while waiting and fits < len(search.candidates):
        s, waiting = pop(queue, waiting), waiting - 1
        seed = seeds[s]
        if seed.rank < floor or _is_explained(seed, search, count, settings):
            continue
        fits += 1
        helix = parameters_of(seed)
        if s >= given:
            helix = _fitted(helix, search, batches, (2 * road, settings.fit_reach), near, settings)
        radius_squared = helix[2] ** 2 + helix[3] ** 2
        if helix[4] * seed.k > 0 and not _is_repeat(helix, search.candidates, count):
            is_in_windows = (
                has_momentum(radius_squared, helix[4], search.detector.bend, settings)
                and has_pitch(radius_squared, helix[4], settings)
                and has_centre(helix[0], helix[1], settings)
                and comes_near_axis(helix[0], helix[1], radius_squared, settings)
            )
            rows, candidate = (seed.seed0, seed.seed1, seed.seed2, seed.seed3, seed.seed4), search.candidates[count]
            fill_radius_vectors(helix, search.detector.chambers, search.road)
            judge(helix, rows, is_in_windows, search, settings, candidate)
            if candidate.flaw == VALID and candidate.score >= settings.convincing_score:
                floor = max(floor, _WEAK_SEED * min(seed.rank, candidate.score))
            count += 1
