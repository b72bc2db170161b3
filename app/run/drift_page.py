"""Residual against drift time over the run: the plot by which a drift model is checked."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt

from app.model.wording import counted
from app.run.digest import Digest
from app.run.model import RunModel
from app.run.plot_parts import Caption, RunCanvas, titled
from app.theme import mix
from recon.study.figures import RESIDUAL_EDGES, TIME_EDGES, drift_profile

_TIME = "drift time (ns)"


class DriftPage(RunCanvas):
    def __init__(self, model: RunModel) -> None:
        super().__init__(model)
        self._map = self.add_plot(_TIME, "drift radius − distance of the track (mm)", row=0, col=0, colspan=2)
        self._profiles = [self.add_plot(_TIME, f"{name} (mm)", row=1, col=at) for at, name in enumerate(("mean", "σ"))]
        self.image, self._caption = pg.ImageItem(axisOrder="col-major"), Caption(self._map.getViewBox())
        self.mean, self.spread, self._mean_on_map = (pg.PlotDataItem() for _ in range(3))
        self._errors, self._zeros = pg.PlotCurveItem(), [pg.InfiniteLine(0, angle=0) for _ in range(2)]
        items = (
            (self.image, self._zeros[0], self._mean_on_map),
            (self._zeros[1], self._errors, self.mean),
            (self.spread,),
        )
        for plot, own in zip((self._map, *self._profiles), items, strict=True):
            for item in own:
                plot.addItem(item)
            plot.setMouseEnabled(False, False)
            plot.getAxis("left").setWidth(52)
        self.ci.layout.setRowStretchFactor(0, 3)
        self.ci.layout.setRowStretchFactor(1, 2)

    def refresh(self, digest: Digest | None) -> None:
        if digest is None:
            return
        theme, counts = self.session.theme, digest.drift * (not self.session.fit_hidden)
        time, mean, error, spread = drift_profile(counts)
        shades = pg.ColorMap([0, 1], [mix(theme.canvas, theme.restored, 0.12), theme.restored]).getLookupTable()
        # Several pixels a bin, since viewers of SVG and PDF blur an image.
        cells = np.where(counts > 0, counts, np.nan).repeat(8, axis=0).repeat(4, axis=1)
        self.image.setImage(cells, levels=(0, max(counts.max(), 1)), lut=shades)
        self.image.setRect(QRectF(TIME_EDGES[0], RESIDUAL_EDGES[0], np.ptp(TIME_EDGES), np.ptp(RESIDUAL_EDGES)))
        for item, values in ((self._mean_on_map, mean), (self.mean, mean), (self.spread, spread)):
            item.setData(time, values, pen=None, symbol="o", symbolSize=6, symbolPen=None, symbolBrush=theme.track)
        ends = np.stack([mean - error, mean + error], 1).ravel()
        self._errors.setData(time.repeat(2), ends, connect="pairs", pen=pg.mkPen(theme.track))
        for line in self._zeros:
            line.setPen(pg.mkPen(theme.muted, style=Qt.PenStyle.DotLine))
        reach = 1.15 * np.abs(ends).max(initial=0.05)
        for plot, title, heights in (
            (self._map, "Residual against drift time", RESIDUAL_EDGES[[0, -1]]),
            (self._profiles[0], "Its mean: flat for a right drift model", (-reach, reach)),
            (self._profiles[1], "Its spread", (0, 1.2 * spread.max(initial=0.1))),
        ):
            plot.setRange(xRange=tuple(TIME_EDGES[[0, -1]]), yRange=tuple(heights), padding=0)
            titled(plot, title, theme)
        words = f"{counted(int(counts.sum()), 'hit')} on accepted tracks"
        words = "Blind mode hides the residuals." if self.session.fit_hidden else words
        self._caption.show_lines(
            [(words, theme.muted), (f"■ {counts.max():,} in a bin", theme.restored), ("● mean", theme.track)], theme
        )
