"""A session's state in a line of plain text, for the status line and for captions."""

import math

from app.model.session import Session
from recon import Origin, Overrides, Settings, Trace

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


def outcome(trace: Trace) -> str:
    return "accepted" if trace.accepted else f"lost at {trace.status.stage.label}"


def result(session: Session) -> list[str]:
    """Why the event ended, if it did, and the fit, if there is one."""
    trace, truth = session.trace, session.truth
    if trace is None:
        return []
    parts = [] if trace.accepted else [trace.reason.removeprefix(f"Ended at {trace.status.stage.label}: ").rstrip(".")]
    if (track := trace.track) is not None:
        parts.append(f"p = {track.p:.2f} ± {track.p_err:.2f} MeV/c")
    if truth is not None and math.isfinite(truth.p):
        parts.append(f"true {truth.p:.2f}" if track else f"true p = {truth.p:.2f} MeV/c")
    if track is not None:
        parts += [f"χ²/ndf {track.chi2:.1f}/{track.ndf}", f"pitch {math.degrees(track.pitch):.1f}°"]
    return parts


def rulings(overrides: Overrides) -> list[str]:
    ruled = {"masked": overrides.masked, "forced": overrides.forced, "side forced": overrides.up | overrides.down}
    return [f"{len(hits)} {name}" for name, hits in ruled.items() if hits]


def hit_summary(session: Session, hit: int) -> str:
    event, truth = session.current_event, session.truth
    if event is None or not 0 <= hit < len(event):
        return ""
    address = f"module {event.module[hit]}, view {event.view[hit]}, straw {event.straw[hit]}"
    origin = None if truth is None else ORIGIN_NAMES.get(truth.origin[hit])
    return f"hit {hit}: {address}, r = {event.radius[hit]:.2f} mm" + (f", {origin}" if origin else "")


def settings_summary(settings: Settings) -> str:
    preset = settings.nearest_preset()
    units = {item.name: item.unit for item in settings.declarations()}
    changes = []
    for name, value in settings.changes_from(Settings.preset(preset)).items():
        if isinstance(value, float):
            shown = f"{math.degrees(value):.4g}°" if units[name] == "rad" else f"{value:g} {units[name]}".strip()
        else:
            shown = str(value).lower()
        changes.append(f"{name} = {shown}")
    if len(changes) > _MOST_CHANGES_NAMED:
        changes[_MOST_CHANGES_NAMED:] = [f"{len(changes) - _MOST_CHANGES_NAMED} more changes"]
    return f"{preset} settings" + (f" with {', '.join(changes)}" if changes else "")


def caption(session: Session, file_name: str) -> list[str]:
    """What a picture shows: the event, stage and settings, then the result."""
    event, source = session.current_event, session.trace or session  # new settings may not have been answered yet
    if event is None:
        return []
    parts = [file_name, f"run {event.run}" if event.run else "", f"event {event.number}"]
    parts += [f"{session.stage.label} stage", settings_summary(source.settings)]
    parts += rulings(source.overrides)
    if session.trace is not None:
        parts += [outcome(session.trace), *result(session)]
    return [part for part in parts if part]
