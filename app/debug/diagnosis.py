"""The cause of a loss, its cure and the cure's price, each worked out in the background. No widgets."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from PyQt6.QtCore import QObject, pyqtSignal

from app.model.session import Session
from app.model.task import Task, timer
from app.window.shell import Shell
from recon import Settings, Trace, Truth
from recon.study.figures import Figure
from recon.study.figures.run import Run
from recon.study.figures.tables import figures_on_both

_REFRESH_MS = 400
if TYPE_CHECKING:
    from recon.diagnosis.cause import Fate
    from recon.diagnosis.cure import Cure

# Whoever steps through lost events without pausing starts no search, and no run over the file.
_CURE_AFTER_MS, _PRICE_AFTER_MS = 100, 500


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


class Diagnosis(QObject):
    """It works only once `begin` is called, for the finding on screen."""

    changed = pyqtSignal()

    def __init__(self, session: Session, price: Price) -> None:
        super().__init__(session)
        self.fate: Fate | None = None
        self.cure: Cure | None = None  # None until the search has ended
        self._session, self.price = session, price
        self._subject: tuple[Trace | None, Truth | None] = None, None
        self._task = Task("diagnose", self)
        self._soon, self._later = (
            timer(self, _CURE_AFTER_MS, self._start),
            timer(self, _PRICE_AFTER_MS, self._ask_price),
        )
        session.trace_changed.connect(self._forget_another)
        price.changed.connect(self.changed)

    @property
    def cured_settings(self) -> Settings | None:
        trace = self._subject[0]
        return trace.settings.replace(**self.cure.changes) if trace and self.cure and self.cure.changes else None

    def begin(self) -> None:
        trace, truth = self._session.trace, self._session.truth
        if trace is not self._subject[0] or truth is not self._subject[1]:
            self.stop()
            self._subject = trace, truth
            if trace is not None and trace.stages and (truth is not None or not trace.accepted):
                self._soon.start()

    def stop(self, wait: float = 0.0) -> None:
        self._soon.stop()
        self._later.stop()
        self._task.cancel(wait)
        self.price.drop()
        self._subject, self.fate, self.cure = (None, None), None, None

    def _forget_another(self) -> None:
        if self._session.trace is not self._subject[0]:
            self.stop()

    def _start(self) -> None:
        (trace, truth), whole, crashed = self._subject, self._session.whole_trace, self._session.crashed.emit
        if trace is not None and whole is not None:
            if truth is not None:
                self._task.add(partial(_follow, whole, truth), self._take_fate, crashed)
            if not trace.accepted:
                self._task.add(partial(self._search, whole, trace), self._take_cure, crashed)

    def _search(self, whole: Trace, finding: Trace) -> "Cure":
        from recon.diagnosis.cure import find_cure

        return find_cure(whole, finding, tick=partial(self._task.advance, 0))

    def _take_fate(self, fate: "Fate | None") -> None:
        self.fate = fate
        self.changed.emit()

    def _take_cure(self, cure: "Cure") -> None:
        self.cure = cure
        self._later.start()
        self.changed.emit()

    def _ask_price(self) -> None:
        if (settings := self.cured_settings) is not None and len(self._session.file or ()) > 1:
            self.price.ask(settings)


def _follow(whole: Trace, truth: Truth) -> "Fate | None":
    from recon.diagnosis.cause import follow_truth

    return follow_truth(whole, truth)
