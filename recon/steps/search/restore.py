"""Brings back hits near the helix, searches again if asked, and fits one helix to the straw centres."""

import math
from functools import partial

import numpy as np

from recon.base.arrays import Mask
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_fit import fit_helix
from recon.records.status import Stage, Status
from recon.steps.context import Context, Outcome, Reason, distance_text
from recon.steps.helix_search import find_helices
from recon.steps.search_report import search_cuts, search_notes, search_record
from recon.steps.searches import average_helix, hits_of_helices


def restore_hits(context: Context, admitted: Mask, usable: Mask, helix: Parameters) -> tuple[Outcome, Parameters]:
    """Returns the fitted helix too."""
    settings = context.settings
    road, curve = settings.restore_road, context.helix(helix)
    offsets = context.offsets(helix, road)
    name = "the average helix" if settings.repeat_search else "the helix"

    def by_distance(row: int) -> Reason:
        text = distance_text(offsets[row], name, road)
        return Reason(text, offsets[row], road, "restore_road", curve=curve)

    near = admitted & (offsets <= road) | context.forced
    outcome = Outcome(stage=Stage.RESTORE, kept=near, reason=by_distance, curve=curve)
    if settings.repeat_search:
        extended = usable | near
        found = find_helices(context, extended, context.worth(extended, admitted), from_calorimeter=False)
        kept, by_search = hits_of_helices(context, found, extended, "tracker_road")
        outcome.kept, outcome.search = kept, partial(search_record, context, found)
        outcome.reason = lambda row: (by_search if usable[row] or near[row] != kept[row] else by_distance)(row)
        outcome.cuts = search_cuts(context, found, Status.NO_HELIX_AFTER_RESTORE, Status.NO_HELIX_AFTER_RESTORE)
        outcome.notes = search_notes(context, found)
        if outcome.failure:
            return outcome, helix
        helix, count = average_helix(context, found)
        outcome.notes += (f"The helix fit starts from the average of the best {count} helices that agree.",)
    fitted = fit_helix(
        helix,
        context.rows,
        outcome.kept.astype(float),
        (2 * settings.fit_reach, settings.fit_reach),
        context.settings_record,
    )
    is_sound = all(map(math.isfinite, fitted)) and fitted[4] * helix[4] > 0
    reached = np.count_nonzero(outcome.kept & (context.offsets(fitted, road) < settings.fit_reach)) if is_sound else 0
    outcome.cuts += ((context.at_least("hits in the helix fit", reached, "matches_min"), Status.HELIX_FIT_FAILED),)
    if is_sound:
        outcome.curve = context.helix(fitted)
    return outcome, fitted
