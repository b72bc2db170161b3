"""The foot of the window: the result on the left; a notice, or else what is under the pointer, on the right."""

import html

from PyQt6.QtCore import QEvent, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetrics, QHelpEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QSizePolicy, QStatusBar, QToolTip, QWidget

from app.model import wording
from app.model.session import Session
from app.model.task import timer

_SLOW_MS, _TICK_MS = 1500, 500
_GAP = 16
_COMPILING = "The first start compiles the engine: {} of {} kernels. You can browse the hits meanwhile."


class StatusLine(QWidget):
    def __init__(self, session: Session, bar: QStatusBar) -> None:
        super().__init__()
        self._session, self._bar = session, bar
        self._ticker = timer(self, _TICK_MS, self.update, repeat=True)
        self._slow = timer(self, _SLOW_MS, self.update)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        bar.addPermanentWidget(self, 1)
        bar.messageChanged.connect(lambda: self.update())
        shown = (session.trace_changed, session.visibility_changed, session.theme_changed, session.file_changed)
        for signal in (*shown, session.stage_changed, session.hover_changed, session.selection_changed):
            signal.connect(self.update)
        session.busy_changed.connect(self._note_business)
        self._note_business()

    def sizeHint(self) -> QSize:
        return QSize(200, self.fontMetrics().height() + 4)

    def verdict(self) -> tuple[str, str, str]:
        """A word or two, their colour, and the details."""
        session, theme, trace = self._session, self._session.theme, self._session.trace
        slow = not self._slow.isActive()
        if session.opening is not None and (slow or session.current_event is None):
            return "reading", theme.accent, session.opening.name
        if session.current_event is None and not session.busy:
            return "no event", theme.muted, "Open a file of events, or drop one here."
        if session.fit_hidden:
            return "blind", theme.muted, "Truth and the fit are hidden."
        if session.loading and (slow or trace is None):
            return "reconstructing", theme.accent, _COMPILING.format(*ready) if (ready := session.compiled) else ""
        if trace is None:
            return "not reconstructed", theme.bad, ""
        if wording.is_early(session) and (record := session.record) is not None:
            in_play = wording.counted(int(record.hits_out.sum()), "hit")
            return "not yet", theme.muted, f"{in_play} in play; the verdict comes at {trace.last_step.label}"
        details = [*wording.result(session), f"{1000 * sum(trace.seconds.values()):.1f} ms"]
        outcome = ", ".join([wording.verdict(session, trace), *wording.rulings(trace.overrides)])
        return outcome, theme.good if trace.accepted else theme.bad, "    ".join(details)

    def remark(self) -> str:
        session = self._session
        for hit, thing in ((session.hovered, session.pointed), (session.selected, session.picked)):
            if words := (thing.words if thing else "") if hit is None else wording.hit_summary(session, hit):
                break
        return self._bar.currentMessage() or words

    def paintEvent(self, event: QPaintEvent | None) -> None:
        theme, (word, colour, details), remark = self._session.theme, self.verdict(), self.remark()
        bold = QFont(self.font())
        bold.setBold(True)
        metrics, left = self.fontMetrics(), 6 + QFontMetrics(bold).horizontalAdvance(word) + _GAP
        room = self.width() - left - 6
        # A notice passes, so it may cover the result; the hit under the pointer takes what is left.
        wanted = metrics.horizontalAdvance(details)
        reserved = min(wanted, room // 3 if self._bar.currentMessage() else room * 2 // 3)
        remark = metrics.elidedText(remark, Qt.TextElideMode.ElideRight, room - reserved - _GAP)
        room -= metrics.horizontalAdvance(remark) + _GAP if remark else 0
        if wanted > room:
            details = metrics.elidedText(details, Qt.TextElideMode.ElideRight, room + 2)
        rect, middle = QRectF(self.rect()), Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.text))
            painter.drawText(rect.adjusted(left, 0, 0, 0), middle, details)
            painter.setPen(QColor(theme.accent if self._bar.currentMessage() else theme.muted))
            painter.drawText(rect.adjusted(0, 0, -6, 0), middle | Qt.AlignmentFlag.AlignRight, remark)
            painter.setFont(bold)
            painter.setPen(QColor(colour))
            painter.drawText(rect.adjusted(6, 0, 0, 0), middle, word)

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent):
            QToolTip.showText(
                event.globalPos(), f"<p>{html.escape(self.verdict()[2])}</p><p>{html.escape(self.remark())}</p>", self
            )
            return True
        return super().event(event)

    def _note_business(self) -> None:
        self._ticker.stop()
        if self._session.busy:
            self._slow.start()
            self._ticker.start()
        self.update()
