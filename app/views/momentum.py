"""Momentum against hit number: each filter beside its smoother, with error bands and truth."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPolygonF
from PyQt6.QtWidgets import QGraphicsPolygonItem

from app.model.session import Session
from app.views.plots import HitPlotCanvas, PlotCanvas
from app.views.sketch import font_of, tint
from recon.base.arrays import Floats
from recon.records.track import FilterPass, States

_MARGIN = 0.35  # MeV/c shown above and below the momenta, at the least
_SETTLED = 0.8  # MeV/c of error
_DIRECTIONS = ("forward", "backward")


class _Series:
    """A curve in its band of one standard deviation."""

    def __init__(self, plot: pg.PlotItem) -> None:
        self.band = QGraphicsPolygonItem()
        self.band.setPen(pg.mkPen(None))
        self.curve = pg.PlotCurveItem(antialias=True)
        plot.addItem(self.band)
        plot.addItem(self.curve)

    def show(self, states: States | None, part: slice, colour: str, width: float, opacity: float) -> None:
        p, error = (np.zeros(0), np.zeros(0)) if states is None else (states.p, states.p_err)
        x, p, error = np.arange(1.0, len(p) + 1)[part], p[part], error[part]
        outline = zip(np.append(x, x[::-1]), np.append(p + error, (p - error)[::-1]), strict=True)
        self.band.setPolygon(QPolygonF([QPointF(*point) for point in outline if np.isfinite(point[1])]))
        self.band.setBrush(tint(colour, opacity))
        self.curve.setData(x, p, pen=pg.mkPen(colour, width=width), connect="finite")


class _Plot:
    """One direction."""

    def __init__(self, canvas: PlotCanvas, direction: str) -> None:
        self.session, self.direction = canvas.session, direction
        self.item = canvas.add_plot("hit, in order of z", "p (MeV/c)" if direction == "forward" else "")
        self.item.setMouseEnabled(x=False, y=True)
        self.item.disableAutoRange()
        for side in ("left", "bottom"):  # one level of labels, or 104 would stand beside 104.5
            self.item.getAxis(side).setStyle(maxTextLevel=0)
            self.item.getAxis(side).setTickDensity(1.7)
        self.filter, self.smoother = _Series(self.item), _Series(self.item)
        self.truth, self.cursor = pg.ScatterPlotItem(antialias=True), pg.ScatterPlotItem(antialias=True)
        self.hovered, self.selected = pg.InfiniteLine(), pg.InfiniteLine()
        for item in (self.truth, self.cursor, self.hovered, self.selected):
            self.item.addItem(item)
        # The key stands at the end where the filter has settled.
        self.title = pg.TextItem(anchor=(1 if direction == "forward" else 0, 0))
        self.title.setParentItem(self.item.vb)
        self.item.vb.sigResized.connect(self._place_title)
        self._title_shown = "", 0.0
        self._parts_shown: tuple[slice, slice] | None = None

    def _place_title(self) -> None:
        self.title.setPos(self.item.vb.width() if self.direction == "forward" else 2, -3)

    @property
    def filtering(self) -> FilterPass | None:
        trace = self.session.trace
        return getattr(trace.track, self.direction) if trace and trace.track else None

    def true_p(self) -> Floats:
        truth, filtering = self.session.truth, self.filtering
        return np.zeros(0) if truth is None or filtering is None else truth.hit_momentum[filtering.hits]

    def worth_seeing(self) -> Floats:
        """The momenta that the axis must hold. A filter's first guesses would flatten all the rest."""
        if (filtering := self.filtering) is None:
            return np.zeros(0)
        settled = filtering.filtered.p[filtering.filtered.p_err < _SETTLED]
        return np.concatenate([filtering.smoothed.p, settled, self.true_p()])

    def refresh(self) -> None:
        theme, scale, true_p = self.session.theme, self.session.theme.text_scale, self.true_p()
        known = np.flatnonzero(np.isfinite(true_p))
        self.truth.setData(known + 1, true_p[known], symbol="d", size=7 * scale, pen=None, brush=theme.signal)
        keys = [(getattr(theme, self.direction), f"━ {self.direction} filter"), (theme.text, "━ smoother")]
        if len(known):
            keys.append((theme.signal, "♦ truth"))
        title = " &nbsp;".join(f"<span style='color: {colour}'>{text}</span>" for colour, text in keys)
        if (title, scale) != self._title_shown:
            self._title_shown = title, scale
            self.title.setFont(font_of(theme))
            self.title.setHtml(title)
            self.item.getAxis("left").setWidth((52 if self.direction == "forward" else 38) * scale)
            self.item.getAxis("bottom").setHeight(32 * scale)
        self._parts_shown = None
        self.show_series()
        self.mark_focus()

    def show_series(self) -> None:
        """As far as they have been played."""
        if (parts := self._parts_played()) == self._parts_shown:
            return
        self._parts_shown = parts
        theme, filtering, scale = self.session.theme, self.filtering, self.session.theme.text_scale
        colour, index = getattr(theme, self.direction), self._index_played()
        self.filter.show(filtering.filtered if filtering else None, parts[0], colour, 1.5 * scale, 0.12)
        self.smoother.show(filtering.smoothed if filtering else None, parts[1], theme.text, 1.5 * scale, 0.14)
        if index is None or filtering is None:
            self.cursor.clear()
        else:
            p = (filtering.smoothed if self.session.smoothing else filtering.filtered).p[index]
            self.cursor.setData([index + 1], [p], size=12 * scale, pen=pg.mkPen(colour, width=2), brush=None)

    def mark_focus(self) -> None:
        hits = [] if self.filtering is None else self.filtering.hits.tolist()
        for line, hit, alpha in (
            (self.hovered, self.session.hovered, 0.4),
            (self.selected, self.session.selected, 0.9),
        ):
            line.setVisible(hit in hits)
            if hit in hits:
                line.setPen(tint(self.session.theme.selection, alpha))
                line.setValue(hits.index(hit) + 1)

    def hits_at(self, point: QPointF) -> list[int]:
        if self.filtering is None or not self.item.vb.sceneBoundingRect().contains(point):
            return []
        number = round(self.item.vb.mapSceneToView(point).x())
        return [int(self.filtering.hits[number - 1])] if 1 <= number <= len(self.filtering.hits) else []

    def _index_played(self) -> int | None:
        return self.session.playback_index if self.session.playback.direction == self.direction else None

    def _parts_played(self) -> tuple[slice, slice]:
        index = self._index_played()
        if index is None:
            return slice(None), slice(None)
        head, tail = slice(0, index + 1), slice(index, None)
        met, unmet = (head, tail) if self.direction == "forward" else (tail, head)
        return (slice(None), unmet) if self.session.smoothing else (met, slice(0, 0))


