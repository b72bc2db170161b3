"""The event's tracks, its time slices that gave none, and other programs' tracks. Hidden if there is only one."""

import math

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QHeaderView

from app.model.session import Session
from app.widgets.table import Column, Table
from recon import Hypothesis, OtherTrack, Trace, Track
from recon.diagnosis.tracks import closest_finding, finding_name, in_listing_order, other_name

_ROWS_SEEN = 5
_CHARGES = {-1: " −", 1: " +"}
_Row = tuple[str, float, float, int, str]


class TrackList(Table):
    other_chosen = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(sortable=False)
        self._session = session
        self.signals = self._session.trace_changed, self._session.other_track_changed
        self._listed: Trace | None = None
        self._places: list[int | OtherTrack] = []  # by row: a place in `findings`, or another program's track
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # a program's long name keeps its track's number
        self.chosen.connect(self._choose)
        self.opened.connect(self._open)
        self.hide()

    def refresh(self) -> None:
        session, whole = self._session, self._session.whole_trace
        if whole is not self._listed:
            self._listed = whole
            self._list(whole)
        self.setVisible(len(self._places) > 1)
        ours, theirs = (
            next((n for n, at in enumerate(self._places) if at == it), None)
            for it in (session.finding, session.other_track)
        )
        self.select(ours if theirs is None else theirs)
        self.light(() if theirs is None else (ours,))

    def _list(self, whole: Trace | None) -> None:
        if whole is None or len(whole.findings) + len(whole.event.other_tracks) < 2:
            self._places = []
            return
        fitted, failed = in_listing_order(whole)
        self._places = [*fitted, *whole.event.other_tracks, *failed]
        rows = [_our_row(whole, at) if isinstance(at, int) else _their_row(whole, at) for at in self._places]
        names, momenta, times, hits, outcomes = zip(*rows, strict=True)
        columns = [
            Column(
                "track",
                names,
                help="With its particle; ← flies upstream. Double-click to narrow the views to its time slice.",
            ),
            Column("p", momenta, ".2f", "Momentum entering the tracker, MeV/c")
            if whole.geometry.has_field
            else Column("angle", momenta, ".2f", "Of the line, in degrees"),
            Column("t₀", times, ".0f", "When it enters the tracker, or where the slice starts, ns"),
            Column("hits", hits),
            Column("fate", outcomes, help="✓ accepted, or ✗ and the step at which it was lost"),
        ]
        if not any(map(math.isfinite, times)):
            del columns[2]
        self.fill(columns, {row for row, text in enumerate(outcomes) if text != "✓"})
        self.horizontalHeader().setStretchLastSection(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        shown = min(len(rows), _ROWS_SEEN)
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + shown * self.rowHeight(0) + 4)

    def _choose(self, row: int) -> None:
        if isinstance(place := self._places[row], int):
            self._session.choose_other_track(None)
            self._session.choose_finding(place)
        elif (whole := self._session.whole_trace) is not None:
            self._session.choose_finding(closest_finding(whole, place))
            self._session.choose_other_track(place)
            self.other_chosen.emit()

    def _open(self) -> None:
        if (trace := self._session.trace) is not None:
            self._session.choose_slice(trace.time_slice)


def _particle(track: Track | OtherTrack) -> str:
    if not (particle := Hypothesis(track.pdg).particle):
        return _CHARGES.get(track.charge, "")
    return f" {particle}" + " ←" * (not track.downstream)


def _our_row(whole: Trace, place: int) -> _Row:
    finding, name = whole.findings[place], finding_name(whole, place)
    fate = "✓" if finding.accepted else f"✗ {finding.last_step.label}"
    if (track := finding.track) is not None:
        measured = track.p if track.line is None else math.degrees(track.line.angle)
        return name + _particle(track), measured, track.t0, len(track.hits), fate
    if (time_slice := finding.time_slice) is not None:
        return name, math.nan, time_slice.start, len(time_slice.hits), fate
    return name, math.nan, math.nan, 0, fate


def _their_row(whole: Trace, other: OtherTrack) -> _Row:
    name = other_name(whole.event, other)
    return name + _particle(other), float(other.p), float(other.t0), len(other.hits), "✓" if other.accepted else "✗"
