"""The 3D view. vispy draws its detector where OpenGL works; elsewhere, and until that is known, a painter does."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QResizeEvent

from app.model.focus import Thing
from app.model.session import Session
from app.model.task import timer
from app.views import wires
from app.views.picking import distance_to_points, distance_to_wires
from app.views.scene import PARTS
from app.views.sketch import Mark, Sketch
from app.views.space.camera import Camera, Projection, framing, hull, preset_camera, surroundings
from app.views.space.opengl import OpenGL
from app.views.space.picture import paint_chambers, paint_event, paint_facets, paint_names, paint_scale, solidity
from app.views.space.solids import solids
from app.views.touches import STRAWS_IN_CLOSE_UP
from app.views.view import Laid, View
from app.views.viewport import SMALLEST_SPAN, glide
from recon.base.arrays import Floats

_DEGREES_PER_PIXEL = 0.45
_LEAST_MAGNIFICATION = 0.3
_LARGEST_OFFSET = 2e4
_REST_MS = 250
_WIDE = 1.75  # width over height, below which the first camera would leave much of the picture empty
_FORESHORTENED, _BROADSIDE = (59.0, 19.0), (34.0, 20.0)  # azimuth and elevation
_COLOURS_OF = {"stations": ("steel", "cut"), "calorimeter": ("crystal",), "target": ("foil",)}
_AIM_PIXELS = 40.0  # the wheel zooms towards a hit or a track this near to the pointer

_projection_of = lru_cache(maxsize=8)(Projection)


class SpaceView(View):
    shows_dropped_hits = False
    hint = "Double-click a hit to fly to its straw · drag turns · right-drag pans · wheel zooms"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._camera = Camera()  # at home it stands for `_home_camera`
        self._framing: tuple[Hashable, Camera] = None, Camera()
        self.layers = frozenset(PARTS)  # those that it draws, unless they are hidden
        self.opengl = OpenGL(self)
        self.opengl.ready.connect(self.redraw)
        self._moving = timer(self, _REST_MS, self.redraw)  # runs while the hand or a flight moves the camera
        session.playback_changed.connect(self._follow_prediction)
        self._before_flight: Camera | None = None
        self._destination: Camera | None = None
        self._preset: str | None = None  # for as long as the camera has not left it
        session.file_changed.connect(self._frame_again)

    # Where the camera is

    @property
    def is_home(self) -> bool:
        return self._camera == Camera(flat=self._camera.flat)

    @property
    def camera(self) -> Camera:
        return self._home_camera() if self.is_home else self._camera

    def _home_camera(self) -> Camera:
        """A helix runs through the whole detector. A straight track is framed, with the chambers that it hit."""
        camera, geometry, width, height = Camera(flat=self._camera.flat), self.detector, self.width(), self.height()
        scene = None if geometry.has_field or not len(self.scene.framed_hits) else self.scene
        if scene is None and width > _WIDE * height:
            return camera
        if self._framing[0] != (key := (scene, geometry, self.size(), camera)):
            points, (azimuth, elevation) = hull(geometry), _FORESHORTENED
            if scene is not None:
                parts, (azimuth, elevation) = [scene.hits.wire[scene.framed_hits].reshape(-1, 3)], _BROADSIDE
                for path in scene.framed_paths:
                    parts.append(path.curve.point(np.array(path.span)) if path.leeway is None else path.sheet())
                points = np.vstack([*parts, surroundings(geometry, parts[0])])
            camera = camera._replace(azimuth=azimuth, elevation=elevation)
            self._framing = key, framing(camera, points, geometry, width, height)
        return self._framing[1]

    @property
    def pixels_per_mm(self) -> float:
        return self.projection().scale

    def projection(self, camera: Camera | None = None) -> Projection:
        return _projection_of(camera or self.camera, self.detector, self.width(), self.height())

    def set_camera(self, **changes: Any) -> None:
        """Any of Camera's fields."""
        self._go(self.camera._replace(**changes))

    def show_preset(self, name: str) -> None:
        """One of PRESETS."""
        self._before_flight = None
        self._fly(self._framed(name))
        self._preset = name

    def set_flat(self, flat: bool) -> None:
        preset = self._preset
        self._go((self._destination or self._camera)._replace(flat=flat))
        self._preset = preset
        self._frame_again()

    def fly_to(self, hit: int) -> None:
        if self.scene.has(hit):
            if not self.is_close:
                self._before_flight = self._camera
            self._fly(self._close_up(hit))

    def ride_to(self, hit: int) -> None:
        """The camera keeps its distance, and its bearing to the wire."""
        if self.scene.has(hit):
            azimuth, elevation, magnification = (self._destination or self.camera)[:3]
            self._fly(self._close_up(hit)._replace(azimuth=azimuth, elevation=elevation, magnification=magnification))

    def set_flight(self, hit: int, fraction: float) -> None:
        if self.scene.has(hit):
            self._go(self._between(self._home_camera(), self._close_up(hit), fraction))

    def go_back(self) -> None:
        target, self._before_flight = self._before_flight or Camera(), None
        self._fly(target._replace(flat=self.camera.flat))

    def go_home(self) -> None:
        self._before_flight = None
        self._go(Camera(flat=self.camera.flat))

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        camera, project = self.camera, self.projection()
        self._moving.start()
        if other_button:
            self._go(camera.at(project.point_at(project.middle - (shift.x(), shift.y()), 0) - project.origin))
        else:
            turn = shift * _DEGREES_PER_PIXEL
            self.set_camera(azimuth=camera.azimuth + turn.x(), elevation=camera.elevation + turn.y())

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        """What lies under the pointer stays there, and comes to the depth that the camera looks at."""
        project, camera = (
            self.projection(),
            self._limited(self.camera._replace(magnification=self.camera.magnification * factor)),
        )
        if about is not None:
            self._moving.start()
            pixel, depth = np.array([about.x(), about.y()]), self._depth_at(about) if factor > 1 else 0.0
            closer = self.projection(camera).point_at(pixel, depth / max(factor, 1) ** 2.2)
            camera = camera.at(camera.offset + project.point_at(pixel, depth) - closer)
        self._go(camera)

    def state(self) -> dict[str, Any]:
        camera = self._destination or self._camera
        return {"camera": [*camera[:3], 0.0, 0.0], "aim": list(camera[3:7]), "flat": camera.flat}

    def restore(self, state: dict[str, Any]) -> None:
        """The last two numbers of "camera" move it sideways and up, in mm."""
        *angles, right, up = state.get("camera", (*Camera()[:3], 0, 0))
        camera = Camera(*angles, *state.get("aim", ()))._replace(flat=state.get("flat", False))
        self._before_flight = None
        self._go(camera.at(camera.offset - np.array([right, up]) @ camera.axes()[:2]))

    def _framed(self, preset: str) -> Camera:
        camera = preset_camera(preset, self.detector, self.width(), self.height(), flat=self._camera.flat)
        # With no field, home is the event and not the whole detector.
        return camera._replace(magnification=0.999) if preset == "whole" and not self.detector.has_field else camera

    def _frame_again(self) -> None:
        if (preset := self._preset) is not None:
            self._go(self._framed(preset))
            self._preset = preset

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._frame_again()

    def _follow_prediction(self) -> None:
        if self.is_close and self.scene.prediction is not None:
            self.ride_to(self.scene.prediction.hit)
            self._go(self._destination or self.camera)

    def _close_up(self, hit: int) -> Camera:
        """Down the wire, with z to the right and u up, as in the maps."""
        hits, home = self.scene.hits, self.projection(Camera())
        span, away = STRAWS_IN_CLOSE_UP * 1.6 * float(hits.cell_radius[hit]), -hits.direction[hit]
        away = away if np.cross(hits.across[hit], hits.depth[hit]) @ away > 0 else -away
        azimuth, roll = math.degrees(math.asin(min(max(away[2], -1), 1))), math.degrees(math.atan2(away[1], away[0]))
        camera = Camera(azimuth, 0, home.span / span, roll, flat=self._camera.flat)
        return camera.at(self.scene.spot(hit) - home.origin)

    def _between(self, start: Camera, end: Camera, fraction: float) -> Camera:
        if fraction >= 1:
            return end
        whole, way = self.projection(Camera()).span, end.offset - start.offset
        first, last = whole / start.magnification, whole / end.magnification
        span, share = glide(first, last, float(np.linalg.norm(way)), fraction)
        eased = fraction**2 * (3 - 2 * fraction)
        angles = {
            name: getattr(start, name) + eased * math.remainder(getattr(end, name) - getattr(start, name), 360)
            for name in ("azimuth", "elevation", "roll")
        }
        return end.at(start.offset + share * way)._replace(magnification=start.magnification * first / span, **angles)

    def _fly(self, end: Camera) -> None:
        start, self._preset = self.camera, None
        goal = self._home_camera() if end == Camera(flat=end.flat) else end
        if not self.isVisible():
            self._go(end)
            return

        def pose(fraction: float) -> None:
            self._moving.start()
            self._destination = end if fraction < 1 else None
            self._move(self._between(start, goal, fraction) if fraction < 1 else end)

        self._flight.take_off(pose)
        self._destination = end

    def _go(self, camera: Camera) -> None:
        self._flight.cancel()
        self._destination = self._preset = None
        self._move(camera)

    def _move(self, camera: Camera) -> None:
        self._camera = self._limited(camera)
        self.redraw()
        self.moved.emit()

    def _limited(self, camera: Camera) -> Camera:
        most = self.projection(Camera()).span / SMALLEST_SPAN
        return camera.at(camera.offset.clip(-_LARGEST_OFFSET, _LARGEST_OFFSET))._replace(
            azimuth=float(camera.azimuth % 360),
            elevation=float(min(max(camera.elevation, -90), 90)),
            magnification=float(min(max(camera.magnification, _LEAST_MAGNIFICATION), most)),
        )

    def _depth_at(self, pixel: QPointF) -> float:
        project, scene = self.projection(), self.scene
        choices = [scene.place[scene.shown]]
        for path in scene.paths[::-1]:
            choices.append(path.points(wires.sample(path.curve, path.span, project.centre, project.span)))
        for points in (*choices, scene.hits.nearest_to(project.point_at(np.array([pixel.x(), pixel.y()]), 0))):
            distances = np.nan_to_num(distance_to_points(project(points), pixel), nan=np.inf)
            if distances.min(initial=np.inf) < _AIM_PIXELS:
                return float(project.seen(points[distances.argmin()])[2])
        return 0.0

    def distances(self, pixel: QPointF) -> Floats:
        project, scene = self.projection(), self.scene
        radius = scene.geometry.straw.radius * project.scale
        if not self.is_close:
            distances = distance_to_wires(project(scene.hits.stretch), project(scene.place), pixel)
        else:  # anywhere in a length of straw is on its hit
            along = scene.hits.along_at(project.centre)
            ends = project(scene.hits.piece(slice(None), along, 0.3 * project.distance))
            distances = distance_to_wires(ends, project(scene.place), pixel, radius)
        return distances

    def lay(self, thing: Thing, at: QPointF | None = None) -> Iterator[Laid]:
        project, ends = self.projection(), thing.ends
        if self.is_close:  # the ends of a wire are then behind the eye, or far beyond the picture
            step = ends[:, 1] - ends[:, 0]
            length = np.maximum(np.linalg.norm(step, axis=-1, keepdims=True), 1e-9)
            nearest = ((project.centre - ends[:, 0]) * step).sum(-1, keepdims=True) / length
            shares = ((nearest + 0.3 * project.distance * np.array([-1, 1])) / length).clip(0, 1)
            ends = ends[:, :1] + shares[..., None] * step[:, None]
        yield Laid(QRectF(self.rect()), np.arange(len(ends)), project(ends))

    # Drawing

    @property
    def _parts(self) -> frozenset[str]:
        return self.layers - self.scene.hidden

    def backdrop_key(self) -> Hashable:
        if self.isVisible() and self.session.trace is not None:
            self.opengl.start()
        return self.camera, self.layers, self.opengl.state == "on", self._moving.isActive()

    def draw_backdrop(self, sketch: Sketch) -> None:
        project, geometry, theme, layers = self.projection(), self.detector, sketch.theme, self._parts
        if opacity := solidity(project, geometry):
            lit = dict.fromkeys(_COLOURS_OF.get(self.session.lit_layer or "", ()), theme.highlight)
            facets, image = solids(geometry, theme := replace(theme, **lit), project, layers), None  # type: ignore[arg-type]
            if self.isVisible() and len(facets.corners):
                image = self.opengl.render(
                    facets, project, self.size(), self.devicePixelRatioF(), theme, self._moving.isActive()
                )
            if image is None:
                paint_facets(sketch, facets, project)
            else:
                sketch.painter.drawImage(sketch.rect, image)
            if "stations" in layers and not geometry.is_ring:
                paint_chambers(Sketch(sketch.painter, theme, sketch.rect), geometry, project)
            if "names" in layers:
                paint_names(sketch, geometry, project, layers)
            if opacity < 1:
                sketch.veil(sketch.rect, theme.canvas, 1 - opacity)
        if "names" in layers:
            paint_scale(sketch, project)

    def draw(self, sketch: Sketch) -> None:
        paint_event(sketch, self.scene, self.projection(), self._parts, self.session.selected)

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        project, (line, point) = self.projection(), wires.focus_marks(self.scene, hit)
        if self.is_close:
            size = min(ring.size + self.scene.geometry.straw.radius * project.scale / sketch.scale, 2000)
            centre = point if np.isfinite(point).all() else self.scene.hits.nearest_to(project.centre, np.array([hit]))
            sketch.marks(project(centre), ring._replace(shape="corners", size=size))
        else:
            sketch.segments(project.segments(line), ring.stroke)
            sketch.marks(project(point), ring)
