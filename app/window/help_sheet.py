"""The dozen keys that matter and the mouse, then every other key, gathered from the actions themselves."""

import html
from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QTextBrowser

from app.widgets.parts import column_of
from app.window.shell import KeyHelp, Shell, keys_of

# Their keys, and what they do in a newcomer's words.
FIRST_KEYS = (
    (("Ctrl+K",), "Find any command, setting or view"),
    (("Ctrl+O",), "Open a file"),
    (("Left", "Right"), "Previous and next event"),
    ((",", "."), "Previous and next stage"),
    (("Z",), "Fly to the selected hit's straw"),
    (("H",), "See the whole tracker again"),
    (("T",), "Show or hide the truth"),
    (("I",), "Why did that happen? The Inspector"),
    (("W",), "What if? Change a setting"),
    (("Ctrl+Z",), "Undo a change"),
    (("/",), "Filter the events"),
    (("Ctrl+E",), "Export a picture"),
)
_WIDTH = 900


class HelpSheet(QDialog):
    """It opens as tall as its first part."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.setWindowTitle("Keys and gestures")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._theme = shell.session.theme
        first, rest = self._parts(shell)
        self.page = QTextBrowser()
        self.page.setFrameShape(QTextBrowser.Shape.NoFrame)
        self.page.document().setDocumentMargin(16)
        self.page.setHtml(first)
        self.setLayout(column_of(self.page))
        measured = self.page.document().clone(self)  # the browser keeps its own at the width that it has so far
        measured.setTextWidth(_WIDTH - 20)
        self.resize(_WIDTH, min(round(measured.size().height()) - 8, shell.height() - 40))
        self.page.setHtml(first + rest)

    def _parts(self, shell: Shell) -> tuple[str, str]:
        commands = [KeyHelp(group, keys_of(action), action.text().rstrip("…")) for group, action in shell.commands]
        groups: dict[str, list[KeyHelp]] = {}
        for line in (*commands, *shell.key_help):
            if line.keys:
                groups.setdefault(line.group, []).append(line)
        dozen = [KeyHelp("", " and ".join(keys), text) for keys, text in FIRST_KEYS]
        first = _side_by_side(self._rows("Start with these", dozen), self._rows("Mouse", groups.pop("Mouse", [])))
        more = f"<p style='color: {self._theme.muted}'>Every key follows below. The palette shows them too.</p>"
        columns: list[list[str]] = [[], []]
        for group, lines in groups.items():
            min(columns, key=len).extend(self._rows(group, lines))
        return first + more, _side_by_side(*columns)

    def _rows(self, title: str, lines: Sequence[KeyHelp]) -> list[str]:
        key = f"<td style='color: {self._theme.accent}; font-weight: bold; padding-right: 14px; white-space: pre'>"
        rows = [f"<tr>{key}{html.escape(line.keys)}</td><td>{html.escape(line.text)}</td></tr>" for line in lines]
        return [f"<tr><td colspan=2 style='padding-top: 8px'><h3>{html.escape(title)}</h3></td></tr>", *rows]


def _side_by_side(*columns: list[str]) -> str:
    cells = (f"<td width='50%'><table cellspacing=0 cellpadding=3>{''.join(rows)}</table></td>" for rows in columns)
    return f"<table width='100%'><tr>{''.join(cells)}</tr></table>"
