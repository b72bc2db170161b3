"""One event's demo as an MP4 or a GIF: at once, or frame by frame while the window runs."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from queue import Empty, Queue
from typing import NamedTuple

from PIL import Image
from PyQt6.QtCore import QObject, Qt, pyqtSignal
from PyQt6.QtGui import QImage

from app.demo.encoding import Frame, GifWriter, write_mp4
from app.demo.script import Act, featured
from app.demo.show import Show
from app.model.session import Session
from app.model.task import Cancelled, Task, timer
from app.theme import Theme
from recon import InputError, Trace
from recon.base.atomic import check_output
from recon.io.writer import output_format

Moment = tuple[int, float, float]  # an act, the progress of its motion, and the seconds for which it stands
_SMALLEST, _LARGEST_SIDE = (480, 270), 4096
_BREATH_MS = 2
_BACKLOG = 4  # frames that may wait for the writer


class Film(NamedTuple):
    size: tuple[int, int] = (960, 540)
    rate: float = 12.5  # frames a second
    colours: int = 127  # of a GIF

    @staticmethod
    def of(path: Path, size: tuple[int, int] | None = None) -> "Film":
        """What suits the format that the name asks for."""
        film = Film((1280, 720), 25.0) if output_format(path, "mp4", "gif") == "mp4" else Film()
        if size is not None and not all(
            low <= side <= _LARGEST_SIDE for low, side in zip(_SMALLEST, size, strict=True)
        ):
            raise InputError(
                f"A film must be from {_SMALLEST[0]}x{_SMALLEST[1]} to {_LARGEST_SIDE}x{_LARGEST_SIDE} pixels"
            )
        return film._replace(size=size or film.size)


def frames_of(acts: Sequence[Act], rate: float) -> Iterator[Moment]:
    for index, act in enumerate(acts):
        count = round(act.moving * rate)
        for frame in range(count):
            yield index, frame / count, act.moving / count
        yield index, 1.0, act.resting


def hidden_show(trace: Trace, theme: Theme, film: Film) -> Show:
    show = Show(theme)
    show.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    show.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
    show.resize(*film.size)
    show.show()
    show.load(trace)
    return show


def shoot(show: Show, moment: Moment) -> Frame:
    index, progress, seconds = moment
    show.show_moment(index, progress)
    image = show.grab().toImage().convertToFormat(QImage.Format.Format_RGB888)
    bits = image.constBits()
    assert bits is not None
    data = bits.asstring(image.sizeInBytes())
    return Image.frombytes("RGB", (image.width(), image.height()), data, "raw", "RGB", image.bytesPerLine()), seconds


def write_film(
    path: Path, frames: Iterable[Frame], film: Film, theme: Theme, inputs: tuple[Path, ...] = (),
    advance: Callable[[], object] = lambda: None,
) -> None:  # fmt: skip
    """On any thread. If `advance` or `frames` raises, no file is left."""
    check_output(path, inputs)
    if output_format(path, "mp4", "gif") == "mp4":
        write_mp4(path, frames, film.size, film.rate, inputs, advance)
        return
    exact = sorted({theme.canvas, theme.text, theme.track, theme.signal, theme.dropped, theme.calorimeter})
    writer = GifWriter(film.size, film.colours, exact)
    for frame in frames:
        writer.add(*frame)
    writer.save(path, inputs, advance)


def film_event(session: Session, path: Path, film: Film) -> None:
    """From start to end, where there is no window to keep alive."""
    trace = featured(session)
    assert trace is not None
    show, hook = hidden_show(trace, session.theme, film), sys.excepthook
    raised: list[BaseException] = []

    def frames() -> Iterator[Frame]:
        for moment in frames_of(show.acts, film.rate):
            frame = shoot(show, moment)
            if raised:
                raise raised[0]
            yield frame

    # What is raised while Qt paints, as by Ctrl-C, comes only to this hook.
    sys.excepthook = lambda kind, error, traceback: raised.append(error)
    try:
        write_film(path, frames(), film, session.theme)
    finally:
        sys.excepthook = hook
        show.close()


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
