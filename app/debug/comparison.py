"""The current result beside the pinned one, or beside another program's track: what differs, hit by hit."""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from app.debug.experiment import RULINGS, Experiment
from app.debug.hit_story import side_text, true_side_texts
from app.debug.setting_text import setting_value_text
from app.model.session import Session
from app.model.task import Task
from app.model.wording import origin_name, why_empty
from app.widgets.parts import button, column_of, fill, holder, notice_label, row_of
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.window.shell import Shell
from recon import Hypothesis, OtherTrack, Trace, Track, Truth
from recon.diagnosis.tracks import (
    compare_hits,
    is_other_particle,
    other_name,
    refit_of,
    sides_by_hit,
    under_their_hypothesis,
)
from recon.records.status import StepName
from recon.settings.changes import step_changes

NOTHING = "–"
_HITS_NAMED = 8
_DIFFERENCES = ("only theirs", "only ours", "opposite sides", "")
_HINT = "Pin a result, then change a setting or mask a hit: the two results stand side by side here and in every view."


class Row(NamedTuple):
    what: str
    pinned: str
    current: str
    hits: tuple[int, ...] = ()  # the hits that make the difference
    stage: StepName | None = None
    setting: str = ""

    @property
    def differs(self) -> bool:
        return self.pinned != self.current or bool(self.hits)


def changes(pinned: Trace, current: Trace) -> list[Row]:
    """What was asked differently, then what it did to the hits."""
    rows = []
    for name in current.settings.changes_from(pinned.settings):
        before, after = (setting_value_text(trace.settings, name) for trace in (pinned, current))
        rows.append(Row(name, before, after, setting=name))
    rows += [Row(name, *words) for name, words in step_changes(pinned.settings, current.settings).items()]
    return rows + [row for row in _hit_rows(pinned, current) if row.differs]


def _hit_rows(pinned: Trace, current: Trace) -> list[Row]:
    rows = []
    for ruling in RULINGS:
        before, after = getattr(pinned.overrides, ruling), getattr(current.overrides, ruling)
        what = f"hits {ruling}" if ruling in ("masked", "forced") else f"hits forced {ruling}"
        rows.append(Row(what, _listed(before), _listed(after), tuple(sorted(before ^ after))))
    for stage in dict.fromkeys((*current.steps, *pinned.steps)):
        masks = [trace.hits_out.get(stage) for trace in (pinned, current)]
        before, after = (NOTHING if mask is None else str(mask.sum()) for mask in masks)
        changed = [] if masks[0] is None or masks[1] is None else np.flatnonzero(masks[0] != masks[1]).tolist()
        rows.append(Row(f"hits after {stage.label}", before, after, tuple(changed), stage))
    if pinned.track is not None and current.track is not None:
        old, new = (dict(zip(t.hits.tolist(), t.sides.tolist(), strict=True)) for t in (pinned.track, current.track))
        flipped = {hit for hit in old.keys() & new.keys() if old[hit] * new[hit] < 0}
        for what, hits in (("joined the track", new.keys() - old), ("left the track", old.keys() - new)):
            rows.append(Row(what, NOTHING, _listed(hits), tuple(sorted(hits)), current.last_step))
        rows.append(Row("changed side", NOTHING, _listed(flipped), tuple(sorted(flipped)), current.last_step))
    return rows


def _listed(hits: set[int] | frozenset[int]) -> str:
    return f"{len(hits):,} hits" if len(hits) > _HITS_NAMED else ", ".join(map(str, sorted(hits))) or NOTHING


class OtherComparison(SessionPanel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment.session)
        session, self._experiment = self.session, experiment
        self._hits: list[int] = []
        self._task = Task("same hypothesis", self)
        self.figures, self.hits = Table(sortable=False, snug=True), Table()
        self.hits.chosen.connect(lambda row: session.select(self._hits[row]))
        self.hits.opened.connect(lambda row: session.fly_to(self._hits[row]))
        self.hits.hovered.connect(lambda row: session.hover(None if row is None else self._hits[row]))
        self.refit = button("Refit theirs", "Give our filter their hits alone (Shift+O)", self._refit, checkable=True)
        tip = "The same, but it must keep every hit, on the side that they chose"
        self.forced = button("… as they chose", tip, partial(self._refit, forced=True), checkable=True)
        self.afresh = button("Search afresh", "Our own search among all hits (Alt+O)", experiment.search_afresh)
        close = button("Close", "Stop comparing", partial(session.choose_other_track, None))
        self.setLayout(row_of(column_of(self.refit, self.forced, self.afresh, close, None), self.figures, self.hits))
        self.follow(self._fill, session.trace_changed, session.other_track_changed, session.visibility_changed)
        self.follow(self._mark, session.selection_changed)

    def _refit(self, forced: bool = False) -> None:
        if self.session.other_track is not None:
            self._experiment.refit(self.session.other_track, forced=forced)
        self._fill()

    def _fill(self) -> None:
        session, ours, other = self.session, self.session.trace, self.session.other_track
        if ours is None or other is None:
            return
        self.refit.setChecked(session.overrides == refit_of(ours.event, other))
        self.forced.setChecked(session.overrides == refit_of(ours.event, other, forced=True))
        self.afresh.setEnabled(bool(session.overrides))
        self._task.cancel()
        self._compare(other, ours)
        if (whole := session.whole_trace) is not None and is_other_particle(ours, other):
            show = partial(self._compare, other, likeliest=ours)
            self._task.start(partial(under_their_hypothesis, whole, other), show, lambda error: None)

    def _compare(self, other: OtherTrack, ours: Trace, likeliest: Trace | None = None) -> None:
        """With `likeliest`, `ours` is that track refitted under their hypothesis."""
        session = self.session
        if ours.event is not session.current_event and likeliest is not None:
            return
        own = {"ours": ours} if likeliest is None else {"ours, as theirs": ours, "ours": likeliest}
        show_figures(self.figures, {other_name(ours.event, other): other, **own}, session.truth)
        self._hits, columns = hit_columns(session, ours, other)
        self.hits.fill(columns, {row for row, text in enumerate(columns[1].values) if not text})
        self._mark()

    def _mark(self) -> None:
        selected = self.session.selected
        self.hits.select(self._hits.index(selected) if selected is not None and selected in self._hits else None)


