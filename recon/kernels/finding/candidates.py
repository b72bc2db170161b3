"""Judges a helix by its road and the calorimeter hit, and holds the best of those judged."""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, inline
from recon.kernels.finding.helices import Parameters, Point, calorimeter_distance
from recon.kernels.finding.roads import Road, follow_road, road_probability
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

# How many combinations were tried, and were left after each cut.
COUNTS = layout("", "tried solved momentum pitch five_hits centre followed road valid bounded")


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


def blank_candidates(count: int) -> Records:
    candidates = np.zeros(count, CANDIDATE)
    candidates["rank"] = -np.inf
    return candidates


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


def ranked(candidates: Records) -> Records:
    """The places that were filled, best first."""
    order: Ints = np.argsort(-candidates["rank"], kind="stable")
    return candidates.take(order[: np.count_nonzero(candidates["rank"] > -np.inf)])
