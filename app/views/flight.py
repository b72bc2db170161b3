"""Smooth moves from one zoom to another."""

import math
from collections.abc import Callable

from PyQt6.QtCore import QEasingCurve, QObject, QVariantAnimation

_FLIGHT_MS = 800
_RISE = 1.2  # how readily a flight zooms out to cover ground


class Flight(QVariantAnimation):
    """Calls a function with fractions that ease from 0 to exactly 1."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pose: Callable[[float], None] | None = None
        self.setStartValue(0.0)
        self.setEndValue(1.0)
        self.setDuration(_FLIGHT_MS)
        self.setEasingCurve(QEasingCurve.Type.InOutSine)
        self.valueChanged.connect(self._advance)

    def take_off(self, pose: Callable[[float], None]) -> None:
        self.cancel()
        self._pose = pose
        self.start()

    def cancel(self) -> None:
        self._pose = None
        self.stop()

    def _advance(self, fraction: float) -> None:
        if self._pose is not None:
            self._pose(fraction)


def glide(span: float, end_span: float, distance: float, fraction: float) -> tuple[float, float]:
    """The span, and the share of the distance covered, on the path along which the picture seems to move evenly.

    This is van Wijk and Nuij's path for zooming and panning at once.
    """
    if fraction >= 1 or distance < 1e-3 * min(span, end_span):
        return span * (end_span / span) ** fraction, fraction
    ground = _RISE**2 * distance
    first = -math.asinh((end_span**2 - span**2 + ground**2) / (2 * span * ground))
    last = -math.asinh((end_span**2 - span**2 - ground**2) / (2 * end_span * ground))
    now = first + fraction * (last - first)
    return span * math.cosh(first) / math.cosh(now), span / ground * math.sinh(now - first) / math.cosh(now)
