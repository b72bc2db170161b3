"""The Detector page: its map and plots, and beside them its list of faults."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QHideEvent, QShowEvent
from PyQt6.QtWidgets import QCheckBox, QComboBox, QPushButton, QSpinBox, QWidget

from app.run.calibration import CalibrationDialog
from app.run.model import RunModel
from app.run.pages import Page
from app.run.tables import TablePanel
from app.widgets.parts import column_of, row_of
from app.window.shell import Shell
from recon import Geometry
from recon.study.figures.detector import Channel, Look
from recon.study.figures.run import Pick
from recon.study.figures.tables import Place


class DetectorPage(QWidget):
    def __init__(self, model: RunModel, shell: Shell) -> None:
        super().__init__()
        self._model, self._shell = model, shell
        self._geometry: Geometry | None = None  # whose chambers are offered
        self._chambers: list[tuple[int, int]] = []
        self.plots, self.dialog = Page(model, "detector"), CalibrationDialog(model, shell)
        self.figure, self.by_chamber = QComboBox(), QCheckBox("by chamber")
        self.chamber, self.straw, self.calibrate = QComboBox(), QSpinBox(), QPushButton("Calibrate…")
        self.figure.setToolTip("What the map is coloured by")
        self.calibrate.setToolTip("Find the detector's corrections from these events, and see them before you save")
        self.straw.setPrefix("straw ")
        self.straw.setSpecialValueText("all straws")
        self.straw.setKeyboardTracking(False)
        for box in (self.figure, self.chamber):
            box.setMaxVisibleItems(30)
            box.setStyleSheet("combobox-popup: 0;")
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        for control in (self.figure, self.by_chamber, self.chamber, self.calibrate):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the keys stay with the event list
        self.figure.textActivated.connect(lambda name: model.set_look(model.look._replace(figure=name)))
        self.by_chamber.clicked.connect(lambda is_on: model.set_look(model.look._replace(by_chamber=is_on)))
        self.chamber.activated.connect(self._choose)
        self.straw.valueChanged.connect(self._choose)
        self.calibrate.clicked.connect(self.dialog.begin)
        controls = row_of(self.figure, self.by_chamber, None, self.chamber, self.straw, None, self.calibrate)
        controls.setContentsMargins(8, 4, 8, 0)
        self.setLayout(column_of(controls, self.plots, stretch=self.plots))
        model.changed.connect(self._refresh)
        model.events.query_changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._shell.workspace.raise_panel("run_faults")
        self._model.inspect(self, True)
        self._refresh()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._model.inspect(self, False)

    def _choose(self) -> None:
        if (index := self.chamber.currentIndex()) > 0:
            (module, view), straw = self._chambers[index - 1], self.straw.value()
            channel = Channel(module, view, None if straw < 0 else straw)
            self._model.pick(channel.pick(self._model.session.geometry))
        elif isinstance(self._model.picked, Channel):
            self._model.events.drop_subset()

    def _refresh(self) -> None:
        session, digest, picked = self._model.session, self._model.digest, self._model.picked
        self.straw.blockSignals(True)
        if (geometry := session.geometry) is not self._geometry:
            addresses = zip(geometry.wires.module.tolist(), geometry.wires.view.tolist(), strict=True)
            self._geometry, self._chambers = geometry, list(dict.fromkeys(addresses))
            self.chamber.clear()
            self.chamber.addItems(["all chambers", *(geometry.address(*each) for each in self._chambers)])
            self.straw.setRange(-1, geometry.shape[2] - 1)
        channel = picked if isinstance(picked, Channel) and picked[:2] in self._chambers else None
        self.chamber.setCurrentIndex(self._chambers.index(channel[:2]) + 1 if channel else 0)
        if not self.straw.hasFocus():
            self.straw.setValue(-1 if channel is None or channel.straw is None else channel.straw)
        self.straw.blockSignals(False)
        self.straw.setEnabled(channel is not None)
        for control in (self.chamber, self.calibrate):
            control.setEnabled(session.file is not None and not session.fit_hidden)
        if digest is not None and digest.look is not None:
            if digest.maps != [self.figure.itemText(index) for index in range(self.figure.count())]:
                self.figure.clear()
                self.figure.addItems(digest.maps)
            self.figure.setCurrentText(digest.look.figure)
            self.by_chamber.setChecked(bool(digest.look.by_chamber))


class FaultsPanel(TablePanel):
    def showEvent(self, event: QShowEvent | None) -> None:
        self._model.inspect(self, True)
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._model.inspect(self, False)

    def _hint(self) -> str:
        return "Click a fault, or the map, to plot that chamber or wire and to list its events."

    def _follow(self, link: Pick | Place) -> None:
        self._model.look = Look()  # so that the map shows this fault
        super()._follow(link)
        self._shell.show_panel("run_detector")
