"""Workers on this machine, and what they have in common with those of a cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from recon.base.child import Child, ChildLost

# Tasks handed out for each worker: enough to ride out a slow one, and few enough for memory to stay flat.
TASKS_AHEAD = 4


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
