"""Carries a search's helices through the fit, the best first, for as long as another could win.

A short track can be patched with background, and its momentum is then far off. The true track has much more evidence,
if only it reaches the fit.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from recon.records.reasons import Bound
from recon.records.status import Status
from recon.steps.helix_search import HelixSearch, parameters
from recon.steps.step import Attempt, Outcome, best_of

# What a rival's fit takes from the budget, where a seed takes 1.
TRACK_COST = 200
# A helix seldom gives a track more evidence than so much for each point of its score, and so much more.
_EVIDENCE_A_POINT, _EVIDENCE_SPARE = 6.0, 20.0
# With fewer hits in its road that no fit has had, a helix would give the same track again.
_NEW_HITS = 2


def _chance_of_slower(best: Attempt, ends: list[Attempt]) -> float:
    """That one of the other fits is right and has a momentum more than `high_tail` lower."""
    assert best.track is not None
    odds, floor = 0.0, best.track.p - best.context.settings.high_tail
    for end in ends:
        if end.track is not None and end.track.p < floor and end.track.p_err > 0:
            below = 0.5 * math.erfc((end.track.p - floor) / (math.sqrt(2) * end.track.p_err))
            odds = max(odds, below * math.exp(end.evidence - best.evidence))
    return odds / (1 + odds)


def _contenders(start: Attempt, search: HelixSearch, ends: list[Attempt]) -> Iterator[int]:
    """The places of the helices that could beat the `ends` so far, which hold the first one's."""
    context, settings, tried = search.context, search.context.settings, ends[0].kept
    for place, score in enumerate(search.valid["score"].tolist()[1:], 1):
        if _EVIDENCE_A_POINT * score + _EVIDENCE_SPARE < max(best_of(ends).evidence, settings.evidence_min):
            return
        near = start.admitted & (context.offsets(parameters(search.valid[place]), 0) < settings.tracker_road)
        if np.count_nonzero(near & ~tried) >= _NEW_HITS:
            tried = tried | near
            yield place


def fit_rivals(start: Attempt, search: HelixSearch, outcome: Outcome, follow: Callable[[Attempt], Attempt]) -> Attempt:
    """The end with the most evidence. The search's `outcome` gets a note of the others."""
    context, places, budget = search.context, [0], search.context.settings.combinations_max
    ends = [follow(start.fork(helix=parameters(search.valid[0])))]
    for place in _contenders(start, search, ends):
        if search.spent + TRACK_COST * len(ends) > budget:
            outcome.bounds = tuple(dict.fromkeys((*outcome.bounds, Bound("combinations_max", budget, "combinations"))))
            break
        places.append(place)
        ends.append(follow(start.fork(helix=parameters(search.valid[place]))))
    best = best_of(ends)
    if best.track is not None and len(ends) > 1:
        chance, last = _chance_of_slower(best, ends), best.done[-1].outcome
        check = context.at_most("chance that a slower rival is right", chance, "high_tail_risk_max")
        last.cuts += ((check, Status.HIGH_TAIL_RISK),)
        best.failure = last.failure
    if len(ends) > 1 and context.recording:
        results = ", ".join(
            f"helix {place + 1} " + (f"{end.evidence:.1f} at {end.track.p:.1f} MeV/c" if end.track else "no track")
            for place, end in zip(places, ends, strict=True)
        )
        shown = f"The later stages show helix {places[ends.index(best)] + 1}."
        outcome.notes += (f"{len(ends)} helices were fitted, since each could win. Their evidence: {results}. {shown}",)
    return best
