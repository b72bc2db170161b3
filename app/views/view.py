"""What the painted views share: a cached picture under the hover and selection, and the mouse."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QEnterEvent, QImage, QMouseEvent, QPainter, QPaintEvent, QPixmap, QWheelEvent
from PyQt6.QtWidgets import QApplication, QWidget

from app.model.focus import Thing
from app.model.session import Session
from app.views.clipping import cut
from app.views.labels import draw_card
from app.views.picking import REACH, Picker, distance_to_points, nearest_on, within_reach
from app.views.scene import Scene
from app.views.scene_builder import SceneKeeper
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.things import PART, Target, hits_thing, targets_of
from app.views.touches import CLOSE_PIXELS, DETAIL_PIXELS
from app.views.viewport import Flight
from recon import Geometry
from recon.base.arrays import Floats, Ints
from recon.records.other_track import OtherTrack

_ZOOM_PER_NOTCH = 1.35
_WAY_BACK = "Nothing in sight here. Show the event (H)"


class Laid(NamedTuple):
    """Some of a thing's segments, in one rectangle of a view."""

    rect: QRectF
    rows: Ints  # of the thing's `ends`
    pixels: Floats  # (n, 2, 2)

    @property
    def is_in_sight(self) -> bool:
        low, high = np.reshape(self.rect.getCoords(), (2, 2))
        return bool(cut(self.pixels, low, high)[1].any())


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

    @property
    def detector(self) -> Geometry:
        return self.session.detector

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
    entered = pyqtSignal()  # by the pointer
    shows_dropped_hits = True  # plainly, and not as wires that can hardly be seen
    is_page = False  # part of an exported picture, which may be of any shape
    hint = "Double-click a hit to fly to its straw · wheel zooms · drag pans"  # what the mouse can do here

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._cache: QPixmap | None = None
        self._backdrop: tuple[Hashable, QPixmap] | None = None
        self._flight = Flight(self)
        self._picker = Picker(session)
        self.pointer: QPointF | None = None  # while a button is held
        self._dragging = False
        self.is_pointed_at = False
        self._pointed: tuple[Thing | None, QPointF] = None, QPointF()  # what was last met here, and where
        self._clicked: tuple[Thing | None, QPointF] = self._pointed
        self._way_back = QRectF()  # the button, while nothing is in sight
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
        return not self.is_home and self.detector.straw.radius * self.pixels_per_mm >= CLOSE_PIXELS

    @property
    def is_detailed(self) -> bool:
        """And with the points at which a track touches them."""
        return self.is_close and self.detector.straw.radius * self.pixels_per_mm >= DETAIL_PIXELS

    @property
    def pixels_per_mm(self) -> float:
        return 0.0

    def lay(self, thing: Thing, at: QPointF | None = None) -> Iterator[Laid]:
        """Where it shows a thing: everywhere, or at least around a pixel."""
        yield from ()

    def backdrop_key(self) -> Hashable:
        """All that the backdrop depends on, besides the size, the theme and the detector."""
        return None

    def draw_backdrop(self, sketch: Sketch) -> None:
        """What is the same for every event. `draw` paints over it."""

    def fly_to(self, hit: int) -> None:
        """Glide down to a hit's drift circle. A view that has none asks the others."""
        self.session.fly_to(hit)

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
                self._cache = self._painted_over(self._backdrop_at(ratio).copy(), self._draw_on_screen)
            if ratio % 1:
                self._sketch(painter, blank=True)
            painter.drawPixmap(0, 0, self._cache)
            self._draw_focus(painter)

    def _backdrop_at(self, ratio: float) -> QPixmap:
        session = self.session
        layers = session.hidden_layers, session.lit_layer
        key = self.size(), ratio, session.theme, self.detector, layers, self.backdrop_key()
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

    def _draw_on_screen(self, sketch: Sketch) -> None:
        self.draw(sketch)
        self._way_back = QRectF()
        if self.is_lost:
            theme, rect = sketch.theme, sketch.rect
            words = _WAY_BACK if text_width(theme, _WAY_BACK, 12) + 30 < rect.width() else "Show the event"
            self._way_back = QRectF(0, 0, text_width(theme, words, 12) + 24, 30 * sketch.scale)
            self._way_back.moveCenter(rect.center())
            sketch.fill(self._way_back, theme.window, rounding=6)
            sketch.outline(self._way_back, Stroke(theme.accent), rounding=6)
            sketch.text(rect.center().x(), rect.center().y(), words, theme.accent, anchor=0.5, pixels=12)

    @property
    def is_lost(self) -> bool:
        """It has been moved to where it shows no hit and no track."""
        scene = self.scene
        if self.is_home or not scene.groups or self._flight.state() == Flight.State.Running:
            return False
        seen = [group.hits for group in reversed(scene.groups) if group.in_play or self.shows_dropped_hits]
        seen += [np.array([hit]) for hit in [self.session.selected] if hit is not None and scene.has(hit)]
        if any(self._has_in_sight(hits_thing(scene, hits)) for hits in seen):
            return False
        return not any(self._has_in_sight(target.thing) for target in targets_of(scene)[: len(scene.paths)])

    def _has_in_sight(self, thing: Thing) -> bool:
        """Or so near that a straw about it would be."""
        wall = self.scene.geometry.straw.radius * self.pixels_per_mm
        return any(
            each._replace(rect=each.rect.adjusted(-wall, -wall, wall, wall)).is_in_sight for each in self.lay(thing)
        )

    def layers_in_sight(self) -> set[str]:
        scene, is_detailed = self.scene, self.is_detailed
        things = [(group.label, hits_thing(scene, group.hits)) for group in (*scene.groups, *scene.badges)]
        things += [(target.layer, target.thing) for target in targets_of(scene) if is_detailed or not target.close_up]
        seen = {name for name, thing in things if self._has_in_sight(thing)}
        about_hits = {layer.name for layer in scene.layers if layer.close_up} - {each.label for each in scene.points}
        return seen | about_hits if is_detailed and any(g.in_play and g.label in seen for g in scene.groups) else seen

    def _draw_thing(self, sketch: Sketch, thing: Thing, alpha: float) -> None:
        """With its words, in the view in which it was pointed at. A part of the detector is named only on a click."""
        colour = sketch.theme.selection
        is_part = any(each.thing is thing and each.handicap > PART - 1 for each in targets_of(self.scene))
        meant, pixel = self._clicked if thing is self.session.picked else self._pointed
        for rect, _, pixels in self.lay(thing):
            with sketch.within(rect) as pane:
                if len(pixels) == 1 and np.ptp(pixels[0], axis=0).max() < 2 and not is_part:
                    pane.marks(pixels[:, 0], Mark("ring", colour, 10, alpha))
                elif not is_part:
                    pane.segments(pixels, Stroke(colour, 2, 0.6 * alpha))
            if meant is thing and rect.contains(pixel) and len(pixels) and (alpha == 1 or not is_part):
                near = nearest_on(pixels, pixel)
                near = near[np.nan_to_num(distance_to_points(near, pixel), nan=np.inf).argmin()]
                if sketch.sees(near):
                    draw_card(sketch, near, thing.words)

    def _draw_focus(self, painter: QPainter) -> None:
        sketch, colour = self._sketch(painter, blank=False), self.session.theme.selection
        for hit, ring in (
            (self.session.hovered, Mark("ring", colour, 7, 0.6)),
            (self.session.selected, Mark("ring", colour, 9)),
        ):
            if hit is not None and self.scene.has(hit):
                self.draw_hit(sketch, hit, ring)
        for thing, alpha in ((self.session.pointed, 0.6), (self.session.picked, 1.0)):
            if thing is not None:
                self._draw_thing(sketch, thing, alpha)

    # The mouse

    def hits_at(self, pixel: QPointF) -> list[int]:
        return within_reach(np.where(self.scene.shown, self.distances(pixel), np.nan), self.scene.in_play)

    def thing_at(self, pixel: QPointF, hits: list[int]) -> tuple[Thing, Target] | None:
        """What else is under the pointer, if that is nearer than these hits."""
        best, found = float(self.distances(pixel)[hits[0]]) if hits else REACH, None
        for target in targets_of(self.scene):
            if target.handicap >= best or (target.close_up and not self.is_close):
                continue
            for rect, rows, pixels in self.lay(target.thing, pixel):
                if len(rows) and rect.contains(pixel):
                    gaps = distance_to_points(nearest_on(pixels, pixel), pixel) - target.girth * self.pixels_per_mm
                    gaps = np.nan_to_num(gaps, nan=np.inf).clip(min=0) + target.handicap
                    if gaps.min() < best:
                        best, found = float(gaps.min()), (target.one(int(rows[gaps.argmin()])), target)
        return found

    def _click(self, pixel: QPointF) -> None:
        """A click on a track turns to it, and one on what is already selected lets go of it."""
        session, hits = self.session, self.hits_at(pixel)
        thing, target = self.thing_at(pixel, hits) or (None, None)
        if thing is None or target is None or (session.picked is not None and session.picked.words == thing.words):
            self._picker.click(hits if thing is None else [], pixel)
            return
        if isinstance(target.owner, OtherTrack):
            session.choose_other_track(target.owner)
        for index in [index for index, each in enumerate(session.findings) if each is target.owner]:
            session.choose_finding(index)
        self._clicked = thing, pixel
        session.select(None, thing)

    def aim(self, pixel: QPointF) -> QPointF:
        """What the wheel closes in on: the hit that is lit up, until its straw has grown round the pointer."""
        hits = self.hits_at(pixel)
        if not hits:
            return pixel
        hit = self.session.hovered if self.session.hovered in hits else hits[0]
        assert hit is not None
        wire = hits_thing(self.scene, np.array([hit]))
        point = Thing("", np.tile(self.scene.spot(hit), (1, 2, 1)), wire.times, wire.projection)
        for laid in (*self.lay(point, pixel), *self.lay(wire, pixel)):
            for near in nearest_on(laid.pixels, pixel):
                gap = float(distance_to_points(near, pixel))
                if gap < self.scene.hits.cell_radius[hit] * self.pixels_per_mm:
                    return pixel
                if gap <= REACH / 0.7:
                    return QPointF(*near.tolist())
        return pixel

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and self._way_back.contains(event.position()):
            self.go_home()
        elif event is not None:
            self.pointer, self._dragging = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        if self.pointer is None or not event.buttons():
            hits, self.is_pointed_at = self.hits_at(event.position()), True
            thing, target = self.thing_at(event.position(), hits) or (None, None)
            self.session.hover(hits[0] if hits and thing is None else None, thing)
            self._pointed = self.session.pointed, event.position()
            is_live = hits or (target and target.handicap < PART - 1) or self._way_back.contains(event.position())
            self.setCursor(Qt.CursorShape.PointingHandCursor if is_live else Qt.CursorShape.ArrowCursor)
            return
        shift = event.position() - self.pointer
        if self._dragging or shift.manhattanLength() >= QApplication.startDragDistance() / 2:
            self.pointer, self._dragging = event.position(), True
            plain = event.buttons() == Qt.MouseButton.LeftButton and not event.modifiers()
            self.drag(shift, other_button=not plain)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        clicked, self.pointer = self.pointer is not None and not self._dragging, None
        if event is not None and clicked and event.button() == Qt.MouseButton.LeftButton:
            self._click(event.position())
        elif event is not None and clicked and event.button() == Qt.MouseButton.RightButton:
            self._picker.ask_menu(self.hits_at(event.position()), event.globalPosition())

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and not self._picker.double_click(self.hits_at(event.position()), self.fly_to):
            self.double_click_beside_hits(event.position())

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            notches = min(max(event.angleDelta().y() / 120, -20), 20)
            self.magnify(
                math.pow(_ZOOM_PER_NOTCH, notches), self.aim(event.position()) if notches > 0 else event.position()
            )

    def enterEvent(self, event: QEnterEvent | None) -> None:
        self.entered.emit()

    def leaveEvent(self, event: QEvent | None) -> None:
        self.is_pointed_at = False
        self.session.hover(None)
