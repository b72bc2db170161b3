"""Challenges a weak track with a finer search, so that the true one competes with a patched one.

A short track can lose several hits to Compton rejection. The helix through the rest then takes in background, and
its momentum can be far off. The true track has much more evidence, if only it reaches the fit.
"""

import math
from collections.abc import Callable

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.kernels.finding.helices import Parameters
from recon.records.status import Status
from recon.steps.context import Context
from recon.steps.search.helix_search import parameters
from recon.steps.search.stereo import StereoSearch
from recon.steps.step import Attempt, best_of

# Hits this near the weak track's helix seed the finer search, mm.
_NEIGHBOURHOOD = 45.0
# Its roads and its grid, as shares of the usual ones; and the least that a dropped hit is worth to it.
_FINER, _FINEST, _DROPPED_WORTH = 0.6, 0.4, 0.75
# A challenger must score within this of the search's best, and pass through so many hits that no fit has used.
_SCORE_MARGIN, _NEW_HITS = 1.0, 2
# A fit that left out so many hits near its helix is repeated, with a wider pick-up and more choices of sides.
_LEFT_OUT, _WIDER, _MORE_BRANCHES = 2, 3.0, 8
# As a share of `second_look_evidence`.
_VERY_WEAK = 0.75
# Below this evidence, more choices of sides do not make a track.
_HOPELESS = 10.0


def _finer(context: Context) -> Context:
    settings = context.settings
    return context.with_settings(
        tracker_road=max(_FINER * settings.tracker_road, 1),
        fit_reach=max(_FINER * settings.fit_reach, 3),
        restore_road=_FINER * settings.restore_road,
        seed_road=max(_FINEST * settings.seed_road, 1),
        phase_step=max(_FINEST * settings.phase_step, 0.02),
        thorough_seed_fits=settings.seed_fits,
        convincing_score=1000,
        score_min=-1000,
        both_charges=False,
    )


def _thorough(context: Context) -> Context:
    """For a fit that keeps every hit in play for longer."""
    settings = context.settings
    return context.with_settings(
        background_density=0,
        pickup_road=min(_WIDER * settings.pickup_road, 50),
        branches_max=min(_MORE_BRANCHES * settings.branches_max, 4096),
        doubtful_effort=1,
    )


def _challengers(start: Attempt, context: Context, helix: Parameters, used: Mask) -> list[Parameters]:
    settings = context.settings
    worth: Floats = np.where(start.trusted, 1.0, start.admitted * max(_DROPPED_WORTH, settings.dropped_hit_worth))
    near = start.admitted & (context.offsets(helix, _NEIGHBOURHOOD) < _NEIGHBOURHOOD)
    search = StereoSearch(context, near, worth, False, is_thorough=True, bound="spare_combinations_max")
    helices: list[Parameters] = []
    for candidate in search.valid[search.valid["score"] >= search.best_score - _SCORE_MARGIN]:
        on_helix = near & (context.offsets(parameters(candidate), 0) < settings.tracker_road)
        if np.count_nonzero(on_helix & ~used) >= _NEW_HITS and len(helices) < settings.candidates_fitted:
            helices.append(parameters(candidate))
            used = used | on_helix
    return helices


def _chance_of_slower(best: Attempt, ends: list[Attempt]) -> float:
    """That one of the other fits is right and has a momentum more than `high_tail` lower."""
    assert best.track is not None
    odds, floor = 0.0, best.track.p - best.context.settings.high_tail
    for end in ends:
        if end.track is not None and end.track.p < floor and end.track.p_err > 0:
            below = 0.5 * math.erfc((end.track.p - floor) / (math.sqrt(2) * end.track.p_err))
            odds = max(odds, below * math.exp(end.evidence - best.evidence))
    return odds / (1 + odds)


def _left_out(end: Attempt) -> int:
    return int(np.count_nonzero(end.near_helix & ~end.kept))


def _is_in_doubt(end: Attempt) -> bool:
    limit = end.context.settings.second_look_evidence
    if limit <= 0 or end.track is None:
        return False
    if end.failure is not None and end.failure[1] is Status.UNEXPLAINED_STRAWS:
        return True
    # A track that took every hit near its helix leaves a challenger little to go on.
    return end.evidence < limit and (_left_out(end) > 0 or end.evidence < _VERY_WEAK * limit)


def challenge(start: Attempt, ends: list[Attempt], follow: Callable[[Attempt], Attempt]) -> tuple[str, ...]:
    """Add the challengers' ends to `ends`, and hold the best to its rivals. Returns notes on what was done."""
    best, notes = best_of(ends), []
    if best.helix is not None and _is_in_doubt(best):
        context = _finer(best.context)
        helices = _challengers(start, context, best.helix, best.kept)
        notes.append(
            f"The first track was in doubt (evidence {best.evidence:.0f}), so a search with narrower roads looked at "
            f"all hits near it, dropped ones too. It found {len(helices) or 'no'} other helices worth fitting."
        )
        ends += [follow(start.fork(helix=helix, context=context)) for helix in helices]
        best = best_of(ends)
        if _is_in_doubt(best) and _left_out(best) >= _LEFT_OUT and best.evidence > _HOPELESS:
            notes.append("The best fit left out hits near its helix, so it was repeated with more choices in play.")
            ends.append(follow(start.fork(helix=best.helix, context=_thorough(best.context))))
            best = best_of(ends)
    if notes and best.track is not None and len(ends) > 1:
        chance, last = _chance_of_slower(best, ends), best.done[-1].outcome
        check = best.context.at_most("chance that a slower rival is right", chance, "high_tail_risk_max")
        last.cuts += ((check, Status.HIGH_TAIL_RISK),)
        best.failure = last.failure
    return tuple(notes)
