"""Words for a hit's origin and side."""

from app.model.session import Session
from app.model.wording import ORIGIN_NAMES
from recon import Origin
from recon.diagnosis.audit import true_sides


def origin_text(origin: Origin) -> str:
    return ORIGIN_NAMES.get(origin, "unknown")


def side_text(side: int) -> str:
    return "up" if side > 0 else "down" if side < 0 else ""


def true_side_texts(session: Session) -> list[str]:
    """By hit. Blank until the engine has taken the event, whose addresses may not be this detector's."""
    trace = session.trace
    if trace is None or not trace.stages:
        return [""] * len(session.current_event or ())
    return [side_text(side) for side in true_sides(trace.event, trace.geometry).tolist()]
