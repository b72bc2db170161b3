"""The time view. A slice or a window that is chosen here narrows every view, and the pulse can play like a film."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, QVariantAnimation, pyqtSignal
from PyQt6.QtGui import QMouseEvent

from app.model.focus import Thing
from app.model.session import Session, TimeWindow
from app.views.maps.painter import draw_lens
from app.views.picking import distance_to_points
from app.views.sketch import Mark, Sketch
from app.views.timeline import picture
from app.views.view import Laid, View
from app.views.viewport import Axes, axis_margins, draw_axis_names, draw_ticks
from recon import Event
from recon.base.arrays import Floats
from recon.records.trace import TimeSlice

_FILM_MS = 16_000
_FILM_WINDOW = 90.0  # ns for which a hit stays lit
_ROUND = 50.0  # ns, so that the axis seldom moves between events
_SHORTEST = 5.0  # ns
_CLOSE_UP = 140.0  # ns
_PRECISION = 2.5  # hits lie so close together that the pointer must come this much nearer than elsewhere


def has_times(event: Event | None) -> bool:
    return event is not None and event.time is not None and bool(np.isfinite(event.time).any())


def turn_to_slice(session: Session) -> None:
    """A pulse opens on its track's slice, and whole if it has no track."""
    trace = session.trace
    session.choose_slice(trace.time_slice if trace is not None and trace.accepted else None)


