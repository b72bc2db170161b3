"""Labels to and from CSV, and the listed events to a file of their own."""

import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QMessageBox, QProgressDialog

import recon
from app.scan.background.task import Task, timer
from app.scan.commands import Commands
from app.scan.labels.exchange import read_labels, write_labels
from app.scan.panels.dialogs import DisagreementsDialog
from app.scan.panels.parts import ask_path, counted
from recon import Event, InputError

_TABLES = "CSV (*.csv);;All files (*)"
_Button = QMessageBox.StandardButton


def export_labels(commands: Commands) -> None:
    book, runs, source = commands.labelling.open_book(), commands.labelling.runs, Path(commands.session.file.path)
    if not book.marks():
        raise InputError("This file has no labels or notes yet")
    if path := ask_path(commands.shell, "Export labels", _suggestion(source, "labels.csv"), _TABLES, save=True):
        book.refresh()
        write_labels(path, book.marks(), book.file, runs, inputs=[source, book.database])
        commands.shell.notify(f"Exported {counted(len(book.marks()), 'row')} to {path}")


def import_labels(commands: Commands) -> None:
    book, runs = commands.labelling.open_book(), commands.labelling.runs
    if not (path := ask_path(commands.shell, "Import labels", Path.cwd(), _TABLES)):
        return
    marks, unmatched, foreign = read_labels(path, book.file, book.numbers, runs)
    if not marks:
        raise InputError(f"{path.name} has no label for any event of this file")
    question = f"The labels in {path.name} were made on another event file. Match them to this one by event number?"
    if (foreign and not _confirm(commands, question)) or book is not commands.labelling.book:
        return
    commands.labelling.merge(marks)
    remark = f"Imported {counted(len(marks), 'row')} from {path.name}."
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
    start, kinds = _suggestion(Path(file.path or "events"), "selected.root"), "Event files (*.root *.csv)"
    if path := ask_path(commands.shell, f"Save {counted(len(positions), 'event')}", start, kinds, save=True):
        _Saving(commands, file, positions, path)


class _Cancelled(Exception):
    pass


class _Saving(QProgressDialog):
    """Writes in the background. Cancelling, or closing the window, leaves no file."""

    def __init__(self, commands: Commands, file: Any, positions: np.ndarray, path: Path) -> None:
        super().__init__(f"Saving {counted(len(positions), 'event')}…", "Cancel", 0, len(positions), commands.shell)
        self._commands, self._file, self._positions, self._path = commands, file, positions, path
        self._written, self._cancelled = 0, threading.Event()
        self._task = task = Task("save", commands.shell)
        self.setWindowTitle("Save events")
        self.setAutoReset(False)
        self.setMinimumDuration(300)
        self.canceled.connect(self._cancelled.set)
        timer(self, 100, lambda: self._cancelled.is_set() or self.setValue(self._written), repeat=True).start()
        cancel = self._cancelled.set
        commands.shell.on_close(lambda: (cancel(), task.cancel(2.0)))  # type: ignore[func-returns-value]
        task.start(self._write, self._on_end, self._on_end)

    def _write(self) -> None:
        # The source's counts of generated events would give a subset a false acceptance, so they stay behind.
        inputs = [self._file.path] if self._file.path else []
        about = {"selected_from": Path(inputs[0]).name} if inputs else {}
        recon.write_events(self._path, self._events(), self._file.geometry, about, inputs=inputs)

    def _events(self) -> Iterator[Event]:
        for position in self._positions.tolist():
            if self._cancelled.is_set():
                raise _Cancelled
            yield self._file[position]
            self._written += 1

    def _on_end(self, error: Exception | None) -> None:
        shell = self._commands.shell
        self.hide()
        self.deleteLater()
        if error is None:
            shell.notify(f"Saved {counted(self._written, 'event')} to {self._path}")
        elif isinstance(error, _Cancelled):
            shell.notify("Cancelled: no events were saved")
        elif isinstance(error, InputError):
            shell.show_error(str(error))
        else:
            shell.session.crashed.emit(error)


def _suggestion(source: Path, ending: str) -> Path:
    return Path.cwd() / f"{source.name.partition('.')[0]}-{ending}"


def _confirm(commands: Commands, question: str) -> bool:
    box = QMessageBox(QMessageBox.Icon.Question, "Strawscope", "", _Button.Yes | _Button.Cancel, commands.shell)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    box.setDefaultButton(_Button.Cancel)
    answer = box.exec()
    box.deleteLater()
    return answer == _Button.Yes
