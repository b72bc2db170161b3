"""The stages in a row, each with the hits that it left. A click chooses one."""

import html
import itertools

import numpy as np
from PyQt6.QtCore import QEvent, QRectF, QSize, Qt
from PyQt6.QtGui import QHelpEvent, QMouseEvent
from PyQt6.QtWidgets import QSizePolicy, QToolTip

from app.model.session import Session
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.view import Painted
from recon import Stage

_HEIGHT = 34
_CHEVRON = 12
_WIDEST_PADDING = 60
_PURPOSES = {
    Stage.RAW: "The hits as read",
    Stage.COMPTON: "Drops the lines of hits that Compton electrons leave",
    Stage.CALORIMETER: "Keeps hits near helices that reach the calorimeter hit",
    Stage.TRACKER: "Keeps hits near helices through tracker hits alone",
    Stage.RESTORE: "Takes back hits near the helix, and fits it to straw centres",
    Stage.DAF: "Anneals the drift radii, to drop background and choose sides",
    Stage.KALMAN: "Fits the track with scattering and energy loss",
}


class StageStepper(Painted):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAccessibleName("Stages")
        session.theme_changed.connect(self.updateGeometry)

    def sizeHint(self) -> QSize:
        return QSize(300, round(_HEIGHT * self.session.theme.text_scale))

    def count(self, stage: Stage) -> int | None:
        """Hits left by a stage; None if it did not run."""
        trace, event = self.session.trace, self.session.current_event
        if trace is None:
            return len(event) if event is not None and stage is Stage.RAW else None
        return int(np.count_nonzero(trace.hits_out[stage])) if stage in trace.hits_out else None

    @property
    def failed_stage(self) -> Stage | None:
        trace = self.session.trace
        return None if trace is None or trace.accepted else trace.status.stage

    def cells(self) -> dict[Stage, QRectF]:
        """Their places do not depend on the event, so that the row keeps still."""
        theme = self.session.theme
        widths = np.array([text_width(theme, f"{stage.label} 000", 12) for stage in Stage])
        gap = _CHEVRON * theme.text_scale
        spare = (self.width() - 8 - widths.sum() - gap * (len(widths) - 1)) / len(widths)
        widths = (widths + min(spare, _WIDEST_PADDING * theme.text_scale)).clip(min=10)
        lefts = itertools.accumulate((widths + gap).tolist(), initial=6.0)
        return {s: QRectF(x, 4, w, self.height() - 7) for s, x, w in zip(Stage, lefts, widths.tolist(), strict=False)}

    def draw(self, sketch: Sketch) -> None:
        theme, scale, cells = sketch.theme, sketch.scale, self.cells()
        pixels = 12 if cells[Stage.RAW].width() > text_width(theme, "Raw 0000", 12) else 10
        most = max(self.count(Stage.RAW) or 0, 1)
        for stage, cell in cells.items():
            count, chosen, failed = self.count(stage), stage is self.session.stage, stage is self.failed_stage
            colour = theme.bad if failed else theme.accent
            ground, opacity = (colour, 0.2) if chosen or failed else (theme.detector, 1.0)
            sketch.fill(cell, ground, opacity, rounding=4)
            if count is not None:
                bar = QRectF(
                    cell.left() + 6, cell.bottom() - 4 * scale, (cell.width() - 12) * min(count / most, 1), 2 * scale
                )
                sketch.fill(bar, colour if chosen or failed else theme.outline)
            if chosen:
                sketch.outline(cell, Stroke(colour), rounding=4)
            y = cell.center().y() - 1
            name_colour = theme.bad if failed else theme.text if count is not None else theme.muted
            sketch.text(cell.left() + 6, y, stage.label, name_colour, pixels=pixels)
            shown = "–" if count is None else str(count)
            sketch.text(
                cell.right() - 6,
                y,
                shown,
                colour if chosen or failed else theme.muted,
                anchor=1,
                pixels=pixels,
                bold=True,
            )
            after = np.array([cell.right() + _CHEVRON * scale / 2, cell.center().y()])
            if stage is not Stage.KALMAN and failed:
                sketch.marks(after[None], Mark("cross", theme.bad, 3))
            elif stage is not Stage.KALMAN:
                sketch.polyline(after + scale * np.array([[-1.5, -4], [2, 0], [-1.5, 4]]), Stroke(theme.outline, 1.4))

    def describe(self, stage: Stage) -> str:
        lines, trace = [_PURPOSES[stage]], self.session.trace
        if trace is not None and stage in trace.stages:
            record = trace.stages[stage]
            lines.append(
                f"{self.count(stage)} hits left, {record.dropped.sum()} dropped, {record.restored.sum()} restored"
            )
        if trace is not None and stage is self.failed_stage:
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

    def _stage_at(self, x: float) -> Stage | None:
        return next((stage for stage, cell in self.cells().items() if x < cell.right() + _CHEVRON / 2), None)
