"""What the painted views share: a cached picture under the hover and selection, and the mouse."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPixmap, QWheelEvent
from PyQt6.QtWidgets import QApplication, QWidget

from app.model.session import Session
from app.views.flight import Flight
from app.views.picking import Picker, within_reach
from app.views.scene import Scene
from app.views.scene_builder import SceneKeeper
from app.views.sketch import Mark, Sketch
from recon.base.arrays import Floats

_ZOOM_PER_NOTCH = 1.35


class Painted(QWidget):
    """A widget that can paint itself on any device: the screen, an image, SVG or PDF."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._keeper = SceneKeeper.of(session)
        self._keeper.changed.connect(self.redraw)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def scene(self) -> Scene:
        return self._keeper.scene

    def draw(self, sketch: Sketch) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        self.update()

    def paint_on(self, painter: QPainter) -> None:
        self.draw(self._sketch(painter, blank=True))

    def picture(self) -> QImage:
        return self.grab().toImage()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            self.paint_on(painter)

    def _sketch(self, painter: QPainter, *, blank: bool) -> Sketch:
        if blank:  # generously, or a fractional scale would leave a seam
            painter.fillRect(self.rect().adjusted(-1, -1, 1, 1), QColor(self.session.theme.canvas))
        return Sketch(painter, self.session.theme, QRectF(self.rect()))


class View(Painted):
    """A picture of the detector that the user can zoom and pick hits in."""

    moved = pyqtSignal()  # its zoom or camera changed

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._cache: QPixmap | None = None
        self._backdrop: tuple[Hashable, QPixmap] | None = None
        self._flight = Flight(self)
        self._picker = Picker(session)
        self.pointer: QPointF | None = None  # while a button is held
        self._dragging = False
        self.is_pointed_at = False
        self.setMouseTracking(True)
        self.setMinimumSize(140, 110)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        session.hover_changed.connect(self.update)
        session.selection_changed.connect(self.update)
        session.home_requested.connect(self.go_home)

    # What each view supplies, besides `draw`

    @property
    def is_home(self) -> bool:
        raise NotImplementedError

    @property
    def is_close(self) -> bool:
        """Hits are drawn as straws."""
        return False

    def backdrop_key(self) -> Hashable:
        """All that the backdrop depends on, besides the size, the theme and the detector."""
        raise NotImplementedError

    def draw_backdrop(self, sketch: Sketch) -> None:
        """What is the same for every event. `draw` paints over it."""
        raise NotImplementedError

    def fly_to(self, hit: int) -> None:
        """Glide down to a hit's drift circle."""
        raise NotImplementedError

    def ride_to(self, hit: int) -> None:
        """From one close-up to the next."""
        self.fly_to(hit)

    def set_flight(self, hit: int, fraction: float) -> None:
        """One frame of the flight from the whole detector (0) to a hit's drift circle (1)."""
        raise NotImplementedError

    def draw_hit(self, sketch: Sketch, hit: int, ring: Mark) -> None:
        """Light up one hit."""
        raise NotImplementedError

    def distances(self, pixel: QPointF) -> Floats:
        """From a pixel to every hit; NaN for those out of sight."""
        raise NotImplementedError

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        raise NotImplementedError

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        raise NotImplementedError

    def go_home(self) -> None:
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        """Zoom or camera, as plain values for a saved view."""
        raise NotImplementedError

    def restore(self, state: dict[str, Any]) -> None:
        raise NotImplementedError

    def double_click_beside_hits(self, pixel: QPointF) -> None:
        self.go_home()

    def go_back(self) -> None:
        self.go_home()

    # Painting

    def redraw(self) -> None:
        self._cache = None
        self.update()

    def paint_on(self, painter: QPainter) -> None:
        sketch = self._sketch(painter, blank=True)
        self.draw_backdrop(sketch)
        self.draw(sketch)
        self._draw_focus(painter)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            ratio = painter.deviceTransform().m11()  # the screen's, or that of a large picture of the window
            if self._cache is None or self._cache.size() != self.size() * ratio:
                self._cache = self._painted_over(self._backdrop_at(ratio).copy(), self.draw)
            if ratio % 1:
                self._sketch(painter, blank=True)
            painter.drawPixmap(0, 0, self._cache)
            self._draw_focus(painter)

    def _backdrop_at(self, ratio: float) -> QPixmap:
        key = self.size(), ratio, self.session.theme, self.session.geometry, self.backdrop_key()
        if self._backdrop is None or self._backdrop[0] != key:
            blank = QPixmap(self.size() * ratio)
            blank.setDevicePixelRatio(ratio)
            blank.fill(QColor(self.session.theme.canvas))
            self._backdrop = key, self._painted_over(blank, self.draw_backdrop)
        return self._backdrop[1]

    def _painted_over(self, pixmap: QPixmap, draw: Callable[[Sketch], None]) -> QPixmap:
        with QPainter(pixmap) as painter:
            draw(self._sketch(painter, blank=False))
        return pixmap

    def _draw_focus(self, painter: QPainter) -> None:
        sketch, colour = self._sketch(painter, blank=False), self.session.theme.selection
        for hit, ring in (
            (self.session.hovered, Mark("ring", colour, 7, 0.6)),
            (self.session.selected, Mark("ring", colour, 9)),
        ):
            if hit is not None and self.scene.has(hit):
                self.draw_hit(sketch, hit, ring)

    # The mouse

    def hits_at(self, pixel: QPointF) -> list[int]:
        return within_reach(np.where(self.scene.shown, self.distances(pixel), np.nan), self.scene.in_play)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None:
            self.pointer, self._dragging = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        if self.pointer is None or not event.buttons():
            hits, self.is_pointed_at = self.hits_at(event.position()), True
            self.session.hover(hits[0] if hits else None)
            self.setCursor(Qt.CursorShape.PointingHandCursor if hits else Qt.CursorShape.ArrowCursor)
            return
        shift = event.position() - self.pointer
        if self._dragging or shift.manhattanLength() >= QApplication.startDragDistance() / 2:
            self.pointer, self._dragging = event.position(), True
            plain = event.buttons() == Qt.MouseButton.LeftButton and not event.modifiers()
            self.drag(shift, other_button=not plain)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        clicked, self.pointer = self.pointer is not None and not self._dragging, None
        if event is not None and clicked and event.button() == Qt.MouseButton.LeftButton:
            self._picker.click(self.hits_at(event.position()), event.position())
        elif event is not None and clicked and event.button() == Qt.MouseButton.RightButton:
            self._picker.ask_menu(self.hits_at(event.position()), event.globalPosition())

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and not self._picker.double_click(self.hits_at(event.position()), self.fly_to):
            self.double_click_beside_hits(event.position())

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            notches = min(max(event.angleDelta().y() / 120, -20), 20)
            self.magnify(math.pow(_ZOOM_PER_NOTCH, notches), event.position())

    def leaveEvent(self, event: QEvent | None) -> None:
        self.is_pointed_at = False
        self.session.hover(None)
