"""An editor of every setting, made from the declarations."""

from collections.abc import Callable
from html import escape

from PyQt6.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QPalette
from PyQt6.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from app.debug.number_box import NumberBox, stepped
from app.debug.setting_text import from_screen, help_text, number_text, parsed, screen_unit, to_screen, value_text
from app.widgets.text import ShortLabel, plain_label, set_bold
from recon import InputError, Settings
from recon.settings.declaration import Declaration, Value
from recon.settings.user_step import parameter_of

_REVERT_SIDE, _UNIT_WIDTH = 18, 34


def _is_typing(event: QEvent) -> bool:
    held = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
    return isinstance(event, QKeyEvent) and not event.modifiers() & held and " " <= event.text() != "\x7f"


class _Row:
    """The widgets of one setting."""

    def __init__(self, item: Declaration, editor: "SettingsEditor") -> None:
        self.item = item
        self.name = ShortLabel()
        self.name.setText(parameter_of(item))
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
        self.field.setFixedWidth(self.name.fontMetrics().horizontalAdvance("0" * 13) + 6)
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

    def show(self, shown: bool, changed: bool) -> None:
        for widget in (self.name, self.field, self.unit):
            widget.setVisible(shown)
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
        self.current = ""  # the setting that last had the keyboard
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search settings")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._edit_best_match)
        self.only_changed = QCheckBox("Changed")
        self.only_changed.setToolTip("List only the settings that differ from the preset")
        self.only_changed.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.only_changed.toggled.connect(self._filter)
        self.message = plain_label(wrap=True)
        self.message.hide()
        self._rows: dict[str, _Row] = {}
        self._scroll = QScrollArea()
        self._scroll.setWidgetResizable(True)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroll.setWidget(self._form())

        top = QHBoxLayout()
        top.addWidget(self.search)
        top.addWidget(self.only_changed)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addWidget(self._scroll, 1)
        layout.addWidget(self.message)

    def _form(self) -> QWidget:
        self._rows = {item.name: _Row(item, self) for item in self.settings.all_declarations()}
        self._headings = {row.item.group: plain_label() for row in self._rows.values()}
        self._nothing = plain_label("No setting matches.")
        form = QWidget()
        grid = QGridLayout(form)
        grid.setContentsMargins(4, 2, 0, 2)
        grid.setHorizontalSpacing(4)
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(0, 1)
        grid.setColumnMinimumWidth(3, _REVERT_SIDE)
        grid.addWidget(self._nothing, 0, 0, 1, 4)
        for group, heading in self._headings.items():
            heading.setText(group.upper())
            heading.setForegroundRole(QPalette.ColorRole.PlaceholderText)
            heading.setContentsMargins(0, 6, 0, 0)
            grid.addWidget(heading, grid.rowCount(), 0, 1, 4)
            for row in (row for row in self._rows.values() if row.item.group == group):
                line = grid.rowCount()
                for column, widget in enumerate((row.name, row.field, row.unit, row.revert)):
                    grid.addWidget(widget, line, column)
                row.field.installEventFilter(self)
        grid.setRowStretch(grid.rowCount(), 1)
        return form

    def show_settings(self, settings: Settings, baseline: Settings) -> None:
        self.settings, self.baseline = settings, baseline
        if settings.all_declarations() != tuple(row.item for row in self._rows.values()):  # the user's steps changed
            if (old := self._scroll.takeWidget()) is not None:
                old.deleteLater()
            self._scroll.setWidget(self._form())
        for name, row in self._rows.items():
            row.show_value(getattr(settings, name), getattr(baseline, name, row.item.tuned))
        self._filter()

    def reveal(self, name: str) -> None:
        """Scroll to a setting, ready for a new value to be typed."""
        if name not in self._rows:
            return
        self.search.clear()
        self.only_changed.setChecked(False)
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
        if listed := [name for name, row in self._rows.items() if not row.field.isHidden()]:
            best = max(listed, key=lambda name: (text == name, text in name))
            self._rows[best].field.setFocus(Qt.FocusReason.TabFocusReason)

    def _say(self, text: str, *, bold: bool = False) -> None:
        self.message.setText(text)
        set_bold(self.message, bold)
        self.message.show()

    def _filter(self) -> None:
        words, changed = self.search.text().lower().split(), self.settings.changes_from(self.baseline)
        groups = set()
        for name, row in self._rows.items():
            shown = row.matches(words) and (name in changed or not self.only_changed.isChecked())
            row.show(shown, name in changed)
            groups |= {row.item.group} if shown else set()
        for group, heading in self._headings.items():
            heading.setVisible(group in groups)
        self._nothing.setVisible(not groups)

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
