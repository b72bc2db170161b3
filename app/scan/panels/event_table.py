"""The table of events. Its selected row is always the session's event."""

from PyQt6.QtCore import QItemSelectionModel, QModelIndex, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPalette, QResizeEvent, QShowEvent
from PyQt6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QTableView, QWidget

from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Sort
from app.scan.panels.table_model import DISPENSABLE, HEADINGS, STATUS_WIDEST, Detail, TableModel
from app.widgets.parts import smaller

_PADDING = 7
_USUAL_COLUMNS = 7


class _WithoutFocusFrame(QStyledItemDelegate):
    """Qt's current cell stays in the first row, where its frame would look like a second selection."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        super().initStyleOption(option, index)
        option.state &= ~QStyle.StateFlag.State_HasFocus


class EventTable(QTableView):
    opened = pyqtSignal()  # by Enter or a double click: the user wants to see the event

    def __init__(self, events: EventList) -> None:
        super().__init__()
        self._events, self._session = events, events.session
        self._model = TableModel(events, self)
        self._header, rows, self._viewport = self.horizontalHeader(), self.verticalHeader(), self.viewport()
        self._query = events.query  # as of the last change of rows
        self._widest_number = ""
        self._notable: frozenset[str] = frozenset()
        self._has_blanks = True  # some rows in view wait for the run; else its progress needs no repaint
        self._following = True  # the current row is in view, and stays there as the list changes
        self.setFont(smaller(self.font()))
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setMinimumSectionSize(1)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 5)
        self._header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self._header.setMinimumSectionSize(1)
        self._header.setHighlightSections(False)
        self._header.setFont(self.font())
        self._header.setStyleSheet("QHeaderView::section { padding: 3px 2px; }")
        self.setModel(self._model)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setFrameShape(QTableView.Shape.NoFrame)
        self.setAlternatingRowColors(True)
        self.setItemDelegate(_WithoutFocusFrame(self))
        for switch in (self.setShowGrid, self.setWordWrap, self.setAutoScroll, self.setTabKeyNavigation):
            switch(False)
        self._header.sectionClicked.connect(self._sort_by)
        self._session.event_changed.connect(self._follow)
        self._session.visibility_changed.connect(self._fit_columns)
        events.labelling.opened.connect(self._on_numbers)
        events.about_to_reorder.connect(self._note_following)
        events.reordered.connect(self._on_reordered)
        events.values_changed.connect(self._viewport.update)
        events.runner.progressed.connect(self._on_progress)
        events.query_changed.connect(self._fit_columns)
        events.rivals.changed.connect(self._fit_columns)
        events.runner.results_replaced.connect(self._on_progress)
        self._session.theme_changed.connect(self._apply_theme)
        self._apply_theme()
        self._on_numbers()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        steps = {Qt.Key.Key_Up.value: -1, Qt.Key.Key_Down.value: +1}
        ends = {Qt.Key.Key_Home.value: 0, Qt.Key.Key_End.value: len(self._events.ordering) - 1}
        if event and event.key() in steps:
            self._session.step(steps[event.key()])
        elif event and event.key() in ends:
            self._go_to_row(ends[event.key()])
        elif event and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.opened.emit()
        else:
            QWidget.keyPressEvent(self, event)  # not the table's, which would search every row for a typed letter

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() is Qt.MouseButton.LeftButton:
            self._go_to_row(self.rowAt(round(event.position().y())))

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        """Dragging does not move the selection away from the event on screen."""

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        """Nor does releasing."""

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self.opened.emit()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        row = self._current_row()
        was_in_view = event and row is not None and 0 <= self.rowViewportPosition(row) < event.oldSize().height()
        super().resizeEvent(event)
        self._fit_columns()
        if was_in_view:
            self._follow()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._follow()

    def paintEvent(self, event: QPaintEvent) -> None:
        if len(self._events.ordering):
            first = max(self.rowAt(0), 0)
            page = self._events.ordering.positions[first : first + self._viewport.height() // self.rowHeight(0) + 1]
            waits = self._events.runner.hurry(page.tolist())
            # A repaint of part of the view leaves older blanks in the rest.
            self._has_blanks = waits or (self._has_blanks and event.rect() != self._viewport.rect())
        super().paintEvent(event)
        if not len(self._events.ordering) and self._session.file is not None:
            painter = QPainter(self._viewport)
            painter.setPen(self.palette().color(QPalette.ColorRole.PlaceholderText))
            painter.drawText(self._viewport.rect(), Qt.AlignmentFlag.AlignCenter, self._why_empty())
            painter.end()

    def _apply_theme(self) -> None:
        """A slim scroll bar, since seven columns need every pixel."""
        theme = self._session.theme
        self.verticalScrollBar().setStyleSheet(f"""
            QScrollBar {{ width: 9px; background: {theme.window}; }}
            QScrollBar::handle {{ background: {theme.outline}; border-radius: 3px; margin: 1px; min-height: 24px; }}
            QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
            QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
        """)

    def _why_empty(self) -> str:
        if self._events.labelling.opening:
            return "Reading the event numbers…"
        return "No event matches yet" if self._events.is_filling else "No event matches"

    def _go_to_row(self, row: int) -> None:
        if 0 <= row < len(self._events.ordering):
            self._session.go_to_track(int(self._events.ordering.positions[row]))

    def _sort_by(self, section: int) -> None:
        """Ascending, descending, then the file's order again."""
        name, sort = HEADINGS[section].name, self._events.query.sort
        if sort == Sort(name, descending=True):
            self._events.set_sort(None)
        else:
            self._events.set_sort(Sort(name, descending=sort == Sort(name)))
            self.scrollToTop()

    def _current_row(self) -> int | None:
        position = self._session.position
        return None if position is None or not len(self._events.ordering) else self._events.ordering.row(position)

    def _note_following(self) -> None:
        row = self._current_row()
        self._following = row is not None and -1 < self.rowViewportPosition(row) < self.height()
        self._following |= not len(self._events.ordering)

    def _on_reordered(self) -> None:
        self._fit_columns()
        query, before = self._events.query, self._query
        self._query = query
        if query.sort is None:
            self._follow(scroll=self._following or query is not before)
        else:  # the user sorted to see the top, and rows that fill must not drag the view along
            self._follow(scroll=query is not before and query.sort == before.sort)

    def _follow(self, scroll: bool = True) -> None:
        row, selection = self._current_row(), self.selectionModel()
        if row is None:
            selection.clear()
            return
        flags = QItemSelectionModel.SelectionFlag
        selection.select(self._model.index(row, 0), flags.ClearAndSelect | flags.Rows)
        if scroll and self.isVisible():
            # With a few rows of what comes next, and of what has just been labelled.
            for near in (min(row + 3, len(self._events.ordering) - 1), max(row - 2, 0), row):
                self.scrollTo(self._model.index(near, 0))

    def _on_progress(self) -> None:
        if self._notable != self._model.notable:
            self._fit_columns()
        if self._has_blanks or not len(self._events.ordering):
            self._viewport.update()

    def _on_numbers(self) -> None:
        self._widest_number = self._events.labelling.names.widest
        self._fit_columns()

    def _fit_columns(self) -> None:
        """Numbers get the room they need. The status and the label share the rest, and others give way to them."""
        self._notable, sort = self._model.notable, self._events.query.sort
        for detail in reversed(Detail):
            self._model.detail = detail
            widths = self._least_widths()
            if (spare := self._viewport.width() - sum(widths.values())) >= 0:
                break
        slack = widths["label"] // (3 if len(widths) <= _USUAL_COLUMNS else 10)
        for name in DISPENSABLE:
            if spare < -slack and name in widths and not (sort and sort.name == name):
                spare += widths.pop(name)
        air = min(max(spare, 0) // (2 * len(widths)), 2 * _PADDING)
        widths = {name: width + air for name, width in widths.items()}
        widths["label"] = max(widths["label"] + spare - air * len(widths), widths["label"] * 2 // 3)
        for section, heading in enumerate(HEADINGS):
            self.setColumnHidden(section, heading.name not in widths)
            if heading.name in widths:
                self.setColumnWidth(section, widths[heading.name])
        self._model.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(HEADINGS) - 1)
        self._viewport.update()

    def _least_widths(self) -> dict[str, int]:
        widths = {}
        widest = {"event": self._widest_number, "status": STATUS_WIDEST[self._model.detail]}
        if self._model.detail is Detail.REASON:  # a count of hits is then written in full
            widest["nhit"] = "0000"
        for section, heading in enumerate(HEADINGS):
            if self._model.is_shown(heading.name):
                title = self._model.headerData(section, Qt.Orientation.Horizontal)
                texts = (title, widest.get(heading.name, ""), heading.widest)
                widths[heading.name] = max(map(self.fontMetrics().horizontalAdvance, texts)) + _PADDING
        return widths
