"""Reconstructs the same events under several values of one setting, in the background. No widgets."""

import math
from collections.abc import Sequence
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
from recon.records.table import event_rows
from recon.settings.declaration import Declaration, Value

_POINTS = 7
_FAR = 20  # times the range: a value so far below it would squeeze all others into one place
# Events that every value gets in its turn, so that the plots fill evenly: few at first, for an early picture.
_FIRST_CHUNK, _CHUNK = 20, 400


class Point(NamedTuple):
    value: Value
    rows: Records


def usual_range(item: Declaration, known: Sequence[float]) -> tuple[float, float]:
    """About the first of the `known` values, and out to the others. If it switches a cut off, about a preset's."""
    low, high = item.limits or (-math.inf, math.inf)
    usable = (float(each) for each in (known[0], item.tuned, item.paper) if each and low < float(each) < high)
    centre = next(usable, known[0])
    if item.unit == "rad" or (item.unit == "MeV/c" and centre > 20):  # the edge of a window, seen mostly from outside
        step = math.radians(3) if item.unit == "rad" else 4.0 * max(1, round(centre / 100))
        ends = sorted(centre + step * (-1 if item.name.endswith("_min") else 1) * n for n in (-1, _POINTS - 2))
    else:
        ends = sorted((centre / 3, 3 * centre)) if centre else [0.0, 1.0]
    ends = [max(rounded(item, ends[0]), low), min(rounded(item, ends[1]), high)]
    ends += [each for each in known if each >= ends[0] - _FAR * (ends[1] - ends[0])]
    return min(ends), max(ends)


def is_geometric(low: float, high: float) -> bool:
    return bool(low > 0 and high > 5 * low)


def values_of(item: Declaration, settings: Settings, low: float, high: float, known: Sequence[float]) -> list[Value]:
    """Those that the other settings allow. Each `known` one in the range takes the place of any that is close to it."""
    values: list = [False, True] if isinstance(item.tuned, bool) else list(item.choices)
    if not values:
        scale = np.log if is_geometric(low, high) else np.asarray
        grid = (np.geomspace if is_geometric(low, high) else np.linspace)(low, high, _POINTS)
        fixed = [type(item.tuned)(each) for each in (low, high, *known) if low <= each <= high]
        inner = [each for each in (rounded(item, each) for each in grid[1:-1]) if low < each < high]
        step = scale(grid[1]) - scale(grid[0])
        values = sorted({*fixed, *(each for each in inner if np.abs(scale(fixed) - scale(each)).min() > step / 3)})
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
        return len(event_rows(self.points[0].rows)) if self.points else 0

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
