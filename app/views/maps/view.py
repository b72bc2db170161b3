"""The hit maps: one for each direction of wires, one of them enlarged, or all joined.

In a field they share their axes. With none, each is framed on its own hits, and zooming into one enlarges it.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from app.model.focus import Thing
from app.model.session import Session
from app.model.wording import counted
from app.theme import mix
from app.views import wires
from app.views.maps import backdrop, framing
from app.views.maps.painter import MapPainter, Pane, draw_whereabouts
from app.views.maps.straws import around_straw, inset_rect, is_close
from app.views.picking import distance_to_points
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.touches import STRAWS_IN_CLOSE_UP
from app.views.view import Laid, View
from app.views.viewport import Home, Viewport, Zoom, axis_margins, draw_axis_names, draw_ticks, zoom_to_hold
from recon.base.arrays import Floats
from recon.diagnosis.placing import bounds, in_map

_MOST_HITS = 6000
_TITLE = 13
_OWN_AXES = (36, 16)  # pixels on the left of and below a map that does not share its axes
_TALL = 1.35  # height over width


class _Place(NamedTuple):
    """Where the user has been. A zoom of None is the whole tracker, whatever the detector."""

    joined: bool = False
    enlarged: int | None = None
    zoom: Zoom | None = None


class _Layout(NamedTuple):
    panes: list[Pane]
    names: list[tuple[str, ...]]  # of each, from the fullest to the shortest


class MapsView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._place = _Place()
        self._history: deque[_Place] = deque(maxlen=50)
        self._layout: tuple[Hashable, _Layout] = None, _Layout([], [])
        self._route: tuple[Zoom, _Place] | None = None
        session.playback_changed.connect(self._follow_prediction)

    # Where the view is

    @property
    def joined(self) -> bool:
        return self._place.joined and self.enlarged is None and self.detector.has_field

    @property
    def enlarged(self) -> int | None:
        projection = self._place.enlarged
        return projection if projection is not None and projection < len(self.detector.frames) else None

    @property
    def zoom(self) -> Zoom:
        return self._first_viewport().zoom

    @property
    def is_home(self) -> bool:
        return self.enlarged is None and (self._place.zoom is None or not self.detector.has_field)

    @property
    def is_close(self) -> bool:
        return any(is_close(viewport, self.detector) for _, viewport in self.panes())

    @property
    def pixels_per_mm(self) -> float:
        return max(float(viewport.scale.min()) for _, viewport in self.panes())

    @property
    def hint(self) -> str:  # type: ignore[override]
        if not self.is_home:
            return "Backspace goes back · " + ("J and L go from hit to hit" if self.is_close else super().hint)
        return super().hint.replace(" · ", " · beside it, to enlarge its map · ", 1)

    def set_joined(self, joined: bool) -> None:
        self._go(_Place(joined, None, self._place.zoom if self.enlarged is None else None))

    def enlarge(self, projection: int | None) -> None:
        self._history.append(self._place)
        self._go(self._place._replace(enlarged=projection))

    def fly_to(self, hit: int) -> None:
        target = self._close_up(hit)
        if target is not None and target.zoom is not None and target != self._place:
            self._history.append(self._destination())
            start: Zoom | None = self.zoom
            if self._is_fitted and target.enlarged != self.enlarged:
                start = None
            elif self.is_close and start and math.dist(start[:2], target.zoom[:2]) > 3 * start.span:
                start = target.zoom._replace(span=self._home.zoom.span / 2)
            self._go(target._replace(zoom=start))
            self._take_off(target)

    def ride_to(self, hit: int) -> None:
        target, span = self._close_up(hit), (self._destination().zoom or self.zoom).span
        if target is not None and target.zoom is not None:
            target = target._replace(zoom=target.zoom._replace(span=span))
            is_near = target.enlarged == self.enlarged and math.dist(self.scene.zu[hit], self.zoom[:2]) < 4 * span
            self._take_off(target) if is_near else self._go(target)

    def set_flight(self, hit: int, fraction: float) -> None:
        target = self._close_up(hit)
        if target is not None and target.zoom is not None:
            self._go(target._replace(zoom=None))
            self._go(target._replace(zoom=self._first_viewport().toward(target.zoom, fraction)))

    def go_back(self) -> None:
        """To where the user was before the last flight or enlargement, or else to the whole tracker."""
        target = self._history.pop() if self._history else _Place(self._place.joined)
        if (target.zoom or self._resting_zoom).span > 2 * self.zoom.span and self.isVisible():
            self._take_off(target)
        else:
            self._go(target)

    def go_home(self) -> None:
        self._history.clear()
        self._go(_Place(self._place.joined))

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        if self._is_fitted and self.enlarged is None:
            self._enter((self.pointer and self._pane_at(self.pointer)) or self.panes()[0], self.pointer)
        self._go(self._place._replace(zoom=self._first_viewport().dragged(shift)))

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        """A map gets all the room once the others could only be blank, and gives it back on the way out."""
        pane = None if about is None else self._pane_at(about)
        pane, about = (pane, about) if pane and about else (self.panes()[0], self._first_viewport().rect.center())
        if self.enlarged is None and pane[0] is not None and factor > 1 and (self._is_fitted or self.is_close):
            self._enter(pane, about)
            pane = self.panes()[0]
        elif self._is_fitted and self.enlarged is None:
            return
        zoom = pane[1].magnified(factor, about)
        if self.enlarged is not None and factor < 1 and self.zoom.span > self._resting_zoom.span * 1.3:
            self.go_home()
        else:
            self._go(self._place._replace(zoom=zoom))

    def _enter(self, pane: Pane, pixel: QPointF | None) -> None:
        """Enlarges a map, and keeps in its place what lies under a pixel."""
        projection, before = pane
        pixel = pixel or before.rect.center()
        self._history.append(self._place if self._is_fitted else _Place(self._place.joined))
        self._place = self._place._replace(enlarged=projection, zoom=before.zoom)
        span = before.zoom.span * (self._first_viewport().scale[1] / before.scale[1] if self._is_fitted else 1)
        after = Viewport(self._first_viewport().rect, before.zoom._replace(span=float(span)), self._home)
        x, y = (before.zoom[:2] + before.at(pixel) - after.at(pixel)).tolist()
        self._go(self._place._replace(zoom=Zoom(x, y, after.zoom.span)))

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
            self._move(self._place._replace(zoom=viewport.toward(target.zoom or self._resting_zoom, fraction)))

    def _close_up(self, hit: int) -> _Place | None:
        hits = self.scene.hits
        if not self.scene.has(hit):
            return None
        depth, u = self.scene.zu[hit].tolist()
        zoom = Zoom(depth, u, STRAWS_IN_CLOSE_UP * 2 * float(hits.cell_radius[hit]))
        return _Place(self._place.joined, int(hits.projection[hit]), zoom)

    def _follow_prediction(self) -> None:
        """A close-up travels with the filter from straw to straw."""
        if self.enlarged is not None and self.is_close and self.scene.prediction is not None:
            target = self._close_up(self.scene.prediction.hit)
            if target is not None and target.zoom is not None:
                self._go(target._replace(zoom=target.zoom._replace(span=self.zoom.span)))

    # Panes

    @property
    def _is_fitted(self) -> bool:
        return not self.detector.has_field

    @property
    def _home(self) -> Home:
        """The whole of a map."""
        geometry = self.detector
        if self._is_fitted:
            box, projection = bounds(geometry), self.enlarged or 0
            x, y = in_map(box.mean(0), geometry.frames[projection]).tolist()
            span = float(np.linalg.norm(box[1] - box[0]))
            return Home(Zoom(x, y, span), is_turned=framing.is_turned(self.scene, projection))
        (z_low, z_high), (u_low, u_high) = geometry.z_range, geometry.u_range
        height = u_high - u_low
        return Home(Zoom((z_low + z_high) / 2, u_low + 0.49 * height, 1.08 * height), 1.05 * (z_high - z_low) + 20)

    @property
    def _resting_zoom(self) -> Zoom:
        """Of a map that the user has not zoomed."""
        home, rect = self._home, self._plot_area().adjusted(0, self._title_height, 0, 0)
        for frame in framing.whole_frames(self.scene) if self._is_fitted else ():
            if frame.projection == self.enlarged:
                return zoom_to_hold(frame.box, rect, is_turned=home.is_turned)
        return home.zoom

    def _plot_area(self) -> QRectF:
        left, bottom = axis_margins(self.session.theme.text_scale)
        return QRectF(self.rect()).adjusted(left, 6, -6, -bottom)

    def panes(self) -> list[Pane]:
        return self._laid_out().panes

    def _laid_out(self) -> _Layout:
        key = self.size(), self._place, self.session.theme.text_scale, self.scene if self._is_fitted else self.detector
        if self._layout[0] != key:
            self._layout = key, self._lay_out()
        return self._layout[1]

    def _lay_out(self) -> _Layout:
        area, home, title, geometry = self._plot_area(), self._home, self._title_height, self.detector
        if self._is_fitted and self.enlarged is None and len(self.scene.framed_hits):
            (left, bottom), layout = np.multiply(_OWN_AXES, self.session.theme.text_scale).round(), _Layout([], [])
            margins = np.array([left, bottom + title])
            for frame, cell in framing.fitted_grid(self.scene, area.adjusted(-left, 0, 0, bottom), margins):
                rect = cell.adjusted(left, title, 0, -bottom)
                home = home._replace(is_turned=framing.is_turned(self.scene, frame.projection))
                zoom = zoom_to_hold(frame.box, rect, is_turned=home.is_turned)
                layout.panes.append((frame.projection, Viewport(rect, zoom, home)))
                own = backdrop.part_names(self.scene, frame.projection, frame.hits)
                layout.names.append(("closer",) if own in layout.names else own)
            return layout
        zoom, cells, projections = home.limit(self._place.zoom or self._resting_zoom), [area], [self.enlarged]
        if self.enlarged is None and not self.joined:
            projections = list(range(len(geometry.frames)))
            is_tall = self.is_page and area.height() > _TALL * area.width()
            cells = framing.fixed_grid(area, len(projections), is_tall=is_tall)
        viewports = [Viewport(cell.adjusted(0, title, 0, 0), zoom, home) for cell in cells]
        names = [() if each is None else backdrop.map_names(geometry, each) for each in projections]
        return _Layout(list(zip(projections, viewports, strict=True)), names)

    @property
    def _title_height(self) -> float:
        theme = self.session.theme
        more_rows = backdrop.key_places(self.detector, theme, self._plot_area().width())[-1][1] if self.joined else 0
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
        distance = distance_to_points(viewport.pixels(self.scene.zu), pixel)
        if is_close(viewport, self.detector):  # anywhere in a straw is on its hit
            radius = hits.cell_radius * viewport.scale.min()
            distance = np.where(distance < radius, distance / radius, distance - radius + 6)
        return distance if projection is None else np.where(hits.projection == projection, distance, np.nan)

    def lay(self, thing: Thing, at: QPointF | None = None) -> Iterator[Laid]:
        frames, panes = self.detector.frames, self.panes() if at is None else filter(None, [self._pane_at(at)])
        for projection, viewport in panes if thing.in_maps else ():
            for each in range(len(frames)) if projection is None else (projection,):
                own = (
                    np.arange(len(thing.ends)) if thing.projection is None else np.flatnonzero(thing.projection == each)
                )
                yield Laid(viewport.rect, own, viewport.pixels(thing.ends[own] @ frames[each, 1::-1].T))

    # Drawing

    def backdrop_key(self) -> Hashable:
        return self._place, self._is_fitted and tuple((each, v.zoom, v.rect, v.home) for each, v in self.panes())

    def draw_backdrop(self, sketch: Sketch) -> None:
        panes, is_apart = self.panes(), self._is_fitted
        first, last = panes[0][1].rect, panes[-1][1].rect
        for projection, viewport in panes:
            rect = viewport.rect
            sketch.fill(rect.adjusted(0, -self._title_height, 0, 0), sketch.theme.detector, rounding=3)
            with sketch.within(rect) as pane:
                backdrop.draw_chambers(pane, viewport, self.scene, projection)
            left, bottom = is_apart or rect.left() == first.left(), is_apart or rect.top() == last.top()
            draw_ticks(sketch, viewport, left=left, bottom=bottom)
        names = zip(*(backdrop.axis_names(self.detector, each or 0)[v.order] for each, v in panes), strict=True)
        horizontal, vertical = (f"{' or '.join(dict.fromkeys(axis))} (mm)" for axis in names)
        draw_axis_names(sketch, self._plot_area(), horizontal, vertical)

    def draw(self, sketch: Sketch) -> None:
        (panes, names), scene, theme = self._laid_out(), self.scene, sketch.theme
        # Those that the track crosses stand out from the rest.
        lead, is_grid = scene.lead, len(panes) > 1 and not self._is_fitted
        crossed = set(scene.hits.projection[lead.hits].tolist()) if is_grid and lead and lead.body else None
        cells = [viewport.rect.adjusted(0, -self._title_height, 0, 0) for _, viewport in panes]
        if self.joined:
            backdrop.draw_key(sketch, cells[0], scene.geometry)
        for group in [[pane] for pane in panes] if self._is_fitted else [panes]:
            painter = MapPainter(sketch, scene, group)
            painter.draw(scene.thinned(_MOST_HITS), self.session.selected, labelled=self._place.zoom is not None)
        for (projection, _), own_names, cell in zip(panes, names, cells, strict=True):
            is_idle = crossed is not None and projection not in crossed
            if is_idle and scene.lit is None:
                sketch.veil(cell, theme.canvas, 0.45)
            elif crossed is not None and not is_idle:
                sketch.outline(cell.adjusted(0.5, 0.5, -0.5, -0.5), Stroke(mix(theme.track, theme.canvas, 0.55)), 3)
            if projection is not None:
                backdrop.draw_title(sketch, cell, own_names, theme.muted if is_idle else theme.text)
        if len(panes) == 1 and self._place.zoom and self.is_close:
            self._draw_whereabouts(sketch)
        if self._is_fitted and self.is_home:
            self._note_left_out(sketch)
        wires.draw_thinning_note(sketch, scene, _MOST_HITS)

    def _draw_whereabouts(self, sketch: Sketch) -> None:
        pane, home = self.panes()[0], self._home
        if (inset := inset_rect(pane[1].rect, sketch.scale)) is not None:
            own = [each for each in framing.whole_frames(self.scene) if self._is_fitted and each.projection == pane[0]]
            zoom = zoom_to_hold(own[0].box, inset, is_turned=home.is_turned) if own else home.zoom
            draw_whereabouts(sketch, self.scene, Viewport(inset, zoom, home), pane)

    def _note_left_out(self, sketch: Sketch) -> None:
        scene, seen = self.scene, ~self.scene.shown | ~self.scene.hits.exists
        for projection, viewport in self.panes():
            is_inside = (np.abs(scene.zu - viewport.zoom[:2]) < (viewport.high - viewport.low)[viewport.order] / 2).all(
                -1
            )
            seen |= is_inside & (scene.hits.projection == projection)
        maps = len({each for each, _ in self.panes()}), len(scene.geometry.frames)
        notes = [f"{counted(int((~seen).sum()), 'hit')} outside"] * (not seen.all())
        notes += ["{} of {} maps".format(*maps)] * (maps[0] < maps[1])
        x, y = self.width() - 8, self.height() - 9 * sketch.scale
        room = x - self._plot_area().center().x() - 34 * sketch.scale  # beside the name of the axis
        notes = notes[: 2 if text_width(sketch.theme, " · ".join(notes), 10) < room else 1]
        sketch.text(x, y, " · ".join(notes), sketch.theme.muted, anchor=1, pixels=10)

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        for projection, viewport in self.panes():
            if projection in (None, self.scene.hits.projection[hit]):
                mark = ring
                if is_close(viewport, self.detector):  # where a ring would pass for a drift circle
                    mark = around_straw(ring._replace(shape="corners"), viewport, self.detector, sketch.scale)
                with sketch.within(viewport.rect) as pane:
                    pane.marks(viewport.pixels(self.scene.zu[hit : hit + 1]), mark)


class JoinedView(MapsView):
    """The maps, starting joined."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.set_joined(True)
