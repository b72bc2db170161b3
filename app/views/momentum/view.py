"""Momentum against hit number: the filters and the smoother, with error bands, truth and the reported momentum."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from app.model.session import Session
from app.views.momentum import picture as plots
from app.views.momentum.base import FitView
from app.views.scene_tracks import source_colours
from app.views.sketch import Mark, Sketch, Stroke
from app.views.viewport import Axes, axis_margins, draw_axis_names, draw_ticks
from recon import Track
from recon.base.arrays import Floats
from recon.records.track import FilterPass
from recon.study.figures.cut_flow import THRESHOLD

_MARGIN = 0.3  # MeV/c shown above and below the momenta, at the least
_NEAR_THRESHOLD = 0.9  # MeV/c
_LIKELY = 0.03  # the axis holds the explanations that have at least this share
_SPANS = (0.01, 500.0)
_DISTRIBUTION_WIDTH, _RESULT_WIDTH = 176, 128
_MOST_SOURCES = 2
_GAP = 8


class MomentumView(FitView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._range: tuple[float, float] | None = None  # if the user has chosen one
        session.trace_changed.connect(self._forget_range)
        session.visibility_changed.connect(self._refit)

    @property
    def is_home(self) -> bool:
        return self._range is None

    def axes(self) -> list[Axes]:
        """Of each plot, and last of the result if there is room for it. None without a track."""
        if (track := self.track) is None:
            return []
        scale, (low, high), count = self.session.theme.text_scale, self._range or self._fitting_range, len(self.plots)
        left, bottom = axis_margins(scale)
        area = QRectF(self.rect()).adjusted(left, 20 * scale, -6, -bottom)
        side = (_DISTRIBUTION_WIDTH if self.shows_doubts else _RESULT_WIDTH) * scale
        side *= area.width() > 2.4 * side
        width = (area.width() - side - _GAP * (count - (not side))) // count
        rects = [QRectF(area.left() + i * (width + _GAP), area.top(), width, area.height()) for i in range(count)]
        rects += [QRectF(area.right() - side, area.top(), side, area.height())] if side else []
        return [Axes(rect, (-0.8, low), (len(track.hits) + 0.8 + (not track.downstream), high)) for rect in rects]

    def _true_p(self, fit: FilterPass) -> Floats:
        return (
            np.full(len(fit.hits), np.nan) if self.session.truth is None else self.session.truth.hit_momentum[fit.hits]
        )

    @cached_property
    def _fitting_range(self) -> tuple[float, float]:
        """A filter's first guesses would flatten all the rest."""
        track, trace = self.track, self.session.trace
        assert track is not None and trace is not None and track.forward is not None and track.backward is not None
        found = plots.explanations_of(trace)
        likely = found.probability >= _LIKELY
        parts: list[Floats] = [
            track.forward.smoothed.p,
            self._true_p(track.forward),
            np.array([track.p]),
            (found.p + found.p_err)[likely],
            found.p[likely],
        ]
        parts += [fit.filtered.p[fit.filtered.p_err < plots.SETTLED / 2] for fit in (track.forward, track.backward)]
        values = np.concatenate(parts)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0, 1)
        if low - _NEAR_THRESHOLD < THRESHOLD < high + _NEAR_THRESHOLD:
            low, high = min(low, THRESHOLD + _MARGIN / 3), max(high, THRESHOLD - _MARGIN / 3)
        margin = max(_MARGIN, 0.1 * (high - low))
        return low - margin, high + margin

    # The mouse

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        for axes in self.axes()[:1]:
            move = shift.y() / axes.scale[1]
            self._go((axes.low[1] + move, axes.high[1] + move))

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        for axes in self.axes()[:1]:
            low, high, p = axes.low[1], axes.high[1], axes.at(about or axes.rect.center())[1]
            shrink = min(max((high - low) / factor, _SPANS[0]), _SPANS[1]) / (high - low)
            self._go((p + (low - p) * shrink, p + (high - p) * shrink))

    def go_home(self) -> None:
        self._go(None)

    def _forget_range(self) -> None:
        self._range = None
        self._refit()

    def _refit(self) -> None:
        self.__dict__.pop("_fitting_range", None)

    def _go(self, p_range: tuple[float, float] | None) -> None:
        self._range = p_range
        self.redraw()
        self.moved.emit()

    def hits_at(self, pixel: QPointF) -> list[int]:
        track = self.track
        for axes in self.axes()[: len(self.plots)]:
            if track and axes.rect.contains(pixel) and 1 <= (number := round(axes.at(pixel)[0])) <= len(track.hits):
                return [int(track.hits[number - 1])]
        return []

    # Drawing

    def _keys(self) -> list[list[tuple[str, Mark | Stroke]]]:
        """Of each plot, and of the distribution."""
        theme, track = self.session.theme, self.track
        shared: list[tuple[str, Mark | Stroke]] = [("smoother", Stroke(theme.text, 1.5))]
        if track is not None and track.forward is not None and np.isfinite(self._true_p(track.forward)).any():
            shared.append(("truth", Mark("dot", theme.signal, 2.6)))
        keys = [
            [*((f"{name} filter", Stroke(getattr(theme, name), 1.5)) for name in plot), *shared] for plot in self.plots
        ]
        return [*keys, [("reported p, at entry" if self.shows_doubts else "p at entry", Mark("dot", theme.good, 3.4))]]

    def backdrop_key(self) -> Hashable:
        return self.track is None, self.shows_doubts, tuple(map(tuple, self._keys()))

    def draw_backdrop(self, sketch: Sketch) -> None:
        for index, (axes, key) in enumerate(zip(self.axes(), self._keys(), strict=False)):
            sketch.fill(axes.rect, sketch.theme.detector, rounding=3)
            plots.draw_key(sketch, axes.rect, key)
            if index < len(self.plots):
                draw_axis_names(sketch, axes.rect, "hit, in order of z", "" if index else "p (MeV/c)")
            elif self.shows_doubts:
                draw_axis_names(sketch, axes.rect.adjusted(0, 0, 0, -13 * sketch.scale), "probability", "")

    def draw_fit(self, sketch: Sketch, track: Track) -> None:
        every, trace, truth = self.axes(), self.session.trace, self.session.truth
        assert trace is not None
        is_passed = track.p > THRESHOLD
        for index, (axes, directions) in enumerate(zip(every, self.plots, strict=False)):
            with sketch.within(axes.rect) as pane:
                plots.draw_threshold(pane, axes, named=index == len(self.plots) - 1, is_passed=is_passed)
                self._draw_plot(pane, axes, directions)
            draw_ticks(sketch, axes, left=index == 0, whole=True)
        for axes in every[len(self.plots) :]:
            if not self.shows_doubts:
                whole = self.session.whole_trace or trace
                plots.draw_result(sketch, axes.rect, whole, trace, math.nan if truth is None else truth.p)
                break
            with sketch.within(axes.rect) as pane:
                plots.draw_threshold(pane, axes, named=False)
                plots.draw_distribution(pane, axes, trace, self._other_momenta())
            count = len(plots.explanations_of(trace).p)
            draw_axis_names(
                sketch, axes.rect, f"over {count:,} explanations" if count > 1 else "of one explanation", ""
            )

    def _other_momenta(self) -> list[plots.Figure]:
        """At entry: of the explanation that is plotted, of truth, and of other fits of the same hits."""
        session, theme, track = self.session, self.session.theme, self.track
        assert track is not None and session.current_event is not None
        plotted = track.p_forward if session.playback.direction == "forward" else track.p_backward
        figures = [(plotted, "as plotted", theme.text)] * (abs(plotted - track.p) >= 0.005)
        if session.truth is not None:
            figures.append((session.truth.p, "true", theme.signal))
        if session.pinned is not None and session.pinned.track is not None:
            figures.append((session.pinned.track.p, "pinned", theme.pinned))
        others = session.current_event.other_tracks
        for source, colour in list(source_colours(others, theme).items())[:_MOST_SOURCES]:
            alike = [each for each in others if each.source == source and np.isin(track.hits, each.hits).mean() > 0.5]
            figures += [
                (each.p, source[:12], colour)
                for each in sorted(alike, key=lambda each: each is not session.other_track)[:1]
            ]
        return [(p, f"{p:.2f} {words}", colour) for p, words, colour in figures if math.isfinite(p)]

    def _draw_plot(self, sketch: Sketch, axes: Axes, directions: tuple[str, ...]) -> None:
        theme, session, track = sketch.theme, self.session, self.track
        assert track is not None
        for direction in directions:
            fit, colour = getattr(track, direction), getattr(theme, direction)
            plots.draw_series(sketch, axes, fit.filtered, self.parts_played(direction)[0], colour)
        direction = session.playback.direction if session.playback.direction in directions else directions[0]
        fit, index = getattr(track, direction), self._index_played(direction)
        plots.draw_series(sketch, axes, fit.smoothed, self.parts_played(direction)[1], theme.text)
        if np.isfinite(true_p := self._true_p(fit)).any():
            sketch.marks(
                axes.pixels(np.stack([np.arange(1, len(true_p) + 1), true_p], -1)), Mark("dot", theme.signal, 2.2)
            )
        plots.draw_reported(
            sketch, axes, track, float(axes.pixels([0 if track.downstream else len(track.hits) + 1, 0])[0])
        )
        if index is not None:
            p = (fit.smoothed if session.smoothing else fit.filtered).p[index]
            sketch.marks(axes.pixels([[index + 1, p]]), Mark("ring", getattr(theme, direction), 6))

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        track = self.track
        for index in np.flatnonzero(track.hits == hit) if track else ():
            for axes in self.axes()[: len(self.plots)]:
                ends = axes.pixels([[index + 1, axes.low[1]], [index + 1, axes.high[1]]])
                sketch.segments(ends[None], Stroke(ring.colour, 1, ring.alpha**2 * 0.9))
