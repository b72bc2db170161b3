"""Passes painting on as plain shapes, which every device and viewer draws alike.

pyqtgraph's pens are cosmetic: they stay hairlines in a magnified picture, and many SVG viewers blow them up to the
size of a data unit. And Qt's SVG writer forgets to restore a clip.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import (
    QBrush,
    QFontInfo,
    QGuiApplication,
    QPaintDevice,
    QPaintEngine,
    QPainter,
    QPainterPath,
    QPen,
    QPixmap,
    QPolygonF,
    QTextItem,
    QTransform,
)

from app.views.clipping import runs_within
from app.views.sketch import polygon_of

_SPILL = 0.5  # pixels


def dots_per_inch() -> int:
    """The screen's: pyqtgraph records its axes at that resolution, and they are garbled at any other."""
    screen = QGuiApplication.primaryScreen()
    return round(screen.logicalDotsPerInch()) if screen else 96


@contextmanager
def flattened(target: QPainter, size: QSize) -> Iterator[QPainter]:
    """A painter on a rectangle of this size at the target's origin. One of its pixels is one of the target's units."""
    device = _Device(_Engine(target, size), size)
    with QPainter(device) as painter:
        yield painter


def _cut_outline(path: QPainterPath, rect: QRectF) -> QPainterPath:
    inside, low, high = QPainterPath(), np.array([rect.left(), rect.top()]), np.array([rect.right(), rect.bottom()])
    for polygon in path.toSubpathPolygons():
        for _, run in runs_within(np.array([(point.x(), point.y()) for point in polygon]).reshape(-1, 2), low, high):
            inside.addPolygon(polygon_of(run))
    return inside


class _Device(QPaintDevice):
    def __init__(self, engine: QPaintEngine, size: QSize) -> None:
        super().__init__()
        self._engine, self._size = engine, size

    def paintEngine(self) -> QPaintEngine:
        return self._engine

    def metric(self, metric: QPaintDevice.PaintDeviceMetric) -> int:
        if "Dpi" in metric.name:
            return dots_per_inch()
        known = {"PdmWidth": self._size.width(), "PdmHeight": self._size.height(), "PdmDepth": 32}
        return (known | {"PdmDevicePixelRatioScaled": 0x10000}).get(metric.name, 1)


class _Engine(QPaintEngine):
    def __init__(self, target: QPainter, size: QSize) -> None:
        super().__init__(QPaintEngine.PaintEngineFeature.AllFeatures)
        self._target, self._origin = target, target.transform()
        self._bounds = QRectF(0, 0, size.width(), size.height())
        self._clip: QRectF | None = None

    def type(self) -> QPaintEngine.Type:
        return QPaintEngine.Type.User

    def begin(self, device: QPaintDevice) -> bool:
        self._target.save()
        self._target.setRenderHint(QPainter.RenderHint.Antialiasing)
        return True

    def end(self) -> bool:
        self._target.restore()
        return True

    def updateState(self, state: object) -> None:
        """The painter is asked for its state at each shape."""

    def drawPath(self, path: QPainterPath) -> None:
        self._draw(path, self.painter().brush())

    def drawPolygon(self, points: Iterable[QPointF], mode: QPaintEngine.PolygonDrawMode) -> None:
        path = QPainterPath()
        path.addPolygon(QPolygonF([QPointF(point) for point in points]))
        if mode == QPaintEngine.PolygonDrawMode.PolylineMode:
            self._draw(path, QBrush())
        else:
            path.closeSubpath()
            self.drawPath(path)

    def drawTextItem(self, point: QPointF, item: QTextItem) -> None:
        if self._prepare(self.painter().combinedTransform()):
            self._target.setPen(self.painter().pen().color())
            font = item.font()
            # Set again, because what a font has merely inherited would be inherited afresh from the target.
            font.setPixelSize(QFontInfo(font).pixelSize())
            self._target.setFont(font)
            self._target.drawText(point, item.text())

    def drawPixmap(self, rect: QRectF, pixmap: QPixmap, source: QRectF) -> None:
        if self._prepare(self.painter().combinedTransform()):
            self._target.drawPixmap(rect, pixmap, source)

    def _draw(self, path: QPainterPath, brush: QBrush) -> None:
        transform, pen = self.painter().combinedTransform(), QPen(self.painter().pen())
        if pen.style() != Qt.PenStyle.NoPen:
            pen.setWidthF(
                (pen.widthF() or 1) if pen.isCosmetic() else pen.widthF() * abs(transform.determinant()) ** 0.5
            )
            pen.setCosmetic(False)
        if not self._prepare(QTransform()) or self._clip is None:
            return
        path, bounds = transform.map(path), self._clip.adjusted(-_SPILL, -_SPILL, _SPILL, _SPILL)
        if bounds.contains(path.controlPointRect().adjusted(0, 0, 1e-6, 1e-6)):
            self._pass_on(path, pen, brush)
            return
        # Many SVG viewers, Qt's own among them, ignore a clip, so what would cross it is cut here.
        if brush.style() != Qt.BrushStyle.NoBrush:
            window = QPainterPath()
            window.addRect(self._clip)
            self._pass_on(path.intersected(window), QPen(Qt.PenStyle.NoPen), brush)
        if pen.style() != Qt.PenStyle.NoPen:
            self._pass_on(_cut_outline(path, self._clip), pen, QBrush())

    def _pass_on(self, path: QPainterPath, pen: QPen, brush: QBrush) -> None:
        if path.isEmpty():
            return
        # Each change, real or not, costs a long line of SVG.
        if pen != self._target.pen():
            self._target.setPen(pen)
        if brush != self._target.brush():
            self._target.setBrush(brush)
        self._target.drawPath(path)

    def _prepare(self, transform: QTransform) -> bool:
        """Sets the target's clip and transform, and says whether anything can be seen."""
        painter, target, clip = self.painter(), self._target, self._bounds
        if painter.hasClipping():
            clip = clip.intersected(painter.combinedTransform().mapRect(painter.clipBoundingRect()))
        if clip != self._clip:
            self._clip = clip
            target.setTransform(self._origin)
            target.setClipRect(clip)
        if target.transform() != transform * self._origin:
            target.setTransform(transform * self._origin)
        if target.opacity() != painter.opacity():
            target.setOpacity(painter.opacity())
        return not clip.isEmpty()