def _figures(side: Trace | OtherTrack, truth: Truth | None) -> dict[str, str]:
    """Of a track, whoever made it. What is not known is blank."""

    def measured(value: float, error: float, digits: int) -> str:
        return f"{value:.{digits}f}" * math.isfinite(value) + f" ± {error:.{digits}f}" * math.isfinite(value + error)

    if isinstance(side, OtherTrack):
        status, track = "accepted" if side.accepted else "rejected", cast(Track | OtherTrack, side)
    elif side.track is None:
        return {"status": side.status.label}
    else:
        status, track = side.status.label, side.track
    error, particle = track.p - truth.p if truth else math.nan, Hypothesis(track.pdg).particle
    angle = (track.line.angle, track.angle_err) if isinstance(track, Track) and track.line else (math.nan, math.nan)
    return {
        "status": status,
        "p (MeV/c)": measured(track.p, track.p_err, 2),
        "angle (°)": measured(math.degrees(angle[0]), math.degrees(angle[1]), 2),
        "fitted as": particle + " upstream" * bool(particle and not track.downstream),
        "p − true p": f"{error:+.2f}" * math.isfinite(error),
        "hits": str(len(track.hits)),
        "χ²/ndf": f"{track.chi2:.1f}/{track.ndf}" * math.isfinite(track.chi2),
        "t₀ (ns)": measured(track.t0, getattr(track, "t0_err", math.nan), 1),
        "charge": f"{track.charge:+d}" * bool(track.charge and not particle),
    }


def show_figures(table: Table, sides: dict[str, Trace | OtherTrack], truth: Truth | None) -> None:
    """A column for each side. What is the same for all is dimmed."""
    figures = {title: _figures(side, truth) for title, side in sides.items()}
    names = [name for name in max(figures.values(), key=len) if any(each.get(name) for each in figures.values())]
    columns = [Column(title, [each.get(name) or NOTHING for name in names]) for title, each in figures.items()]
    same = {row for row in range(len(names)) if len({column.values[row] for column in columns}) == 1}
    table.fill([Column("result", names), *columns], same)


def hit_columns(session: Session, ours: Trace, other: OtherTrack) -> tuple[list[int], list[Column]]:
    """The hits of either track, those on which they differ first."""
    compared, last_drop = compare_hits(ours, other), dict[int, str]()
    groups = (compared.only_theirs, compared.only_ours, compared.other_side)
    groups += (np.setdiff1d(compared.shared, compared.other_side),)  # type: ignore[assignment]
    hits = np.concatenate(groups).tolist()
    for step, record in ours.stages.items():
        last_drop |= dict.fromkeys(np.flatnonzero(record.dropped).tolist(), f"dropped at {step.label}")
    inactive = dict.fromkeys([] if other.inactive_hits is None else other.inactive_hits.tolist(), "inactive")

    def uses(track: Track | OtherTrack | None, why_not: dict[int, str]) -> list[str]:
        sides = sides_by_hit(track)
        return [side_text(sides[hit]) or "used" if hit in sides else why_not.get(hit, "–") for hit in hits]

    fit = ours.track.forward if ours.track else None
    pulls = dict(zip(fit.hits.tolist(), fit.pull.tolist(), strict=True)) if fit else {}
    tally = ", ".join(f"{len(group)} {words or 'agree'}" for group, words in zip(groups, _DIFFERENCES, strict=True))
    columns = [
        Column("hit", hits),
        Column("difference", [w for group, w in zip(groups, _DIFFERENCES, strict=True) for _ in group], help=tally),
        Column("theirs", uses(other, inactive)),
        Column("ours", uses(ours.track, last_drop)),
        Column("our pull", [pulls.get(hit, math.nan) for hit in hits], "+.1f"),
    ]
    if session.truth is not None:
        sides = true_side_texts(session)
        columns.append(Column("truth", [f"{origin_name(session, hit)} {sides[hit]}".strip() for hit in hits]))
    return hits, columns


class ComparisonPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session = self.session
        self._experiment = experiment
        self._changes: list[Row] = []
        self.outcomes, self.changes = Table(sortable=False, snug=True), Table(sortable=False)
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
        theirs = "\nOr press O to compare with the other program's track." * bool(
            current and current.event.other_tracks
        )
        self.notice.setText(why_empty(self.session) if current is None else _HINT + theirs)
        self.notice.setVisible(pinned is None or current is None)
        self._tables.setVisible(self.notice.isHidden())
        if pinned is not None and current is not None:
            self._changes = changes(pinned, current)
            show_figures(self.outcomes, {"pinned": pinned, "now": current}, self.session.truth)
            titles = "differences" if self._changes else "no differences", "pinned", "now"
            self.changes.fill([Column(title, [row[at] for row in self._changes]) for at, title in enumerate(titles)])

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
