"""Reconstruction in a process of its own, at low priority.

A thread would not do: between its kernels the engine runs Python, and each of the hundreds of calls in a repaint
would wait for the GIL. Nor would `multiprocessing`, which runs again the script that opened the window.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import recon
from recon import Event, Geometry, InputError, Settings, Status
from recon.records.table import Steps, step_lists
from recon.study.summary import blank_rows, occupancy, summarise


class Chunk(NamedTuple):
    rows: np.ndarray
    occupancy: np.ndarray
    problem: str  # the last event on which the engine itself failed
    step_lists: tuple[Steps, ...]  # those that the rows name by their codes


def reconstruct_chunk(blocks: Iterable[Iterable[Event]], geometry: Geometry, settings: Settings) -> Chunk:
    events = [event for block in blocks for event in block]
    rows, problem = blank_rows(len(events)), ""
    for index, event in enumerate(events):
        try:
            rows[index] = summarise(recon.reconstruct(event, geometry, settings, record=False))
        except Exception as error:  # one event must not cost the run
            identity = event.number, event.run, event.subrun
            rows[["event", "run", "subrun", "nhit", "status"]][index] = *identity, len(event), Status.BAD_EVENT
            problem = f"Event {event.number} counts as bad, since the engine failed on it: {error!r}"
    return Chunk(rows, occupancy(events, geometry), problem, tuple(step_lists(rows).values()))


class EngineProcess:
    """Starts when first called. It ends with its input, so it cannot outlive a window that is killed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen | None = None
        self._lock = threading.Lock()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def reconstruct(self, blocks: Iterable[Iterable[Event]], geometry: Geometry, settings: Settings) -> Chunk:
        with self._lock:
            process = self._process = self._process or _start()
        assert process.stdin and process.stdout
        try:
            pickle.dump((blocks, geometry, settings), process.stdin)
            process.stdin.flush()
            return Chunk(*pickle.load(process.stdout))
        except (OSError, ValueError, EOFError, pickle.UnpicklingError) as error:
            _end(process)
            raise InputError(f"The background process ended unexpectedly, with status {process.returncode}") from error

    def stop(self) -> None:
        """From any thread. A call in progress fails, and the next starts a new process."""
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            _end(process)


def _start() -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OMP_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _end(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C in the terminal is for the window
    if hasattr(os, "nice"):
        os.nice(15)
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a library prints stays out of the answers
        while True:
            pickle.dump(tuple(reconstruct_chunk(*pickle.load(sys.stdin.buffer))), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
