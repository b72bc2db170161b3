"""Drawing in pixels, with everything cut to the picture first.

At the deepest zoom a wire is millions of pixels long. Cutting it here keeps painting quick and exported vectors sane.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from PyQt6 import sip
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QFont, QFontMetricsF, QPaintEngine, QPainter, QPen, QPixmap, QPolygonF

from app.theme import Theme
from app.views.clipping import cut, runs_within
from recon.base.arrays import Floats, Mask

TEXT_PIXELS = 11
_MARGIN = 12.0
_FAR = 2e4  # pixels, beyond which Qt's arithmetic is not trusted
_FEW_MARKS = 12  # more than this are stamped from one small picture, to the nearest pixel
_LARGEST_ELLIPSE = 150.0  # Qt's Bézier circles are off by 0.03% of the radius
_ROOM = 4096  # items


class Stroke(NamedTuple):
    colour: str
    width: float = 1.0
    alpha: float = 1.0
    dashed: bool = False


class Mark(NamedTuple):
    shape: str  # filled: dot, block, star; open: ring, square, diamond, triangle, barred, cross, plus, corners
    colour: str
    size: float  # half-width
    alpha: float = 1.0

    @property
    def stroke(self) -> Stroke:
        return Stroke(self.colour, 1.0 if self.size < 2.6 else 1.4, self.alpha)


_SQUARE = [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]
_DIAMOND = [(0, -1.25), (1, 0), (0, 1.25), (-1, 0)]
_STAR = [
    ((0.45 if i % 2 else 1) * math.sin(i * math.pi / 5), -(0.45 if i % 2 else 1) * math.cos(i * math.pi / 5))
    for i in range(10)
]
_OUTLINES = {
    "block": _SQUARE,
    "square": _SQUARE,
    "barred": _SQUARE,
    "diamond": _DIAMOND,
    "star": _STAR,
    "triangle": [(0, -1.1), (1, 0.65), (-1, 0.65)],
}
_BARS = {
    "cross": [[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]],
    "plus": [[(-1, 0), (1, 0)], [(0, -1), (0, 1)]],
    "corners": [[(x, y), end] for x in (-1, 1) for y in (-1, 1) for end in ((0.7 * x, y), (x, 0.7 * y))],
    "barred": [[(-0.9, 0.9), (0.9, -0.9)]],
}
_NO_PEN, _NO_BRUSH = QPen(Qt.PenStyle.NoPen), QBrush()
_FILLED = {"dot", "block", "star"}


def tint(colour: str, alpha: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(min(max(alpha, 0.0), 1.0))
    return result


@lru_cache(maxsize=512)
def _pen(stroke: Stroke, scale: float) -> QPen:
    pen = QPen(tint(stroke.colour, stroke.alpha), stroke.width * scale)
    pen.setCapStyle(Qt.PenCapStyle.FlatCap)
    if stroke.dashed:
        pen.setDashPattern([4.0, 3.0])
    return pen


def font_of(theme: Theme, pixels: float = TEXT_PIXELS, bold: bool = False) -> QFont:
    """Sized in pixels, so that screens, SVG and PDF agree."""
    return _font(round(pixels * theme.text_scale), bold)


def _font(pixels: int, bold: bool) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


def text_width(theme: Theme, text: str, pixels: float = TEXT_PIXELS, bold: bool = False) -> float:
    return _measured(text, round(pixels * theme.text_scale), bold)[1]


@lru_cache(maxsize=2048)
def _measured(text: str, pixels: int, bold: bool) -> tuple[QFont, float, float]:
    """The font, the text's width and the height of its capitals."""
    font = _font(pixels, bold)
    metrics = QFontMetricsF(font)
    return font, metrics.horizontalAdvance(text), metrics.capHeight()


