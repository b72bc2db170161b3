"""A child process that answers questions in turn: a batch worker, the window's background run, or a user's step.

The standard library's pools cannot both notice a dead worker and kill a busy one without a risk of hanging, and
they run again the script that started them. A child here has pipes of its own and shares no lock, so it can be killed
at any moment. It ends when its questions' pipe closes, so on no platform does it outlive its parent.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import IO, Any, NoReturn, Self

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# What a child of low priority adds to its niceness.
NICENESS = 15

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from recon.base.child import _main; _main()"
_LENGTH_BYTES = 8
_living: set["Child"] = set()


class ChildLost(Exception):
    """The child ended before it answered."""


class Child:
    """Calls `answer` with each question, after `prepare` once. What `answer` raises is raised here.

    With `may_fork` it starts at once, with the kernels loaded, where that is safe. `is_quiet` hides what it prints.
    """

    def __init__(
        self,
        answer: Callable[..., object],
        prepare: Callable[[], object] | None = None,
        *,
        may_fork: bool = False,
        is_quiet: bool = False,
        is_low_priority: bool = False,
    ) -> None:
        self._owed: deque[Future[bytes]] = deque()
        self._listener: threading.Thread | None = None
        self._is_lost = False
        forks = may_fork and sys.platform == "linux" and threading.active_count() == 1
        forks = forks and "PyQt6.QtCore" not in sys.modules
        setup = b"" if forks else _by_value((answer, prepare, NICENESS * is_low_priority))
        with _signals_held():
            self._process: Any = _Fork(answer, prepare) if forks else _program(is_quiet, is_low_priority)
            _living.add(self)
        if setup:
            self._send(setup)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.end()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        """Its exit status, once `end` has been called."""
        return self._process.returncode

    @property
    def backlog(self) -> int:
        return len(self._owed)

    def tell(self, *question: object) -> None:
        """For a child whose answers are never wanted. It needs no thread, which would stand in the way of a fork."""
        self._send(pickle.dumps(question, -1))

    def submit(self, *question: object) -> "Answer":
        message, answer = pickle.dumps(question, -1), Answer()
        self._owed.append(answer.message)
        if self._listener is None:
            self._listener = threading.Thread(target=self._listen, name="child", daemon=True)
            self._listener.start()
        self._send(message)
        if self._is_lost:
            self._give_up()
        return answer

    def ask(self, *question: object) -> Any:
        return self.submit(*question).result()

    def send_signal(self, number: int) -> None:
        self._process.send_signal(number)

    def kill(self) -> None:
        """Returns at once."""
        self._process.kill()

    def end(self) -> None:
        """From any thread, and as often as one likes. Answers that are still owed raise ChildLost."""
        self.kill()
        self._process.wait()
        _living.discard(self)
        self._give_up()
        with suppress(OSError):
            self._process.stdin.close()
        if self._listener is None:
            self._process.stdout.close()
        elif self._listener.is_alive():
            self._listener.join(0.1)  # not for ever: a process that the child forked may hold the pipe

    def _send(self, message: bytes) -> None:
        with suppress(OSError, ValueError):  # The listener notices that it is gone.
            _write(self._process.stdin, message)

    def _listen(self) -> None:
        with suppress(EOFError, OSError, ValueError, IndexError, InvalidStateError), self._process.stdout as answers:
            while True:
                message = _read(answers)
                self._owed.popleft().set_result(message)
        self._give_up()

    def _give_up(self) -> None:
        self._is_lost = True
        with suppress(IndexError):
            while True:
                self._owed.popleft().set_exception(ChildLost())


class Answer:
    def __init__(self) -> None:
        self.message: Future[bytes] = Future()

    def result(self) -> Any:
        value, error = pickle.loads(self.message.result())
        if error is not None:
            raise error
        return value


def kill_children() -> None:
    """For a program that must leave without unwinding. Any thread may call it."""
    for child in list(_living):
        child.kill()
        child._process.wait()


def _by_value(thing: object) -> bytes:
    """The child cannot import a function from the script that started it."""
    import cloudpickle

    return cloudpickle.dumps(thing)


def _write(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES) + message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    if not length or len(message := pipe.read(length)) < length:
        raise EOFError
    return message


@contextmanager
def _signals_held() -> Iterator[None]:
    """A new child inherits this, so that Ctrl-C cannot strike before it has chosen to ignore it."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _program(is_quiet: bool, is_low_priority: bool) -> subprocess.Popen:
    windows_flags = ["CREATE_NO_WINDOW", *["IDLE_PRIORITY_CLASS"] * is_low_priority]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if is_quiet else None,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        creationflags=sum(getattr(subprocess, flag, 0) for flag in windows_flags),
    )


class _Fork:
    """What `Child` needs of a `Popen`, for a copy of this process."""

    def __init__(self, answer: Callable[..., object], prepare: Callable[[], object] | None) -> None:
        (questions, asking), (hearing, answers) = os.pipe(), os.pipe()
        self.stdin, self.stdout = open(asking, "wb"), open(hearing, "rb")  # noqa: SIM115
        self.returncode: int | None = None
        with open(questions, "rb") as their_questions, open(answers, "wb") as their_answers:
            _flush_output()
            self.pid = os.fork()
            if not self.pid:
                # No child would see its pipe close while a copy of the parent's end stayed open.
                for process in (self, *(child._process for child in _living)):
                    with suppress(OSError, ValueError):
                        os.close(process.stdin.fileno())
                _living.clear()
                _serve(their_questions, their_answers, lambda: (answer, prepare, 0))

    def send_signal(self, number: int) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def wait(self) -> None:
        if self.returncode is None:
            with suppress(ChildProcessError):
                self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _main() -> NoReturn:
    with open(os.dup(0), "rb") as questions, open(os.dup(1), "wb") as answers:
        # Whatever a library or a user's step reads or prints stays out of the conversation.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        _serve(questions, answers, lambda: pickle.loads(_read(questions)))


def _serve(questions: IO[bytes], answers: IO[bytes], setup: Callable[[], Any]) -> NoReturn:
    """In the child."""
    try:
        _leave_stopping_to_parent()
        answer, prepare, niceness = setup()
        if niceness and hasattr(os, "nice"):
            os.nice(niceness)
        if prepare is not None:
            prepare()
        waiting: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=_take_questions, args=(questions, waiting), daemon=True).start()
        while True:
            try:
                message = pickle.dumps((answer(*pickle.loads(waiting.get())), None), -1)
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                message = pickle.dumps((None, error))
            _flush_output()
            _write(answers, message)
    except (EOFError, BrokenPipeError):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _leave_stopping_to_parent() -> None:
    """Ctrl-C reaches the whole group, and it is for the parent to wind up."""
    signal.set_wakeup_fd(-1)
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def _take_questions(questions: IO[bytes], waiting: "SimpleQueue[bytes]") -> None:
    """In a thread, so that the parent never waits to ask, and its death ends the child in the middle of an answer."""
    try:
        while True:
            waiting.put(_read(questions))
    finally:
        os._exit(1)
