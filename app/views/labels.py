"""Puts each label where it covers the least."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.sketch import Sketch, Stroke, text_width
from recon.base.arrays import Floats

Line = tuple[str, str]  # words and their colour

_LINE_HEIGHT = 15.0
_PADDING = 5.0
_CARD_LETTERS = 26
_TURNS = np.radians([0, 180, -25, 25, 205, 155, -50, 50, 230, 130, -90, 90])
_DIRECTIONS = np.tile(np.stack([np.cos(_TURNS), np.sin(_TURNS)], -1), (3, 1))
_FURTHER = np.repeat([0.0, 35.0, 80.0], len(_TURNS))  # pixels
_SPACING = 8.0  # pixels between the points that stand for a line


def spread(levels: Floats, gap: float, low: float, high: float) -> Floats:
    """Places near these ascending levels, a gap apart and between two limits."""
    steps = gap * np.arange(len(levels))
    wanted = levels.clip(low, high) - steps
    # Halfway between pushing each neighbour on and pushing it back, so that a crowd stays centred.
    places = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2
    return places.clip(low, max(low, high - steps.max(initial=0))) + steps


def draw_card(sketch: Sketch, about: Floats, words: str) -> None:
    """Beside a pixel: a name, and under it each of the figures that follow its colon."""
    name, _, figures = words.rpartition(": ")
    lines = [(name or figures, sketch.theme.text)]
    for part in figures.split(", ") if name else ():
        if len(lines) > 1 and len(lines[-1][0] + part) < _CARD_LETTERS:
            part = f"{lines.pop()[0]}, {part}"
        lines.append((part, sketch.theme.muted))
    Labeller(sketch, opacity=0.94).write(about, 8, lines)


class Labeller:
    """Remembers the lines, discs and boxes that labels should keep off."""

    def __init__(self, sketch: Sketch, opacity: float = 0.72) -> None:
        self._sketch, self._opacity = sketch, opacity
        self._lines: list[Floats] = []
        self._discs = np.zeros((0, 3))
        self._boxes = np.zeros((0, 4))  # middle and half sides

    def avoid_line(self, pixels: Floats) -> None:
        seen = self._sketch.sees(pixels, 300.0)
        if len(ends := np.stack([pixels[:-1], pixels[1:]], 1)[seen[:-1] & seen[1:]]):
            steps = ends[:, 1] - ends[:, 0]
            count = int(np.clip(np.abs(steps).max() / _SPACING + 1, 1, 16))
            self._lines.append((ends[:, :1] + steps[:, None] * (np.arange(count) / count)[:, None]).reshape(-1, 2))

    def avoid_discs(self, centres: Floats, radius: float) -> None:
        self._discs = np.vstack([self._discs, np.column_stack([centres, np.full(len(centres), radius)])])

    def avoid_box(self, box: QRectF) -> None:
        self._boxes = np.vstack([self._boxes, [box.center().x(), box.center().y(), box.width() / 2, box.height() / 2]])

    def write(self, about: Floats, reach: float, lines: Sequence[Line]) -> None:
        """Beside the disc of radius `reach` about a pixel."""
        sketch, scale = self._sketch, self._sketch.scale
        width = max(text_width(sketch.theme, words) for words, _ in lines)
        half = np.array([width, len(lines) * _LINE_HEIGHT * scale]) / 2 + _PADDING
        corners = about + _DIRECTIONS * (reach + 8 + _FURTHER[:, None])
        middles = corners + half * (2 * _DIRECTIONS).clip(-1, 1)
        rect = sketch.rect
        low, high = np.array([rect.left(), rect.top()]) + half + 2, np.array([rect.right(), rect.bottom()]) - half - 2
        inside = middles.clip(low, np.maximum(low, high))
        best = int(np.argmin(self._costs(inside, half) + np.abs(inside - middles).sum(-1) / 40))
        box = QRectF(*(inside[best] - half).tolist(), *(2 * half).tolist())
        self.avoid_box(box)
        nearest = about.clip(inside[best] - half, inside[best] + half)
        if (gap := np.linalg.norm(nearest - about)) > reach + 20:
            sketch.segments(
                np.array([[about + (nearest - about) * reach / gap, nearest]]), Stroke(sketch.theme.outline)
            )
        sketch.fill(box, sketch.theme.canvas, self._opacity, rounding=4)
        for row, (words, colour) in enumerate(lines):
            sketch.text(box.left() + _PADDING, box.top() + _PADDING + (row + 0.5) * _LINE_HEIGHT * scale, words, colour)

    def _costs(self, middles: Floats, half: Floats) -> Floats:
        def gaps(points: Floats) -> Floats:
            return np.abs(middles[:, None] - points) - half

        costs = np.arange(len(middles)) * 0.05
        for line in self._lines:
            costs += 20 * (gaps(line).max(-1) < _SPACING / 2).any(-1)
        costs += 6 * (np.linalg.norm(gaps(self._discs[:, :2]).clip(min=0), axis=-1) < self._discs[:, 2]).sum(-1)
        return costs + 30 * ((gaps(self._boxes[:, :2]) - self._boxes[:, 2:]).max(-1) < 0).sum(-1)
