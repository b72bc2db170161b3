"""The labels with their keys and tally, and the current event's note."""

import time
from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QEvent, QRectF, QSize, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QFocusEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QAbstractButton, QGridLayout, QLineEdit, QWidget

from app.model.labels.book import LabelBook
from app.model.session import Session
from app.model.task import timer
from app.model.wording import counted
from app.scan.commands import Commands
from app.views.sketch import tint
from app.widgets.parts import ShortLabel, button, column_of, plain_label, plain_tooltip, row_of, smaller

_PAUSE_MS = 400
_SAME_WORD_SECONDS = 0.5  # between the key that opens it and the first letter
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_AWAY_AND_BACK = (Qt.FocusReason.ActiveWindowFocusReason, Qt.FocusReason.PopupFocusReason)
_HINT = "Enter saves the note, and Esc drops it"


class NoteBox(QLineEdit):
    """A key can open it by accident, so its text is a draft until Enter. After a click it also saves at each pause."""

    finished = pyqtSignal()

    def __init__(self, commands: Commands) -> None:
        super().__init__()
        self._commands, self._labelling, self._session = commands, commands.labelling, commands.session
        self._drafts: dict[tuple[LabelBook, int], str] = {}
        self._edited: tuple[LabelBook, int] | None = None  # the event on which the typing began
        self._was_clicked = False
        self._opened_at, self._may_be_stray = 0.0, False
        self._continues = False  # the same edit, for undo
        self._pause = timer(self, _PAUSE_MS, self._save_if_meant)
        self.setPlaceholderText("Note ( E )")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.textEdited.connect(self._on_edited)
        self._session.event_changed.connect(self._end_edit)
        self._session.theme_changed.connect(self._mark_draft)
        self._labelling.changed.connect(self._show_note)
        commands.shell.on_close(self._save_if_meant)
        self._show_note()

    def event(self, event: QEvent | None) -> bool:
        if not isinstance(event, QKeyEvent) or event.key() not in (Qt.Key.Key_Escape, *_ENTER):
            return super().event(event)
        event.accept()
        if event.type() is QEvent.Type.KeyPress:
            if event.key() in _ENTER and (here := self._here) is not None and self._save(here):
                self._commands.announce_note(*here, may_be_stray=self._may_be_stray and not self._was_clicked)
            elif event.key() not in _ENTER and not self._was_clicked and self._here in self._drafts:
                del self._drafts[self._here]
                self._commands.shell.notify("The note was dropped")
            self._end_edit()
            self.finished.emit()
        return True

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._was_clicked = True
        super().mousePressEvent(event)

    def focusInEvent(self, event: QFocusEvent | None) -> None:
        super().focusInEvent(event)
        self._opened_at = time.monotonic()

    def focusOutEvent(self, event: QFocusEvent | None) -> None:
        super().focusOutEvent(event)
        if event is not None and event.reason() not in _AWAY_AND_BACK:
            self._end_edit()
            self._was_clicked = False

    @property
    def _here(self) -> tuple[LabelBook, int] | None:
        book, position = self._labelling.book, self._session.position
        return None if book is None or position is None else (book, position)

    def _on_edited(self) -> None:
        if (here := self._here) is not None:
            if self._edited is None:
                self._may_be_stray = time.monotonic() - self._opened_at < _SAME_WORD_SECONDS
            self._edited, self._drafts[here] = here, self.text()
            self._pause.start()
            self._mark_draft()
            if not self._was_clicked:
                self._commands.shell.notify(_HINT)

    def _save(self, place: tuple[LabelBook, int] | None) -> bool:
        if place is None or place not in self._drafts:
            return False
        is_saved = self._commands.write_note(*place, self._drafts.pop(place).strip(), continues=self._continues)
        self._continues |= is_saved
        return is_saved

    def _save_if_meant(self) -> None:
        self._pause.stop()
        if self._was_clicked:
            self._save(self._edited)

    def _end_edit(self) -> None:
        self._save_if_meant()
        if self._edited in self._drafts:
            self._commands.shell.notify("The note is not saved. It waits as a draft on its event: E, then Enter.", 12)
        self._edited, self._continues = None, False
        self._show_note(even_in_use=True)

    def _show_note(self, even_in_use: bool = False) -> None:
        if even_in_use or not self.hasFocus():
            here = self._here
            self.setText("" if here is None else self._drafts.get(here, here[0].text(here[1], "note")))
            self.setCursorPosition(0)
            self._mark_draft()

    def _mark_draft(self) -> None:
        is_draft = self._here in self._drafts and not self._was_clicked
        style = f"QLineEdit {{ border: 1px dashed {self._session.theme.accent}; padding: 1px; }}" * is_draft
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setToolTip(_HINT if is_draft else plain_tooltip(self.text()))


