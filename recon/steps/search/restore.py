"""Brings back hits near the helix, searches again if asked, and fits one helix to the straw centres."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.kernels.finding.helix_fit import fit_helix
from recon.records.helix import Helix
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.steps.helix_search import HelixSearch
from recon.steps.search.report import search_outcome
from recon.steps.search.steps import FINDERS, average_helix, is_all_forced
from recon.steps.step import Attempt, Outcome, by_distance


def restore_hits(attempt: Attempt) -> Outcome:
    context, settings, helix, usable = attempt.context, attempt.context.settings, attempt.helix, attempt.kept
    assert helix is not None, "a search comes first"
    road, search = settings.restore_road, None
    offsets = context.offsets(helix, road)
    near = attempt.admitted & (offsets <= road) | context.forced
    outcome = Outcome(kept=near, reasons=tuple)
    if settings.repeat_search and not is_all_forced(attempt):
        search = FINDERS[settings.seeding](context, usable | near, attempt.admitted, from_calorimeter=False)
        outcome = search_outcome(search, Status.NO_HELIX_AFTER_RESTORE, Status.NO_HELIX_AFTER_RESTORE)
    outcome.reconsiders = True
    if context.recording:
        outcome.curve = context.helix(helix)
        by_road = ~usable & (near == outcome.kept) if search else np.ones(len(near), bool)
        outcome.reasons = partial(_reasons, by_road, offsets, road, outcome.curve, search)
    if search:
        if outcome.failure:
            return outcome
        helix, count = average_helix(search)
        outcome.notes += (f"The helix fit starts from the average of the best {count} helices that agree.",)
    reach = settings.fit_reach
    fitted = fit_helix(helix, context.rows, outcome.kept.astype(float), (2 * reach, reach), context.settings_table)
    is_sound = math.isfinite(sum(fitted)) and fitted[4] * helix[4] > 0
    reached = np.count_nonzero(outcome.kept & (context.offsets(fitted, road) < reach)) if is_sound else 0
    check = context.at_least("hits in the helix fit", reached, "matches_min")
    outcome.cuts += ((check, Status.HELIX_FIT_FAILED),)
    if is_sound:
        outcome.curve = curve = context.helix(fitted)
        if check.passed:
            attempt.helix, attempt.fitted_helix, attempt.near_helix = fitted, curve, outcome.kept
    return outcome


def _reasons(by_road: Mask, offsets: Floats, road: float, curve: Helix, search: HelixSearch | None) -> Iterator[Reason]:
    name = "the average helix" if search else "the helix"
    yield from by_distance(by_road, offsets, name, road, setting="restore_road", curve=curve)
    yield from search.reasons() if search else ()
