"""A spin box for numbers of any size, which passes on what was typed instead of silently clipping it."""

import math

from PyQt6.QtCore import QEvent, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QKeySequence
from PyQt6.QtWidgets import QAbstractSpinBox, QLineEdit


def stepped(value: float, steps: int, *, whole: bool) -> float:
    """The value moved in its second significant digit, or by whole units from 100 to 999."""
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    step = 1.0 if magnitude == 2 else 10.0 ** (magnitude - 1)
    return float(f"{value + steps * (max(step, 1) if whole else step):.8g}")


class NumberBox(QAbstractSpinBox):
    typed = pyqtSignal(str)
    step_asked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._line = QLineEdit()
        self.setLineEdit(self._line)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._edit: str | None = None  # the line's own `isModified` is cleared before editingFinished
        self._line.textEdited.connect(self._note_edit)
        self.editingFinished.connect(self._commit)

    def show_text(self, text: str) -> None:
        self._edit = None
        self._line.setText(text)

    def _note_edit(self, text: str) -> None:
        self._edit = text

    def _commit(self) -> None:
        text, self._edit = self._edit, None
        if text is not None:
            self.typed.emit(text)
            if self.hasFocus():
                self.selectAll()

    def stepBy(self, steps: int) -> None:
        self._commit()
        self.step_asked.emit(steps)

    def stepEnabled(self) -> QAbstractSpinBox.StepEnabledFlag:
        return self.StepEnabledFlag.StepUpEnabled | self.StepEnabledFlag.StepDownEnabled

    def event(self, event: QEvent | None) -> bool:
        # Once a value is entered, Undo means what it does in the rest of the window.
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            is_history = any(map(event.matches, (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)))
            if self._edit is None and is_history:
                event.ignore()
                return False
        return super().event(event)
