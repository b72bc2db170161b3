"""Efficiency, resolution and tails against the value of one setting."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt, pyqtSignal

from app.debug.hit_plots import Key, fit_y_range
from app.debug.low_tail import low_tail
from app.debug.setting_text import screen_unit, to_screen, value_text
from app.debug.sweep_run import Point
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
    """The values stand at equal distances, whether they are numbers or words."""

    value_chosen = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots = [self.add_plot("", label) for label in ("accepted (%)", "core σ (MeV/c)", "tails (%)")]
        self.curves = {name: self.plots[place].plot() for place, name, *_ in _SERIES}
        self._bars = {name: pg.PlotCurveItem(connect="pairs") for name in self.curves}
        for place, name, *_ in _SERIES:
            self.plots[place].addItem(self._bars[name])
        self._now = [plot.addLine(x=0) for plot in self.plots]
        self._keys = [Key(plot) for plot in self.plots]
        self._values: list[Value] = []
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
        self._values, x = [point.value for point in points], np.arange(len(points), dtype=float)
        figures, reach = (
            [performance(point.rows) | low_tail(point.rows) for point in points],
            [list[Floats]() for _ in self.plots],
        )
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
            line.setValue(self._values.index(now) if now in self._values else 0)
            if not len(ends[0]) and points:
                key.write(theme, (theme.muted, "too few tracks" if has_truth else "needs truth"))
            else:
                tails = (colours[2], "▲ high"), (colours[3], "▼ low")
                key.write(theme, *tails * (plot is self.plots[2]))

    def _label(self, plot: pg.PlotItem, item: Declaration) -> None:
        def text(value: Value) -> str:
            return value_text(item, value) if isinstance(value, bool | str) else f"{to_screen(item, value):.4g}"

        unit, axis = screen_unit(item), plot.getAxis("bottom")
        axis.setLabel(item.name + f" ({unit})" * bool(unit))
        axis.resizeEvent()  # which centres the label
        labels = [text(value) for value in self._values]
        needed = sum(self.fontMetrics().horizontalAdvance(label) + 2 for label in labels)
        every = max(1, math.ceil(needed / max(self.width() / len(self.plots) - 60, 1)))
        axis.setTicks([[(n, label * (n % every == 0)) for n, label in enumerate(labels)]])
        plot.setXRange(-0.6, len(labels) - 0.4, padding=0)

    def _click(self, click: Any) -> None:
        point: QPointF = click.scenePos()
        for plot in self.plots:
            place = round(plot.vb.mapSceneToView(point).x())
            if plot.vb.sceneBoundingRect().contains(point) and 0 <= place < len(self._values):
                self.value_chosen.emit(self._values[place])
