"""Asks which column of a file holds which field and in what unit, above the file's first rows."""

from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from app.model.task import Task
from app.widgets.parts import plain_label
from app.window.detector_dialog import offer
from recon import EventFile, Geometry, InputError
from recon.io.columns import ColumnMap
from recon.io.fields import FIELDS, TIMES, needed
from recon.io.reader import Preview, open_mapped, preview
from recon.io.remembered import recall, remember
from recon.tables.errors import ColumnError
from recon.tables.names import clipped

_FIELD_ROW, _UNIT_ROW, _FIRST_DATA_ROW = range(3)
_UNIT_LABELS = {"um": "µm", "us": "µs", "from0": "from 0", "from1": "from 1", "-mm": "mm, other sign"}
_UNIT_LABELS |= {"sid": "Mu2e's StrawId", "wdist": "mm, Mu2e's sign"}


def ask_columns(
    path: str | PathLike[str],
    parent: QWidget | None = None,
    *,
    problem: str = "",
    geometry: Geometry | None = None,
    ways: Mapping[str, Callable[[], object]] = {},
) -> bool:
    """True if the user gave a mapping that reads the file. It is remembered, so opening the path now works."""
    dialog = ColumnDialog(path, parent, problem=problem, geometry=geometry)
    offer(dialog, ways)
    accepted = dialog.exec() == QDialog.DialogCode.Accepted
    dialog.deleteLater()
    return accepted


def _usual_unit(name: str, column: str) -> str:
    """That in which the reader takes the column unless it is told; none if it would refuse the one that is stated."""
    try:
        return ColumnMap.of().binding(FIELDS[name], [column]).unit or next(iter(FIELDS[name].units), "")
    except ColumnError:
        return ""


