"""The Events panel: the filter, the table, the event's tracks and the labels."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QFrame, QWidget

from app.model.wording import counted
from app.scan.commands import Commands
from app.scan.panels.event_table import EventTable
from app.scan.panels.filter_box import FilterBox
from app.scan.panels.label_pad import LabelPad
from app.widgets.parts import ShortLabel, button, column_of, plain_label, plain_tooltip, row_of, smaller
from app.widgets.track_list import TrackList


class ListPanel(QWidget):
    def __init__(self, commands: Commands, set_up: Callable[[], object]) -> None:
        super().__init__()
        self._events, self._shell = commands.events, commands.shell
        events, runner = self._events, self._events.runner
        self.filter, self.table, self.pad = FilterBox(events), EventTable(events), LabelPad(commands, set_up)
        self.tracks = TrackList(events.session)
        self.tracks.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the events
        self.problem, self.subset = plain_label(wrap=True), plain_label(wrap=True)
        self.count, self.progress = ShortLabel(), plain_label()
        self.chip = QFrame()
        self.chip.setObjectName("chip")
        self.drop = button("✕", "List all events again", events.drop_subset)
        self.pause = button("", "", runner.toggle)
        for widget in (self.problem, self.subset, self.count, self.progress, self.pause):
            widget.setFont(smaller(self.font()))
        self._lay_out()
        self.setFocusProxy(self.table)
        self.filter.problem_changed.connect(self._show_problem)
        self.table.opened.connect(lambda: self._shell.show_panel("event"))
        self.filter.finished.connect(self.table.setFocus)
        self.pad.note.finished.connect(self.table.setFocus)
        for signal in (events.query_changed, events.reordered, events.values_changed, runner.state_changed):
            signal.connect(self._refresh)
        runner.progressed.connect(self._refresh)
        events.session.theme_changed.connect(self._apply_theme)
        self._shell.layout_changed.connect(self._on_layout)
        for changed in self.tracks.signals:
            changed.connect(self._list_tracks)
        self._show_problem("")
        self._apply_theme()
        self._refresh()

    def showEvent(self, event: QShowEvent | None) -> None:
        self._on_layout()

    def _lay_out(self) -> None:
        self.chip.setLayout(row_of(self.subset, self.drop, stretch=self.subset, margins=(6, 1, 1, 1)))
        top = column_of(self.filter, self.problem, self.chip, margins=(6, 6, 4, 0))
        foot = row_of(self.count, self.progress, self.pause, stretch=self.count, margins=(6, 0, 4, 0))
        foot.addStrut(self.pause.sizeHint().height())
        self.setLayout(column_of(top, self.table, foot, self.tracks, self.pad, stretch=self.table))

    def _list_tracks(self) -> None:
        """In Debug the Inspector has them."""
        self.tracks.refresh() if self._shell.layout_name == "Scan" else self.tracks.hide()

    def _on_layout(self) -> None:
        self._list_tracks()
        self.pad.setVisible(self._shell.layout_name == "Scan")
        if self.isVisible() and self._shell.layout_name != "Debug":
            self.table.setFocus()

    def _show_problem(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))

    def _apply_theme(self) -> None:
        theme = self._events.session.theme
        self.chip.setStyleSheet(f"#chip {{ border: 1px solid {theme.accent}; border-radius: 4px; }}")
        for label, colour in ((self.problem, theme.bad), (self.pad.problem, theme.bad), (self.progress, theme.muted)):
            label.setStyleSheet(f"color: {colour};")

    def _refresh(self) -> None:
        events, runner, subset = self._events, self._events.runner, self._events.query.subset
        self.chip.setVisible(subset is not None)
        self.subset.setText(subset.description if subset else "")
        total, listed = len(events.session.file or ()), len(events.ordering)
        is_whole = listed == total or events.labelling.opening
        self.count.setText(counted(total, "event") if is_whole else f"{listed:,} of {total:,} shown")
        done, wanted = runner.progress
        if runner.earlier is not None and done < wanted and events.is_filling:
            self.count.setText(f"{listed:,} shown, updating")
        self.progress.setText(f"{100 * done // max(wanted, 1)}% reconstructed")
        self.progress.setToolTip(plain_tooltip(runner.problem))
        self.pause.setText("Stop" if runner.running else "Resume")
        self.pause.setToolTip("Stop or resume reconstructing the file in the background (Ctrl+R)")
        for widget in (self.progress, self.pause):
            widget.setVisible(done < wanted)
