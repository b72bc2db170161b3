"""The list of layers beside the views, and the legend that stands for it in an exported picture."""

import html
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QEvent, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QFontMetricsF, QHelpEvent, QMouseEvent, QWheelEvent
from PyQt6.QtWidgets import QToolTip

from app.model.session import Session
from app.views.scene import PARTS, Layer
from app.views.sketch import Mark, Sketch, Stroke, font_of, text_width
from app.views.view import Painted, View

SECTIONS = ("hits", "tracks", "clusters", "marks", "detector")
WIDTH, _FOLDED_WIDTH = 158, 28
_ROW, _LINE, _TOP = 18.0, 13.0, 24.0
_KEY, _GAP = 22, 12


def _draw_style(sketch: Sketch, x: float, y: float, style: Mark | Stroke) -> None:
    """From x on."""
    if isinstance(style, Mark):
        sketch.marks(np.array([[x + 9 * sketch.scale, y]]), style._replace(size=min(style.size, 5.5)))
    else:
        sketch.segments(np.array([[[x, y], [x + 17 * sketch.scale, y]]]), style)


class _Row(NamedTuple):
    name: str  # of a layer or a section
    layer: Layer | None
    lines: list[str]
    top: float
    height: float


class LayerList(Painted):
    """A click hides a layer or a whole section, and pointing at a layer lights it up. Folded, it keeps the marks."""

    fold_asked = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._views: list[View] = []
        self._was_close = False
        self.is_folded = False
        self._pointed: str | None = None
        self._scroll = 0.0
        self.setMouseTracking(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAccessibleName("Layers")
        self.fold(False)

    def fold(self, is_folded: bool) -> None:
        self.is_folded = is_folded
        self.setFixedWidth(_FOLDED_WIDTH if is_folded else WIDTH)
        self.update()

    def watch(self, views: list[View]) -> None:
        """The marks of a close-up are listed only while one of these views has them."""
        self._views = views
        if (self._was_close or not all(view.is_home for view in views)) and self.close_up != self._was_close:
            self.update()

    @property
    def close_up(self) -> bool:
        return any(view.is_detailed for view in self._views)

    def rows(self) -> list[_Row]:
        self._was_close = self.close_up
        layers, rows = [each for each in self.scene.layers if self._was_close or not each.close_up], []
        for section in SECTIONS:
            own = [layer for layer in layers if layer.section == section]
            for layer in (None, *own) if own else ():
                lines = [section.capitalize()] if layer is None else self._wrapped(layer)
                height = _ROW + _LINE * (len(lines) - 1) if layer else 7 if self.is_folded else _ROW + 3
                rows.append(_Row(layer.name if layer else section, layer, lines, 0, height))
        # The rows close up before the list has to be scrolled.
        excess = sum(row.height for row in rows) + _TOP + 2 - self.height()
        squeeze = min(max(excess / max(len(rows), 1), 0), _ROW - _LINE - 1)
        self._scroll = min(self._scroll, max(excess - squeeze * len(rows), 0))
        tops = itertools.accumulate((row.height - squeeze for row in rows), initial=_TOP - self._scroll)
        return [row._replace(top=top, height=row.height - squeeze) for row, top in zip(rows, tops, strict=False)]

    def _wrapped(self, layer: Layer) -> list[str]:
        theme, lines = self.session.theme, [""]
        room = WIDTH - _KEY - 14 - (text_width(theme, f"{layer.number:,}", 10) + 3 if layer.number else 0)
        for word in () if self.is_folded else (layer.title or layer.name).split():
            longer = f"{lines[-1]} {word}".strip()
            lines[-1:] = [longer] if text_width(theme, longer) <= room or not lines[-1] else [lines[-1], word]
        if any(text_width(theme, line) > room for line in lines):
            lines = [
                QFontMetricsF(font_of(theme)).elidedText(each, Qt.TextElideMode.ElideRight, room) for each in lines
            ]
        return lines

    def draw(self, sketch: Sketch) -> None:
        theme, width, rows = sketch.theme, self.width(), self.rows()
        with sketch.within(QRectF(0, _TOP, width, self.height())) as pane:
            for row in rows:
                self._draw_row(pane, row)
        if rows and rows[-1].top + rows[-1].height > self.height():
            sketch.fill(QRectF(0, self.height() - _ROW, width, _ROW), theme.canvas)
            words = "↓" if self.is_folded else "scroll for more ↓"
            sketch.text(width / 2, self.height() - _ROW / 2, words, theme.accent, anchor=0.5, pixels=10)
        if not self.is_folded:
            sketch.text(9, _TOP / 2 + 2, "Layers", theme.text, pixels=12)
        way = -1 if self.is_folded else 1
        chevron = np.array([[-2 * way, -4], [2 * way, 0], [-2 * way, 4]]) + np.array([width - 14, _TOP / 2 + 2])
        sketch.uncut(chevron, Stroke(theme.accent if self._pointed == "" else theme.muted, 1.4))
        sketch.segments(np.array([[[0.5, 0], [0.5, self.height()]]]), Stroke(theme.grid))

    def _draw_row(self, sketch: Sketch, row: _Row) -> None:
        theme, layer, width = sketch.theme, row.layer, self.width()
        is_shown = row.name not in self.scene.hidden
        pitch = row.height - _LINE * (len(row.lines) - 1)
        y = row.top + (pitch / 2 if layer else pitch - 8)
        if row.name == self._pointed:
            sketch.fill(QRectF(3, row.top, width - 6, row.height), theme.grid, rounding=3)
        if layer is not None:
            _draw_style(sketch, 6, y, layer.style if is_shown else layer.style._replace(colour=theme.outline))
        if self.is_folded:
            return
        x, colour = 6 + _KEY if layer else 9, theme.text if layer and is_shown else theme.muted
        for index, line in enumerate(row.lines):
            level = y + index * _LINE
            length = sketch.text(x, level, line, colour, pixels=11 if layer else 10, bold=layer is None)
            if not is_shown:
                sketch.fill(QRectF(x, round(level), length, 1), theme.muted)
        if layer is not None and layer.number is not None:
            sketch.text(width - 7, y, f"{layer.number:,}", theme.muted, anchor=1, pixels=10)

    def toggle(self, name: str) -> None:
        """To show one layer of a hidden section leaves its neighbours hidden."""
        hidden = set(self.session.hidden_layers)
        section = next((layer.section for layer in self.scene.layers if layer.name == name), name)
        neighbours = {layer.name for layer in self.scene.layers if layer.section == section}
        if name == section and name in hidden:
            hidden -= neighbours
        elif name != section and section in hidden:
            hidden = hidden - {section} | neighbours
        self.session.hide_layers(hidden ^ {name})

    def state(self) -> dict[str, Any]:
        return {"hidden": sorted(self.session.hidden_layers), "folded": self.is_folded}

    def _row_at(self, y: float) -> _Row | None:
        return next((row for row in self.rows() if y > _TOP and row.top <= y < row.top + row.height), None)

    def _point(self, name: str | None) -> None:
        if name != self._pointed:
            self._pointed = name
            self.session.light_layer(name or None)
            self.update()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None:
            row = self._row_at(event.position().y())
            self._point(row.name if row else "" if event.position().y() <= _TOP else None)

    def leaveEvent(self, event: QEvent | None) -> None:
        self._point(None)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and event.position().y() <= _TOP:
            self.fold_asked.emit()
        elif event is not None and (row := self._row_at(event.position().y())):
            self.toggle(row.name)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            self._scroll = max(self._scroll - event.angleDelta().y() / 3, 0)
            self.update()

    def event(self, event: QEvent | None) -> bool:
        if not isinstance(event, QHelpEvent):
            return super().event(event)
        words = "Fold or unfold the layers (Shift+L)" * (event.y() <= _TOP)
        if (row := self._row_at(event.y())) is not None:
            layer, verb = row.layer, "show" if row.name in self.scene.hidden else "hide"
            unit = " hits" * (layer is not None and layer.section == "tracks")
            count = f" ({layer.number:,}{unit})" if layer and layer.number else ""
            words = f"Click to {verb}: {(layer and layer.title) or row.name}{count}"
        QToolTip.showText(event.globalPos(), words and f"<p style='white-space: pre'>{html.escape(words)}</p>", self)
        return True


class Legend(Painted):
    """Names what some views have in sight, and nothing else."""

    def __init__(self, session: Session, views: Iterable[View]) -> None:
        super().__init__(session)
        views = list(views)
        seen, is_close = set[str]().union(*(view.layers_in_sight() for view in views)), all(v.is_close for v in views)
        is_joined = all(getattr(view, "joined", False) for view in views)
        in_play = {group.label: group.in_play for group in self.scene.groups}
        self.entries: dict[str, Mark | Stroke] = {}
        for layer in sorted(self.scene.layers, key=lambda layer: SECTIONS.index(layer.section)):
            style, is_in_play = layer.style, in_play.get(layer.name)
            if is_close and is_in_play is not None:
                style = Mark("ring", style.colour, 5) if is_in_play else Stroke(style.colour, dashed=True)
            elif is_joined and is_in_play and isinstance(style, Mark) and style.shape == "dot":
                style = style._replace(colour=session.theme.text)
            if layer.is_shown and layer.name in seen and layer.name not in PARTS:
                self.entries[layer.name] = style

    def _placed(self, width: float) -> list[tuple[float, int, str, Mark | Stroke]]:
        """Each entry with its x and row."""
        theme, placed, x, row = self.session.theme, [], 8.0, 0
        for label, style in self.entries.items():
            room = _KEY * theme.text_scale + text_width(theme, label)
            if x + room > width and x > 8:
                x, row = 8.0, row + 1
            placed.append((x, row, label, style))
            x += room + _GAP * theme.text_scale
        return placed

    def height_for(self, width: int) -> int:
        rows = 1 + max((row for _, row, _, _ in self._placed(width)), default=0)
        return round(rows * _ROW * self.session.theme.text_scale) + 2

    def draw(self, sketch: Sketch) -> None:
        for x, row, label, style in self._placed(self.width()):
            y = (row + 0.5) * _ROW * sketch.scale + 1
            _draw_style(sketch, x, y, style)
            sketch.text(x + _KEY * sketch.scale, y, label, sketch.theme.muted)
