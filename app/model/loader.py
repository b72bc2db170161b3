"""Reads events and reconstructs them off the GUI thread, and answers only the newest request."""

from collections import OrderedDict
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

import recon
from app.model.source import EventSource
from app.model.task import Task, timer
from recon import Event, InputError, Overrides, Settings, Trace

_CACHED_TRACES = 8
_PAINT_MS = 10  # neighbours wait until painting has begun and so ended, because they would share the GIL with it


class Request(NamedTuple):
    position: int
    settings: Settings
    overrides: Overrides


class Loader(QObject):
    """Reading has a thread of its own, so that hits reach the screen while the engine compiles."""

    event_read = pyqtSignal(object, object)  # Request, Event
    reconstructed = pyqtSignal(object, object)  # Request, Trace
    crashed = pyqtSignal(object)  # an exception that is the program's fault

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._reader, self._engine = Task("read", self), Task("reconstruct", self)
        self._source: EventSource | None = None
        self._traces: OrderedDict[Request, Trace] = OrderedDict()
        self._wanted: Request | None = None
        self._neighbours: list[Request] = []
        self._engine_loaded = False
        self.compiled: tuple[int, int] | None = None
        self._after_painting = timer(self, _PAINT_MS, self._prefetch)
        self._from_cache = timer(self, 0, self._answer_from_cache)

    def use(self, source: EventSource | None) -> None:
        self._source, self._wanted, self._neighbours = source, None, []
        self._reader.cancel()
        self._engine.cancel()
        self._traces.clear()

    def remember(self, position: int, trace: Trace) -> None:
        """Answer with this trace whenever its settings are asked for."""
        self._traces[Request(position, trace.settings, trace.overrides)] = trace

    def fetch(self, request: Request, neighbours: Iterable[Request]) -> None:
        """Answer `request` through the signals, then prepare its neighbours."""
        self._wanted, self._neighbours = request, list(neighbours)
        self._engine.drop_waiting()
        if request in self._traces:
            self._traces.move_to_end(request)
            self._from_cache.start()
        elif self._source is not None:
            read = partial(_read_event, self._source, request.position)
            self._reader.start(read, partial(self._on_read, request), partial(self._fail, request))

    def close(self, timeout: float) -> bool:
        """Stop, and say whether every thread ended in time."""
        self.use(None)
        return all([self._reader.cancel(timeout), self._engine.cancel(timeout)])

    def _answer_from_cache(self) -> None:
        if self._wanted is not None and self._wanted in self._traces:
            self._finish(self._wanted, self._traces[self._wanted])

    def _on_read(self, request: Request, event: Event) -> None:
        if request == self._wanted:
            self._queue(request, event)
            self.event_read.emit(request, event)

    def _queue(self, request: Request, event: Event | None = None) -> None:
        if self._source is not None:
            work = partial(self._reconstruct, self._source, request, event)
            self._engine.add(work, partial(self._finish, request), partial(self._fail, request))

    def _reconstruct(self, source: EventSource, request: Request, event: Event | None) -> Trace:
        """In the background."""
        from recon.study.compiling import compiling_engine

        event = _read_event(source, request.position) if event is None else event
        run = partial(recon.reconstruct, event, source.geometry, request.settings, overrides=request.overrides)
        try:
            with compiling_engine(source.geometry, request.settings, progress=self._note_compiled):
                trace = run()
        finally:
            self.compiled = None
        if not self._engine_loaded:  # that trace's times are those of loading the engine
            trace, self._engine_loaded = run(), True
        return trace

    def _note_compiled(self, ready: int, total: int) -> None:
        self.compiled = ready, total

    def _finish(self, request: Request, trace: Trace) -> None:
        self._traces[request] = trace
        while len(self._traces) > _CACHED_TRACES:
            self._traces.popitem(last=False)
        if request == self._wanted:
            self._wanted = None
            self.reconstructed.emit(request, trace)
            self._after_painting.start()

    def _prefetch(self) -> None:
        if self._wanted is None:
            self._engine.drop_waiting()
            for neighbour in self._neighbours:
                if neighbour not in self._traces:
                    self._queue(neighbour)

    def _fail(self, request: Request, error: Exception) -> None:
        if request == self._wanted:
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
