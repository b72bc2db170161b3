"""What the run has to say in any layout: that its fits are bad throughout, and what became of a results file."""

from pathlib import Path

from PyQt6.QtCore import QObject

from app.model.background.results_file import MissingSteps, OtherGeometry
from app.model.background.run_table import RunTable
from app.model.source import on_disk
from app.model.task import timer
from app.window.shell import Shell
from recon import InputError
from recon.records.table import UNKNOWN
from recon.study.figures import run_warning

_JUDGED_EVENTS = 5000
_REST_MS = 1000


class RunNotices(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._session, self._runner = shell, shell.session, shell.events.runner
        self._is_dismissed = False
        self._chosen: Path | None = None  # the results file that the menu is waiting for
        self._judged: tuple[RunTable | None, int] = None, 0
        self.banner = shell.add_banner("bad", "Show the fits", lambda: shell.show_panel("run_fit"))
        self.banner.dismissed.connect(lambda: setattr(self, "_is_dismissed", True))
        self._waiting: MissingSteps | None = None  # a results file that is taken once its steps are loaded
        self.offer = shell.add_banner("accent", "Load the step…", lambda: shell.show_panel("steps"))
        self.offer.dismissed.connect(self._wait_for)
        self._session.file_changed.connect(self._wait_for)
        self._session.settings_changed.connect(self._on_settings)
        self._rest = timer(self, _REST_MS, self._judge)
        self._runner.progressed.connect(self._on_progress)
        self._runner.results_replaced.connect(self._judge)
        self._runner.adopted.connect(self._on_adopted)
        self._session.file_changed.connect(lambda: setattr(self, "_is_dismissed", False))
        self._session.visibility_changed.connect(self._on_visibility)
        shell.on_close(self._rest.stop)

    def ask_results(self) -> None:
        if path := self._shell.ask_path("Use a results file", "Results (*.root *.csv *.gz);;All files (*)", "folder"):
            self._shell.notify(f"Reading {path.name}…")
            self._chosen = path
            self._runner.adopt(path)

    def _on_adopted(self, outcome: RunTable | InputError) -> None:
        chosen, self._chosen = self._chosen, None
        self._wait_for()
        if isinstance(outcome, OtherGeometry) and chosen and (file := on_disk(self._session.file)) is not None:
            self._session.open(file.location, results=chosen, tracks=file.track_files, **file.mapping._asdict())
        elif isinstance(outcome, MissingSteps):
            self._session.adopt_settings(outcome.settings)
            self._wait_for(outcome)
        elif isinstance(outcome, InputError):
            self._shell.show_error(str(outcome))
        else:
            self._shell.notify(f"Took {outcome.done:,} results {outcome.origin}, and its settings: {outcome.name}", 12)

    def _wait_for(self, missing: MissingSteps | None = None) -> None:
        self._waiting = missing
        self.offer.say("" if missing is None else f"{missing} Its results are taken as soon as you load that.")

    def _on_settings(self) -> None:
        settings = self._session.settings
        if (waiting := self._waiting) is not None and not settings.named_steps:
            self._wait_for()
            if {step.name for step in waiting.settings.named_steps} <= {step.name for step in settings.steps}:
                self._runner.adopt(waiting.path)

    def _on_progress(self) -> None:
        if not self._runner.running:
            self._judge()
        elif not self._rest.isActive():
            self._rest.start()

    def _on_visibility(self) -> None:
        self._judged = None, 0
        self._judge()

    def _judge(self) -> None:
        results = self._runner.results
        if results is None or self._is_dismissed or self._session.fit_hidden:
            self.banner.say("")
        elif self._judged != (now := (results, min(results.done, _JUDGED_EVENTS))):
            self._judged = now
            with results.lock:
                rows = results.rows[(results.rows["status"] != UNKNOWN).nonzero()[0][:_JUDGED_EVENTS]]
                occupancy = results.occupancy.copy()
            if self._session.blind:
                rows["true_p"] = float("nan")
            self.banner.say(run_warning(rows, occupancy, results.geometry))
