"""The view along the beam. Zoomed in, the turns of the track are seen to drift apart."""

from functools import lru_cache
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from app.model.session import Session
from app.views import wires
from app.views.frame import Frame, Home, Zoom, axis_margins, draw_axis_names, draw_ticks
from app.views.picking import distance_to_wires
from app.views.scene import Path, Prediction
from app.views.sketch import Mark, Sketch, Stroke, tint
from app.views.view import View
from recon import Geometry, Trajectory
from recon.base.arrays import Floats

_CLOSE_SPAN = 250.0  # mm, below which true points are drawn
_COARSE_STEP = 12.0  # mm of z between the first samples of a curve
_FINEST_CHORD = 30.0  # pixels


class XYView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._zoom: Zoom | None = None

    @property
    def is_home(self) -> bool:
        return self._zoom is None

    def frame(self) -> Frame:
        left, bottom = axis_margins(self.session.theme.text_scale)
        home = Home(Zoom(0, 0, 2.06 * _outline(self.session.geometry)[0]))
        return Frame(QRectF(self.rect()).adjusted(left, 6, -6, -bottom), home.limit(self._zoom or home.zoom), home)

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        self._go(self.frame().dragged(shift))

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        self._go(self.frame().magnified(factor, about or self.frame().rect.center()))

    def go_home(self) -> None:
        self._go(None)

    def state(self) -> dict[str, Any]:
        return {} if self._zoom is None else {"zoom": list(self._zoom)}

    def restore(self, state: dict[str, Any]) -> None:
        self._go(Zoom(*state["zoom"]) if "zoom" in state else None)

    def _go(self, zoom: Zoom | None) -> None:
        self._zoom = zoom
        self.redraw()
        self.moved.emit()

    def distances(self, pixel: QPointF) -> Floats:
        frame, scene = self.frame(), self.scene
        if not frame.rect.contains(pixel):
            return np.full(len(scene.hits), np.nan)
        return distance_to_wires(frame.pixels(scene.hits.wire[..., :2]), frame.pixels(scene.place[:, :2]), pixel)

    def draw(self, sketch: Sketch) -> None:
        frame, scene = self.frame(), self.scene
        with sketch.within(frame.rect) as pane:
            _draw_detector(pane, frame, scene.geometry)
            for ends, stroke in (*wires.dead_strokes(scene.geometry, sketch.theme), *wires.wire_strokes(scene)):
                pane.segments(frame.pixels(ends[..., :2]), stroke)
            for path in scene.paths:
                # Finer than elsewhere, so that turns a fraction of a millimetre apart can be told apart.
                pane.polyline(_sample(pane, frame, path), path.stroke._replace(width=min(path.stroke.width, 1.4)))
            if scene.prediction is not None:
                _draw_error_ellipse(pane, frame, scene.prediction)
            wires.draw_points(pane, scene, lambda at: frame.pixels(at[..., :2]), close=frame.zoom.span < _CLOSE_SPAN)
            wires.draw_thinning_note(pane, scene)
        rect = frame.rect
        axes = [
            [(rect.left(), rect.top()), (rect.left(), rect.bottom())],
            [(rect.left(), rect.bottom()), (rect.right(), rect.bottom())],
        ]
        sketch.segments(np.array(axes), Stroke(sketch.theme.grid))
        draw_ticks(sketch, frame)
        draw_axis_names(sketch, rect, "x (mm)", "y (mm)")

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        frame = self.frame()
        with sketch.within(frame.rect) as pane:
            wires.light_up(pane, self.scene, lambda at: frame.pixels(at[..., :2]), hit, ring)


@lru_cache(maxsize=4)
def _outline(geometry: Geometry) -> tuple[float, Floats, Floats]:
    """The largest radius, and the edges of one chamber at each angle and of the calorimeter's vanes."""
    edges = []
    for projection in range(len(geometry.projection_angles)):
        module, view = np.argwhere(geometry.projection == projection)[0]
        straws = np.linspace(0, geometry.shape[2] - 1, 6).round().astype(int)
        ends = geometry.wire_ends(np.full(6, module), np.full(6, view), straws)[..., :2]
        corners = np.vstack([ends[:, 0], ends[::-1, 1], ends[:1, 0]])
        edges.append(np.stack([corners[:-1], corners[1:]], 1))
    azimuths = np.array(geometry.calorimeter.azimuths)
    directions = np.stack([np.cos(azimuths), np.sin(azimuths)], -1)
    vanes = directions[:, None] * np.array(geometry.calorimeter.radius_range)[:, None]
    return wires.outer_radius(geometry), np.vstack(edges), vanes


def _draw_detector(sketch: Sketch, frame: Frame, geometry: Geometry) -> None:
    theme, (radius, edges, vanes) = sketch.theme, _outline(geometry)
    origin = frame.pixels(np.zeros((1, 2)))
    if frame.zoom.span > _CLOSE_SPAN:
        sketch.ellipses(origin, radius * frame.scale, None, tint(theme.detector, 1))
        sketch.ellipses(origin, geometry.u_range[0] * frame.scale, None, tint(theme.canvas, 1))
    sketch.segments(frame.pixels(edges), Stroke(theme.grid))
    sketch.segments(frame.pixels(vanes), Stroke(theme.calorimeter, 2.5, 0.3))
    sketch.marks(origin, Mark("plus", theme.outline, 4))


def _sample(sketch: Sketch, frame: Frame, path: Path) -> Floats:
    """Pixels along a path: close together where it is in sight, and few elsewhere."""
    low, high = path.z_range
    z = np.linspace(low, high, max(2, round((high - low) / _COARSE_STEP)))
    if isinstance(path.curve, Trajectory):
        z = np.union1d(z, path.curve.z[(path.curve.z > low) & (path.curve.z < high)])
    for _ in range(6):
        points = frame.pixels(path.curve.position(z)[:, :2])
        chords = np.linalg.norm(np.diff(points, axis=0), axis=-1)
        # A step between two pieces of the path never gets shorter, hence the limit on rounds.
        coarse = (chords > _FINEST_CHORD) & sketch.sees(points[:-1], chords[:, None])
        if not coarse.any():
            break
        z = np.union1d(z, z[:-1][coarse, None] + np.diff(z)[coarse, None] * np.arange(1, 8) / 8)
    return points


def _draw_error_ellipse(sketch: Sketch, frame: Frame, prediction: Prediction) -> None:
    if np.isfinite(prediction.covariance).all():
        variances, axes = np.linalg.eigh(prediction.covariance)
        outline = wires.circle(1, 0, 96)[:, :2] * np.sqrt(variances.clip(min=0)) @ axes.T + prediction.position[:2]
        sketch.area(frame.pixels(outline), prediction.colour, 0.2)
        sketch.polyline(frame.pixels(outline), Stroke(prediction.colour))
