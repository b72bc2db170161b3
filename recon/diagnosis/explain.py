"""A trace in words, and as plain data."""

import math
from typing import Any

from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.records.event import Origin
from recon.records.other_track import OtherTrack
from recon.records.reasons import Action, Verdict
from recon.records.trace import Trace


def _number(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def _last_drop(trace: Trace, story: list[Verdict]) -> tuple[str, str]:
    """Stage and reason for a hit that is off the track."""
    if story and story[-1].action in (Action.DROPPED, Action.ABSENT):
        verdict = next(verdict for verdict in reversed(story) if verdict.action is Action.DROPPED)
        return verdict.stage.value, verdict.reason
    return trace.last_step.value, f"no track was fitted. {trace.reason}"


def explain_hit(trace: Trace, hit: int) -> dict[str, Any]:
    event = trace.event
    if not 0 <= hit < len(event):
        raise InputError(f"Event {event.number} has no hit {hit}: it has {len(event)} hits, counted from 0")
    story, on_track = trace.story(hit), trace.track is not None and hit in trace.track.hits
    entry: dict[str, Any] = {"index": hit, "on_track": on_track}
    if not on_track:
        entry["stage"], entry["reason"] = _last_drop(trace, story)
    entry["story"] = [
        {
            "stage": verdict.stage.value,
            "action": verdict.action.value,
            "reason": verdict.reason,
            "value": _number(verdict.value),
            "limit": _number(verdict.limit),
            "setting": verdict.setting or None,
        }
        for verdict in story
    ]
    return entry


def explain_event(trace: Trace) -> dict[str, Any]:
    """The outcome and every hit's story, ready for JSON."""
    track = trace.track
    return {
        "event": int(trace.event.number),
        "run": int(trace.event.run),
        "subrun": int(trace.event.subrun),
        "accepted": trace.accepted,
        "status": int(trace.status),
        "reason": trace.reason,
        "p": None if track is None else _number(track.p),
        "p_err": None if track is None else _number(track.p_err),
        "hits": [explain_hit(trace, hit) for hit in range(len(trace.event))],
        "other_tracks": [_other_track(other) for other in trace.event.other_tracks],
    }


def _other_track(track: OtherTrack) -> dict[str, Any]:
    return {
        "source": track.source,
        "pdg": int(track.pdg),
        "accepted": bool(track.accepted),
        "p": _number(track.p),
        "t0": _number(track.t0),
        "hit_index": track.hits.tolist(),
        "hit_side": None if track.sides is None else track.sides.tolist(),
    }


def describe_event(trace: Trace) -> str:
    """The outcome, then each stage with its hits, notes and cuts."""
    lines = [f"Event {EventName.of(trace.event).shortened()}, {len(trace.event)} hits. {trace.reason}"]
    for other in trace.event.other_tracks:
        known = f", {other.p:.2f} MeV/c" * (_number(other.p) is not None) + f", PDG {other.pdg}" * bool(other.pdg)
        shared = f", {trace.on_track[other.hits].sum()} of them on ours" * (trace.track is not None)
        lines.append(f"A track of {other.source}: {len(other.hits)} hits{shared}{known}")
    for stage, record in trace.stages.items():
        changes = f"{record.dropped.sum()} dropped, {record.restored.sum()} restored"
        lines += ["", f"{stage.label}: {record.hits_out.sum()} hits ({changes})"]
        lines += [f"  {note}" for note in record.notes]
        if record.search is not None:
            lines += [f"  {count:>9,}  {label[0].lower()}{label[1:]}" for label, count in record.search.counts]
        lines += [f"  {'passed' if check.passed else 'FAILED'}: {check}" for check in record.checks]
    return "\n".join(lines)


def describe_hit(trace: Trace, hit: int) -> str:
    """A hit's address, radius and truth, then the verdict of each stage."""
    event, entry = trace.event, explain_hit(trace, hit)
    lines = [
        f"Event {event.number}, hit {hit}: module {event.module[hit]}, view {event.view[hit]}, "
        f"straw {event.straw[hit]}, drift radius {event.radius[hit]:.2f} mm"
    ]
    if event.truth is not None and event.truth.origin[hit] in set(Origin) - {Origin.UNKNOWN}:
        lines[0] += f" (truth: {Origin(event.truth.origin[hit]).name.lower().replace('_', ' ')})"
    lines += [f"  {verdict}" for verdict in trace.story(hit)]
    lines.append(f"{'On' if entry['on_track'] else 'Off'} the track. {trace.reason}")
    return "\n".join(lines)
