"""The things that a picture can be made of."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from PyQt6.QtCore import QPoint, QRect, QSize
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QGraphicsView, QWidget

from app.export.pictures import Picture, check_size, logical_size
from app.export.sheet import Medium, Sheet, magnification
from app.model import wording
from app.model.session import Session


@contextmanager
def view_picture(
    session: Session,
    view: str,
    states: dict[str, dict[str, Any]],
    size: QSize,
    name: str,
    *,
    caption: bool,
    medium: Medium | None = None,
) -> Iterator[Picture]:
    """One of the event's views. `name` is the file's, for the caption."""
    check_size(size)
    scale = magnification(view, size) if medium is None else size.width() / medium.layout_width
    words = wording.caption(session, name)
    sheet = Sheet(session, view, states, logical_size(size, scale), words if caption else (), is_brief=bool(medium))
    try:
        yield Picture(sheet.paint, size, scale, ", ".join(words), medium.inches if medium else None)
    finally:
        sheet.close()


def widget_picture(widget: QWidget, width: int) -> Picture:
    """A widget as it is on screen, drawn again at a greater or smaller width."""
    scale = width / max(widget.width(), 1)
    return Picture(widget.render, QSize(width, round(widget.height() * scale)), scale)


def plots_in(panel: QWidget) -> list[QGraphicsView]:
    return [
        view
        for view in (panel, *panel.findChildren(QGraphicsView))
        if isinstance(view, QGraphicsView) and view.isVisible()
    ]


def plots_picture(panel: QWidget, width: int, ground: str) -> Picture:
    """The plots of a panel as vectors, without the controls and tables around them."""
    from app.views.plots import paint_graphics_view

    places = [(view, view.rect().translated(view.mapTo(panel, QPoint()))) for view in plots_in(panel)]
    bounds = functools.reduce(QRect.united, (rect for _, rect in places))

    def paint(painter: QPainter) -> None:
        painter.fillRect(0, 0, bounds.width(), bounds.height(), QColor(ground))
        for view, rect in places:
            painter.save()
            painter.translate(rect.topLeft() - bounds.topLeft())
            paint_graphics_view(view, painter)
            painter.restore()

    scale = width / bounds.width()
    return Picture(paint, QSize(width, round(bounds.height() * scale)), scale)
