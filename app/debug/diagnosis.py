"""The cause of a loss, its cure and the cure's price, each worked out in the background. No widgets."""

from functools import partial
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject, pyqtSignal

from app.debug.price import Price
from app.model.session import Session
from app.model.task import Task, timer
from recon import Settings, Trace, Truth

if TYPE_CHECKING:
    from recon.diagnosis.cause import Fate
    from recon.diagnosis.cure import Cure

# Whoever steps through lost events without pausing starts no search, and no run over the file.
_CURE_AFTER_MS, _PRICE_AFTER_MS = 100, 500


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
