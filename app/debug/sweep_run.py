"""Reconstructs the same events under several values of one setting, in the background. No widgets."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.background.process import EngineProcess
from app.model.session import Session
from app.model.source import EventSource
from app.model.task import Task
from recon import InputError, Settings
from recon.base.arrays import Records
from recon.diagnosis.changes import applied, rounded
from recon.settings.declaration import Declaration, Value

_POINTS = 7
# Events that every value gets in its turn, so that the plots fill evenly: few at first, for an early picture.
_FIRST_CHUNK, _CHUNK = 20, 400


class Point(NamedTuple):
    value: Value
    rows: Records


def usual_range(item: Declaration, value: float) -> tuple[float, float]:
    """About the value. Where that switches a cut off, about a preset's value."""
    low, high = item.limits or (-math.inf, math.inf)
    centre = next((float(each) for each in (value, item.tuned, item.paper) if each and low < float(each) < high), value)
    if item.unit == "rad" or (item.unit == "MeV/c" and centre > 20):  # the edge of a window, seen mostly from outside
        step = math.radians(3) if item.unit == "rad" else 4.0 * max(1, round(centre / 100))
        ends = sorted(centre + step * (-1 if item.name.endswith("_min") else 1) * n for n in (-1, _POINTS - 2))
    else:
        ends = sorted((centre / 3, 3 * centre)) if centre else [0.0, 1.0]
    return max(rounded(item, ends[0]), low), min(rounded(item, ends[1]), high)


def values_of(item: Declaration, settings: Settings, low: float, high: float) -> list[Value]:
    """Those that the other settings allow, with the current one if it is in the range."""
    values: list = [False, True] if isinstance(item.tuned, bool) else list(item.choices)
    if not values:
        spaced = np.geomspace if low > 0 and high > 5 * low else np.linspace
        now, inner = getattr(settings, item.name), (rounded(item, each) for each in spaced(low, high, _POINTS)[1:-1])
        ends = (type(item.tuned)(end) for end in (low, high))
        values = sorted({*ends, *(each for each in inner if low < each < high), *[now] * (low <= now <= high)})
    return [value for value in values if applied(settings, {item.name: value})]


class SweepRun(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.name, self.problem = "", ""
        self.settings: Settings | None = None  # the others, as they were when it began
        self.points: list[Point] = []  # all over the same events
        self.wanted = 0
        self._session, self._task, self._process = session, Task("sweep", self), EngineProcess()
        session.file_changed.connect(self._forget)

    @property
    def running(self) -> bool:
        return self._task.busy

    @property
    def done(self) -> int:
        return len(self.points[0].rows) if self.points else 0

    @property
    def is_stale(self) -> bool:
        """Another setting has changed since."""
        now, then = self._session.settings, self.settings
        return then is not None and applied(now, {self.name: getattr(then, self.name)}) != then

    def start(self, name: str, values: list[Value], events: int) -> None:
        self._task.cancel()
        self.name, self.settings, self.points, self.problem = name, self._session.settings, [], ""
        if (file := self._session.file) is not None:
            self.wanted = min(events, len(file))
            variants = [self.settings.replace(**{name: value}) for value in values]
            stop = 0
            while stop < self.wanted:
                start, stop = stop, min(stop + min(max(stop, _FIRST_CHUNK), _CHUNK), self.wanted)
                work = partial(self._reconstruct, file, variants, start, stop)
                self._task.add(work, partial(self._take, values), self._fail)
        self.changed.emit()

    def stop(self, wait: float = 0.0) -> None:
        """What is done is kept."""
        self._task.cancel()
        self._process.stop()
        self._task.cancel(wait)
        self._process.stop()  # work that was still reading its events has started another
        self.changed.emit()

    def _forget(self) -> None:
        self.settings, self.points, self.problem = None, [], ""
        self.stop()

    def _reconstruct(self, file: EventSource, variants: list[Settings], start: int, stop: int) -> list[Records]:
        blocks, rows = list(file.blocks(_CHUNK, start, stop)), []
        for settings in variants:
            self._task.advance(0)
            rows.append(self._process.reconstruct(blocks, file.geometry, settings).rows)
        return rows

    def _take(self, values: list[Value], rows: list[Records]) -> None:
        if self.points:
            rows = [np.concatenate([point.rows, more]) for point, more in zip(self.points, rows, strict=True)]
        self.points = [Point(*point) for point in zip(values, rows, strict=True)]
        self.changed.emit() if self.running else self.stop()

    def _fail(self, error: Exception) -> None:
        self.problem = f"The sweep has stopped. {error}"
        self.stop()
        if not isinstance(error, InputError | OSError):
            self._session.crashed.emit(error)
