"""Every key and gesture on one sheet, gathered from the actions themselves."""

import html
from collections.abc import Iterable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QTextBrowser, QVBoxLayout

from app.theme import Theme
from app.window.shell import KeyHelp, Shell

_COLUMNS = 3


class HelpSheet(QDialog):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.setWindowTitle("Keys and gestures")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.page = QTextBrowser()
        self.page.setFrameShape(QTextBrowser.Shape.NoFrame)
        self.page.setHtml(_sheet(shell.key_help, shell.session.theme))
        box = QVBoxLayout(self)
        box.setContentsMargins(0, 0, 0, 0)
        box.addWidget(self.page)
        width = min(1280, shell.width() - 40)
        measured = self.page.document().clone(self)  # the browser keeps its own at the width that it has so far
        measured.setTextWidth(width)
        self.resize(width, min(round(measured.size().height()) + 24, shell.height() - 40))


def _sheet(lines: Iterable[KeyHelp], theme: Theme) -> str:
    groups: dict[str, list[str]] = {}
    for group, keys, text in lines:
        rows = groups.setdefault(
            group, [f"<tr><td colspan=2 style='padding-top: 10px'><b>{html.escape(group)}</b></td></tr>"]
        )
        key_cell = f"<td style='color: {theme.accent}; padding-right: 12px; white-space: pre'>{html.escape(keys)}</td>"
        rows.append(f"<tr>{key_cell}<td>{html.escape(text)}</td></tr>")
    columns: list[list[str]] = [[] for _ in range(_COLUMNS)]
    for rows in sorted(groups.values(), key=len, reverse=True):
        min(columns, key=len).extend(rows)
    cells = "".join(
        f"<td width='33%' style='padding: 0 10px'><table cellspacing=0>{''.join(rows)}</table></td>" for rows in columns
    )
    return f"<table width='100%'><tr>{cells}</tr></table>"
