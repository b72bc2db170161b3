"""The plots of a straight track: its residuals, drift time against distance, and the filter's slope as it settles."""

from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from app.views.momentum.base import FitView
from app.views.momentum.picture import draw_band, draw_key
from app.views.picking import distance_to_points, within_reach
from app.views.sketch import Mark, Sketch, Stroke
from app.views.viewport import Axes, axis_margins, draw_axis_names, draw_ticks
from recon import Track
from recon.base.arrays import Floats

_SLOPE = 2  # its place among LINE_COMPONENTS
_LARGE_PULL = 3.0
_NARROW = 470  # pixels of width, below which the plots stand one above the other


class _Plot(NamedTuple):
    axes: Axes
    points: Floats  # by hit on the track
    names: tuple[str, str]


class StraightView(FitView):
    def every_plot(self) -> list[_Plot]:
        """Residuals, drift and slope. None without a track."""
        track, event = self.track, self.session.current_event
        if track is None or event is None or track.residuals is None or track.forward is None:
            return []
        fit, residuals, count = track.forward, track.residuals, len(track.hits)
        number, by_number = np.arange(1.0, count + 1), "hit, along the track"
        drift, name = residuals.drift_time, "drift time (ns)"
        if not np.isfinite(drift).any():  # it was fitted to radii, so no t₀ has been taken off
            drift, name = self.scene.hits.time[track.hits], "hit time (ns)"
        if not np.isfinite(drift).any():
            drift, name = event.radius[track.hits], "drift radius (mm)"
        wall = 1.06 * float(self.scene.hits.cell_radius[track.hits].max())
        times = _range(drift) if name == "hit time (ns)" else _range(np.append(drift, 0))
        reach = (
            1.1 * _range(np.abs(residuals.unbiased) + np.fmin(residuals.error, 2 * np.nanmedian(residuals.error)))[1]
        )
        # A filter's first guesses would flatten all the rest.
        errors = fit.filtered.sigma[:, _SLOPE]
        settled = errors <= min(np.sort(errors)[2 * count // 3], 30 * errors.min())
        slopes = 1100 * max((np.abs(fit.filtered.mean[:, _SLOPE]) + errors)[settled].max(), 4 * errors.min(), 1e-5)
        slope = 1000 * fit.smoothed.mean[:, _SLOPE]
        contents = (
            ((0.3, -reach), (count + 0.7, reach), number, residuals.unbiased, by_number, "residual (mm)"),
            ((-wall, times[0]), (wall, times[1]), residuals.distance, drift, "distance from wire (mm)", name),
            ((0.3, -slopes), (count + 0.7, slopes), number, slope, by_number, "Δ slope (mrad)"),
        )  # fmt: skip
        return [
            _Plot(Axes(rect, low, high), np.stack([x, y], -1), (horizontal, vertical))
            for rect, (low, high, x, y, horizontal, vertical) in zip(self._rects(), contents, strict=True)
        ]

    def _rects(self) -> list[QRectF]:
        scale = self.session.theme.text_scale
        (left, bottom), is_narrow = axis_margins(scale), self.width() < _NARROW * scale
        width, height = (self.width(), self.height() // 3) if is_narrow else (self.width() // 3, self.height())
        first = QRectF(0, 0, width, height).adjusted(left, 20 * scale, -8, -bottom)
        return [first.translated(0, n * height) if is_narrow else first.translated(n * width, 0) for n in range(3)]

    def hits_at(self, pixel: QPointF) -> list[int]:
        track = self.track
        for axes, points, _ in self.every_plot():
            if track is not None and axes.rect.contains(pixel):
                near = within_reach(distance_to_points(axes.pixels(points), pixel), np.ones(len(points), bool))
                return list(track.hits[near].tolist())
        return []

    def draw_fit(self, sketch: Sketch, track: Track) -> None:
        painters = self._draw_residuals, self._draw_drift, self._draw_slope
        for plot, paint in zip(self.every_plot(), painters, strict=False):
            rect = plot.axes.rect
            sketch.fill(rect, sketch.theme.detector, rounding=3)
            with sketch.within(rect) as pane:
                key = paint(pane, plot, track)
            draw_key(sketch, rect, key)
            draw_ticks(sketch, plot.axes, whole=paint != self._draw_drift)
            draw_axis_names(sketch, rect, *plot.names)

    def _draw_hits(self, sketch: Sketch, plot: _Plot, track: Track) -> list[tuple[str, Mark | Stroke]]:
        """In the colours that they have in the maps."""
        theme, truth, pixels = sketch.theme, self.session.truth, plot.axes.pixels(plot.points)
        mark = Mark("dot", theme.hit if truth is None else theme.signal, 2.8)
        if truth is None:
            sketch.marks(pixels, mark)
            return []
        is_real, is_background = truth.is_signal[track.hits], truth.is_background[track.hits]
        sketch.marks(pixels[is_real], mark)
        sketch.marks(pixels[~is_real & ~is_background], mark._replace(colour=theme.hit))
        sketch.marks(pixels[is_background], mark := Mark("block", theme.background, 3.6))
        return [("background", mark)] * bool(is_background.any())

    def _draw_residuals(self, sketch: Sketch, plot: _Plot, track: Track) -> list[tuple[str, Mark | Stroke]]:
        assert track.residuals is not None
        theme, error, axes = sketch.theme, track.residuals.error, plot.axes
        sketch.segments(axes.pixels([[[axes.low[0], 0], [axes.high[0], 0]]]), Stroke(theme.track, 1.5))
        bars = axes.pixels(plot.points[:, None] + error[:, None, None] * np.array([[0, -1], [0, 1]]))
        is_far = np.abs(plot.points[:, 1]) > _LARGE_PULL * error
        sketch.segments(bars[~is_far], Stroke(theme.muted))
        sketch.segments(bars[is_far], Stroke(theme.bad, 1.6))
        key: list[tuple[str, Mark | Stroke]] = [("track without that hit", Stroke(theme.track, 1.5))]
        key += [("over 3σ", Stroke(theme.bad, 1.6))] * bool(is_far.any())
        return key + self._draw_hits(sketch, plot, track)

    def _draw_drift(self, sketch: Sketch, plot: _Plot, track: Track) -> list[tuple[str, Mark | Stroke]]:
        drift, stroke = self.detector.drift, Stroke(sketch.theme.track, 1.5)
        distance, key = np.linspace(plot.axes.low[0], plot.axes.high[0], 81) / 1.06, list[tuple[str, Mark | Stroke]]()
        expected = np.abs(distance) if plot.names[1].startswith("drift radius") else None
        if plot.names[1].startswith("drift time") and drift is not None:
            expected = drift.mean_time(np.abs(distance))
        if expected is not None:
            sketch.polyline(plot.axes.pixels(np.stack([distance, expected], -1)), stroke)
            key.append(("expected", stroke))
        self._draw_hits(sketch, plot, track)
        return key

    def _draw_slope(self, sketch: Sketch, plot: _Plot, track: Track) -> list[tuple[str, Mark | Stroke]]:
        """From that of the fitted line."""
        theme, axes, direction = sketch.theme, plot.axes, self.session.playback.direction
        fit, colour, unit = getattr(track, direction), getattr(theme, direction), 2 * axes.high[1]
        for states, part, ink in zip(
            (fit.filtered, fit.smoothed), self.parts_played(direction), (colour, theme.text), strict=True
        ):
            draw_band(sketch, axes, 1000 * states.mean[:, _SLOPE], 1000 * states.sigma[:, _SLOPE], part, ink, unit)
        if (index := self._index_played(direction)) is not None:
            slope = 1000 * (fit.smoothed if self.session.smoothing else fit.filtered).mean[index, _SLOPE]
            sketch.marks(axes.pixels([[index + 1, slope]]), Mark("ring", colour, 6))
        return [(f"{direction} filter", Stroke(colour, 1.5)), ("smoother", Stroke(theme.text, 1.5))]

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        track = self.track
        for axes, points, _ in self.every_plot():
            if track is not None:
                with sketch.within(axes.rect) as pane:
                    pane.marks(axes.pixels(points[track.hits == hit]), ring)


def _range(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    margin = 0.08 * (high - low) or 1e-3
    return low - margin, high + margin
