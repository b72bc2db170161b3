"""The pictures of an event. Each listens to a session and knows no other view."""

import importlib
from typing import Any

from app.model.session import Session

_VIEWS = {
    "maps": ("maps", "MapsView"),
    "joined": ("maps", "JoinedView"),
    "xy": ("xy", "XYView"),
    "3d": ("space", "SpaceView"),
    "time": ("timeline", "TimeView"),
    "kalman": ("momentum", "MomentumView"),
}


def create_view(name: str, session: Session) -> Any:
    """A widget with `picture()`, `paint_on(painter)`, `state()` and `restore(state)`."""
    module, view = _VIEWS[name]
    view = "StraightView" if name == "kalman" and not session.geometry.has_field else view
    return getattr(importlib.import_module(f"app.views.{module}"), view)(session)
