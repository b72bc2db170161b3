"""What panels are made of: labels, linked text, buttons, rows, columns and the file dialog. Text stays text."""

import html
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import TypeAlias

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QFont, QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QFrame,
    QLabel,
    QLayout,
    QSizePolicy,
    QTextBrowser,
    QToolButton,
    QWidget,
)

_Item: TypeAlias = QWidget | QLayout | None
_Margins = tuple[int, int, int, int]


def plain_tooltip(text: str) -> str:
    return f"<p style='white-space: pre-wrap'>{html.escape(text[:2000])}</p>" if text else ""


def plain_label(text: str = "", *, wrap: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    return label


def notice_label() -> QLabel:
    """Stands in for a panel's content, and says why there is none."""
    label = plain_label(wrap=True)
    label.setAlignment(Qt.AlignmentFlag.AlignCenter)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    return label


def set_bold(widget: QWidget, bold: bool) -> None:
    font = widget.font()
    if font.bold() != bold:
        font.setBold(bold)
        widget.setFont(font)


def smaller(font: QFont) -> QFont:
    small = QFont(font)
    if font.pointSizeF() > 0:
        small.setPointSizeF(max(font.pointSizeF() * 0.88, min(font.pointSizeF(), 8.0)))
    return small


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


def row_of(*items: _Item, stretch: _Item = None, margins: _Margins = (0, 0, 0, 0)) -> QBoxLayout:
    """None is a gap that takes the spare room."""
    box = QBoxLayout(QBoxLayout.Direction.LeftToRight)
    box.setContentsMargins(*margins)
    box.setSpacing(4)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, int(item is stretch))
        else:
            box.addWidget(item, int(item is stretch))
    return box


def column_of(*items: _Item, stretch: _Item = None, margins: _Margins = (0, 0, 0, 0)) -> QBoxLayout:
    box = row_of(*items, stretch=stretch, margins=margins)
    box.setDirection(QBoxLayout.Direction.TopToBottom)
    return box


def holder(layout: QLayout, width: int | None = None) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    if width is not None:
        widget.setFixedWidth(width)
    return widget


def fill(panel: QWidget, layout: QLayout) -> None:
    layout.setContentsMargins(4, 4, 4, 2)
    panel.setLayout(layout)


def ask_paths(
    parent: QWidget, title: str, start: Path, kinds: str, *, save: bool = False, several: bool = False
) -> list[Path]:
    """`start` is a folder; when saving, a file, whose suffix is added to a bare name before it is checked."""
    dialog, modes = QFileDialog(parent, title, str(start.parent if save else start), kinds), QFileDialog.FileMode
    dialog.setFileMode(modes.AnyFile if save else modes.ExistingFiles if several else modes.ExistingFile)
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))
        dialog.selectFile(start.name)
    chosen = [Path(name) for name in dialog.selectedFiles()] if dialog.exec() else []
    dialog.deleteLater()
    return chosen


def ask_path(parent: QWidget, title: str, start: Path, kinds: str, *, save: bool = False) -> Path | None:
    return next(iter(ask_paths(parent, title, start, kinds, save=save)), None)


class LinkedText(QTextBrowser):
    """Wrapped, selectable text whose links call functions. All that it quotes goes through `styled` or `link`."""

    def __init__(self) -> None:
        super().__init__()
        self._targets: list[Callable[[], object]] = []
        self._coming: list[Callable[[], object]] = []
        self._html = ""
        self.setOpenLinks(False)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumSize(200, 70)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextInteractionFlags(
            Qt.TextInteractionFlag.LinksAccessibleByMouse | Qt.TextInteractionFlag.TextSelectableByMouse
        )
        self.anchorClicked.connect(self._follow_link)

    def link(self, text: str, target: Callable[[], object], colour: str) -> str:
        """For the next `write`."""
        self._coming.append(target)
        style = f"color:{colour}; text-decoration:none"
        return f'<a href="link:{len(self._coming) - 1}" style="{style}">{escape(text)}</a>'

    def write(self, *blocks: str) -> None:
        self._targets, self._coming = self._coming, []
        if (html := "".join(blocks)) == self._html:
            return
        self._html, bar = html, self.verticalScrollBar()
        assert bar is not None
        scrolled = bar.value()
        self.setHtml(html)
        bar.setValue(scrolled)

    def _follow_link(self, url: QUrl) -> None:
        self._targets[int(url.path())]()


def styled(text: str, colour: str) -> str:
    return f'<span style="color:{colour}">{escape(text)}</span>'


def paragraph(*parts: str) -> str:
    return f'<p style="margin:3px 0">{" ".join(parts)}</p>'
