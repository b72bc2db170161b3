"""The tables beside the run's pictures, in which a count can be clicked."""

from collections.abc import Sequence

from PyQt6.QtCore import QRect, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeyEvent, QResizeEvent, QShowEvent
from PyQt6.QtWidgets import QComboBox, QHeaderView, QScrollArea, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from app.run.model import RunModel
from app.theme import Theme
from app.widgets.parts import plain_label, row_of, smaller
from app.window.shell import Shell
from recon.study.figures.comparison import OURS
from recon.study.figures.run import Pick
from recon.study.figures.tables import Cell, Place, Table

_PADDING = 9
_MOST_TABLES = 4


class TablePanel(QScrollArea):
    def __init__(self, model: RunModel, shell: Shell, name: str) -> None:
        super().__init__()
        self._model, self._shell, self._name = model, shell, name
        self.tables, self.remark = [CountTable() for _ in range(_MOST_TABLES)], plain_label(wrap=True)
        self.remark.setFont(smaller(self.font()))
        content = QWidget()
        self._box = box = QVBoxLayout(content)
        box.setContentsMargins(4, 2, 6, 4)
        box.setSpacing(10)
        for table in self.tables:
            table.followed.connect(self._follow)
            box.addWidget(table)
        box.addWidget(self.remark)
        box.addStretch(1)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the event list
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        model.changed.connect(self._refresh)
        model.events.query_changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._refresh()

    def _hint(self) -> str:
        results, reference = self._model.runner.results, self._model.runner.reference
        if self._name != "results":
            return "These count the whole run. Click a count, or drag over a plot, to select."
        if results is None or reference is None:
            return "To see what a change gains and loses, choose “Compare with”, above."
        return f"Now: {results.name}. Other: {reference.name}, drawn dashed."

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        digest, session = self._model.digest, self._model.session
        contents = iter(digest.tables.get(self._name, ()) if digest else ())
        for table in self.tables:
            table.show_table(next(contents, Table([], [])), self._model.picked, session.theme)
        self.remark.setText("Blind mode hides the results of the fit." if session.fit_hidden else self._hint())
        self.remark.setStyleSheet(f"color: {session.theme.muted};")

    def _follow(self, link: Pick | Place) -> None:
        if isinstance(link, Place):
            self._model.session.go_to_track(*link)
            self._shell.show_panel("event")
        else:
            self._model.toggle(link)


class RivalsPanel(TablePanel):
    """Two programs' reconstructions of the run, or two versions of one, side by side."""

    def __init__(self, model: RunModel, shell: Shell, name: str) -> None:
        super().__init__(model, shell, name)
        self._rivals = model.events.rivals
        self.first, self.second = QComboBox(), QComboBox()
        for box in (self.first, self.second):
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(self._choose)
        row = row_of(self.first, plain_label("against"), self.second, stretch=self.first)
        row.setStretchFactor(self.second, 1)
        self._box.insertLayout(0, row)
        self._rivals.changed.connect(self._offer)
        self._offer()

    def _hint(self) -> str:
        if self._rivals.pair is None:
            return self._rivals.problem or "Reading the other tracks…"
        return "Accepted tracks are paired by the hits that they share. Click a count to select, or an event to see it."

    def _offer(self) -> None:
        names, pair = [each.name for each in self._rivals.known], self._rivals.pair
        for box, offered, side in ((self.first, [OURS, *names], 0), (self.second, names, 1)):
            box.clear()
            box.addItems(offered)
            box.setCurrentText(pair.names[side] if pair else "")

    def _choose(self) -> None:
        if self._rivals.known:
            first = self.first.currentIndex()
            self._rivals.choose(first - 1 if first else None, self.second.currentIndex())


class CountTable(QTableWidget):
    """As tall as its rows. A cell without a link acts as the first of its row that has one."""

    followed = pyqtSignal(object)  # the link of a cell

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

    def show_table(self, table: Table, picked: object, theme: Theme) -> None:
        self._rows, (headings, rows) = (), table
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
                # The joiner keeps MeV/c on one line.
                item = _item(cell.text.replace("(MeV/", "(MeV/\N{WORD JOINER}"), column)
                is_picked = isinstance(cell.link, Pick) and cell.link.key == picked
                colour = theme.accent if cell.link else theme.muted if cell.muted else theme.text
                item.setForeground(QColor(theme.canvas if is_picked else colour))
                item.setToolTip(cell.tooltip)
                if is_picked:
                    item.setBackground(QColor(theme.accent))
                self.setItem(row, column, item)
        measure = self.fontMetrics().horizontalAdvance
        for column, heading in list(enumerate(headings))[1:]:
            texts = [*heading.split("\n"), *(line for cells in rows for line in cells[column].text.split("\n"))]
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

    def _link(self, row: int, column: int) -> Pick | Place | None:
        return next((cell.link for cell in (self._rows[row][column], *self._rows[row]) if cell.link), None)

    def _pick(self, row: int, column: int) -> None:
        if link := self._link(row, column):
            self.followed.emit(link)

    def _point(self, row: int, column: int) -> None:
        self.setCursor(Qt.CursorShape.PointingHandCursor if self._link(row, column) else Qt.CursorShape.ArrowCursor)


def _item(text: str, column: int) -> QTableWidgetItem:
    item, flag = QTableWidgetItem(text), Qt.AlignmentFlag
    item.setTextAlignment((flag.AlignRight if column else flag.AlignLeft) | flag.AlignVCenter)
    return item
