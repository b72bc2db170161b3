"""What was it? Each hypothesis with its likelihood, what decided, and the hits' times under each."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QMouseEvent, QResizeEvent

from app.debug.experiment import Experiment
from app.model.session import Session
from app.model.wording import why_empty
from app.views.plots import Key, PlotCanvas
from app.widgets.parts import LinkedText, column_of, fill, paragraph, styled
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.window.shell import Shell
from recon import Hypothesis, Trace
from recon.diagnosis.identity import Standing, how_known, standings, time_residuals, why_no_conversion
from recon.diagnosis.tracks import finding_name

_LEAST_REACH = 12.0  # ns
_MOST_TEXT = 300  # pixels
_TERM = "ln of the likelihood of {}, less that under the likeliest hypothesis"


class TimePlots(PlotCanvas):
    """One for each hypothesis, on one scale: electrons on the left, downstream above."""

    def __init__(self, session: Session, experiment: Experiment) -> None:
        super().__init__(session)
        self._experiment = experiment
        self._hypotheses: list[Hypothesis] = []
        self.plots = [
            self.add_plot("z (m)" * (n > 1), "late by (ns)" * (n % 2 == 0), row=n // 2, col=n % 2) for n in range(4)
        ]
        self.points = [pg.ScatterPlotItem(pen=None, size=5, antialias=True) for _ in self.plots]
        self._trends = [pg.PlotCurveItem(antialias=True) for _ in self.plots]
        self._zeros, self._keys = [plot.addLine(y=0) for plot in self.plots], [Key(plot) for plot in self.plots]
        for n, plot in enumerate(self.plots):
            plot.addItem(self.points[n])
            plot.addItem(self._trends[n])
            plot.setMouseEnabled(x=False, y=False)
            plot.getAxis("left").setWidth(40 if n % 2 == 0 else 1)
            plot.getAxis("left").setStyle(showValues=n % 2 == 0)
            plot.getAxis("bottom").setHeight(32 if n > 1 else 1)
            plot.getAxis("bottom").setStyle(showValues=n > 1)
        self.ci.setSpacing(4)
        self.setMinimumSize(200, 190)
        self.setMaximumHeight(520)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip("Each hit's time, less the flight and the drift. The right hypothesis leaves no slope.")

    def show_track(self, trace: Trace, hypotheses: list[Hypothesis]) -> None:
        assert trace.track is not None
        theme, self._hypotheses = self.session.theme, hypotheses
        series = [time_residuals(trace, each) for each in hypotheses]
        reach = max(_LEAST_REACH, *(np.abs(late).max() for _, late in series))
        for n, (z, late) in enumerate(series):
            colour = theme.track if hypotheses[n] == trace.track.hypothesis else theme.muted
            ends, trend = np.array([z.min(), z.max()]), np.polynomial.Polynomial.fit(z, late, 1)
            self.points[n].setData(z / 1000, late, brush=pg.mkBrush(colour))
            self._trends[n].setData(ends / 1000, trend(ends), pen=pg.mkPen(colour, width=2))
            self._zeros[n].setPen(theme.outline)
            self._keys[n].write(theme, (colour, hypotheses[n].label))
            self.plots[n].setRange(xRange=np.divide(trace.geometry.z_range, 950), yRange=(-reach, 1.3 * reach))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        """So that a slope looks the same in all four."""
        super().resizeEvent(event)
        if hasattr(self, "plots"):  # pyqtgraph calls this while it is built
            self.ci.layout.setColumnFixedWidth(0, (self.width() + 26) / 2)
            self.ci.layout.setRowFixedHeight(0, (self.height() - 40) / 2)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = QPointF(self.mapToScene(event.position().toPoint()))
        for plot, hypothesis in zip(self.plots, self._hypotheses, strict=False):
            if event.button() == Qt.MouseButton.LeftButton and plot.vb.sceneBoundingRect().contains(point):
                self._experiment.fit_as(hypothesis)


class IdentityPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session, self._experiment = self.session, experiment
        self._standings: list[Standing] = []
        self.page, self.table, self.plots = LinkedText(), Table(sortable=False), TimePlots(session, experiment)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.chosen.connect(lambda row: experiment.fit_as(self._standings[row].hypothesis))
        self.page.document().documentLayout().documentSizeChanged.connect(
            self._fit_page, Qt.ConnectionType.QueuedConnection
        )
        column = column_of(self.page, self.table, self.plots, None)
        column.setStretchFactor(self.plots, 1000)
        fill(self, column)
        self.follow(self._fill, session.trace_changed, session.visibility_changed, session.theme_changed)

    def _fill(self) -> None:
        session, trace, whole = self.session, self.session.trace, self.session.whole_trace
        self._standings = standings(trace) if trace else []
        self.table.setVisible(bool(self._standings))
        self.plots.setVisible(bool(self._standings and trace and trace.event.is_timed))
        if trace is None or whole is None or trace.track is None:
            self.page.write(paragraph(styled(why_empty(session), session.theme.muted)), *self._links())
            return
        self._write(whole, trace)
        if self._standings:
            hypotheses = [each.hypothesis for each in self._standings]
            self.table.fill(_columns(self._standings))
            self.table.select(hypotheses.index(trace.track.hypothesis))
            self.table.setFixedHeight(
                self.table.horizontalHeader().sizeHint().height() + 4 * self.table.rowHeight(0) + 4
            )
            if trace.event.is_timed:
                self.plots.show_track(trace, hypotheses)

    def _write(self, whole: Trace, trace: Trace) -> None:
        theme, track = self.session.theme, trace.track
        assert track is not None
        headline = f"{finding_name(whole, self.session.finding).capitalize()}: {track.label}"
        warning, (verdict, *reasons) = why_no_conversion(whole, track), how_known(trace)
        self.page.write(
            paragraph(f"<b>{styled(headline, theme.text)}</b>"),
            paragraph(styled(warning, theme.bad)) * bool(warning),
            paragraph("<br>".join(styled(text, theme.text) for text in (verdict, *(f"• {each}" for each in reasons)))),
            *self._links(),
        )

    def _fit_page(self) -> None:
        """The plots take the room that the text leaves."""
        document = self.page.document()
        needed = math.ceil(document.size().height()) + 2 if document else 0
        self.page.setFixedHeight(min(needed, _MOST_TEXT))

    def _links(self) -> list[str]:
        session, theme, links = self.session, self.session.theme, []
        track = session.trace and session.trace.track
        if track and track.partner >= 0:
            links.append(self.page.link("Show its other leg.", self._experiment.choose_partner, theme.accent))
        if session.overrides.fitted_as:
            links.append(self.page.link("Leave it to the fit.", lambda: self._experiment.fit_as(None), theme.accent))
        hint = [styled("Click a row to refit.", theme.muted)] * bool(self._standings)
        return [paragraph(*links, *hint)]


def _columns(rows: list[Standing]) -> list[Column]:
    hypotheses, probability, hits, time, energy, verdicts = zip(*rows, strict=True)
    names = Column("hypothesis", [each.label for each in hypotheses])
    if math.isnan(probability[0]):
        return [names, Column("verdict", verdicts)]
    columns = [
        Column("chance", probability, ".1%", "If all four were equally likely beforehand"),
        Column("hits", hits, ".1f", _TERM.format("the hits' times")),
        Column("cl. t", time, ".1f", _TERM.format("the cluster's time")),
        Column("cl. E", energy, ".1f", _TERM.format("the cluster's energy")),
    ]
    columns = [column for column in columns if not np.isnan(column.values).all()]
    return [names, *columns, *[Column("verdict", verdicts)] * (len(columns) < 3)]
