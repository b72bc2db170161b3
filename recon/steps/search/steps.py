"""The calorimeter and tracker steps: each searches for helices and keeps the hits of the valid ones."""

import math
from functools import partial

import numpy as np

from recon.base.arrays import Mask, Records
from recon.kernels.finding.helices import Parameters
from recon.records.status import Status
from recon.steps.helix_search import HelixSearch
from recon.steps.search.one_view import OneViewSearch
from recon.steps.search.report import search_outcome, search_record
from recon.steps.search.rivals import fit_rivals
from recon.steps.search.stereo import StereoSearch, helix_through
from recon.steps.step import Attempt, Outcome, because

# By the setting `seeding`.
FINDERS: dict[str, type[OneViewSearch | StereoSearch]] = {"one_view": OneViewSearch, "stereo": StereoSearch}
# Helices this near at the middle of the tracker, in mm, are versions of one track.
_SAME_TRACK = 40.0
_CLUSTERS_TRIED = 4


def _skipped(kept: Mask, why: str, search: HelixSearch | None = None) -> Outcome:
    return Outcome(
        kept=kept,
        reasons=lambda: [because(kept, why)],
        notes=(f"{why[0].upper()}{why[1:]}, so the tracker search starts from all these hits.",),
        bounds=search.bounds if search else (),
        search=partial(search_record, search) if search else None,
    )


def search_from_calorimeter(attempt: Attempt) -> Outcome:
    context, settings = attempt.context, attempt.context.settings
    if is_all_forced(attempt):
        return _skipped(attempt.kept, "every hit is forced onto the track")
    if context.last_z < math.inf:
        return _skipped(attempt.kept, "the calorimeter lies beyond the length that is searched")
    if not context.has_calorimeter:
        why = "the event has no calorimeter hit" if settings.use_calorimeter else "the calorimeter is not used"
        return _skipped(attempt.kept, why)
    finder, clusters = FINDERS[settings.seeding], context.clusters[:_CLUSTERS_TRIED]
    contexts = [context.with_clusters([cluster]) for cluster in clusters] if len(clusters) > 1 else [context]
    searches = [finder(each, attempt.kept, attempt.admitted, from_calorimeter=True) for each in contexts]
    search = max(searches, key=lambda search: search.best_score)
    if not context.is_timed:  # with times, the fit chooses among the clusters
        attempt.context = search.context
    if len(searches) > 1:
        x, y, z, energy, _ = clusters[searches.index(search)]
        search.notes = (
            f"Of {len(context.clusters)} clusters the {len(searches)} most energetic were tried. The best helix leads "
            f"to that of {energy:.0f} MeV at ({x:.0f}, {y:.0f}, {z:.0f}) mm.",
            *search.notes,
        )
    if len(search.valid) == 0 and not settings.calorimeter_required:
        return _skipped(attempt.kept, "no helix through the calorimeter hit is valid", search)
    attempt.search = search
    return search_outcome(search, Status.NO_CALORIMETER_HELIX, Status.CALORIMETER_SEARCH_BOUND)


def is_all_forced(attempt: Attempt) -> bool:
    """The user has chosen the hits, as when another program's track is fitted again. Nothing is left to search for."""
    context = attempt.context
    return bool(context.has_forced and context.forced.any() and not (attempt.admitted & ~context.forced).any())


def _through_forced(attempt: Attempt) -> Outcome | None:
    context = attempt.context
    if not is_all_forced(attempt) or (helix := helix_through(context, attempt.kept)) is None:
        return None
    attempt.helix = helix
    note = "Every hit is forced onto the track, so one helix was drawn through them all, with no search."
    return Outcome(kept=attempt.kept, reasons=tuple, notes=(note,), curve=context.helix(helix))


def search_tracker(attempt: Attempt) -> Outcome:
    if (given := _through_forced(attempt)) is not None:
        return given
    if attempt.context.settings.seeding == "stereo":  # it builds on the calorimeter step's search
        search: HelixSearch = StereoSearch(attempt.context, attempt.trusted, attempt.admitted, False, attempt)
    else:
        search = OneViewSearch(attempt.context, attempt.kept, attempt.admitted, False)
    attempt.search = search
    attempt.combinations = int(search.space.counts["pitch"]), int(search.space.counts["valid"])
    outcome = search_outcome(search, Status.NO_TRACKER_HELIX, Status.TRACKER_SEARCH_BOUND)
    return hand_on(attempt, search, outcome)


def hand_on(attempt: Attempt, search: HelixSearch, outcome: Outcome) -> Outcome:
    """Gives the later steps the helices of a search that passed."""
    attempt.density = search.density
    if outcome.failure is None and search.context.settings.repeat_search:
        attempt.helix = average_helix(search)[0]
    elif outcome.failure is None:
        outcome.contest = partial(fit_rivals, attempt, search)
    return outcome


def _middle_form(candidates: Records, z: float) -> np.ndarray:
    """Columns of centre, radius vector at z, and k: a form in which helices can be compared and averaged."""
    centre, radius = candidates["x0"] + 1j * candidates["y0"], candidates["a"] + 1j * candidates["b"]
    return np.stack([centre, radius * np.exp(1j * candidates["k"] * z), candidates["k"]], axis=1)


def average_helix(search: HelixSearch) -> tuple[Parameters, int]:
    """The mean of the valid helices that agree with the best, and their number."""
    low, high = search.context.geometry.z_range
    middle = (low + high) / 2
    forms = _middle_form(search.valid, middle)
    scale = np.array([1, 1, abs(forms[0, 1]) * (high - low) / 2])
    agreeing = forms[(np.abs(forms - forms[0]) * scale).max(axis=1) < _SAME_TRACK]
    centre, radius, k = agreeing.mean(axis=0).tolist()
    radius *= complex(np.exp(-1j * k.real * middle))
    return (centre.real, centre.imag, radius.real, radius.imag, k.real), len(agreeing)
