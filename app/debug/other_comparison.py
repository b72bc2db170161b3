"""Another program's track beside ours: what momentum, which hits and which sides."""

import math
from functools import partial

import numpy as np

from app.debug.experiment import Experiment
from app.debug.hit_text import origin_text, side_text, true_side_texts
from app.model.session import Session
from app.model.task import Task
from app.widgets.boxes import column_of, row_of
from app.widgets.buttons import button
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from recon import Hypothesis, OtherTrack, Trace, Track, Truth
from recon.diagnosis.tracks import (
    compare_hits,
    is_other_particle,
    other_name,
    refit_of,
    sides_by_hit,
    under_their_hypothesis,
)

_DIFFERENCES = ("only theirs", "only ours", "opposite sides", "")


class OtherComparison(SessionPanel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment.session)
        session, self._experiment = self.session, experiment
        self._hits: list[int] = []
        self._task = Task("same hypothesis", self)
        self.figures, self.hits = Table(sortable=False), Table()
        self.hits.chosen.connect(lambda row: session.select(self._hits[row]))
        self.hits.opened.connect(lambda row: session.fly_to(self._hits[row]))
        self.hits.hovered.connect(lambda row: session.hover(None if row is None else self._hits[row]))
        self.refit = button("Refit theirs", "Give our filter their hits alone (Shift+O)", self._refit, checkable=True)
        tip = "The same, but it must keep every hit, on the side that they chose"
        self.forced = button("… as they chose", tip, partial(self._refit, forced=True), checkable=True)
        self.afresh = button("Search afresh", "Our own search among all hits (Alt+O)", experiment.search_afresh)
        close = button("Close", "Stop comparing", partial(session.choose_other_track, None))
        layout = row_of(column_of(self.refit, self.forced, self.afresh, close, None), self.figures, self.hits)
        layout.setStretch(1, 2)
        layout.setStretch(2, 3)
        self.setLayout(layout)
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
        self.figures.fill(figure_columns(ours, other, session.truth, likeliest))
        self._hits, columns = hit_columns(session, ours, other)
        self.hits.fill(columns, {row for row, text in enumerate(columns[1].values) if not text})
        self._mark()

    def _mark(self) -> None:
        selected = self.session.selected
        self.hits.select(self._hits.index(selected) if selected is not None and selected in self._hits else None)


def _figures(track: Track | OtherTrack, truth: Truth | None) -> dict[str, str]:
    def measured(value: float, error: float, digits: int) -> str:
        return f"{value:.{digits}f}" * math.isfinite(value) + f" ± {error:.{digits}f}" * math.isfinite(value + error)

    error = track.p - truth.p if truth else math.nan
    particle = Hypothesis(track.pdg).particle
    return {
        "p (MeV/c)": measured(track.p, track.p_err, 2),
        "fitted as": particle + " upstream" * bool(particle and not track.downstream),
        "p − true p": f"{error:+.2f}" * math.isfinite(error),
        "hits": str(len(track.hits)),
        "χ²/ndf": f"{track.chi2:.1f}/{track.ndf}" * math.isfinite(track.chi2),
        "t₀ (ns)": measured(track.t0, getattr(track, "t0_err", math.nan), 1),
        "charge": f"{track.charge:+d}" * bool(track.charge and not particle),
    }


def figure_columns(ours: Trace, other: OtherTrack, truth: Truth | None, likeliest: Trace | None = None) -> list[Column]:
    sides = [
        (
            other_name(ours.event, other),
            {"status": "accepted" if other.accepted else "rejected"} | _figures(other, truth),
        )
    ]
    for title, own in (("ours", ours),) if likeliest is None else (("ours, as theirs", ours), ("ours", likeliest)):
        sides.append((title, {"status": own.status.label} | (_figures(own.track, truth) if own.track else {})))
    names = [name for name in sides[0][1] if any(figures.get(name) for _, figures in sides)]
    return [
        Column("result", names),
        *(Column(title, [figures.get(name) or "–" for name in names]) for title, figures in sides),
    ]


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
    if (truth := session.truth) is not None:
        sides = true_side_texts(session)
        columns.append(Column("truth", [f"{origin_text(truth.origin[hit])} {sides[hit]}".strip() for hit in hits]))
    return hits, columns
