"""Labels to and from CSV, and the listed events to a file of their own."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QMessageBox, QProgressDialog

import recon
from app.model.labels.exchange import read_labels, write_labels
from app.model.labels.store import Mark
from app.model.source import EventSource, name_of, paths_of
from app.model.task import Cancelled, Task
from app.model.wording import counted
from app.scan.commands import Commands
from app.scan.panels.dialogs import DisagreementsDialog
from app.widgets.parts import ask_path
from app.window.shell import Shell
from recon import Event, InputError
from recon.base.text import is_encoding_guessed

_TABLES = "CSV (*.csv);;All files (*)"
_Button = QMessageBox.StandardButton


def export_labels(commands: Commands) -> None:
    book, names, source = commands.labelling.open_book(), commands.labelling.names, commands.session.file
    if not book.marks():
        raise InputError("This file has no labels or notes yet")
    if path := ask_path(commands.shell, "Export labels", _suggestion(source, "labels.csv"), _TABLES, save=True):
        book.refresh()
        marks = [_completed(mark, commands) for mark in book.marks()]
        write_labels(path, marks, book.file, names.runs, names.subruns, inputs=[*paths_of(source), book.database])
        commands.shell.notify(f"Exported {counted(len(book.marks()), 'row')} to {path}")


def import_labels(commands: Commands) -> None:
    book, names = commands.labelling.open_book(), commands.labelling.names
    if not (path := ask_path(commands.shell, "Import labels", Path.cwd(), _TABLES)):
        return
    marks, unmatched, foreign = read_labels(path, book.file, book.numbers, names.runs, names.subruns)
    if not marks:
        raise InputError(f"{path.name} has no label for any event of this file")
    question = f"The labels in {path.name} were made on another event file. Match them to this one by event number?"
    if (foreign and not _confirm(commands, question)) or book is not commands.labelling.book:
        return
    commands.labelling.merge(marks)
    remark = f"Imported {counted(len(marks), 'row')} from {path.name}."
    if is_encoding_guessed(path.read_bytes()):
        remark += " It is not in UTF-8, and was read as Western text; if its letters look wrong, save it as UTF-8."
    if unmatched:
        examples = ", ".join(map(str, unmatched[:5])) + "…" * (len(unmatched) > 5)
        remark += f" Left out {len(unmatched):,} whose event number is absent or repeated here: {examples}."
    DisagreementsDialog(commands.shell, commands.events, remark).show()


def save_listed(commands: Commands) -> None:
    events, file = commands.events, commands.session.file
    if file is None or not len(events.ordering):
        raise InputError("The list holds no events to save")
    if events.is_filling:
        question = "The file is not all reconstructed, so the list may lack events that match. Save it as it is?"
        if not _confirm(commands, question):
            return
    positions = np.sort(events.ordering.positions)  # the file's order, in which it reads fast
    start, kinds = _suggestion(file, "selected.root"), "Event files (*.root *.csv)"
    if path := ask_path(commands.shell, f"Save {counted(len(positions), 'event')}", start, kinds, save=True):
        _Saving(commands.shell, file, positions, path)


class _Saving(QProgressDialog):
    """Writes in the background. Cancelling, or closing the window, leaves no file."""

    def __init__(self, shell: Shell, file: EventSource, positions: np.ndarray, path: Path) -> None:
        super().__init__(f"Saving {counted(len(positions), 'event')}…", "Cancel", 0, len(positions), shell)
        self._shell, self._file, self._positions, self._path = shell, file, positions, path
        self._task = Task("save", shell)
        self.setWindowTitle("Save events")
        self.setAutoReset(False)
        self.setMinimumDuration(300)
        self.canceled.connect(lambda: self._on_end(Cancelled()))
        self._task.progressed.connect(self.setValue)
        shell.on_close(partial(self._task.cancel, 2.0))
        self._task.start(self._write, self._on_end, self._on_end)

    def _write(self) -> None:
        # The source's counts of generated events would give a subset a false acceptance, so they stay behind.
        inputs = paths_of(self._file)
        about = {"selected_from": inputs[0].name} if inputs else {}
        recon.write_events(self._path, self._events(), self._file.geometry, about, inputs=inputs)

    def _events(self) -> Iterator[Event]:
        for position in self._positions.tolist():
            yield self._file[position]
            self._task.advance()

    def _on_end(self, error: Exception | None) -> None:
        self._task.cancel()
        self.hide()
        self.deleteLater()
        if error is None:
            self._shell.notify(f"Saved {counted(len(self._positions), 'event')} to {self._path}")
        elif isinstance(error, Cancelled):
            self._shell.notify("Cancelled: no events were saved")
        elif isinstance(error, InputError):
            self._shell.show_error(str(error))
        else:
            self._shell.session.crashed.emit(error)


def _completed(mark: Mark, commands: Commands) -> Mark:
    """One that was given before its event was reconstructed, or by the first release, takes today's result."""
    if mark.status:
        return mark
    seen = commands.seen(mark.position)
    return mark._replace(p=seen.p, status=seen.status)


def _suggestion(source: EventSource | None, ending: str) -> Path:
    return Path.cwd() / f"{name_of(source).partition('.')[0] or 'events'}-{ending}"


def _confirm(commands: Commands, question: str) -> bool:
    box = QMessageBox(QMessageBox.Icon.Question, "Strawscope", "", _Button.Yes | _Button.Cancel, commands.shell)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    box.setDefaultButton(_Button.Cancel)
    answer = box.exec()
    box.deleteLater()
    return answer == _Button.Yes
