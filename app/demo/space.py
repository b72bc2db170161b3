"""The demo's 3D view: the particle flying along its track, and the turn that makes a helix a row of arches."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QRectF

from app.model.session import Session, TimeWindow
from app.theme import mix
from app.views.sketch import Mark, Sketch, Stroke
from app.views.space import Camera, SpaceView
from app.views.space.event import course, draw_struck_crystals, draw_tracks
from app.views.space.picture import paint_event
from recon import Helix, Trace
from recon.base.arrays import Floats
from recon.diagnosis.placing import Timing
from recon.records.helix import Curve

_STRUCK = 0.999  # of the way
_SAMPLES = 420
_STRAWS_DRAWN = 9  # of each chamber
_FILL = 0.96
_GAP = 0.06  # of the tracker's length


class Stage3D(SpaceView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.instead: Callable[[Sketch], None] | None = None
        self.travelled: float | None = None  # the share of the way from the target to the track's end

    def draw_backdrop(self, sketch: Sketch) -> None:
        if self.layers:
            super().draw_backdrop(sketch)

    def draw(self, sketch: Sketch) -> None:
        if self.instead is not None:
            self.instead(sketch)
            return
        scene = replace(self.scene, groups=[group for group in self.scene.groups if group.in_play])
        if scene.prediction is not None:  # only as far as the filter has come
            scene = replace(scene, paths=[path for path in scene.paths if path is not scene.lead])
        paint_event(sketch, scene, self.projection(), self.layers, None)
        if (head := self._head()) is not None:
            self._draw_particle(sketch, head)

    def draw_arrival(self, sketch: Sketch) -> None:
        """The track as far as the particle has come, without the hits."""
        scene, project = self.scene, self.projection()
        if scene.lead is None or (head := self._head()) is None:
            return
        if (self.travelled or 0) > _STRUCK:
            struck = [each for each in scene.clusters if each[:3] == scene.lead.cluster]
            draw_struck_crystals(sketch, replace(scene, clusters=struck), project)
        # A clock that stands still, in a window that reads z, cuts the track off at the particle.
        lead = scene.lead._replace(timing=Timing(0, 0, 0))
        so_far = replace(scene, paths=[lead], lead=lead, window=TimeWindow(-np.inf, float(head[2]), -1))
        draw_tracks(sketch, so_far, project, has_calorimeter=True)
        self._draw_particle(sketch, head)

    def _head(self) -> Floats | None:
        if self.travelled is None or self.scene.lead is None:
            return None
        points = course(self.scene.lead, self.scene, self.projection(), is_small=False)[0]
        z = points[0, 2] + self.travelled * (points[-1, 2] - points[0, 2])
        return np.array([np.interp(z, points[:, 2], points[:, axis]) for axis in range(3)])

    def _draw_particle(self, sketch: Sketch, head: Floats) -> None:
        pixel, colour = self.projection()(head[None]), sketch.theme.track
        for size, alpha in ((13, 0.14), (9, 0.3), (5.5, 1)):
            sketch.marks(pixel, Mark("dot", colour, size, alpha))
        sketch.marks(pixel, Mark("dot", mix(colour, "#ffffff", 0.85), 3.2))


def _example(trace: Trace) -> Curve:
    """The event's own track, or else a helix such as the search looks for."""
    if trace.accepted and trace.track is not None:
        return trace.track.trajectory
    radius = 0.25 * sum(trace.geometry.u_range)
    return Helix(radius, 0, radius, 0, -trace.settings.charge * 1.3 / radius, trace.geometry.field)


