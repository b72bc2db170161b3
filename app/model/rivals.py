"""The other programs' tracks of the whole file, and which two reconstructions are set side by side."""

from functools import partial
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

import recon
from app.model.session import Session
from app.model.task import Task
from recon.study.figures import OURS, Agreement, Reconstruction, agreement

_AT_ONCE = 10_000


class Pair(NamedTuple):
    """None stands for our own reconstruction, which is still being made."""

    first: Reconstruction | None
    second: Reconstruction

    @property
    def names(self) -> tuple[str, str]:
        return OURS if self.first is None else self.first.name, self.second.name

    def over(self, rows: np.ndarray) -> Agreement:
        return agreement(self.first or Reconstruction.of_rows(rows), self.second)


class Rivals(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.known: list[Reconstruction] = []  # in the order of the file's `track_sources`
        self.pair: Pair | None = None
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
        self.pair = Pair(None if first is None else self.known[first], self.known[second])
        self.changed.emit()

    def close(self) -> None:
        self._task.cancel(0.2)

    def _on_file(self) -> None:
        self._task.cancel()
        self.known, self.pair, self.problem = [], None, ""
        if self.exist and isinstance(file := self._session.file, recon.EventFile):
            self._task.start(partial(self._read, file), self._on_read, self._on_failed)
        self.changed.emit()

    def _read(self, file: "recon.EventFile") -> list[Reconstruction]:
        """In the background."""
        parts = []
        for start in range(0, max(len(file), 1), _AT_ONCE):
            parts.append(file.track_table(start, start + _AT_ONCE))
            self._task.advance(0)
        table = np.concatenate(parts)
        return [
            Reconstruction.of_tracks(name, table[table["source"] == index], file.covered_by(name))
            for index, name in enumerate(file.track_sources)
        ]

    def _on_read(self, known: list[Reconstruction]) -> None:
        """Whoever brings two versions wants those compared."""
        self.known = known
        self.choose(len(known) - 2 if len(known) > 1 else None, len(known) - 1)

    def _on_failed(self, error: Exception) -> None:
        self.problem = f"The other tracks cannot be read: {error}"
        self.changed.emit()
        if not isinstance(error, recon.InputError | OSError):
            self._session.crashed.emit(error)
