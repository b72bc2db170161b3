"""The hit maps."""

from app.views.maps.view import JoinedView, MapsView

__all__ = ["JoinedView", "MapsView"]
