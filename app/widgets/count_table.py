"""A small table of figures, as tall as its rows, in which a count can be clicked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from PyQt6.QtCore import QRect, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QResizeEvent
from PyQt6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from app.theme import Theme
from app.widgets.text import smaller

_PADDING = 9


class Cell(NamedTuple):
    text: str
    pick: Callable[[], object] | None = None  # a cell without one acts as the first of its row that has one
    picked: bool = False
    muted: bool = False
    tooltip: str = ""


class CountTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self._rows: Sequence[Sequence[Cell]] = ()
        header, rows = self.horizontalHeader(), self.verticalHeader()
        self._header = header
        self.setFont(smaller(self.font()))
        header.setFont(self.font())
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header.setMinimumSectionSize(1)
        header.setSectionsClickable(False)
        header.setHighlightSections(False)
        header.setStyleSheet("QHeaderView::section { padding: 3px 2px; }")
        rows.hide()
        rows.setMinimumSectionSize(1)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setFrameShape(QTableWidget.Shape.NoFrame)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMouseTracking(True)
        self.cellClicked.connect(self._pick)
        self.cellEntered.connect(self._point)

    def show_rows(self, headings: Sequence[str], rows: Sequence[Sequence[Cell]], theme: Theme) -> None:
        self._rows = ()
        self.setVisible(bool(rows))
        self.setColumnCount(len(headings))
        self.setRowCount(len(rows))
        for column, heading in enumerate(headings):
            item, font = _item(heading, column), self.font()
            font.setBold(column == 0)
            item.setFont(font)
            self.setHorizontalHeaderItem(column, item)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                item = _item(cell.text, column)
                colour = theme.accent if cell.pick else theme.muted if cell.muted else theme.text
                item.setForeground(QColor(theme.canvas if cell.picked else colour))
                item.setToolTip(cell.tooltip)
                if cell.picked:
                    item.setBackground(QColor(theme.accent))
                self.setItem(row, column, item)
        measure = self.fontMetrics().horizontalAdvance
        for column, heading in list(enumerate(headings))[1:]:
            texts = [heading, *(line for cells in rows for line in cells[column].text.split("\n"))]
            self.setColumnWidth(column, max(map(measure, texts)) + _PADDING)
        self._rows = rows
        self._fit()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.currentRow() >= 0:
            self._pick(self.currentRow(), self.currentColumn())
        else:
            super().keyPressEvent(event)

    def _fit(self) -> None:
        self.setColumnWidth(0, self.width() - sum(map(self.columnWidth, range(1, self.columnCount()))))
        metrics, room = self.fontMetrics(), QRect(0, 0, self.columnWidth(0) - _PADDING, 0)
        for row, cells in enumerate(self._rows):
            wrapped = metrics.boundingRect(room, Qt.TextFlag.TextWordWrap, cells[0].text).height()
            lines = max(cell.text.count("\n") for cell in cells) + 1
            self.setRowHeight(row, max(wrapped, lines * metrics.height()) + 6)
        self.setFixedHeight(self._header.sizeHint().height() + sum(map(self.rowHeight, range(self.rowCount()))))

    def _action(self, row: int, column: int) -> Callable[[], object] | None:
        return next((cell.pick for cell in (self._rows[row][column], *self._rows[row]) if cell.pick), None)

    def _pick(self, row: int, column: int) -> None:
        if action := self._action(row, column):
            action()

    def _point(self, row: int, column: int) -> None:
        self.setCursor(Qt.CursorShape.PointingHandCursor if self._action(row, column) else Qt.CursorShape.ArrowCursor)


def _item(text: str, column: int) -> QTableWidgetItem:
    item, flag = QTableWidgetItem(text), Qt.AlignmentFlag
    item.setTextAlignment((flag.AlignRight if column else flag.AlignLeft) | flag.AlignVCenter)
    return item
