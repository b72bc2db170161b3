"""The 3D view's camera: where it stands, and what it makes of a point."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.views import wires
from app.views.clipping import cut
from recon import Geometry
from recon.base.arrays import Floats
from recon.diagnosis.placing import bounds

FRAME_WIDTH = 0.11  # of the rings that stand for the stations' frames, in radii of the tracker
_EYE_DISTANCE = 1.25  # at home, in lengths of the detector; twice that for chambers that are not long
_NEAREST_EYE = 45.0  # mm; closer still, only the lens zooms
_NEAR, _FAR = -0.8, 4.0  # the depths that are drawn, in distances of the eye
_FILL = 0.94


class Camera(NamedTuple):
    """Angles in degrees. At azimuth 0 the beam runs from left to right; at 90 it runs away from the viewer."""

    azimuth: float = 52.0
    elevation: float = 15.0
    magnification: float = 1.0
    roll: float = 0.0  # about the beam, of the direction that counts as up
    x: float = 0.0  # mm from the middle of the detector to the point that it looks at and turns about
    y: float = 0.0
    z: float = 0.0
    flat: bool = False  # no perspective

    @property
    def offset(self) -> Floats:
        return np.array([self.x, self.y, self.z])

    def at(self, offset: Floats) -> "Camera":
        x, y, z = offset.tolist()
        return self._replace(x=x, y=y, z=z)

    def axes(self) -> Floats:
        """Rows: right, up and away."""
        azimuth, elevation, roll = map(math.radians, (self.azimuth, self.elevation, self.roll))
        sky, side = np.array([-math.sin(roll), math.cos(roll), 0]), np.array([math.cos(roll), math.sin(roll), 0])
        beam = np.array([0.0, 0.0, 1.0])
        right = math.cos(azimuth) * beam - math.sin(azimuth) * side
        level = math.cos(azimuth) * side + math.sin(azimuth) * beam
        cos, sin = math.cos(elevation), math.sin(elevation)
        return np.array([right, cos * sky + sin * level, cos * level - sin * sky])


class Preset(NamedTuple):
    label: str
    azimuth: float
    elevation: float
    has_target: bool


PRESETS = {
    "whole": Preset("Whole detector", Camera().azimuth, Camera().elevation, True),
    "tracker": Preset("Tracker", 47, 19, False),
    "side": Preset("From the side", 0, 0, True),
    "top": Preset("From above", 0, 90, True),
    "beam": Preset("Along the beam", 90, 0, False),
}


class Projection:
    """A camera's view of a detector, in a picture of some size."""

    def __init__(self, camera: Camera, geometry: Geometry, width: float, height: float) -> None:
        self.origin, distance = _home(geometry)
        self.camera, self.axes, self.centre = camera, camera.axes(), self.origin + camera.offset
        self.size = np.maximum([width, height], 1.0)
        # From afar the whole detector stays in the picture as it turns. That gives way as the camera closes in.
        first, (middle, extent) = (
            _outline(Camera(), geometry)[1],
            _outline(camera._replace(magnification=1).at(np.zeros(3)), geometry),
        )
        fitting, afar = _FILL * np.min(self.size / first), min(max(1 - math.log(camera.magnification, 4), 0), 1)
        fitting *= min(_FILL * np.min(self.size / extent) / fitting, 1) ** afar
        self.scale = float(fitting * camera.magnification)
        self.middle = self.size / 2 - afar * fitting * middle * (1, -1)  # the pixel of the centre
        self.span = float(self.size.min()) / self.scale  # mm, at the depth of the centre
        self.distance = max(distance / camera.magnification, _NEAREST_EYE)
        self.eye = self.centre - self.axes[2] * self.distance * (1e4 if camera.flat else 1)
        self.depths = np.array([-_FAR if camera.flat else _NEAR, _FAR]) * self.distance
        self.is_end_on = abs(self.axes[2, 2]) > 0.985  # all that lies upstream would then stand in the way
        self._convergence = 0.0 if camera.flat else 1 / self.distance

    def __call__(self, points: Floats) -> Floats:
        """Pixels; NaN for what is too near or too far."""
        seen = self.seen(points)
        return self.pixels(np.where((seen[..., 2:] < self.depths[0]) | (seen[..., 2:] > self.depths[1]), np.nan, seen))

    def seen(self, points: Floats) -> Floats:
        """Right of, above and beyond the centre, in mm."""
        return (points - self.centre) @ self.axes.T

    def pixels(self, seen: Floats) -> Floats:
        return self.middle + seen[..., :2] * (self.scale, -self.scale) * self.looming(seen[..., 2:])

    def looming(self, depth: Floats) -> Floats:
        """How much larger a thing looks than at the centre."""
        return 1 / np.maximum(1 + depth * self._convergence, 1e-3)

    def segments(self, ends: Floats) -> Floats:
        """Pixels of the parts of (n, 2, 3) lines that are neither too near nor too far."""
        seen = self.seen(ends)
        if (seen[..., 2] < self.depths[0]).any() or (seen[..., 2] > self.depths[1]).any():
            seen = cut(seen, np.array([-np.inf, -np.inf, self.depths[0]]), np.array([np.inf, np.inf, self.depths[1]]))[
                0
            ]
        return self.pixels(seen)

    def point_at(self, pixel: Floats, depth: float) -> Floats:
        across = (pixel - self.middle) / (self.scale, -self.scale) / self.looming(np.array(depth))
        return self.centre + np.append(across, depth) @ self.axes

    def clip_matrix(self) -> Floats:
        """From what `seen` gives, with a fourth component of 1, to OpenGL's clip space."""
        (near, far), matrix = self.depths, np.diag([*(2 * self.scale / self.size), 0.0, 1.0])
        matrix[2, 3] = self._convergence
        matrix[2, 2] = (2 + self._convergence * (near + far)) / (far - near)
        matrix[3, 2] = 1 + (self._convergence - matrix[2, 2]) * far
        matrix[:, :2] += np.outer(matrix[:, 3], (2 * self.middle / self.size - 1) * (1, -1))
        return matrix


