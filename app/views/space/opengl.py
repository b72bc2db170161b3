"""Decides whether OpenGL may be used, at no risk to the window."""

import importlib
import os
import subprocess
import sys
import threading
from concurrent.futures import Future
from functools import cache
from typing import Any

from PyQt6.QtCore import QObject, QSize, QTimer, pyqtSignal
from PyQt6.QtGui import QGuiApplication, QImage

from app.theme import Theme
from app.views.space.camera import Projection
from app.views.space.solids import Facets

# A broken driver aborts the process that asks it for a context, so another process asks first.
_PROBE = """
from PyQt6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext
application, context, surface = QGuiApplication([]), QOpenGLContext(), QOffscreenSurface()
surface.create()
raise SystemExit(0 if context.create() and context.makeCurrent(surface) else 1)
"""
_PROBE_SECONDS = 20
_POLL_MS = 250


@cache
def _usable(platform: str) -> Future[bool]:
    """Asked once, in the background, where vispy is imported too."""
    answer: Future[bool] = Future()

    def probe() -> None:
        try:
            environment = os.environ | {"QT_QPA_PLATFORM": platform}
            command = [sys.executable, "-P", "-c", _PROBE]
            subprocess.run(command, env=environment, capture_output=True, timeout=_PROBE_SECONDS, check=True)
            importlib.import_module("app.views.space.renderer")
        except Exception:  # whatever the cause, the plain painter takes over
            answer.set_result(False)
        else:
            answer.set_result(True)

    threading.Thread(target=probe, name="opengl", daemon=True).start()
    return answer


class OpenGL(QObject):
    """`state` goes from "idle" through "probing" to "on" or "off"."""

    ready = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.state = "idle"
        self._renderer: Any = None
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._look)

    def start(self) -> None:
        if self.state != "idle":
            return
        if os.environ.get("STRAWSCOPE_NO_OPENGL") or QGuiApplication.platformName() in ("offscreen", "minimal"):
            self.state = "off"
        else:
            self.state = "probing"
            self._poll.start(_POLL_MS)

    def render(
        self, facets: Facets, projection: Projection, size: QSize, ratio: float, theme: Theme, is_draft: bool
    ) -> QImage | None:
        """None if OpenGL is not ready, or has just failed. A draft may be coarse, and smaller than `size`."""
        if self.state != "on":
            return None
        try:
            return self._renderer.render(facets, projection, size, ratio, theme, is_draft)
        except Exception:  # drivers fail in many ways, and the plain painter can always take over
            self.state = "off"
            return None

    def _look(self) -> None:
        answer = _usable(QGuiApplication.platformName())
        if not answer.done():
            return
        self._poll.stop()
        self.state = "off"
        if answer.result():
            try:
                self._renderer = importlib.import_module("app.views.space.renderer").shared_renderer()
            except Exception:
                return
            self.state = "on"
            self.ready.emit()
