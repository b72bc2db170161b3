"""The annealing filter's temperature, χ² and t₀ by iteration, and the map of its weights."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter

from app.debug.hit_plots import HitPlots, Key, fit_y_range
from app.model.session import Session
from app.theme import Theme
from app.views.sketch import tint
from recon.base.arrays import Floats
from recon.records.track import AnnealingRun

_CELL_WIDTH = 0.86


def weight_colours(weights: Floats, theme: Theme) -> np.ndarray:
    """(..., 3) bytes: up and down colours in proportion to the weights, fading to the ground as a hit is rejected."""
    up, down, ground = (np.array(QColor(each).getRgb()[:3], float) for each in (theme.up, theme.down, theme.canvas))
    shares = np.nan_to_num(weights).clip(0, 1)
    return (ground + shares @ np.stack([up - ground, down - ground])).clip(0, 255).round().astype(np.uint8)


class _Cells(pg.GraphicsObject):
    """Rectangles, not an image, which SVG and PDF viewers would blur."""

    def __init__(self) -> None:
        super().__init__()
        self._cells: list[tuple[QRectF, QColor]] = []
        self._bounds = QRectF()

    def set_colours(self, colours: np.ndarray) -> None:
        """(iteration, hit, 3), both counted from 1 on the axes."""
        self.prepareGeometryChange()
        rows, columns = colours.shape[:2]
        self._bounds = QRectF(0.5, 0.5, columns, rows)
        # Each cell runs on under the next, or a seam would show between them.
        self._cells = [
            (QRectF(column + 1 - _CELL_WIDTH / 2, row + 0.5, _CELL_WIDTH, min(2, rows - row)), QColor(*colour))
            for row, line in enumerate(colours.tolist())
            for column, colour in enumerate(line)
        ]
        self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for rect, colour in self._cells:
            painter.fillRect(rect, colour)


class AnnealingPlots(HitPlots):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.series = {
            "temperature": self.add_fixed_plot("iteration", "temperature"),
            "chi2": self.add_fixed_plot("iteration", "χ²"),
            "t0": self.add_fixed_plot("iteration", "t₀ (ns)"),
        }
        self.map = self.add_hit_plot("iteration")
        self.map.invertY(True)
        self._cells, self._row = _Cells(), pg.PlotCurveItem()
        self.map.addItem(self._cells)
        self.map.addItem(self._row)
        self.curves = {name: (plot.plot(), plot.plot()) for name, plot in self.series.items()}
        self._steps = [plot.addLine(x=1) for plot in self.series.values()]
        self._key = Key(self.map)
        for column, (plot, stretch) in enumerate(zip((*self.series.values(), self.map), (2, 2, 2, 5), strict=True)):
            plot.getAxis("left").setWidth(38 if plot is self.map else 56 if plot is self.series["t0"] else 44)
            self.ci.layout.setColumnStretchFactor(column, stretch)

    def show_runs(self, runs: tuple[AnnealingRun, ...], shown: int) -> None:
        """The other schedule is drawn dashed."""
        theme, run = self.session.theme, runs[shown]
        longest = max(len(each.chi2) for each in runs)
        self.series["t0"].setVisible(run.t0 is not None)
        self.ci.layout.setColumnStretchFactor(list(self.series).index("t0"), 2 * (run.t0 is not None))
        for name, plot in self.series.items():
            if getattr(run, name) is None:
                continue
            values = [getattr(each, name) for each in (run, *runs[:shown], *runs[shown + 1 :])]
            if name == "temperature":
                values = [np.log10(each) for each in values]
            for curve, y, is_shown in zip(self.curves[name], values, (True, False), strict=False):
                colour = theme.accent if is_shown else theme.muted
                pen = pg.mkPen(colour, style=Qt.PenStyle.SolidLine if is_shown else Qt.PenStyle.DashLine)
                marks = {"symbol": "o" if is_shown else None, "symbolSize": 4, "symbolPen": None, "symbolBrush": colour}
                curve.setData(np.arange(len(y)) + 1, y, pen=pen, antialias=True, connect="finite", **marks)
            plot.setXRange(0.5, longest + 0.5, padding=0)
            plot.getAxis("bottom").setTicks([_whole_ticks(longest, 4)])
            fit_y_range(plot, *values, values[0][-1] + np.array([-0.5, 0.5]) if name == "t0" else np.zeros(1))
        self.series["temperature"].getAxis("left").setTicks([[(power, f"{10**power}") for power in range(6)]])
        self._show_weights(run)

    def _show_weights(self, run: AnnealingRun) -> None:
        theme, iterations = self.session.theme, len(run.weights)
        self._cells.set_colours(weight_colours(run.weights, theme))
        self.map.setYRange(0.5 - 0.16 * iterations, iterations + 0.5, padding=0)
        self.map.getAxis("left").setTicks([_whole_ticks(iterations, 5)])
        undecided = QColor(*weight_colours(np.full(2, 0.5), theme).tolist()).name()
        entries = (theme.up, "■ up"), (theme.down, "■ down"), (undecided, "■ undecided"), (theme.muted, "□ rejected")
        self._key.write(theme, *entries)
        self.set_hits(run.hits)

    def show_iteration(self, iteration: int) -> None:
        colour, right = self.session.theme.selection, len(self.hits) + 0.5
        for line in self._steps:
            line.setPen(tint(colour, 0.45))
            line.setValue(iteration + 1)
        corners = np.array([0.5, 0.5, 1.5, 1.5, 0.5]) + iteration
        self._row.setData([0.5, right, right, 0.5, 0.5], corners, pen=pg.mkPen(colour))


def _whole_ticks(count: int, about: int) -> list[tuple[int, str]]:
    step = next((step for step in (1, 2, 5, 10, 20) if count <= step * about), 50)
    return [(number, str(number)) for number in range(step, count + 1, step)]
