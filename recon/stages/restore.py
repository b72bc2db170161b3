"""Brings back hits near the helix, searches again if asked, and fits one helix to the straw centres."""

import math
from functools import partial

import numpy as np

from recon._arrays import Mask
from recon.finding.helices import Parameters
from recon.finding.helix_fit import fit_helix
from recon.stages.helix_search import find_helices
from recon.stages.job import Job, Outcome, Reason, distance_text
from recon.stages.search_report import search_cuts, search_notes, search_record
from recon.stages.searches import average_helix, hits_of_helices
from recon.status import Stage, Status


def restore_hits(job: Job, admitted: Mask, usable: Mask, helix: Parameters) -> tuple[Outcome, Parameters]:
    """Returns the fitted helix too."""
    settings = job.settings
    road, curve = settings.restore_road, job.helix(helix)
    offsets = job.offsets(helix, road)
    name = "the average helix" if settings.repeat_search else "the helix"

    def by_distance(row: int) -> Reason:
        text = distance_text(offsets[row], name, road)
        return Reason(text, offsets[row], road, "restore_road", curve=curve)

    near = admitted & (offsets <= road) | job.forced
    outcome = Outcome(stage=Stage.RESTORE, kept=near, reason=by_distance, curve=curve)
    if settings.repeat_search:
        extended = usable | near
        found = find_helices(job, extended, job.worth(extended, admitted), from_calorimeter=False)
        kept, by_search = hits_of_helices(job, found, extended, "tracker_road")
        outcome.kept, outcome.search = kept, partial(search_record, job, found)
        outcome.reason = lambda row: (by_search if usable[row] or near[row] != kept[row] else by_distance)(row)
        outcome.cuts = search_cuts(job, found, Status.NO_HELIX_AFTER_RESTORE, Status.NO_HELIX_AFTER_RESTORE)
        outcome.notes = search_notes(job, found)
        if outcome.failure:
            return outcome, helix
        helix, count = average_helix(job, found)
        outcome.notes += (f"The helix fit starts from the average of the best {count} helices that agree.",)
    fitted = fit_helix(
        helix, job.rows, outcome.kept.astype(float), (2 * settings.fit_reach, settings.fit_reach), job.cuts
    )
    is_sound = all(map(math.isfinite, fitted)) and fitted[4] * helix[4] > 0
    reached = np.count_nonzero(outcome.kept & (job.offsets(fitted, road) < settings.fit_reach)) if is_sound else 0
    outcome.cuts += ((job.at_least("hits in the helix fit", reached, "matches_min"), Status.HELIX_FIT_FAILED),)
    if is_sound:
        outcome.curve = job.helix(fitted)
    return outcome, fitted
