"""Workers on this machine or on a Dask cluster. Those need no access to the files: events travel with the tasks."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from recon.base.child import Child, ChildLost
from recon.base.errors import InputError
from recon.base.version import __version__

# Tasks handed out for each worker: enough to ride out a slow one, and few enough for memory to stay flat.
TASKS_AHEAD = 4
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5


class WorkerError(RuntimeError):
    """Workers were lost, through no fault of the input."""


class Workers(NamedTuple):
    submit: Callable[[Any], Any]  # gives something with a `result()`
    capacity: Callable[[], int]  # how many tasks to keep handed out


@contextmanager
def local_workers(function: Callable[[Any], Any], jobs: int, threads: bool) -> Iterator[Workers]:
    with ExitStack() as stack:
        children: list[Child] = []
        # A container may allow few processes, or none.
        with suppress(OSError):
            for _ in range(0 if threads else jobs):
                children.append(stack.enter_context(Child(function, may_fork=True)))
        if not children:
            executor = ThreadPoolExecutor(jobs, "batch")
            stack.callback(executor.shutdown, cancel_futures=True)
            yield Workers(lambda task: executor.submit(function, task), lambda: TASKS_AHEAD * jobs)
            return

        def submit(task: Any) -> Any:
            return min(children, key=lambda child: child.backlog).submit(task)

        try:
            yield Workers(submit, lambda: TASKS_AHEAD * len(children))
        except ChildLost as error:
            raise WorkerError("A worker process ended suddenly, perhaps for want of memory. Try fewer jobs.") from error


@contextmanager
def cluster_workers(function: Callable[[Any], Any], address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask, the `cluster` extra. Install it with: pip install 'dask[distributed]'"
        ) from error
    if not address.strip():
        raise InputError("The scheduler's address is empty")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    counted, threads = time.monotonic(), sum(client.nthreads().values())

    def capacity() -> int:
        nonlocal counted, threads
        if time.monotonic() > counted + _RECOUNT_SECONDS:
            counted, threads = time.monotonic(), sum(client.nthreads().values())
        return TASKS_AHEAD * max(threads, 1)

    with _quiet("distributed.client"), client:
        if not threads:
            logging.getLogger(__name__).warning("The scheduler at %s has no workers yet. Waiting for one.", address)
        try:
            # As a task, not scattered data, the function can be made again when the worker that held it dies.
            shared = client.submit(_unpacked, pickle.dumps(function), __version__, pure=False)
            yield Workers(lambda task: client.submit(_work, shared, _Sealed(task), pure=False), capacity)
        except ModuleNotFoundError as error:
            raise InputError(f"The workers at {address} need Strawscope {__version__}: {error}") from error
        except Exception as error:
            lost = (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError)
            if isinstance(error, lost) or client.status != "running":
                raise WorkerError(f"The cluster at {address} gave up: {' '.join(str(error).split())}") from error
            raise


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Dask logs a traceback for each failure that it also raises."""
    logger = logging.getLogger(name)
    previous, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = previous


class _Sealed:
    """Keeps Dask from looking inside a task for graphs of its own."""

    def __init__(self, task: Any) -> None:
        self.task = task


def _unpacked(function: bytes, version: str) -> Callable[[Any], Any]:
    if version != __version__:
        raise InputError(f"A worker has Strawscope {__version__}, and this is {version}. Install the same on all.")
    return pickle.loads(function)


def _work(function: Callable[[Any], Any], sealed: _Sealed) -> Any:
    return function(sealed.task)