class LabelKey(QAbstractButton):
    """A label's key, name and count. It is lit when the current event carries it."""

    def __init__(self, session: Session, index: int) -> None:
        super().__init__()
        self.index, self.name, self.count, self.lit = index, "", 0, False
        self._session = session
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        session.theme_changed.connect(self.update)

    def show_label(self, name: str, count: int, *, lit: bool) -> None:
        if (name, count, lit) != (self.name, self.count, self.lit):
            self.name, self.count, self.lit = name, count, lit
            self.setAccessibleName(name)
            self.setToolTip(plain_tooltip(name))
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, self.fontMetrics().height() + 9)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        theme, painter = self._session.theme, QPainter(self)
        colour = QColor(theme.labels[self.index] if self.isEnabled() else theme.outline)
        whole = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5)
        key = QRectF(whole.left() + 3, whole.top() + 3, whole.height() - 6, whole.height() - 6)
        words = whole.adjusted(key.right() + 5, 0, -6, 0)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(colour if self.lit or self.underMouse() else QColor(theme.grid))
        painter.setBrush(tint(colour.name(), 0.28) if self.lit else QColor(theme.canvas))
        painter.drawRoundedRect(whole, 4, 4)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawRoundedRect(key, 3, 3)
        count, middle = f"{self.count:,}", Qt.AlignmentFlag.AlignVCenter
        room = int(words.width()) - self.fontMetrics().horizontalAdvance(f" {count}")
        name = self.fontMetrics().elidedText(self.name, Qt.TextElideMode.ElideRight, room)
        for pen, place, alignment, text in (
            (theme.canvas, key, Qt.AlignmentFlag.AlignCenter, str(self.index + 1)),
            (theme.text, words, middle, name),
            (theme.muted, words, middle | Qt.AlignmentFlag.AlignRight, count),
        ):
            painter.setPen(QColor(pen))
            painter.drawText(place, alignment.value, text)
        painter.end()


class LabelPad(QWidget):
    def __init__(self, commands: Commands, set_up: Callable[[], object]) -> None:
        super().__init__()
        self._labelling, self._session = commands.labelling, commands.session
        self.keys = [LabelKey(self._session, index) for index in range(9)]
        self.note, self.total, self.problem = NoteBox(commands), ShortLabel(), plain_label(wrap=True)
        grid, foot = QGridLayout(), row_of(self.total, stretch=self.total)
        grid.setSpacing(3)
        for key in self.keys:
            key.clicked.connect(partial(commands.give_label, key.index))
            grid.addWidget(key, *divmod(key.index, 2))
        foot.setSpacing(0)
        for each in (
            button("Unlabelled ›", "Next unlabelled event (N)", commands.next_unlabelled),
            button("Undo", "Undo the last label or note (U)", commands.undo),
            button("Edit…", "Change the labels or the scanner's name", set_up),
        ):
            each.setFont(smaller(self.font()))
            foot.addWidget(each)
        self.total.setFont(smaller(self.font()))
        self.setLayout(column_of(self.problem, grid, self.note, foot, margins=(6, 0, 4, 2)))
        for signal in (self._labelling.changed, self._session.event_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        labelling, position = self._labelling, self._session.position
        tally, usable = labelling.tally(), labelling.book is not None and position is not None
        current = "" if position is None else labelling.text(position, "label")
        for key in self.keys:
            key.setVisible(key.index < len(labelling.labels))
            key.setEnabled(usable)
            if key.index < len(labelling.labels):
                name = labelling.labels[key.index]
                key.show_label(name, tally[name], lit=name == current)
        self.note.setEnabled(usable)
        self.problem.setText(labelling.problem)
        self.problem.setVisible(bool(labelling.problem))
        self.total.setText(f"{counted(sum(tally.values()), 'label')} · {labelling.scanner}")
        self.total.setToolTip(plain_tooltip("\n".join(f"{name}: {count:,}" for name, count in tally.items())))
