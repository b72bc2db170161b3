"""The fields that describe a simulation."""

import itertools
import math
from contextlib import suppress
from pathlib import Path

from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSpinBox,
    QWidget,
)

from app.widgets.parts import ask_path, ask_paths
from recon import Geometry, InputError, load_geometry
from recon.detector.geometry_file import built_in_geometries, with_conditions
from recon.sim import CONVERSION_MOMENTUM, GUNS, Simulation
from recon.sim.options import IMITATORS, LIMITS, MOST_MUONS
from resources import sample_conditions

_SIGNALS = {
    "conversion": "Conversion electron",
    "dio": "Decay in orbit",
    "electron": "Electron gun",
    "positron": "Positron gun",
    "pair": "Two tracks: a conversion and another",
    "muon": "Muon from the target",
    "upstream": "Upstream electron or positron",
    "reflected": "Reflected: upstream, then back down",
    "cosmic": "Cosmic muons, with the field off",
    "none": "None: background alone",
}
_WITH_MOMENTUM, _NOT_PRESELECTED = (*GUNS, *IMITATORS), ("cosmic", "none")


def row(*widgets: QWidget) -> QWidget:
    """Side by side. Buttons and labels keep their size, and the rest share the room."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget, 0 if isinstance(widget, QPushButton | QLabel) else 1)
    return holder


def _number(option: str, value: float, suffix: str, step: float, scale: float = 1.0) -> QDoubleSpinBox:
    box = QDoubleSpinBox()
    box.setRange(scale * LIMITS[option][0], scale * LIMITS[option][1])
    box.setDecimals(2 if suffix == " MeV/c" else 1)
    box.setSuffix(suffix)
    box.setSingleStep(step)
    box.setValue(value)
    return box


def _whole(lowest: int, value: int, highest: int = 2_000_000_000) -> QSpinBox:
    box = QSpinBox()
    box.setRange(lowest, highest)
    box.setGroupSeparatorShown(True)
    box.setValue(value)
    return box


class SimulationForm(QWidget):
    """Shows only the fields that the chosen signal uses."""

    def __init__(self, geometry: Geometry) -> None:
        super().__init__()
        usual = Simulation()
        self.signal, self.detector, self.conditions = QComboBox(), QComboBox(), QComboBox()
        for name, text in _SIGNALS.items():
            self.signal.addItem(text, name)
        for name in built_in_geometries():
            self.detector.addItem(name, name)
        self._offer_geometry(geometry)
        self.conditions.addItem("The detector's own", ())
        self.conditions.addItem("A late panel, a hot wire and a dead panel", (sample_conditions(),))
        self.run = _whole(0, usual.run)
        self.run.setGroupSeparatorShown(False)
        self.count, self.seed = _whole(1, 1000), _whole(0, usual.seed)
        self.muons = _whole(0, usual.muons, MOST_MUONS)
        self.momentum = [_number("momentum", CONVERSION_MOMENTUM, " MeV/c", 1) for _ in range(2)]
        self.pitch = [_number("pitch", angle, "°", 1, math.degrees(1)) for angle in (46, 60)]
        self.dio_above = _number("dio_above", usual.dio_above, " MeV/c", 0.5)
        self.background = _number("background", usual.background, " × 300 hits", 0.5)
        self.efficiency = _number("straw_efficiency", 100 * usual.straw_efficiency, "%", 1, 100)
        self.aimed = QCheckBox("Fire at the tracker's entrance, not in the target")
        self.preselect = QCheckBox("Keep only particles that pass the preselection")
        self.preselect.setToolTip(
            "Above 80 MeV in the calorimeter (a muon: 27), a pitch above 45°, and at least 15 hits.\n"
            "An upstream track needs only the hits."
        )
        self.preselect.setChecked(True)
        self.generated = QCheckBox("Count generated particles, not events kept")
        self.radii = QCheckBox()
        self._has_times, self._usual_momentum = False, (CONVERSION_MOMENTUM, CONVERSION_MOMENTUM)
        browse, tables = QPushButton("From a file…"), QPushButton("From files…")
        for button, ask in ((browse, self._ask_geometry), (tables, self._ask_conditions)):
            button.setAutoDefault(False)
            button.clicked.connect(ask)
        self._conditions_row = row(self.conditions, tables)

        self._momentum_row, self._pitch_row = (
            row(low, QLabel("to"), high) for low, high in (self.momentum, self.pitch)
        )
        self.fields = QFormLayout(self)
        self.fields.setContentsMargins(0, 0, 0, 0)
        for label, field in (
            ("Signal", self.signal),
            ("Above", self.dio_above),
            ("Momentum", self._momentum_row),
            ("", self.aimed),
            ("Pitch", self._pitch_row),
            ("Events", self.count),
            ("Muons in each", self.muons),
            ("", self.preselect),
            ("", self.generated),
            ("Background", self.background),
            ("Straw efficiency", self.efficiency),
            ("Detector", row(self.detector, browse)),
            ("", self.radii),
            ("Conditions", self._conditions_row),
            ("Run", self.run),
            ("Seed", self.seed),
        ):
            self.fields.addRow(label, field)
        order: tuple[QWidget, ...] = (
            self.signal,
            self.dio_above,
            *self.momentum,
            self.aimed,
            *self.pitch,
            self.count,
            self.muons,
            self.preselect,
        )
        order += (self.generated, self.background, self.efficiency, self.detector, browse, self.radii)
        order += (self.conditions, tables, self.run, self.seed)
        for first, second in itertools.pairwise(order):
            QWidget.setTabOrder(first, second)
        for changed in (self.signal.currentIndexChanged, self.aimed.toggled, self.preselect.toggled):
            changed.connect(self._show_relevant)
        self.radii.toggled.connect(self._show_relevant)
        self.signal.currentIndexChanged.connect(self._suggest_momentum)
        for choice in (self.detector, self.conditions):
            choice.currentIndexChanged.connect(self._detector_changed)
        self._detector_changed()

    def simulation(self) -> Simulation:
        """Raises InputError."""
        signal = self.signal.currentData()
        low, high = sorted(box.value() for box in self.momentum)
        shallow, steep = sorted(math.radians(box.value()) for box in self.pitch)
        return Simulation(
            seed=self.seed.value(),
            run=self.run.value() if self.fields.isRowVisible(self.run) else 0,
            signal=signal,
            background=self.background.value(),
            momentum=(low, high) if signal in _WITH_MOMENTUM else None,
            pitch=(shallow, steep) if signal in GUNS and self.aimed.isChecked() else None,
            dio_above=self.dio_above.value(),
            straw_efficiency=self.efficiency.value() / 100,
            muons=self.muons.value() if signal == "cosmic" else 1,
            preselect=signal in _NOT_PRESELECTED or self.preselect.isChecked(),
            count_generated=signal not in _NOT_PRESELECTED
            and self.preselect.isChecked()
            and self.generated.isChecked(),
            radii=self._has_times and self.radii.isChecked(),
        )

    def chosen_geometry(self) -> Geometry:
        """Raises InputError."""
        choice = self.detector.currentData()
        geometry = choice if isinstance(choice, Geometry) else load_geometry(choice)
        tables = self.conditions.currentData()
        return with_conditions(geometry, tables) if tables and geometry.is_mu2e else geometry

    def _offer_geometry(self, geometry: Geometry) -> None:
        if geometry.name in built_in_geometries() and geometry.source == load_geometry(geometry.name).source:
            self.detector.setCurrentIndex(self.detector.findData(geometry.name))
        else:
            self._add_geometry(f"{geometry.name}, as open now{'' if geometry.has_field else ' (no field)'}", geometry)

    def _add_geometry(self, text: str, choice: Geometry | str) -> None:
        self.detector.addItem(text, choice)
        self.detector.setCurrentIndex(self.detector.count() - 1)

    def _ask_geometry(self) -> None:
        if path := ask_path(self, "Geometry", Path.cwd(), "Geometries and tables of wires (*.toml *.csv *.csv.gz)"):
            self._add_geometry(path.name, str(path))

    def _ask_conditions(self) -> None:
        if paths := ask_paths(self, "Conditions tables", Path.cwd(), "All files (*)", several=True):
            self.conditions.addItem(", ".join(path.name for path in paths), tuple(paths))
            self.conditions.setCurrentIndex(self.conditions.count() - 1)

    def _detector_changed(self) -> None:
        self._has_times = False
        with suppress(InputError):  # Simulate says what is wrong with it.
            geometry = self.chosen_geometry()
            self._has_times = geometry.drift is not None
            self.fields.setRowVisible(self._conditions_row, geometry.is_mu2e)
            self.fields.setRowVisible(self.run, any(table.validity != "ALL" for table in geometry.conditions))
            if not geometry.has_field:  # Nothing else can be simulated there.
                self.signal.setCurrentIndex(self.signal.findData("cosmic"))
        self._show_relevant()

    def _suggest_momentum(self) -> None:
        """The signal's usual range, unless the user has typed another."""
        usual = IMITATORS.get(self.signal.currentData(), (CONVERSION_MOMENTUM, CONVERSION_MOMENTUM))
        if tuple(box.value() for box in self.momentum) == self._usual_momentum:
            for box, value in zip(self.momentum, usual, strict=True):
                box.setValue(value)
        self._usual_momentum = usual

    def _show_relevant(self) -> None:
        signal = self.signal.currentData()
        hits = "300" if not self._has_times else "160" if self.radii.isChecked() else "3,500"
        self.background.setSuffix(" × noise on 1 wire in 1,000" if signal == "cosmic" else f" × {hits} hits")
        self.radii.setText(
            "Drift radii, not times" if signal == "cosmic" else "One time slice with drift radii, not a whole pulse"
        )
        for field, shown in (
            (self.radii, self._has_times),
            (self.dio_above, signal == "dio"),
            (self._momentum_row, signal in _WITH_MOMENTUM),
            (self.aimed, signal in GUNS),
            (self._pitch_row, signal in GUNS and self.aimed.isChecked()),
            (self.muons, signal == "cosmic"),
            (self.preselect, signal not in _NOT_PRESELECTED),
            (self.generated, signal not in _NOT_PRESELECTED and self.preselect.isChecked()),
        ):
            self.fields.setRowVisible(field, shown)
