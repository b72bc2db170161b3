"""Fills the table of a run from traces, and counts the hits in each straw. All figures come from these."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.detector.geometry import Geometry
from recon.records.event import Event, Origin, Truth
from recon.records.hypothesis import Decision
from recon.records.table import (
    BLANK,
    COUNTED_STEPS,
    ROW,
    UNKNOWN,
    WINDOW,
    TrackTable,
    blank_hits,
    blank_rows,
    steps_code,
)
from recon.records.trace import Trace

if TYPE_CHECKING:
    from recon.io.results import Results

__all__ = ["ROW", "UNKNOWN", "blank_rows", "occupancy", "results_of", "summarise", "summarise_all", "truths_of"]

_FIT = ("p", "p_err", "p_forward", "p_backward", "pitch", "chi2", "ndf", "charge", "t0", "t0_err", "pdg", "partner")
_ENTERING = ("x", "y", "z", "dir_x", "dir_y", "dir_z")
_UNMEASURED = ("unmeasured_x", "unmeasured_y", "unmeasured_z")
_OF_THE_SIGNAL = ("hit_position", "hit_momentum", "entry_position", "entry_momentum")
_MOST_SHORT, _MOST_LONG = 2**15 - 1, 2**31 - 1  # so that an absurd event cannot wrap a count round


def truths_of(event: Event, hit_lists: Sequence[Ints | None], tracks: int) -> list[Truth | None]:
    """For each of an event's findings, given by its hits, the truth that it is held against. The tracks come first.

    A track is held against the particle that made half of it or more. A particle with no such track falls to the
    finding that holds most of its hits, or else to the first. A finding that is left over has no true particle.
    """
    if (truth := event.truth) is None or not (count := len(truth.particles)):
        return [truth] * len(hit_lists)
    owners = np.where(truth.owners < count, np.maximum(truth.owners, -1), -1) + 1
    made = np.array([np.bincount(owners[[] if hits is None else hits], minlength=count + 1) for hits in hit_lists])
    sizes, made = made.sum(axis=1), made[:, 1:]
    chosen = {at: int(made[at].argmax()) for at in range(tracks) if 2 * made[at].max() >= sizes[at] > 0}
    for particle in np.argsort(-made.max(axis=0), kind="stable").tolist():
        if particle not in chosen.values():
            chosen.setdefault(int(made[:, particle].argmax()), particle)
    return [truth.of_particle(chosen[at]) if at in chosen else _without_signal(truth) for at in range(len(hit_lists))]


def truth_of(whole: Trace, finding: Trace) -> Truth | None:
    """What one of a trace's findings is held against."""
    findings = sorted(whole.findings, key=lambda each: each.track is None)
    truths = truths_of(whole.event, [own_hits(each) for each in findings], len(whole.tracks))
    return truths[findings.index(finding) if finding in findings else 0]


def _without_signal(truth: Truth) -> Truth:
    """As in `Truth.of_particle`, the hits of other findings' particles are neither real nor background."""
    unknown = {name: np.full_like(getattr(truth, name), np.nan) for name in _OF_THE_SIGNAL}
    origin = np.where(truth.is_signal, Origin.UNKNOWN, truth.origin)
    return Truth(origin=origin, initial_momentum=np.nan, **unknown)


def own_hits(trace: Trace) -> Ints | None:
    """Those by which a finding is matched to a particle: its track's, or else its time slice's."""
    found = trace.track or trace.time_slice
    return None if found is None else found.hits


def truth_values(truth: Truth | None, track_hits: Ints | None, survivors: Sequence[Mask] = ()) -> dict[str, Any]:
    """The part of a row that needs truth. `survivors` are the hits out of each step."""
    if truth is None:
        return {}
    values: dict[str, Any] = {"true_p": truth.p, "initial_p": truth.initial_momentum}
    if len(truth.origin) and not truth.origin.any():  # The file does not say what made each hit.
        return values
    real, background = truth.is_signal, truth.is_background
    values["real"], values["background"] = np.count_nonzero(real), np.count_nonzero(background)
    values["real_out"] = _by_step(hits & real for hits in survivors)
    values["background_out"] = _by_step(hits & background for hits in survivors)
    if track_hits is not None:
        values["real_lost"] = min(values["real"] - np.count_nonzero(real[track_hits]), _MOST_SHORT)
        values["background_left"] = np.count_nonzero(background[track_hits])
    return values


def particle_values(truth: Truth | None, accepted: Sequence[tuple[Ints, int]]) -> dict[str, Any]:
    """Which particles the accepted tracks found. Each is given as its hits and its charge, or 0.

    A track is a particle's if that made two thirds of its hits, and their charges do not differ.
    """
    if truth is None:
        return {}
    particles, owners = truth.particles, truth.owners
    count = max(len(particles), int(owners.max(initial=-1)) + 1)
    sought = [index for index, each in enumerate(particles) if each.p > WINDOW[1 if each.charge > 0 else -1]]
    values = {"particles": min(count, _MOST_SHORT), "in_window": min(len(sought), _MOST_SHORT)}
    if count and not truth.origin.any():  # The file does not say what made each hit.
        return values | {"found": min(count, len(accepted)), "found_in_window": min(len(sought), len(accepted))}
    found = []
    for hits, charge in accepted:
        made = np.bincount(np.maximum(owners[hits], -1) + 1, minlength=2)[1:]
        best = int(made.argmax())
        if 3 * made[best] >= 2 * len(hits) and (best >= len(particles) or charge * particles[best].charge >= 0):
            found.append(best)
    counts = {"found": len(set(found)), "found_in_window": len(set(found) & set(sought))}
    return values | counts | {"fakes": len(accepted) - len(found)}


