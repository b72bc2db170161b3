"""A picture of one view or of all, laid out afresh at any size, with its legend and caption."""

from collections.abc import Sequence
from typing import Any

from PyQt6.QtCore import QCoreApplication, QEvent, QRect, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QFontMetrics, QPainter

from app.model.session import Session
from app.views import create_view
from app.views.legend import Legend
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
# Shares of the height, with the views' shares of the width. "" is the time view, or else the momentum.
_WIDE_ROWS = ((0.6, {"3d": 0.65, "xy": 0.35}), (0.4, {"": 1.0}))
_TALL_ROWS = ((0.28, {"3d": 1.0}), (0.42, {"xy": 1.0}), (0.3, {"": 1.0}))
_TWO_PLOTS = 420  # the least width for the filters to stand side by side
_CAPTION_FLAGS = Qt.TextFlag.TextWordWrap | Qt.AlignmentFlag.AlignLeft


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
        """`is_brief` is for large type, which leaves no room for the stages or for the maps beside other views."""
        self.size, self._session, self._states = size, session, states
        self._parts: list[tuple[Any, QRect]] = []
        room = QRect(0, 0, size.width(), size.height()).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
        self._caption = self._in_lines(caption, room.width() - _MARGIN)
        self._caption_rect = _cut(room, self._caption_height(room.width())).adjusted(_MARGIN, 0, 0, 0)
        if view == "window" and is_brief:
            self._lay_out_three(room)
        elif view == "window":
            self._lay_out_all(room)
        else:
            self._lay_out_one(view, room)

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

    def _lay_out_one(self, view: str, room: QRect) -> None:
        if view == "kalman":
            self._add_view(view, room)
            return
        legend = Legend(self._session)
        # What the legend names depends on the zoom, and the room that is left depends on the legend.
        widget = self._add_view(view, room)
        is_map = view in ("maps", "joined")
        legend.describe(close_up=widget.is_close, by_view=is_map and widget.joined, maps_only=is_map)
        self._add(legend, _cut(room, legend.height_for(room.width())))
        widget.setFixedSize(room.size())

    def _lay_out_three(self, room: QRect) -> None:
        """In two rows, or in one column."""
        legend, last = Legend(self._session), "time" if has_times(self._session.current_event) else "kalman"
        legend.describe(close_up="hit" in self._states.get("3d", {}), by_view=False)
        self._add(legend, _cut(room, legend.height_for(room.width())))
        rows = _WIDE_ROWS if room.width() > room.height() else _TALL_ROWS
        top = room.top()
        for share, row in rows:
            left, height = room.left(), round(share * room.height())
            for name, part in row.items():
                self._add_view(name or last, QRect(left, top, width := round(part * room.width()), height))
                left += width
            top += height

    def _lay_out_all(self, room: QRect) -> None:
        stepper = StageStepper(self._session)
        self._add(stepper, QRect(room.left(), room.top(), room.width(), stepper.sizeHint().height()))
        room.setTop(room.top() + stepper.height())
        self._add_view("kalman", _cut(room, room.height() // 4))
        if has_times(self._session.current_event):
            self._add_view("time", QRect(room.left(), room.top(), room.width(), room.height() // 4))
            room.setTop(room.top() + room.height() // 4)
        side = round(0.35 * room.width())
        legend, left = Legend(self._session), room.adjusted(0, 0, -side, 0)
        maps = self._add_view("maps", left)
        legend.describe(close_up=maps.is_close, by_view=maps.joined)
        self._add(legend, _cut(room, legend.height_for(room.width())))
        left.setBottom(room.bottom())
        maps.setFixedSize(left.size())
        room.setLeft(left.right() + 1)
        self._add_view("3d", _cut(room, round(0.46 * room.height())))
        self._add_view("xy", room)

    def _add_view(self, name: str, rect: QRect) -> Any:
        widget = create_view(name, self._session)
        state = self._states.get("maps" if name == "joined" else name, {})
        if name == "joined":
            state = {**state, "joined": True} if "enlarged" not in state or "hit" in state else {"joined": True}
        if name == "kalman" and rect.width() < _TWO_PLOTS:
            state = {**state, "together": True}
        self._add(widget, rect)
        widget.restore(state)
        if "hit" in state:
            widget.set_flight(state["hit"], 1)
        return widget

    def _add(self, widget: Any, rect: QRect) -> None:
        widget.setFixedSize(rect.size().expandedTo(QSize(1, 1)))
        self._parts.append((widget, rect))


def _cut(room: QRect, height: int) -> QRect:
    """Takes a strip off the bottom of `room`."""
    room.setHeight(max(room.height() - height, 1))
    return QRect(room.left(), room.bottom() + 1, room.width(), height)
