"""A sortable, copyable table of plain text, given by column. Rows keep their index however they are sorted."""

import math
from collections.abc import Collection, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QAbstractTableModel, QEvent, QItemSelection, QItemSelectionModel, QModelIndex, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeyEvent, QKeySequence, QMouseEvent, QPalette
from PyQt6.QtWidgets import QApplication, QHeaderView, QTableView

from app.widgets.parts import smaller

_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_LONGEST_NAME = 24  # letters. A longer text in the last column is a sentence, and takes what room is left.


class Column(NamedTuple):
    title: str
    values: Any  # an array or a list, of numbers or of text; NaN shows as blank
    format: str = ""
    help: str = ""

    @property
    def is_text(self) -> bool:
        return len(self.values) > 0 and isinstance(self.values[0], str)

    @property
    def indent(self) -> str:
        """Keeps text clear of the numbers to its left."""
        return "  " * self.is_text

    def text(self, row: int) -> str:
        value = self.values[row]
        return "" if isinstance(value, float) and math.isnan(value) else format(value, self.format)


class _Model(QAbstractTableModel):
    def __init__(self, view: "Table") -> None:
        super().__init__(view)
        self._view = view
        self.columns: Sequence[Column] = ()
        self.order: list[int] = []
        self.dimmed: Collection[int] = ()
        self.lit: Collection[int | None] = ()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole:
            column = self.columns[index.column()]
            return column.indent + column.text(self.order[index.row()])
        if role == _Role.TextAlignmentRole:
            return self._alignment(index.column())
        if role == _Role.ToolTipRole and len(text := self.columns[index.column()].text(self.order[index.row()])) > 20:
            return f"<p>{escape(text)}</p>"  # it may be cut short
        if role == _Role.ForegroundRole and self.order[index.row()] in self.dimmed:
            return self._faint(QPalette.ColorRole.Text, 0.5)
        if role == _Role.BackgroundRole and self.order[index.row()] in self.lit:
            return self._faint(QPalette.ColorRole.Highlight, 0.3)
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        if role == _Role.TextAlignmentRole:
            return self._alignment(section)
        column = self.columns[section]
        return {_Role.DisplayRole: column.indent + column.title, _Role.ToolTipRole: column.help or None}.get(role)

    def _alignment(self, column: int) -> Qt.AlignmentFlag:
        side = Qt.AlignmentFlag.AlignLeft if self.columns[column].is_text else Qt.AlignmentFlag.AlignRight
        return side | Qt.AlignmentFlag.AlignVCenter

    def _faint(self, role: QPalette.ColorRole, alpha: float) -> QColor:
        colour = self._view.palette().color(role)
        colour.setAlphaF(alpha)
        return colour


