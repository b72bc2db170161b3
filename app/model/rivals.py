"""The other programs' tracks of the whole file, and which two reconstructions are set side by side."""

from functools import partial

from PyQt6.QtCore import QObject, pyqtSignal

import recon
from app.model.session import Session
from app.model.task import Task
from recon.study.figures.comparison import Tracks
from recon.study.figures.run import Rivalry


class Rivals(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.known: list[Tracks] = []  # in the order of the file's `track_sources`
        self.pair: Rivalry | None = None
        self.problem = ""
        self._session, self._task = session, Task("tracks", self)
        session.file_changed.connect(self._on_file)
        self._on_file()

    @property
    def exist(self) -> bool:
        """The file has other tracks, though they may not have been read yet."""
        return bool(getattr(self._session.file, "track_sources", ()))

    @property
    def busy(self) -> bool:
        return self._task.busy

    def choose(self, first: int | None, second: int) -> None:
        """By place in `known`."""
        self.pair = Rivalry(None if first is None else self.known[first], self.known[second])
        self.changed.emit()

    def close(self) -> None:
        self._task.cancel(0.2)

    def _on_file(self) -> None:
        self._task.cancel()
        self.known, self.pair, self.problem = [], None, ""
        if self.exist and isinstance(file := self._session.file, recon.EventFile):
            self._task.start(partial(Tracks.in_file, file, self._task.advance), self._on_read, self._on_failed)
        self.changed.emit()

    def _on_read(self, known: list[Tracks]) -> None:
        self.known, self.pair = known, Rivalry.among(known)
        self.changed.emit()

    def _on_failed(self, error: Exception) -> None:
        self.problem = f"The other tracks cannot be read: {error}"
        self.changed.emit()
        if not isinstance(error, recon.InputError | OSError):
            self._session.crashed.emit(error)
