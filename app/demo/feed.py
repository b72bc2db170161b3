"""Events for a demo, taken through the window's session so that they follow its settings, filter and order."""

from PyQt6.QtCore import QObject, pyqtSignal

from app.demo.cast import featured
from app.model.session import Session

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
