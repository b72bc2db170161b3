"""Plots against a track's hits in order of z, which share the window's hover and selection."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt

from app.model.session import Session
from app.theme import Theme
from app.views.plots import HitPlotCanvas
from app.views.sketch import tint
from recon.base.arrays import Floats, Ints


class HitPlots(HitPlotCanvas):
    """Hit `hits[n]` stands at x = n + 1, as in the momentum plots. The owner calls `mark_focus`."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.hits: list[int] = []
        self._cursors: dict[pg.PlotItem, tuple[pg.InfiniteLine, pg.InfiniteLine]] = {}
        self.setMinimumSize(200, 100)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def add_fixed_plot(self, x_label: str, y_label: str) -> pg.PlotItem:
        plot = self.add_plot(x_label, y_label)
        plot.setMouseEnabled(x=False, y=False)
        plot.disableAutoRange()
        plot.getAxis("bottom").setHeight(32)
        return plot

    def add_hit_plot(self, y_label: str) -> pg.PlotItem:
        plot = self.add_fixed_plot("hit, in order of z", y_label)
        self._cursors[plot] = pg.InfiniteLine(), pg.InfiniteLine()
        for line in self._cursors[plot]:
            line.setZValue(10)
            plot.addItem(line)
        return plot

    def set_hits(self, hits: Ints) -> None:
        self.hits = hits.tolist()
        for plot in self._cursors:
            plot.setXRange(0.5, len(hits) + 0.5, padding=0)
        self.mark_focus()

    def mark_focus(self) -> None:
        session = self.session
        for lines in self._cursors.values():
            for line, hit, alpha in zip(lines, (session.hovered, session.selected), (0.45, 0.9), strict=True):
                line.setVisible(hit in self.hits)
                if hit is not None and hit in self.hits:
                    line.setPen(tint(session.theme.selection, alpha))
                    line.setValue(self.hits.index(hit) + 1)

    def hits_at(self, pixel: QPointF) -> list[int]:
        point = self.mapToScene(pixel.toPoint())
        for plot in self._cursors:
            place = round(plot.vb.mapSceneToView(point).x()) - 1
            if plot.vb.sceneBoundingRect().contains(point) and 0 <= place < len(self.hits):
                return [self.hits[place]]
        return []


def name_axis(plot: pg.PlotItem, side: str, label: str) -> None:
    plot.getAxis(side).setLabel(label)
    plot.getAxis(side).resizeEvent()  # which centres it


def fit_y_range(plot: pg.PlotItem, *values: Floats, headroom: float = 0.0) -> None:
    finite = np.concatenate([np.ravel(each) for each in values])
    finite = finite[np.isfinite(finite)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    span = high - low or abs(high) or 1.0
    plot.setYRange(low - 0.06 * span, high + (0.06 + headroom) * span, padding=0)


class Key(pg.TextItem):
    """A legend of one line in a plot's top left corner."""

    def __init__(self, plot: pg.PlotItem) -> None:
        super().__init__()
        self.textItem.document().setDocumentMargin(1)
        self.setParentItem(plot.vb)
        self.setPos(2, 0)

    def write(self, theme: Theme, *entries: tuple[str, str]) -> None:
        """From pairs of colour and text."""
        self.fill = pg.mkBrush(tint(theme.canvas, 0.85))
        spans = (f'<span style="color:{colour}; font-size:11px">{text}</span>' for colour, text in entries)
        self.setHtml(" &nbsp;".join(spans))
