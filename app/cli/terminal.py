"""Messages, the progress bar and signals."""

import _thread
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from recon.base import atomic
from recon.base.child import STOP_SIGNALS, kill_children

_GRACE_SECONDS = 0.4
_received: list[int] = []


class Stopped(BaseException):
    """Unwinds a command that was told to end, so that it removes its unfinished output."""

    def __init__(self, signal: int) -> None:
        self.signal = signal


def say(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def stoppable(is_program: bool = False) -> Iterator[None]:
    """The first signal raises Stopped, and later ones are ignored. If unwinding takes long, the process is ended.

    In a program, which is about to exit, that still holds after the block.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A signal that is ignored, as under nohup, stays so.
    numbers = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]

    def stop(number: int, frame: object) -> None:
        for other in numbers:
            signal.signal(other, signal.SIG_IGN)
        sys.unraisablehook = lambda unraisable: None
        _received.append(number)
        raise Stopped(number)

    watchdog, hook = _Watchdog(numbers), sys.unraisablehook
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    except Exception:
        _stop_if_told()
        raise
    finally:
        watchdog.has_unwound = True
        if not (is_program and _received):
            watchdog.dismiss()
            _received.clear()
            sys.unraisablehook = hook
            for number, handler in previous.items():
                signal.signal(number, handler)


class _Watchdog:
    """Python handles a signal only between calls, and one call of the compiler can take many seconds."""

    def __init__(self, numbers: list[int]) -> None:
        self.has_unwound, self._is_dismissed = False, False
        heard, self._told = socket.socketpair()
        self._told.setblocking(False)
        self._previous = signal.set_wakeup_fd(self._told.fileno())
        # It sleeps and holds no lock, so workers may still be forked. `threading` would count it against that.
        _thread.start_new_thread(self._watch, (heard, numbers))

    def dismiss(self) -> None:
        self._is_dismissed = True
        signal.set_wakeup_fd(self._previous)
        self._told.close()

    def _watch(self, heard: socket.socket, numbers: list[int]) -> None:
        with heard:
            while (news := heard.recv(1)) and news[0] not in numbers:
                pass
        time.sleep(_GRACE_SECONDS)
        if not news or self._is_dismissed:
            return
        try:
            for path in list(atomic.UNFINISHED):
                with suppress(OSError):
                    path.unlink()
            kill_children()
            if not self.has_unwound:
                os.write(2, b"\nstrawscope: stopped\n")
        finally:
            os._exit(128 + news[0])


def _stop_if_told() -> None:
    """An exception from a signal handler is lost or disguised if it strikes inside the compiler's C code."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def progress_bar(total: int, name: str | None = None) -> Iterator[Callable[..., None]]:
    """Yields a function to call with each number of events done, and the total if that has changed.

    A refusal before the first shows no bar.
    """
    from tqdm import tqdm

    # Its monitor is a thread, which would keep workers from being forked.
    tqdm.monitor_interval = 0
    bar: Any = None

    def advance(count: int, total: int = total) -> None:
        nonlocal bar
        _stop_if_told()
        if bar is None:
            interval = 0.2 if sys.stderr.isatty() else 10
            bar = tqdm(
                desc=name, total=total, initial=count, unit=" events", mininterval=interval, miniters=1, smoothing=0.05
            )
        else:
            bar.total = total
            bar.update(count)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


@contextmanager
def compile_progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function that tells someone at a terminal why nothing seems to happen."""
    shown = ""

    def show(ready: int, total: int) -> None:
        nonlocal shown
        if sys.stderr.isatty():
            shown = f"Compiling the {what} for this machine, once: {ready} of {total} kernels"
            print(shown, end="\r", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown:
            print(" " * len(shown), end="\r", file=sys.stderr, flush=True)
