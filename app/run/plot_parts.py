"""What the run's plots share: their canvas, titles, captions and stepped curves."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QGraphicsTextItem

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


class Caption(QGraphicsTextItem):
    """A few coloured lines in an upper corner of a plot."""

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__(box)
        self._box, self._right = box, False
        self.setZValue(10)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        box.sigResized.connect(self._place)

    def show_lines(self, lines: Sequence[tuple[str, str]], theme: Theme, *, right: bool = False) -> None:
        """Each line is a text and its colour."""
        self._right = right
        self.setFont(font_of(theme, 10))
        self.setHtml("<br>".join(f"<span style='color: {colour}'>{html.escape(text)}</span>" for text, colour in lines))
        self._place()

    def _place(self) -> None:
        self.setPos(self._box.width() - self.boundingRect().width() if self._right else 3, -2)
