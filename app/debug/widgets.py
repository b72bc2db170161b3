"""The small parts that the panels are built from."""

from collections.abc import Callable
from html import escape

from PyQt6.QtCore import QObject, Qt, QUrl, pyqtBoundSignal
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QBoxLayout, QFrame, QLabel, QLayout, QSizePolicy, QTextBrowser, QToolButton, QWidget

from app.model.session import Session
from app.window.style import flat_button, plain_label
from recon import Stage


class _Follower(QObject):
    """A child of its panel, so that Qt disconnects it when the panel goes."""

    def __init__(self, panel: QWidget, refresh: Callable[[], None]) -> None:
        super().__init__(panel)
        self._panel, self._refresh = panel, refresh
        self.is_due = True

    def run(self) -> None:
        self.is_due = not self._panel.isVisible()
        if not self.is_due:
            self._refresh()


class Panel(QWidget):
    """Follows the session while it can be seen, and catches up when it is seen again."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._followers: list[_Follower] = []

    def follow(self, refresh: Callable[[], None], *signals: pyqtBoundSignal) -> None:
        follower = _Follower(self, refresh)
        self._followers.append(follower)
        for signal in signals:
            signal.connect(follower.run)

    def showEvent(self, event: QShowEvent | None) -> None:
        for follower in self._followers:
            if follower.is_due:
                follower.run()


def why_empty(session: Session, stage: Stage = Stage.RAW) -> str:
    """What to say in place of a stage's record."""
    if session.current_event is None:
        return "No event is open."
    if session.fit_hidden:
        return "Blind mode hides the reconstruction."
    if session.trace is None:
        return "Reconstructing…" if session.busy else "This event could not be reconstructed."
    if stage in session.trace.stages:
        return session.trace.reason
    return f"The event did not reach the {stage.label} stage. {session.trace.reason}"


class Page(QTextBrowser):
    """Wrapped, selectable text whose links call functions. All that it quotes goes through `styled` or `link`."""

    def __init__(self) -> None:
        super().__init__()
        self._targets: list[Callable[[], object]] = []
        self._coming: list[Callable[[], object]] = []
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
        bar = self.verticalScrollBar()
        assert bar is not None
        scrolled = bar.value()
        self.setHtml("".join(blocks))
        bar.setValue(scrolled)

    def _follow_link(self, url: QUrl) -> None:
        self._targets[int(url.path())]()


def styled(text: str, colour: str) -> str:
    return f'<span style="color:{colour}">{escape(text)}</span>'


def paragraph(*parts: str) -> str:
    return f'<p style="margin:3px 0">{" ".join(parts)}</p>'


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


def button(text: str, tip: str, run: Callable[[], object], *, checkable: bool = False) -> QToolButton:
    result = flat_button(text, tip)
    result.setCheckable(checkable)
    result.clicked.connect(lambda: run())
    return result


def row_of(*items: QWidget | QLayout | None, stretch: QWidget | QLayout | None = None) -> QBoxLayout:
    """None is a gap that takes the spare room."""
    return _box(QBoxLayout.Direction.LeftToRight, items, stretch)


def column_of(*items: QWidget | QLayout | None, stretch: QWidget | QLayout | None = None) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, items, stretch)


def _box(direction: QBoxLayout.Direction, items: tuple[QWidget | QLayout | None, ...], stretch: object) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(4)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, int(item is stretch))
        else:
            box.addWidget(item, int(item is stretch))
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
