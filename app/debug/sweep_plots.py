"""Efficiency, resolution and tails against the value of one setting."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt, pyqtSignal

from app.debug.hit_plots import Key, fit_y_range
from app.debug.setting_text import screen_unit, to_screen, value_text
from app.debug.sweep_run import Point, is_geometric
from app.model.session import Session
from app.views.plots import PlotCanvas
from app.views.sketch import tint
from recon.base.arrays import Floats
from recon.settings.declaration import Declaration, Value
from recon.study.figures import performance

# Each series: its plot, the figure's name, its scale and its symbol.
_SERIES = (
    (0, "efficiency", 100, "o"),
    (1, "core_sigma", 1, "o"),
    (2, "high_tail", 100, "t1"),
    (2, "low_tail", 100, "t"),
)


class SweepPlots(PlotCanvas):
    """Numbers stand where they belong on an axis, which is logarithmic for a wide range."""

    value_chosen = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots = [self.add_plot("", label) for label in ("", "core σ (MeV/c)", "tails (% of tracks)")]
        self.curves = {name: self.plots[place].plot() for place, name, *_ in _SERIES}
        self._bars = {name: pg.PlotCurveItem(connect="pairs") for name in self.curves}
        for place, name, *_ in _SERIES:
            self.plots[place].addItem(self._bars[name])
        self._now = [plot.addLine(x=0) for plot in self.plots]
        self._keys = [Key(plot) for plot in self.plots]
        self._values: list[Value] = []
        self._x, self._is_log = np.zeros(0), False
        for column, plot in enumerate(self.plots):
            self.ci.layout.setColumnStretchFactor(column, 1)
            plot.setMouseEnabled(x=False, y=False)
            plot.disableAutoRange()
            plot.getAxis("bottom").setHeight(32)
            plot.getAxis("left").setWidth(54 if plot is self.plots[1] else 40)
        self.setMinimumSize(200, 100)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.scene().sigMouseClicked.connect(self._click)

    def show_points(self, item: Declaration, points: list[Point], now: Value) -> None:
        theme, has_truth = self.session.theme, self.session.truth is not None
        self._values = [point.value for point in points]
        x = self._x = self._places(item)
        figures, reach = [performance(point.rows) for point in points], [list[Floats]() for _ in self.plots]
        for each in figures if not has_truth else ():  # nobody then knows the particles
            each["efficiency"] = each["accepted"]
        by_particle = has_truth and any("fakes" in each for each in figures)
        self.plots[0].setLabel("left", "particles found (%)" if by_particle else "events with a track (%)")
        tracks = [int(point.rows["accepted"].sum()) for point in points]
        counts = (theme.muted, f"{min(tracks):,}{f' to {max(tracks):,}' * (min(tracks) < max(tracks))} accepted tracks")
        colours = (theme.accent, theme.accent, theme.dropped, theme.restored)
        for (place, name, scale, symbol), colour in zip(_SERIES, colours, strict=True):
            shown = scale if has_truth or not place else math.nan
            y, error = np.array([(each[name].value, each[name].error) for each in figures]).reshape(-1, 2).T * shown
            known = np.isfinite(y)
            marks = {"symbol": symbol, "symbolSize": 8, "symbolPen": None, "symbolBrush": colour}
            self.curves[name].setData(x[known], y[known], pen=colour, antialias=True, **marks)
            ends = np.stack([y - np.nan_to_num(error), y + np.nan_to_num(error)], 1)[known].ravel().clip(0, 100)
            self._bars[name].setData(np.repeat(x[known], 2), ends, pen=tint(colour, 0.6), connect="pairs")
            reach[place].append(ends)
        for plot, ends, key, line in zip(self.plots, reach, self._keys, self._now, strict=True):
            fit_y_range(plot, *ends, headroom=0.2)
            self._label(plot, item)
            line.setVisible(now in self._values)
            line.setPen(tint(theme.selection, 0.45))
            line.setValue(x[self._values.index(now)] if now in self._values else 0)
            if not len(ends[0]) and points:
                key.write(theme, (theme.muted, "too few tracks" if has_truth else "needs truth"))
            else:
                tails = (colours[2], "▲ high"), (colours[3], "▼ low")
                key.write(theme, *([counts], (), tails)[self.plots.index(plot)])

    def _places(self, item: Declaration) -> Floats:
        """Words stand at equal distances."""
        if any(isinstance(value, bool | str) for value in self._values):
            self._is_log = False
            return np.arange(len(self._values), dtype=float)
        x = np.array([to_screen(item, float(value)) for value in self._values])
        self._is_log = is_geometric(x[0], x[-1])
        return np.log10(x) if self._is_log else x

    def _label(self, plot: pg.PlotItem, item: Declaration) -> None:
        def text(value: Value) -> str:
            return value_text(item, value) if isinstance(value, bool | str) else f"{to_screen(item, value):.4g}"

        unit, axis = screen_unit(item), plot.getAxis("bottom")
        axis.setLabel(item.name + f" ({unit})" * bool(unit) + ", log" * self._is_log)
        axis.resizeEvent()  # which centres the label
        margin, ticks, edge = 0.08 * (np.ptp(self._x) or 1), [], -math.inf
        pixels = max(self.width() / len(self.plots) - 70, 1) / (np.ptp(self._x) + 2 * margin)
        for x, label in zip(self._x, map(text, self._values), strict=True):  # a label is left out if it has no room
            half = (self.fontMetrics().horizontalAdvance(label) / 2 + 1) / pixels
            ticks.append((x, label * bool(x - half > edge)))
            edge = x + half if ticks[-1][1] else edge
        axis.setTicks([ticks])
        plot.setXRange(self._x[0] - margin, self._x[-1] + margin, padding=0)

    def _click(self, click: Any) -> None:
        point: QPointF = click.scenePos()
        for plot in self.plots:
            if plot.vb.sceneBoundingRect().contains(point) and self._values:
                self.value_chosen.emit(self._values[np.abs(self._x - plot.vb.mapSceneToView(point).x()).argmin()])
