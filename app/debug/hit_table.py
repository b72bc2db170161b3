"""Every hit of the event, one a row."""

import numpy as np
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QComboBox

from app.debug.experiment import RULINGS, Experiment
from app.debug.hit_story import radii_now, side_text, true_side_texts
from app.model.session import Session
from app.model.task import timer
from app.model.wording import origin_name
from app.widgets.parts import button, column_of, fill, holder, plain_label, row_of
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.window.shell import Shell
from recon import Event, Geometry, Trace
from recon.base.arrays import Mask
from recon.diagnosis.tracks import finding_name

_CHOICES = ("All hits", "In play", "Dropped here", "Real")


class HitTable(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session = self.session
        self.table = Table(many=True)
        self.table.hovered.connect(session.hover)
        self.table.chosen.connect(session.select)
        self.table.opened.connect(session.fly_to)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.table.customContextMenuRequested.connect(self._ask_menu)
        self._once_laid_out = timer(self, 0, self._reveal)
        self.which = QComboBox()
        self.which.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.which.addItems(_CHOICES)
        self.count = plain_label(wrap=True)
        copy = button("Copy", "Copy the rows listed, for a spreadsheet. Ctrl+C copies those selected.", self._copy)
        fill(self, row_of(holder(column_of(self.which, self.count, None, row_of(copy, None)), 116), self.table))
        changes = (session.trace_changed, session.stage_changed, session.visibility_changed, session.overrides_changed)
        self.follow(self._fill, *changes, session.time_window_changed, self.which.currentIndexChanged)
        self.follow(self._select, session.selection_changed)
        self.follow(self._light, session.hover_changed, session.highlight_changed)
        self._notify = shell.notify

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._once_laid_out.start()

    def _reveal(self) -> None:
        if self.session.selected in (rows := self.table.rows()) and (model := self.table.model()):
            index = model.index(rows.index(self.session.selected), 0)
            if not 0 <= self.table.visualRect(index).top() < self.table.viewport().height() - self.table.rowHeight(0):
                self.table.scrollTo(index, self.table.ScrollHint.PositionAtCenter)

    def _ask_menu(self, point: QPoint) -> None:
        if (place := self.table.rowAt(point.y())) >= 0:
            self.session.hit_menu_requested.emit(self.table.rows()[place], self.table.viewport().mapToGlobal(point))

    def _fill(self) -> None:
        event, record = self.session.current_event, self.session.record
        if event is None:
            self.table.fill([])
            self.count.clear()
            return
        in_play = np.ones(len(event), bool) if record is None else record.hits_out
        in_time = self.session.in_time
        rows = np.flatnonzero(self._listed(in_play) & (True if in_time is None else in_time)).tolist()
        selected = self.table.selected_rows()
        self.table.fill(hit_columns(self.session, event), set(np.flatnonzero(~in_play).tolist()), rows)
        no_truth = self.which.currentText() == "Real" and self.session.truth is None
        self.count.setText("Truth is not shown." if no_truth else f"{len(rows):,} of {len(event):,} shown")
        self.table.select(*(selected if self.session.selected in selected else [self.session.selected]))
        self._light()
        self._reveal()

    def _listed(self, in_play: Mask) -> Mask:
        record, truth, nobody = self.session.record, self.session.truth, np.zeros_like(in_play)
        choices = (~nobody, in_play, nobody if record is None else record.dropped, truth.is_signal if truth else nobody)
        return choices[self.which.currentIndex()]

    def _select(self) -> None:
        if self.session.selected not in self.table.selected_rows():
            self.table.select(self.session.selected)
        self._reveal()

    def _light(self) -> None:
        self.table.light({self.session.hovered, *self.session.highlight.hits})

    def _copy(self) -> None:
        self.table.copy(self.table.rows())
        self._notify(f"Copied {len(self.table.rows()):,} rows.")


def address_columns(geometry: Geometry, event: Event) -> list[Column]:
    chamber = {"module": event.module, "view": event.view}
    if geometry.panels_per_plane:
        plane, panel = np.divmod(event.module * geometry.shape[1] + event.view, geometry.panels_per_plane)
        chamber = {"plane": plane, "panel": panel}
    return [*(Column(title, values) for title, values in chamber.items()), Column("straw", event.straw)]


def _holder_column(whole: Trace) -> Column:
    names = np.full(len(whole.event), "", object)
    for place, finding in reversed(list(enumerate(whole.findings))):
        names[finding.on_track] = finding_name(whole, place)
    return Column("on", names.tolist(), help="The best of our tracks that holds it")


def hit_columns(session: Session, event: Event) -> list[Column]:
    columns = [Column("hit", np.arange(len(event))), *address_columns(session.geometry, event)]
    if event.time is not None:
        columns.append(Column("t (ns)", event.time, ".1f", "When the drift signal reached the wire"))
    columns.append(Column("r (mm)", radii_now(session), ".2f", "Drift radius"))
    if event.amplitude is not None:
        columns.append(Column("keV", event.amplitude, ".1f", "Energy deposit"))
    if event.along is not None:
        columns.append(Column("along (mm)", event.along, ".0f", "Measured position along the wire"))
    if session.truth is not None:
        columns.append(Column("origin", [origin_name(session, hit) for hit in range(len(event))]))
        columns.append(Column("true side", true_side_texts(session)))
    if session.truth is not None and session.geometry.has_field:
        columns.append(Column("true p", session.truth.hit_momentum, ".2f", "The real particle's momentum here, MeV/c"))
    if session.trace is not None and session.trace.stages:
        columns += _fit_columns(session.trace)
    if session.whole_trace is not None and len(session.whole_trace.tracks) > 1:
        columns.append(_holder_column(session.whole_trace))
    if session.overrides:
        ruled = [getattr(session.overrides, ruling) for ruling in RULINGS]
        words = [
            ", ".join(r for r, hits in zip(RULINGS, ruled, strict=True) if hit in hits) for hit in range(len(event))
        ]
        columns.append(Column("ruling", words, help="What you have asked for this hit"))
    return columns


def _fit_columns(trace: Trace) -> list[Column]:
    count = len(trace.event)
    dropped_at = np.full(count, "", object)
    for stage, record in trace.stages.items():
        dropped_at[record.hits_out] = ""
        dropped_at[record.dropped] = stage.label
    side, residual, pull = np.zeros(count, int), np.full(count, np.nan), np.full(count, np.nan)
    if trace.track is not None and (fit := trace.track.forward) is not None:
        side[fit.hits], residual[fit.hits], pull[fit.hits] = fit.sides, fit.residual, fit.pull
    return [
        Column("side", [side_text(each) for each in side.tolist()], help="The side of the wire that the fit chose"),
        Column("residual (mm)", residual, "+.2f", "Signed drift radius minus the track's distance from the wire"),
        Column("pull", pull, "+.1f", "The residual over its error"),
        Column("dropped at", dropped_at.tolist(), help="The last stage that dropped it; blank if it stayed to the end"),
    ]
