"""A full-screen window that holds a slide above a row of buttons, and the events that are fed to it."""

from collections.abc import Callable

from PyQt6.QtCore import QObject, Qt, pyqtSignal
from PyQt6.QtGui import QCloseEvent, QKeySequence, QResizeEvent, QShortcut
from PyQt6.QtWidgets import QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from app.demo.cast import featured
from app.demo.slide import Slide
from app.model.session import Session
from recon import Trace

_MOST_SKIPPED = 20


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
        self._footer = QWidget()
        self._footer.setObjectName("footer")
        self._buttons = QHBoxLayout(self._footer)
        self._buttons.setContentsMargins(0, 0, 0, 2)
        self._buttons.addStretch()
        self._buttons.addStretch()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(slide, 1)
        column.addWidget(self._footer)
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
