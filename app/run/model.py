"""Keeps the run's figures fresh while they are on screen, and turns a part of a figure into the selection."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.event_list.fields import Needs, needs_of
from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Subset
from app.model.source import EventNames
from app.model.task import Task, timer
from recon import Settings
from recon.study.figures import detector, tables
from recon.study.figures.pictures import PAGES, Choice, Picture, chosen_page, page
from recon.study.figures.run import Pick, Run

if TYPE_CHECKING:
    from recon.study.calibration.faults import Fault

_REFRESH_SECONDS = 0.5


class Digest(NamedTuple):
    """All the figures of a run at one moment, by the name of their tab. They hold nothing by event."""

    pages: dict[str, list[Picture]]
    tables: dict[str, list[tables.Table]]
    look: detector.Look | None  # that the detector's map has
    maps: list[str]  # that it could have


def _digest(
    make: Callable[[], Run],
    select: Callable[[Run], np.ndarray | None],
    choice: Choice,
    names: EventNames,
    look: detector.Look | None,
    faults: Callable[[], Sequence["Fault"]],
) -> Digest:
    """Without a `look` the detector is left out, since its faults are slow to find."""
    run, shown = make(), {}
    selected = select(run)
    pages = {name: page(name, run, selected) for name in PAGES} | {"any": chosen_page(choice, run, selected)}
    if look is not None:
        found = faults() if run.shows_fit else []
        look = detector.settled(look, run, found)
        pages["detector"] = [detector.channel_map(run, found, look), *detector.channel_pictures(run, look.channel)]
        shown["faults"] = [detector.faults_table(run, found)] * run.shows_fit
    if run.shows_fit:
        makers = tables.cut_flow_table, tables.losses_table, tables.hits_table
        shown["cut_flow"] = [maker(run) for maker in makers]
        shown["results"] = tables.change_tables(run, run.reference) if run.reference else [tables.results_table(run)]
        is_named = len(names.numbers) == len(run.contest.compared) if run.rivalry else False
        shown["rivals"] = tables.contest_tables(run.contest, names.__getitem__) if is_named else []
    return Digest(pages, shown, look, detector.figures_of(run))


class RunModel(QObject):
    changed = pyqtSignal()  # the digest, or how it is to be shown

    def __init__(self, events: EventList, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.events, self.session, self.runner = events, events.session, events.runner
        self.digest: Digest | None = None
        self.choice, self.look = Choice(), detector.Look()
        self._inspectors: set[QObject] = set()
        self._watched, self._stale = False, True
        self._task, self._rest = Task("figures", self), timer(self, 0, self._catch_up)
        self.runner.progressed.connect(self._on_progress)
        for signal in (self.runner.results_replaced, events.query_changed, events.labelling.opened):
            signal.connect(self._renew)
        self.session.file_changed.connect(lambda: setattr(self, "look", detector.Look()))
        events.labelling.changed.connect(self._on_labels)
        events.rivals.changed.connect(self._on_rivals)
        self.session.visibility_changed.connect(self._on_visibility)
        self.session.theme_changed.connect(self.changed)

    @property
    def busy(self) -> bool:
        return self._watched and (self._stale or self._task.busy)

    @property
    def picked(self) -> object:
        """The key of the part of a figure that is selected."""
        return self.events.query.subset.origin if self.events.query.subset else None

    @property
    def shows_truth(self) -> bool:
        return self.events.has_truth and self.session.truth_visible

    def watch(self, watched: bool) -> None:
        self._watched = watched
        self._catch_up()

    def inspect(self, panel: QObject, is_seen: bool) -> None:
        """The detector's figures are made only while a panel shows them."""
        (self._inspectors.add if is_seen else self._inspectors.discard)(panel)
        if is_seen and (self.digest is None or self.digest.look is None or self._task.busy):
            self._renew()

    def set_look(self, look: detector.Look) -> None:
        self.look = look
        self._renew()

    def close(self) -> None:
        self._watched = False
        self._task.cancel(0.5)

    def compare_with(self, settings: Settings | None) -> None:
        if isinstance(self.picked, tuple) and self.picked[0] == "change":
            self.events.drop_subset()
        self.runner.compare_with(settings)

    def choose(self, **changes: Any) -> None:
        """Other quantities for the plots of the user's choice."""
        if (choice := self.choice._replace(**changes)) != self.choice:
            self.choice = choice
            self._renew()

    def pick(self, pick: Pick) -> None:
        needs = needs_of(frozenset(pick.reads)) | Needs.RUN
        self.events.pick(Subset(pick.words, pick.test, needs, origin=pick.key))

    def toggle(self, pick: Pick) -> None:
        """A second click drops it."""
        if pick.key == self.picked:
            self.events.drop_subset()
        else:
            self.pick(pick)

    def toggle_on_map(self, pick: Pick) -> None:
        """The map stays as it is, though it was chosen for a fault."""
        self.look = (self.digest and self.digest.look) or self.look
        self.toggle(pick)

    def _on_rivals(self) -> None:
        if (subset := self.events.query.subset) is not None and Needs.OTHERS in subset.needs:
            self.events.drop_subset()
        self._renew()

    def _on_labels(self) -> None:
        if Needs.LABELS in self.events.query.needs:
            self._on_progress()

    def _on_visibility(self) -> None:
        """What is now hidden must not stay, even for the moment that the new figures take."""
        self.digest = None
        self.changed.emit()
        self._renew()

    def _on_progress(self) -> None:
        self._stale = True
        if not self._rest.isActive():
            self._catch_up()

    def _renew(self) -> None:
        self._task.cancel()
        self._stale = True
        if not self._watched:  # else the old figures stay for the moment that the new ones take
            self.digest = None
        self._catch_up()

    def _catch_up(self) -> None:
        if self._watched and self._stale and not self._task.busy and self.runner.results is not None:
            self._stale, events = False, self.events
            make = events.run_maker(shows_truth=self.shows_truth, shows_fit=not self.session.fit_hidden)
            look, channel = None, self.picked if isinstance(self.picked, detector.Channel) else None
            if self._inspectors:
                look = self.look._replace(channel=channel)
                self.runner.survey()
            names, faults = events.labelling.names, partial(self.runner.results.faults, not self.runner.running)
            work = partial(_digest, make, events.selector(), self.choice, names, look, faults)
            self._task.start(work, partial(self._on_digest, time.monotonic()), self.session.crashed.emit)

    def _on_digest(self, started: float, digest: Digest) -> None:
        self.digest = digest
        self.changed.emit()
        # However long the run, its figures take a fifth of the time at most.
        self._rest.start(round(1000 * max(_REFRESH_SECONDS, 4 * (time.monotonic() - started))))
