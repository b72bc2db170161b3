"""Films one event's demo into a GIF. Frames are drawn one at a time between the window's own work."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from PyQt6.QtCore import QObject, Qt, pyqtSignal
from PyQt6.QtGui import QImage

from app.demo.gif import GifWriter
from app.demo.script import Act
from app.demo.show import Show
from app.model.task import Cancelled, Task, timer
from app.theme import Theme
from recon import Trace

_BREATH_MS = 2


class Film(NamedTuple):
    size: tuple[int, int] = (960, 540)
    rate: float = 12.5  # frames a second
    colours: int = 127


def frames_of(acts: Sequence[Act], rate: float) -> Iterator[tuple[int, float, float]]:
    """Each frame's act, the progress of its motion, and the seconds for which it stands."""
    for index, act in enumerate(acts):
        count = round(act.moving * rate)
        for frame in range(count):
            yield index, frame / count, act.moving / count
        yield index, 1.0, act.resting


class Recording(QObject):
    progressed = pyqtSignal(int)  # frames drawn, of len(frames)
    finished = pyqtSignal(object)  # None, or the exception that stopped it: Cancelled after `cancel`

    def __init__(self, trace: Trace, theme: Theme, path: Path, film: Film, inputs: tuple[Path, ...] = ()) -> None:
        super().__init__()
        self.show = Show(theme)
        self.show.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        self.show.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.show.resize(*film.size)
        self.show.show()
        self.show.load(trace)
        self.frames = list(frames_of(self.show.acts, film.rate))
        self._path, self._inputs = path, inputs
        exact = sorted({*theme.series, theme.canvas, theme.track, theme.signal, theme.dropped, theme.calorimeter})
        self._writer, self._task = GifWriter(film.size, film.colours, exact), Task("gif", self)
        self._drawn = 0
        self._timer = timer(self, _BREATH_MS, self._draw, repeat=True)

    def start(self) -> None:
        self._timer.start()

    def cancel(self) -> None:
        if self._timer.isActive() or self._task.busy:
            self._finish(Cancelled())

    def _draw(self) -> None:
        if self._drawn == len(self.frames):
            self._timer.stop()
            save = partial(self._writer.save, self._path, self._inputs, self._task.advance)
            self._task.add(save, self._finish, self._finish)
            return
        index, progress, seconds = self.frames[self._drawn]
        try:
            self.show.show_moment(index, progress)
            frame = _as_pillow(self.show.grab().toImage())
        except Exception as error:  # left running, the timer would raise it again for ever
            self._finish(error)
            return
        self._drawn += 1
        self._task.add(partial(self._writer.add, frame, seconds), lambda _: None, self._finish)
        self.progressed.emit(self._drawn)

    def _finish(self, error: Exception | None) -> None:
        self._timer.stop()
        self._task.cancel()
        self.show.close()
        self.show.deleteLater()
        self.finished.emit(error)


def _as_pillow(image: QImage) -> Image.Image:
    image = image.convertToFormat(QImage.Format.Format_RGB888)
    bits = image.constBits()
    assert bits is not None
    data = bits.asstring(image.sizeInBytes())
    return Image.frombytes("RGB", (image.width(), image.height()), data, "raw", "RGB", image.bytesPerLine())
