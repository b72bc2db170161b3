"""The 3D view. vispy draws it where OpenGL works; elsewhere, and until that is known, a plain painter does."""

from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QPainterPath, QPolygonF

from app.model.session import Session
from app.views import wires
from app.views.opengl import OpenGL
from app.views.picking import distance_to_wires
from app.views.sketch import Mark, Sketch, Stroke, tint
from app.views.space_model import Camera, Model, Projection, build_model
from app.views.view import View
from recon.base.arrays import Floats

_DEGREES_PER_PIXEL = 0.45
_MAGNIFICATIONS = (0.3, 300.0)
_LARGEST_SHIFT = 1e4
_CLOSE_MAGNIFICATION = 8.0


class SpaceView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.camera = Camera()
        self.opengl = OpenGL(self)
        self.opengl.ready.connect(self.redraw)
        self._model: Model | None = None
        self._keeper.changed.connect(self._discard_model)

    @property
    def is_home(self) -> bool:
        return self.camera == Camera()

    def set_camera(self, **changes: float) -> None:
        """Any of Camera's fields."""
        azimuth, elevation, magnification, *shift = self.camera._replace(**changes)
        self.camera = Camera(
            azimuth % 360,
            min(max(elevation, -90), 90),
            min(max(magnification, _MAGNIFICATIONS[0]), _MAGNIFICATIONS[1]),
            *(min(max(float(each), -_LARGEST_SHIFT), _LARGEST_SHIFT) for each in shift),
        )
        self.redraw()
        self.moved.emit()

    def projection(self) -> Projection:
        return Projection(self.camera, self.session.geometry, self.width(), self.height())

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        camera = self.camera
        if other_button:
            scale = self.projection().scale
            self.set_camera(shift_x=camera.shift_x + shift.x() / scale, shift_y=camera.shift_y - shift.y() / scale)
        else:
            turn = shift * _DEGREES_PER_PIXEL
            self.set_camera(azimuth=camera.azimuth + turn.x(), elevation=camera.elevation + turn.y())

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        offset = QPointF() if about is None else about - QPointF(self.width() / 2, self.height() / 2)
        before = self.projection().scale
        self.set_camera(magnification=self.camera.magnification * factor)
        self.drag(offset * (1 - self.projection().scale / before), other_button=True)

    def go_home(self) -> None:
        self.set_camera(**Camera()._asdict())

    def state(self) -> dict[str, Any]:
        return {"camera": list(self.camera)}

    def restore(self, state: dict[str, Any]) -> None:
        self.set_camera(**Camera(*state.get("camera", ()))._asdict())

    def distances(self, pixel: QPointF) -> Floats:
        project = self.projection()
        return distance_to_wires(project(self.scene.hits.wire), project(self.scene.place), pixel)

    def draw(self, sketch: Sketch) -> None:
        project, scene, event = self.projection(), self.scene, self.session.current_event
        if self._model is None:
            calorimeter = None if event is None else event.calorimeter
            self._model = build_model(scene, sketch.theme, calorimeter.z if calorimeter else None)
        image = None
        if self.isVisible() and self.session.trace is not None:
            self.opengl.start()
        if self.isVisible():
            image = self.opengl.render(self._model, project, self.size(), self.devicePixelRatioF(), sketch.theme)
        if image is None:
            _paint_model(sketch, self._model, project)
        else:
            sketch.painter.drawImage(sketch.rect, image)
        wires.draw_points(sketch, scene, project, close=self.camera.magnification > _CLOSE_MAGNIFICATION)
        wires.draw_thinning_note(sketch, scene)
        self._draw_compass(sketch, project)

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        wires.light_up(sketch, self.scene, self.projection(), hit, ring)

    def _draw_compass(self, sketch: Sketch, project: Projection) -> None:
        corner = np.array([self.width() - 34 * sketch.scale, self.height() - 24 * sketch.scale])
        matrix = project.matrix
        middle = np.array([self.width(), self.height()]) / 2
        directions = matrix[:3, :2] - matrix[:3, 3:] * middle
        directions *= sketch.scale / project.scale
        for name, direction in zip("xyz", directions.clip(-1.5, 1.5), strict=True):
            sketch.segments(np.array([[corner, corner + 14 * direction]]), Stroke(sketch.theme.muted))
            x, y = (corner + 20 * direction).tolist()
            sketch.text(x, y, name, sketch.theme.muted, anchor=0.5, pixels=10)

    def _discard_model(self) -> None:
        self._model = None


def _paint_model(sketch: Sketch, model: Model, project: Projection) -> None:
    for corners, colour, alpha in model.faces:
        # One path for all, or the seams between faces would show.
        faces = QPainterPath()
        faces.setFillRule(Qt.FillRule.WindingFill)
        for face in project(corners).tolist():
            faces.addPolygon(QPolygonF([QPointF(*corner) for corner in face]))
            faces.closeSubpath()
        sketch.painter.fillPath(faces, tint(colour, alpha))
    for ends, stroke in model.segments:
        sketch.segments(project(ends), stroke)
    for points, stroke in model.curves:
        sketch.polyline(project(points), stroke)
