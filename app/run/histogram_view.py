"""One histogram of the run, with its overlays and its fit. Dragging over it picks events."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt

from app.model.wording import counted
from app.run.binning import BinRange, choose_window
from app.run.digest import Digest
from app.run.model import RunModel, Span, describe_span, unit_of
from app.run.page_plans import PlotPlan
from app.run.plot_parts import Caption, step_curve, titled
from app.views.plots import PlotCanvas
from app.views.sketch import tint
from recon.study.figures import THRESHOLD, CoreFit, Figure

_LOG_FLOOR = math.log10(0.5)
_DOT = Qt.PenStyle.DotLine


class HistogramView:
    def __init__(
        self, canvas: PlotCanvas, model: RunModel, plan: PlotPlan, enlarge: Callable[["HistogramView"], None]
    ) -> None:
        self._enlarge = enlarge
        self._model, self.plan, self.name = model, plan, plan.curves[0].plot
        self.window: BinRange | None = None
        self.plot = canvas.add_plot(" ", " ")
        self.curves = [pg.PlotCurveItem() for _ in plan.curves]
        self.reference, self.fit, self._beyond_fit = pg.PlotCurveItem(), pg.PlotCurveItem(), pg.PlotCurveItem()
        self._threshold = pg.InfiniteLine(THRESHOLD)
        self.band = pg.LinearRegionItem(movable=False)
        self._dragging = False
        for item in (self.band, *self.curves, self.reference, self._beyond_fit, self.fit, self._threshold):
            self.plot.addItem(item, ignoreBounds=True)
        self._box = self.plot.getViewBox()
        self.caption = Caption(self._box)
        self._box.disableAutoRange()
        self._box.setMouseEnabled(False, False)
        self._box.setCursor(Qt.CursorShape.CrossCursor)
        self._box.mouseDragEvent, self._box.mouseClickEvent = self._on_drag, self._on_click
        self.band.hide()

    def show(self, digest: Digest) -> None:
        plan, theme, plot = self.plan, self._model.session.theme, digest.plots[self.name]
        shown = [curve for curve in plan.curves if self._model.shows(digest.plots[curve.plot])]
        histograms = [digest.histograms[curve.plot] for curve in shown]
        if (
            not self._dragging or self.window is None or self.window.last > len(plot.axis)
        ):  # else it slips from the mouse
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
            lines.append((f"╍ {other.name}{', scaled' * (scale != 1)}", theme.pinned))
        lines += self._show_fit(digest.core if plan.fit else None, window)
        self._threshold.setVisible(plan.threshold)
        self._threshold.setPen(pg.mkPen(theme.muted, style=_DOT))
        lines += [(f"┊ {THRESHOLD:g} MeV/c", theme.muted)] * plan.threshold
        if len(plan.curves) == 1 and not plan.fit and math.isfinite(mean := digest.means[self.name]):
            lines.insert(
                0, (f"mean {mean:.3g}".replace("-", "−") if abs(mean) < 999 else f"mean {mean:.0f}", theme.muted)
            )
        lines.insert(0, (_entries(histograms[0], window), theme.muted))
        peak_is_left = np.argmax(heights[0]) < 0.45 * len(heights[0])
        self.caption.show_lines(lines, theme, right=bool(peak_is_left))
        self._show_axes(digest, window, max(float(each.max()) for each in heights))
        self.show_pick()

    def show_pick(self) -> None:
        picked = self._model.picked
        if not self._dragging:
            self._show_band(picked[1:] if isinstance(picked, Span) and picked.plot == self.name else None)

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

    def _show_axes(self, digest: Digest, window: BinRange, highest: float) -> None:
        plot, axis = digest.plots[self.name], self.plot.getAxis("left")
        titled(self.plot, self.plan.title or plot.title, self._model.session.theme)
        self.plot.setLabel("bottom", plot.label)
        unit = f" {plot.label}" if plot.counts_things else unit_of(plot)
        per_bin = "" if plot.counts_things and window.width < 1.5 else f" / {window.width:.3g}{unit}"
        self.plot.setLabel("left", f"events{per_bin}")
        top = self._floor + 1.25 * max(highest - self._floor, 1.0 if self.plan.log else 4.0)
        axis.setWidth(44 if self.plan.log or top < 1000 else 58)
        if self.plan.log:
            axis.setTicks(
                [
                    [
                        (power, "10" + "⁰¹²³⁴⁵⁶⁷⁸⁹"[power] if power > 2 else str(10**power))
                        for power in range(int(top) + 1)
                    ]
                ]
            )
        narrow = plot.counts_things and window.edges[-1] - window.edges[0] < 12
        self.plot.getAxis("bottom").setTickSpacing(levels=[(1, 0)] if narrow else None)
        self._box.setRange(xRange=(window.edges[0], window.edges[-1]), yRange=(self._floor, top), padding=0)

    def _show_band(self, ends: tuple[float, float] | None) -> None:
        self.band.setVisible(ends is not None and self.window is not None)
        if ends is not None and self.window is not None:
            colour = self._model.session.theme.highlight
            self.band.setBrush(tint(colour, 0.16))
            for line in self.band.lines:
                line.setPen(pg.mkPen(colour))
            self.band.setRegion(np.clip(ends, self.window.edges[0], self.window.edges[-1]))

    def _x(self, point: QPointF) -> float:
        return self._box.mapSceneToView(point).x()

    def _on_drag(self, event: Any, axis: int | None = None) -> None:
        digest = self._model.digest
        if event.button() is not Qt.MouseButton.LeftButton or self.window is None or digest is None:
            return
        event.accept()
        plot, self._dragging = digest.plots[self.name], not event.isFinish()
        ends = self.window.snap(self._x(event.buttonDownScenePos()), self._x(event.scenePos()))
        self._show_band(ends)
        title = self.plan.title or plot.title
        titled(self.plot, describe_span(plot, *ends) if self._dragging else title, self._model.session.theme)
        if event.isFinish():
            self._model.pick_span(plot, *ends)

    def _on_click(self, event: Any) -> None:
        event.accept()
        if event.double():
            self._enlarge(self)
        elif self.band.isVisible():
            self._model.events.drop_subset()


def _entries(histogram: Any, window: BinRange) -> str:
    entries, shown = int(histogram.sum(flow=True)), int(window.counts(histogram).sum())
    return counted(entries, "event") if shown == entries else f"{shown:,} of {entries:,} shown"
