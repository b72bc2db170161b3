"""The 3D view."""

from app.views.scene import PARTS as LAYERS
from app.views.space.camera import PRESETS, Camera
from app.views.space.view import SpaceView

__all__ = ["LAYERS", "PRESETS", "Camera", "SpaceView"]
