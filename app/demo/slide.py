"""The frame of a demo: a title, one large figure, a picture and a caption, in type that grows with the screen."""

import dataclasses

from PyQt6.QtCore import QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QWidget

from app.model.session import Session
from app.theme import Theme
from app.views.sketch import Sketch, text_width

# Lengths here are in pixels of a slide of this size.
_WIDTH, _HEIGHT = 960, 540
_MARGIN, _HEADER, _CAPTION = 24, 58, 72
_CAPTION_TYPE = 23


class Slide(QWidget):
    """It has a session of its own, so that a demo leaves the window's stage, zoom and selection alone."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.session = Session(parent=self)
        self.session.set_theme(theme)
        self.session.set_truth_shown(False)
        self.picture = QWidget(self)
        self.title = self.figure = self.caption = ""
        self.place = (0, 0)  # which of how many acts
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def say(self, title: str, figure: str, caption: str, place: tuple[int, int] = (0, 0)) -> None:
        if (title, figure, caption, place) != (self.title, self.figure, self.caption, self.place):
            self.title, self.figure, self.caption, self.place = title, figure, caption, place
            self.update(0, 0, self.width(), self.picture.y())
            self.update(self._caption_area())

    @property
    def scale(self) -> float:
        return min(self.width() / _WIDTH, self.height() / _HEIGHT)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        scale = self.scale
        self.session.set_theme(dataclasses.replace(self.session.theme, text_scale=max(0.8, 1.1 * scale)))
        side, top = round(_MARGIN * scale / 2), round(_HEADER * scale)
        self.picture.setGeometry(side, top, self.width() - 2 * side, self._caption_area().top() - top)

    def _caption_area(self) -> QRect:
        side, height = round(_MARGIN * self.scale), round(_CAPTION * self.scale)
        return QRect(side, self.height() - height, self.width() - 2 * side, height)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, scale = dataclasses.replace(self.session.theme, text_scale=self.scale), self.scale
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.canvas))
            sketch, margin = Sketch(painter, theme, QRectF(self.rect())), _MARGIN * scale
            sketch.text(margin, 26 * scale, self.title, theme.text, pixels=28, bold=True)
            sketch.text(self.width() - margin, 26 * scale, self.figure, theme.signal, anchor=1, pixels=28, bold=True)
            if (event := self.session.current_event) is not None and event.truth is not None:
                sketch.text(self.width() / 2, 28 * scale, "simulated event", theme.muted, anchor=0.5, pixels=17)
            current, count = self.place
            for act in range(count):
                pitch = (self.width() - 2 * margin + 4 * scale) / count
                bar = QRectF(margin + act * pitch, round(48 * scale), pitch - 4 * scale, round(3 * scale))
                sketch.fill(bar, theme.accent if act <= current else theme.grid)
            self._draw_caption(sketch)

    def _cost_of_break(self, place: int) -> int:
        """In letters. A line should end with a clause, and not between a number and its unit."""
        last = self.caption[place - 1]
        return abs(2 * place - len(self.caption)) - 18 * (last in ",;:") + 18 * last.isdigit()

    def _draw_caption(self, sketch: Sketch) -> None:
        """On one line, or on two of about the same length, in the largest type that fits."""
        area, theme, lines = self._caption_area(), sketch.theme, [self.caption]
        if text_width(theme, self.caption, _CAPTION_TYPE) > area.width():
            spaces = (place for place, letter in enumerate(self.caption) if letter == " ")
            middle = min(spaces, key=self._cost_of_break)
            lines = [self.caption[:middle], self.caption[middle + 1 :]]
        widest = max(text_width(theme, line, _CAPTION_TYPE) for line in lines)
        pixels = _CAPTION_TYPE * min(1, area.width() / max(widest, 1))
        for row, line in enumerate(lines):
            y = area.center().y() + (row - (len(lines) - 1) / 2) * 1.25 * pixels * sketch.scale
            sketch.text(area.center().x(), y, line, theme.text, anchor=0.5, pixels=pixels)
