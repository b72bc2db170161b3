"""Calibrates the open file's detector in the background, shows the result, and then saves it and uses it."""

from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QPlainTextEdit, QProgressBar

from app.model.background.process import EngineProcess
from app.model.background.run import process_count
from app.model.source import EventsInMemory, on_disk, paths_of
from app.model.task import Task
from app.run.model import RunModel
from app.run.picture_view import PictureView
from app.views.plots import PlotCanvas
from app.widgets.parts import column_of, plain_label, row_of, set_bold
from app.window.opening import Opener
from app.window.shell import Shell
from recon import Geometry, InputError, Settings
from recon.base.atomic import atomic_output
from recon.study.calibration.health import Health
from recon.study.figures.detector import residuals_picture

if TYPE_CHECKING:
    from recon.study.calibration.calibrate import Calibration

_TRIGGER = ("trigger_time_known", "trigger_time", "trigger_sigma")


class _Job:
    """Events are reconstructed in processes like those of the background run, which a stop kills."""

    def __init__(self, task: Task) -> None:
        self.progress = "Starting", 0, 0  # what is being done, the events done, and about how many it takes
        self._task, self._processes = task, [EngineProcess() for _ in range(process_count())]
        self._idle: SimpleQueue[EngineProcess] = SimpleQueue()
        for process in self._processes:
            self._idle.put(process)

    def run(self, file: Any, settings: Settings, as_tables: bool) -> "Calibration":
        from recon.study.calibration.calibrate import calibrate  # with SciPy, which is slow to import
        from recon.study.calibration.survey import Survey

        try:
            survey = Survey([file], len(self._processes), threads=True, progress=self._advance, work=self._health)
            return calibrate(survey, settings, as_tables=as_tables)
        finally:
            self.stop()

    def stop(self) -> None:
        for process in self._processes:
            process.stop()

    def _advance(self, what: str, count: int, total: int) -> None:
        self.progress = what, count + self.progress[1] * (what == self.progress[0]), total
        self._task.advance(count)

    def _health(self, geometry: Geometry, settings: Settings, task: tuple[int, Any]) -> Health:
        self._task.advance(0)
        process = self._idle.get()
        try:
            health = process.reconstruct([task[1]], geometry, settings, True).health
        finally:
            self._idle.put(process)
        health.crossings["entry"] += task[0]
        return health


