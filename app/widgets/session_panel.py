"""The base of a panel that follows the session."""

from collections.abc import Callable

from PyQt6.QtCore import QObject, Qt, pyqtBoundSignal
from PyQt6.QtGui import QKeyEvent, QShowEvent
from PyQt6.QtWidgets import QWidget

from app.model.session import Session


class _Follower(QObject):
    """A child of its panel, so that Qt disconnects it when the panel goes."""

    def __init__(self, panel: QWidget, refresh: Callable[[], None]) -> None:
        super().__init__(panel)
        self._panel, self._refresh = panel, refresh
        self.is_due = True

    def run(self) -> None:
        self.is_due = not self._panel.isVisible()
        if not self.is_due:
            self._refresh()


class SessionPanel(QWidget):
    """Follows the session while it can be seen, and catches up when it is seen again."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._followers: list[_Follower] = []

    def follow(self, refresh: Callable[[], None], *signals: pyqtBoundSignal) -> None:
        follower = _Follower(self, refresh)
        self._followers.append(follower)
        for signal in signals:
            signal.connect(follower.run)

    def showEvent(self, event: QShowEvent | None) -> None:
        for follower in self._followers:
            if follower.is_due:
                follower.run()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """If the panel takes the focus, Esc leaves a field for it, and so gives the keys back to the window."""
        is_in_field = self.focusPolicy() != Qt.FocusPolicy.NoFocus and not self.hasFocus()
        if event is not None and event.key() == Qt.Key.Key_Escape and is_in_field:
            self.setFocus()
        else:
            super().keyPressEvent(event)