def _by_step(masks: Iterable[Mask]) -> list[int]:
    counts = [min(int(np.count_nonzero(mask)), _MOST_SHORT) for mask in masks]
    return (counts + [UNKNOWN] * COUNTED_STEPS)[:COUNTED_STEPS]


def listed_findings(trace: Trace) -> list[Trace]:
    """Those that have a row in the table."""
    return [finding for finding in trace.findings if finding.track is not None] or [trace]


def _rows(trace: Trace, diagnose: bool) -> list[tuple[Any, ...]]:
    event, findings = trace.event, listed_findings(trace)
    accepted = [(each.track.hits, each.track.charge) for each in findings if each.accepted and each.track]
    shared: dict[str, Any] = BLANK | {
        "event": event.number,
        "run": event.run,
        "subrun": event.subrun,
        "nhit": len(event),
        "tracks": len(trace.tracks),
        "accepted_tracks": len(accepted),
        "steps": steps_code(trace.steps),
    }
    shared |= particle_values(event.truth, accepted)
    if diagnose and event.truth is not None and not trace.accepted:
        shared["cause"] = _cause(trace).encode("ascii", "replace")
    truths = truths_of(event, [own_hits(each) for each in findings], len(trace.tracks))
    return [
        tuple((shared | _own_values(finding, truth) | {"rank": rank}).values())
        for rank, (finding, truth) in enumerate(zip(findings, truths, strict=True))
    ]


def _own_values(finding: Trace, truth: Truth | None) -> dict[str, Any]:
    track, survivors = finding.track, list(finding.hits_out.values())
    row: dict[str, Any] = {
        "status": finding.status,
        "accepted": finding.accepted,
        "evidence": finding.evidence,
        "single_helix_p": finding.single_helix_p,
        "four_hit_combinations": min(finding.combinations[0], _MOST_LONG),
        "five_hit_combinations": min(finding.combinations[1], _MOST_LONG),
        "last_step": len(survivors) - 1,
        "hits_out": _by_step(survivors),
    }
    if finding.helix is not None:
        row["straw_centre_p"] = finding.helix.p
    if track is not None:
        row |= {name: getattr(track, name) for name in _FIT} | {"track_hits": len(track.hits)}
        row |= zip(_ENTERING, (*track.position, *track.direction), strict=True)
        row["decision"] = list(Decision).index(track.decision)
        if line := track.line:
            row |= {"angle": line.angle, "angle_err": track.angle_err, "other_sides": track.other_sides_chance}
            row |= {} if line.unmeasured is None else dict(zip(_UNMEASURED, line.unmeasured, strict=True))
            row |= {} if truth is None else {"angle_off": line.angle_to(truth.entry_momentum)}
    return row | truth_values(truth, None if track is None else track.hits, survivors)


def _cause(trace: Trace) -> str:
    from recon.diagnosis.cause import cause_of  # with numba, which the window must not wait for

    try:
        return cause_of(trace)
    except Exception:  # truth that makes no sense must not cost the run
        return "not understood"


def summarise(trace: Trace, *, diagnose: bool = True) -> TrackTable:
    """The rows of one event. The trace need not have been recorded.

    To `diagnose` is to find the `cause` of a loss, which runs parts of the engine again.
    """
    hits = np.concatenate([np.zeros(0, np.int64), *(track.hits for track in trace.tracks)])
    return TrackTable(np.array(_rows(trace, diagnose), ROW), hits)


def summarise_all(traces: Iterable[Trace]) -> Records:
    return np.array([row for trace in traces for row in _rows(trace, True)], ROW)


def results_of(traces: Iterable[Trace]) -> "Results":
    """The rows of consecutive events, with all that a results file holds of their hits."""
    from recon.io.results import Results  # with uproot, which the window must not wait for

    rows, hits = [], [blank_hits(0)]
    for trace in traces:
        rows += _rows(trace, True)
        hits += map(track_hits, listed_findings(trace))
    return Results.of(np.array(rows, ROW), np.concatenate(hits))


def track_hits(trace: Trace) -> Records:
    """A HIT for each hit on the trace's track."""
    if (track := trace.track) is None:
        return blank_hits(0)
    hits = blank_hits(len(track.hits))
    hits["hit_index"], hits["hit_side"] = track.hits, track.sides
    if track.radii is not None and track.residuals is not None:
        hits["hit_drift_time"] = track.residuals.drift_time
        hits["hit_residual"] = track.radii - np.abs(track.residuals.distance)
    return hits


def occupancy(events: Iterable[Event], geometry: Geometry) -> Ints:
    """(module, view, straw): the hits in each straw. Counts of several chunks add."""
    counts = np.zeros(geometry.shape, np.int64)
    for event in events:
        address = np.stack([event.module, event.view, event.straw])
        exists = ((address >= 0) & (address < np.array(geometry.shape)[:, None])).all(axis=0)
        np.add.at(counts, tuple(address[:, exists]), 1)
    return counts
