"""The view along the beam. Zoomed in, the turns of the track drift apart, and each straw widens into a band."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from app.model.focus import Thing
from app.model.session import Session
from app.views import wires
from app.views.maps.painter import draw_lens
from app.views.picking import distance_to_wires
from app.views.sketch import Mark, Sketch, Stroke
from app.views.touches import STRAWS_IN_CLOSE_UP
from app.views.view import Laid, View
from app.views.viewport import Home, Viewport, Zoom, axis_margins, draw_axis_names, draw_ticks, glide, zoom_to_hold
from app.views.xy.picture import detector_box, event_box, light_up_band, paint_detector, paint_event
from recon.base.arrays import Floats

_WIDEST = 1.7  # width over height


class XYView(View):
    shows_dropped_hits = False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.frames_event = True  # or else the whole detector
        self._zoom: Zoom | None = None
        self._before_flight: Zoom | None = None
        self._destination: Zoom | None = None
        session.playback_changed.connect(self._follow_prediction)

    @property
    def is_home(self) -> bool:
        return self._zoom is None

    @property
    def pixels_per_mm(self) -> float:
        return float(self.viewport().scale[0])

    def viewport(self) -> Viewport:
        """Its axes are never so much wider than tall that they would be mostly empty."""
        left, bottom = axis_margins(self.session.theme.text_scale)
        rect = QRectF(self.rect()).adjusted(left, 6, -6, -bottom)
        spare = max(rect.width() - _WIDEST * rect.height(), 0) // 2
        rect.adjust(spare, 0, -spare, 0)
        home = Home(zoom_to_hold(detector_box(self.detector), rect))
        return Viewport(rect, home.limit(self._zoom or zoom_to_hold(self._box(), rect)), home)

    def _resting_zoom(self) -> Zoom:
        return zoom_to_hold(self._box(), self.viewport().rect)

    def _box(self) -> Floats:
        return event_box(self.scene) if self.frames_event else detector_box(self.detector)

    def lay(self, thing: Thing, at: QPointF | None = None) -> Iterator[Laid]:
        viewport = self.viewport()
        yield Laid(viewport.rect, np.arange(len(thing.ends)), viewport.pixels(thing.ends[..., :2]))

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        self._go(self.viewport().dragged(shift))

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        self._go(self.viewport().magnified(factor, about or self.viewport().rect.center()))

    def fly_to(self, hit: int) -> None:
        if self.scene.has(hit):
            if not self.is_close:
                self._before_flight = self._zoom
            self._fly(self._close_up(hit))

    def ride_to(self, hit: int) -> None:
        if self.scene.has(hit):
            self._fly(self._close_up(hit)._replace(span=(self._destination or self.viewport().zoom).span))

    def set_flight(self, hit: int, fraction: float) -> None:
        if self.scene.has(hit):
            self._go(_between(self._resting_zoom(), self._close_up(hit), fraction))

    def go_back(self) -> None:
        target, self._before_flight = self._before_flight, None
        self._fly(target)

    def go_home(self) -> None:
        self._before_flight = None
        self._go(None)

    def state(self) -> dict[str, Any]:
        zoom = self._destination or self._zoom
        return {} if zoom is None else {"zoom": list(zoom)}

    def restore(self, state: dict[str, Any]) -> None:
        self._go(Zoom(*state["zoom"]) if "zoom" in state else None)

    def _follow_prediction(self) -> None:
        if self.is_close and self.scene.prediction is not None:
            self._go(self._close_up(self.scene.prediction.hit)._replace(span=self.viewport().zoom.span))

    def _close_up(self, hit: int) -> Zoom:
        x, y, _ = self.scene.spot(hit).tolist()
        return Zoom(x, y, 1.5 * STRAWS_IN_CLOSE_UP * 2 * float(self.scene.hits.cell_radius[hit]))

    def _fly(self, end: Zoom | None) -> None:
        start, home = self.viewport().zoom, self._resting_zoom()
        if not self.isVisible():
            self._go(end)
            return

        def pose(fraction: float) -> None:
            self._destination = end if fraction < 1 else None
            self._move(_between(start, end or home, fraction) if fraction < 1 else end)

        self._flight.take_off(pose)
        self._destination = end

    def _go(self, zoom: Zoom | None) -> None:
        self._flight.cancel()
        self._destination = None
        self._move(zoom)

    def _move(self, zoom: Zoom | None) -> None:
        self._zoom = zoom
        self.redraw()
        self.moved.emit()

    def distances(self, pixel: QPointF) -> Floats:
        viewport, scene = self.viewport(), self.scene
        if not viewport.rect.contains(pixel):
            return np.full(len(scene.hits), np.nan)
        lines, radius = scene.hits.stretch, 0.0
        if self.is_close:
            lines, radius = scene.hits.wire, scene.geometry.straw.radius * viewport.scale[0]
        return distance_to_wires(viewport.pixels(lines[..., :2]), viewport.pixels(scene.place[:, :2]), pixel, radius)

    def backdrop_key(self) -> Hashable:
        return self.viewport().zoom

    def draw_backdrop(self, sketch: Sketch) -> None:
        viewport = self.viewport()
        rect = viewport.rect
        with sketch.within(rect) as pane:
            paint_detector(pane, viewport, self.scene)
        axes = [(rect.left(), rect.top()), (rect.left(), rect.bottom()), (rect.right(), rect.bottom())]
        sketch.polyline(np.array(axes), Stroke(sketch.theme.grid))
        draw_ticks(sketch, viewport)
        draw_axis_names(sketch, rect, "x (mm)", "y (mm)")

    def draw(self, sketch: Sketch) -> None:
        viewport = self.viewport()
        with sketch.within(viewport.rect) as pane:
            paint_event(pane, viewport, self.scene, is_zoomed=not self.is_home)

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        viewport, scene, session = self.viewport(), self.scene, self.session
        line, point = wires.focus_marks(scene, hit)
        with sketch.within(viewport.rect) as pane:
            if self.is_close:
                light_up_band(pane, viewport, scene, hit, ring)
            else:
                pane.segments(viewport.pixels(line[..., :2]), ring.stroke)
                pane.marks(viewport.pixels(point[:, :2]), ring)
            if hit == self.lens_hit and (hit != session.selected or ring.alpha == 1):
                draw_lens(pane, scene, hit, viewport.pixels(scene.spot(hit)[:2]))

    @property
    def lens_hit(self) -> int | None:
        """The hit under the pointer; or, in a close-up, the selected one."""
        if self.is_pointed_at and self.session.hovered is not None:
            return self.session.hovered
        return self.session.selected if self.is_close else None


def _between(start: Zoom, end: Zoom, fraction: float) -> Zoom:
    span, share = glide(start.span, end.span, math.dist(start[:2], end[:2]), fraction)
    return Zoom(start.x + share * (end.x - start.x), start.y + share * (end.y - start.y), span)
