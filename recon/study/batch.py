"""Runs a function over chunks of work, here or on a cluster, and gives the results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.records.event import Event
from recon.records.trace import Trace
from recon.settings import Settings
from recon.study.workers import Workers, cluster_workers, local_workers

Task = TypeVar("Task")
Result = TypeVar("Result")

# More would gain nothing, and a slip of the finger would fill the memory.
_MOST_JOBS_A_CORE = 4


def available_cores() -> int:
    """Those that this process may use, which a batch system can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def bare_traces(events: Iterable[Event], geometry: Geometry, settings: Settings) -> list[Trace]:
    """Not recorded. All are read first: one kind of work at a time keeps its code in the processor's caches."""
    from recon.steps.pipeline import reconstruct  # with numba, which those who only hand out work need not wait for

    return [reconstruct(event, geometry, settings, record=False) for event in list(events)]


def ordered_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    threads: bool = False,
) -> Generator[Result, None, None]:
    """Yield `function(task)` for each task in order, taking tasks only as workers need them.

    The workers are `jobs` processes (by default one a core), as many threads, or those of the Dask scheduler at
    an address. Except for threads, the function and tasks must pickle. Close the generator to cancel.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"The number of jobs must be at least 1, not {jobs}")
    jobs, remaining = min(jobs or available_cores(), _MOST_JOBS_A_CORE * available_cores()), iter(tasks)
    if scheduler is not None:
        with cluster_workers(function, scheduler) as workers:
            yield from _in_order(workers, remaining)
        return
    # The first task runs here, so that forked workers inherit its kernels, loaded.
    yield from map(function, islice(remaining, 1))
    ahead = list(islice(remaining, jobs))
    if len(ahead) < 2:
        yield from map(function, chain(ahead, remaining))
        return
    with local_workers(function, len(ahead), threads) as workers:
        yield from _in_order(workers, chain(ahead, remaining))


def _in_order(workers: Workers, tasks: Iterator[Any]) -> Iterator[Any]:
    pending: deque[Any] = deque()
    while True:
        pending.extend(map(workers.submit, islice(tasks, max(workers.capacity() - len(pending), 0))))
        if not pending:
            return
        yield pending.popleft().result()
