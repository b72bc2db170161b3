"""Notices words that are typed while no text field has the keyboard, so that their letters store nothing."""

import time

from PyQt6.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QWidget

_PAUSE_SECONDS = 0.6  # a longer one ends a word
_DIGIT_SECONDS = 0.25  # after a digit, so that steady labelling cannot pass for one long word
_WORD_LETTERS = 3  # different ones; fewer are commands that follow each other quickly
_COMMAND = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
_SHIFTS = (Qt.Key.Key_Shift, Qt.Key.Key_CapsLock, Qt.Key.Key_Backspace)


class TypingGuard(QObject):
    """Qt offers each key to the widget in focus and its parents before the shortcuts. A text field stops it there."""

    word_began = pyqtSignal()  # the first key after a pause
    word_noticed = pyqtSignal()

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._letters: set[str] = set()
        self._ends_at = 0.0
        window.installEventFilter(self)

    @property
    def letters(self) -> set[str]:
        """Those typed since the last pause, with the key that is being handled."""
        return self._letters if time.monotonic() < self._ends_at else set()

    @property
    def is_typing(self) -> bool:
        return len(self.letters) >= _WORD_LETTERS

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() is QEvent.Type.ShortcutOverride and event.key() not in _SHIFTS:
            self._note(event)
        elif event is not None and event.type() is QEvent.Type.WindowDeactivate:
            self._ends_at = 0.0
        return False

    def _note(self, event: QKeyEvent) -> None:
        text, was_typing = event.text().lower(), self.is_typing
        if event.modifiers() & _COMMAND or not (text and text.isprintable()):
            self._ends_at = 0.0
            return
        # A label ends a run of commands; a digit within a word is part of it.
        if not self.letters or (text.isdigit() and not was_typing):
            self._letters = set()
            self.word_began.emit()
        self._ends_at = time.monotonic() + (_DIGIT_SECONDS if text.isdigit() else _PAUSE_SECONDS)
        self._letters |= {text} if text.isalpha() else set()
        if self.is_typing and not was_typing:
            self.word_noticed.emit()
