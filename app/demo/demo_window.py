"""A full-screen window that holds a slide above a row of buttons, each with its key."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QCloseEvent, QKeySequence, QResizeEvent, QShortcut
from PyQt6.QtWidgets import QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from app.demo.feed import Feed
from app.demo.slide import Slide
from app.model.session import Session
from recon import Trace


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
