"""What the run's plots share: their canvas, titles, captions and stepped curves."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QShowEvent
from PyQt6.QtWidgets import QGraphicsItem

from app.run.digest import Digest
from app.run.model import RunModel
from app.theme import Theme
from app.views.plots import PlotCanvas
from app.views.sketch import font_of, tint


def titled(plot: pg.PlotItem, title: str, theme: Theme) -> None:
    text = html.escape(title)
    if (plot.titleLabel.text, plot.titleLabel.opts["color"]) != (text, theme.text):
        plot.setTitle(text, color=theme.text, size=f"{round(12 * theme.text_scale)}px", bold=True)
        plot.titleLabel.setMinimumWidth(0)


def step_curve(
    item: pg.PlotCurveItem,
    edges: np.ndarray,
    heights: np.ndarray,
    colour: str,
    *,
    floor: float = 0.0,
    filled: bool = False,
    dashed: bool = False,
) -> None:
    pen = pg.mkPen(colour, width=1.4, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
    x, y = np.repeat(edges, 2), np.concatenate([[floor], np.repeat(heights, 2), [floor]])
    item.setData(x, y, pen=pen, antialias=True, fillLevel=floor if filled else None, brush=tint(colour, 0.28))


class RunCanvas(PlotCanvas):
    """A page that is drawn afresh when the figures change, but only while it can be seen."""

    def __init__(self, model: RunModel) -> None:
        super().__init__(model.session)
        self.model = model
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the event list
        self.ci.setContentsMargins(6, 2, 12, 4)
        self.ci.layout.setHorizontalSpacing(16)
        self.ci.layout.setVerticalSpacing(4)
        model.changed.connect(self._on_changed)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self.refresh(self.model.digest)

    def refresh(self, digest: Digest | None) -> None:
        raise NotImplementedError

    def _on_changed(self) -> None:
        if self.isVisible():
            self.refresh(self.model.digest)


class Caption(QGraphicsItem):
    """A few coloured lines in an upper corner of a plot. Not rich text, which changes size in an exported picture."""

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__(box)
        self.lines: Sequence[tuple[str, str]] = ()  # each a text and its colour
        self._box, self._right, self._font, self._rect = box, False, QFont(), QRectF()
        self._indent, self._ground = 0.0, QColor()
        self.setZValue(10)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        box.sigResized.connect(self._place)

    def show_lines(
        self, lines: Sequence[tuple[str, str]], theme: Theme, *, right: bool = False, indent: float = 0.0
    ) -> None:
        """`indent` is a share of the plot's width."""
        self.prepareGeometryChange()
        self._indent, self._ground = indent, tint(theme.canvas, 0.8)
        self.lines, self._right, self._font = lines, right, font_of(theme)
        metrics = QFontMetricsF(self._font)
        width = max(metrics.horizontalAdvance(text) for text, _ in lines)
        self._rect = QRectF(0, 0, width + 2, metrics.height() * len(lines))
        self._place()

    def boundingRect(self) -> QRectF:
        return self._rect

    def paint(self, painter: QPainter, *_: object) -> None:
        metrics = QFontMetricsF(self._font)
        painter.setFont(self._font)
        for index, (text, colour) in enumerate(self.lines):
            # On a plate, since the threshold's line may run through it.
            plate = QRectF(0, index * metrics.height(), metrics.horizontalAdvance(text), metrics.height())
            painter.fillRect(plate, self._ground)
            painter.setPen(QColor(colour))
            painter.drawText(QPointF(0, metrics.ascent() + index * metrics.height()), text)

    def _place(self, *_: object) -> None:
        indent = self._indent * self._box.width()
        self.setPos(self._box.width() - self._rect.width() - 4 - indent if self._right else 7 + indent, 0)