class ColumnDialog(QDialog):
    def __init__(
        self, path: str | PathLike[str], parent: QWidget | None, *, problem: str = "", geometry: Geometry | None = None
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Columns and units")
        self._location, self._geometry = path, geometry
        self._preview: Preview | None = None
        self.fields: list[QComboBox] = []
        self.units: list[QComboBox] = []
        self.table = QTableWidget()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.message = plain_label("Reading…", wrap=True)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.open_button = QPushButton("Open")
        self.buttons.addButton(self.open_button, QDialogButtonBox.ButtonRole.AcceptRole)
        self.open_button.setEnabled(False)
        self.buttons.accepted.connect(self._try_mapping)
        self.buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        if problem:
            layout.addWidget(plain_label(problem, wrap=True))
        layout.addWidget(
            plain_label("Say what each column holds. This is remembered for files with these columns.", wrap=True)
        )
        for widget in (self.table, self.message, self.buttons):
            layout.addWidget(widget)
        self.resize(1040, 480)
        # A large file takes seconds to read, and the window must not freeze.
        self._task = Task("columns", self)
        self.finished.connect(lambda: self._task.cancel())
        self._task.start(partial(preview, path), self._fill, self._on_refused)

    def mapping(self) -> ColumnMap:
        """Only what differs from the reader's own understanding."""
        names = self._preview.names if self._preview else []
        usual, columns, units = ColumnMap.of().candidates(names), {}, {}
        for name, index in {box.currentData(): i for i, box in enumerate(self.fields) if box.currentData()}.items():
            box = self.units[index]
            is_typed = box.currentText() != box.itemText(box.currentIndex())
            unit = box.currentText() if is_typed else box.currentData()
            if usual.get(name) != [names[index]]:
                columns[name] = names[index]
            if unit and unit != _usual_unit(name, names[index]):
                units[name] = unit
        return ColumnMap.of(columns | dict.fromkeys(sorted((usual.keys() | {"event"}) - self._held()), ""), units)

    def _held(self) -> set[str]:
        """The fields that are chosen, and those that come with them: Mu2e's plane also gives the module."""
        names = self._preview.names if self._preview else []
        chosen = {box.currentData(): [name] for box, name in zip(self.fields, names, strict=False)}
        usual = ColumnMap.of().candidates(names)
        kept = [columns for name, columns in usual.items() if chosen.get(name) == columns]
        return {*chosen, *(name for name, columns in usual.items() if columns in kept)}

    def _try_mapping(self) -> None:
        self.message.setText("Reading…")
        self.open_button.setEnabled(False)
        self.table.setEnabled(False)
        try:
            work = partial(open_mapped, self._location, self.mapping(), self._geometry, recall=False)
        except InputError as error:  # a unit that was typed
            self._on_refused(error)
        else:
            self._task.start(work, self._on_opened, self._on_refused)

    def _on_opened(self, file: EventFile) -> None:
        assert self._preview is not None
        file.close()
        try:
            remember(self._preview.path, self._preview.names, file.mapping)
        except InputError as error:
            self._on_refused(error)
        else:
            self.accept()

    def _on_refused(self, error: Exception) -> None:
        self.table.setEnabled(True)
        self.open_button.setEnabled(self._preview is not None)
        if not isinstance(error, InputError):
            raise error
        self.message.setText(error.problem if isinstance(error, ColumnError) else str(error))

    def _fill(self, shown: Preview) -> None:
        self._preview = shown
        kept = recall(shown.path, shown.names)
        mapping = kept.mapping if kept and kept.is_for_this_file else ColumnMap.of()
        held = {columns[0]: name for name, columns in mapping.candidates(shown.names).items()}
        self.table.setColumnCount(len(shown.names))
        self.table.setRowCount(_FIRST_DATA_ROW + len(shown.rows))
        self.table.setHorizontalHeaderLabels([clipped(name) for name in shown.names])
        self.table.setVerticalHeaderLabels(["Holds", "Unit", *(str(row + 1) for row in range(len(shown.rows)))])
        for row, cells in enumerate(shown.rows, _FIRST_DATA_ROW):
            for index, cell in enumerate(cells[: len(shown.names)]):
                self.table.setItem(row, index, QTableWidgetItem(clipped(cell.strip())))
        for index, column in enumerate(shown.names):
            self._add_choices(index, column)
            name = held.pop(column, "")
            self.fields[index].setCurrentIndex(self.fields[index].findData(name))
            if name in mapping.units:
                self._show_unit(index, mapping.units[name])
        self.table.resizeColumnsToContents()
        self.table.resizeRowsToContents()
        self._check()

    def _add_choices(self, index: int, column: str) -> None:
        field, unit = QComboBox(), QComboBox()
        field.addItem("(not used)", "")
        for item in FIELDS.values():
            field.addItem(item.short_name, item.name)
            field.setItemData(field.count() - 1, item.help, Qt.ItemDataRole.ToolTipRole)
        field.setEnabled(bool(column))
        unit.setEnabled(False)
        field.currentIndexChanged.connect(lambda: self._field_chosen(index, column))
        for boxes, box, row in ((self.fields, field, _FIELD_ROW), (self.units, unit, _UNIT_ROW)):
            boxes.append(box)
            self.table.setCellWidget(row, index, box)

    def _field_chosen(self, index: int, column: str) -> None:
        name, box = self.fields[index].currentData(), self.units[index]
        box.clear()
        if name:
            box.setEditable(name in TIMES)
            box.setToolTip("Or type a clock's tick, such as 0.02ns" * (name in TIMES))
            for unit in (*FIELDS[name].units, *["-mm"] * (name == "hit_along")):
                box.addItem(_UNIT_LABELS.get(unit, unit), unit)
            self._show_unit(index, _usual_unit(name, column))
            for other in self.fields:
                if other is not self.fields[index] and other.currentData() == name:
                    other.setCurrentIndex(0)
        box.setEnabled(box.count() > 0)
        self._check()

    def _show_unit(self, index: int, unit: str) -> None:
        box = self.units[index]
        if unit and box.findData(unit) < 0:
            box.addItem(unit, unit)
        box.setCurrentIndex(max(box.findData(unit), 0))

    def _check(self) -> None:
        chosen = self._held()
        missing = [FIELDS[name].short_name for name in needed(chosen) if name not in chosen]
        self.open_button.setEnabled(not missing)
        if missing:
            self.message.setText(f"Still needed: {', '.join(missing)}.")
        else:
            self.message.setText(
                "" if "event" in chosen else "With no event column, rows of single hits are one event."
            )