class MomentumView(HitPlotCanvas):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots = {direction: _Plot(self, direction) for direction in _DIRECTIONS}
        self.plots["backward"].item.vb.sigRangeChangedManually.connect(lambda: self._share_range("backward"))
        self.plots["forward"].item.vb.sigRangeChangedManually.connect(lambda: self._share_range("forward"))
        self._stale, self._message = True, ""
        self.setMinimumHeight(110)
        for signal in (
            session.trace_changed,
            session.visibility_changed,
            session.theme_changed,
            session.home_requested,
        ):
            signal.connect(self._start_afresh)
        session.playback_changed.connect(self._follow_playback)
        session.hover_changed.connect(self._mark_focus)
        session.selection_changed.connect(self._mark_focus)

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """The range follows the event, so there is nothing to restore."""

    def message(self) -> str:
        """Why there is nothing to plot."""
        session = self.session
        if session.fit_hidden:
            return "The fit is hidden in blind mode."
        if session.trace is None:
            return "" if session.current_event is None else "Reconstructing…"
        return "" if self.plots["forward"].filtering else f"No track was fitted.\n{session.trace.reason}"

    def showEvent(self, event: QEvent | None) -> None:
        super().showEvent(event)
        if self._stale:
            self._start_afresh()

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        if message := self.message():
            painter.setFont(font_of(self.session.theme, 13))
            painter.setPen(QColor(self.session.theme.muted))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(QRectF(self.rect()).adjusted(20, 0, -20, 0), flags, message)

    def _start_afresh(self) -> None:
        self._stale = not self.isVisible()
        if self._stale:
            return
        filtering = self.plots["forward"].filtering
        self.ci.setOpacity(1 if filtering else 0)
        if filtering is not None:
            values = np.concatenate([plot.worth_seeing() for plot in self.plots.values()])
            values = values[np.isfinite(values)]
            low, high = (values.min(), values.max()) if len(values) else (0, 1)
            margin = max(_MARGIN, 0.15 * (high - low))
            for plot in self.plots.values():
                plot.item.setRange(
                    xRange=(0.4, len(filtering.hits) + 0.6), yRange=(low - margin, high + 1.6 * margin), padding=0
                )
        for plot in self.plots.values():
            plot.refresh()
        self.scene().prepareForPaint()  # else the new range is applied while painting, which then happens twice
        if self.message() != self._message:
            self._message = self.message()
            self.viewport().update()

    def _follow_playback(self) -> None:
        self._stale |= not self.isVisible()
        for plot in self.plots.values() if not self._stale else ():
            plot.show_series()

    def _mark_focus(self) -> None:
        for plot in self.plots.values():
            plot.mark_focus()

    def _share_range(self, source: str) -> None:
        y_range = self.plots[source].item.viewRange()[1]
        for plot in self.plots.values():
            plot.item.setYRange(*y_range, padding=0)

    def hits_at(self, pixel: QPointF) -> list[int]:
        point = self.mapToScene(pixel.toPoint())
        return [hit for plot in self.plots.values() for hit in plot.hits_at(point)]

    def double_click_beside_hits(self) -> None:
        self._start_afresh()