class CalibrationDialog(QDialog):
    """It is not modal: the user can browse while it works."""

    def __init__(self, model: RunModel, shell: Shell) -> None:
        super().__init__(shell)
        self.setWindowTitle("Calibrate the detector")
        self._shell, self._session, self.task = shell, shell.session, Task("calibrate", self)
        self._job: _Job | None = None
        self._settings = self._session.settings  # of the last job
        self.found: Calibration | None = None
        self._used: Geometry | None = None  # in which the events are being opened again
        self.kind, self.progress, self.message = QComboBox(), QProgressBar(), plain_label(wrap=True)
        self.kind.addItems(["As Mu2e's conditions tables", "As a geometry file"])
        self.kind.setToolTip("Only a geometry file can hold a drift speed or a trigger time")
        self.findings, self._canvas = QPlainTextEdit(), PlotCanvas(self._session)
        self.findings.setReadOnly(True)
        self.findings.setTabChangesFocus(True)
        self.preview = PictureView(self._canvas, model, str)
        set_bold(self.message, True)
        buttons, roles = QDialogButtonBox(), QDialogButtonBox.ButtonRole
        self.save_button = buttons.addButton("&Save…", roles.ActionRole)
        self.use_button = buttons.addButton("&Use it", roles.ActionRole)
        self.stop_button = buttons.addButton("Stop", roles.RejectRole)
        self.use_button.setToolTip("Open these events again with the calibration")
        result = row_of(self.findings, self._canvas, stretch=self._canvas)
        result.setStretchFactor(self.findings, 1)
        foot = row_of(self.kind, None, buttons)
        self.setLayout(column_of(self.message, self.progress, result, foot, stretch=result, margins=(10,) * 4))
        self.layout().setSpacing(8)
        self.resize(860, 500)
        self.kind.activated.connect(self._start)
        self.save_button.clicked.connect(self._save)
        self.use_button.clicked.connect(self._use)
        buttons.rejected.connect(self.reject)
        self.task.progressed.connect(self._on_progress)
        self._session.file_changed.connect(self._on_file)
        self._session.theme_changed.connect(self._show_preview)
        self._session.visibility_changed.connect(lambda: self._forget() if self._session.fit_hidden else None)
        shell.on_close(self._forget)

    def begin(self) -> None:
        """A result that is still that of these events and settings is shown again."""
        geometry = self._session.geometry
        self.kind.setVisible(has_tables := bool(geometry.is_mu2e and geometry.drift))
        self.show()
        self.raise_()
        self.activateWindow()
        if not self.task.busy and (self.found is None or self._settings != self._session.settings):
            self.kind.setCurrentIndex(0 if has_tables else 1)
            self._start()

    def reject(self) -> None:
        """Stops the work, and only then closes the dialog."""
        if self.task.busy:
            self._stop("Stopped. Nothing is changed.")
        else:
            super().reject()

    def _start(self) -> None:
        self._stop("")
        self._job, self._settings = _Job(self.task), self._session.settings
        work = partial(self._job.run, self._session.file, self._settings, self.kind.currentIndex() == 0)
        self.task.start(work, self._on_done, self._on_failed)
        self._show(None, "")
        self._on_progress()

    def _stop(self, message: str) -> None:
        self.task.cancel()
        if self._job is not None:
            self._job.stop()
        self._show(None, message)

    def _forget(self) -> None:
        self._stop("")
        self.hide()

    def _on_progress(self) -> None:
        if self._job is not None:
            what, done, total = self._job.progress
            self.message.setText(f"{what}: {done:,} of about {total:,} events" if done < total else f"{what}…")
            self.progress.setRange(0, total * (done < total))
            self.progress.setValue(done)

    def _on_done(self, found: "Calibration") -> None:
        self._show(found, found.verdict)
        self.save_button.setFocus()

    def _on_failed(self, error: Exception) -> None:
        self._stop(f"The calibration failed. {error}")
        if not isinstance(error, InputError | OSError):
            self._session.crashed.emit(error)

    def _show(self, found: "Calibration | None", message: str) -> None:
        self.found = found
        self.message.setText(message)
        self.progress.setVisible(self.task.busy)
        self.stop_button.setText("Stop" if self.task.busy else "Close")
        self.save_button.setEnabled(found is not None)
        self.use_button.setEnabled(False)
        self.findings.setPlainText("\n\n".join(found.findings) if found else "")
        self.findings.setPlaceholderText("What it finds will stand here. Nothing changes until you save it and use it.")
        self._show_preview()

    def _show_preview(self) -> None:
        self.preview.plot.setVisible(self.found is not None)
        if (found := self.found) is not None:
            samples = [(found.before.residuals, "bad", "before"), (found.after.residuals, "track", "after")]
            self.preview.show(residuals_picture(samples))

    def _save(self) -> None:
        def write(path: Path, text: str) -> None:
            with atomic_output(path, paths_of(self._session.file)) as partial_path:
                partial_path.write_text(text, encoding="utf-8")
            self.message.setText(f"Saved {path.name}, for {flag}. “Use it” opens these events again with it.")
            self.use_button.setEnabled(True)
            self.use_button.setFocus()

        tables = "tables.txt", "Conditions tables (*.txt)", "--conditions"
        name, kinds, flag = (tables, ("calibrated.toml", "Geometry (*.toml)", "--geometry"))[self.kind.currentIndex()]
        if (found := self.found) and (
            path := self._shell.ask_path("Save the calibration", kinds, "geometry_folder", save_as=name)
        ):
            self._shell.attempt(partial(write, path, found.text))

    def _use(self) -> None:
        source = self._session.file
        assert self.found is not None and source is not None
        self._used = geometry = self.found.geometry
        if (file := on_disk(source)) is None:
            self._session.set_file(EventsInMemory((event for block in source.blocks() for event in block), geometry))
        else:
            same = {"tracks": file.track_files, **file.mapping._asdict()}
            self._shell.findChild(Opener).open(file.location, geometry=geometry, **same)

    def _on_file(self) -> None:
        self._forget()
        if (used := self._used) is not None and self._session.geometry.source == used.source:
            QTimer.singleShot(0, partial(self._on_used, Settings.for_geometry(used)))
        self._used = None

    def _on_used(self, own: Settings) -> None:
        if own.trigger_time_known:  # settings that the user has changed do not follow the geometry's
            self._session.set_settings(
                self._session.settings.replace(**{name: getattr(own, name) for name in _TRIGGER})
            )
        self._shell.notify("The events are now open with the calibration.", 12)
