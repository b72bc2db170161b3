"""Turns attempts, which speak of rows, into a trace, which speaks of hits and is plain data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recon.base.arrays import Mask
from recon.records.reasons import Reason
from recon.records.status import Status, StepName
from recon.records.trace import StageRecord, Trace
from recon.steps.context import Context
from recon.steps.partners import with_partners
from recon.steps.raw import twin_reasons
from recon.steps.step import Attempt, Outcome, because


def _reasons(context: Context, outcome: Outcome, looked_at: Mask) -> Iterator[Reason]:
    """Each row gets the first reason that names it."""
    left = (looked_at | outcome.kept).copy()
    for reason in (because(context.forced, "forced onto the track by hand"), *outcome.reasons()):
        is_first = left[reason.hits]
        if is_first.any():
            left[reason.hits] = False
            yield reason._replace(
                hits=context.index[reason.hits[is_first]],
                numbers={name: n[is_first] if isinstance(n, np.ndarray) else n for name, n in reason.numbers.items()},
                related=None if reason.related is None else context.index[reason.related],
            )


def _stage_records(attempt: Attempt) -> dict[StepName, StageRecord]:
    records: dict[StepName, StageRecord] = {}
    before, curve, radii = np.ones(len(attempt.context.event), bool), None, None
    for name, context, outcome in attempt.done:
        curve = outcome.curve or curve
        radii = context.by_hit(outcome.radii(), math.nan) if outcome.radii else radii
        looked_at = before[context.index] | attempt.admitted if outcome.reconsiders else before[context.index]
        checks = tuple(check for check, _ in outcome.cuts if not (check.passed and context.is_off(check)))
        records[name] = record = StageRecord(
            stage=name,
            hits_in=before,
            hits_out=context.by_hit(outcome.kept),
            reasons=(*(() if records else twin_reasons(context)), *_reasons(context, outcome, looked_at)),
            curve=curve,
            notes=(*outcome.notes, *map(str, outcome.bounds)),
            checks=() if outcome.error else checks,
            bounds=outcome.bounds,
            radii=radii,
            error=outcome.error,
            search=outcome.search() if outcome.search else None,
            annealing=outcome.annealing() if outcome.annealing else (),
        )
        before = record.hits_out
    return records


def _closing_words(attempt: Attempt) -> str:
    if attempt.failure is None and (track := attempt.track) is not None:
        if track.line:
            angle = track.line.describe(track.angle_err)
            return f"Accepted: {angle}, χ²/ndf {track.chi2:.1f}/{track.ndf}, {len(track.hits)} hits."
        return (
            f"Accepted: p = {track.p:.2f} ± {track.p_err:.2f} MeV/c, χ²/ndf {track.chi2:.1f}/{track.ndf}, "
            f"pitch {math.degrees(track.pitch):.1f}°, {len(track.hits)} hits."
        )
    assert attempt.failure is not None, "the last step either fits a track or fails"
    name, _, outcome = attempt.done[-1]
    if outcome.error:
        return f"Error in step {name}: {outcome.error}"
    bounded = attempt.failure[1] in (
        Status.CALORIMETER_SEARCH_BOUND,
        Status.TRACKER_SEARCH_BOUND,
        Status.ROAD_SEARCH_BOUND,
    )
    bound = f", whose search reached its bound {outcome.bounds[0].name}" if bounded else ""
    return f"Ended at {name.label}{bound}: {attempt.failure[0]}."


def _finding(attempt: Attempt, shared: Mapping[str, Any]) -> Trace:
    check, status = attempt.failure or (None, Status.ACCEPTED)
    return Trace(
        **shared,
        status=status,
        reason=_closing_words(attempt),
        failed_check=None if status is Status.ERROR_IN_ADDED_STEP else check,
        track=attempt.track,
        stages=_stage_records(attempt) if attempt.context.recording else {},
        hits_out={name: context.by_hit(outcome.kept) for name, context, outcome in attempt.done},
        helix=attempt.fitted_helix,
        single_helix_p=attempt.single_helix_p,
        combinations=attempt.combinations,
        evidence=attempt.evidence if attempt.track else math.nan,
        time_slice=attempt.time_slice,
    )


def trace_of(attempts: Sequence[Attempt], shared: Mapping[str, Any]) -> Trace:
    """`attempts` has the best first. `shared` holds the fields that are the same for all."""
    if len(fitted := [(attempt, attempt.track) for attempt in attempts if attempt.track is not None]) > 1:
        linked = with_partners([track for _, track in fitted], shared["geometry"])
        for (attempt, _), track in zip(fitted, linked, strict=True):
            attempt.track = track
    findings = tuple(_finding(attempt, shared) for attempt in attempts)
    return findings[0] if len(findings) == 1 else replace(findings[0], finding_list=findings)
