"""Passes painting on as plain shapes, which every device and viewer draws alike.

pyqtgraph's pens are cosmetic: they stay hairlines in a magnified picture, and many SVG viewers blow them up to the
size of a data unit. And Qt's SVG writer forgets to restore a clip.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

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
        if self._prepare(QTransform()):
            # Each change, real or not, costs a long line of SVG.
            if pen != self._target.pen():
                self._target.setPen(pen)
            if brush != self._target.brush():
                self._target.setBrush(brush)
            self._target.drawPath(transform.map(path))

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
