"""pyqtgraph plots in the window's theme, and those against a track's hits, which share its hover and selection."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter
from PyQt6.QtWidgets import QGraphicsView

from app.model.session import Session
from app.theme import Theme
from app.views.flatten import flattened
from app.views.picking import Picker
from app.views.sketch import font_of, tint
from recon.base.arrays import Floats, Ints


class PlotCanvas(pg.GraphicsLayoutWidget):
    """Its ground and the axes of the plots that `add_plot` made follow the theme. What is plotted is the owner's."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._plots: list[pg.PlotItem] = []
        self.setAntialiasing(True)
        self.ci.setContentsMargins(2, 4, 6, 0)
        session.theme_changed.connect(self._apply_theme)
        self._apply_theme()

    def add_plot(self, x_label: str, y_label: str, **place: Any) -> pg.PlotItem:
        """`place` goes to pyqtgraph's `addPlot`: row, col and so on."""
        plot = self.addPlot(enableMenu=False, **place)
        plot.hideButtons()
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(label or None)
            axis.setStyle(tickLength=3, maxTickLevel=1)
        self._plots.append(plot)
        self._apply_theme()
        return plot

    def picture(self) -> QImage:
        return self.grab().toImage()

    def _apply_theme(self) -> None:
        theme = self.session.theme
        self.setBackground(theme.canvas)
        for plot in self._plots:
            for side in ("left", "bottom"):
                axis = plot.getAxis(side)
                axis.setPen(theme.outline)
                axis.setTextPen(theme.muted)
                axis.setTickFont(font_of(theme, 10))
                axis.label.setFont(font_of(theme))


class HitPlotCanvas(PlotCanvas):
    """Plots in which hits can be hovered, clicked and double-clicked, as in every other view."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._picker = Picker(session)
        self._pressed: QPointF | None = None

    def hits_at(self, pixel: QPointF) -> list[int]:
        """The hits that may be meant at a pixel, likeliest first."""
        raise NotImplementedError

    def double_click_beside_hits(self) -> None:
        """The place to undo a zoom."""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        if not event.buttons():
            self.session.hover(next(iter(self.hits_at(event.position())), None))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        self._pressed = event.position()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        still = self._pressed is not None and (event.position() - self._pressed).manhattanLength() < 5
        if still and event.button() == Qt.MouseButton.LeftButton:
            self._picker.click(self.hits_at(event.position()), event.position())
        elif still and event.button() == Qt.MouseButton.RightButton:
            self._picker.ask_menu(self.hits_at(event.position()), event.globalPosition())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._pressed = None  # the release that follows is no click
        if not self._picker.double_click(self.hits_at(event.position()), self.session.fly_to):
            self.double_click_beside_hits()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.session.hover(None)


def paint_graphics_view(view: QGraphicsView, painter: QPainter) -> None:
    """As vectors: in export mode pyqtgraph draws its symbols instead of stamping pictures of them."""
    items = [item for item in view.items() if hasattr(item, "setExportMode")]
    ground: QColor = view.backgroundBrush().color()
    painter.fillRect(view.rect(), ground)
    try:
        with flattened(painter, view.size()) as flat:
            for item in items:
                item.setExportMode(True, {"antialias": True, "background": ground, "painter": flat})
            QGraphicsView.render(view, flat, QRectF(view.rect()), view.rect())
    finally:
        for item in items:
            item.setExportMode(False)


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
