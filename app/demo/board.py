"""The challenge's hit maps, on which hits are picked by a click or a lasso."""

import numpy as np
from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPolygonF

from app.model.session import Session
from app.views.maps import MapsView
from app.views.sketch import Mark, Sketch, Stroke, polygon_of

_CLUMP_PIXELS = 3.5


class Board(MapsView):
    """The hit maps, with marks round some hits. A plain drag draws a lasso."""

    lassoed = pyqtSignal(set)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.marked: list[tuple[list[int], Mark]] = []
        self._loop: list[tuple[float, float]] = []

    def draw(self, sketch: Sketch) -> None:
        super().draw(sketch)
        hits = self.scene.hits
        for projection, frame in self.panes():
            with sketch.within(frame.rect) as pane:
                for marked, mark in self.marked:
                    pane.marks(frame.pixels(hits.zu[[h for h in marked if hits.projection[h] == projection]]), mark)

    def clump(self, hit: int) -> set[int]:
        """The hits that look like one dot with this one, as those of neighbouring straws do."""
        hits = self.scene.hits
        pixels = self.panes()[0][1].pixels(hits.zu)
        touching = np.hypot(*(pixels - pixels[hit]).T) < _CLUMP_PIXELS * self.session.theme.text_scale
        return set(np.flatnonzero(touching & self.scene.shown & (hits.projection == hits.projection[hit])).tolist())

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        # Two quick clicks on hits are two picks, not a wish to fly there.
        if event is not None and self.hits_at(event.position()):
            self.mousePressEvent(event)
        else:
            super().mouseDoubleClickEvent(event)

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        if other_button or self.pointer is None:
            super().drag(shift, other_button=other_button)
            return
        corners = [self.pointer] if self._loop else [self.pointer - shift, self.pointer]
        self._loop += [(corner.x(), corner.y()) for corner in corners]
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        super().mouseReleaseEvent(event)
        loop, self._loop = self._loop, []
        if loop:
            self.update()
            self.lassoed.emit(self._inside(polygon_of(np.array(loop))))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if self._loop:
            with QPainter(self) as painter:
                sketch, loop = self._sketch(painter, blank=False), np.array(self._loop)
                sketch.area(loop, sketch.theme.signal, 0.12)
                sketch.polyline(loop, Stroke(sketch.theme.signal, 1.4))

    def _inside(self, loop: QPolygonF) -> set[int]:
        """The hits in play that can be seen in it. One that a hint has crossed out takes a click."""
        scene, found = self.scene, set()
        for projection, frame in self.panes():
            own = np.flatnonzero(scene.shown & scene.in_play & (scene.hits.projection == projection)).tolist()
            for hit, pixel in zip(own, frame.pixels(scene.hits.zu[own]).tolist(), strict=True):
                if frame.rect.contains(*pixel) and loop.containsPoint(QPointF(*pixel), Qt.FillRule.WindingFill):
                    found.add(hit)
        return found
