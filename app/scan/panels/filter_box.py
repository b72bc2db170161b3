"""The line in which a filter is typed, with its completions."""

from PyQt6.QtCore import QEvent, QModelIndex, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeyEvent, QStandardItem, QStandardItemModel
from PyQt6.QtWidgets import QCompleter, QLineEdit, QTreeView

from app.model.event_list.listing import EventList
from app.model.filter import FilterError, complete

_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class FilterBox(QLineEdit):
    """Enter applies the filter, Esc abandons the edit, Tab completes and Down lists what can follow."""

    problem_changed = pyqtSignal(str)
    finished = pyqtSignal()

    def __init__(self, events: EventList) -> None:
        super().__init__(events.query.filter.text)
        self._events = events
        self._applied = self.text()
        self._start = 0  # of the word being completed
        self._options = QStandardItemModel(self)
        self.popup = QTreeView()
        self.popup.setHeaderHidden(True)
        self.popup.setRootIsDecorated(False)
        self._completer = QCompleter(self._options, self)
        self._completer.setPopup(self.popup)
        self._completer.setWidget(self)
        self._completer.setMaxVisibleItems(14)
        self._completer.activated[str].connect(self._insert)
        self.setClearButtonEnabled(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # else it would start with the keys meant for labels
        self.textEdited.connect(self._on_edited)
        events.query_changed.connect(self._on_query)
        events.session.file_changed.connect(self._give_example)
        self._give_example()

    def _give_example(self) -> None:
        example = "p > 103.6" if self._events.session.geometry.has_field else "angle > 30"
        self.setPlaceholderText(f"Filter ( / ), e.g. accepted and {example}")

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent):
            if event.type() is QEvent.Type.ShortcutOverride and event.key() == Qt.Key.Key_Escape:
                event.accept()
                return True
            if event.type() is QEvent.Type.KeyPress and self._handle(event.key()):
                event.accept()
                return True
        return super().event(event)

    def _handle(self, key: int) -> bool:
        offering, chosen = self.popup.isVisible(), self.popup.currentIndex()
        if offering and (key == Qt.Key.Key_Tab or (key in _ENTER and chosen.isValid())):
            self._insert(self._options.index(max(chosen.row(), 0), 0).data())
        elif key in _ENTER:
            self._apply()
        elif key == Qt.Key.Key_Escape and offering:
            self.popup.hide()
        elif key == Qt.Key.Key_Escape:
            self.setText(self._applied)
            self.problem_changed.emit("")
            self.finished.emit()
        elif key in (Qt.Key.Key_Down, Qt.Key.Key_Tab) and not offering:
            self._offer()
        else:
            return False
        return True

    def _apply(self) -> None:
        self.popup.hide()
        try:
            self._events.set_filter(self.text())
        except FilterError as error:
            self.setSelection(self._qt_index(error.start), self._qt_index(error.end) - self._qt_index(error.start))
            self.problem_changed.emit(str(error))
        else:
            self.problem_changed.emit("")
            self.finished.emit()

    def _on_edited(self, text: str) -> None:
        self.problem_changed.emit("")
        if not text and not self.hasFocus():  # by the clear button
            self._apply()
        elif not text:
            self.popup.hide()
            self._events.set_filter("")
        else:
            self._offer(unasked=True)

    def _on_query(self) -> None:
        if (text := self._events.query.filter.text) != self._applied:
            self._applied = text
            self.setText(text)
            self.setCursorPosition(0)
            self.problem_changed.emit("")

    def _offer(self, unasked: bool = False) -> None:
        """Unasked, only for a word that is begun or for the values of a text."""
        before = self.text().encode("utf-16-le")[: 2 * self.cursorPosition()].decode("utf-16-le", "ignore")
        start, options = complete(before, self._events.fields())
        if unasked and start == len(before) and any(meaning for _, meaning in options):
            options = []
        if not options or [text for text, _ in options] == [before[start:]]:
            self.popup.hide()
            return
        self._start = self._qt_index(start)
        theme = self._events.session.theme
        self.popup.setStyleSheet(
            f"QTreeView {{ border: 1px solid {theme.outline}; background: {theme.window}; }}"
            "QTreeView::item { padding: 2px; }"
            f"QTreeView::item:selected {{ background: {theme.grid}; color: {theme.accent}; }}"
        )
        self._options.clear()
        for text, meaning in options:
            hint = QStandardItem(meaning)
            hint.setForeground(QColor(theme.muted))
            self._options.appendRow([QStandardItem(text), hint])
        measure = self.popup.fontMetrics().horizontalAdvance
        widths = [max(measure(option[column]) for option in options) + 20 for column in (0, 1)]
        place = self.rect()
        place.setWidth(min(max(sum(widths) + 20, place.width()), 600))
        self._completer.complete(place)
        self.popup.setColumnWidth(0, widths[0])
        self.popup.setCurrentIndex(QModelIndex())

    def _insert(self, option: str) -> None:
        self.popup.hide()
        self.setSelection(self._start, self.cursorPosition() - self._start)
        self.insert(option if option.endswith("(") else f"{option} ")

    def _qt_index(self, index: int) -> int:
        """Qt counts UTF-16 units."""
        return len(self.text()[:index].encode("utf-16-le")) // 2
