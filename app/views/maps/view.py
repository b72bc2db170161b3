"""The hit maps: one for each chamber angle on linked axes, one of them enlarged, or all joined."""

import math
from collections import deque
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from app.model.session import Session
from app.views import wires
from app.views.maps.backdrop import draw_chambers, draw_title, key_places
from app.views.maps.painter import MapPainter, Pane, draw_whereabouts
from app.views.maps.straws import around_straw, inset_rect, is_close
from app.views.picking import distance_to_points
from app.views.sketch import Mark, Sketch
from app.views.touches import STRAWS_IN_CLOSE_UP
from app.views.view import View
from app.views.viewport import Home, Viewport, Zoom, axis_margins, draw_axis_names, draw_ticks
from recon.base.arrays import Floats

_MOST_HITS = 6000
_GAP = 4.0
_TITLE = 13
_BEST_ASPECT = 1.9


class _Place(NamedTuple):
    """Where the user has been. A zoom of None is the whole tracker, whatever the detector."""

    joined: bool = False
    enlarged: int | None = None
    zoom: Zoom | None = None


def _grid(area: QRectF, count: int) -> list[QRectF]:
    """Cells that fill the area in full rows, as near to a good shape as they can be."""

    def misfit(columns: int) -> float:
        rows = math.ceil(count / columns)
        aspect = max(area.width(), 1) / columns / (max(area.height(), 1) / rows)
        return abs(math.log(aspect / _BEST_ASPECT)) + (rows * columns - count)

    columns = min(range(1, count + 1), key=misfit)
    width, height = (area.width() + _GAP) // columns, (area.height() + _GAP) // math.ceil(count / columns)
    first = QRectF(area.left(), area.top(), width - _GAP, height - _GAP)
    return [first.translated(i % columns * width, i // columns * height) for i in range(count)]


class MapsView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._place = _Place()
        self._history: deque[_Place] = deque(maxlen=50)
        self._panes: tuple[Hashable, list[Pane]] = None, []
        self._route: tuple[Zoom, _Place] | None = None
        session.playback_changed.connect(self._follow_prediction)

    # Where the view is

    @property
    def joined(self) -> bool:
        return self._place.joined and self.enlarged is None

    @property
    def enlarged(self) -> int | None:
        projection = self._place.enlarged
        return projection if projection is not None and projection < self._projection_count else None

    @property
    def zoom(self) -> Zoom:
        return self._home.limit(self._place.zoom or self._home.zoom)

    @property
    def is_home(self) -> bool:
        return self.enlarged is None and self._place.zoom is None

    @property
    def is_close(self) -> bool:
        return is_close(self._first_viewport(), self.session.geometry)

    def set_joined(self, joined: bool) -> None:
        self._go(_Place(joined, None, self._place.zoom if self.enlarged is None else None))

    def enlarge(self, projection: int | None) -> None:
        self._history.append(self._place)
        self._go(self._place._replace(enlarged=projection))

    def fly_to(self, hit: int) -> None:
        target = self._close_up(hit)
        if target is not None and target.zoom is not None and target != self._place:
            self._history.append(self._destination())
            start = self.zoom
            if self.is_close and math.dist(start[:2], target.zoom[:2]) > 3 * start.span:
                start = target.zoom._replace(span=self._home.zoom.span / 2)
            self._go(target._replace(zoom=start))
            self._take_off(target)

    def ride_to(self, hit: int) -> None:
        target, span = self._close_up(hit), (self._destination().zoom or self.zoom).span
        if target is not None and target.zoom is not None:
            target = target._replace(zoom=target.zoom._replace(span=span))
            is_near = target.enlarged == self.enlarged and abs(self.scene.hits.z[hit] - self.zoom.x) < 3 * span
            self._take_off(target) if is_near else self._go(target)

    def set_flight(self, hit: int, fraction: float) -> None:
        target = self._close_up(hit)
        if target is not None and target.zoom is not None:
            self._go(target._replace(zoom=None))
            self._go(target._replace(zoom=self._first_viewport().toward(target.zoom, fraction)))

    def go_back(self) -> None:
        """To where the user was before the last flight or enlargement, or else to the whole tracker."""
        target = self._history.pop() if self._history else _Place(self._place.joined)
        if (target.zoom or self._home.zoom).span > 2 * self.zoom.span and self.isVisible():
            self._take_off(target)
        else:
            self._go(target)

    def go_home(self) -> None:
        self._history.clear()
        self._go(_Place(self._place.joined))

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        self._go(self._place._replace(zoom=self._first_viewport().dragged(shift)))

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        pane = None if about is None else self._pane_at(about)
        viewport, about = (pane[1], about) if pane else (self._first_viewport(), None)
        self._go(self._place._replace(zoom=viewport.magnified(factor, about or viewport.rect.center())))

    def double_click_beside_hits(self, pixel: QPointF) -> None:
        pane = self._pane_at(pixel)
        if self.enlarged is not None or self.joined:
            self.go_home()
        elif pane is not None:
            self.enlarge(pane[0])

    def state(self) -> dict[str, Any]:
        joined, enlarged, zoom = self._destination()
        state = {"joined": joined, "enlarged": enlarged, "zoom": zoom and list(zoom)}
        return {key: value for key, value in state.items() if value is not None}

    def restore(self, state: dict[str, Any]) -> None:
        zoom = Zoom(*state["zoom"]) if "zoom" in state else None
        self._history.clear()
        self._go(_Place(state.get("joined", self._place.joined), state.get("enlarged"), zoom))

    def _go(self, place: _Place) -> None:
        self._flight.cancel()
        self._route = None
        self._move(place)

    def _move(self, place: _Place) -> None:
        self._place = place
        self.redraw()
        self.moved.emit()

    def _destination(self) -> _Place:
        return self._place if self._route is None else self._route[1]

    def _take_off(self, target: _Place) -> None:
        self._flight.cancel()
        self._route = self.zoom, target
        self._flight.take_off(self._fly_on)

    def _fly_on(self, fraction: float) -> None:
        if self._route is None:
            return
        start, target = self._route
        if fraction >= 1:
            self._route = None
            self._move(target)
        else:
            viewport = Viewport(self._first_viewport().rect, start, self._home)
            self._move(self._place._replace(zoom=viewport.toward(target.zoom or self._home.zoom, fraction)))

    def _close_up(self, hit: int) -> _Place | None:
        hits = self.scene.hits
        if not self.scene.has(hit):
            return None
        span = STRAWS_IN_CLOSE_UP * 2 * self.session.geometry.straw.radius
        return _Place(self._place.joined, int(hits.projection[hit]), Zoom(float(hits.z[hit]), float(hits.u[hit]), span))

    def _follow_prediction(self) -> None:
        """A close-up travels with the filter from straw to straw."""
        if self.enlarged is not None and self.is_close and self.scene.prediction is not None:
            target = self._close_up(self.scene.prediction.hit)
            if target is not None and target.zoom is not None:
                self._go(target._replace(zoom=target.zoom._replace(span=self.zoom.span)))

    # Panes

    @property
    def _projection_count(self) -> int:
        return len(self.session.geometry.projection_angles)

    @property
    def _home(self) -> Home:
        (z_low, z_high), (u_low, u_high) = self.session.geometry.z_range, self.session.geometry.u_range
        height = u_high - u_low
        return Home(Zoom((z_low + z_high) / 2, u_low + 0.49 * height, 1.08 * height), 1.05 * (z_high - z_low) + 20)

    def _plot_area(self) -> QRectF:
        left, bottom = axis_margins(self.session.theme.text_scale)
        return QRectF(self.rect()).adjusted(left, 6, -6, -bottom)

    def panes(self) -> list[Pane]:
        key = self.size(), self._place, self.session.geometry, self.session.theme.text_scale
        if self._panes[0] != key:
            self._panes = key, self._lay_out()
        return self._panes[1]

    def _lay_out(self) -> list[Pane]:
        area, zoom, home, count = self._plot_area(), self.zoom, self._home, self._projection_count
        single = self.enlarged is not None or self.joined
        cells = [area] if single else _grid(area, count)
        viewports = [Viewport(cell.adjusted(0, self._title_height, 0, 0), zoom, home) for cell in cells]
        return [(self.enlarged, viewports[0])] if single else list(enumerate(viewports))

    @property
    def _title_height(self) -> float:
        geometry, theme = self.session.geometry, self.session.theme
        more_rows = key_places(geometry, theme, self._plot_area().width())[-1][1] if self.joined else 0
        return round(_TITLE * theme.text_scale + more_rows)

    def _first_viewport(self) -> Viewport:
        return self.panes()[0][1]

    def _pane_at(self, pixel: QPointF) -> Pane | None:
        return next(
            (pane for pane in self.panes() if pane[1].rect.adjusted(-2, -2 - _TITLE, 2, 2).contains(pixel)), None
        )

    def distances(self, pixel: QPointF) -> Floats:
        hits, pane = self.scene.hits, self._pane_at(pixel)
        if pane is None:
            return np.full(len(hits), np.nan)
        projection, viewport = pane
        distance = distance_to_points(viewport.pixels(hits.zu), pixel)
        if is_close(viewport, self.scene.geometry):  # anywhere in a straw is on its hit
            radius = self.scene.geometry.straw.radius * viewport.scale.min()
            distance = np.where(distance < radius, distance / radius, distance - radius + 6)
        return distance if projection is None else np.where(hits.projection == projection, distance, np.nan)

    # Drawing

    def backdrop_key(self) -> Hashable:
        return self._place

    def draw_backdrop(self, sketch: Sketch) -> None:
        panes = self.panes()
        first, last = panes[0][1].rect, panes[-1][1].rect
        for projection, viewport in panes:
            rect = viewport.rect
            sketch.fill(rect.adjusted(0, -self._title_height, 0, 0), sketch.theme.detector, rounding=3)
            with sketch.within(rect) as pane:
                draw_chambers(pane, viewport, self.session.geometry, projection)
            draw_ticks(sketch, viewport, left=rect.left() == first.left(), bottom=rect.top() == last.top())
        draw_axis_names(sketch, self._plot_area(), "z (mm)", "u (mm)")

    def draw(self, sketch: Sketch) -> None:
        panes, scene, home = self.panes(), self.scene, self._home
        lit = set(scene.hits.projection[scene.in_play & scene.shown].tolist())
        for projection, viewport in panes:
            cell = viewport.rect.adjusted(0, -self._title_height, 0, 0)
            draw_title(sketch, cell, scene.geometry, projection, is_lit=projection in lit)
        MapPainter(sketch, scene, panes).draw(scene.thinned(_MOST_HITS), self.session.selected)
        if len(panes) == 1 and self.is_close and (inset := inset_rect(panes[0][1].rect, sketch.scale)) is not None:
            draw_whereabouts(sketch, scene, Viewport(inset, home.zoom, home), panes[0])
        wires.draw_thinning_note(sketch, scene, _MOST_HITS)

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        hits = self.scene.hits
        for projection, viewport in self.panes():
            if projection in (None, hits.projection[hit]):
                if is_close(viewport, self.scene.geometry):  # where a ring would pass for a drift circle
                    ring = around_straw(ring._replace(shape="corners"), viewport, self.scene.geometry, sketch.scale)
                with sketch.within(viewport.rect) as pane:
                    pane.marks(viewport.pixels(hits.zu[hit : hit + 1]), ring)


class JoinedView(MapsView):
    """The maps, starting joined."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.set_joined(True)
