"""Puts a search into the trace's terms: its cuts, its counts and its candidates."""

from functools import partial

import numpy as np

from recon.base.arrays import Record
from recon.kernels.finding.candidates import CALORIMETER_HIT, OFF_CALORIMETER, VALID
from recon.kernels.finding.roads import NOT_CROSSED, fill_matches
from recon.records.reasons import Check
from recon.records.status import Status
from recon.records.trace import Candidate, Crossings, Search
from recon.steps.helix_search import HelixSearch, parameters, seed_rows
from recon.steps.step import Cut, Outcome

_CANDIDATES_SHOWN = 60


def _cuts(search: HelixSearch, status: Status) -> tuple[Cut, ...]:
    """The cuts on the best helix; with none, the first count that fell to 0."""
    if len(search.candidates) == 0:
        label, setting = next((label, setting) for label, count, setting in search.counts() if count == 0)
        return ((Check(label[0].lower() + label[1:], 0, "≥", 1, "", setting), status),)
    off_calorimeter = Status.NO_CALORIMETER_MATCH if status is Status.NO_TRACKER_HELIX else status
    checks = search.checks(search.candidates[0], "the best helix's ")
    return tuple((check, off_calorimeter if flaw == OFF_CALORIMETER else status) for flaw, check in checks.items())


def _candidate(search: HelixSearch, candidate: Record) -> Candidate:
    context, road = search.context, search.space.road
    helix, seed = context.helix(parameters(candidate)), seed_rows(candidate)
    fill_matches(parameters(candidate), search.space.detector, context.hits, road, context.settings_table)
    crossed = np.flatnonzero(road.matches != NOT_CROSSED)
    chambers, rows = context.detector.chambers.take(crossed), road.matches[crossed]
    position, hits = helix.position(chambers["z"]), np.where(rows < 0, -1, context.index[rows])
    u = position[:, 0] * chambers["cos"] + position[:, 1] * chambers["sin"]
    return Candidate(
        helix=helix,
        seed_hits=context.hits_of(seed),
        uses_calorimeter=CALORIMETER_HIT in seed,
        road=road.half_width,
        matched=int(candidate["matched"]),
        crossed=int(candidate["crossed"]),
        probability=float(candidate["probability"]),
        score=float(candidate["score"]),
        rejection="" if candidate["flaw"] == VALID else str(search.checks(candidate)[candidate["flaw"]]),
        crossings=Crossings(chambers["module"], chambers["view"], u, position, hits),
    )


def search_record(search: HelixSearch) -> Search:
    return Search(
        counts=tuple((label, count) for label, count, _ in search.counts()),
        candidates=tuple(_candidate(search, candidate) for candidate in search.candidates[:_CANDIDATES_SHOWN]),
        valid=int(search.space.counts["valid"]),
        bounded=bool(search.bounds),
    )


def search_outcome(search: HelixSearch, failed: Status, bounded: Status) -> Outcome:
    """The statuses are for a search with no valid helix, which went through all combinations or stopped at a bound."""
    if len(search.valid) and not search.context.recording:
        return Outcome(kept=search.kept(), reasons=tuple, bounds=search.bounds)
    return Outcome(
        kept=search.kept(),
        reasons=search.reasons,
        cuts=_cuts(search, bounded if search.bounds else failed),
        notes=search.notes,
        bounds=search.bounds,
        curve=search.context.helix(parameters(search.candidates[0])) if len(search.candidates) else None,
        search=partial(search_record, search),
    )
