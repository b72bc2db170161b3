"""Help in the window: the sheet of keys and gestures, and the manual, which needs neither a browser nor a network."""

import html
import re
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from PyQt6.QtCore import QByteArray, Qt, QUrl
from PyQt6.QtGui import QDesktopServices, QImage, QKeySequence, QShortcut, QTextDocument
from PyQt6.QtWidgets import QDialog, QFrame, QListWidget, QMenu, QTextBrowser

from app.widgets.parts import button, column_of, row_of
from app.window.shell import Entry, KeyHelp, Shell, keys_of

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
_TEXT_WIDTH, _CONTENTS_WIDTH, _MARGIN = 860, 230, 24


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


class Topic(NamedTuple):
    page: Path
    title: str
    anchor: str  # none for the page's own title


@cache
def manual_folder() -> Path | None:
    """What holds README.md and docs/: the checkout, or share/strawscope under the prefix of an installed copy."""
    root = Path(__file__).resolve().parents[2]
    places = [root, *(parent / "share" / "strawscope" for parent in (root, *root.parents))]
    return next((place for place in places if (place / "docs" / "guide.md").is_file()), None)


@cache
def topics() -> tuple[Topic, ...]:
    """Every heading, with the pages in the order of the README's table."""
    if (folder := manual_folder()) is None:
        return ()
    table = "".join(line for line in _text(folder / "README.md").splitlines() if line.startswith("|")) + "\n"
    pages = sorted(folder.glob("docs/*.md"), key=lambda page: (table.find(f"/{page.name}") % len(table), page))
    found = []
    for page in (folder / "README.md", *pages):
        prose = re.sub(r"(?ms)^```.*?^```", "", _text(page))
        for level, title in re.findall(r"(?m)^(#+) (.+)", prose):
            found.append(Topic(page, title.replace("`", ""), "" if level == "#" else _anchor(title)))
    return tuple(found)


def _text(page: Path) -> str:
    return page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""


def _anchor(title: str) -> str:
    """As GitHub makes them, for which the pages' links are written."""
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")


def add_manual(shell: Shell) -> None:
    def show(topic: Topic | None) -> None:
        if topic is None:
            shell.show_error("This copy of Strawscope was installed without its manual, share/strawscope/docs.")
        else:
            (shell.findChild(Manual) or Manual(shell)).show_topic(topic)

    def found() -> Iterator[Entry]:
        pages = {topic.page: topic.title for topic in topics() if not topic.anchor}
        for topic in topics():
            page = pages.get(topic.page, "") if topic.anchor else ""
            yield Entry(topic.title, "Manual", partial(show, topic), page, is_reading=True)

    def list_tutorials() -> None:
        tutorials.clear()
        for topic in topics():
            if topic.title.startswith("Tutorial: "):
                title = topic.title.removeprefix("Tutorial: ")
                tutorials.addAction(title[0].upper() + title[1:], partial(show, topic))

    tutorials = QMenu("Tutorials", shell)
    tutorials.aboutToShow.connect(list_tutorials)
    shell.add_action("Help", "Manual", lambda: show(next((t for t in topics() if t.page.stem == "guide"), None)))
    shell.add_choices("Help", tutorials)
    shell.entry_sources.append(found)


class _Page(QTextBrowser):
    def loadResource(self, kind: int, url: QUrl) -> Any:
        path = Path(url.toLocalFile())
        if kind == QTextDocument.ResourceType.ImageResource.value:
            image, ratio = QImage(str(path)), self.devicePixelRatioF()
            if image.isNull():
                return None
            width = min(image.width(), _TEXT_WIDTH - 3 * _MARGIN)
            image = image.scaledToWidth(round(width * ratio), Qt.TransformationMode.SmoothTransformation)
            image.setDevicePixelRatio(ratio)
            return image
        return QByteArray(_html(path).encode())


def _html(page: Path) -> str:
    from markdown_it import MarkdownIt

    parser = MarkdownIt("js-default")
    tokens = parser.parse(_text(page) if page.suffix == ".md" else f"```\n{_text(page)}```")
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", _anchor(following.content))
        for image in token.children or ():
            if image.type == "image":
                image.attrSet("src", (page.parent / str(image.attrGet("src"))).as_uri())
    body = parser.renderer.render(tokens, parser.options, {}).replace("\n</code></pre>", "</code></pre>")
    return f"<html><head><meta charset='utf-8'></head><body>{body}</body></html>"


class Manual(QDialog):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, Qt.WindowType.Window)
        self.setWindowTitle("Strawscope's manual")
        self._session = shell.session
        self._pages = [topic for topic in topics() if not topic.anchor]
        self.contents, self.page = QListWidget(), _Page()
        self.contents.addItems([topic.title for topic in self._pages])
        self.contents.setFixedWidth(_CONTENTS_WIDTH)
        self.contents.setWordWrap(True)
        self.contents.setSpacing(2)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.contents.currentRowChanged.connect(self._turn_to)
        self.page.setOpenLinks(False)
        self.page.document().setDocumentMargin(_MARGIN)
        self.page.anchorClicked.connect(self._follow)
        self.page.historyChanged.connect(self._mark_page)
        for part in (self.contents, self.page):
            part.setFrameShape(QFrame.Shape.NoFrame)
        back = button("‹ Back", "To where you were before the last link (Alt+Left)", self.page.backward)
        self.page.backwardAvailable.connect(back.setEnabled)
        QShortcut(QKeySequence("Alt+Left"), self, self.page.backward)
        self.setLayout(row_of(column_of(row_of(back, None), self.contents), self.page, stretch=self.page))
        self.resize(_CONTENTS_WIDTH + _TEXT_WIDTH, shell.height() - 60)
        self._session.theme_changed.connect(self._apply_theme)
        self._apply_theme()

    def show_topic(self, topic: Topic) -> None:
        self.show()
        url = QUrl.fromLocalFile(str(topic.page))
        url.setFragment(topic.anchor or None)
        self._follow(url)
        self.page.setFocus()
        self.raise_()
        self.activateWindow()

    def _follow(self, link: QUrl) -> None:
        url = self.page.source().resolved(link)
        if url.isLocalFile():
            self.page.setSource(url, QTextDocument.ResourceType.HtmlResource)
        else:
            QDesktopServices.openUrl(url)

    def _row_shown(self) -> int:
        shown = Path(self.page.source().toLocalFile())
        return next((row for row, topic in enumerate(self._pages) if topic.page == shown), -1)

    def _mark_page(self) -> None:
        self.contents.setCurrentRow(self._row_shown())

    def _turn_to(self, row: int) -> None:
        if row not in (-1, self._row_shown()):
            self._follow(QUrl.fromLocalFile(str(self._pages[row].page)))

    def _apply_theme(self) -> None:
        theme = self._session.theme
        self.page.document().setDefaultStyleSheet(f"""
            a {{ color: {theme.accent}; text-decoration: none; }}
            h2, h3 {{ margin-top: 22px; }}
            pre {{ background: {theme.window}; white-space: pre-wrap; }}
            table {{ border-collapse: collapse; margin: 6px 0; }}
            th {{ color: {theme.muted}; text-align: left; }}
            th, td {{ border-bottom: 1px solid {theme.grid}; padding: 4px 14px 4px 0; }}
        """)
        self.page.reload()
