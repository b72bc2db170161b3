"""A session's state in a line of plain text, for the status line and for captions."""

import math

from app.model.presets import nearest_preset
from app.model.session import Session
from recon import Geometry, Origin, Overrides, Settings, Stage, Trace, Track
from recon.base.text import counted as counted
from recon.diagnosis.identity import legs, why_no_conversion
from recon.diagnosis.tracks import finding_name, pairing_doubt
from recon.records.status import StepName
from recon.records.trace import StageRecord

_MOST_CHANGES_NAMED = 6
ORIGIN_NAMES = {
    Origin.SIGNAL: "real",
    Origin.DELTA_RAY: "delta ray",
    Origin.PROTON: "proton",
    Origin.NEUTRON: "neutron",
    Origin.PHOTON: "photon",
    Origin.DECAY_LOW: "soft decay",
    Origin.DECAY_HIGH: "hard decay",
}


def why_empty(session: Session, step: StepName | None = None) -> str:
    """What to say in place of a step's record."""
    if session.current_event is None:
        return "No event is open."
    if session.fit_hidden:
        return "Blind mode hides the reconstruction."
    if session.trace is None:
        return "Reconstructing…" if session.busy else "This event could not be reconstructed."
    if step is None or step in session.trace.stages:
        return session.trace.reason
    return f"The event did not reach the {step.label} stage. {session.trace.reason}"


def outcome(trace: Trace) -> str:
    return "accepted" if trace.accepted else f"lost at {trace.last_step.label}"


def verdict(session: Session, trace: Trace) -> str:
    """The outcome of the chosen finding, which is named if it is not all of the event."""
    whole = session.whole_trace
    name = finding_name(whole, session.finding) if whole is not None and len(whole.findings) > 1 else ""
    return f"{name} {outcome(trace)}".lstrip()


def track_at(trace: Trace, record: StageRecord) -> Track | None:
    """The fitted track, once a stage has it."""
    track = trace.track
    return track if track is not None and (record.stage is Stage.KALMAN or record.curve is track.trajectory) else None


def is_early(session: Session) -> bool:
    """The chosen stage comes before the fit and the verdict."""
    trace, record = session.trace, session.record
    return trace is not None and record is not None and record.stage != trace.last_step and not track_at(trace, record)


def cause(trace: Trace) -> str:
    """Why a finding was lost, without the step."""
    record = trace.stages.get(trace.last_step)
    bounds = [f"the bound {bound.name} was reached" for bound in (record.bounds if record else ())]
    return "; ".join([str(trace.failed_check or trace.reason), *bounds])


def fit_summary(track: Track) -> list[str]:
    parts = [f"χ²/ndf {track.chi2:.1f}/{track.ndf}"]
    if (line := track.line) is None:
        parts = [f"p = {track.p:.2f} ± {track.p_err:.2f} MeV/c", *parts, f"pitch {math.degrees(track.pitch):.1f}°"]
    else:
        parts = [line.describe(track.angle_err).replace("-", "−"), *parts]
        parts += [f"other sides {track.other_sides_chance:.0%} likely"] * (track.other_sides is not None)
    return parts + [f"t₀ {track.t0:.1f} ns"] * math.isfinite(track.t0)


def result(session: Session) -> list[str]:
    """Why the event ended, if it did, and the fit, if there is one."""
    trace, truth = session.trace, session.truth
    if trace is None:
        return []
    parts = [] if trace.accepted else [cause(trace)]
    fit = [] if trace.track is None else fit_summary(trace.track)
    if truth is not None and math.isfinite(truth.p) and session.geometry.has_field:
        fit.insert(1, f"true {truth.p:.2f}" if fit else f"true p = {truth.p:.2f} MeV/c")
    if trace.track is not None and session.whole_trace is not None:
        parts += filter(None, [(pairing_doubt if trace.track.line else _identity)(session.whole_trace, trace.track)])
    return parts + fit


def _identity(whole: Trace, track: Track) -> str:
    if not legs(whole, track):
        return track.label + ", so no conversion" * bool(why_no_conversion(whole, track))
    other, did = whole.tracks[track.partner], "flew upstream" if track.downstream else "came back"
    when = f"{abs(track.t0 - other.t0):.0f} ns {'earlier' if track.downstream else 'later'}"
    return f"{track.hypothesis.label}, but no conversion: it {did} {when}, as track {track.partner + 1}"


def rulings(overrides: Overrides) -> list[str]:
    ruled = {"masked": overrides.masked, "forced": overrides.forced, "side forced": overrides.up | overrides.down}
    return [f"{len(hits)} {name}" for name, hits in ruled.items() if hits] + ["hypothesis named"] * bool(
        overrides.fitted_as
    )


def origin_name(session: Session, hit: int) -> str:
    """By the truth that is shown, in which only the chosen track's particle is real."""
    truth, whole = session.truth, session.current_event.truth if session.current_event else None
    if truth is None or whole is None:
        return ""
    return ORIGIN_NAMES.get(truth.origin[hit], "another particle" if whole.origin[hit] == Origin.SIGNAL else "unknown")


def hit_summary(session: Session, hit: int) -> str:
    event = session.current_event
    if event is None or not 0 <= hit < len(event):
        return ""
    address = session.geometry.address(event.module[hit], event.view[hit], event.straw[hit])
    origin = origin_name(session, hit).removeprefix("unknown")
    radius = f"r = {event.radius[hit]:.2f} mm" if math.isfinite(event.radius[hit]) else ""
    time = "" if event.time is None else f"t = {event.time[hit]:.1f} ns"
    return f"hit {hit}: {', '.join(filter(None, (address, radius, time, origin)))}"


def settings_summary(settings: Settings, geometry: Geometry) -> str:
    preset, changed = nearest_preset(settings, geometry)
    units = {item.name: item.unit for item in settings.all_declarations()}
    changes = []
    for name, value in changed.items():
        if isinstance(value, float):
            shown = f"{math.degrees(value):.4g}°" if units[name] == "rad" else f"{value:g} {units[name]}".strip()
        else:
            shown = str(value).lower()
        changes.append(f"{name} = {shown}")
    if len(changes) > _MOST_CHANGES_NAMED:
        changes[_MOST_CHANGES_NAMED:] = [f"{len(changes) - _MOST_CHANGES_NAMED} more changes"]
    changes[:0] = [f"step {step.name}" for step in settings.steps]
    return f"{preset} settings" + (f" with {', '.join(changes)}" if changes else "")


def caption(session: Session, file_name: str) -> list[str]:
    """What a picture shows: the event, stage and settings, then the result."""
    event, source = session.current_event, session.trace or session  # new settings may not have been answered yet
    if event is None:
        return []
    parts = [file_name, f"run {event.run}" * bool(event.run), f"subrun {event.subrun}" * bool(event.subrun)]
    parts.append(f"{'simulated ' * (event.truth is not None)}event {event.number}")
    parts += [f"{session.stage.label} stage", settings_summary(source.settings, source.geometry)]
    parts += rulings(source.overrides)
    if is_early(session):
        parts.append("not fitted yet")
    elif session.trace is not None:
        parts += [verdict(session, session.trace), *result(session)]
    return [part for part in parts if part]