class TimeView(View):
    film_changed = pyqtSignal()
    hint = "Click a slice's number, or drag, to narrow every view · wheel zooms · H shows the whole pulse"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._range: tuple[float, float] | None = None
        self._grip: tuple[float, TimeWindow | None] = 0.0, None  # the time at which a drag began, and what it holds
        self._film = QVariantAnimation(self)
        self._film.setStartValue(0.0)
        self._film.setEndValue(1.0)
        self._film.setDuration(_FILM_MS)
        self._film.valueChanged.connect(self._roll)
        self._film.stateChanged.connect(self.film_changed)
        session.event_changed.connect(self._film.stop)

    @property
    def is_home(self) -> bool:
        return self._range is None and self.session.time_window is None

    @property
    def slices(self) -> tuple[TimeSlice, ...]:
        return self.session.whole_trace.slices if self.session.whole_trace else ()

    def pulse(self) -> tuple[float, float]:
        """The times between which all the hits lie."""
        times = self.scene.hits.time[np.isfinite(self.scene.hits.time)].clip(-1e12, 1e12)
        low, high = (float(times.min()), float(times.max())) if len(times) else (0.0, 1.0)
        return _ROUND * math.floor(low / _ROUND - 0.2), _ROUND * math.ceil(high / _ROUND + 0.2)

    def axes(self) -> Axes:
        scale, (start, end) = self.session.theme.text_scale, self._range or self.pulse()
        (left, bottom), (low, high) = axis_margins(scale), picture.z_extent(self.detector)
        bottom -= 14 * scale  # the axis is named among its numbers, since the view is often low
        rect = QRectF(self.rect()).adjusted(left, (picture.TAB_HEIGHT + 3) * scale, -6, -bottom)
        return Axes(rect, (start, low), (end, high))

    # The film

    @property
    def is_playing(self) -> bool:
        return self._film.state() == QVariantAnimation.State.Running

    def set_film(self, fraction: float) -> None:
        """One frame: from 0, before the first hit, to 1, which shows the whole pulse again."""
        start, end = self.pulse()
        now = start + fraction * (end - start + _FILM_WINDOW / 2)
        self.session.set_time_window(TimeWindow(now - _FILM_WINDOW, now) if fraction < 1 else None)

    def toggle_film(self) -> None:
        if self.is_playing:
            self._film.pause()
        elif self._film.state() == QVariantAnimation.State.Paused:
            self._film.resume()
        elif has_times(self.session.current_event):
            self._film.start()

    def _roll(self, fraction: float) -> None:
        if self._film.state() != QVariantAnimation.State.Stopped:
            self.set_film(fraction)

    def step_slice(self) -> None:
        """To the next slice, and after the last to the whole pulse."""
        now = next((index for index, each in enumerate(self.slices) if each is self.session.time_slice), -1)
        self._choose(self.slices[now + 1] if now + 1 < len(self.slices) else None)

    def _choose(self, time_slice: TimeSlice | None) -> None:
        self._film.stop()
        self.session.choose_slice(time_slice)

    # The mouse

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        axes, window = self.axes(), self.session.time_window
        for index, tab in picture.tabs_of(axes, self.slices, self.session.theme.text_scale).items():
            if tab.contains(event.position()):
                self._choose(None if self.slices[index] is self.session.time_slice else self.slices[index])
                return
        time, z = axes.at(event.position()).tolist()
        self._grip = time, window if window and window.start <= time - window.slope * z <= window.end else None
        super().mousePressEvent(event)

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        axes, (first, held) = self.axes(), self._grip
        if other_button:
            self._show(axes.low[0] - shift.x() / axes.scale[0], axes.high[0] - axes.low[0])
        elif self.pointer is not None:
            self._film.stop()
            now = float(axes.at(self.pointer)[0])
            moved = held and held._replace(start=held.start + now - first, end=held.end + now - first)
            self.session.set_time_window(moved or TimeWindow(min(first, now), max(first, now)))

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        axes = self.axes()
        span, time = axes.high[0] - axes.low[0], axes.at(about or axes.rect.center())[0]
        closer = max(span / factor, _SHORTEST)
        self._show(time - (time - axes.low[0]) * closer / span, closer)

    def set_flight(self, hit: int, fraction: float) -> None:
        if self.scene.has(hit) and math.isfinite(time := self.scene.hits.time[hit]):
            start, end = self.pulse()
            span = (end - start) * (_CLOSE_UP / (end - start)) ** fraction
            self._show(time - span * ((time - start) / (end - start) * (1 - fraction) + fraction / 2), span)

    def go_home(self) -> None:
        self._choose(None)
        self._go(None)

    def state(self) -> dict[str, Any]:
        return {} if self._range is None else {"range": list(self._range)}

    def restore(self, state: dict[str, Any]) -> None:
        start, end = state.get("range", (0, 0))
        self._go((start, end) if end - start >= _SHORTEST / 2 else None)

    def _show(self, start: float, span: float) -> None:
        first, last = self.pulse()
        start = float(min(max(start, first), last - span))
        self._go((start, start + float(span)) if span < last - first else None)

    def _go(self, time_range: tuple[float, float] | None) -> None:
        self._range = time_range
        self.redraw()
        self.moved.emit()

    def distances(self, pixel: QPointF) -> Floats:
        axes, hits = self.axes(), self.scene.hits
        distances = _PRECISION * distance_to_points(axes.pixels(np.stack([hits.time, hits.z], -1)), pixel)
        return distances if axes.rect.contains(pixel) else distances + np.nan

    def lay(self, thing: Thing, at: QPointF | None = None) -> Iterator[Laid]:
        if thing.times is not None:
            axes = self.axes()
            pixels = axes.pixels(np.stack([thing.times, thing.ends[..., 2]], -1))
            yield Laid(axes.rect, np.arange(len(pixels)), pixels)

    @property
    def is_lost(self) -> bool:
        return self._range is not None and super().is_lost

    # Drawing

    def backdrop_key(self) -> Hashable:
        return self._range or self.pulse()

    def draw_backdrop(self, sketch: Sketch) -> None:
        axes = self.axes()
        with sketch.within(axes.rect) as pane:
            picture.draw_parts(pane, axes, self.scene)
        width = sketch.text(4, axes.rect.bottom() + 10 * sketch.scale, "time (ns)", sketch.theme.muted)
        draw_ticks(sketch, axes, free_from=width + 12)
        draw_axis_names(sketch, axes.rect, "", "z (mm)")

    def draw(self, sketch: Sketch) -> None:
        axes, session, theme = self.axes(), self.session, sketch.theme
        event, window = session.current_event, session.time_window
        if event is None or not has_times(event):
            middle = axes.rect.center()
            sketch.text(middle.x(), middle.y(), "This event has no hit times.", theme.muted, anchor=0.5, pixels=13)
            return
        picture.draw_slices(sketch, axes, [self._coloured(each) for each in self.slices])
        with sketch.within(axes.rect) as pane:
            picture.draw_pulse(pane, axes, self.scene)
            if window is not None:
                picture.draw_window(pane, axes, window)
        if window is not None:
            count = np.count_nonzero(self.scene.shown)
            words = f"{window.start:.0f} to {window.end:.0f} ns: {count:,} of {len(event):,} hits"
            is_late = axes.pixels([window.end, 0])[0] > axes.rect.right() - 230 * sketch.scale
            x, y = axes.rect.left() + 6 if is_late else axes.rect.right() - 6, axes.rect.bottom() - 9 * sketch.scale
            sketch.tag(x, y, words, theme.accent, theme.canvas, anchor=not is_late)

    def _coloured(self, time_slice: TimeSlice) -> tuple[TimeSlice, str, bool]:
        """A slice's colour tells whether it gave a track."""
        session, theme = self.session, self.session.theme
        own = [each for each in session.findings if each.time_slice and each.time_slice[:3] == time_slice[:3]]
        is_followed = any(each is session.trace for each in own)
        has_track = any(each.accepted for each in own)
        return time_slice, (theme.track if is_followed else theme.sibling) if has_track else theme.muted, is_followed

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        axes, hits = self.axes(), self.scene.hits
        pixel = axes.pixels([hits.time[hit], hits.z[hit]])
        with sketch.within(axes.rect) as pane:
            pane.marks(pixel[None], ring)
            has_room = axes.rect.height() > 200 * sketch.scale and axes.high[0] - axes.low[0] < 2 * _CLOSE_UP
            if has_room and ring.alpha == 1 and pane.sees(pixel):
                draw_lens(pane, self.scene, hit, pixel)
