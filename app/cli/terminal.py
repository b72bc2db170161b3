"""Messages, the progress bar and signals."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_received: list[int] = []


class Stopped(BaseException):
    """Unwinds a command that was told to end, so that it removes its unfinished output."""

    def __init__(self, signal: int) -> None:
        self.signal = signal


def say(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def stoppable() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        _received.append(number)
        raise Stopped(number)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # A signal that is ignored, as under nohup, stays so.
    numbers = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, stop) for number in numbers if is_main}
    try:
        yield
    except Exception:
        _stop_if_told()
        raise
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler)


def _stop_if_told() -> None:
    """An exception from a signal handler is lost or disguised if it strikes inside the compiler's C code."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each number of events done. A refusal before the first shows no bar."""
    from tqdm import tqdm

    # Its monitor is a thread, which would keep workers from being forked.
    tqdm.monitor_interval = 0
    bar: Any = None

    def advance(count: int) -> None:
        nonlocal bar
        _stop_if_told()
        if bar is None:
            interval = 0.2 if sys.stderr.isatty() else 10
            bar = tqdm(total=total, initial=count, unit=" events", mininterval=interval, miniters=1, smoothing=0.05)
        else:
            bar.update(count)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
