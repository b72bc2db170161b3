"""Brings back hits near the helix, searches again if asked, and fits one helix to the straw centres."""

import math
from collections.abc import Iterator

import numpy as np

from recon.kernels.finding.helix_fit import fit_helix
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.steps.search.report import search_outcome
from recon.steps.search.steps import FINDERS, average_helix, is_all_forced
from recon.steps.step import Attempt, Outcome, by_distance


def restore_hits(attempt: Attempt) -> Outcome:
    context, settings, helix, usable = attempt.context, attempt.context.settings, attempt.helix, attempt.kept
    assert helix is not None, "a search comes first"
    road, curve, search = settings.restore_road, context.helix(helix), None
    offsets = context.offsets(helix, road)
    near = attempt.admitted & (offsets <= road) | context.forced

    def reasons() -> Iterator[Reason]:
        name = "the average helix" if search else "the helix"
        where = ~usable & (near == outcome.kept) if search else np.ones(len(near), bool)
        yield from by_distance(where, offsets, name, road, setting="restore_road", curve=curve)
        yield from search.reasons() if search else ()

    outcome = Outcome(kept=near, reasons=reasons)
    if settings.repeat_search and not is_all_forced(attempt):
        search = FINDERS[settings.seeding].among(context, usable | near, attempt.admitted)
        outcome = search_outcome(search, Status.NO_HELIX_AFTER_RESTORE, Status.NO_HELIX_AFTER_RESTORE)
    outcome.reasons, outcome.curve, outcome.reconsiders = reasons, curve, True
    if outcome.failure:
        return outcome
    if search:
        helix, count = average_helix(search)
        outcome.notes += (f"The helix fit starts from the average of the best {count} helices that agree.",)
    reach = settings.fit_reach
    fitted = fit_helix(helix, context.rows, outcome.kept.astype(float), (2 * reach, reach), context.settings_table)
    is_sound = all(map(math.isfinite, fitted)) and fitted[4] * helix[4] > 0
    reached = np.count_nonzero(outcome.kept & (context.offsets(fitted, road) < reach)) if is_sound else 0
    outcome.cuts += ((context.at_least("hits in the helix fit", reached, "matches_min"), Status.HELIX_FIT_FAILED),)
    if is_sound:
        outcome.curve = context.helix(fitted)
    if outcome.failure is None:
        attempt.helix, attempt.fitted_helix, attempt.near_helix = fitted, context.helix(fitted), outcome.kept
    return outcome
