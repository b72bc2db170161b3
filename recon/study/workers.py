"""Workers on this machine.

The standard library's process pools cannot both notice a dead worker and kill a busy one without a risk of hanging.
Here each worker has a pipe of its own and shares no lock, so any of them can be killed at any moment.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import wait
from queue import SimpleQueue
from typing import Any, NamedTuple

# Tasks handed out for each worker: enough to ride out a slow one, and few enough for memory to stay flat.
TASKS_AHEAD = 4
_MOST_PROCESSES_ON_WINDOWS = 61
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_endings: set[Callable[[], None]] = set()


class WorkerError(RuntimeError):
    """Workers were lost, through no fault of the input."""


class Workers(NamedTuple):
    submit: Callable[[Any], Any]  # gives something with a `result()`
    capacity: Callable[[], int]  # how many tasks to keep handed out


@contextmanager
def child_process(kill: Callable[[], object], reap: Callable[[], object]) -> Iterator[None]:
    """Ends a child when the block ends, or at `end_children`."""

    def end() -> None:
        kill()
        reap()

    _endings.add(end)
    try:
        yield
    finally:
        end()
        _endings.discard(end)


def end_children() -> None:
    """For a program that must leave without unwinding. Any thread may call it."""
    for end in list(_endings):
        end()


@contextmanager
def local_workers(function: Callable[[Any], Any], jobs: int, threads: bool) -> Iterator[Workers]:
    with ExitStack() as stack:
        pool = _ProcessPool()
        # A container may allow few processes, or none.
        with suppress(OSError):
            for _ in range(0 if threads else jobs):
                if sys.platform != "win32" or len(pool.owed) < _MOST_PROCESSES_ON_WINDOWS:
                    pool.owed[stack.enter_context(_worker(function))] = deque()
        if pool.owed:
            yield Workers(pool.submit, lambda: TASKS_AHEAD * len(pool.owed))
            return
        executor = ThreadPoolExecutor(jobs, "batch")
        stack.callback(executor.shutdown, cancel_futures=True)
        yield Workers(lambda task: executor.submit(function, task), lambda: TASKS_AHEAD * jobs)


class _Answer:
    def __init__(self, pool: "_ProcessPool") -> None:
        self.pool, self.message = pool, b""

    def result(self) -> Any:
        while not self.message:
            self.pool.collect(None)
        value, error = pickle.loads(self.message)
        if error is not None:
            raise error
        return value


class _ProcessPool:
    def __init__(self) -> None:
        self.owed: dict[Any, deque[_Answer]] = {}  # by each worker's pipe

    def submit(self, task: Any) -> _Answer:
        self.collect(0)
        pipe, message = min(self.owed, key=lambda pipe: len(self.owed[pipe])), pickle.dumps(task, -1)
        with _worker_alive():
            pipe.send_bytes(message)
        self.owed[pipe].append(answer := _Answer(self))
        return answer

    def collect(self, timeout: float | None) -> None:
        ready: list[Any] = wait(self.owed, timeout)
        for pipe in ready:
            with _worker_alive():
                message = pipe.recv_bytes()
            self.owed[pipe].popleft().message = message


@contextmanager
def _worker_alive() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError) as error:
        raise WorkerError("A worker process ended suddenly, perhaps for want of memory. Try fewer jobs.") from error


@contextmanager
def _worker(function: Callable[[Any], Any]) -> Iterator[Any]:
    """Gives the pipe to a new worker."""
    # A fork inherits the loaded kernels and starts at once, but is safe only on Linux and without threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1 and "PyQt6.QtCore" not in sys.modules
    context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(function, theirs), daemon=True)
    with ours, ExitStack() as stack:
        with theirs, _signals_held():
            process.start()
            stack.enter_context(child_process(process.kill, process.join))
        yield ours


@contextmanager
def _signals_held() -> Iterator[None]:
    """A new worker inherits this, so that Ctrl-C cannot strike before it has chosen to ignore it."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _serve(function: Callable[[Any], Any], pipe: Any) -> None:
    # Ctrl-C reaches the whole group, and it is for the parent to wind up.
    signal.set_wakeup_fd(-1)
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    tasks: SimpleQueue[bytes] = SimpleQueue()
    answers: SimpleQueue[bytes] = SimpleQueue()
    # With a thread for each direction, neither side waits while the other is busy.
    exit_after(lambda: _relay(pipe.recv_bytes, tasks.put))
    exit_after(lambda: _relay(answers.get, pipe.send_bytes))
    if (parent := multiprocessing.parent_process()) is not None:
        exit_after(parent.join)
    while True:
        try:
            answers.put(pickle.dumps((function(pickle.loads(tasks.get())), None), -1))
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            answers.put(pickle.dumps((None, error)))


def _relay(take: Callable[[], bytes], give: Callable[[bytes], None]) -> None:
    while True:
        give(take())


def exit_after(waiting: Callable[[], object]) -> None:
    """End this process as soon as `waiting`, which runs in a thread, returns or fails."""

    def watch() -> None:
        try:
            waiting()
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
