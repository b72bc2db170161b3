"""Asks for events together with their detector, its field and its conditions."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QPushButton

import recon
from app.model.task import Task
from app.widgets.parts import ask_paths, plain_label
from app.window.shell import Shell
from recon import Geometry, InputError, load_geometry
from recon.detector.geometry_file import built_in_geometries, with_conditions, with_field

DETECTORS = "Geometry files and tables of wires (*.toml *.csv)"
_ANY = ";;All files (*)"


def offer(refusal: QDialog, ways: Mapping[str, Callable[[], object]]) -> None:
    """Add a button for each way on to a dialog that tells why a file did not open."""
    for text, take in ways.items():
        button = QPushButton(text)
        button.setAutoDefault(False)
        refusal.findChild(QDialogButtonBox).addButton(button, QDialogButtonBox.ButtonRole.ActionRole)
        button.clicked.connect(refusal.reject)
        button.clicked.connect(lambda _, take=take: QTimer.singleShot(0, take))


class _Choice(QComboBox):
    """Some standing choices, and a last one that asks for files. Files are held as a list of paths."""

    def __init__(self, shell: Shell, choices: dict[str, Any], ask: str, kinds: str, *, several: bool = False) -> None:
        super().__init__()
        self._shell, self._kinds, self._several, self._before = shell, kinds + _ANY, several, 0
        for text, value in (choices | {ask: None}).items():
            self.addItem(text, value)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(44)
        self.activated.connect(self._on_choice)

    def _on_choice(self, index: int) -> None:
        if index == self.count() - 1:
            folder, title = Path(self._shell.preferences.get("geometry_folder", "")), self.itemText(index).rstrip("…")
            if paths := ask_paths(self, title, folder, self._kinds, several=self._several):
                self._shell.preferences.set("geometry_folder", str(paths[0].parent))
                self.insertItem(index, ", ".join(path.name for path in paths), paths)
            self.setCurrentIndex(index if paths else self._before)
        self._before = self.currentIndex()


class DetectorDialog(QDialog):
    """Once it is accepted, `geometry_chosen` is loaded; None leaves the choice to the events."""

    def __init__(self, shell: Shell, label: str, paths: list[str | Path], present: Geometry | None) -> None:
        super().__init__(shell)
        self.setWindowTitle("Detector")
        self.geometry_chosen: Geometry | None = None
        detectors: dict[str, Any] = {f"As now: {present.summary}": present} if present else {}
        detectors |= {"As the events record it": None, **{name: [name] for name in built_in_geometries()}}
        fields = {"The detector's own": None, "Off, for straight tracks": ["off"]}
        self.events = _Choice(
            shell,
            {label: paths} if paths else {"None yet": []},
            "Other events…",
            "Events (*.root *.csv *.gz)",
            several=True,
        )
        self.detector = _Choice(shell, detectors, "A table of wires or a geometry file…", DETECTORS)
        self.field = _Choice(shell, fields, "A field map…", "Field maps (*.txt *.csv *.gz *.bz2 *.xz)")
        self.conditions = _Choice(
            shell,
            {"The detector's own, if any": None, "None": []},
            "Mu2e's conditions tables…",
            "Tables (*.txt *.gz)",
            several=True,
        )
        self.message = plain_label(
            "A table of wires has the columns module, view, straw, x1, y1, z1, x2, y2, z2 and radius, in mm.", wrap=True
        )
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self._load)
        self.buttons.rejected.connect(self.reject)
        layout = QFormLayout(self)
        for name in ("events", "detector", "field", "conditions"):
            layout.addRow(f"&{name.capitalize()}", getattr(self, name))
        layout.addRow(self.message)
        layout.addRow(self.buttons)
        self._task = Task("detector", self)
        self.finished.connect(lambda: self._task.cancel())

    def _load(self) -> None:
        choices = [box.currentData() for box in (self.events, self.detector, self.field, self.conditions)]
        self.message.setText("Reading…" if choices[0] else "Choose the events too.")
        if choices[0]:
            self._task.start(partial(_loaded, *choices), self._on_loaded, self._on_refused)

    def _on_loaded(self, geometry: Geometry | None) -> None:
        self.geometry_chosen = geometry
        self.accept()

    def _on_refused(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            raise error
        self.message.setText(str(error))
        self.adjustSize()


def _loaded(events: Any, detector: Any, field: Any, conditions: Any) -> Geometry | None:
    if detector is None and field is None and conditions is None:
        return None
    if detector is None:
        with recon.open_events(events) as file:
            detector = file.geometry
    if isinstance(detector, Geometry):
        geometry = with_field(detector, field[0]) if field else detector
    else:
        geometry = load_geometry(detector[0], field[0] if field else None)
    return geometry if conditions is None else with_conditions(geometry, conditions)
