"""Draws one of a run's pictures with pyqtgraph. Dragging over its bins selects."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetricsF, QPainter
from PyQt6.QtWidgets import QGraphicsItem

from app.run.model import RunModel
from app.theme import Theme
from app.views.plots import PlotCanvas
from app.views.sketch import font_of, tint
from recon.study.figures.pictures import FLOW_SHARE, Ends, Image, Mark, Picture, Span

_PENS = {"dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
_RING = 16  # pixels


class PictureView:
    def __init__(self, canvas: PlotCanvas, model: RunModel, enlarge: Callable[[str], object]) -> None:
        self._model, self._enlarge = model, enlarge
        self.picture = Picture("", "", "", (0, 1), (0, 1), ())
        self.plot, self.band = canvas.add_plot(" ", " "), pg.LinearRegionItem(movable=False)
        self._box, self._dragging = self.plot.getViewBox(), False
        self.caption = Caption(self._box)
        self._scale: pg.ColorBarItem | None = None
        self._box.disableAutoRange()
        self._box.setMouseEnabled(False, False)
        self._box.mouseDragEvent, self._box.mouseClickEvent = self._on_drag, self._on_click

    def show(self, picture: Picture) -> None:
        if self._dragging:  # else it slips from the mouse
            return
        self.picture, theme, left = picture, self._model.session.theme, self.plot.getAxis("left")
        self.plot.clear()
        if picture.image is not None:
            self._show_image(picture.image, theme)
        for item in (*(item for mark in picture.marks for item in self._items(mark, theme)), self.band):
            self.plot.addItem(item, ignoreBounds=True)
        (low, high), (bottom, top) = picture.x_range, self._heights(np.array(picture.y_range))
        self._box.setRange(xRange=(low, high), yRange=(bottom, top), padding=0)
        picks = picture.bins or (picture.image and picture.image.pick)
        self._box.setCursor(Qt.CursorShape.CrossCursor if picks else Qt.CursorShape.ArrowCursor)
        self.plot.setLabels(bottom=html.escape(picture.x_label), left=html.escape(picture.y_label))
        for side in ("bottom", "left"):
            self.plot.getAxis(side).resizeEvent()  # which centres its new label
        is_narrow = picture.counts_things and high - low < 12
        self.plot.getAxis("bottom").setTickSpacing(levels=[(1, 0)] if is_narrow else None)
        powers = range(int(top) + 1) if picture.log else ()
        ticks = [(power, "10" + "⁰¹²³⁴⁵⁶⁷⁸⁹"[power] if power > 2 else str(10**power)) for power in powers]
        left.setTicks([ticks] if ticks else None)
        left.setTickSpacing(levels=[(1, 0)] if picks and picture.image and top - bottom < 13 else None)
        left.setWidth(44 if picture.log or 0.5 < top < 1000 else 58)
        lines = [(text, getattr(theme, colour)) for text, colour in picture.caption]
        self.caption.show_lines(lines, theme, right=picture.caption_right, indent=FLOW_SHARE)
        self._show_title()
        self.show_pick()

    def show_pick(self) -> None:
        span, picture = self._model.picked, self.picture
        is_own = isinstance(span, Span) and picture.plot and span[:2] == (picture.plot.name, picture.picks_lost)
        if not self._dragging:
            self._show_band(span[2:] if is_own else None)  # type: ignore[index]

    def point_at(self, point: QPointF) -> None:
        """The title tells what a cell of the image holds."""
        if (image := self.picture.image) is not None and image.describe is not None:
            is_inside = self._box.sceneBoundingRect().contains(point)
            self._show_title(image.describe(*self._cell(image, point)) if is_inside else "", is_bold=not is_inside)

    def _cell(self, image: Image, point: QPointF) -> list[int]:
        picture, place = self.picture, self._box.mapSceneToView(point)
        sides = zip((place.x(), place.y()), (picture.x_range, picture.y_range), image.cells.shape, strict=True)
        return [int(np.clip(size * (at - low) / (high - low), 0, size - 1)) for at, (low, high), size in sides]

    def _ringed(self, point: QPointF) -> QPointF:
        """A click within a ring means the wire at its centre, which may be a pixel wide."""
        rings = [mark for mark in self.picture.marks if mark.style == "rings"]
        centres = [self._box.mapViewToScene(QPointF(x, y)) for mark in rings for x, y in zip(*mark[:2], strict=True)]
        near = [centre for centre in centres if (centre - point).manhattanLength() < 0.6 * _RING]
        return min(near, key=lambda centre: (centre - point).manhattanLength(), default=point)

    def _heights(self, y: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(y, self.picture.y_range[0])) if self.picture.log else y

    def _items(self, mark: Mark, theme: Theme) -> list[pg.GraphicsObject]:
        colour, x, y = getattr(theme, mark.colour), mark.x, self._heights(mark.y)
        pen = pg.mkPen(colour, width=1.4, style=_PENS.get(mark.style, Qt.PenStyle.SolidLine))
        if mark.style == "points":
            bars = (
                []
                if mark.bars is None
                else [pg.PlotCurveItem(x.repeat(2), mark.bars.T.ravel(), connect="pairs", pen=pen)]
            )
            return [*bars, pg.ScatterPlotItem(x, y, size=4 if self.picture.image else 6, pen=None, brush=colour)]
        if mark.style == "rings":
            return [pg.ScatterPlotItem(x, y, size=_RING, pen=pg.mkPen(colour, width=2), brush=None)]
        floor = float(self._heights(np.zeros(1))[0])
        if len(x) > len(y):
            x, y = x.repeat(2), np.r_[floor, y.repeat(2), floor]
        brush = tint(colour, 0.6 if mark.name == "selected" else 0.28)
        fill = {"fillLevel": floor, "brush": brush} if mark.style == "filled" else {}
        return [pg.PlotCurveItem(x, y, pen=pen, antialias=True, connect="finite", **fill)]

    def _show_image(self, image: Image, theme: Theme) -> None:
        # Several pixels a cell, since viewers of SVG and PDF blur an image.
        across, up = (max(1, 500 // size) for size in image.cells.shape)
        ramp = pg.ColorMap(None, [getattr(theme, name) for name in image.colours])
        cells = image.cells.repeat(across, axis=0).repeat(up, axis=1)
        item = pg.ImageItem(cells, axisOrder="col-major", levels=image.levels, colorMap=ramp)
        (left, right), (bottom, top) = self.picture.x_range, self.picture.y_range
        item.setRect(QRectF(left, bottom, right - left, top - bottom))
        self.plot.addItem(item)
        if not image.label:
            return
        is_new = self._scale is None
        if self._scale is None:
            self._scale = pg.ColorBarItem(interactive=False, width=10, colorMapMenu=False)
        self._scale.setColorMap(ramp)
        self._scale.setImageItem(item, insert_in=self.plot if is_new else None)
        self._scale.setLevels(image.levels)
        self._scale.axis.setPen(theme.outline)
        self._scale.axis.setTextPen(theme.muted)
        self._scale.axis.setTickFont(font_of(theme, 10))
        self._scale.axis.enableAutoSIPrefix(False)
        self._scale.axis.setLabel(image.label)
        self._scale.axis.label.setFont(font_of(theme))

    def _show_title(self, text: str = "", *, is_bold: bool = True) -> None:
        text, theme, label = html.escape(text or self.picture.title), self._model.session.theme, self.plot.titleLabel
        if (label.text, label.opts["color"]) != (text, theme.text):
            self.plot.setTitle(text, color=theme.text, size=f"{round(12 * theme.text_scale)}px", bold=is_bold)
            label.setMinimumWidth(0)

    def _show_band(self, ends: Ends | None) -> None:
        self.band.setVisible(ends is not None)
        if ends is not None:
            colour = self._model.session.theme.highlight
            self.band.setBrush(tint(colour, 0.12))
            for line in self.band.lines:
                line.setPen(pg.mkPen(colour))
            self.band.setRegion(np.clip(ends, *self.picture.x_range))

    def _x(self, point: QPointF) -> float:
        return self._box.mapSceneToView(point).x()

    def _on_drag(self, event: Any, axis: int | None = None) -> None:
        if event.button() is not Qt.MouseButton.LeftButton or (plot := self.picture.plot) is None:
            return
        event.accept()
        self._dragging = not event.isFinish()
        ends = self.picture.snap(self._x(event.buttonDownScenePos()), self._x(event.scenePos()))
        self._show_band(ends)
        self._show_title(plot.describe(*ends) if self._dragging else "")
        if event.isFinish():
            self._model.pick(self.picture.pick(*ends))

    def _on_click(self, event: Any) -> None:
        event.accept()
        picture, x = self.picture, self._x(event.scenePos())
        if event.double():
            self._enlarge(picture.title)
        elif (image := picture.image) is not None and image.pick is not None:
            if pick := image.pick(*self._cell(image, self._ringed(event.scenePos()))):
                self._model.toggle_on_map(pick)
        elif self.band.isVisible():
            self._model.events.drop_subset()
        elif picture.bins is not None and not picture.bins.edges[0] <= x <= picture.bins.edges[-1]:
            self._model.pick(picture.pick(*picture.snap(x, x)))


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
        width = max((metrics.horizontalAdvance(text) for text, _ in lines), default=0)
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
