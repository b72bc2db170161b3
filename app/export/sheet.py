"""A picture of one view or of all, laid out afresh for a size or a medium, with its legend and caption."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from PyQt6.QtCore import QCoreApplication, QEvent, QRect, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QFontMetrics, QPainter

from app.model.session import Session
from app.views import create_view
from app.views.layers import Legend
from app.views.scene_builder import SceneKeeper
from app.views.sketch import font_of
from app.views.stepper import StageStepper
from app.views.timeline import has_times

# The size at which each is laid out. A larger picture is magnified, so that its type grows with it.
NATURAL_SIZES = {
    "window": QSize(1440, 810),
    "maps": QSize(1040, 640),
    "joined": QSize(1040, 600),
    "xy": QSize(680, 680),
    "3d": QSize(1040, 560),
    "kalman": QSize(1040, 380),
    "time": QSize(1040, 440),
}
_MARGIN = 8
_MOST_BRIEF_MAPS = 3
_TWO_PLOTS = 420  # the least width for the filters to stand side by side
_CAPTION_FLAGS = Qt.TextFlag.TextWordWrap | Qt.AlignmentFlag.AlignLeft


class Medium(NamedTuple):
    title: str
    inches: float  # wide
    pixels: int  # wide, unless others are asked for
    layout_width: int  # in the views' own units, of which their smallest numbers take 10
    layout_heights: dict[str, int]  # by view; "" for the rest

    def size(self, view: str) -> QSize:
        height = self.layout_heights.get(view, self.layout_heights[""])
        return QSize(self.pixels, round(height * self.pixels / self.layout_width))


MEDIA = {
    "slide": Medium("Slide, 16:9", 40 / 3, 1920, 768, {"": 432}),
    "column": Medium("Journal column, 86 mm", 86 / 25.4, 2032, 344, {"": 340, "window": 760, "maps": 560, "xy": 420}),
}


def magnification(view: str, size: QSize) -> float:
    """Small pictures keep their type for as long as the layout has room."""
    natural = NATURAL_SIZES[view]
    ratio = min(size.width() / natural.width(), size.height() / natural.height())
    return max(ratio, min(1.0, ratio / 0.65))


class Sheet:
    """Has views of its own, which live as long as it does. A state with a "hit" asks for the close-up of that."""

    def __init__(
        self,
        session: Session,
        view: str,
        states: dict[str, dict[str, Any]],
        size: QSize,
        caption: Sequence[str] = (),
        *,
        is_brief: bool = False,
    ) -> None:
        """`is_brief` is for large type, which leaves no room for the stages or for many maps beside other views."""
        self.size, self._session, self._states = size, session, states
        self._parts: list[tuple[Any, QRect]] = []
        room = QRect(0, 0, size.width(), size.height()).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
        self._caption = self._in_lines(caption, room.width() - _MARGIN)
        self._caption_rect = _cut(room, self._caption_height(room.width())).adjusted(_MARGIN, 0, 0, 0)
        session.hide_layers(states.get("layers", {}).get("hidden", session.hidden_layers))
        self._lay_out(view, room, is_brief=is_brief)

    def paint(self, painter: QPainter) -> None:
        theme = self._session.theme
        painter.fillRect(QRectF(0, 0, self.size.width() + 1, self.size.height() + 1), QColor(theme.canvas))
        for widget, rect in self._parts:
            painter.save()
            painter.translate(rect.topLeft())
            painter.setClipRect(QRect(0, 0, rect.width(), rect.height()))
            widget.paint_on(painter)
            painter.restore()
        painter.setFont(font_of(theme))
        painter.setPen(QColor(theme.text))
        painter.drawText(self._caption_rect, _CAPTION_FLAGS | Qt.AlignmentFlag.AlignBottom, self._caption)

    def close(self) -> None:
        for widget, _ in self._parts:
            widget.hide()
            widget.deleteLater()
            QCoreApplication.sendPostedEvents(widget, QEvent.Type.DeferredDelete)

    def _in_lines(self, parts: Sequence[str], width: int) -> str:
        """A line ends between two parts, so that a number stays with its name and unit."""
        metrics, lines = QFontMetrics(font_of(self._session.theme)), list(parts[:1])
        for part in parts[1:]:
            longer = f"{lines[-1]}  ·  {part}"
            lines[-1:] = [longer] if metrics.horizontalAdvance(longer) < width else [lines[-1], part]
        return "\n".join(lines)

    def _caption_height(self, width: int) -> int:
        metrics, room = QFontMetrics(font_of(self._session.theme)), QRect(0, 0, width - _MARGIN, 10_000)
        return metrics.boundingRect(room, _CAPTION_FLAGS, self._caption).height() + 4 if self._caption else 0

    def _lay_out(self, view: str, room: QRect, *, is_brief: bool) -> None:
        """The legend stands right under the views that it is about, and the plots of the fit have their own keys."""
        session, has_field = self._session, self._session.geometry.has_field
        is_pulse, is_tall = has_field and has_times(session.current_event), room.height() > room.width()
        if view == "kalman":
            self._add_view(view, room)
            return
        rows = [(1.0, {view: 1.0})]
        if view == "window" and is_brief:
            scene = SceneKeeper.of(session).scene
            are_few = not has_field and len(set(scene.hits.projection[scene.framed_hits])) <= _MOST_BRIEF_MAPS
            first, second = ("maps", "3d") if are_few else ("3d", "xy")
            top = 0.56 if are_few else 0.42
            rows = [(top, {first: 1.0}), (1 - top, {second: 1.0})] if is_tall else [(1.0, {first: 0.64, second: 0.36})]
            if is_pulse:
                rows = [(0.62 * share, row) for share, row in rows] + [(0.38, {"time": 1.0})]
            else:
                share = 0.34 if has_field or not is_tall else 0.48
                self._add_view("kalman", _cut(room, round(share * room.height()))).show_doubts(False)
        elif view == "window":
            stepper = StageStepper(session)
            self._add(stepper, QRect(room.left(), room.top(), room.width(), stepper.sizeHint().height()))
            room.setTop(room.top() + stepper.height())
            self._add_view("kalman", _cut(room, room.height() // 4)).show_doubts(False)
            rows = [(0.24, {"time": 1.0})] * is_pulse + [(1 - 0.24 * is_pulse, {"maps": 0.65, "xy 3d": 0.35})]
        # What the legend names depends on what is in sight, and the room that is left depends on the legend.
        first_part, places = len(self._parts), _places(rows, room)
        legend = Legend(session, [self._add_view(name, rect) for name, rect in places.items()])
        strip = _cut(room, legend.height_for(room.width()))
        views, self._parts[first_part:] = self._parts[first_part:], []
        for (widget, _), rect in zip(views, _places(rows, room).values(), strict=True):
            self._add(widget, rect)
        self._add(legend, strip)

    def _add_view(self, name: str, rect: QRect) -> Any:
        widget = create_view(name, self._session)
        state = self._states.get("maps" if name == "joined" else name, {})
        if name == "joined":
            state = {**state, "joined": True} if "enlarged" not in state or "hit" in state else {"joined": True}
        if name == "kalman" and rect.width() < _TWO_PLOTS:
            state = {**state, "together": True}
        widget.is_page = True
        self._add(widget, rect)
        widget.restore(state)
        if "hit" in state:
            widget.set_flight(state["hit"], 1)
        return widget

    def _add(self, widget: Any, rect: QRect) -> None:
        widget.setFixedSize(rect.size().expandedTo(QSize(1, 1)))
        self._parts.append((widget, rect))


def _places(rows: list[tuple[float, dict[str, float]]], room: QRect) -> dict[str, QRect]:
    """From each row's share of the height, and its views' shares of the width. Views named together are stacked."""
    places, top = dict[str, QRect](), room.top()
    for share, row in rows:
        left, height = room.left(), round(share * room.height())
        for names, part in row.items():
            width, each = round(part * room.width()), height // len(names.split())
            places |= {name: QRect(left, top + n * each, width, each) for n, name in enumerate(names.split())}
            left += width
        top += height
    return places


def _cut(room: QRect, height: int) -> QRect:
    """Takes a strip off the bottom of `room`."""
    room.setHeight(max(room.height() - height, 1))
    return QRect(room.left(), room.bottom() + 1, room.width(), height)
