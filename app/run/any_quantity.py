"""A histogram of any quantity, and the efficiency against any."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox, QWidget

from app.model.wording import counted
from app.run.binning import BinRange
from app.run.digest import AGAINST, CHOSEN, Digest
from app.run.histogram_view import HistogramView
from app.run.model import RunModel
from app.run.page_plans import Curve, PlotPlan
from app.run.plot_parts import RunCanvas
from app.run.span_plot import SpanPlot
from app.widgets.boxes import column_of, row_of
from app.widgets.text import plain_label, plain_tooltip
from recon.records.table import QUANTITIES
from recon.study.figures import Plot, beyond


class EfficiencyView(SpanPlot):
    """A drag lists the events that were lost in those bins."""

    def __init__(self, canvas: RunCanvas, model: RunModel) -> None:
        super().__init__(canvas, model, AGAINST)
        self.points, self._bars = pg.ScatterPlotItem(size=6, pen=None), pg.PlotCurveItem(connect="pairs")
        for item in (self._bars, self.points):
            self.plot.addItem(item, ignoreBounds=True)
        self.plot.getAxis("left").setWidth(44)
        self.plot.getAxis("left").setTicks([[(share / 5, f"{share / 5:g}") for share in range(6)]])
        self.plot.showGrid(y=True, alpha=0.25)

    def show(self, digest: Digest) -> None:
        plot, theme, filled = digest.plots[AGAINST], self._model.session.theme, np.isfinite(digest.efficiency[0])
        edges, histogram = plot.axis.edges, digest.histograms[AGAINST]
        self.window = BinRange(edges, 0, len(edges) - 1, 1)
        x, (share, low, high) = plot.axis.centers[filled], digest.efficiency[:, filled]
        ends = np.array([(x, low), (x, high), (edges[:-1][filled], share), (edges[1:][filled], share)])
        self._bars.setData(*ends.transpose(1, 2, 0).reshape(2, -1), pen=pg.mkPen(theme.track), connect="pairs")
        self.points.setData(x, share, brush=theme.track)
        entries, outside = int(histogram.sum(flow=True)), sum(beyond(histogram, 0, len(edges) - 1))
        words = counted(entries, "event") + f" of {digest.events:,} have a value" * (entries < digest.events)
        self.caption.show_lines([(words + f"; {outside:,} lie beyond the axis" * bool(outside), theme.muted)], theme)
        name = "Fake rate" if digest.lacks_signal and self._model.shows_truth else "Efficiency"
        self._show_title(f"{name} against {plot.name}", plot, self.window)
        self.plot.setLabel("left", "share of events accepted")
        self._box.setRange(xRange=(edges[0], edges[-1]), yRange=(-0.02, 1.15), padding=0)
        self.show_pick()

    def _pick(self, plot: Plot, low: float, high: float) -> None:
        self._model.pick_lost_in(plot, low, high, AGAINST)


class _Plots(RunCanvas):
    def __init__(self, model: RunModel) -> None:
        super().__init__(model)
        plan = PlotPlan((Curve(CHOSEN, "", "track"),), whole=True)
        self.histogram, self.efficiency = HistogramView(self, model, plan, lambda _: None), EfficiencyView(self, model)
        self._shown: list[HistogramView | EfficiencyView] | None = None
        for view in (self.histogram, self.efficiency):
            model.events.query_changed.connect(view.show_pick)

    def refresh(self, digest: Digest | None) -> None:
        views: list[HistogramView | EfficiencyView] = [self.histogram, self.efficiency]
        views = views[: 1 if self.session.fit_hidden else 2]
        views = [view for view in views if digest and self.model.shows(digest.plots[view.name])]
        if self.session.fit_hidden and digest and digest.plots[CHOSEN].accepted_only:
            views = []
        if views != self._shown:
            self._shown = views
            self.ci.clear()
            for row, view in enumerate(views):
                self.ci.addItem(view.plot, row, 0)
        for view in views if digest else ():
            view.show(digest)  # type: ignore[arg-type]


class AnyQuantityPage(QWidget):
    def __init__(self, model: RunModel) -> None:
        super().__init__()
        self._model = model
        self.plots, self.boxes = _Plots(model), {"histogram": QComboBox(), "against": QComboBox()}
        self.accepted_only, self.log = QCheckBox("accepted only"), QCheckBox("log")
        for name, box in self.boxes.items():
            box.setMaxVisibleItems(30)
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(11)
            box.textActivated.connect(partial(self._choose, name))
        for control in (*self.boxes.values(), self.accepted_only, self.log):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the keys stay with the event list
        self.accepted_only.toggled.connect(lambda on: model.choose(accepted_only=on))
        self.log.toggled.connect(self._set_log)
        first = (plain_label("Histogram of"), self.boxes["histogram"], self.accepted_only, self.log)
        controls = row_of(*first, None, plain_label("Efficiency against"), self.boxes["against"])
        controls.setContentsMargins(8, 4, 8, 0)
        self.setLayout(column_of(controls, self.plots, stretch=self.plots))
        for signal in (model.session.visibility_changed, model.session.file_changed):
            signal.connect(self._offer)
        self._offer()

    def _choose(self, which: str, name: str) -> None:
        self._model.choose(**{which: name})

    def _set_log(self, log: bool) -> None:
        self.plots.histogram.plan = self.plots.histogram.plan._replace(log=log)
        self.plots.refresh(self._model.digest)

    def _offer(self) -> None:
        """Those that the file and blind mode allow."""
        numbers = (each for each in QUANTITIES.values() if each.kind in (int, float))
        names = sorted(each.name for each in numbers if self._model.shows_quantity(each))
        for which, box in self.boxes.items():
            box.clear()
            box.addItems(names)
            for index, name in enumerate(names):
                box.setItemData(index, plain_tooltip(QUANTITIES[name].help), Qt.ItemDataRole.ToolTipRole)
            if view := box.view():
                view.setMinimumWidth(view.sizeHintForColumn(0) + 30)
            chosen = getattr(self._model.choice, which)
            box.setCurrentText(chosen if chosen in names else "nhit")
            self._choose(which, box.currentText())
        self.accepted_only.setChecked(self._model.choice.accepted_only and not self._model.session.fit_hidden)
        self.accepted_only.setEnabled(not self._model.session.fit_hidden)
