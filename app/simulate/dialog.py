"""The New dialog: asks what to simulate, and writes it to a file in the background."""

import itertools
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from app.model.session import Session
from app.model.source import paths_of
from app.model.task import Task
from app.simulate.form import SimulationForm, row
from app.widgets.parts import ask_path, plain_label
from recon import Geometry, InputError
from recon.base.user_folders import data_folder
from recon.sim import Simulation, simulate

_WIDTH = 520
_CLOSING_SECONDS = 1.5


def _simulate(task: Task, path: Path, simulation: Simulation, count: int, geometry: Geometry) -> None:
    from recon.study.runs import simulate_file

    # Compile before the output is begun, so that closing the window meanwhile leaves no part of it behind.
    if simulation.signal != "cosmic":
        simulation.check(geometry)
        simulate(Simulation(background=simulation.background, preselect=False, run=simulation.run), 0, 1, geometry)
    task.advance(0)
    simulate_file(path, simulation, count, geometry, jobs=1, progress=task.advance)


class NewDialog(QDialog):
    """It is not modal: the user can browse while it works. It keeps its fields from one use to the next."""

    simulated = pyqtSignal(object, object)  # the Path and the Simulation

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("New simulated events")
        self._session = session
        self.task = Task("simulate", self)
        self.task.progressed.connect(self._on_progress)
        self._may_replace: Path | None = None
        self.form, self.path = SimulationForm(session.geometry), QLineEdit()
        browse = QPushButton("Choose…")
        browse.setAutoDefault(False)
        browse.clicked.connect(self._ask_path)
        self.form.fields.addRow("Save as", row(self.path, browse))
        self.form.setFixedWidth(_WIDTH)
        self.progress, self.message = QProgressBar(), plain_label(wrap=True)
        self.message.setFixedWidth(_WIDTH)
        buttons = QDialogButtonBox()
        self.start_button = buttons.addButton("Simulate", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole)
        self.start_button.setDefault(True)
        buttons.accepted.connect(self._start)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        for widget in (self.form, self.progress, self.message, buttons):
            layout.addWidget(widget)
        self.form.signal.currentIndexChanged.connect(self._suggest_path)
        self._say("")

    def showEvent(self, event: QShowEvent | None) -> None:
        if not self.task.busy:
            self._suggest_path()
        super().showEvent(event)

    def reject(self) -> None:
        """Cancel stops a simulation, and only then closes the dialog."""
        was_running = self.task.busy
        self.task.cancel()
        self._say("Cancelled." * was_running)
        if not was_running:
            super().reject()

    def shut_down(self) -> None:
        self.task.cancel(_CLOSING_SECONDS)
        self.hide()

    def _suggest_path(self) -> None:
        """A name that is free, unless the user has chosen one."""
        if not self.path.isModified():
            names = (f"{self.form.signal.currentData()}-{number}.root" for number in itertools.count(1))
            paths = (_usual_folder() / name for name in names)
            self.path.setText(str(next(path for path in paths if not os.path.exists(path))))

    def _ask_path(self) -> None:
        if path := ask_path(self, "Save as", Path(self.path.text()), "Events (*.root *.csv *.csv.gz)", save=True):
            self.path.setText(str(path))
            self.path.setModified(True)
            self._may_replace = Path(os.path.realpath(path))  # the file dialog has asked

    def _start(self) -> None:
        try:
            path, simulation, geometry = self._output(), self.form.simulation(), self.form.chosen_geometry()
        except InputError as error:
            self._say(str(error))
            return
        if path.exists() and path != self._may_replace:
            self._may_replace = path
            self._say(f"{path.name} exists. Press Simulate again to replace it.")
            return
        self._may_replace = None
        work = partial(_simulate, self.task, path, simulation, self.form.count.value(), geometry)
        self.task.start(work, lambda _: self._on_done(path, simulation), self._on_failed)
        self._say("Preparing. The first run compiles the simulator, which takes about 20 s.")

    def _output(self) -> Path:
        from recon.base.atomic import check_output
        from recon.io.writer import output_format

        path = self.path.text().strip()
        if not path:
            raise InputError("Say where to save the events.")
        output_format(path, "root", "csv", "csv.gz")
        if Path(path).parent == _usual_folder():
            with suppress(OSError):  # check_output says that it is missing
                _usual_folder().mkdir(parents=True, exist_ok=True)
        return check_output(path, paths_of(self._session.file))

    def _say(self, message: str) -> None:
        self.form.setEnabled(not self.task.busy)
        self.start_button.setEnabled(not self.task.busy)
        self.progress.setVisible(self.task.busy)
        self.progress.setRange(0, 0)
        self.message.setText(message)
        self.message.setVisible(bool(message))

    def _on_progress(self, done: int) -> None:
        self.progress.setRange(0, self.form.count.value())
        self.progress.setValue(done)
        self.message.setText(f"{done:,} of {self.form.count.value():,}")

    def _on_done(self, path: Path, simulation: Simulation) -> None:
        self._say("")
        self.accept()
        self.simulated.emit(path, simulation)

    def _on_failed(self, error: Exception) -> None:
        self._say(str(error) if isinstance(error, InputError) else "The simulation failed.")
        if not isinstance(error, InputError):
            self._session.crashed.emit(error)


def _usual_folder() -> Path:
    return data_folder() / "simulated"
