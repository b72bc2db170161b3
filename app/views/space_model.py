"""The 3D view's camera, and the lines and faces that it looks at. OpenGL and the plain painter draw the same ones."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.theme import Theme
from app.views import wires
from app.views.scene import Scene
from app.views.sketch import Stroke
from recon import Geometry
from recon.base.arrays import Floats

_EYE_DISTANCE = 2.6  # in lengths of the detector
_STEP = 12.0  # mm of z between the points of a curve


class Camera(NamedTuple):
    """Degrees. At azimuth 0 the beam runs from left to right; at 90 it runs away from the viewer."""

    azimuth: float = 56.0
    elevation: float = 11.0
    magnification: float = 1.0
    shift_x: float = 0.0  # mm across the screen
    shift_y: float = 0.0


class Model(NamedTuple):
    faces: list[tuple[Floats, str, float]]  # (n, 4, 3) corners, colour, opacity
    segments: list[tuple[Floats, Stroke]]  # (n, 2, 3)
    curves: list[tuple[Floats, Stroke]]  # (n, 3)


class Projection:
    """A camera's perspective on a picture of some size."""

    def __init__(self, camera: Camera, geometry: Geometry, width: float, height: float) -> None:
        hull = _hull(geometry)
        turned = _turned(Camera(), hull)
        outline = _apply(turned, hull)
        low, high = outline.min(0), outline.max(0)
        # The scale is the one that fits the first camera, so that the picture does not breathe as it turns.
        self.scale = 0.95 * min(width / (high - low)[0], height / (high - low)[1]) * camera.magnification
        x, y = (low + high) / 2 - (camera.shift_x, camera.shift_y)
        to_pixels = np.diag([self.scale, -self.scale, 1.0, 1.0])
        to_pixels[3, :2] = width / 2 - self.scale * x, height / 2 + self.scale * y
        self.matrix: Floats = _turned(camera, hull) @ to_pixels  # for row vectors (x, y, z, 1)

    def __call__(self, points: Floats) -> Floats:
        return _apply(self.matrix, points)


def _apply(matrix: Floats, points: Floats) -> Floats:
    image = points @ matrix[:3] + matrix[3]
    return image[..., :2] / np.where(image[..., 3:] > 0.05, image[..., 3:], np.nan)


def _turned(camera: Camera, hull: Floats) -> Floats:
    azimuth, elevation = math.radians(camera.azimuth), math.radians(camera.elevation)
    right = np.array([-math.sin(azimuth), 0, math.cos(azimuth)])
    level = np.array([math.cos(azimuth), 0, math.sin(azimuth)])
    away = math.cos(elevation) * level - math.sin(elevation) * np.array([0, 1, 0])
    matrix = np.zeros((4, 4))
    matrix[:3, 0], matrix[:3, 1] = right, np.cross(right, away)
    matrix[:3, 3] = away / (_EYE_DISTANCE * np.ptp(hull, axis=0).max())
    matrix[3] = np.array([0, 0, 0, 1]) - (hull.min(0) + hull.max(0)) / 2 @ matrix[:3]
    return matrix


@lru_cache(maxsize=4)
def _vanes(geometry: Geometry) -> Floats:
    (inner, outer), (front, back) = geometry.calorimeter.radius_range, geometry.calorimeter.z_range
    corners = [(inner, front), (outer, front), (outer, back), (inner, back)]
    vanes = [[(r * math.cos(a), r * math.sin(a), z) for r, z in corners] for a in geometry.calorimeter.azimuths]
    return np.array(vanes).reshape(-1, 4, 3)


@lru_cache(maxsize=4)
def _hull(geometry: Geometry) -> Floats:
    ends = [wires.circle(wires.outer_radius(geometry), z, 16) for z in geometry.z_range]
    return np.vstack([*ends, _vanes(geometry).reshape(-1, 3)])


def as_segments(points: Floats) -> Floats:
    return np.stack([points[..., :-1, :], points[..., 1:, :]], -2).reshape(-1, 2, 3)


@lru_cache(maxsize=4)
def _detector(geometry: Geometry, theme: Theme) -> Model:
    outer, inner, vanes = wires.outer_radius(geometry), geometry.u_range[0], _vanes(geometry)
    modules = np.array([wires.circle(outer, z, 36) for z in geometry.wire_z.mean((1, 2))[1:-1]]).reshape(-1, 37, 3)
    ends = np.array([[wires.circle(radius, z, 48) for z in geometry.z_range] for radius in (inner, outer)])
    end_faces = np.stack([ends[0, :, :-1], ends[0, :, 1:], ends[1, :, 1:], ends[1, :, :-1]], -2).reshape(-1, 4, 3)
    z = _hull(geometry)[:, 2]
    return Model(
        faces=[(end_faces, theme.outline, 0.16), (vanes, theme.calorimeter, 0.09)],
        segments=[
            (as_segments(modules), Stroke(theme.outline, 1, 0.3)),
            (as_segments(ends), Stroke(theme.outline)),
            (as_segments(vanes[:, [0, 1, 2, 3, 0]]), Stroke(theme.calorimeter, 1, 0.35)),
            (np.array([[(0, 0, z.min()), (0, 0, z.max())]]), Stroke(theme.outline, 1, 0.7)),
        ],
        curves=[],
    )


def build_model(scene: Scene, theme: Theme, calorimeter_z: float | None) -> Model:
    detector, curves = _detector(scene.geometry, theme), []
    for path in scene.paths:
        low, high = path.z_range
        pieces = [(low, high, path.stroke)]
        if calorimeter_z is not None and path.stroke.colour == theme.track:
            reach = min(calorimeter_z, scene.geometry.calorimeter.z_range[1] + 200)
            pieces.append((high, reach, Stroke(theme.track, 1.2, 0.45 * path.stroke.alpha)))
        for start, end, stroke in pieces:
            if end > start:
                curves.append((path.curve.position(np.linspace(start, end, 2 + int((end - start) / _STEP))), stroke))
    segments = [*detector.segments, *wires.dead_strokes(scene.geometry, theme), *wires.wire_strokes(scene)]
    return Model(detector.faces, segments, curves)
