"""What other settings would do to the whole run, from the background runner's comparison. No widgets."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject, pyqtSignal

from app.model.task import timer
from app.window.shell import Shell
from recon import Settings

if TYPE_CHECKING:
    from recon.study.figures import Comparison

_REFRESH_MS = 400


class Price(QObject):
    """It borrows the runner's reference while it is wanted, but never one that the user has chosen."""

    changed = pyqtSignal()

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.comparison: Comparison | None = None  # of the run with those settings against the run as it is
        self._shell = shell
        self._settings: Settings | None = None
        self._is_borrowed = False
        self._refresh = timer(self, _REFRESH_MS, self._compare)

    @property
    def obstacle(self) -> str:
        if self._settings is None:
            return ""
        runner = self._shell.events.runner
        if runner.reference is None or runner.reference.settings != self._settings:
            return "The run is being compared with other settings."
        return "The background run is stopped." if runner.stopped and self.comparison is None else ""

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
        self._settings, self._is_borrowed, self.comparison = None, False, None

    def _note_progress(self) -> None:
        if not self._refresh.isActive():
            self._refresh.start()

    def _compare(self) -> None:
        from app.debug.low_tail import low_tail
        from recon.study.figures import compare

        runner, self.comparison = self._shell.events.runner, None
        now, then = runner.results, runner.reference
        is_ours = now and then and (now.settings, then.settings) == (self._shell.session.settings, self._settings)
        if now and then and is_ours and now is not then:
            with now.lock, then.lock:
                found = compare(now.rows, then.rows)
                found.before.update(low_tail(now.rows[found.compared]))
                found.after.update(low_tail(then.rows[found.compared]))
            self.comparison = found if found.compared.any() else None
        self.changed.emit()