def preset_camera(name: str, geometry: Geometry, width: float, height: float, *, flat: bool = False) -> Camera:
    preset = PRESETS[name]
    camera = Camera(preset.azimuth, preset.elevation, flat=flat)
    return camera if name == "whole" else framing(camera, hull(geometry, preset.has_target), geometry, width, height)


def framing(camera: Camera, points: Floats, geometry: Geometry, width: float, height: float) -> Camera:
    """From the same direction, so near that the points fill the picture."""
    camera = camera.at((points.min(0) + points.max(0)) / 2 - _home(geometry)[0])
    for _ in range(30):  # coming closer changes the perspective, so the fit is approached by halves
        project = Projection(camera, geometry, width, height)
        pixels = project.pixels(project.seen(points))
        low, high = pixels.min(0), pixels.max(0)
        closer = np.clip(_FILL * np.min(project.size / (high - low)), 0.5, 2) ** 0.4
        middle = project.point_at(project.middle + (low + high - project.size) / 8, 0)
        camera = camera.at(middle - project.origin)._replace(magnification=float(camera.magnification * closer))
        if abs(closer - 1) < 0.002 and np.abs(low + high - project.size).max() < 0.01 * project.size.min():
            break
    return camera


@lru_cache(maxsize=8)
def hull(geometry: Geometry, has_target: bool = True) -> Floats:
    calorimeter, target, rings = geometry.calorimeter, geometry.target, []
    has_target = has_target and geometry.has_field  # with none it has no part in any event
    if geometry.is_ring:
        rings += [((1 + FRAME_WIDTH) * geometry.outer_radius, z) for z in bounds(geometry)[:, 2]]
    if calorimeter is not None:
        rings += [(calorimeter.radius_range[1], z) for z in calorimeter.z_range]
    if has_target and target is not None:
        rings += [(2.5 * radius, z) for radius, z in zip(target.outer_radius, target.z, strict=True)]
    for tube in geometry.absorbers if has_target else ():
        rings += zip(tube.radius, tube.z_range, strict=True)
    boxes = [] if geometry.is_ring else [wires.chamber_boxes(geometry).reshape(-1, 3)]
    return np.vstack([*(wires.circle(radius, z, 16) for radius, z in rings), *boxes])


def surroundings(geometry: Geometry, points: Floats) -> Floats:
    """Points on the outline of the stations or modules that hold these."""
    if geometry.is_ring:
        radius = (1 + FRAME_WIDTH) * geometry.outer_radius
        return np.vstack([wires.circle(radius, z, 16) for z in (points[:, 2].min(), points[:, 2].max())])
    boxes = wires.chamber_boxes(geometry).reshape(-1, 8, 3)
    holds = (points[:200, None] >= boxes.min(1) - 1e-6) & (points[:200, None] <= boxes.max(1) + 1e-6)
    return boxes[holds.all(-1).any(0)].reshape(-1, 3)


@lru_cache(maxsize=4)
def _home(geometry: Geometry) -> tuple[Floats, float]:
    """What the first camera looks at, and from how far."""
    points = hull(geometry)
    return (points.min(0) + points.max(0)) / 2, _EYE_DISTANCE * (1 if geometry.is_ring else 2) * float(
        np.ptp(points, axis=0).max()
    )


@lru_cache(maxsize=8)
def _outline(camera: Camera, geometry: Geometry) -> tuple[Floats, Floats]:
    """The middle and the sides, in mm, of the rectangle that holds the detector."""
    origin, distance = _home(geometry)
    seen = (hull(geometry) - origin) @ camera.axes().T
    outline = seen[:, :2] / (1 if camera.flat else 1 + seen[:, 2:] / distance)
    return (outline.min(0) + outline.max(0)) / 2, np.ptp(outline, axis=0)
