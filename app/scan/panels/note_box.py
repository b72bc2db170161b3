"""The line in which the current event's note is written."""

import time

from PyQt6.QtCore import QEvent, Qt, pyqtSignal
from PyQt6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent
from PyQt6.QtWidgets import QLineEdit

from app.model.labels.book import LabelBook
from app.model.task import timer
from app.scan.commands import Commands
from app.widgets.text import plain_tooltip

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
