"""The New dialog: asks what to simulate, and writes it to a file in the background."""

import itertools
import os
import threading
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLabel,
    QLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from app.model.session import Session
from app.simulate.form import SimulationForm, row
from recon import Geometry, InputError
from recon.base.user_folders import data_folder
from recon.sim import Simulation, simulate

_POLL_MS = 50
_WIDTH = 520
_CLOSING_SECONDS = 1.5


class _Cancelled(Exception):
    pass


class Job(threading.Thread):
    """A daemon, because a compile cannot be interrupted and must not keep a closed window's process alive."""

    def __init__(self, path: Path, simulation: Simulation, count: int, geometry: Geometry) -> None:
        super().__init__(name="simulate", daemon=True)
        self.path, self.simulation, self.count, self.geometry = path, simulation, count, geometry
        self.done = 0
        self.cancelled = False
        self.error: Exception | None = None

    def run(self) -> None:
        from recon.study.runs import simulate_file

        try:
            # Compile before the output is begun, so that closing the window meanwhile leaves no part of it behind.
            simulate(Simulation(background=self.simulation.background, preselect=False), 0, 1, self.geometry)
            self._advance(0)
            simulate_file(self.path, self.simulation, self.count, self.geometry, jobs=1, progress=self._advance)
        except Exception as error:
            self.error = error

    def _advance(self, events: int) -> None:
        if self.cancelled:
            raise _Cancelled
        self.done += events


class NewDialog(QDialog):
    """It is not modal: the user can browse while it works. It keeps its fields from one use to the next."""

    simulated = pyqtSignal(object, object)  # the Path and the Simulation

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("New simulated events")
        self._session = session
        self.job: Job | None = None
        self._jobs: list[Job] = []
        self._may_replace: Path | None = None
        self.form, self.path = SimulationForm(session.geometry), QLineEdit()
        browse = QPushButton("Choose…")
        browse.setAutoDefault(False)
        browse.clicked.connect(self._ask_path)
        self.form.fields.addRow("Save as", row(self.path, browse))
        self.form.setFixedWidth(_WIDTH)
        self.progress, self.message = QProgressBar(), QLabel()
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setWordWrap(True)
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
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self.form.signal.currentIndexChanged.connect(self._suggest_path)
        self._set_job(None, "")

    def showEvent(self, event: QShowEvent | None) -> None:
        if self.job is None:
            self._suggest_path()
        super().showEvent(event)

    def reject(self) -> None:
        """Cancel stops a simulation, and only then closes the dialog."""
        if self.job is None:
            self._set_job(None, "")
            super().reject()
        else:
            self.job.cancelled = True
            self._set_job(None, "Cancelled.")

    def shut_down(self) -> None:
        for job in self._jobs:
            job.cancelled = True
        for job in self._jobs:
            job.join(_CLOSING_SECONDS)
        self._set_job(None, "")
        self.hide()

    def _suggest_path(self) -> None:
        """A name that is free, unless the user has chosen one."""
        if not self.path.isModified():
            names = (f"{self.form.signal.currentData()}-{number}.root" for number in itertools.count(1))
            paths = (_usual_folder() / name for name in names)
            self.path.setText(str(next(path for path in paths if not os.path.exists(path))))

    def _ask_path(self) -> None:
        if path := QFileDialog.getSaveFileName(self, "Save as", self.path.text(), "Events (*.root *.csv *.csv.gz)")[0]:
            self.path.setText(path)
            self.path.setModified(True)
            self._may_replace = Path(os.path.realpath(path))  # the file dialog has asked

    def _start(self) -> None:
        try:
            job = Job(self._output(), self.form.simulation(), self.form.count.value(), self.form.chosen_geometry())
        except InputError as error:
            self._set_job(None, str(error))
            return
        if job.path.exists() and job.path != self._may_replace:
            self._may_replace = job.path
            self._set_job(None, f"{job.path.name} exists. Press Simulate again to replace it.")
            return
        self._may_replace = None
        self._jobs = [job, *(earlier for earlier in self._jobs if earlier.is_alive())]
        job.start()
        self._set_job(job, "Preparing. The first run compiles the simulator, which takes about 20 s.")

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
        open_file = getattr(self._session.file, "path", None)
        return check_output(path, [open_file] if open_file else [])

    def _set_job(self, job: Job | None, message: str) -> None:
        self.job = job
        self.form.setEnabled(job is None)
        self.start_button.setEnabled(job is None)
        self.progress.setVisible(job is not None)
        self.progress.setRange(0, 0)
        self.message.setText(message)
        self.message.setVisible(bool(message))
        if job is None:
            self._timer.stop()
        else:
            self._timer.start(_POLL_MS)

    def _poll(self) -> None:
        if (job := self.job) is None:
            return
        if job.is_alive():
            if job.done:
                self.progress.setRange(0, job.count)
                self.progress.setValue(job.done)
                self.message.setText(f"{job.done:,} of {job.count:,}")
        elif job.error is None:
            self._set_job(None, "")
            self.accept()
            self.simulated.emit(job.path, job.simulation)
        elif isinstance(job.error, InputError):
            self._set_job(None, str(job.error))
        else:
            self._set_job(None, "The simulation failed.")
            self._session.crashed.emit(job.error)


def _usual_folder() -> Path:
    return data_folder() / "simulated"