class Table(QTableView):
    hovered = pyqtSignal(object)  # a row's index, or None
    chosen = pyqtSignal(int)  # by a click or by the arrow keys
    opened = pyqtSignal(int)  # by a double click or Enter

    def __init__(self, *, sortable: bool = True, many: bool = False, snug: bool = False) -> None:
        """A `snug` one is just as wide as its columns."""
        super().__init__()
        self._is_snug = snug
        self.setFont(smaller(self.font()))
        self._model = _Model(self)
        self._rows: Sequence[int] = ()
        self._sorted_by = ""
        self._choosing = False
        self.setModel(self._model)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.ExtendedSelection if many else self.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setMouseTracking(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setMinimumSize(120, 60)
        self._header = QHeaderView(Qt.Orientation.Horizontal, self)
        self.setHorizontalHeader(self._header)
        self._header.setFont(self.font())
        self._header.setMinimumSectionSize(1)
        self._header.setStyleSheet("QHeaderView::section { padding: 3px 2px; }")
        self._header.setSectionsClickable(sortable)
        self._header.setSortIndicatorShown(sortable)
        self._header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._header.sortIndicatorChanged.connect(self._sort)
        if (side := self.verticalHeader()) is not None:
            side.hide()
            side.setMinimumSectionSize(1)
            side.setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.doubleClicked.connect(lambda index: self.opened.emit(self._model.order[index.row()]))

    def fill(self, columns: Sequence[Column], dimmed: Collection[int] = (), rows: Sequence[int] | None = None) -> None:
        """Show these rows, or all, sorted as the user last asked."""
        self._rows = range(len(columns[0].values) if columns else 0) if rows is None else rows
        self._model.dimmed = dimmed
        self._arrange(columns)
        metrics, ends_in_text = self.fontMetrics(), bool(columns) and columns[-1].is_text
        self._header.setStretchLastSection(False)
        for place, column in enumerate(columns):
            # Measuring every cell, as Qt would, takes longer than reconstructing the event.
            some = self._rows[:: max(1, len(self._rows) // 40)]
            samples = set(column.values) if column.is_text else {column.text(row) for row in some}
            letters = _LONGEST_NAME if ends_in_text and place == len(columns) - 1 else None
            widest = max(metrics.horizontalAdvance(column.indent + text[:letters]) for text in (*samples, column.title))
            self._header.resizeSection(place, widest + 9)
        if self._is_snug:
            self.setFixedWidth(self._header.length() + self.verticalScrollBar().sizeHint().width() + 4)
        self._header.setStretchLastSection(ends_in_text)  # numbers would drift to the far edge

    def rows(self) -> list[int]:
        """The indices of the rows, from the top."""
        return self._model.order

    def selected_rows(self) -> list[int]:
        spans = self.selectionModel().selection()
        places = {place for span in spans for place in range(span.top(), span.bottom() + 1)}
        return [self._model.order[place] for place in sorted(places)]

    def select(self, *rows: int | None) -> None:
        """Follow a choice made elsewhere, without announcing it. Rows that are not listed are passed over."""
        if self._choosing or (selection := self.selectionModel()) is None:
            return
        self._choosing = True
        selection.clear()
        wanted, flags = set(rows), QItemSelectionModel.SelectionFlag
        indexes = [self._model.index(place, 0) for place, row in enumerate(self._model.order) if row in wanted]
        chosen = QItemSelection()
        for index in indexes:
            chosen.select(index, index)
        selection.select(chosen, flags.Select | flags.Rows)
        if indexes:
            selection.setCurrentIndex(indexes[0], flags.NoUpdate)
        self._choosing = False

    def light(self, rows: Collection[int | None]) -> None:
        self._model.lit = rows
        if (viewport := self.viewport()) is not None:
            viewport.update()

    def copy(self, rows: Sequence[int]) -> None:
        """Put the titles and these rows on the clipboard, separated by tabs."""
        columns = self._model.columns
        lines = [[column.title for column in columns], *([column.text(row) for column in columns] for row in rows)]
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText("".join("\t".join(line) + "\n" for line in lines))

    def _sort(self, place: int) -> None:
        if place >= 0:
            selected = self.selected_rows()
            self._sorted_by = self._model.columns[place].title
            self._arrange(self._model.columns)
            self.select(*selected)

    def _arrange(self, columns: Sequence[Column]) -> None:
        order, titles = np.array(self._rows, int), [column.title for column in columns]
        place = titles.index(self._sorted_by) if self._sorted_by in titles else -1
        direction = self._header.sortIndicatorOrder()
        if place >= 0:
            keys = np.asarray(columns[place].values)[order]
            keys = np.unique(keys, return_inverse=True)[1] if columns[place].is_text else keys.astype(float)
            # Negating, not reversing, keeps ties in order and blanks last.
            order = order[np.argsort(keys if direction == Qt.SortOrder.AscendingOrder else -keys, kind="stable")]
        self._model.beginResetModel()
        self._model.columns, self._model.order = columns, order.tolist()
        self._model.endResetModel()
        blocked = self._header.blockSignals(True)
        self._header.setSortIndicator(place, direction)
        self._header.blockSignals(blocked)

    def selectionChanged(self, selected: Any, deselected: Any) -> None:
        super().selectionChanged(selected, deselected)
        rows = self.selected_rows()
        if len(rows) == 1 and not self._choosing:
            self._choosing = True
            self.chosen.emit(rows[0])
            self._choosing = False

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        super().mouseMoveEvent(event)
        if event is not None:
            place = self.rowAt(event.pos().y())
            self.hovered.emit(self._model.order[place] if place >= 0 else None)

    def leaveEvent(self, event: QEvent | None) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def event(self, event: QEvent | None) -> bool:
        # While the table has the focus these keys are its own, whatever the window binds them to.
        if (
            isinstance(event, QKeyEvent)
            and event.type() == QEvent.Type.ShortcutOverride
            and (event.matches(QKeySequence.StandardKey.Copy) or event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down))
        ):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None:
            return
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(self.selected_rows() or self.rows())
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.selected_rows():
            self.opened.emit(self.selected_rows()[0])
        else:
            super().keyPressEvent(event)
