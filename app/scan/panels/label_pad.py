"""The labels with their keys and tally, and the current event's note."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QAbstractButton, QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from app.model.session import Session
from app.model.wording import counted
from app.scan.commands import Commands
from app.scan.panels.note_box import NoteBox
from app.views.sketch import tint
from app.widgets.buttons import button
from app.widgets.text import ShortLabel, plain_label, plain_tooltip, smaller


class LabelKey(QAbstractButton):
    """A label's key, name and count. It is lit when the current event carries it."""

    def __init__(self, session: Session, index: int) -> None:
        super().__init__()
        self.index, self.name, self.count, self.lit = index, "", 0, False
        self._session = session
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        session.theme_changed.connect(self.update)

    def show_label(self, name: str, count: int, *, lit: bool) -> None:
        if (name, count, lit) != (self.name, self.count, self.lit):
            self.name, self.count, self.lit = name, count, lit
            self.setAccessibleName(name)
            self.setToolTip(plain_tooltip(name))
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, self.fontMetrics().height() + 9)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        theme, painter = self._session.theme, QPainter(self)
        colour = QColor(theme.series_colour(self.index) if self.isEnabled() else theme.outline)
        whole = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5)
        key = QRectF(whole.left() + 3, whole.top() + 3, whole.height() - 6, whole.height() - 6)
        words = whole.adjusted(key.right() + 5, 0, -6, 0)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(colour if self.lit or self.underMouse() else QColor(theme.grid))
        painter.setBrush(tint(colour.name(), 0.28) if self.lit else QColor(theme.canvas))
        painter.drawRoundedRect(whole, 4, 4)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawRoundedRect(key, 3, 3)
        count, middle = f"{self.count:,}", Qt.AlignmentFlag.AlignVCenter
        room = int(words.width()) - self.fontMetrics().horizontalAdvance(f" {count}")
        name = self.fontMetrics().elidedText(self.name, Qt.TextElideMode.ElideRight, room)
        for pen, place, alignment, text in (
            (theme.canvas, key, Qt.AlignmentFlag.AlignCenter, str(self.index + 1)),
            (theme.text, words, middle, name),
            (theme.muted, words, middle | Qt.AlignmentFlag.AlignRight, count),
        ):
            painter.setPen(QColor(pen))
            painter.drawText(place, alignment.value, text)
        painter.end()


class LabelPad(QWidget):
    def __init__(self, commands: Commands, set_up: Callable[[], object]) -> None:
        super().__init__()
        self._labelling, self._session = commands.labelling, commands.session
        self.keys = [LabelKey(self._session, index) for index in range(9)]
        self.note, self.total, self.problem = NoteBox(commands), ShortLabel(), plain_label(wrap=True)
        grid, foot, box = QGridLayout(), QHBoxLayout(), QVBoxLayout(self)
        grid.setSpacing(3)
        for key in self.keys:
            key.clicked.connect(partial(commands.give_label, key.index))
            grid.addWidget(key, *divmod(key.index, 2))
        foot.setSpacing(0)
        foot.addWidget(self.total, 1)
        for each in (
            button("Unlabelled ›", "Next unlabelled event (N)", commands.next_unlabelled),
            button("Undo", "Undo the last label or note (U)", commands.undo),
            button("Edit…", "Change the labels or the scanner's name", set_up),
        ):
            each.setFont(smaller(self.font()))
            foot.addWidget(each)
        self.total.setFont(smaller(self.font()))
        box.setContentsMargins(6, 4, 4, 2)
        box.setSpacing(4)
        box.addWidget(self.problem)
        box.addLayout(grid)
        box.addWidget(self.note)
        box.addLayout(foot)
        for signal in (self._labelling.changed, self._session.event_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        labelling, position = self._labelling, self._session.position
        tally, usable = labelling.tally(), labelling.book is not None and position is not None
        current = "" if position is None else labelling.text(position, "label")
        for key in self.keys:
            key.setVisible(key.index < len(labelling.labels))
            key.setEnabled(usable)
            if key.index < len(labelling.labels):
                name = labelling.labels[key.index]
                key.show_label(name, tally[name], lit=name == current)
        self.note.setEnabled(usable)
        self.problem.setText(labelling.problem)
        self.problem.setVisible(bool(labelling.problem))
        self.total.setText(f"{counted(sum(tally.values()), 'label')} · {labelling.scanner}")
        self.total.setToolTip(plain_tooltip("\n".join(f"{name}: {count:,}" for name, count in tally.items())))