class Sketch:
    """Points are (..., 2) arrays of pixels. NaN points are passed over."""

    def __init__(self, painter: QPainter, theme: Theme, rect: QRectF) -> None:
        self.painter, self.theme, self.rect, self.scale = painter, theme, rect, theme.text_scale
        self._low = np.array([rect.left() - _MARGIN, rect.top() - _MARGIN])
        self._high = np.array([rect.right() + _MARGIN, rect.bottom() + _MARGIN])
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    @contextmanager
    def within(self, rect: QRectF) -> Iterator["Sketch"]:
        self.painter.save()
        self.painter.setClipRect(rect, Qt.ClipOperation.IntersectClip)
        try:
            yield Sketch(self.painter, self.theme, rect)
        finally:
            self.painter.restore()

    def sees(self, points: Floats, reach: Floats | float = 0.0) -> Mask:
        inside = (points >= self._low - reach) & (points <= self._high + reach)
        return inside[..., 0] & inside[..., 1]

    def holds(self, points: Floats) -> bool:
        return bool(((points >= self._low) & (points <= self._high)).all())

    def fill(self, rect: QRectF, colour: str, alpha: float = 1.0, rounding: float = 0.0) -> None:
        self._use(None, tint(colour, alpha))
        self.painter.drawRoundedRect(rect.intersected(self.rect), rounding, rounding)

    def veil(self, rect: QRectF, colour: str, alpha: float) -> None:
        """Like `fill`, but square, and so much quicker over a large area."""
        self.painter.fillRect(rect.toRect(), tint(colour, alpha))

    def outline(self, rect: QRectF, stroke: Stroke, rounding: float = 0.0) -> None:
        self._use(stroke)
        self.painter.drawRoundedRect(rect, rounding, rounding)

    def segments(self, ends: Floats, stroke: Stroke) -> None:
        """`ends` is (segments, 2, 2)."""
        if not len(ends):
            return
        if not self.holds(ends):
            ends = cut(ends, self._low, self._high)[0]
        if len(ends):
            self._use(stroke)
            self.painter.drawLines(array_of(QLineF, ends))

    def polyline(self, points: Floats, stroke: Stroke) -> None:
        self.painter.setPen(_pen(stroke, self.scale))
        if self.holds(points) or self._is_cut_by_qt(points, stroke):
            self.painter.drawPolyline(polygon_of(points))
        elif len(points) > 1:
            for _, run in runs_within(points, self._low, self._high):
                self.painter.drawPolyline(polygon_of(run))

    @property
    def _is_raster(self) -> bool:
        return self.painter.paintEngine().type() == QPaintEngine.Type.Raster

    def _is_cut_by_qt(self, points: Floats, stroke: Stroke) -> bool:
        """On pixels it cuts a solid hairline faster than we can. A vector file would keep the whole."""
        return self._is_raster and stroke.width <= 1 and not stroke.dashed and bool(np.abs(points).max() < _FAR)

    def uncut(self, points: Floats, stroke: Stroke) -> None:
        """A polyline that is known to lie in the picture."""
        self.painter.setPen(_pen(stroke, self.scale))
        self.painter.drawPolyline(polygon_of(points))

    def area(self, points: Floats, colour: str, alpha: float) -> None:
        """A filled outline. Far points are pulled in, which is exact only if they lie close together."""
        if np.isfinite(points).all():
            self._use(None, tint(colour, alpha))
            self.painter.drawPolygon(polygon_of(np.minimum(np.maximum(points, self._low - _FAR), self._high + _FAR)))

    def ellipses(self, centres: Floats, radii: Floats, stroke: Stroke | None, fill: QColor | None = None) -> None:
        """`radii` is (ellipses, 2), or one pair for all."""
        radii = np.broadcast_to(radii, centres.shape)
        seen = self.sees(centres, radii)
        for (x, y), (rx, ry) in zip(centres[seen].tolist(), radii[seen].tolist(), strict=True):
            if max(rx, ry) <= _LARGEST_ELLIPSE:
                self._use(stroke, fill)
                self.painter.drawEllipse(QPointF(x, y), rx, ry)
                continue
            angle = np.linspace(0, 2 * np.pi, min(4096, round(8 * math.sqrt(max(rx, ry)))))
            outline = np.stack([x + rx * np.cos(angle), y + ry * np.sin(angle)], -1)
            if fill is not None:
                self.area(outline, fill.name(), fill.alphaF())
            if stroke is not None:
                self.polyline(outline, stroke)

    def boxes(self, centres: Floats, halves: Floats, stroke: Stroke | None, fill: QColor | None = None) -> None:
        """Upright rectangles, given as ellipses are."""
        seen = self.sees(centres, halves)
        low, high = ((centres + side * halves)[seen].clip(self._low, self._high) for side in (-1, 1))
        self._use(stroke, fill)
        for rect in np.hstack([low, high - low]).tolist():
            self.painter.drawRect(QRectF(*rect))

    def marks(self, points: Floats, mark: Mark) -> None:
        if not len(points) or not len(points := points[self.sees(points, mark.size)]):
            return
        transform = self.painter.deviceTransform()
        if len(points) > _FEW_MARKS and self._is_raster and mark.size < 12 and not transform.isRotating():
            self._stamp(points, mark)
        else:
            self._trace(points, mark)

    def _stamp(self, points: Floats, mark: Mark) -> None:
        transform = self.painter.deviceTransform()
        ratio, origin = transform.m11(), np.array([transform.dx(), transform.dy()])
        stamp = _stamp_of(mark, self.theme, ratio)
        fragments = np.empty((len(points), 10))
        fragments[:, :2] = (np.floor(points * ratio + origin) + 0.5 - origin) / ratio
        fragments[:, 2:] = 0, 0, stamp.width(), stamp.height(), 1 / ratio, 1 / ratio, 0, 1
        self.painter.drawPixmapFragments(array_of(QPainter.PixmapFragment, fragments), stamp)

    def _trace(self, points: Floats, mark: Mark) -> None:
        size, stroke = mark.size * self.scale, mark.stroke
        if mark.shape in _BARS:
            self.segments((points[:, None, None] + size * np.array(_BARS[mark.shape])).reshape(-1, 2, 2), stroke)
        self._use(*((None, tint(mark.colour, mark.alpha)) if mark.shape in _FILLED else (stroke, None)))
        if mark.shape in ("dot", "ring"):
            for x, y in points.tolist():
                self.painter.drawEllipse(QPointF(x, y), size, size)
        elif mark.shape in _OUTLINES:
            outline = polygon_of(size * np.array(_OUTLINES[mark.shape]))
            for x, y in points.tolist():
                self.painter.drawPolygon(outline.translated(x, y))

    def text(
        self, x: float, y: float, text: str, colour: str, *, anchor: float = 0.0, pixels: float = TEXT_PIXELS,
        bold: bool = False,
    ) -> float:  # fmt: skip
        """Centred on y. `anchor` is the share of the text that lies left of x. Returns its width."""
        font, width, height = _measured(text, round(pixels * self.scale), bold)
        self.painter.setFont(font)
        self.painter.setPen(_pen(Stroke(colour), 1.0))
        self.painter.drawText(QPointF(round(x - anchor * width), round(y + height / 2)), text)
        return width

    def tag(self, x: float, y: float, text: str, colour: str, ground: str, *, anchor: float = 0.5) -> None:
        """Small text on a plate, which hides what would run through it."""
        width, height = text_width(self.theme, text, 10), 12 * self.scale
        self.fill(QRectF(x - anchor * width - 2, y - height / 2, width + 4, height), ground, 0.85, rounding=3)
        self.text(x, y, text, colour, anchor=anchor, pixels=10)

    def _use(self, stroke: Stroke | None, fill: QColor | None = None) -> None:
        self.painter.setPen(_pen(stroke, self.scale) if stroke else _NO_PEN)
        self.painter.setBrush(_NO_BRUSH if fill is None else fill)


