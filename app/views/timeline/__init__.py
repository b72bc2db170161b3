"""The time view."""

from app.views.timeline.view import TimeView, has_times

__all__ = ["TimeView", "has_times"]
