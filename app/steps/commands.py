"""What the menu, the panel and the badge do, and what the window says of it."""

from pathlib import Path

from PyQt6.QtCore import Qt

from app.model.background.run import BackgroundRun
from app.steps.files import StepFiles, file_of
from app.window.shell import Shell
from recon import Status
from recon.base.atomic import atomic_output
from recon.settings.user_step import NamedStep
from resources import example_steps

_KINDS = "Python (*.py);;All files (*)"
_FIRST_STEP = '''import recon


@recon.step(after="raw")
def outer_straws(hits, straw_max=54):
    """Drops the hits in the outermost straws."""
    # `hits` has an array for each of module, view, straw, u, z, angle, radius, time, along, amplitude and kept.
    # Return a mask of the hits to keep, or a cut, which also says why.
    return hits.cut("straw", hits.straw, at_most=straw_max)
'''


class StepCommands:
    def __init__(self, shell: Shell, files: StepFiles) -> None:
        self.shell, self.files, self.session = shell, files, shell.session
        self._offered: tuple[NamedStep, ...] = ()
        self._has_stopped_run = False
        self._steps = self.session.settings.steps
        self._awaits_outcome = bool(self.session.settings.steps)
        files.loaded.connect(self._on_loaded)
        files.failed.connect(self._on_failed)
        self.session.settings_changed.connect(self._on_settings)
        self.session.busy_changed.connect(self._on_settled)

    @property
    def _runner(self) -> BackgroundRun | None:
        """Only if a feature has started it."""
        return self.shell.events.runner if "events" in vars(self.shell) else None

    def show(self) -> None:
        self.shell.show_panel("steps")

    def ask_to_load(self) -> None:
        if path := self.shell.ask_path("Load steps", _KINDS, "steps_folder"):
            self.files.load(path)
            self.show()

    def ask_new(self, example: str = "") -> None:
        """Saves a copy of an example for the user to edit, and loads it."""
        text = example_steps()[example].read_text(encoding="utf-8") if example else _FIRST_STEP
        path = self.shell.ask_path("Save the new step", _KINDS, "steps_folder", save_as=f"my_{example or 'step'}.py")
        if path and self.shell.attempt(lambda: _write(path, text)):
            self.files.load(path)
            self.show()

    def load_named(self, step: NamedStep) -> None:
        if step.file and Path(step.file).is_file():
            self.files.load(step.file)
        else:
            self.ask_to_load()

    def stop(self) -> None:
        if not self.files.stop():
            self.shell.notify("No step of yours is at work.")
            return
        self._awaits_outcome = True
        # The background run has the same step, and would hang on the same events.
        if self._runner is not None and self._runner.running and self.session.settings.steps:
            self._runner.stop()
            self._has_stopped_run = True

    def _on_loaded(self, path: str, is_again: bool) -> None:
        names = ", ".join(step.name for step in self.session.settings.steps if file_of(step) == path)
        advice = "" if is_again else " Each time that you save it, it runs again."
        self.shell.notify(f"{'Reloaded' if is_again else 'Loaded'} {Path(path).name}: {names}.{advice}")
        self._awaits_outcome = True

    def _on_failed(self, path: str) -> None:
        is_in_use = any(file_of(step) == path for step in self.session.settings.steps)
        outcome = "The last good version stays." if is_in_use else f"{Path(path).name} is not loaded."
        self.shell.notify(f"{outcome} {self.files.problems[path]}", seconds=20)
        self._raise_panel()

    def _on_settings(self) -> None:
        """A run that a step stopped, by a hang or a crash, goes on once it has taken up the mended one."""
        before, self._steps, runner = self._steps, self.session.settings.steps, self._runner
        if before != self._steps and runner is not None and (self._has_stopped_run or (before and runner.problem)):
            self._has_stopped_run = False
            runner.results_replaced.connect(runner.resume, Qt.ConnectionType.SingleShotConnection)

    def _on_settled(self) -> None:
        if self.session.busy or self.session.current_event is None:
            return
        named, trace = self.session.settings.named_steps, self.session.trace
        if set(named) - set(self._offered):
            self.shell.notify(f"The step {named[0].name} is named, and has not been run. Shift+U offers it.", 20)
            self._raise_panel()
        self._offered = named
        if self._awaits_outcome and trace is not None and trace.status is Status.ERROR_IN_ADDED_STEP:
            self._raise_panel()
        self._awaits_outcome = False

    def _raise_panel(self) -> None:
        """Not at the price of the layout that the user chose."""
        if self.shell.layout_name == "Debug":
            self.show()


def _write(path: Path, text: str) -> None:
    with atomic_output(path) as partial:
        partial.write_text(text, encoding="utf-8")
