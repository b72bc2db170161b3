"""Small pieces that the panels share. Text given to them stays text."""

import html
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont, QPainter, QPaintEvent
from PyQt6.QtWidgets import QFileDialog, QLabel, QSizePolicy, QToolButton, QWidget

from app.window.shell import Shell
from app.window.style import flat_button


def plain_tooltip(text: str) -> str:
    return f"<p style='white-space: pre-wrap'>{html.escape(text[:2000])}</p>" if text else ""


def command_button(text: str, tooltip: str, run: Callable[[], object]) -> QToolButton:
    button = flat_button(text, tooltip)
    button.clicked.connect(lambda: run())
    return button


def status_badge(shell: Shell, tooltip: str, run: Callable[[], object]) -> QToolButton:
    """A reminder in the status line, which does not make the line taller when it appears."""
    badge = command_button("", tooltip, run)
    badge.setFixedHeight(badge.fontMetrics().height() + 2)
    shell.status_bar.addPermanentWidget(badge)

    def dress() -> None:
        colours = f"color: {shell.session.theme.canvas}; background: {shell.session.theme.accent};"
        badge.setStyleSheet(f"QToolButton {{ {colours} border: 0; border-radius: 3px; padding: 0 4px; }}")

    shell.session.theme_changed.connect(dress)
    dress()
    return badge


def smaller(font: QFont) -> QFont:
    small = QFont(font)
    if font.pointSizeF() > 0:
        small.setPointSizeF(max(font.pointSizeF() * 0.88, min(font.pointSizeF(), 8.0)))
    return small


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def ask_path(parent: QWidget, title: str, start: Path, kinds: str, *, save: bool = False) -> Path | None:
    """When saving, a name without a suffix gets that of `start`, before the dialog asks about overwriting."""
    dialog = QFileDialog(parent, title, str(start.parent if save else start), kinds)
    dialog.setFileMode(QFileDialog.FileMode.AnyFile if save else QFileDialog.FileMode.ExistingFile)
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))
        dialog.selectFile(start.name)
    chosen = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return chosen


class ShortLabel(QLabel):
    """One line that gives way to its neighbours, ending in an ellipsis if it must."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.contentsRect().width())
        painter = QPainter(self)
        painter.drawText(self.contentsRect(), self.alignment().value, text)
        painter.end()
