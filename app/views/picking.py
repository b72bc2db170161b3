"""Finding the hit that the user means."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QPointF

from app.model.session import Session
from recon.base.arrays import Floats, Mask

REACH = 14.0  # pixels
_FAINT_HANDICAP = 4.0


def distance_to_points(points: Floats, pixel: QPointF) -> Floats:
    return np.hypot(points[..., 0] - pixel.x(), points[..., 1] - pixel.y())


def nearest_on(ends: Floats, pixel: QPointF) -> Floats:
    """The pixel of each (n, 2, 2) segment that is nearest to this one."""
    step, offset = ends[:, 1] - ends[:, 0], np.array([pixel.x(), pixel.y()]) - ends[:, 0]
    along = ((offset * step).sum(-1) / np.maximum((step**2).sum(-1), 1e-12)).clip(0, 1)
    return ends[:, 0] + along[:, None] * step


def distance_to_wires(ends: Floats, places: Floats, pixel: QPointF, radius: float = 0.0) -> Floats:
    """Wires cross everywhere, so a hit's own point wins over any other wire. Within `radius` is always in reach."""
    to_wire, shrink = distance_to_points(nearest_on(ends, pixel), pixel), max(2 * radius / REACH, 1)
    return np.fmin(to_wire / shrink + REACH / 2, distance_to_points(places, pixel) / shrink * 0.7)


def within_reach(distances: Floats, in_play: Mask) -> list[int]:
    """The hits near enough to be meant, likeliest first."""
    near = np.flatnonzero(distances <= REACH)
    return near[np.argsort(distances[near] + _FAINT_HANDICAP * ~in_play[near], kind="stable")].tolist()


class Picker:
    """Clicking again on the same spot goes on to the next of the hits that overlap there."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._last_click: QPointF | None = None
        self._meant: int | None = None

    def click(self, hits: list[int], pixel: QPointF) -> None:
        selected = self._session.selected
        again = self._last_click is not None and (pixel - self._last_click).manhattanLength() <= 4
        self._last_click = pixel
        if not hits:
            self._meant = None
            self._session.select(None)
            return
        cycling = again and selected in hits
        hit = hits[(hits.index(selected) + 1) % len(hits)] if cycling and selected is not None else hits[0]
        # If this click turns out to be half of a double click, it did not mean to move on.
        self._meant = selected if cycling else hit
        self._session.hover(hit)
        self._session.select(hit)
        self._session.hit_clicked.emit(hit)

    def ask_menu(self, hits: list[int], on_screen: QPointF) -> None:
        if hits:
            selected = self._session.selected
            self._session.hit_menu_requested.emit(selected if selected in hits else hits[0], on_screen.toPoint())

    def double_click(self, hits: list[int], fly: Callable[[int], None]) -> bool:
        if hits:
            hit = self._meant if self._meant in hits and self._meant is not None else hits[0]
            self._session.select(hit)
            fly(hit)
        return bool(hits)
