"""Zoom: which part of a plane a rectangle of the screen shows, its axes, and smooth moves to another part."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PyQt6.QtCore import QEasingCurve, QObject, QPointF, QRectF, QVariantAnimation

from app.views.sketch import Sketch, Stroke, text_width
from recon.base.arrays import Floats

SMALLEST_SPAN = 0.1
_ROUND_SPAN = 40.0  # from here down both axes have one scale, so that drift circles are round
_WIDEST = 3.0  # times the home span
_FLIGHT_MS = 800
_RISE = 1.2  # how readily a flight zooms out to cover ground


class Zoom(NamedTuple):
    """The middle of the picture, and the millimetres that its height spans. It suits a picture of any size."""

    x: float
    y: float
    span: float


class Home(NamedTuple):
    """The whole detector. With a `width`, the horizontal axis is squeezed to hold that many millimetres."""

    zoom: Zoom
    width: float | None = None
    is_turned: bool = False  # y runs to the right, and x upwards

    def limit(self, zoom: Zoom) -> Zoom:
        """The nearest zoom that does not lose the detector."""
        reach_x, reach_y = 1.5 * (self.width or self.zoom.span), 1.5 * self.zoom.span
        return Zoom(
            min(max(zoom.x, self.zoom.x - reach_x), self.zoom.x + reach_x),
            min(max(zoom.y, self.zoom.y - reach_y), self.zoom.y + reach_y),
            min(max(zoom.span, SMALLEST_SPAN), _WIDEST * self.zoom.span),
        )


class Axes:
    """Turns the values between two corners into the pixels of one rectangle."""

    def __init__(self, rect: QRectF, low: ArrayLike, high: ArrayLike) -> None:
        self.rect, self.low, self.high = rect, np.asarray(low, float), np.asarray(high, float)
        self.scale = np.maximum([rect.width(), rect.height()], 1.0) / (self.high - self.low)
        self._middle = np.array([rect.center().x(), rect.center().y()])
        self._centre, self._factor = (self.low + self.high) / 2, self.scale * (1, -1)

    def pixels(self, points: ArrayLike) -> Floats:
        return self._middle + (np.asarray(points) - self._centre) * self._factor

    def at(self, pixel: QPointF) -> Floats:
        return self._centre + (np.array([pixel.x(), pixel.y()]) - self._middle) / self._factor


class Viewport(Axes):
    """Axes in millimetres that follow a zoom."""

    def __init__(self, rect: QRectF, zoom: Zoom, home: Home) -> None:
        self.zoom, self.home = zoom, home
        width, height = max(rect.width(), 1.0), max(rect.height(), 1.0)
        if home.width is None:
            scale = np.full(2, min(width, height) / zoom.span)
        else:
            squeeze = (home.width / width) / (home.zoom.span / height)
            round_span = min(_ROUND_SPAN, home.zoom.span / 2)
            share = min(max(math.log(zoom.span / round_span) / math.log(home.zoom.span / round_span), 0), 1)
            scale = height / zoom.span * np.array([squeeze**-share, 1.0])
        half = np.array([width, height]) / (2 * scale)
        self.order = slice(None, None, -1 if home.is_turned else 1)  # of x and y on the screen
        super().__init__(rect, zoom[:2][self.order] - half, zoom[:2][self.order] + half)

    def pixels(self, points: ArrayLike) -> Floats:
        return super().pixels(np.asarray(points)[..., self.order])

    def at(self, pixel: QPointF) -> Floats:
        return super().at(pixel)[self.order]

    def dragged(self, shift: QPointF) -> Zoom:
        x, y = self.at(self.rect.center() - shift).tolist()
        return self.home.limit(Zoom(x, y, self.zoom.span))

    def magnified(self, factor: float, about: QPointF) -> Zoom:
        """What lies under `about` stays there."""
        span = self.home.limit(self.zoom._replace(span=self.zoom.span / factor)).span
        closer = Viewport(self.rect, self.zoom._replace(span=span), self.home)
        x, y = (self.zoom[:2] + self.at(about) - closer.at(about)).tolist()
        return self.home.limit(Zoom(x, y, span))

    def toward(self, target: Zoom, fraction: float) -> Zoom:
        """A step of a flight. The closer end's middle glides across the screen while the scale grows evenly."""
        if target.span > self.zoom.span:
            return Viewport(self.rect, target, self.home).toward(self.zoom, 1 - fraction)
        span = self.zoom.span * (target.span / self.zoom.span) ** fraction
        scale = Viewport(self.rect, target._replace(span=span), self.home).scale
        x, y = (target[:2] + np.subtract(self.zoom[:2], target[:2]) * self.scale / scale * (1 - fraction) ** 2).tolist()
        return Zoom(x, y, span)


