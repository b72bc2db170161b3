"""The few icons, drawn in the theme's colours at any resolution."""

from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

from app.theme import DARK

_PIXELS = 64
# Lines on a 16 × 16 grid. A closed one is filled.
_SHAPES: dict[str, list[list[tuple[float, float]]]] = {
    "previous": [[(10, 3), (5, 8), (10, 13)]],
    "next": [[(6, 3), (11, 8), (6, 13)]],
    "play": [[(5, 3.5), (12, 8), (5, 12.5), (5, 3.5)]],
    "pause": [[(5.5, 3.5), (5.5, 12.5)], [(10.5, 3.5), (10.5, 12.5)]],
}


def icon(name: str, colour: str) -> QIcon:
    pixmap = QPixmap(_PIXELS, _PIXELS)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        _prepare(painter)
        painter.setPen(_pen(colour, 1.8))
        painter.setBrush(QColor(colour))
        for line in _SHAPES[name]:
            points = QPolygonF([QPointF(*point) for point in line])
            (painter.drawPolygon if line[0] == line[-1] else painter.drawPolyline)(points)
    return QIcon(pixmap)


def application_icon() -> QIcon:
    """A track touching a drift circle."""
    pixmap = QPixmap(_PIXELS, _PIXELS)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        _prepare(painter)
        painter.setPen(_pen(DARK.outline, 0.8))
        painter.setBrush(QColor(DARK.canvas))
        painter.drawEllipse(QPointF(8, 8), 7.4, 7.4)
        painter.setPen(_pen(DARK.signal, 1.2))
        painter.drawEllipse(QPointF(8, 8), 3.4, 3.4)
        painter.drawPoint(QPointF(8, 8))
        painter.setPen(_pen(DARK.track, 1.3))
        painter.drawLine(QPointF(1, 9.4), QPointF(9.4, 1))
    return QIcon(pixmap)


def _prepare(painter: QPainter) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.scale(_PIXELS / 16, _PIXELS / 16)


def _pen(colour: str, width: float) -> QPen:
    return QPen(QColor(colour), width, cap=Qt.PenCapStyle.RoundCap, join=Qt.PenJoinStyle.RoundJoin)
