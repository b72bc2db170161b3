"""The current result beside the pinned one, or beside another program's track."""

from functools import partial

from app.debug.differences import Row, changes, outcomes
from app.debug.experiment import Experiment
from app.debug.other_comparison import OtherComparison
from app.model.wording import why_empty
from app.widgets.boxes import column_of, fill, holder, row_of
from app.widgets.buttons import button
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.widgets.text import notice_label
from app.window.shell import Shell

_HINT = "Pin a result, then change a setting or mask a hit: the two results stand side by side here and in every view."


class ComparisonPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session = self.session
        self._experiment = experiment
        self._changes: list[Row] = []
        self.outcomes, self.changes = Table(sortable=False), Table(sortable=False)
        self.changes.chosen.connect(self._show_change)
        self.changes.opened.connect(self._edit_change)
        self.notice = notice_label()
        self.pin = button("Pin", "Keep the result on screen (P)", lambda: session.pin(session.trace))
        self.unpin = button("Unpin", "Let the pinned result go", partial(session.pin, None))
        self._tables = holder(row_of(self.outcomes, self.changes))
        self._with_pinned = holder(row_of(column_of(self.pin, self.unpin, None), self._tables, self.notice))
        self.other = OtherComparison(experiment)
        fill(self, row_of(self._with_pinned, self.other))
        self.follow(self._fill, session.trace_changed, session.pinned_changed, session.visibility_changed)
        self.follow(self._choose_side, session.other_track_changed, session.trace_changed)

    def _choose_side(self) -> None:
        with_other = self.session.other_track is not None and self.session.trace is not None
        self._with_pinned.setVisible(not with_other)
        self.other.setVisible(with_other)

    def _fill(self) -> None:
        pinned, current = self.session.pinned, self.session.trace
        self.pin.setEnabled(current is not None and current is not pinned)
        self.unpin.setEnabled(pinned is not None)
        self.notice.setText(why_empty(self.session) if current is None else _HINT)
        self.notice.setVisible(pinned is None or current is None)
        self._tables.setVisible(self.notice.isHidden())
        if pinned is not None and current is not None:
            self._changes = changes(pinned, current)
            _fill_table(self.outcomes, "result", outcomes(pinned, current, self.session.truth))
            _fill_table(self.changes, "differences" if self._changes else "no differences", self._changes)

    def _show_change(self, index: int) -> None:
        row = self._changes[index]
        if row.stage is not None:
            self.session.set_stage(row.stage)
        if row.hits:
            self.session.select(row.hits[0])
        self.session.set_highlight(row.hits)

    def _edit_change(self, index: int) -> None:
        if self._changes[index].setting:
            self._experiment.setting_asked.emit(self._changes[index].setting)


def _fill_table(table: Table, title: str, rows: list[Row]) -> None:
    columns = [
        Column(title, [row.what for row in rows]),
        Column("pinned", [row.pinned for row in rows]),
        Column("now", [row.current for row in rows]),
    ]
    table.fill(columns, dimmed={index for index, row in enumerate(rows) if not row.differs})