@lru_cache(maxsize=128)
def _stamp_of(mark: Mark, theme: Theme, ratio: float) -> QPixmap:
    side = 2 * math.ceil((1.25 * mark.size + 1) * theme.text_scale * ratio) + 1
    stamp = QPixmap(side, side)
    stamp.fill(Qt.GlobalColor.transparent)
    with QPainter(stamp) as painter:
        painter.scale(ratio, ratio)
        Sketch(painter, theme, QRectF(0, 0, side, side)).marks(np.full((1, 2), side / 2 / ratio), mark)
    return stamp


def polygon_of(points: Floats) -> QPolygonF:
    polygon = QPolygonF()
    polygon.resize(len(points))
    if len(points):
        memory = polygon.data()
        memory.setsize(16 * len(points))
        np.frombuffer(memory, np.float64).reshape(-1, 2)[:] = points
    return polygon


class _Arrays(threading.local):
    """PyQt6-sip never frees an array's own 72 bytes, nor a slice's. So each length is sliced once, from one array."""

    def __init__(self) -> None:
        self.wholes: dict[type, Any] = {}
        self.slices: dict[tuple[type, int], Any] = {}


_ARRAYS = _Arrays()


def _room_for(kind: type, count: int) -> Any:
    if count > _ROOM:
        return sip.array(kind, count)
    if kind not in _ARRAYS.wholes:
        _ARRAYS.wholes[kind] = sip.array(kind, _ROOM)
    if (kind, count) not in _ARRAYS.slices:
        _ARRAYS.slices[kind, count] = _ARRAYS.wholes[kind][:count]
    return _ARRAYS.slices[kind, count]


def array_of(kind: type, numbers: Floats) -> Any:
    """An item for each row. It holds them until this thread next asks for that kind."""
    array = _room_for(kind, len(numbers))
    np.frombuffer(sip.voidptr(array, 8 * numbers.size), np.float64)[:] = numbers.ravel()
    return array
