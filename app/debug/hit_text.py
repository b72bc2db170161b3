"""Words for a hit's origin, side and radius."""

from app.model.session import Session
from recon.base.arrays import Floats
from recon.diagnosis.audit import true_sides


def side_text(side: int) -> str:
    return "up" if side > 0 else "down" if side < 0 else ""


def radii_now(session: Session) -> Floats:
    """By hit. Radii that follow from times are those of the chosen step, and NaN before there is a t₀."""
    record, event = session.record, session.current_event
    assert event is not None
    return event.radius if record is None or record.radii is None else record.radii


def true_side_texts(session: Session) -> list[str]:
    """By hit. Blank until the engine has taken the event, whose addresses may not be this detector's."""
    trace = session.trace
    if trace is None or not trace.stages:
        return [""] * len(session.current_event or ())
    return [side_text(side) for side in true_sides(trace.event, trace.geometry).tolist()]
