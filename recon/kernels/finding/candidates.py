"""Judges a helix by its road and the calorimeter hit, and holds the best of those judged."""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.helices import Parameters, Point, calorimeter_distance, offset_of
from recon.kernels.finding.roads import Road, follow_road, road_probability
from recon.kernels.simd import copy_record
from recon.kernels.tables import Detector, HitTable, layout
from recon.settings import Settings

CANDIDATE = layout(
    "x0 y0 a b k score probability calorimeter_distance rank",
    "matched crossed flaw seed0 seed1 seed2 seed3 seed4",
)
SEED_FIELDS = ("seed0", "seed1", "seed2", "seed3", "seed4")
Seed = tuple[int, int, int, int, int]
NO_HIT, CALORIMETER_HIT = -1, -2
# The first cut that a candidate failed. A later one ranks higher.
FEW_MATCHES, IMPROBABLE, LOW_SCORE, OUTSIDE_WINDOWS, OFF_CALORIMETER, VALID = range(6)
_RANK_STEP = 1e4
# The rivals of the best helix reach down to this share of its score.
_RIVAL_SHARE = 0.6

# How many combinations were tried, and were left after each cut. `pairs` are those that seeded.
COUNTS = layout("", "tried solved momentum pitch five_hits centre fitted followed road valid pairs bounded")


class SearchSpace(NamedTuple):
    """What every search needs, and the place for what it finds."""

    detector: Detector
    hits: HitTable
    road: Road
    calorimeter: Point  # NaN for none
    calorimeter_window: float
    turn_rates: np.ndarray  # the grid of k
    candidates: Records  # empty places have a rank of minus infinity
    counts: Record


_EMPTY_PLACE = np.array(
    [tuple(-np.inf if name == "rank" else 0 for name in CANDIDATE.names or ())], CANDIDATE
).tobytes()


def blank_candidates(count: int) -> Records:
    return np.frombuffer(bytearray(_EMPTY_PLACE * count), CANDIDATE)


@inline
def parameters_of(candidate: Record) -> Parameters:
    return candidate.x0, candidate.y0, candidate.a, candidate.b, candidate.k


@helper
def judge(
    helix: Parameters, seed: Seed, is_in_windows: bool, search: SearchSpace, settings: Settings, candidate: Record
) -> None:
    """Fill `candidate` with the helix and how it fares. The road's radius vectors must be those of this helix."""
    matched, crossed, score = follow_road(helix, search.detector, search.hits, search.road, settings)
    candidate.x0, candidate.y0, candidate.a, candidate.b, candidate.k = helix
    candidate.seed0, candidate.seed1, candidate.seed2, candidate.seed3, candidate.seed4 = seed
    candidate.matched, candidate.crossed, candidate.score = matched, crossed, score
    candidate.probability = road_probability(matched, crossed, search.road.efficiency)
    candidate.calorimeter_distance = calorimeter_distance(helix, search.calorimeter)
    if matched < settings.matches_min:
        candidate.flaw = FEW_MATCHES
    elif candidate.probability < settings.probability_min:
        candidate.flaw = IMPROBABLE
    elif score < settings.score_min:
        candidate.flaw = LOW_SCORE
    elif not is_in_windows:
        candidate.flaw = OUTSIDE_WINDOWS
    elif candidate.calorimeter_distance > search.calorimeter_window:
        candidate.flaw = OFF_CALORIMETER
    else:
        candidate.flaw = VALID
    candidate.rank = score + _RANK_STEP * candidate.flaw
    search.counts.followed += is_in_windows
    search.counts.road += candidate.flaw >= OFF_CALORIMETER
    search.counts.valid += candidate.flaw == VALID


@helper
def worst_place(candidates: Records) -> int:
    worst, rank = 0, math.inf
    for i in range(len(candidates)):
        if candidates[i].rank < rank:
            worst, rank = i, candidates[i].rank
    return worst


@kernel
def rank_candidates(
    found: Records, rows: Records, road: float, settings_table: Records, ranked: Records, offsets: Floats, near: Mask
) -> tuple[int, int, int]:
    """Fill `ranked` with those found, best first; `offsets` with each row's distance from each rival, which are the
    best valid ones; and `near` with the rows in any rival's road. Returns how many are found, valid and rivals."""
    settings, count, valid, rivals = settings_table[0], 0, 0, 0
    for n in range(len(found)):
        if found[n].rank > -math.inf:
            place = count
            while place > 0 and ranked[place - 1].rank < found[n].rank:
                copy_record(ranked[place], ranked[place - 1])
                place -= 1
            copy_record(ranked[place], found[n])
            count, valid = count + 1, valid + (found[n].flaw == VALID)
    while rivals < min(valid, len(offsets)):
        if ranked[rivals].score < ranked[0].score - (1 - _RIVAL_SHARE) * abs(ranked[0].score):
            break
        helix = parameters_of(ranked[rivals])
        for i in range(len(rows)):
            offsets[rivals, i] = abs(offset_of(rows[i], helix, road, settings))
            near[i] |= offsets[rivals, i] < road
        rivals += 1
    return count, valid, rivals
