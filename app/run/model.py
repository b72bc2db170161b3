"""Keeps the run's figures fresh while they are on screen, and turns a part of a figure into a list of events."""

import math
import time
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.event_list.fields import Needs, needs_for
from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Subset
from app.model.task import Task, timer
from app.run.digest import Choice, Digest, make_digest
from recon import Settings, Status
from recon.records.status import StepName
from recon.records.table import QUANTITIES, Quantity, ending_steps
from recon.study import figures

_REFRESH_SECONDS = 0.5
_FIT = Needs.RUN | Needs.FIT
_CHANGE_WORDS = {"gained": "Gained against", "lost": "Lost against", "moved": "Momentum moved against"}


class Span(NamedTuple):
    """A range of a histogram. Either end may be infinite."""

    plot: str
    low: float
    high: float


class RunModel(QObject):
    changed = pyqtSignal()  # the digest, or how it is to be shown

    def __init__(self, events: EventList, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.events, self.session, self.runner = events, events.session, events.runner
        self.digest: Digest | None = None
        self.choice = Choice()
        self._watched, self._stale = False, True
        self._task, self._rest = Task("figures", self), timer(self, 0, self._catch_up)
        self.runner.progressed.connect(self._on_progress)
        self.runner.results_replaced.connect(self._on_replaced)
        events.rivals.changed.connect(self._on_rivals)
        self.session.visibility_changed.connect(self.changed)
        self.session.theme_changed.connect(self.changed)

    @property
    def busy(self) -> bool:
        return self._watched and (self._stale or self._task.busy)

    @property
    def picked(self) -> object:
        """What stands for the part of a figure that the list holds."""
        return self.events.query.subset.origin if self.events.query.subset else None

    @property
    def shows_truth(self) -> bool:
        return self.events.has_truth and self.session.truth_visible

    @property
    def _metadata(self) -> dict[str, Any]:
        return {} if self.session.file is None else self.session.file.metadata

    def shows(self, plot: figures.Plot) -> bool:
        return self.shows_quantity(plot.quantity)

    def shows_quantity(self, quantity: Quantity) -> bool:
        return (self.shows_truth or not quantity.needs_truth) and not needs_for(quantity) & self.events.hidden

    def watch(self, watched: bool) -> None:
        self._watched = watched
        self._catch_up()

    def close(self) -> None:
        self._watched = False
        self._task.cancel(0.5)

    def compare_with(self, settings: Settings | None) -> None:
        if self.picked in _CHANGE_WORDS:
            self.events.drop_subset()
        self.runner.compare_with(settings)

    def choose(self, **changes: Any) -> None:
        """Other quantities for the plots of the user's choice."""
        if (choice := self.choice._replace(**changes)) != self.choice:
            self.choice = choice
            self._on_replaced()

    def pick_span(self, plot: figures.Plot, low: float, high: float, key: str = "") -> None:
        """`key` is the plot's among the digest's, if that is not its name."""
        description = f"{plot.title}\n{describe_span(plot, low, high)}"
        needs, origin = needs_for(plot.quantity), Span(key or plot.name, low, high)
        self.events.pick(Subset(description, lambda rows, _: plot.select(rows, low, high), needs, origin=origin))

    def pick_lost_in(self, plot: figures.Plot, low: float, high: float, key: str) -> None:
        def test(rows: np.ndarray, _: object) -> np.ndarray:
            return plot.select(rows, low, high) & ~rows["accepted"]

        needs, origin = needs_for(plot.quantity) | _FIT, Span(key, low, high)
        self.events.pick(Subset(f"Lost, with {describe_span(plot, low, high)}", test, needs, origin=origin))

    def pick_cause(self, cause: str) -> None:
        def test(rows: np.ndarray, _: object) -> np.ndarray:
            return rows["cause"] == cause.encode()

        needs = needs_for(QUANTITIES["cause"])
        self.events.pick(Subset(f"The true track was lost to: {cause}", test, needs, origin=("cause", cause)))

    def pick_rivalry(self, kind: str, words: str) -> None:
        """By the name of a mask in an Agreement."""
        if (pair := self.events.rivals.pair) is not None:
            subset = Subset(words, lambda rows, _: getattr(pair.over(rows), kind), _FIT | Needs.OTHERS, origin=kind)
            self.events.pick(subset)

    def _on_rivals(self) -> None:
        if (subset := self.events.query.subset) is not None and Needs.OTHERS in subset.needs:
            self.events.drop_subset()
        self._on_replaced()

    def pick_cut(self, index: int, side: Literal["kept", "lost"]) -> None:
        metadata = self._metadata

        def test(rows: np.ndarray, _: object) -> np.ndarray:
            return getattr(figures.cut_flow(rows, metadata)[index], side)

        assert self.digest
        description = f"{'Left after' if side == 'kept' else 'Lost at'}: {self.digest.cuts[index][0].label}"
        self.events.pick(Subset(description, test, _FIT, origin=(side, index)))

    def pick_loss(self, step: StepName, status: Status) -> None:
        def test(rows: np.ndarray, _: object) -> np.ndarray:
            ended = ending_steps(rows)
            return (np.array(ended.names) == str(step))[ended.codes] & (rows["status"] == status)

        self.events.pick(Subset(f"Ended at {step.label}: {status.label}", test, _FIT, origin=(step, status)))

    def pick_change(self, change: str) -> None:
        def test(rows: np.ndarray, reference: np.ndarray | None) -> np.ndarray:
            return getattr(figures.compare(rows if reference is None else reference, rows), change)

        if self.runner.reference is not None:
            self.events.pick(Subset(f"{_CHANGE_WORDS[change]} {self.runner.reference.name}", test, _FIT, origin=change))

    def _on_progress(self) -> None:
        self._stale = True
        if not self._rest.isActive():
            self._catch_up()

    def _on_replaced(self) -> None:
        self._task.cancel()
        self._stale = True
        if not self._watched:  # else the old figures stay for the moment that the new ones take
            self.digest = None
        self._catch_up()

    def _catch_up(self) -> None:
        if self._watched and self._stale and not self._task.busy and self.runner.results is not None:
            self._stale = False
            tables = self.runner.results, self.runner.reference
            work = partial(make_digest, *tables, self._metadata, self.choice, self.events.rivals.pair)
            self._task.start(work, partial(self._on_digest, time.monotonic()), self.session.crashed.emit)

    def _on_digest(self, started: float, digest: Digest) -> None:
        self.digest = digest
        self.changed.emit()
        # However long the run, its figures take a fifth of the time at most.
        self._rest.start(round(1000 * max(_REFRESH_SECONDS, 4 * (time.monotonic() - started))))


def describe_span(plot: figures.Plot, low: float, high: float) -> str:
    name, unit, below = plot.symbol, plot.unit_suffix, "<"
    if plot.counts_things:
        low, high, below = low + 0.5, high - 0.5, "≤"
    start, end = (f"{round(value, 6) + 0.0:g}".replace("-", "−") for value in (low, high))
    if math.isinf(low):
        return f"any {name}" if math.isinf(high) else f"{name} {below} {end}{unit}"
    if math.isinf(high):
        return f"{name} ≥ {start}{unit}"
    return f"{name} = {start}" if start == end else f"{start} ≤ {name} {below} {end}{unit}"
