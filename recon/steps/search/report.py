"""Puts a search into the trace's terms: its cuts, its candidates and its reason for each hit."""

import math

import numpy as np

from recon.base.arrays import Record
from recon.kernels.finding import candidates as flaws
from recon.kernels.finding.candidates import CALORIMETER_HIT, SEED_FIELDS, VALID
from recon.kernels.finding.roads import NOT_CROSSED, fill_matches
from recon.records.status import Status
from recon.records.trace import Candidate, Check, Crossings, Search
from recon.steps.context import Context, Reason, distance_text, parameters
from recon.steps.helix_search import Found

_CANDIDATES_SHOWN = 60


def seed_rows(candidate: Record) -> list[int]:
    return [int(candidate[name]) for name in SEED_FIELDS]


def _checks(context: Context, found: Found, candidate: Record, whose: str = "") -> dict[int, Check]:
    """The cuts that are switched on, by the flaw that failing each gives."""
    matches = f"{whose}matches (of {candidate['crossed']} crossings)"
    checks = {flaws.FEW_MATCHES: context.at_least(matches, candidate["matched"], "matches_min")}
    if context.settings.probability_min > 0:
        quantity = f"{whose}probability of {candidate['matched']} matches in {candidate['crossed']} crossings"
        checks[flaws.IMPROBABLE] = context.at_least(quantity, candidate["probability"], "probability_min")
    if context.settings.seeding == "stereo" or candidate["flaw"] == flaws.LOW_SCORE:
        checks[flaws.LOW_SCORE] = context.at_least(f"{whose}score", candidate["score"], "score_min")
    if context.has_calorimeter and math.isfinite(found.search.calorimeter_window):
        quantity, distance = f"{whose}distance from the calorimeter hit", candidate["calorimeter_distance"]
        checks[flaws.OFF_CALORIMETER] = context.at_most(quantity, distance, "calorimeter_match", "mm")
    return checks


def search_cuts(context: Context, found: Found, failed: Status, bounded: Status) -> tuple[tuple[Check, Status], ...]:
    """The cuts on the best helix; with none, the first count that fell to 0."""
    status = bounded if found.counts["bounded"] else failed
    if len(found.candidates) == 0:
        label, setting = next((label, setting) for label, count, setting in _counts(context, found) if count == 0)
        return ((Check(label[0].lower() + label[1:], 0, "≥", 1, "", setting), status),)
    off_calorimeter = Status.NO_CALORIMETER_MATCH if status is Status.NO_TRACKER_HELIX else status
    checks = _checks(context, found, found.candidates[0], "the best helix's ")
    return tuple(
        (check, off_calorimeter if flaw == flaws.OFF_CALORIMETER else status) for flaw, check in checks.items()
    )


def search_notes(context: Context, found: Found) -> tuple[str, ...]:
    if not found.counts["bounded"]:
        return ()
    return (f"The search stopped at its bound of {context.settings.combinations_max:,} combinations.",)


def _counts(context: Context, found: Found) -> list[tuple[str, int, str]]:
    """Label, count and the setting behind it."""
    counts = {name: int(found.counts[name]) for name in found.counts.dtype.names}
    if found.best_by_hit is None:
        lines = [
            ("Clusters", found.points[0], ""),
            ("Stereo pairs", found.points[1], "pair_gap"),
            ("Seeds of two pairs", counts["tried"], "pair_gap"),
            ("Seeds in the momentum window", counts["momentum"], "p_min"),
            ("Seeds in the pitch window", counts["pitch"], "pitch_min"),
            ("Seeds centred near the beam", counts["centre"], "centre_max"),
            ("Fitted helices inside those cuts", counts["followed"], "seed_fits"),
        ]
    else:
        lines = [
            ("Sets of four points in one view", counts["tried"], "seeding"),
            ("Sine curves through them", counts["solved"], "pitch_min"),
            ("Curves in the momentum window", counts["momentum"], "p_min"),
            ("Curves in the pitch window", counts["pitch"], "pitch_min"),
            ("Helices with a fifth hit", counts["five_hits"], "seeding"),
            ("Helices centred near the beam", counts["centre"], "centre_max"),
            ("Helices with enough hits nearby", counts["followed"], "matches_min"),
        ]
    lines.append(("Helices that pass the road", counts["road"], "matches_min"))
    if context.has_calorimeter and math.isfinite(found.search.calorimeter_window):
        lines.append(("Helices that meet the calorimeter hit", counts["valid"], "calorimeter_match"))
    return lines


def _candidate(context: Context, found: Found, candidate: Record) -> Candidate:
    road, helix = found.search.road, context.helix(parameters(candidate))
    fill_matches(parameters(candidate), context.detector, context.hits, road, context.settings_record)
    crossed = np.flatnonzero(road.matches != NOT_CROSSED)
    chambers, rows = context.detector.chambers.take(crossed), road.matches[crossed]
    position = helix.position(chambers["z"])
    u = position[:, 0] * chambers["cos"] + position[:, 1] * chambers["sin"]
    seed = seed_rows(candidate)
    return Candidate(
        helix=helix,
        seed_hits=context.hits_of(seed),
        uses_calorimeter=CALORIMETER_HIT in seed,
        road=road.half_width,
        matched=int(candidate["matched"]),
        crossed=int(candidate["crossed"]),
        probability=float(candidate["probability"]),
        score=float(candidate["score"]),
        rejection="" if candidate["flaw"] == VALID else str(_checks(context, found, candidate)[candidate["flaw"]]),
        crossings=Crossings(
            chambers["module"], chambers["view"], u, position, np.where(rows < 0, -1, context.index[rows])
        ),
    )


def search_record(context: Context, found: Found) -> Search:
    return Search(
        counts=tuple((label, count) for label, count, _ in _counts(context, found)),
        candidates=tuple(_candidate(context, found, candidate) for candidate in found.candidates[:_CANDIDATES_SHOWN]),
        valid=int(found.counts["valid"]),
        bounded=bool(found.counts["bounded"]),
    )


def seed_reason(context: Context, found: Found, row: int) -> Reason:
    """For the paper's search, which keeps the hits that seed a valid helix."""
    assert found.best_by_hit is not None
    best = found.best_by_hit[row]
    if best["rank"] == -math.inf:
        text = "it seeds no helix that passes the cuts and has enough hits nearby"
        if len(found.valid) == 0:
            return Reason(text, setting="matches_min")
        helix, road = parameters(found.valid[0]), found.search.road.half_width
        offset = context.offsets(helix, road)[row]
        text += "; " + distance_text(offset, "the best helix", road)
        return Reason(text, offset, road, rows=seed_rows(found.valid[0]), curve=context.helix(helix))
    checks, helix = _checks(context, found, best), parameters(best)
    if best["flaw"] == VALID:
        check = checks.get(flaws.IMPROBABLE, checks[flaws.FEW_MATCHES])
        text = f"it seeds a valid helix: {check}"
    else:
        check = checks[best["flaw"]]
        text = f"the best helix that it seeds fails: {check}"
    return Reason(text, check.value, check.limit, check.setting, seed_rows(best), context.helix(helix))