def zoom_to_hold(box: Floats, rect: QRectF, *, is_turned: bool = False) -> Zoom:
    """The closest at which a rectangle shows the box between two corners, with one scale for both axes."""
    sides = np.maximum([rect.width(), rect.height()], 1.0)[:: -1 if is_turned else 1]
    x, y = box.mean(0).tolist()
    return Zoom(x, y, max(float(sides.min() * ((box[1] - box[0]) / sides).max()), SMALLEST_SPAN))


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * step for step in (1, 2, 5, 10) if power * step >= least)


def ticks(axes: Axes, axis: int, least_pixels: float, least_step: float = 0.0) -> list[tuple[float, str]]:
    """Round values along an axis, as (pixel, label). They stand closer if one alone would give no scale."""
    for pixels_apart in (least_pixels, (0.65, 0.45)[axis] * least_pixels):
        step = round_step(max(pixels_apart / axes.scale[axis], least_step))
        values = step * np.arange(math.ceil(axes.low[axis] / step), math.floor(axes.high[axis] / step) + 1)
        if np.count_nonzero(np.abs(axes.pixels(values[:, None]) - axes.rect.getCoords()[2:])[:, axis] > 4) > 1:
            break
    places = max(0, -math.floor(math.log10(step) + 1e-9))
    pixels = axes.pixels(values[:, None])[:, axis].tolist()
    return [
        (at, f"{value + 0:.{places}f}".replace("-", "−")) for at, value in zip(pixels, values.tolist(), strict=True)
    ]


def axis_margins(scale: float) -> tuple[float, float]:
    """The room that the axes take on the left and below."""
    return 54 * scale, 32 * scale


def draw_ticks(
    sketch: Sketch, axes: Axes, *, left: bool = True, bottom: bool = True, whole: bool = False, free_from: float = 0.0
) -> None:
    """With `whole`, the horizontal axis counts. Its numbers keep to the right of the pixel `free_from`."""
    rect, theme, scale = axes.rect, sketch.theme, sketch.scale
    lines, apart = [], 60 if whole else 70 if axes.scale[0] > 8 else 44 if rect.width() > 140 else 35
    for x, label in ticks(axes, 0, apart * scale, float(whole)) if bottom else ():
        lines.append([(x, rect.bottom()), (x, rect.bottom() + 3)])
        half = text_width(theme, label, 10) / 2
        if free_from < x - half and x + half < rect.right() + 2:
            sketch.text(x, rect.bottom() + 10 * scale, label, theme.muted, anchor=0.5, pixels=10)
            free_from = x + half + 2
    for y, label in ticks(axes, 1, (24 if rect.height() < 300 * scale else 45) * scale) if left else ():
        lines.append([(rect.left() - 3, y), (rect.left(), y)])
        if rect.top() + 2 < y < rect.bottom() - 3:
            sketch.text(rect.left() - 5, y, label, theme.muted, anchor=1, pixels=10 if len(label) < 6 else 9)
    sketch.segments(np.array(lines), Stroke(theme.outline))


def draw_axis_names(sketch: Sketch, rect: QRectF, horizontal: str, vertical: str) -> None:
    theme, scale = sketch.theme, sketch.scale
    sketch.text(rect.center().x(), rect.bottom() + 23 * scale, horizontal, theme.muted, anchor=0.5)
    if not vertical:
        return
    sketch.painter.save()
    sketch.painter.translate(rect.left() - 47 * scale, rect.center().y())
    sketch.painter.rotate(-90)
    sketch.text(0, 0, vertical, theme.muted, anchor=0.5)
    sketch.painter.restore()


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
