"""Opens files, reads events and reconstructs them off the GUI thread, and answers only the newest request."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from PyQt6.QtCore import QObject, Qt, QTimer, pyqtSignal

import recon
from app.model.session_worker import Worker
from recon import Event, Geometry, InputError, Overrides, Settings, Trace

_CACHED_TRACES = 8
_PAINT_MS = 10  # neighbours wait until painting has begun and so ended, because they would share the GIL with it


class EventSource(Protocol):
    """What the window needs of an open file."""

    @property
    def geometry(self) -> Geometry: ...

    def __len__(self) -> int: ...

    def __getitem__(self, position: int, /) -> Event: ...


class Request(NamedTuple):
    position: int
    settings: Settings
    overrides: Overrides


class Loader(QObject):
    """Reading has a thread of its own, so that hits reach the screen while the engine compiles."""

    event_read = pyqtSignal(object, object)  # Request, Event
    reconstructed = pyqtSignal(object, object)  # Request, Trace
    crashed = pyqtSignal(object)  # an exception that is the program's fault
    _posted = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._opener, self._reader, self._engine = Worker("open"), Worker("read"), Worker("reconstruct")
        self._source: EventSource | None = None
        self._traces: OrderedDict[Request, Trace] = OrderedDict()
        self._wanted: Request | None = None
        self._neighbours: list[Request] = []
        self._opening: object = None
        self._closed = self._engine_loaded = False
        self._after_painting = QTimer(self)
        self._after_painting.setSingleShot(True)
        self._after_painting.timeout.connect(self._prefetch)
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def open(self, work: Callable[[], object], done: Callable[..., None], failed: Callable[[Exception], None]) -> None:
        """Run `work` in the background, and pass on its outcome unless another file is asked for meanwhile."""
        ticket = self._opening = object()

        def answer(callback: Callable[..., None], outcome: object) -> None:
            if ticket is self._opening:
                callback(outcome)

        def job() -> None:
            try:
                self._post(answer, done, work())
            except Exception as error:
                self._post(answer, failed, error)

        self._opener.replace([job])

    def use(self, source: EventSource) -> None:
        self._source, self._wanted, self._opening = source, None, None
        self._traces.clear()
        self._neighbours = []

    def fetch(self, request: Request, neighbours: Iterable[Request]) -> None:
        """Answer `request` through the signals, then prepare its neighbours."""
        self._wanted, self._neighbours = request, list(neighbours)
        self._engine.replace([])
        if request in self._traces:
            self._post(self._finish, self._source, request, self._traces[request])
        elif self._source is not None:
            self._reader.replace([partial(self._read, self._source, request)])

    def close(self, timeout: float) -> bool:
        """Stop, and say whether every thread ended in time."""
        self._closed = True
        ended = [worker.stop(timeout) for worker in (self._opener, self._reader, self._engine)]
        return all(ended)

    # In the background

    def _read(self, source: EventSource, request: Request) -> None:
        self._post(self._start_engine, source, request, _read_event(source, request.position))

    def _reconstruct(self, source: EventSource, request: Request, event: Event | None = None) -> None:
        event = _read_event(source, request.position) if event is None else event
        try:
            run = partial(recon.reconstruct, event, source.geometry, request.settings, overrides=request.overrides)
            trace = run()
            if not self._engine_loaded:  # that trace's times are those of loading the engine
                trace, self._engine_loaded = run(), True
        except Exception as error:
            self._post(self._fail, source, request, error)
        else:
            self._post(self._finish, source, request, trace)

    def _post(self, callback: Callable[..., None], *arguments: object) -> None:
        if not self._closed:
            self._posted.emit(partial(callback, *arguments))

    # Back on the GUI thread

    def _deliver(self, callback: Callable[[], None]) -> None:
        if not self._closed:
            callback()

    def _start_engine(self, source: EventSource, request: Request, event: Event) -> None:
        if source is self._source and request == self._wanted:
            self._engine.replace([partial(self._reconstruct, source, request, event)])
            self.event_read.emit(request, event)

    def _finish(self, source: EventSource, request: Request, trace: Trace) -> None:
        if source is not self._source:
            return
        self._traces[request] = trace
        self._traces.move_to_end(request)
        while len(self._traces) > _CACHED_TRACES:
            self._traces.popitem(last=False)
        if request == self._wanted:
            self._wanted = None
            self.reconstructed.emit(request, trace)
            self._after_painting.start(_PAINT_MS)

    def _prefetch(self) -> None:
        if self._wanted is None and self._source is not None and not self._closed:
            missing = [neighbour for neighbour in self._neighbours if neighbour not in self._traces]
            self._engine.replace([partial(self._reconstruct, self._source, neighbour) for neighbour in missing])

    def _fail(self, source: EventSource, request: Request, error: Exception) -> None:
        if source is self._source and request == self._wanted:
            self._wanted = None
            self.crashed.emit(error)


def _read_event(source: EventSource, position: int) -> Event:
    """A file that has gone bad since it was opened gives an event that says so."""
    try:
        return source[position]
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"Cannot read entry {position}: {error}"
        none = np.zeros(0, np.int64)
        return Event(module=none, view=none, straw=none, radius=np.zeros(0), number=position + 1, fault=cause)
