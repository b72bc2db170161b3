"""The run against the value of one setting. A click on a point applies it."""

from functools import partial
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QComboBox, QLineEdit, QSizePolicy

from app.debug.experiment import Experiment
from app.debug.setting_text import number_text, parsed, setting_value_text
from app.debug.sweep_plots import SweepPlots
from app.debug.sweep_run import SweepRun, usual_range, values_of
from app.model.wording import counted
from app.widgets.boxes import column_of, fill, holder, row_of
from app.widgets.buttons import button
from app.widgets.session_panel import SessionPanel
from app.widgets.text import notice_label, plain_label
from app.window.shell import Shell
from recon import InputError
from recon.diagnosis.changes import applied, declaration_of
from recon.settings.declaration import Declaration, Value

_COUNTS = (200, 1000, 5000, 50_000)
_HINT = "Choose a setting and press Start, to plot the efficiency, the resolution and the tails against its value."


class SweepPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session, self._notify, self._experiment = self.session, shell.notify, experiment
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.run, self.plots, self.notice = SweepRun(session), SweepPlots(session), notice_label()
        shell.on_close(partial(self.run.stop, wait=0.5))
        self.plots.value_chosen.connect(self._apply)
        self.setting, self.count = QComboBox(), QComboBox()
        self.setting.setMaxVisibleItems(25)
        self.setting.activated.connect(lambda: self.sweep(self.setting.currentText()))
        self.count.setToolTip("From the start of the file")
        for box in (self.setting, self.count):
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.low, self.high = QLineEdit(), QLineEdit()
        for field in (self.low, self.high):
            field.returnPressed.connect(self._start)
        self.start = button("Start", "Reconstruct those events under each value, in the background", self._toggle)
        self.state = plain_label(wrap=True)
        self.state.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.state.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        span = row_of(plain_label("from"), self.low, plain_label("to"), self.high)
        controls = self.setting, span, row_of(self.count, self.start, stretch=self.count), self.state
        fill(self, row_of(holder(column_of(*controls, stretch=self.state), 190), self.plots, self.notice))
        self.follow(self._list_settings, session.settings_changed)
        self.follow(self._list_counts, session.file_changed)
        looks = session.settings_changed, session.theme_changed, session.visibility_changed
        self.follow(self._show, self.run.changed, *looks)

    def sweep(self, name: str) -> None:
        """Over its usual range, unless that sweep is on screen already."""
        self._list_settings()
        self._list_counts()
        if self.setting.findText(name) >= 0 and (name != self.run.name or self.run.is_stale or not self.run.points):
            self.setting.setCurrentText(name)
            self._suggest_range()
            self._start()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape and not self.hasFocus():
            self.setFocus()
        else:
            super().keyPressEvent(event)

    @property
    def _item(self) -> Declaration:
        settings = self.session.settings
        return declaration_of(self.setting.currentText(), settings) or settings.declarations()[0]

    @property
    def _known(self) -> list[Any]:
        """The setting's value, and those that the user came from: the one before, and the preset's."""
        name, experiment = self._item.name, self._experiment
        values = (
            getattr(self.session.settings, name),
            experiment.history.value_before(name),
            getattr(experiment.preset, name),
        )
        return [value for value in values if value is not None]

    def _list_counts(self) -> None:
        total = len(self.session.file or ())
        counts = [count for count in _COUNTS if count < total] + [total] * (total <= _COUNTS[-1])
        if counts != [self.count.itemData(place) for place in range(self.count.count())]:
            self.count.clear()
            for count in counts:
                self.count.addItem("all " * (count == total) + counted(count, "event"), count)
            self.count.setCurrentIndex(min(1, len(counts) - 1))

    def _list_settings(self) -> None:
        names, chosen = sorted(self.session.settings.as_dict()), self.setting.currentText()
        if names != [self.setting.itemText(place) for place in range(self.setting.count())]:
            self.setting.clear()
            self.setting.addItems(names)
            self.setting.setCurrentText(chosen if chosen in names else "p_min")
            self._suggest_range()

    def _suggest_range(self) -> None:
        item = self._item
        is_number = not (item.choices or isinstance(item.tuned, bool | str))
        ends = usual_range(item, self._known) if is_number else (None, None)
        for field, end in zip((self.low, self.high), ends, strict=True):
            field.setEnabled(is_number)
            field.setText("" if end is None else number_text(item, item.checked(end)))  # type: ignore[arg-type]

    def _toggle(self) -> None:
        self.run.stop() if self.run.running else self._start()

    def _start(self) -> None:
        item, fields = self._item, (self.low, self.high)
        try:
            ends = [float(item.checked(parsed(item, field.text()))) if field.isEnabled() else 0.0 for field in fields]
        except InputError as error:
            self.state.setText(f"⚠ {error}")
            return
        if self.low.hasFocus() or self.high.hasFocus():
            self.setFocus()
        values = values_of(item, self.session.settings, min(ends), max(ends), self._known)
        if values:
            self.run.start(item.name, values, self.count.currentData())
        else:
            self.state.setText("⚠ The other settings allow no value in this range.")

    def _apply(self, value: Value) -> None:
        name = self.run.name
        if (settings := applied(self.session.settings, {name: value})) is not None:
            self.session.set_settings(settings)
            self._notify(f"{name} is now {setting_value_text(settings, name)}. Ctrl+Z undoes it.")

    def _show(self) -> None:
        run, item = self.run, declaration_of(self.run.name, self.session.settings)
        is_shown = bool(run.points) and item is not None and not self.session.fit_hidden
        self.start.setText("Stop" if run.running else "Start")
        self.notice.setText("Blind mode hides the reconstruction." if self.session.fit_hidden else _HINT)
        if run.running and not self.session.fit_hidden:
            self.notice.setText(f"Reconstructing under each value of {run.name}…")
        self.notice.setVisible(not is_shown)
        self.plots.setVisible(is_shown)
        told = ""
        if is_shown and item is not None:
            self.plots.show_points(item, run.points, getattr(self.session.settings, run.name))
            told = ("All " if run.done == len(self.session.file or ()) else "The first ") + counted(run.done, "event")
            told += f", of {run.wanted:,}" * run.running
            told += ", under settings that have changed since." if run.is_stale else ". Click a point to apply it."
        self.state.setText(run.problem or told)
