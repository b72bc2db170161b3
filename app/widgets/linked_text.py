"""Coloured text with links that call functions."""

from collections.abc import Callable
from html import escape

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtWidgets import QFrame, QTextBrowser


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
