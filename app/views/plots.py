"""pyqtgraph plots in the window's theme."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter
from PyQt6.QtWidgets import QGraphicsView

from app.model.session import Session
from app.views.flatten import flattened
from app.views.picking import Picker
from app.views.sketch import font_of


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
