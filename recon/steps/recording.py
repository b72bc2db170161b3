"""Turns the stages' outcomes, which speak of rows, into the trace's records, which speak of hits."""

import math
from functools import partial

import numpy as np

from recon.base.arrays import Mask
from recon.records.status import Stage, Status
from recon.records.trace import Action, Check, StageRecord, Verdict
from recon.records.track import Track
from recon.steps.context import Context, Outcome

_ACTIONS = {
    (True, True): Action.KEPT,
    (True, False): Action.DROPPED,
    (False, True): Action.RESTORED,
    (False, False): Action.ABSENT,
}


def _verdict(context: Context, outcomes: list[Outcome], n: int, before: Mask, hit: int) -> Verdict:
    outcome, row = outcomes[n], int(context.row_of_hit[hit])
    action = _ACTIONS[bool(before[row]), bool(outcome.kept[row])]
    if context.forced[row]:
        return Verdict(outcome.stage, action, "forced onto the track by hand")
    looks_again = outcome.stage is Stage.RESTORE or (outcome.stage is Stage.KALMAN and context.settings.pick_up_hits)
    if action is Action.ABSENT and not (looks_again and outcomes[0].kept[row]):
        return Verdict(outcome.stage, action, "not looked at")
    text, value, limit, setting, rows, curve = outcome.reason(row)
    return Verdict(outcome.stage, action, text, float(value), float(limit), setting, context.hits_of(rows), curve)


def stage_records(context: Context, outcomes: list[Outcome]) -> dict[Stage, StageRecord]:
    records, before, curve = {}, np.ones(len(context.rows), bool), None
    for n, outcome in enumerate(outcomes):
        curve = outcome.curve or curve
        records[outcome.stage] = StageRecord(
            stage=outcome.stage,
            hits_in=context.by_hit(before),
            hits_out=context.by_hit(outcome.kept),
            judge=partial(_verdict, context, outcomes, n, before),
            curve=curve,
            notes=outcome.notes,
            checks=tuple(check for check, _ in outcome.cuts if not (check.passed and context.is_off(check))),
            search=outcome.search() if outcome.search else None,
            annealing=outcome.annealing() if outcome.annealing else (),
        )
        before = outcome.kept
    return records


def closing_words(status: Status, check: Check | None, track: Track | None) -> str:
    if check is None and track is not None:
        return (
            f"Accepted: p = {track.p:.2f} ± {track.p_err:.2f} MeV/c, χ²/ndf {track.chi2:.1f}/{track.ndf}, "
            f"pitch {math.degrees(track.pitch):.1f}°, {len(track.hits)} hits."
        )
    bounded = status in (Status.CALORIMETER_SEARCH_BOUND, Status.TRACKER_SEARCH_BOUND)
    return f"Ended at {status.stage.label}{', whose search reached its bound' if bounded else ''}: {check}."
