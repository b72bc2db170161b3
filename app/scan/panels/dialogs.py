"""The dialogs of scanning: the set of labels, a list of event numbers, and disagreements."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QGuiApplication, QKeySequence, QShortcut
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Subset
from app.model.labels.labelling import MOST_LABELS, Labelling
from app.model.wording import counted
from app.widgets.parts import ask_path, plain_label, plain_tooltip
from recon import InputError
from recon.base.text import read_text
from recon.tables.event_lists import find_listed

_Button = QDialogButtonBox.StandardButton
_MOST_PAIRS = 5000


class _Form(QDialog):
    """Stays open, with the reason, if what was entered is refused."""

    def __init__(self, parent: QWidget, title: str, colour: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.form, self.problem = QFormLayout(), plain_label(wrap=True)
        self.buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel)
        self.problem.setStyleSheet(f"color: {colour};")
        self.buttons.accepted.connect(self.submit)
        self.buttons.rejected.connect(self.reject)
        box = QVBoxLayout(self)
        box.addLayout(self.form)
        box.addWidget(self.problem)
        box.addWidget(self.buttons)

    def submit(self) -> None:
        if self.attempt(self.apply):
            self.accept()

    def attempt(self, action: Callable[[], object]) -> bool:
        try:
            action()
        except InputError as error:
            self.problem.setText(str(error))
            return False
        return True

    def apply(self) -> None:
        raise NotImplementedError


class SetupDialog(_Form):
    def __init__(self, parent: QWidget, labelling: Labelling, colour: str) -> None:
        super().__init__(parent, "Labels and scanner", colour)
        self._labelling = labelling
        self.scanner = QLineEdit(labelling.scanner)
        self.labels = [QLineEdit(label) for label in (labelling.labels + [""] * MOST_LABELS)[:MOST_LABELS]]
        self.form.addRow("Scanner", self.scanner)
        for key, box in enumerate(self.labels, 1):
            box.setMaxLength(60)
            self.form.addRow(f"Key {key}", box)
        remark = "Labels already given stay as they are. They belong to the name that gave them, and return with it."
        self.form.addRow(plain_label(remark, wrap=True))
        self.setMinimumWidth(340)

    def apply(self) -> None:
        self._labelling.set_up(self.scanner.text(), [box.text() for box in self.labels])


class NumbersDialog(_Form):
    """Starts from the clipboard, if that holds event numbers."""

    def __init__(self, parent: QWidget, events: EventList, tell: Callable[[str], object]) -> None:
        super().__init__(parent, "List events by number", events.session.theme.bad)
        self._events, self._tell = events, tell
        self.text = QPlainTextEdit()
        self.text.setPlaceholderText("17, 42, 100-120")
        self.text.setTabChangesFocus(True)
        self.form.addRow(
            plain_label(
                "Numbers, run:subrun:event and ranges, or a table with an “event” column. Ctrl+Enter lists them."
            )
        )
        self.form.addRow(self.text)
        if load := self.buttons.addButton("Load a file…", QDialogButtonBox.ButtonRole.ResetRole):
            load.clicked.connect(self._load)
        QShortcut(QKeySequence("Ctrl+Return"), self).activated.connect(self.submit)
        clipboard = QGuiApplication.clipboard()
        pasted = clipboard.text() if clipboard else ""
        if self.attempt(lambda: find_listed(pasted, *np.zeros((3, 0), np.int64))):
            self.text.setPlainText(pasted)
            self.text.selectAll()
        self.problem.clear()
        self.text.setFocus()

    def apply(self) -> None:
        self._list(self.text.toPlainText(), "by number")

    def _load(self) -> None:
        path = ask_path(self, "Load event numbers", Path.cwd(), "Text (*.txt *.csv *.tsv *.list);;All files (*)")
        if path and self.attempt(lambda: self._list(_read(path), f"from {path.name}")):
            self.accept()

    def _list(self, text: str, source: str) -> None:
        if (numbers := self._events.labelling.numbers) is None or (file := self._events.session.file) is None:
            raise InputError("The file's event numbers are not read yet")
        positions, absent = find_listed(text, file.runs, file.subruns, numbers)
        lacking = ", ".join(absent[:8]) + (f" and {len(absent) - 8:,} more" if len(absent) > 8 else "")
        if not len(positions):
            raise InputError(f"This file has none of these events: {lacking}")
        description = f"{counted(len(positions), 'event')} {source}" + (f"; not in the file: {lacking}" * bool(absent))
        self._events.pick(Subset(description, positions=positions))
        self._events.session.go_to(int(positions[0]))
        self._tell(description)


def _read(path: Path) -> str:
    from recon.tables.errors import reading

    with reading(path):
        return read_text(path)


class DisagreementsDialog(QDialog):
    """Stays open beside the window. Choosing a row shows its event."""

    def __init__(self, parent: QWidget, events: EventList, remark: str = "") -> None:
        super().__init__(parent)
        self._events, self._remark = events, remark
        self._positions: list[int] = []
        self.setWindowTitle("Disagreements")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.summary, self.table = plain_label(wrap=True), QTreeWidget()
        self.table.setHeaderLabels(["Event", "Your label", "Their label", "Scanner", "Their note"])
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.itemSelectionChanged.connect(self._show_event)
        buttons = QDialogButtonBox(_Button.Close)
        buttons.rejected.connect(self.reject)
        self.list_button = buttons.addButton("List these events", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._list)
        box = QVBoxLayout(self)
        for widget in (self.summary, self.table, buttons):
            box.addWidget(widget)
        self.resize(620, 380)
        events.labelling.changed.connect(self._refresh)
        events.session.file_changed.connect(self.reject)
        self._refresh()

    def _refresh(self) -> None:
        book = self._events.labelling.book
        shared, pairs = (len(book.shared()), book.disagreements()) if book else (0, [])
        verdict = "No event has both a label of yours and one of another scanner."
        if shared:
            verdict = (
                f"{len(pairs):,} of the {counted(shared, 'label')} that others gave your events differ from yours."
            )
        if len(pairs) > _MOST_PAIRS:
            verdict += f" {_MOST_PAIRS:,} of {len(pairs):,} shown."
        self.summary.setText(f"{self._remark} {verdict}".strip())
        self._positions = []
        self.table.clear()
        for mine, theirs in pairs[:_MOST_PAIRS]:
            item = QTreeWidgetItem(
                self.table,
                [self._events.labelling.names[mine.position], mine.label, theirs.label, theirs.scanner, theirs.note],
            )
            item.setToolTip(4, plain_tooltip(theirs.note))
        self._positions = [pair.mine.position for pair in pairs]
        if self.list_button:
            self.list_button.setEnabled(bool(pairs))

    def _show_event(self) -> None:
        for item in self.table.selectedItems() if self._positions else ():
            self._events.session.go_to(self._positions[self.table.indexOfTopLevelItem(item)])

    def _list(self) -> None:
        self._events.drop_subset()
        self._events.set_filter("disputed")
        self.accept()