def _ramp(value: float, start: float, end: float) -> float:
    share = min(max((value - start) / (end - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)


class SideOn:
    """Poses and paints a 3D view."""

    def __init__(self, view: Stage3D, trace: Trace) -> None:
        self._view, self._geometry = view, trace.geometry
        self._points = _example(trace).position(np.linspace(*trace.geometry.z_range, _SAMPLES))
        angles = trace.geometry.projection_angles
        first = angles[np.argmax([self._u(angle).max() for angle in angles])]
        self._angles = first + np.sort((angles - first) % math.tau)  # from the view with the highest arches on
        self._angle, self._flatness, self._passed = float(first), 0.0, 0

    def turn_side_on(self, progress: float) -> None:
        start, end, share = Camera(flat=True), self._facing(self._angles[0]), _ramp(progress, 0.05, 0.75)
        end = end._replace(roll=math.remainder(end.roll, 360))
        self._angle, self._flatness, self._passed = float(self._angles[0]), _ramp(progress, 0.6, 1), 0
        between = np.add(start[:-1], share * np.subtract(end[:-1], start[:-1]))
        self._go(Camera._make([*between.tolist(), True]))

    def go_round(self, progress: float) -> int:
        """Once about the beam. Returns how many views have been seen."""
        self._angle, self._flatness = self._angles[0] + math.tau * _ramp(progress, 0, 1), 1.0
        self._passed = int(np.count_nonzero(self._angles <= self._angle))
        self._go(self._facing(self._angle))
        return self._passed

    def _go(self, camera: Camera) -> None:
        self._view.layers = frozenset(() if self._flatness >= 1 else ("stations", "calorimeter", "target"))
        self._view.set_camera(**camera._asdict())

    def _facing(self, angle: float) -> Camera:
        """Along the wires, with u upwards."""
        view, (low, high), top = self._view, self._geometry.z_range, self._geometry.u_range[1]
        beside = 2 * top + _GAP * (high - low)  # for the view along the beam
        scale = _FILL * min(view.width() / (high - low + beside), view.height() / (2 * top))
        camera = Camera(0, 0, 1, math.degrees(angle) - 90, flat=True)
        for _ in range(12):  # the scale is not quite in proportion to the magnification
            camera = camera._replace(
                magnification=camera.magnification * (scale / view.projection(camera).scale) ** 0.7
            )
        project = view.projection(camera)
        return camera.at(np.array([0, 0, (low + high + beside) / 2]) - project.point_at(project.size / 2, 0))

    def _u(self, angle: float) -> Floats:
        return self._points[:, 0] * math.cos(angle) + self._points[:, 1] * math.sin(angle)

    def _pixels(self, z: Floats, u: Floats) -> Floats:
        """Of points in the plane that the camera comes to face."""
        z, u = np.broadcast_arrays(z, u)
        return self._view.projection()(np.stack([u * math.cos(self._angle), u * math.sin(self._angle), z], -1))

    def draw(self, sketch: Sketch) -> None:
        theme, flatness, wave = sketch.theme, self._flatness, self._view.projection()(self._points)
        sketch.fill(sketch.rect, theme.canvas, flatness)
        (low, high), (inner, outer) = self._geometry.z_range, self._geometry.u_range
        corners = self._pixels(np.array([low - 30, high + 30]), np.array([outer, inner]))
        band = QRectF(*corners[0], *(corners[1] - corners[0])).normalized()
        if flatness:
            self._draw_straws(sketch, band)
        sketch.polyline(wave, Stroke(theme.track, 3.6 - 1.8 * flatness, 1 - 0.55 * flatness))
        with sketch.within(band) as pane:
            for angle in self._angles[: self._passed]:
                pane.polyline(self._pixels(self._points[:, 2], self._u(angle)), Stroke(theme.track, 1.6, 0.9))
            pane.polyline(wave, Stroke(theme.track, 3.6, flatness))

    def _draw_straws(self, sketch: Sketch, band: QRectF) -> None:
        theme, geometry, ink, scale = sketch.theme, self._geometry, self._flatness, sketch.scale
        nearest = np.argmax(np.cos(geometry.projection_angles - self._angle))
        z = np.unique(geometry.wire_z.mean(-1)[geometry.projection == nearest])
        sketch.painter.setOpacity(ink)
        sketch.fill(band, theme.panel, 0.16, rounding=4)
        ends = self._pixels(z[:, None], np.linspace(*geometry.u_range, 2 * _STRAWS_DRAWN + 1)[1::2]).reshape(-1, 2)
        sketch.marks(ends, Mark("dot", theme.muted, 1.5, 0.7))
        beam = float(self._pixels(z[:1], np.zeros(1))[0, 1])
        axes = [[(band.left(), beam), (band.right(), beam)], [(band.left(), beam), (band.left(), band.top())]]
        sketch.segments(np.array(axes), Stroke(theme.muted, 1, 0.8))
        sketch.text(band.right(), band.top() - 11 * scale, "straws, seen end on", theme.text, anchor=1, pixels=14)
        sketch.text(band.left() - 4, band.top() - 11 * scale, "↑ u, out from the beam", theme.text, pixels=14)
        sketch.text(band.right(), beam + 13 * scale, "z, along the beam →", theme.text, anchor=1, pixels=14)
        self._draw_end_on(sketch, band, beam)
        sketch.painter.setOpacity(1)

    def _draw_end_on(self, sketch: Sketch, band: QRectF, beam: float) -> None:
        """The same straws seen along the beam, level with themselves in the side view."""
        theme, (inner, outer), scale = sketch.theme, self._geometry.u_range, self._view.projection().scale
        centre = np.array([band.right() + 0.7 * _GAP * band.width() + scale * outer, beam])
        sketch.ellipses(centre[None], np.full(2, scale * outer), Stroke(theme.outline))
        u = np.linspace(inner, outer, 2 * _STRAWS_DRAWN + 1)[1::2, None]
        wires = np.stack(np.broadcast_arrays(np.sqrt(outer**2 - u**2) * (-1, 1), -u), -1)
        sketch.segments(centre + scale * wires, Stroke(theme.muted, 1, 0.7))
        circle = centre - scale * np.stack([self._u(self._angle + math.pi / 2), self._u(self._angle)], -1)
        sketch.polyline(circle, Stroke(theme.track, 1.8, 0.45))
        with sketch.within(QRectF(band.right(), band.top(), sketch.rect.width(), band.height())) as pane:
            pane.polyline(circle, Stroke(theme.track, 3.6))
        sketch.marks(centre[None], Mark("plus", theme.muted, 4))
        y = band.top() - 11 * sketch.scale
        sketch.text(centre[0], y, "the same, along the beam", theme.text, anchor=0.5, pixels=14)
