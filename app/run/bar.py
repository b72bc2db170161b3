"""The strip above the Run workspace: progress, stop and resume, and the settings to compare with."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHBoxLayout, QMenu, QProgressBar, QPushButton, QWidget

from app.model.wording import counted
from app.run.model import RunModel
from app.widgets.file_dialog import ask_path
from app.widgets.text import ShortLabel, plain_tooltip
from app.window.shell import Shell
from recon import Settings
from recon.settings import PRESETS
from recon.settings.file import load_settings

_STEPS = 1000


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
        self.button.setEnabled(done < total)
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
