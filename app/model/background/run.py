"""Keeps the whole file reconstructed under the session's settings, and under those that they are compared with."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.background.kept import KeptRun, events_key
from app.model.background.process import EngineProcess
from app.model.background.run_table import CHUNK_EVENTS, RunTable, table_from
from app.model.session import Session
from app.model.source import EventSource
from app.model.task import Task, timer
from recon import InputError, Settings

_MOST_PROCESSES = 4
_SETTLE_MS = 400  # a setting that is being dragged starts no run for each value on the way
_IDLE_MS = 20_000  # idle processes wait this long for the next change of settings, then give back their memory
_STUCK_MS = 2000  # work for a user's step that has since changed gets this long to end by itself
_SPARE_RESULTS, _SPARE_BYTES = 4, 64 * 2**20


class _Lane:
    """A process, and the thread that reads events for it and waits for its answers."""

    def __init__(self, parent: QObject) -> None:
        self.task, self.process = Task("run", parent), EngineProcess()
        self.job: tuple[RunTable, int] | None = None

    def halt(self, wait: float = 0.0) -> None:
        self.job = None
        self.task.cancel()
        self.process.stop()
        self.task.cancel(wait)


class BackgroundRun(QObject):
    results_replaced = pyqtSignal()  # `results` or `reference` is another object
    progressed = pyqtSignal()  # more rows are filled
    state_changed = pyqtSignal()  # `running` or `problem`
    adopted = pyqtSignal(object)  # the RunTable made from a results file, or the InputError that refused it

    def __init__(self, session: Session, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.results: RunTable | None = None
        self.reference: RunTable | None = None
        self.earlier: RunTable | None = None  # under other settings; it stands in where `results` is not yet filled
        self.stopped = False
        self.problem = ""
        self._events_key: Callable[[], str | None] = lambda: None
        self._recaller, self._adopter = Task("recall", self), Task("results", self)
        self._recalling: RunTable | None = None
        self._session = session
        self._known: dict[Settings, RunTable] = {}
        self._urgent: list[int] = []
        self._surveyed: RunTable | None = None
        self._engine_ready = False
        self._pace: deque[float] = deque(maxlen=20)
        self._lanes = [_Lane(self) for _ in range(process_count())]
        self._settle = timer(self, _SETTLE_MS, self._follow)
        self._idle = timer(self, _IDLE_MS, self._halt)
        self._stuck = timer(self, _STUCK_MS, self._end_stuck_work)
        session.file_changed.connect(self._on_file)
        session.results_named.connect(self.adopt)
        self._recaller.progressed.connect(self.progressed)
        session.settings_changed.connect(self._settle.start)
        session.busy_changed.connect(self._on_busy)
        if session.file is not None:
            self._on_file()
            self._on_busy()

    @property
    def running(self) -> bool:
        """Until the last rows have been announced, which is a little after their thread has filled them in."""
        unannounced = any(lane.job[0] in self._wanted for lane in self._lanes if lane.job)
        unannounced |= self._recaller.busy or self._adopter.busy
        return not self.stopped and (unannounced or self.progress[0] < self.progress[1])

    @property
    def progress(self) -> tuple[int, int]:
        """Events done and events in all, counted once for each set of settings."""
        return sum(results.done for results in self._wanted), sum(len(results.rows) for results in self._wanted)

    @property
    def seconds_left(self) -> float | None:
        if len(self._pace) < 3:
            return None
        done, total = self.progress
        return (total - done) / CHUNK_EVENTS * (self._pace[-1] - self._pace[0]) / (len(self._pace) - 1)

    def stop(self) -> None:
        """What is done is kept, and `resume` goes on from there."""
        self.stopped = True
        self._halt()
        self._idle.start()  # a job that was still reading its events starts a process after all
        self.progressed.emit()  # one that had just ended has filled its rows, and will not say so now
        self.state_changed.emit()

    def resume(self) -> None:
        self.stopped, self.problem = False, ""
        self._dispatch()
        self.state_changed.emit()

    def toggle(self) -> None:
        if self.running:
            self.stop()
        else:
            self.resume()

    def compare_with(self, settings: Settings | None) -> None:
        if self._session.file is not None:
            self.reference = None if settings is None else self._results_for(settings)
            self._replaced()

    def adopt(self, path: Path) -> None:
        """Take the rows of a results file, and with them its settings. `adopted` tells how it went."""
        if (file := self._session.file) is not None:
            work = partial(table_from, file, path, self._session.settings, self._adopter.advance)
            self._adopter.start(work, self._on_adopted, self._on_refused)
            self.state_changed.emit()

    def start_afresh(self) -> None:
        """Forget what these settings gave, here and on disk."""
        if (results := self.results) is not None:
            if results.kept is not None:
                results.kept.forget()
            results.kept = None
            del self._known[results.settings]
            self.stopped, self.problem = False, ""
            self.reference = None if self.reference is results else self.reference
            self._follow()

    def hurry(self, positions: Iterable[int]) -> bool:
        """Do these events first, since the user is looking at their rows. True if any is still to do."""
        self._urgent = list(dict.fromkeys(position // CHUNK_EVENTS for position in positions))
        return self.results is None or bool(self.results.waiting[self._urgent].any())

    def survey(self) -> None:
        """A results file does not say which wires its tracks crossed, so reconstruct enough of its events for that."""
        if self._surveyed is not self.results:
            self._surveyed = self.results
            self._dispatch()

    def close(self) -> None:
        self.stopped = True
        self._settle.stop()
        self._recaller.cancel(0.2)
        self._adopter.cancel(0.2)
        self._halt(wait=0.5)

    @property
    def _wanted(self) -> list[RunTable]:
        return [results for results in dict.fromkeys((self.results, self.reference)) if results is not None]

    def _on_file(self) -> None:
        for lane in self._lanes:
            if lane.job and lane.job[0].settings.steps:  # it may never end
                lane.halt()
            lane.task.cancel()
            lane.job = None
        self._recaller.cancel()
        self._adopter.cancel()
        self._known, self._urgent, self._recalling, self._surveyed, self.earlier = {}, [], None, None, None
        if (file := self._session.file) is not None:
            self._events_key = cache(partial(events_key, file))
        self.results, self.reference, self.stopped, self.problem = None, None, False, ""
        self._follow()

    def _on_busy(self) -> None:
        # The first event compiles the engine and caches it. A process started sooner would compile it again.
        if not self._engine_ready and self._session.position is not None and not self._session.busy:
            self._engine_ready = True
            self._dispatch()

    def _follow(self) -> None:
        if self._session.file is not None:
            before, self.results = (self.results, self.earlier), self._results_for(self._session.settings)
            others = [each for each in before if each is not None and each is not self.results and each.done]
            self.earlier = max(others, key=lambda results: results.done, default=None)
            self._replaced()

    def _results_for(self, settings: Settings) -> RunTable:
        if settings not in self._known:
            self._known[settings] = RunTable(len(self._session.file or ()), self._session.geometry, settings)
        return self._known[settings]

    def _replaced(self) -> None:
        # Earlier results are kept so that undoing an edit costs nothing: those that took most work, then the newest.
        spare = [results for results in reversed(self._known.values()) if results not in self._wanted]
        spare.sort(key=lambda results: -results.done)
        size = spare[0].rows.nbytes + spare[0].health.crossings.nbytes if spare else 0
        room = int(np.clip(_SPARE_BYTES // max(size, 1), 1, _SPARE_RESULTS))
        for results in spare[room:]:
            del self._known[results.settings]
        self.results_replaced.emit()
        self._dispatch()
        self._stuck.start()
        self.state_changed.emit()

    def _end_stuck_work(self) -> None:
        for lane in self._lanes:
            if lane.job and lane.job[0].settings.steps and lane.job[0] not in self._wanted:
                lane.halt()
                self._dispatch()

    def _recall_next(self) -> None:
        results = next((results for results in self._wanted if not results.is_recalled), None)
        if results is not None and results is not self._recalling:
            self._recalling, work = results, partial(_recall, results, self._events_key, self._recaller.advance)
            self._recaller.start(work, self._on_recalled, self._on_failed)

    def _on_recalled(self, _: None) -> None:
        self._recalling = None
        self._dispatch()
        self.progressed.emit()
        self.state_changed.emit()

    def _on_adopted(self, results: RunTable) -> None:
        self._known[results.settings] = results
        self._session.set_settings(results.settings)
        self._settle.stop()
        self._follow()
        self.adopted.emit(results)

    def _on_refused(self, error: Exception) -> None:
        self._dispatch()
        self.state_changed.emit()
        (self.adopted if isinstance(error, InputError) else self._session.crashed).emit(error)

    def _dispatch(self) -> None:
        self._recall_next()
        if self.stopped or not self._engine_ready or self._adopter.busy or (file := self._session.file) is None:
            return
        for lane in self._lanes:
            if lane.job is None and (job := self._next_job()):
                lane.job = job
                work = partial(_reconstruct, lane.process, file, *job)
                lane.task.start(work, partial(self._on_done, lane), self._on_failed)
        if any(lane.job for lane in self._lanes):
            self._idle.stop()
        else:
            self._pace.clear()
            self._idle.start()

    def _next_job(self) -> tuple[RunTable, int] | None:
        """From the event on screen onward, where the user goes next.

        The two sides of a comparison advance over the same events, so that it can be read before they end.
        """
        taken = [lane.job for lane in self._lanes]
        jobs = [(self.results, chunk) for chunk in self._urgent if self.results is not None]
        here = (self._session.wanted_position or 0) // CHUNK_EVENTS
        sides = sorted(self._wanted, key=lambda results: results.done)
        for results in sides:
            for waiting in (results.waiting & ~sides[-1].waiting, results.waiting):
                chunks = np.flatnonzero(waiting)
                jobs += [(results, int(chunk)) for chunk in np.roll(chunks, -chunks.searchsorted(here))[: len(taken)]]
        jobs = [job for job in jobs if job[0].is_recalled and job[0].waiting[job[1]]]
        if (own := self.results) is not None and own is self._surveyed and own.is_recalled and own.wants_crossings:
            jobs += [(own, int(chunk)) for chunk in np.flatnonzero(own.unseen)[: len(taken)]]
        return next((job for job in jobs if job not in taken), None)

    def _on_done(self, lane: _Lane, problem: str) -> None:
        lane.job = None
        self.problem = problem or self.problem
        self._pace.append(time.monotonic())
        self._dispatch()
        self.progressed.emit()
        if problem or not self.running:
            self.state_changed.emit()

    def _on_failed(self, error: Exception) -> None:
        self.problem, self._recalling = f"The run has stopped. {error}", None
        self.stop()
        if not isinstance(error, InputError | OSError):
            self._session.crashed.emit(error)

    def _halt(self, wait: float = 0.0) -> None:
        self._idle.stop()
        self._pace.clear()
        for lane in self._lanes:
            lane.halt(wait)


def _reconstruct(process: EngineProcess, file: EventSource, results: RunTable, index: int) -> str:
    blocks = list(file.blocks(CHUNK_EVENTS, *results.span(index)))
    chunk = process.reconstruct(blocks, file.geometry, results.settings, results.wants_crossings)
    if results.fill(index, chunk) and (kept := results.kept) is not None:
        kept.add(index, chunk)
    return chunk.problem


def _recall(results: RunTable, key: Callable[[], str | None], advance: Callable[[int], object]) -> None:
    results.kept = KeptRun.of(key(), results.geometry, results.settings)
    for index, chunk in results.kept.recall() if results.kept else ():
        results.fill(index, chunk)
        advance(1)
    results.origin = "kept from before" * results.complete
    results.is_recalled = True


def process_count() -> int:
    """One core is left to the window."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(max(cores - 1, 1), _MOST_PROCESSES)
