"""A trace, with the cause and the cure of a loss, in words and as plain data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.diagnosis.cause import follow_truth
from recon.diagnosis.cure import Cure
from recon.diagnosis.identity import Standing, how_known, standings, time_residuals, why_no_conversion
from recon.diagnosis.tracks import (
    closest_finding,
    compare_hits,
    finding_name,
    holders,
    in_listing_order,
    other_name,
    pairing_doubt,
    slice_number,
    slices_of_hit,
    under_their_hypothesis,
)
from recon.records.event import Origin
from recon.records.other_track import OtherTrack
from recon.records.reasons import Action, Verdict
from recon.records.trace import TimeSlice, Trace
from recon.records.track import Track

_TERMS = ("probability", "hits", "cluster_time", "cluster_energy")


def _number(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def _last_drop(trace: Trace, story: list[Verdict]) -> tuple[str, str]:
    """Stage and reason for a hit that is off the track."""
    if story and story[-1].action in (Action.DROPPED, Action.ABSENT):
        verdict = next(verdict for verdict in reversed(story) if verdict.action is Action.DROPPED)
        return verdict.stage.value, verdict.reason
    return trace.last_step.value, f"no track was fitted. {trace.reason}"


def drift_radius(whole: Trace, hit: int) -> float:
    """As measured, or as the first track that holds the hit makes it of its time; else NaN."""
    for place in holders(whole, hit):
        if (track := whole.findings[place].track) is not None and track.radii is not None:
            return float(track.radii[track.hits == hit][0])
    return float(whole.event.radius[hit])


def _track_places(whole: Trace, findings: list[int]) -> list[int]:
    """From places in `findings` to places in `tracks`."""
    return [sum(each.track is not None for each in whole.findings[:place]) for place in findings]


def _slice_place(whole: Trace, time_slice: TimeSlice | None) -> int | None:
    number = slice_number(whole, time_slice)
    return None if number is None else number - 1


def explain_hit(trace: Trace, hit: int) -> dict[str, Any]:
    event = trace.event
    if not 0 <= hit < len(event):
        raise InputError(f"Event {event.number} has no hit {hit}: it has {len(event)} hits, counted from 0")
    story, on_track = trace.story(hit), trace.track is not None and hit in trace.track.hits
    entry: dict[str, Any] = {"index": hit, "on_track": on_track, "tracks": _track_places(trace, holders(trace, hit))}
    if event.time is not None:
        entry["time"], entry["radius"] = _number(event.time[hit]), _number(drift_radius(trace, hit))
        entry["slices"] = [_slice_place(trace, each) for each in slices_of_hit(trace, hit)]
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
        "tracks": [_track(trace, finding) for finding in trace.findings if finding.track is not None],
        "slices": [_slice(trace, time_slice) for time_slice in trace.slices],
        "hits": [explain_hit(trace, hit) for hit in range(len(trace.event))],
        "other_tracks": [_other_track(trace, other) for other in trace.event.other_tracks],
    }


def _track(whole: Trace, finding: Trace) -> dict[str, Any]:
    track = finding.track
    assert track is not None
    return {
        "accepted": finding.accepted,
        "status": int(finding.status),
        "reason": finding.reason,
        **{name: _number(getattr(track, name)) for name in ("p", "p_err", "t0", "t0_err", "chi2")},
        "ndf": int(track.ndf),
        "charge": int(track.charge),
        "pdg": int(track.pdg),
        "direction": "downstream" if track.downstream else "upstream",
        "decision": str(track.decision),
        "partner": track.partner,
        "identity": " ".join(filter(None, (why_no_conversion(whole, track), *how_known(finding)))),
        "hypotheses": [_hypothesis(finding, each) for each in standings(finding)],
        "slice": _slice_place(whole, finding.time_slice),
        "hit_index": track.hits.tolist(),
        "hit_side": track.sides.tolist(),
    } | _line(whole, track)


def _line(whole: Trace, track: Track) -> dict[str, Any]:
    """What a straight track adds. Angles are in radians."""
    if (line := track.line) is None:
        return {}
    entries: dict[str, Any] = {"direction": None, "angle": line.angle, "angle_err": _number(track.angle_err)}
    entries |= zip(
        ("x", "y", "z", "dir_x", "dir_y", "dir_z"), map(_number, (*track.position, *track.direction)), strict=True
    )
    entries |= {"unmeasured": None if line.unmeasured is None else line.unmeasured.tolist(), "other_sides": None}
    entries["pairing_doubt"] = pairing_doubt(whole, track) or None
    if (other := track.other_sides) and other.line:
        hits = {"hit_index": other.hits.tolist(), "hit_side": other.sides.tolist()}
        entries["other_sides"] = {
            "chance": track.other_sides_chance,
            "angle": other.line.angle,
            "chi2": other.chi2,
        } | hits
    return entries


def _hypothesis(finding: Trace, standing: Standing) -> dict[str, Any]:
    entry = {"label": standing.hypothesis.label, **standing.hypothesis._asdict(), "verdict": standing.verdict}
    entry |= {name: _number(getattr(standing, name)) for name in _TERMS}
    if finding.event.is_timed:
        entry["hit_z"], entry["time_residual"] = (
            list(map(_number, each)) for each in time_residuals(finding, standing.hypothesis)
        )
    return entry


def _identity_lines(whole: Trace, place: int) -> list[str]:
    """What the panel "What was it?" shows, with the slope and the spread of each plot."""
    finding = whole.findings[place]
    if finding.track is None or finding.track.line:
        return []
    lines = ["", f"What was {finding_name(whole, place)}? {finding.track.label}."]
    lines += [f"  {text}" for text in (why_no_conversion(whole, finding.track), *how_known(finding)) if text]
    if not finding.track.likelihoods:
        return lines
    lines.append(f"  {'':22}{'ln likelihood, less the best':^30}  {'time residuals':^16}".rstrip())
    lines.append(
        f"  {'hypothesis':14}{'chance':>8}{'hits':>8}{'cluster t':>11}{'cluster E':>11}{'ns per m':>10}{'rms':>6}"
    )
    for each in standings(finding):
        z, late = time_residuals(finding, each.hypothesis)
        terms = "".join(
            f"{term:{width}.1f}".replace("nan", "  –") for term, width in zip(each[2:5], (8, 11, 11), strict=True)
        )
        trend = f"{1000 * np.polyfit(z, late, 1)[0]:+10.1f}{late.std():6.1f}"
        lines.append(f"  {each.hypothesis.label:14}{each.probability:8.1%}{terms}{trend}  {each.verdict}")
    return lines


def _slice(whole: Trace, time_slice: TimeSlice) -> dict[str, Any]:
    own = [each for each in whole.findings if each.time_slice and each.time_slice.start == time_slice.start]
    return {
        "start": _number(time_slice.start),
        "end": _number(time_slice.end),
        "hits": len(time_slice.hits),
        "reason": own[0].reason if own else "Its track is that of another slice.",
    }


def _other_track(whole: Trace, track: OtherTrack) -> dict[str, Any]:
    place, ours = closest_finding(whole, track), under_their_hypothesis(whole, track)
    compared = compare_hits(ours, track)
    return {
        "source": track.source,
        "pdg": int(track.pdg),
        "accepted": bool(track.accepted),
        "p": _number(track.p_at_front),
        "p_entering": _number(track.p),
        "our_p_entering": _number(ours.track.p) if ours.track and len(compared.shared) else None,
        "t0": _number(track.t0),
        "hit_index": track.hits.tolist(),
        "hit_side": None if track.sides is None else track.sides.tolist(),
        "our_track": _track_places(whole, [place])[0] if len(compared.shared) else None,
        **{name: hits.tolist() for name, hits in compared._asdict().items()},
    }


def _finding_line(whole: Trace, place: int) -> str:
    finding = whole.findings[place]
    facts, track, time_slice = [finding_name(whole, place).capitalize()], finding.track, finding.time_slice
    if track is not None:
        facts += filter(None, [pairing_doubt(whole, track) if track.line else track.label])
        facts += [f"t₀ = {track.t0:.1f} ± {track.t0_err:.1f} ns"] * math.isfinite(track.t0)
        facts += [f"in slice {slice_number(whole, time_slice)}"] if time_slice else []
        facts += (
            []
            if finding.accepted
            else [track.line.describe(track.angle_err) if track.line else f"p = {track.p:.2f} MeV/c"]
        )
    elif time_slice is not None:
        facts.append(f"{time_slice.start:.0f} to {time_slice.end:.0f} ns, {len(time_slice.hits)} hits")
    return f"{', '.join(facts)}. {finding.reason}"


def _other_line(whole: Trace, other: OtherTrack) -> str:
    place, finding = closest_finding(whole, other), under_their_hypothesis(whole, other)
    ours, line = finding.track, f"A track of {other.source}: {len(other.hits)} hits"
    compared = compare_hits(finding, other)
    line += f", {other.p:.2f} MeV/c" * math.isfinite(other.p) + f", PDG {other.pdg}" * bool(other.pdg)
    if ours is None or not len(compared.shared):
        return f"{line}. No track of ours shares a hit with it."
    refitted = f" refitted as {ours.hypothesis.label}" * (finding is not whole.findings[place])
    momentum = f", of {ours.p:.2f} MeV/c," * (not ours.line)
    line += f". Our {finding_name(whole, place)}{refitted}{momentum} shares {len(compared.shared)}"
    for words, hits in zip(("only ours", "only theirs", "on opposite sides"), compared[1:], strict=True):
        line += f"; {words}: {', '.join(map(str, hits.tolist()))}" * bool(len(hits))
    return f"{line}."


def describe_event(trace: Trace, diagnosis: Sequence[str] = (), name: EventName | None = None) -> str:
    """The outcome with these further lines, every track, then each stage of the best with its hits, notes and cuts."""
    name = name or EventName.of(trace.event).shortened()
    lines = [f"Event {name}, {len(trace.event)} hits. {trace.reason}", *diagnosis]
    if len(trace.findings) > 1 or trace.time_slice:
        lines += ["", *(_finding_line(trace, place) for places in in_listing_order(trace) for place in places)]
    lines += [_other_line(trace, other) for other in trace.event.other_tracks]
    lines += [line for place in range(len(trace.findings)) for line in _identity_lines(trace, place)]
    if len(trace.findings) > 1:
        lines += ["", f"The steps of {finding_name(trace, 0)}:"]
    for stage, record in trace.stages.items():
        changes = f"{record.dropped.sum()} dropped, {record.restored.sum()} restored"
        lines += ["", f"{stage.label}: {record.hits_out.sum()} hits ({changes})"]
        lines += [f"  {note}" for note in record.notes]
        if record.search is not None:
            lines += [f"  {count:>9,}  {label[0].lower()}{label[1:]}" for label, count in record.search.counts]
        lines += [f"  {'passed' if check.passed else 'FAILED'}: {check}" for check in record.checks]
    return "\n".join(lines)


def describe_hit(trace: Trace, hit: int) -> str:
    """A hit's address, time, radius and truth, then the verdict of each stage on the way to the track that holds it."""
    event, entry, radius = trace.event, explain_hit(trace, hit), drift_radius(trace, hit)
    facts = [trace.geometry.address(event.module[hit], event.view[hit], event.straw[hit])]
    facts += [] if event.time is None else [f"time {event.time[hit]:.1f} ns"]
    facts += [f"drift radius {radius:.2f} mm"] if math.isfinite(radius) else []
    facts += [f"in slice {slice_number(trace, each)}" for each in slices_of_hit(trace, hit)]
    lines = [f"Event {event.number}, hit {hit}: {', '.join(facts)}"]
    if event.truth is not None and event.truth.origin[hit] in set(Origin) - {Origin.UNKNOWN}:
        lines[0] += f" (truth: {Origin(event.truth.origin[hit]).name.lower().replace('_', ' ')})"
    in_slice = [n for n, each in enumerate(trace.findings) if each.time_slice and hit in each.time_slice.hits]
    place = next(iter(holders(trace, hit) + in_slice), 0)
    lines += [f"  {verdict}" for verdict in trace.findings[place].story(hit)]
    if len(trace.findings) == 1:
        lines.append(f"{'On' if entry['on_track'] else 'Off'} the track. {trace.reason}")
    else:
        lines.append(f"{'On a track' if entry['tracks'] else 'On no track'}. {_finding_line(trace, place)}")
    lines += [f"On a track of {other_name(event, other)}." for other in event.other_tracks if hit in other.hits]
    return "\n".join(lines)


