"""Work done off the GUI thread, with its outcome brought back to it."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QObject, Qt, QTimer, pyqtSignal

from app.model.session_worker import Worker


class Task(QObject):
    """One job at a time. Starting another, or cancelling, discards the outcome of the last."""

    _ended = pyqtSignal(object, object, object)  # ticket, callback, outcome

    def __init__(self, name: str, parent: QObject) -> None:
        super().__init__(parent)
        self._worker = Worker(name)
        self._ticket: object = None
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._ticket is not None

    def start(self, work: Callable[[], Any], done: Callable[[Any], object], failed: Callable[[Any], object]) -> None:
        ticket = self._ticket = object()

        def job() -> None:
            try:
                callback, outcome = done, work()
            except Exception as error:
                callback, outcome = failed, error
            if ticket is self._ticket:
                self._ended.emit(ticket, callback, outcome)

        self._worker.replace([job])

    def cancel(self, wait: float = 0.0) -> None:
        self._ticket = None
        self._worker.stop(wait)

    def _deliver(self, ticket: object, callback: Callable[[Any], object], outcome: object) -> None:
        if ticket is self._ticket:
            self._ticket = None
            callback(outcome)


def timer(parent: QObject, milliseconds: int, slot: Callable[[], object], *, repeat: bool = False) -> QTimer:
    """Not yet started."""
    made = QTimer(parent)
    made.setInterval(milliseconds)
    made.setSingleShot(not repeat)
    made.timeout.connect(slot)
    return made
