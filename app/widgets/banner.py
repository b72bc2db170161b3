"""A line across the window that stays until it is answered or closed."""

from collections.abc import Callable

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QFrame

from app.model.session import Session
from app.theme import mix
from app.widgets.parts import button, plain_label, row_of, set_bold


class Banner(QFrame):
    dismissed = pyqtSignal()

    def __init__(self, session: Session, colour: str, action: str, run: Callable[[], object]) -> None:
        """`colour` is an attribute of the theme."""
        super().__init__()
        self._session, self._colour = session, colour
        self.text, self.action = plain_label(wrap=True), button(action, "", run)
        self.close_button = button("✕", "Close this", self._dismiss)
        set_bold(self.action, True)
        self.setLayout(row_of(self.text, self.action, self.close_button, stretch=self.text, margins=(10, 3, 4, 3)))
        self.setObjectName("banner")
        self.hide()
        session.theme_changed.connect(self._apply_theme)

    def say(self, text: str) -> None:
        """Without text it is hidden."""
        self.text.setText(text)
        self.setVisible(bool(text))
        self._apply_theme()

    def _dismiss(self) -> None:
        self.hide()
        self.dismissed.emit()

    def _apply_theme(self) -> None:
        if not self.isHidden():
            theme = self._session.theme
            colour = getattr(theme, self._colour)
            self.setStyleSheet(
                f"#banner {{ background: {mix(theme.window, colour, 0.16)}; border-left: 4px solid {colour}; }}"
                f"QToolButton {{ color: {theme.text}; border: 1px solid {theme.outline}; }}"
            )
