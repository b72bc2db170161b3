"""The settings editor with its undo, pin, load and save, under the result that they give."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QFileDialog, QSizePolicy

from app.debug.experiment import Experiment
from app.debug.history import RULINGS
from app.debug.settings_editor import SettingsEditor
from app.debug.widgets import Panel, button, column_of, fill, row_of, why_empty
from app.window.shell import Shell
from app.window.style import plain_label
from recon import InputError
from recon.settings.file import load_settings, save_settings


class WhatIfPanel(Panel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        self._shell, self._experiment = shell, experiment
        # The panel itself takes the focus when its tab comes up, or a field would swallow the window's keys.
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.editor = SettingsEditor()
        self.editor.edited.connect(self.session.set_settings)
        self.outcome, self.changes = plain_label(wrap=True), plain_label(wrap=True)
        # Of fixed height, or the settings would jump from under the pointer with each result.
        self.outcome.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        self.outcome.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.outcome.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.undo = button("Undo", "Undo a change of settings or hits (Ctrl+Z)", experiment.undo)
        self.redo = button("Redo", "Redo it (Ctrl+Shift+Z)", experiment.redo)
        self.reset = button("Reset", "Back to the preset, with no hit masked or forced (Shift+W)", experiment.reset)
        pin = button("Pin", "Keep this result to compare the next with (P)", experiment.toggle_pin)
        load = button("Load…", "Read settings from a TOML file (Shift+I)", self.ask_to_load)
        save = button("Save…", "Write the TOML file that --settings reads (Shift+S)", self.ask_to_save)
        buttons = row_of(self.undo, self.redo, self.reset, pin, None, load, save)
        buttons.setSpacing(0)
        fill(self, column_of(self.outcome, buttons, self.changes, self.editor, stretch=self.editor))
        self.follow(self._show_changes, experiment.changed)
        self.follow(self._show_outcome, self.session.trace_changed, self.session.theme_changed)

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
        self.changes.setText(", ".join(parts + [f"{ruled} hit{'s' * (ruled > 1)} overruled"] * bool(ruled)))

    def _show_outcome(self) -> None:
        trace, theme = self.session.trace, self.session.theme
        self.outcome.setText(
            why_empty(self.session) if trace is None else f"{'✓' if trace.accepted else '✗'} {trace.reason}"
        )
        colour = theme.muted if trace is None else theme.good if trace.accepted else theme.bad
        self.outcome.setStyleSheet(f"color: {colour}")

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape and not self.hasFocus():
            self.setFocus()
        else:
            super().keyPressEvent(event)

    def ask_to_load(self) -> None:
        self._ask("Load settings", QFileDialog.AcceptMode.AcceptOpen, self._load)

    def ask_to_save(self) -> None:
        self._ask("Save settings", QFileDialog.AcceptMode.AcceptSave, self._save)

    def _ask(self, title: str, mode: QFileDialog.AcceptMode, use: Callable[[Path], None]) -> None:
        def chosen(name: str) -> None:
            self._shell.preferences.set("settings_folder", str(Path(name).parent))
            try:
                use(Path(name))
            except InputError as error:
                self._shell.show_error(str(error))

        folder = self._shell.preferences.get("settings_folder", "")
        dialog = QFileDialog(self._shell, title, folder, "Settings (*.toml);;All files (*)")
        dialog.setAcceptMode(mode)
        if mode == QFileDialog.AcceptMode.AcceptSave:
            dialog.setDefaultSuffix("toml")
            dialog.selectFile("settings.toml")
        else:
            dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(chosen)
        dialog.open()

    def _load(self, path: Path) -> None:
        self.session.set_settings(load_settings(path))
        self._shell.notify(f"Loaded the settings in {path.name}.")

    def _save(self, path: Path) -> None:
        events = getattr(self.session.file, "path", None)
        if events is not None and path.exists() and Path(events).exists() and path.samefile(events):
            raise InputError(f"{path} is the open event file; choose another name")
        save_settings(path, self.session.settings)
        self._shell.notify(
            f"Saved {path.name}. " + "Masked and forced hits are not settings. " * bool(self.session.overrides)
        )
