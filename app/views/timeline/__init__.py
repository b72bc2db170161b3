"""The time view."""

from app.views.timeline.view import TimeView, has_times, turn_to_slice

__all__ = ["TimeView", "has_times", "turn_to_slice"]
