"""The stages in a row, each with the hits that it left, and the line that says what the chosen one does."""

import html
import itertools

import numpy as np
from PyQt6.QtCore import QEvent, QRectF, QSize, Qt
from PyQt6.QtGui import QFontMetricsF, QHelpEvent, QMouseEvent
from PyQt6.QtWidgets import QSizePolicy, QToolTip

from app.model.session import Session
from app.views.sketch import Mark, Sketch, Stroke, font_of, text_width
from app.views.view import Painted, View
from recon import Stage
from recon.base.arrays import Floats
from recon.records.status import StepName

_HEIGHT = 34
_CHEVRON, _NARROW_CHEVRON = 12, 8
_PADDING, _WIDEST_PADDING = 14, 46
_GAP = 24


class StageStepper(Painted):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAccessibleName("Stages")
        session.theme_changed.connect(self.updateGeometry)

    def sizeHint(self) -> QSize:
        return QSize(300, round(_HEIGHT * self.session.theme.text_scale))

    def count(self, stage: StepName) -> int | None:
        """Hits left by a stage; None if it did not run."""
        trace, event = self.session.trace, self.session.current_event
        if trace is None:
            return len(event) if event is not None and stage is Stage.RAW else None
        return int(np.count_nonzero(trace.hits_out[stage])) if stage in trace.hits_out else None

    @property
    def whole_count(self) -> int | None:
        """The event's hits, unless the first stage has them all anyway."""
        event, first = self.session.current_event, self.session.steps[0]
        return None if event is None or (first == Stage.RAW and self.count(first) in (None, len(event))) else len(event)

    @property
    def failed_stage(self) -> StepName | None:
        trace = self.session.trace
        return None if trace is None or trace.accepted else trace.last_step

    def _widths(self, *, stacked: bool) -> Floats:
        """For name and count. They depend on the event as little as may be, so that the row keeps still."""
        theme, event = self.session.theme, self.session.current_event
        digits = "0000" if event is not None and (len(event) > 999 or event.time is not None) else "000"
        if stacked:
            return np.array([max(text_width(theme, t, 10) for t in (s.label, digits)) + 8 for s in self.session.steps])
        return np.array([text_width(theme, f"{step.label} {digits}", 12) + _PADDING for step in self.session.steps])

    def _layout(self) -> tuple[dict[StepName, QRectF], float, bool]:
        """The cells, the gap between them, and whether each count goes under its name."""
        steps, scale = self.session.steps, self.session.theme.text_scale
        widths, gap = self._widths(stacked=False), _CHEVRON * scale
        left = 6.0 + (text_width(self.session.theme, "0,000", 11, bold=True) + gap + 2 if self.whole_count else 0)
        stacked = widths.sum() > self.width() - left - 2 - gap * (len(steps) - 1)
        if stacked:
            widths, gap = self._widths(stacked=True), _NARROW_CHEVRON * scale
        room = max(self.width() - left - 2 - gap * (len(steps) - 1), 1)
        if room >= widths.sum():
            widths += min((room - widths.sum()) / len(steps), _WIDEST_PADDING * scale)
        else:  # the longest names give way first
            ranked = np.sort(widths)
            widths = widths.clip(max=((room - np.cumsum(ranked) + ranked) / np.arange(len(steps), 0, -1)).max())
        lefts = itertools.accumulate((widths + gap).tolist(), initial=left)
        cells = {s: QRectF(x, 4, w, self.height() - 7) for s, x, w in zip(steps, lefts, widths.tolist(), strict=False)}
        return cells, gap, bool(stacked)

    def cells(self) -> dict[StepName, QRectF]:
        return self._layout()[0]

    def draw(self, sketch: Sketch) -> None:
        (cells, gap, stacked), theme, scale = self._layout(), sketch.theme, sketch.scale
        chevron = scale * np.array([[-1.5, -4], [2, 0], [-1.5, 4]])
        if self.whole_count:
            first = cells[self.session.steps[0]]
            x, y = (first.left() - gap + 6) / 2, first.center().y()
            sketch.text(x, y - 6 * scale, f"{self.whole_count:,}", theme.text, anchor=0.5, bold=True)
            sketch.text(x, y + 6 * scale, "hits", theme.muted, anchor=0.5, pixels=10)
            sketch.uncut(chevron + np.array([first.left() - gap / 2, y]), Stroke(theme.outline, 1.4))
        for stage, cell in cells.items():
            self._draw_cell(sketch, stage, cell, stacked=stacked)
            after = np.array([cell.right() + gap / 2, cell.center().y()])
            if stage == self.session.steps[-1]:
                break
            if stage == self.failed_stage:
                sketch.marks(after[None], Mark("cross", sketch.theme.bad, 3))
            else:
                sketch.uncut(after + chevron, Stroke(theme.outline, 1.4))

    def _draw_cell(self, sketch: Sketch, stage: StepName, cell: QRectF, *, stacked: bool) -> None:
        theme, scale, count = sketch.theme, sketch.scale, self.count(stage)
        chosen, failed = stage == self.session.stage, stage == self.failed_stage
        accent = theme.bad if failed else theme.accent if chosen else None
        sketch.fill(cell, accent or theme.detector, 0.2 if accent else 1, rounding=4)
        if accent and chosen:
            sketch.outline(cell, Stroke(accent), rounding=4)
        name, name_colour = stage.label, theme.bad if failed else theme.muted if count is None else theme.text
        shown, x, y = "–" if count is None else str(count), cell.center().x(), cell.center().y()
        if stacked:
            name = QFontMetricsF(font_of(theme, 10)).elidedText(name, Qt.TextElideMode.ElideRight, cell.width() - 1)
            sketch.text(x, y - 6 * scale, name, name_colour, anchor=0.5, pixels=10)
            sketch.text(x, y + 6 * scale, shown, accent or theme.muted, anchor=0.5, pixels=10, bold=True)
            return
        sketch.text(cell.left() + 6, y - 1, name, name_colour, pixels=12)
        sketch.text(cell.right() - 6, y - 1, shown, accent or theme.muted, anchor=1, pixels=12, bold=True)
        if count:
            length = (cell.width() - 12) * min(count / max(len(self.session.current_event or ()), 1), 1)
            sketch.fill(QRectF(cell.left() + 6, cell.bottom() - 4 * scale, length, 2 * scale), accent or theme.outline)

    def describe(self, stage: StepName) -> str:
        lines, trace = [stage.purpose or stage.label], self.session.trace
        if trace is not None and stage in trace.stages:
            record = trace.stages[stage]
            lines.append(
                f"{self.count(stage)} hits left, {record.dropped.sum()} dropped, {record.restored.sum()} restored"
            )
        if trace is not None and stage == self.failed_stage:
            lines.append(trace.reason)
        return "\n".join(lines)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and (stage := self._stage_at(event.position().x())):
            self.session.set_stage(stage)

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent) and (stage := self._stage_at(event.x())):
            QToolTip.showText(
                event.globalPos(), f"<p style='white-space: pre-wrap'>{html.escape(self.describe(stage))}</p>", self
            )
            return True
        return super().event(event)

    def _stage_at(self, x: float) -> StepName | None:
        return next((stage for stage, cell in self.cells().items() if x < cell.right() + _CHEVRON / 2), None)


class HintLine(Painted):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._view: View | None = None
        self._keeper.changed.disconnect(self.redraw)
        for signal in (session.stage_changed, session.theme_changed):
            signal.connect(self.redraw)
        self.setFixedHeight(20)

    def follow(self, view: View) -> None:
        self._view = view
        self.update()

    def draw(self, sketch: Sketch) -> None:
        """Without the room for both, the later gestures give way, and then the end of the stage's purpose."""
        theme, stage, y = sketch.theme, self.session.stage, self.height() / 2
        left = 16 + sketch.text(8, y, stage.label, theme.text, bold=True)
        gestures, room = self._view.hint.split(" · ") if self._view else [""], self.width() - left - _GAP - 8
        while len(gestures) > 1 and text_width(theme, " · ".join(gestures) + stage.purpose) > room:
            gestures.pop()
        room -= sketch.text(self.width() - 8, y, " · ".join(gestures), theme.muted, anchor=1)
        purpose = QFontMetricsF(font_of(theme)).elidedText(stage.purpose, Qt.TextElideMode.ElideRight, room + 2)
        sketch.text(left, y, purpose, theme.muted)
