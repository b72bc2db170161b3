"""What other settings would do to the whole run, from the background runner's comparison. No widgets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PyQt6.QtCore import QObject, pyqtSignal

from app.model.task import Task, timer
from app.window.shell import Shell
from recon import Settings
from recon.study.figures import Figure
from recon.study.figures.run import Run
from recon.study.figures.tables import figures_on_both

_REFRESH_MS = 400


class Cost(NamedTuple):
    """Over the events that both runs have reached."""

    events: int
    gained: int  # tracks
    lost: int
    before: dict[str, Figure]
    after: dict[str, Figure]


def _cost(make: Callable[[], Run]) -> Cost:
    change = (run := make()).change  # the other settings are the reference, and so come second
    return Cost(
        int(change.compared.sum()), change.count("only_second"), change.count("only_first"), *figures_on_both(run)
    )


class Price(QObject):
    """It borrows the runner's reference while it is wanted, but never one that the user has chosen."""

    changed = pyqtSignal()

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.cost: Cost | None = None
        self._shell = shell
        self._settings: Settings | None = None
        self._is_borrowed = False
        self._refresh, self._task = timer(self, _REFRESH_MS, self._compare), Task("price", self)

    @property
    def obstacle(self) -> str:
        if self._settings is None:
            return ""
        runner = self._shell.events.runner
        if runner.reference is None or runner.reference.settings != self._settings:
            return "The run is being compared with other settings."
        return "The background run is stopped." if runner.stopped and self.cost is None else ""

    def ask(self, settings: Settings) -> None:
        self.drop()
        runner, self._settings = self._shell.events.runner, settings
        runner.progressed.connect(self._note_progress)
        if runner.reference is None:
            self._is_borrowed = True
            runner.compare_with(settings)
        self._compare()

    def insist(self) -> None:
        """Clear the obstacle."""
        runner, self._is_borrowed = self._shell.events.runner, True
        runner.compare_with(self._settings)
        runner.resume()
        self._compare()

    def drop(self) -> None:
        if self._settings is not None:
            runner = self._shell.events.runner
            runner.progressed.disconnect(self._note_progress)
            if self._is_borrowed and runner.reference is not None and runner.reference.settings == self._settings:
                runner.compare_with(None)
        self._refresh.stop()
        self._task.cancel()
        self._settings, self._is_borrowed, self.cost = None, False, None

    def _note_progress(self) -> None:
        if not self._refresh.isActive():
            self._refresh.start()

    def _compare(self) -> None:
        events = self._shell.events
        now, then = events.runner.results, events.runner.reference
        is_ours = now and then and (now.settings, then.settings) == (self._shell.session.settings, self._settings)
        if self._task.busy:
            self._refresh.start()
        elif is_ours and now is not then:
            self._task.start(partial(_cost, events.run_maker()), self._take, self._shell.session.crashed.emit)
        else:
            self._take(None)

    def _take(self, cost: Cost | None) -> None:
        self.cost = cost if cost and cost.events else None
        self.changed.emit()
