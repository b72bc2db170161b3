"""A background thread that always works on the newest request."""

import threading
from collections import deque
from collections.abc import Callable, Iterable

Job = Callable[[], None]


class Worker:
    """Runs jobs in order. Jobs that have not started are forgotten when new ones come.

    The thread is a daemon, because a compile cannot be interrupted and must not keep a closed window's process alive.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: deque[Job] = deque()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def replace(self, jobs: Iterable[Job]) -> None:
        """Do these next, in place of all that wait. A job must catch its own errors."""
        with self._lock:
            self._jobs = deque(jobs)
            if self._jobs and self._thread is None:
                self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
                self._thread.start()

    def stop(self, timeout: float) -> bool:
        """Forget waiting jobs, and say whether the running one ended in time."""
        with self._lock:
            self._jobs.clear()
            thread = self._thread
        if thread is not None:
            thread.join(timeout)
        return thread is None or not thread.is_alive()

    def _run(self) -> None:
        while True:
            with self._lock:
                if not self._jobs:
                    self._thread = None
                    return
                job = self._jobs.popleft()
            job()
