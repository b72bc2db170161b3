"""A plot of the run over whose bins the user drags to pick events."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt

from app.run.binning import BinRange
from app.run.model import RunModel, Span, describe_span
from app.run.plot_parts import Caption, titled
from app.views.plots import PlotCanvas
from app.views.sketch import tint
from recon.study.figures import Plot


class SpanPlot:
    def __init__(self, canvas: PlotCanvas, model: RunModel, name: str) -> None:
        """`name` is its key among the digest's plots."""
        self._model, self.name = model, name
        self.window: BinRange | None = None
        self.plot = canvas.add_plot(" ", " ")
        self.band = pg.LinearRegionItem(movable=False)
        self._dragging, self._title = False, ""
        self.plot.addItem(self.band, ignoreBounds=True)
        self._box = self.plot.getViewBox()
        self.caption = Caption(self._box)
        self._box.disableAutoRange()
        self._box.setMouseEnabled(False, False)
        self._box.setCursor(Qt.CursorShape.CrossCursor)
        self._box.mouseDragEvent, self._box.mouseClickEvent = self._on_drag, self._on_click
        self.band.hide()

    def show_pick(self) -> None:
        picked = self._model.picked
        if not self._dragging:
            self._show_band(picked[1:] if isinstance(picked, Span) and picked.plot == self.name else None)

    def _pick(self, plot: Plot, low: float, high: float) -> None:
        self._model.pick_span(plot, low, high, self.name)

    def _snap(self, window: BinRange, start: float, end: float) -> tuple[float, float]:
        return window.snap(start, end)

    def _on_double_click(self) -> None:
        pass

    def _show_title(self, title: str, plot: Plot, window: BinRange) -> None:
        self._title = title
        titled(self.plot, title, self._model.session.theme)
        self.plot.setLabel("bottom", plot.label)
        narrow = plot.counts_things and window.edges[-1] - window.edges[0] < 12
        self.plot.getAxis("bottom").setTickSpacing(levels=[(1, 0)] if narrow else None)

    def _show_band(self, ends: tuple[float, float] | None) -> None:
        self.band.setVisible(ends is not None and self.window is not None)
        if ends is not None and self.window is not None:
            colour = self._model.session.theme.highlight
            self.band.setBrush(tint(colour, 0.16))
            for line in self.band.lines:
                line.setPen(pg.mkPen(colour))
            self.band.setRegion(np.clip(ends, *self._box.viewRange()[0]))

    def _x(self, point: QPointF) -> float:
        return self._box.mapSceneToView(point).x()

    def _on_drag(self, event: Any, axis: int | None = None) -> None:
        digest = self._model.digest
        if event.button() is not Qt.MouseButton.LeftButton or self.window is None or digest is None:
            return
        event.accept()
        plot, self._dragging = digest.plots[self.name], not event.isFinish()
        ends = self._snap(self.window, self._x(event.buttonDownScenePos()), self._x(event.scenePos()))
        self._show_band(ends)
        titled(self.plot, describe_span(plot, *ends) if self._dragging else self._title, self._model.session.theme)
        if event.isFinish():
            self._pick(plot, *ends)

    def _on_click(self, event: Any) -> None:
        event.accept()
        if event.double():
            self._on_double_click()
        elif self.band.isVisible():
            self._model.events.drop_subset()
        elif self.window is not None and self._model.digest is not None:
            self._click_at(self._model.digest.plots[self.name], self.window, self._x(event.scenePos()))

    def _click_at(self, plot: Plot, window: BinRange, x: float) -> None:
        pass
