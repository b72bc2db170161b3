"""Reconstruction in a process of its own, at low priority.

A thread would not do: between its kernels the engine runs Python, and each of the hundreds of calls in a repaint
would wait for the GIL.
"""

import pickle
import signal
import threading
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import recon
from recon import Event, Geometry, InputError, Settings, Status
from recon.base.child import Child, ChildLost
from recon.records.table import Steps, TrackTable, step_lists
from recon.settings.declaration import Value
from recon.settings.user_step import FileCode, UserStep
from recon.steps.user.calling import Answer, call_here, called_by
from recon.steps.user.hits import Hits
from recon.steps.user.loading import Interrupted
from recon.study.calibration.health import Health
from recon.study.summary import blank_rows, summarise

STEP_SECONDS = 20
_HAS_ALARM = hasattr(signal, "SIGALRM")


class Chunk(NamedTuple):
    rows: np.ndarray  # these two make a TrackTable
    hits: np.ndarray
    health: Health  # its entries count from the chunk's first event
    problem: str  # the last event on which the engine itself failed
    step_lists: tuple[Steps, ...]  # those that the rows name by their codes


def reconstruct_chunk(
    blocks: Iterable[Iterable[Event]], geometry: Geometry, settings: Settings, crossings: bool = False
) -> Chunk:
    tables, traces, problem = [], {}, ""
    for entry, event in enumerate([event for block in blocks for event in block]):
        try:
            trace = recon.reconstruct(event, geometry, settings, record=False)
            tables.append(summarise(trace))
            traces[entry] = trace
        except Exception as error:  # one event must not cost the run
            row, identity = blank_rows(1), (event.number, event.run, event.subrun)
            row[["event", "run", "subrun", "nhit", "status"]] = *identity, len(event), Status.BAD_EVENT
            tables.append(TrackTable(row, np.zeros(0, np.int64)))
            problem = f"Event {event.number} counts as bad, since the engine failed on it: {error!r}"
    rows, hits = map(np.concatenate, zip(*tables, strict=True))
    health = Health.of(list(traces.values()), geometry, crossings=crossings)
    health.crossings["entry"] = np.array(list(traces), int)[health.crossings["entry"]]
    return Chunk(rows, hits, health, problem, tuple(step_lists(rows).values()))


class EngineProcess:
    """Starts when first called."""

    def __init__(self) -> None:
        self._process: Child | None = None
        self._lock = threading.Lock()
        self._step_files: set[FileCode] = set()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def reconstruct(
        self, blocks: Iterable[Iterable[Event]], geometry: Geometry, settings: Settings, crossings: bool = False
    ) -> Chunk:
        new = {step.code for step in settings.steps if isinstance(step.code, FileCode)} - self._step_files
        if {code.path for code in new} & {code.path for code in self._step_files}:
            self.stop()  # what the file imports may have changed with it
        self._step_files |= new
        with self._lock:
            process = self._process = self._process or Child(_answer, _prepare, is_low_priority=True)
        try:
            return process.ask(blocks, pickle.dumps(geometry), settings, crossings)
        except ChildLost as error:
            process.end()
            raise InputError(f"The background process ended unexpectedly, with status {process.status}") from error

    def stop(self) -> None:
        """From any thread. A call in progress fails, and the next starts a new process."""
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.end()


def _call_in_time(step: UserStep, hits: Hits, values: Mapping[str, Value]) -> Answer:
    """Nobody watches this process, so an event on which a user's step hangs must end by itself."""
    signal.setitimer(signal.ITIMER_REAL, STEP_SECONDS)
    try:
        return call_here(step, hits, values)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _interrupt(number: int, frame: object) -> None:
    raise Interrupted(f"it ran for more than {STEP_SECONDS} s")


@lru_cache(maxsize=2)
def _same_geometry(pickled: bytes) -> Geometry:
    """The engine keeps tables for each Geometry object, so a new copy with every chunk would fill its caches."""
    return pickle.loads(pickled)


def _answer(blocks: Iterable[Iterable[Event]], geometry: bytes, settings: Settings, crossings: bool) -> Chunk:
    with called_by(_call_in_time if _HAS_ALARM else call_here):
        return reconstruct_chunk(blocks, _same_geometry(geometry), settings, crossings)


def _prepare() -> None:
    if _HAS_ALARM:
        signal.signal(signal.SIGALRM, _interrupt)
