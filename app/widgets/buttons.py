"""The one kind of button in panels and bars."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QToolButton


def button(text: str, tip: str, run: Callable[[], object], *, checkable: bool = False) -> QToolButton:
    """A quiet button that leaves the keyboard where it is."""
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    made.setProperty("flat", True)
    made.setCheckable(checkable)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.clicked.connect(lambda: run())
    return made
