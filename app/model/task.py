"""The one way to work off the GUI thread."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from PyQt6.QtCore import QObject, Qt, QTimer, pyqtSignal

T = TypeVar("T")
_REPORT_SECONDS = 0.05


class Cancelled(Exception):
    """Ends work that is no longer wanted."""


@dataclass(eq=False)
class _Work:
    run: Callable[[], Any]
    done: Callable[[Any], object]
    failed: Callable[[Exception], object]
    count: int = 0
    reported_at: float = 0.0


class Task(QObject):
    """Runs work in order on one thread, and gives each outcome to `done` or `failed` on the GUI thread.

    The thread is a daemon, because a compile cannot be interrupted and must not keep a closed window's process alive.
    """

    progressed = pyqtSignal(int)  # all that the running work has told `advance`
    _posted = pyqtSignal(object, object)

    def __init__(self, name: str, parent: QObject) -> None:
        super().__init__(parent)
        self._name = name
        self._unanswered: set[_Work] = set()
        self._waiting: deque[_Work] = deque()
        self._running: _Work | None = None
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        """An outcome is still to come."""
        return bool(self._unanswered)

    def start(self, work: Callable[[], T], done: Callable[[T], object], failed: Callable[[Exception], object]) -> None:
        """Do this in place of all earlier work, whose outcomes are discarded."""
        self.cancel()
        self.add(work, done, failed)

    def add(self, work: Callable[[], T], done: Callable[[T], object], failed: Callable[[Exception], object]) -> None:
        """Do this after the earlier work."""
        with self._lock:
            self._waiting.append(_Work(work, done, failed))
            self._unanswered.add(self._waiting[-1])
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name=self._name, daemon=True)
                self._thread.start()

    def drop_waiting(self) -> None:
        """Forget the work that has not begun. What is running is still answered."""
        with self._lock:
            self._unanswered.difference_update(self._waiting)
            self._waiting.clear()

    def cancel(self, wait: float = 0.0) -> bool:
        """Discard every outcome, and say whether the thread ended within `wait` seconds."""
        with self._lock:
            self._unanswered.clear()
            self._waiting.clear()
            thread = self._thread
        if thread is not None:
            thread.join(wait)
        return thread is None or not thread.is_alive()

    def advance(self, count: int = 1) -> None:
        """For long work to call as it goes. Raises Cancelled once its outcome is no longer wanted."""
        if (work := self._running) is None or work not in self._unanswered:
            raise Cancelled
        work.count += count
        if count and time.monotonic() > work.reported_at + _REPORT_SECONDS:
            work.reported_at = time.monotonic()
            self._post(work, partial(self.progressed.emit, work.count))

    def _serve(self) -> None:
        while True:
            with self._lock:
                self._running = work = self._waiting.popleft() if self._waiting else None
                if work is None:
                    self._thread = None
                    return
            try:
                answer = partial(work.done, work.run())
            except Exception as error:
                answer = partial(work.failed, error)
            self._post(work, partial(self._answer, work, answer))

    def _post(self, work: _Work, call: Callable[[], object]) -> None:
        if work in self._unanswered:
            with suppress(RuntimeError):  # Qt has deleted the task with its parent
                self._posted.emit(work, call)

    def _deliver(self, work: _Work, call: Callable[[], object]) -> None:
        if work in self._unanswered:
            call()

    def _answer(self, work: _Work, answer: Callable[[], object]) -> None:
        self._unanswered.discard(work)
        answer()


def timer(parent: QObject, milliseconds: int, slot: Callable[[], object], *, repeat: bool = False) -> QTimer:
    """Not yet started."""
    made = QTimer(parent)
    made.setInterval(milliseconds)
    made.setSingleShot(not repeat)
    made.timeout.connect(slot)
    return made
