"""The forms in which a demo shows a result. Each leaves out what would confuse the story, or give it away."""

from dataclasses import replace

from app.model.session import Session
from recon import Trace


def featured(session: Session) -> Trace | None:
    """The chosen finding, followed by the event's other accepted ones, without other programs' tracks."""
    chosen = session.trace
    if chosen is None:
        return None
    event = replace(chosen.event, other_tracks=()) if chosen.event.other_tracks else chosen.event
    others = [each for each in session.findings if each is not chosen and each.accepted]
    findings = tuple(replace(each, event=event, finding_list=()) for each in (chosen, *others))
    return replace(findings[0], finding_list=findings) if others else findings[0]


def alone(trace: Trace) -> Trace:
    return replace(trace, finding_list=())


def unsolved(trace: Trace, *, sliced: bool) -> Trace:
    """Every hit is in play, as before the first step."""
    return replace(trace, finding_list=(), stages={}, track=None, slices=trace.slices if sliced else ())
