"""The frame of a demo: a slide whose type grows with the screen, its window, and the events that are fed to it."""

import dataclasses
from collections.abc import Callable

from PyQt6.QtCore import QObject, QRect, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QCloseEvent, QColor, QKeySequence, QPainter, QPaintEvent, QResizeEvent, QShortcut
from PyQt6.QtWidgets import QToolButton, QWidget

from app.demo.script import featured
from app.model.session import Session
from app.theme import Theme
from app.views.sketch import Sketch, text_width
from app.widgets.parts import column_of, holder, row_of
from recon import Trace

# Lengths here are in pixels of a slide of this size.
_WIDTH, _HEIGHT = 960, 540
_MARGIN, _HEADER, _CAPTION = 24, 58, 72
_CAPTION_TYPE = 23
_MOST_SKIPPED = 20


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


class Feed(QObject):
    arrived = pyqtSignal(object)  # a Trace, or None if the window has none to give

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.waiting = False
        self._session, self._first = session, session.wanted_position
        self._skips_left = 0
        session.busy_changed.connect(self._look)

    def ask_current(self) -> None:
        """The event on screen, whatever became of it."""
        self.waiting, self._skips_left = True, 0
        self._look()

    def ask_next(self) -> None:
        """The next event with a track, unless there are many in a row without."""
        self.waiting, self._skips_left = True, _MOST_SKIPPED
        self._move()

    def _move(self) -> None:
        session = self._session
        if not session.step(+1):
            session.go_to(0 if self._first in (None, session.wanted_position) else self._first or 0)
        if not session.busy:
            self._look()

    def _look(self) -> None:
        if not self.waiting or self._session.busy:
            return
        trace = featured(self._session)
        if self._skips_left and (trace is None or not trace.accepted):
            self._skips_left -= 1
            self._move()
        else:
            self.waiting = False
            self.arrived.emit(trace)


class DemoWindow(QWidget):
    def __init__(self, slide: Slide, source: Session, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.slide, self.source = slide, source
        self.feed = Feed(source, self)
        self.feed.arrived.connect(self.begin)
        self._buttons = row_of(None, None, margins=(0, 0, 0, 2))
        self._footer = holder(self._buttons)
        self._footer.setObjectName("footer")
        column = column_of(slide, self._footer, stretch=slide)
        column.setSpacing(0)
        self.setLayout(column)
        self.setWindowTitle("Strawscope demo")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumSize(640, 400)
        self.resize(1100, 660)
        self.bind(lambda: self.showNormal() if self.isFullScreen() else self.showFullScreen(), "F11")
        slide.say("Strawscope", "", "Reconstructing the event…")

    def begin(self, trace: Trace | None) -> None:
        """Start on the event that the feed has brought."""
        raise NotImplementedError

    def bind(self, run: Callable[[], object], *keys: str) -> None:
        for key in keys:
            QShortcut(QKeySequence(key), self).activated.connect(run)

    def add_button(self, text: str, run: Callable[[], object], *keys: str) -> QToolButton:
        button = QToolButton()
        button.setText(text)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        button.clicked.connect(lambda: run())
        self._buttons.insertWidget(self._buttons.count() - 1, button)
        self.bind(run, *keys)
        return button

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        theme, pixels = self.slide.session.theme, max(11, min(self.width() // 100, self.height() // 56))
        self._footer.setStyleSheet(f"""
            #footer {{ background: {theme.canvas}; }}
            QToolButton {{ color: {theme.muted}; font-size: {pixels}px; border: 0; padding: 3px 8px; }}
            QToolButton:hover {{ color: {theme.text}; background: {theme.grid}; }}
            QToolButton:disabled {{ color: {theme.outline}; }}
        """)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.feed.waiting = False
