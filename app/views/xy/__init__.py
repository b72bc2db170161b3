"""The view along the beam."""

from app.views.xy.view import XYView

__all__ = ["XYView"]
