"""Workers on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, NamedTuple

# Tasks handed out for each worker: enough to ride out a slow one, and few enough for memory to stay flat.
TASKS_AHEAD = 4
_MOST_PROCESSES_ON_WINDOWS = 61
_worker_function: Callable[[Any], Any]


class WorkerError(RuntimeError):
    """Workers were lost, through no fault of the input."""


class Workers(NamedTuple):
    submit: Callable[[Any], Any]  # gives a future
    capacity: Callable[[], int]  # how many tasks to keep handed out


@contextmanager
def local_workers(function: Callable[[Any], Any], jobs: int, threads: bool) -> Iterator[Workers]:
    processes = None if threads else _process_pool(function, jobs)
    pool: Executor = processes or ThreadPoolExecutor(jobs, "batch")
    try:
        yield Workers(lambda task: pool.submit(_work if processes else function, task), lambda: TASKS_AHEAD * jobs)
    except BrokenProcessPool as error:
        raise WorkerError("A worker process ended suddenly, perhaps for want of memory. Try fewer jobs.") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _process_pool(function: Callable[[Any], Any], jobs: int) -> ProcessPoolExecutor | None:
    """None where the system has no semaphores to spare, as in some containers."""
    # A fork inherits the loaded kernels and starts at once, but is safe only on Linux and without threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1 and "PyQt6.QtCore" not in sys.modules
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    jobs = min(jobs, _MOST_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else jobs
    try:
        return ProcessPoolExecutor(jobs, context, _start_worker, (function,))
    except (OSError, NotImplementedError):
        return None


def _start_worker(function: Callable[[Any], Any]) -> None:
    global _worker_function
    _worker_function = function
    # Ctrl-C reaches the whole group, and it is for the parent to wind up.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _work(task: Any) -> Any:
    return _worker_function(task)
