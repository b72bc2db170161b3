"""The settings editor with its undo, pin, load and save, on the side opposite the Inspector."""

from pathlib import Path

from PyQt6.QtCore import Qt

from app.debug.diagnosis import Diagnosis
from app.debug.experiment import RULINGS, Experiment
from app.debug.settings_editor import Bearing, SettingsEditor
from app.model.source import paths_of
from app.widgets.parts import button, column_of, fill, plain_label, row_of
from app.widgets.session_panel import SessionPanel
from app.window.shell import Shell
from recon.base.atomic import check_output
from recon.base.text import counted
from recon.diagnosis.changes import blamed, is_of_step, is_switched_on, lack
from recon.settings.stored import load_settings, save_settings

_KINDS = "Settings (*.toml);;All files (*)"


class WhatIfPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment, diagnosis: Diagnosis) -> None:
        super().__init__(shell.session)
        self._shell, self._experiment, self._diagnosis = shell, experiment, diagnosis
        self._blamed: list[str] = []  # on this event, also before a cure, so that no row moves while it is edited
        for signal in (self.session.event_changed, self.session.visibility_changed):
            signal.connect(self._forget_blame)
        # The panel itself takes the focus when its tab comes up, or a field would swallow the window's keys.
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.editor = SettingsEditor()
        self.editor.edited.connect(self.session.set_settings)
        self.changes = plain_label(wrap=True)
        self.sweep = button("Sweep", "Plot the run against the value of the last setting edited (Shift+Q)", self._sweep)
        self.undo = button("Undo", "Undo a change of settings or hits (Ctrl+Z)", experiment.undo)
        self.redo = button("Redo", "Redo it (Ctrl+Shift+Z)", experiment.redo)
        self.reset = button("Reset", "Back to the preset, with no hit masked or forced (Shift+W)", experiment.reset)
        pin = button("Pin", "Keep this result to compare the next with (P)", experiment.toggle_pin)
        load = button("Load…", "Read settings from a TOML file (Shift+I)", self.ask_to_load)
        save = button("Save…", "Write the TOML file that --settings reads (Shift+S)", self.ask_to_save)
        buttons = row_of(self.undo, self.redo, self.reset, pin, None, load, save)
        buttons.setSpacing(0)
        fill(
            self,
            column_of(
                buttons, row_of(self.changes, self.sweep, stretch=self.changes), self.editor, stretch=self.editor
            ),
        )
        self.follow(self._show_changes, experiment.changed)
        session = self.session
        changes = session.trace_changed, session.stage_changed, session.visibility_changed, session.settings_changed
        self.follow(self._show_bearing, diagnosis.changed, *changes)

    def begin_search(self) -> None:
        self.editor.search.setFocus()
        self.editor.search.selectAll()

    def _sweep(self) -> None:
        self._experiment.sweep_asked.emit(self.editor.current)

    def _show_changes(self) -> None:
        experiment, settings = self._experiment, self.session.settings
        if (settings, experiment.preset) != (self.editor.settings, self.editor.baseline) or not self.changes.text():
            self.editor.show_settings(settings, experiment.preset)
        self.undo.setEnabled(experiment.history.can_undo)
        self.redo.setEnabled(experiment.history.can_redo)
        self.reset.setEnabled(experiment.can_reset)
        changed = len(settings.changes_from(experiment.preset))
        ruled = len(frozenset().union(*(getattr(self.session.overrides, ruling) for ruling in RULINGS)))
        parts = [f"Preset {experiment.preset_name}", f"{changed} changed" if changed else "unchanged"]
        self.changes.setText(", ".join(parts + [f"{counted(ruled, 'hit')} overruled"] * bool(ruled)))

    def _forget_blame(self) -> None:
        self._blamed = []

    def _show_bearing(self) -> None:
        session, diagnosis = self.session, self._diagnosis
        if session.trace is not None and not session.fit_hidden:
            diagnosis.begin()
            by_truth = [diagnosis.fate.cause] if diagnosis.fate else []
            cure = diagnosis.cure.changes if diagnosis.cure else {}
            self._blamed = list(dict.fromkeys([*self._blamed, *blamed(session.trace), *by_truth, *cure]))
        items = session.settings.all_declarations()
        in_sight = {
            item.name for item in items if is_of_step(item, session.stage) and is_switched_on(item, session.settings)
        }
        lacks = {item.name: what for item in items if (what := lack(item, session.geometry, session.current_event))}
        self.editor.set_bearing(Bearing(in_sight, tuple(self._blamed), lacks))

    def ask_to_load(self) -> None:
        if path := self._shell.ask_path("Load settings", _KINDS, "settings_folder"):
            self._shell.attempt(lambda: self._load(path))

    def ask_to_save(self) -> None:
        if path := self._shell.ask_path("Save settings", _KINDS, "settings_folder", save_as="settings.toml"):
            self._shell.attempt(lambda: self._save(path))

    def _load(self, path: Path) -> None:
        self.session.adopt_settings(load_settings(path, geometry=self.session.geometry))
        self.session.hold_settings()
        self._shell.notify(f"Loaded the settings in {path.name}.")

    def _save(self, path: Path) -> None:
        check_output(path, paths_of(self.session.file))
        save_settings(path, self.session.settings)
        self._shell.notify(
            f"Saved {path.name}. " + "Masked and forced hits are not settings. " * bool(self.session.overrides)
        )
