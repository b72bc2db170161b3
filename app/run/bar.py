"""What stands above the Run workspace: its progress and what it is compared with; and in any layout, its notices."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtWidgets import QHBoxLayout, QMenu, QProgressBar, QPushButton, QWidget

from app.model.background.run_table import MissingSteps, OtherGeometry, RunTable
from app.model.source import on_disk
from app.model.task import Task, timer
from app.model.wording import counted
from app.run.model import RunModel
from app.widgets.parts import ShortLabel, ask_path, plain_tooltip
from app.window.shell import Shell
from recon import InputError, Settings
from recon.records.table import UNKNOWN
from recon.settings import PRESETS
from recon.settings.stored import load_settings
from recon.study.figures import run_warning

_STEPS = 1000
_JUDGED_EVENTS = 5000
_REST_MS = 1000


class RunBar(QWidget):
    def __init__(self, model: RunModel, shell: Shell) -> None:
        super().__init__()
        self._model, self._runner, self._shell = model, model.runner, shell
        self.button, self.progress, self.text = QPushButton(), QProgressBar(), ShortLabel()
        self.compare, self.choices = QPushButton(), QMenu(self)
        self.button.clicked.connect(lambda: self._runner.toggle())
        self.progress.setRange(0, _STEPS)
        self.progress.setTextVisible(False)
        self.progress.setFixedSize(200, 8)
        for preset in PRESETS:
            self.choices.addAction(f"The {preset} preset", partial(self._compare_with_preset, preset))
        self.choices.addAction("The settings as they are now", lambda: self._compare(model.session.settings))
        self.choices.addAction("A settings file…", self._compare_with_file)
        self.choices.addSeparator()
        self.choices.addAction("Nothing", lambda: model.compare_with(None))
        self.compare.setMenu(self.choices)
        box = QHBoxLayout(self)
        box.setContentsMargins(6, 4, 6, 2)
        box.setSpacing(10)
        box.addWidget(self.button)
        box.addWidget(self.progress)
        box.addWidget(self.text, 1)
        box.addWidget(self.compare)
        for button in (self.button, self.compare):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for signal in (self._runner.progressed, self._runner.state_changed):
            signal.connect(self._refresh)
        model.session.theme_changed.connect(self._apply_theme)
        self._apply_theme()
        self._refresh()

    def _compare(self, settings: Settings) -> None:
        self._model.compare_with(settings)
        self._shell.show_panel("run_results")

    def _compare_with_preset(self, name: str) -> None:
        self._compare(Settings.for_geometry(self._model.session.geometry, name))

    def _compare_with_file(self) -> None:
        if path := ask_path(self, "Compare with settings", Path.cwd(), "Settings (*.toml);;All files (*)"):
            self._shell.attempt(lambda: self._compare(load_settings(path, geometry=self._model.session.geometry)))

    def _apply_theme(self) -> None:
        theme = self._model.session.theme
        self.progress.setStyleSheet(f"""
            QProgressBar {{ border: 0; border-radius: 4px; background: {theme.grid}; }}
            QProgressBar::chunk {{ border-radius: 4px; background: {theme.accent}; }}
        """)

    def _refresh(self) -> None:
        runner, (done, total) = self._runner, self._runner.progress
        self.button.setText("Stop" if runner.running else "Resume" if done < total else "Done")
        self.button.setEnabled(done < total or runner.running)
        self.progress.setValue(_STEPS * done // max(total, 1))
        self.compare.setText(f"Compared with {runner.reference.name}" if runner.reference else "Compare with")
        self.compare.setEnabled(runner.results is not None)
        parts = []
        for results in dict.fromkeys((runner.results, runner.reference)):
            if results is not None:
                events = counted(len(results.rows), "event")
                parts.append(f"{results.name}: {events if results.complete else f'{results.done:,} of {events}'}")
                parts[-1] += f" ({results.origin})" * bool(results.origin)
        if runner.running and runner.seconds_left is not None:
            parts.append(f"about {_duration(runner.seconds_left)} left")
        self.text.setText("   ·   ".join(filter(None, [*parts, runner.problem])))
        self.text.setToolTip(plain_tooltip(runner.problem))


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class RunNotices(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._session, self._runner = shell, shell.session, shell.events.runner
        self._is_dismissed = False
        self._chosen: Path | None = None  # the results file that the menu is waiting for
        self._judged: tuple[RunTable | None, int] = None, 0
        self._cause, self._finder = "", Task("cause", self)
        self.banner = shell.add_banner("bad", "Show the detector", lambda: shell.show_panel("run_detector"))
        self.banner.dismissed.connect(lambda: setattr(self, "_is_dismissed", True))
        self._waiting: MissingSteps | None = None  # a results file that is taken once its steps are loaded
        self.offer = shell.add_banner("accent", "Load the step…", lambda: shell.show_panel("steps"))
        self.offer.dismissed.connect(self._wait_for)
        self._session.file_changed.connect(self._wait_for)
        self._session.settings_changed.connect(self._on_settings)
        self._rest = timer(self, _REST_MS, self._judge)
        self._runner.progressed.connect(self._on_progress)
        self._runner.results_replaced.connect(self._judge)
        self._runner.adopted.connect(self._on_adopted)
        self._session.file_changed.connect(lambda: setattr(self, "_is_dismissed", False))
        self._session.visibility_changed.connect(self._on_visibility)
        shell.on_close(self._rest.stop)
        shell.on_close(lambda: self._finder.cancel(0.5))

    def ask_results(self) -> None:
        if path := self._shell.ask_path("Use a results file", "Results (*.root *.csv *.gz);;All files (*)", "folder"):
            self._shell.notify(f"Reading {path.name}…")
            self._chosen = path
            self._runner.adopt(path)

    def _on_adopted(self, outcome: RunTable | InputError) -> None:
        chosen, self._chosen = self._chosen, None
        self._wait_for()
        if isinstance(outcome, OtherGeometry) and chosen and (file := on_disk(self._session.file)) is not None:
            self._session.open(file.location, results=chosen, tracks=file.track_files, **file.mapping._asdict())
        elif isinstance(outcome, MissingSteps):
            self._session.adopt_settings(outcome.settings)
            self._wait_for(outcome)
        elif isinstance(outcome, InputError):
            self._shell.show_error(str(outcome))
        else:
            self._shell.notify(f"Took {outcome.done:,} results {outcome.origin}, and its settings: {outcome.name}", 12)

    def _wait_for(self, missing: MissingSteps | None = None) -> None:
        self._waiting = missing
        self.offer.say("" if missing is None else f"{missing} Its results are taken as soon as you load that.")

    def _on_settings(self) -> None:
        settings = self._session.settings
        if (waiting := self._waiting) is not None and not settings.named_steps:
            self._wait_for()
            if {step.name for step in waiting.settings.named_steps} <= {step.name for step in settings.steps}:
                self._runner.adopt(waiting.path)

    def _on_progress(self) -> None:
        if not self._runner.running:
            self._judge()
        elif not self._rest.isActive():
            self._rest.start()

    def _on_visibility(self) -> None:
        self._judged = None, 0
        self._judge()

    def _judge(self) -> None:
        results = self._runner.results
        if results is not self._judged[0]:
            self._cause = ""
        if results is None or self._is_dismissed or self._session.fit_hidden:
            self._finder.cancel()
            self.banner.say("")
        elif self._judged != (now := (results, min(results.done, _JUDGED_EVENTS))) or self.banner.text.text():
            self._judged = now
            self._finder.cancel()
            if self._warn(results):
                self._runner.survey()
                self._finder.start(
                    partial(_cause, results, not self._runner.running),
                    partial(self._on_cause, results),
                    self._session.crashed.emit,
                )

    def _on_cause(self, results: RunTable, cause: str) -> None:
        self._cause = cause
        if not self._is_dismissed:
            self._warn(results)

    def _warn(self, results: RunTable) -> bool:
        with results.lock:
            rows = results.rows[(results.rows["status"] != UNKNOWN).nonzero()[0][:_JUDGED_EVENTS]]
        if self._session.blind:
            rows["true_p"] = float("nan")
        self.banner.say(warning := run_warning(rows, results.health.occupancy, results.geometry, lambda: self._cause))
        return bool(warning)


def _cause(results: RunTable, is_at_rest: bool) -> str:
    from recon.study.calibration.faults import likeliest_cause  # with SciPy, which is slow to import

    return likeliest_cause(results.faults(is_at_rest))