def cause_lines(trace: Trace) -> list[str]:
    """One for each true particle that is lost. None without truth."""
    truth, lines = trace.event.truth, []
    count = max(len(truth.particles), 1) if truth else 0
    for index in range(count):
        fate = follow_truth(trace, truth.of_particle(index), to_the_end=False) if truth else None
        if fate is not None and fate.cause and (fate.step or not trace.accepted):
            lines.append(f"Cause{f' for particle {index}' * (count > 1)}: {fate.cause}. {fate}")
    return lines


def cure_lines(trace: Trace, cure: Cure | None) -> list[str]:
    if cure is None:
        return []
    if cure.finding is None:
        return [f"No cure: {cure.remark}."]
    changes = (
        f"{name} = {_text(new)} (was {_text(getattr(trace.settings, name))})" for name, new in cure.changes.items()
    )
    return [f"Cure: {', '.join(changes)}. {cure.finding.reason}"]


def cure_entries(cure: Cure) -> dict[str, Any]:
    """For JSON. `cure` can be written to a settings file as it is."""
    return {"cure": cure.changes or None, "cure_reason": cure.finding.reason if cure.finding else cure.remark}


def _text(value: object) -> str:
    """As in a settings file."""
    return (
        f"{value:.6g}" if isinstance(value, float) else f'"{value}"' if isinstance(value, str) else str(value).lower()
    )
