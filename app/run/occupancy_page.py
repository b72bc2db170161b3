"""Hits in each straw over the run: a map of all straws, and its sums by straw number and by module."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF

from app.run.digest import Digest
from app.run.model import RunModel
from app.run.plot_parts import Caption, RunCanvas, step_curve, titled

_RATE = "occupancy (%)"
_MAP_TITLE = "Occupancy of every straw (% of events)"


class OccupancyPage(RunCanvas):
    def __init__(self, model: RunModel) -> None:
        super().__init__(model)
        self.map = self.add_plot("module (its views from left to right)", "straw", row=0, col=0, colspan=2)
        self._sums = [self.add_plot(name, _RATE, row=1, col=index) for index, name in enumerate(("straw", "module"))]
        self.curves = [pg.PlotCurveItem() for _ in self._sums]
        self.image, colours = pg.ImageItem(axisOrder="col-major"), pg.colormap.get("viridis")
        self._scale = pg.ColorBarItem(colorMap=colours, interactive=False, width=10, colorMapMenu=False)
        self._scale.setImageItem(self.image, insert_in=self.map)
        self._caption = Caption(self._sums[0].getViewBox())
        for plot, item in zip((self.map, *self._sums), (self.image, *self.curves), strict=True):
            plot.addItem(item)
            plot.setMouseEnabled(False, False)
            plot.getAxis("left").setWidth(44)
        self.ci.layout.setRowStretchFactor(0, 3)
        self.ci.layout.setRowStretchFactor(1, 2)
        self.scene().sigMouseMoved.connect(self._read_out)

    def refresh(self, digest: Digest | None) -> None:
        if digest is None:
            return
        theme = self.session.theme
        rate = 100 * digest.occupancy / max(digest.events, 1)
        modules, _, straws = rate.shape
        # One hot straw must not leave all the others dark.
        top = float(np.quantile(rate, 0.999)) or float(rate.max()) or 1.0
        cells = np.where(digest.dead, np.nan, rate).reshape(-1, straws)
        # Several pixels a straw, since viewers of SVG and PDF blur an image.
        self.image.setImage(cells.repeat(4, axis=0).repeat(6, axis=1), autoLevels=False)
        self.image.setRect(QRectF(-0.5, -0.5, modules, straws))
        self._scale.setLevels((0, top))
        self._scale.axis.setPen(theme.outline)
        self._scale.axis.setTextPen(theme.muted)
        self._scale.axis.setTickFont(self.map.getAxis("left").style["tickFont"])
        self.map.setRange(xRange=(-0.5, modules - 0.5), yRange=(-0.5, straws - 0.5), padding=0)
        titled(self.map, _MAP_TITLE, theme)
        sums = (("By straw number", rate.mean(axis=(0, 1))), ("By module", rate.mean(axis=(1, 2))))
        for plot, curve, (title, heights) in zip(self._sums, self.curves, sums, strict=True):
            step_curve(curve, np.arange(len(heights) + 1) - 0.5, heights, theme.track, filled=True)
            plot.setRange(xRange=(-0.5, len(heights) - 0.5), yRange=(0, 1.2 * heights.max() or 1), padding=0)
            titled(plot, title, theme)
        self._caption.show_lines([(f"{digest.events:,} events", theme.muted)], theme, right=True)

    def _read_out(self, point: QPointF) -> None:
        digest, box = self.model.digest, self.map.getViewBox()
        if digest is None:
            return
        title, place = _MAP_TITLE, box.mapSceneToView(point)
        modules, views, straws = digest.occupancy.shape
        chamber, straw = int((place.x() + 0.5) * views), int(place.y() + 0.5)
        if box.sceneBoundingRect().contains(point) and 0 <= chamber < modules * views and 0 <= straw < straws:
            module, view = divmod(chamber, views)
            hits = digest.occupancy[module, view, straw]
            title = f"Module {module}, view {view}, straw {straw}: hit in {hits:,} of {digest.events:,} events"
        titled(self.map, title, self.session.theme)
