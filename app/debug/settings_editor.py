"""An editor of the settings, made from the declarations. It shows a few, and keeps the rest behind its search."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from html import escape
from itertools import pairwise
from typing import NamedTuple

from PyQt6.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QKeySequence, QPalette
from PyQt6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QScrollArea,
    QToolButton,
    QWidget,
)

from app.debug.setting_text import from_screen, help_text, number_text, parsed, screen_unit, to_screen, value_text
from app.widgets.parts import ShortLabel, button, column_of, plain_label, row_of, set_bold, smaller
from recon import InputError, Settings
from recon.settings.declaration import Declaration, Value
from recon.settings.user_step import parameter_of

_REVERT_SIDE, _UNIT_WIDTH = 18, 34
_FINER = ("Kalman", "Material")  # they come after the cuts on the track, which are changed far more often
_FEW = 25  # so many can all be in sight
_CAUSE = "Why this event was lost"


def stepped(value: float, steps: int, *, whole: bool) -> float:
    """The value moved in its second significant digit, or by whole units from 100 to 999."""
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    step = 1.0 if magnitude == 2 else 10.0 ** (magnitude - 1)
    return float(f"{value + steps * (max(step, 1) if whole else step):.8g}")


class NumberBox(QAbstractSpinBox):
    typed = pyqtSignal(str)
    step_asked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._line = QLineEdit()
        self.setLineEdit(self._line)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._edit: str | None = None  # the line's own `isModified` is cleared before editingFinished
        self._line.textEdited.connect(self._note_edit)
        self.editingFinished.connect(self._commit)

    def show_text(self, text: str) -> None:
        self._edit = None
        self._line.setText(text)

    def _note_edit(self, text: str) -> None:
        self._edit = text

    def _commit(self) -> None:
        text, self._edit = self._edit, None
        if text is not None:
            self.typed.emit(text)
            if self.hasFocus():
                self.selectAll()

    def stepBy(self, steps: int) -> None:
        self._commit()
        self.step_asked.emit(steps)

    def stepEnabled(self) -> QAbstractSpinBox.StepEnabledFlag:
        return self.StepEnabledFlag.StepUpEnabled | self.StepEnabledFlag.StepDownEnabled

    def event(self, event: QEvent | None) -> bool:
        # Once a value is entered, Undo means what it does in the rest of the window.
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            is_history = any(map(event.matches, (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)))
            if self._edit is None and is_history:
                event.ignore()
                return False
        return super().event(event)


class Bearing(NamedTuple):
    """What the settings have to do with the event on screen, by their names."""

    in_sight: Set[str] = frozenset()
    cause: Sequence[str] = ()  # these come first
    lacks: Mapping[str, str] = {}  # what those that cannot act on it would need


def _is_typing(event: QEvent) -> bool:
    held = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
    return isinstance(event, QKeyEvent) and not event.modifiers() & held and " " <= event.text() != "\x7f"


class _Row:
    """The widgets of one setting."""

    def __init__(self, item: Declaration, editor: "SettingsEditor") -> None:
        self.item = item
        self._look: tuple[bool, bool] | None = None
        self.name = ShortLabel()
        self.name.setText(parameter_of(item))
        self.name.setFont(smaller(self.name.font()))
        self.name.setMinimumHeight(self.name.fontMetrics().height() + 8)  # beside a tick box too
        self.unit = plain_label(screen_unit(item), wrap=True)
        self.unit.setFixedWidth(_UNIT_WIDTH)
        self.unit.setStyleSheet("font-size: 10px")
        self.revert = QToolButton()
        self.revert.setText("↺")
        self.revert.setAutoRaise(True)
        self.revert.setFixedSize(_REVERT_SIDE, _REVERT_SIDE)
        self.revert.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.revert.clicked.connect(
            lambda: editor.attempt(item, lambda: getattr(editor.baseline, item.name, item.tuned))
        )
        self.field: QCheckBox | QComboBox | NumberBox
        if isinstance(item.tuned, bool):
            self.field = QCheckBox()
            self.field.clicked.connect(lambda checked: editor.attempt(item, lambda: checked))
        elif item.choices:
            self.field = QComboBox()
            self.field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            self.field.addItems([value_text(item, choice) for choice in item.choices])
            self.field.activated.connect(lambda place: editor.attempt(item, lambda: item.choices[place]))
        else:
            self.field = NumberBox()
            self.field.typed.connect(lambda text: editor.attempt(item, lambda: parsed(item, text)))
            self.field.step_asked.connect(lambda steps: editor.attempt(item, lambda: self._stepped(editor, steps)))
        if not item.choices:
            self.field.setFixedWidth(self.field.fontMetrics().horizontalAdvance("0" * 9) + 4)
        self.field.setObjectName(item.name)
        self.field.setAccessibleName(item.name)
        for widget in (self.name, self.field):
            widget.setToolTip(f"<p>{escape(item.name)}: {escape(help_text(item))}</p>".replace("\n", "<br>"))

    def _stepped(self, editor: "SettingsEditor", steps: int) -> Value:
        item = self.item
        shown = to_screen(item, getattr(editor.settings, item.name))
        shown = stepped(shown, steps, whole=isinstance(item.tuned, int))
        if item.limits is not None:
            shown = min(max(shown, to_screen(item, item.limits[0])), to_screen(item, item.limits[1]))
        return from_screen(item, shown)

    def show_value(self, value: Value, baseline: Value) -> None:
        if isinstance(self.field, QCheckBox):
            self.field.setChecked(bool(value))
        elif isinstance(self.field, QComboBox):
            self.field.setCurrentIndex(self.item.choices.index(value))
        else:
            self.field.show_text(number_text(self.item, value))  # type: ignore[arg-type]
        self.name.setForegroundRole(QPalette.ColorRole.Link if value != baseline else QPalette.ColorRole.WindowText)
        self.revert.setToolTip(f"Back to {value_text(self.item, baseline)}")

    def place(self, grid: QGridLayout, line: int) -> None:
        """A choice has no unit, and takes its room."""
        for column, widget in enumerate((self.name, self.field, self.unit, self.revert)):
            grid.removeWidget(widget)
            grid.addWidget(widget, line, column, 1, 2 if widget is self.field and self.item.choices else 1)

    def show(self, shown: bool, changed: bool) -> None:
        if (shown, changed) == self._look:  # most stay as they are from one stage to the next
            return
        self._look = shown, changed
        for widget in (self.name, self.field):
            widget.setVisible(shown)
        self.unit.setVisible(shown and not self.item.choices)
        self.revert.setVisible(shown and changed)

    def matches(self, words: list[str]) -> bool:
        text = f"{self.item.name} {self.item.group} {self.item.help}".lower()
        return all(word in text for word in words)


class SettingsEditor(QWidget):
    """Shows `settings`, marks where they differ from `baseline`, and announces each valid edit."""

    edited = pyqtSignal(object)  # Settings

    def __init__(self) -> None:
        super().__init__()
        self.settings = self.baseline = Settings()
        self.bearing = Bearing()
        self.current = ""  # the setting that last had the keyboard. It stays in sight.
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search settings")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._edit_best_match)
        self.only_changed = QCheckBox("Changed")
        self.only_changed.setToolTip("List only the settings that differ from the preset")
        self.only_changed.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.only_changed.toggled.connect(self._filter)
        self.show_all = button("", "The search finds them too", self._filter, checkable=True)
        self.message = plain_label(wrap=True)
        self.message.hide()
        self._rows: dict[str, _Row] = {}
        self._scroll = QScrollArea()
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setWidget(self._form())
        top, foot = row_of(self.search, self.only_changed), row_of(self.show_all, None)
        self.setLayout(column_of(top, self._scroll, foot, self.message, stretch=self._scroll))

    def _form(self) -> QWidget:
        self._rows = {item.name: _Row(item, self) for item in self.settings.all_declarations()}
        groups = [_CAUSE, *sorted(dict.fromkeys(row.item.group for row in self._rows.values()), key=_FINER.count)]
        self._headings = {group: plain_label(group.upper()) for group in groups}
        self._nothing = plain_label(wrap=True)
        form = QWidget()
        self._grid = QGridLayout(form)
        self._grid.setContentsMargins(4, 2, 0, 2)
        self._grid.setHorizontalSpacing(3)
        self._grid.setVerticalSpacing(1)
        self._grid.setColumnStretch(0, 1)
        self._grid.setColumnMinimumWidth(3, _REVERT_SIDE)
        self._grid.addWidget(self._nothing, 0, 0, 1, 4)
        self._grid.setRowStretch(1 + len(groups) + len(self._rows), 1)
        for heading in self._headings.values():
            heading.setFont(smaller(heading.font()))
            heading.setForegroundRole(QPalette.ColorRole.PlaceholderText)
            heading.setContentsMargins(0, 6, 0, 0)
        for row in self._rows.values():
            row.field.installEventFilter(self)
        self._arrange(())
        return form

    def _arrange(self, first: Sequence[str]) -> None:
        """Put each setting under its group, or these under the cause."""
        self._first, line = first, 1
        self._order: dict[str, str] = {}  # by name, its heading
        for group, heading in self._headings.items():
            self._grid.removeWidget(heading)
            self._grid.addWidget(heading, line, 0, 1, 4)
            own = [name for name, row in self._rows.items() if row.item.group == group and name not in first]
            for name in first if group == _CAUSE else own:
                self._rows[name].place(self._grid, line := line + 1)
                self._order[name] = group
            line += 1
        for before, after in pairwise(self._order):
            self.setTabOrder(self._rows[before].field, self._rows[after].field)

    def set_bearing(self, bearing: Bearing) -> None:
        if bearing != self.bearing:
            self.bearing = bearing
            self._filter()

    def show_settings(self, settings: Settings, baseline: Settings) -> None:
        self.settings, self.baseline = settings, baseline
        if settings.all_declarations() != tuple(row.item for row in self._rows.values()):  # the user's steps changed
            if (old := self._scroll.takeWidget()) is not None:
                old.deleteLater()
            self._scroll.setWidget(self._form())
            self.message.hide()  # it would tell of the old default
        for name, row in self._rows.items():
            row.show_value(getattr(settings, name), getattr(baseline, name, row.item.tuned))
        self._filter()

    def reveal(self, name: str) -> None:
        """Scroll to a setting, ready for a new value to be typed."""
        if name not in self._rows:
            return
        self.current = name
        self.search.clear()
        self.only_changed.setChecked(False)
        self._filter()
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        field = self._rows[name].field
        field.setFocus(Qt.FocusReason.TabFocusReason)
        self._say(f"{name}: {help_text(self._rows[name].item)}")
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self._scroll.ensureWidgetVisible(field, 0, 80)

    def attempt(self, item: Declaration, value: Callable[[], Value]) -> None:
        """Apply an edit, or say why not and put the old value back."""
        try:
            settings = self.settings.replace(**{item.name: value()})
        except InputError as error:
            self.show_settings(self.settings, self.baseline)
            self._say(f"⚠ {error}", bold=True)
            return
        self.show_settings(settings, self.baseline)
        self._say(f"{item.name}: {help_text(item)}")
        self.edited.emit(settings)

    def _edit_best_match(self) -> None:
        """The first listed, unless another has the text in its name."""
        text = self.search.text().strip().lower()
        if listed := [name for name in self._order if not self._rows[name].field.isHidden()]:
            best = max(listed, key=lambda name: (text == name, text in name))
            self._rows[best].field.setFocus(Qt.FocusReason.TabFocusReason)

    def _say(self, text: str, *, bold: bool = False) -> None:
        self.message.setText(text)
        set_bold(self.message, bold)
        self.message.show()

    def _filter(self) -> None:
        words, changed = self.search.text().lower().split(), self.settings.changes_from(self.baseline)
        in_sight, cause, lacks = self.bearing
        cause = () if words else tuple(name for name in cause if name in self._rows)
        if cause != self._first:
            self._arrange(cause)
        found = {name for name, row in self._rows.items() if row.matches(words)}
        acting = found - (lacks.keys() - changed.keys())  # a change can always be taken back
        is_short = bool(words) or len(acting) <= _FEW
        near = acting if is_short else acting & {*in_sight, *cause, *changed, self.current}
        is_narrowed = self.only_changed.isChecked()
        shown = acting & changed.keys() if is_narrowed else acting if self.show_all.isChecked() else near
        self._grid.setEnabled(False)  # or it is laid out again for each widget that appears
        for name, row in self._rows.items():
            row.show(name in shown, name in changed)
        groups = {self._order[name] for name in shown}
        for group, heading in self._headings.items():
            heading.setVisible(group in groups)
        self._grid.setEnabled(True)
        self._grid.invalidate()
        needs = " or ".join(sorted({lacks[name] for name in found})) if not acting else ""
        self._nothing.setText(f"That cannot act on this file: it needs {needs}." if needs else "No setting matches.")
        self._nothing.setVisible(not shown)
        self.show_all.setText(f"Show all {len(acting)} that act on this file")
        self.show_all.setVisible(not is_short and not is_narrowed)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(watched, QWidget) and event is not None:
            if event.type() == QEvent.Type.FocusIn and (row := self._rows.get(watched.objectName())):
                self.current = row.item.name
                self._say(f"{row.item.name}: {help_text(row.item)}")
            elif event.type() == QEvent.Type.ShortcutOverride and _is_typing(event):
                event.accept()  # on a tick box too, where a digit would otherwise label the event
                return True
            elif event.type() == QEvent.Type.Wheel and not watched.hasFocus():
                # Scrolling the list must not change the settings that pass under the pointer.
                event.ignore()
                return True
        return False
