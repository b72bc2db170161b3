"""The calorimeter and tracker stages: each searches for helices and keeps the hits of the valid ones."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from recon.base.arrays import Mask, Records
from recon.kernels.finding.candidates import VALID
from recon.kernels.finding.helices import Parameters
from recon.records.status import Stage, Status
from recon.steps.context import Context, Outcome, Reason, distance_text, parameters
from recon.steps.helix_search import Found, find_helices
from recon.steps.search_report import search_cuts, search_notes, search_record, seed_reason, seed_rows

# A stereo search keeps the hits of its best helices, down to this share of the best score.
_RIVAL_SHARE = 0.6
_RIVALS_MAX = 6
# Helices this near at the middle of the tracker, in mm, are versions of one track.
_SAME_TRACK = 40.0


def _skipped(kept: Mask, why: str, found: Found | None = None, context: Context | None = None) -> Outcome:
    return Outcome(
        stage=Stage.CALORIMETER,
        kept=kept,
        reason=lambda row: Reason(why),
        notes=(f"{why[0].upper()}{why[1:]}, so the tracker search starts from all these hits.",),
        search=partial(search_record, context, found) if context and found else None,
    )


def _rivals(found: Found) -> Records:
    """The best valid helices."""
    valid = found.valid[:_RIVALS_MAX]
    floor = found.best_score - (1 - _RIVAL_SHARE) * abs(found.best_score)
    return valid[: np.count_nonzero(valid["score"] >= floor)]


def hits_of_helices(
    context: Context, found: Found, usable: Mask, road_setting: str
) -> tuple[Mask, Callable[[int], Reason]]:
    """The hits that a search keeps, and its reason for each."""
    if found.best_by_hit is not None:
        return (found.best_by_hit["flaw"] == VALID) | context.forced, partial(seed_reason, context, found)
    rivals, road = _rivals(found), found.search.road.half_width
    if len(rivals) == 0:
        return context.forced, lambda row: Reason("the search found no valid helix")
    offsets = np.array([context.offsets(parameters(rival), road) for rival in rivals])

    def reason(row: int) -> Reason:
        inside = offsets[:, row] < road
        n = int(np.argmax(inside) if inside.any() else np.argmin(offsets[:, row]))
        name = "the best helix" if n == 0 else f"helix {n + 1}"
        if len(rivals) > 1 and not inside.any() and math.isfinite(offsets[n, row]):
            name += f", the nearest of the {len(rivals)} kept"
        text, helix = distance_text(offsets[n, row], name, road), context.helix(parameters(rivals[n]))
        return Reason(text, offsets[n, row], road, road_setting, seed_rows(rivals[n]), helix)

    return usable & (offsets.min(axis=0) < road) | context.forced, reason


def _outcome(context: Context, stage: Stage, found: Found, usable: Mask, notes: tuple[str, ...] = ()) -> Outcome:
    kept, reason = hits_of_helices(context, found, usable, f"{stage}_road")
    if stage is Stage.CALORIMETER:
        cuts = search_cuts(context, found, Status.NO_CALORIMETER_HELIX, Status.CALORIMETER_SEARCH_BOUND)
    else:
        cuts = search_cuts(context, found, Status.NO_TRACKER_HELIX, Status.TRACKER_SEARCH_BOUND)
    return Outcome(
        stage=stage,
        kept=kept,
        reason=reason,
        cuts=cuts,
        notes=notes + search_notes(context, found),
        curve=context.helix(parameters(found.candidates[0])) if len(found.candidates) else None,
        search=partial(search_record, context, found),
    )


def search_from_calorimeter(context: Context, admitted: Mask, usable: Mask) -> tuple[Outcome, Found | None]:
    if not context.has_calorimeter:
        why = "the event has no calorimeter hit" if context.settings.use_calorimeter else "the calorimeter is not used"
        return _skipped(usable, why), None
    found = find_helices(context, usable, context.worth(usable, admitted), from_calorimeter=True)
    if len(found.valid) == 0 and not context.settings.calorimeter_required:
        return _skipped(usable, "no helix through the calorimeter hit is valid", found, context), None
    return _outcome(context, Stage.CALORIMETER, found, usable), found


def search_tracker(
    context: Context, admitted: Mask, after_compton: Mask, usable: Mask, earlier: Found | None
) -> tuple[Outcome, Found]:
    settings = context.settings
    if settings.seeding == "one_view":
        found = find_helices(context, usable, context.worth(usable, admitted), from_calorimeter=False)
        return _outcome(context, Stage.TRACKER, found, usable), found
    worth = context.worth(after_compton, admitted)
    found = find_helices(context, usable, worth, False, None if earlier is None else _rivals(earlier))
    if earlier is None or found.best_score >= settings.convincing_score:
        return _outcome(context, Stage.TRACKER, found, after_compton), found
    score = f"The best score was {found.best_score:.1f}" if len(found.valid) else "No helix was valid"
    note = f"{score} (convincing from {settings.convincing_score:g}), so all hits that passed Compton were searched."
    found = find_helices(context, after_compton, worth, False, _rivals(found))
    return _outcome(context, Stage.TRACKER, found, after_compton, (note,)), found


def _middle_form(candidates: Records, z: float) -> np.ndarray:
    """Columns of centre, radius vector at z, and k: a form in which helices can be compared and averaged."""
    centre, radius = candidates["x0"] + 1j * candidates["y0"], candidates["a"] + 1j * candidates["b"]
    return np.stack([centre, radius * np.exp(1j * candidates["k"] * z), candidates["k"]], axis=1)


def average_helix(context: Context, found: Found) -> tuple[Parameters, int]:
    """The mean of the valid helices that agree with the best, and their number."""
    low, high = context.geometry.z_range
    middle = (low + high) / 2
    forms = _middle_form(found.valid, middle)
    scale = np.array([1, 1, abs(forms[0, 1]) * (high - low) / 2])
    agreeing = forms[(np.abs(forms - forms[0]) * scale).max(axis=1) < _SAME_TRACK]
    centre, radius, k = agreeing.mean(axis=0).tolist()
    radius *= complex(np.exp(-1j * k.real * middle))
    return (centre.real, centre.imag, radius.real, radius.imag, k.real), len(agreeing)


def helices_to_fit(context: Context, found: Found) -> list[Parameters]:
    """The best helix, then rivals that pass through other hits."""
    helices = [average_helix(context, found)[0] if context.settings.repeat_search else parameters(found.valid[0])]
    rivals, road = _rivals(found)[1:], context.settings.restore_road
    if context.settings.candidates_fitted == 1 or len(rivals) == 0:
        return helices
    seen = [context.offsets(helices[0], road) < road]
    for rival in rivals:
        near = context.offsets(parameters(rival), road) < road
        if all(np.count_nonzero(near & ~other) > 2 for other in seen):
            helices.append(parameters(rival))
            seen.append(near)
    return helices[: context.settings.candidates_fitted]
