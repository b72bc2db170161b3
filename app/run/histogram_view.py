"""One histogram of the run, with its overlays and its fit. Dragging over it picks events."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt

from app.model.wording import counted
from app.run.binning import BinRange, choose_window
from app.run.digest import Digest
from app.run.model import RunModel
from app.run.page_plans import PlotPlan
from app.run.plot_parts import step_curve
from app.run.span_plot import SpanPlot
from app.views.plots import PlotCanvas
from recon.study.figures import THRESHOLD, CoreFit, Figure, Plot, beyond

_LOG_FLOOR = math.log10(0.5)
_FLOW_SHARE = 0.03  # of the axis, for the bar at each end
_DOT = Qt.PenStyle.DotLine


class HistogramView(SpanPlot):
    def __init__(
        self, canvas: PlotCanvas, model: RunModel, plan: PlotPlan, enlarge: Callable[["HistogramView"], None]
    ) -> None:
        super().__init__(canvas, model, plan.curves[0].plot)
        self._enlarge, self.plan = enlarge, plan
        self.curves = [pg.PlotCurveItem() for _ in plan.curves]
        self.reference, self.fit, self._beyond_fit = pg.PlotCurveItem(), pg.PlotCurveItem(), pg.PlotCurveItem()
        self.flows, self.flow_bars = (0, 0), (pg.PlotCurveItem(), pg.PlotCurveItem())  # below the axis, and above it
        self._threshold = pg.InfiniteLine(THRESHOLD)
        for item in (*self.curves, *self.flow_bars, self.reference, self._beyond_fit, self.fit, self._threshold):
            self.plot.addItem(item, ignoreBounds=True)

    def show(self, digest: Digest) -> None:
        plan, theme, plot = self.plan, self._model.session.theme, digest.plots[self.name]
        shown = [curve for curve in plan.curves if self._model.shows(digest.plots[curve.plot])]
        histograms = [digest.histograms[curve.plot] for curve in shown]
        # Else it slips from the mouse.
        if not self._dragging or self.window is None or self.window.last > len(plot.axis) or plan.whole:
            self.window = choose_window(plan, histograms, plot.counts_things)
        window, heights, lines = self.window, [], []
        for index, (curve, item) in enumerate(zip(plan.curves, self.curves, strict=True)):
            item.setVisible(curve in shown)
            if curve in shown:
                colour = getattr(theme, curve.colour)
                heights.append(self._heights(window.counts(digest.histograms[curve.plot])))
                step_curve(item, window.edges, heights[-1], colour, floor=self._floor, filled=index == 0)
                lines += [(f"━ {curve.label}", colour)] * (len(shown) > 1)
        other = digest.reference
        self.reference.setVisible(other is not None and bool(other.differences))
        if other is not None and other.differences:
            scale = digest.events / max(other.events, 1)  # it may not have come as far
            heights.append(self._heights(scale * window.counts(other.histograms[self.name])))
            step_curve(self.reference, window.edges, heights[-1], theme.pinned, floor=self._floor, dashed=True)
            lines.append((f"╍ {other.name}" + f", scaled from {other.events:,}" * (scale != 1), theme.pinned))
        lines += self._show_fit(digest.core if plan.fit else None, window)
        self._threshold.setVisible(plan.threshold)
        self._threshold.setPen(pg.mkPen(theme.muted, style=_DOT))
        lines += [(f"┊ {THRESHOLD:g} MeV/c", theme.muted)] * plan.threshold
        if len(plan.curves) == 1 and not plan.fit and math.isfinite(mean := digest.means[self.name]):
            lines.insert(
                0, (f"mean {mean:.3g}".replace("-", "−") if abs(mean) < 999 else f"mean {mean:.0f}", theme.muted)
            )
        highest = max(float(each.max()) for each in heights)
        lines.insert(0, (counted(int(histograms[0].sum(flow=True)), "event"), theme.muted))
        lines += self._show_flows(histograms[0], window, highest)
        peak_is_left = bool(np.argmax(heights[0]) < 0.45 * len(heights[0]))
        self.caption.show_lines(lines, theme, right=peak_is_left, indent=_FLOW_SHARE * bool(self.flows[peak_is_left]))
        self._show_axes(digest, window, highest)
        self.show_pick()

    @property
    def _floor(self) -> float:
        return _LOG_FLOOR if self.plan.log else 0.0

    def _heights(self, counts: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(counts, 10**_LOG_FLOOR)) if self.plan.log else counts

    def _show_fit(self, core: CoreFit | None, window: BinRange) -> list[tuple[str, str]]:
        """Solid over the range of the fit, and dotted where it is carried on."""
        colour = self._model.session.theme.signal
        for item in (self.fit, self._beyond_fit):
            item.setVisible(core is not None)
        if core is None:
            return []
        reach = 5 * core.sigma
        for item, ends, pen in (
            (self.fit, (core.low, core.high), pg.mkPen(colour, width=2)),
            (self._beyond_fit, (core.mean - reach, core.mean + reach), pg.mkPen(colour, width=1.5, style=_DOT)),
        ):
            x = np.linspace(max(ends[0], window.edges[0]), min(ends[1], window.edges[-1]), 120)
            y = self._heights(core.curve(x, window.width))
            item.setData(x[y > self._floor], y[y > self._floor], pen=pen, antialias=True)
        sigma, mean = Figure("", core.sigma, core.sigma_err), Figure("", core.mean, core.mean_err)
        texts = ["━ core fit (MeV/c)", f"σ = {sigma}", f"μ = {mean}".replace("-", "−")]
        return [(text, colour) for text in texts]

    def _show_flows(self, histogram: Any, window: BinRange, highest: float) -> list[tuple[str, str]]:
        """What lies beyond each end is a bar there, no taller than the plot."""
        colour, edges, width = self._model.session.theme.bad, window.edges, _flow_width(window)
        self.flows = beyond(histogram, window.first, window.last)
        heights = np.minimum(self._heights(np.array(self.flows)), max(highest, self._floor + 1))
        if not self.plan.log:
            heights = np.maximum(heights, 0.02 * highest)  # one event among thousands must still be seen
        for bar, count, height, start in zip(
            self.flow_bars, self.flows, heights, (edges[0] - width, edges[-1]), strict=True
        ):
            bar.setVisible(count > 0)
            step_curve(
                bar, np.array([start, start + width]), np.array([height]), colour, floor=self._floor, filled=True
            )
        words = (f"◂ {self.flows[0]:,} below the axis", f"▸ {self.flows[1]:,} above the axis")
        return [(text, colour) for text, count in zip(words, self.flows, strict=True) if count]

    def _show_axes(self, digest: Digest, window: BinRange, highest: float) -> None:
        plot, axis = digest.plots[self.name], self.plot.getAxis("left")
        self._show_title(self.plan.title or plot.title, plot, window)
        self.plot.setLabel("left", plot.per_bin(window.width))
        top = self._floor + 1.25 * max(highest - self._floor, 1.0 if self.plan.log else 4.0)
        axis.setWidth(44 if self.plan.log or top < 1000 else 58)
        powers = range(int(top) + 1) if self.plan.log else ()
        ticks = [(power, "10" + "⁰¹²³⁴⁵⁶⁷⁸⁹"[power] if power > 2 else str(10**power)) for power in powers]
        axis.setTicks([ticks] if ticks else None)
        below, above = (_flow_width(window) * 1.1 * bool(count) for count in self.flows)
        self._box.setRange(
            xRange=(window.edges[0] - below, window.edges[-1] + above), yRange=(self._floor, top), padding=0
        )

    def _snap(self, window: BinRange, start: float, end: float) -> tuple[float, float]:
        if self.flows[0] and max(start, end) < window.edges[0]:
            return -math.inf, float(window.edges[0])
        if self.flows[1] and min(start, end) > window.edges[-1]:
            return float(window.edges[-1]), math.inf
        return window.snap(start, end)

    def _click_at(self, plot: Plot, window: BinRange, x: float) -> None:
        if (self.flows[0] and x < window.edges[0]) or (self.flows[1] and x > window.edges[-1]):
            self._pick(plot, *self._snap(window, x, x))

    def _on_double_click(self) -> None:
        self._enlarge(self)


def _flow_width(window: BinRange) -> float:
    return _FLOW_SHARE * float(window.edges[-1] - window.edges[0])
