"""Starts Qt, after making sure that it will not abort for want of a display."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from app.widgets.icons import application_icon
from recon import InputError

_OWN_DISPLAY = sys.platform in ("win32", "darwin")
_PROBE = "from PyQt6.QtGui import QGuiApplication; QGuiApplication([])"
_PROBE_SECONDS = 20
_HEARTBEAT_MS = 300
_WITHOUT = "These need no display: strawscope render, reconstruct, explain and report."


def application(*, on_screen: bool) -> QApplication:
    """The running application, or a new one. Raises InputError if a window is wanted and there is no display."""
    existing = QApplication.instance()
    if isinstance(existing, QApplication):
        return existing
    if on_screen:
        require_display()
    return _start(() if on_screen or _OWN_DISPLAY else ("-platform", "offscreen"))


def require_display() -> None:
    if _OWN_DISPLAY or os.environ.get("QT_QPA_PLATFORM", "xcb") not in ("xcb", "wayland", ""):
        return
    if not (display := os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(f"There is no display to open the window on. Over ssh, connect with -X. {_WITHOUT}")
    _probe(display)


@cache
def _probe(display: str) -> None:
    try:
        subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, timeout=_PROBE_SECONDS, check=True)
    except subprocess.SubprocessError:
        raise InputError(
            f"Qt cannot open the display {display}: it does not answer, or a system library is missing. "
            f"strawscope doctor tells which. {_WITHOUT}"
        ) from None


@contextmanager
def stopping_on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """Ctrl-C in the terminal, or a request to terminate, calls `stop` from the event loop."""
    before = {
        number: signal.signal(number, lambda *_: QTimer.singleShot(0, stop))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    heartbeat = QTimer()  # Python sees a signal only when it runs
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start(_HEARTBEAT_MS)
    try:
        yield
    finally:
        heartbeat.stop()
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@cache  # which keeps it alive
def _start(options: tuple[str, ...]) -> QApplication:
    started = QApplication(["strawscope", *options])
    started.setApplicationName("Strawscope")
    started.setStyle("Fusion")  # the one style that obeys a palette on every system
    started.setStyleSheet("QDialogButtonBox { dialogbuttonbox-buttons-have-icons: 0; }")  # they are black on black
    started.setWindowIcon(application_icon())
    return started
