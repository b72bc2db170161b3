"""Users' steps in processes of their own, so that the window can stop one and outlive its crash.

The engine stays in the window. Only the hits go out, and the step's answer comes back.
"""

import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from recon import Geometry
from recon.base.child import Child, ChildLost
from recon.settings.declaration import Value
from recon.settings.user_step import FileCode, LiveCode, UserStep
from recon.steps.user.calling import Answer, call_here
from recon.steps.user.hits import Hits
from recon.steps.user.loading import Interrupted, StepError, steps_in

Code = FileCode | LiveCode

_GRACE_SECONDS = 0.5  # for a step to say where it was, before its process is killed
_STOPPED = "it was stopped"


class _Host:
    """The process of one version of one file, or of one function. It starts when first asked."""

    def __init__(self, start: Callable[[], Child]) -> None:
        self._start = start
        self.at_work: tuple[str, float] | None = None  # on what, and since when
        self.is_halted = False
        self.turn = threading.Lock()
        self._process: Child | None = None
        self._is_interrupted = False
        self._sent: set[str] = set()
        self._geometry: Geometry | None = None

    def load(self, code: FileCode) -> tuple[UserStep, ...]:
        return self._ask("", lambda: ("load", code))

    def call(self, step: UserStep, hits: Hits, values: Mapping[str, Value]) -> Answer:
        def question() -> tuple[Any, ...]:
            """The step and the geometry can be large, so each is sent once."""
            geometry, self._geometry = None if hits.geometry is self._geometry else hits.geometry, hits.geometry
            asked = step.name if step.name in self._sent else step
            self._sent.add(step.name)
            return "call", asked, replace(hits, geometry=geometry), values  # type: ignore[arg-type]

        return self._ask(step.name, question)

    def _ask(self, name: str, question: Callable[[], tuple[Any, ...]]) -> Any:
        with self.turn:
            if self.is_halted:
                raise StepError(f"{_STOPPED}, and stays so until it is saved or reloaded")
            if self._process is None:
                self._process, self._sent, self._geometry = self._start(), set(), None
            process, self.at_work, self._is_interrupted = self._process, (name, time.monotonic()), False
            try:
                return process.ask(*question())
            except ChildLost as error:
                self.end()
                crash = f"it ended its process, with status {process.status}"
                raise StepError(_STOPPED if self._is_interrupted else crash) from error
            finally:
                self.at_work = None
                if self._is_interrupted:
                    self.end()

    def interrupt(self) -> None:
        """Returns at once."""
        if (process := self._process) is not None and not self._is_interrupted:
            self._is_interrupted = True
            if sys.platform != "win32":
                process.send_signal(signal.SIGUSR1)
            killer = threading.Timer(_GRACE_SECONDS, process.kill)
            killer.daemon = True
            killer.start()

    def end(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.end()


class StepHosts:
    """`load` and `call` wait, so they are for other threads than the GUI's. Both raise StepError."""

    def __init__(self) -> None:
        self._hosts: dict[Code, _Host] = {}
        self._is_closed = False
        self._spares: deque[Child] = deque()

    def load(self, code: FileCode) -> tuple[UserStep, ...]:
        try:
            return self._host(code).load(code)
        finally:
            if not self._spares and not self._is_closed:  # so that the next save need not wait for Python to start
                self._spares.append(Child(_Server().answer, _prepare))

    def _process(self) -> Child:
        try:
            return self._spares.pop()
        except IndexError:
            return Child(_Server().answer, _prepare)

    def call(self, step: UserStep, hits: Hits, values: Mapping[str, Value]) -> Answer | None:
        """Only for steps that were claimed. The main thread's calls are those of the script that opened the window."""
        if step.code not in self._hosts or threading.current_thread() is threading.main_thread():
            return None
        return self._host(step.code).call(step, hits, values)

    def claim(self, code: Code) -> None:
        self._host(code)

    def _host(self, code: Code) -> _Host:
        if self._is_closed:
            raise StepError(_STOPPED)
        return self._hosts.setdefault(code, _Host(self._process))

    def at_work(self) -> list[tuple[Code, str, float]]:
        """Each with its step's name, which is empty while the file loads, and the seconds that it has run."""
        hosts, now = list(self._hosts.items()), time.monotonic()
        return [(code, work[0], now - work[1]) for code, host in hosts if (work := host.at_work)]

    def is_halted(self, code: Code) -> bool:
        return code in self._hosts and self._hosts[code].is_halted

    def halt(self, code: Code) -> None:
        """Every later call fails at once, or the next slice and the next event would hang as this one did."""
        host = self._host(code)
        host.is_halted = True
        host.interrupt()

    def keep_only(self, wanted: Collection[Code], patience: float) -> None:
        """Ends the other processes: an idle one now, and one at work when it has had so many seconds."""
        for code, host in list(self._hosts.items()):
            if code in wanted:
                continue
            if host.turn.acquire(blocking=False):
                host.end()
                host.turn.release()
            elif (work := host.at_work) and time.monotonic() > work[1] + patience:
                host.interrupt()

    def close(self) -> None:
        self._is_closed = True
        for host in list(self._hosts.values()):
            host.is_halted = True
            host.end()
        while self._spares:
            self._process().end()


class _Server:
    """In the child: it remembers what is sent only once."""

    def __init__(self) -> None:
        self._steps: dict[str, UserStep] = {}
        self._geometry: Any = None

    def answer(self, task: str, *given: Any) -> object:
        return steps_in(*given) if task == "load" else self._call(*given)

    def _call(self, step: UserStep | str, hits: Hits, values: Mapping[str, Value]) -> Answer:
        step = self._steps[step] if isinstance(step, str) else self._steps.setdefault(step.name, step)
        self._geometry = hits.geometry or self._geometry
        start = time.perf_counter()
        answer = call_here(step, replace(hits, geometry=self._geometry), values)
        return answer._replace(seconds_away=time.perf_counter() - start)


def _interrupt(number: int, frame: object) -> None:
    raise Interrupted(_STOPPED)


def _prepare() -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGUSR1, _interrupt)
