"""Makes a film while the window runs. Frames are drawn one at a time between its own work, and written on a thread."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from queue import Empty, Queue

from PyQt6.QtCore import QObject, pyqtSignal

from app.demo.film import Film, frames_of, hidden_show, shoot, write_film
from app.demo.mp4 import Frame
from app.model.task import Cancelled, Task, timer
from app.theme import Theme
from recon import Trace

_BREATH_MS = 2
_BACKLOG = 4  # frames that may wait for the writer


class Recording(QObject):
    progressed = pyqtSignal(int)  # frames drawn, of len(frames)
    finished = pyqtSignal(object)  # None, or the exception that stopped it: Cancelled after `cancel`

    def __init__(self, trace: Trace, theme: Theme, path: Path, film: Film, inputs: tuple[Path, ...] = ()) -> None:
        super().__init__()
        self.show = hidden_show(trace, theme, film)
        self.frames = list(frames_of(self.show.acts, film.rate))
        self._task, self._drawn = Task("film", self), 0
        self._write = partial(write_film, path, self._arriving(), film, theme, inputs, self._task.advance)
        self._waiting: Queue[Frame | None] = Queue(_BACKLOG)  # None ends the film
        self._timer = timer(self, _BREATH_MS, self._draw, repeat=True)

    def start(self) -> None:
        self._task.start(self._write, self._finish, self._finish)
        self._timer.start()

    def cancel(self) -> None:
        if self._task.busy:
            self._finish(Cancelled())

    def _draw(self) -> None:
        if self._waiting.full():
            return
        if self._drawn == len(self.frames):
            self._timer.stop()
            self._waiting.put(None)
            return
        try:
            self._waiting.put(shoot(self.show, self.frames[self._drawn]))
        except Exception as error:  # left running, the timer would raise it again for ever
            self._finish(error)
            return
        self._drawn += 1
        self.progressed.emit(self._drawn)

    def _arriving(self) -> Iterator[Frame]:
        """For the writer's thread."""
        while True:
            self._task.advance(0)
            try:
                frame = self._waiting.get(timeout=0.05)
            except Empty:
                continue
            if frame is None:
                return
            yield frame

    def _finish(self, error: Exception | None) -> None:
        self._timer.stop()
        self._task.cancel(wait=0.5)  # for the writer to take its partial file away
        self.show.close()
        self.show.deleteLater()
        self.finished.emit(error)
