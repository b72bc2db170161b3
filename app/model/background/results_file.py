"""A results file in place of the background run."""

from collections.abc import Callable
from pathlib import Path

import recon
from app.model.background.run_table import CHUNK_EVENTS, RunTable
from app.model.source import EventSource, on_disk
from recon import InputError, Settings


class OtherGeometry(InputError):
    """The results are those of these events, which are open in another geometry than theirs."""


class MissingSteps(InputError):
    """The results were made with steps of a user's that are not loaded. Their `settings` name those."""

    def __init__(self, path: Path, settings: Settings) -> None:
        names = ", ".join(step.name for step in settings.named_steps)
        super().__init__(f"{path.name} was made with a step that is not loaded: {names}.")
        self.path, self.settings = path, settings


def table_from(source: EventSource, path: Path, now: Settings, progress: Callable[[int], object]) -> RunTable:
    """Raises InputError unless they are the results of these events, in this geometry, by steps that are in use."""
    from recon.study.stored_run import load_run

    if not isinstance(source, recon.EventFile) or on_disk(source) is None:
        raise InputError("A results file goes with a file of events, and these events are in none")
    run = load_run(source, path, progress, unit=CHUNK_EVENTS)
    if run.geometry.source != source.geometry.source:
        raise OtherGeometry(
            f"{path.name} was made in another geometry ({run.geometry.name}) than these events are open in "
            f"({source.geometry.name}). Leave out --geometry and --field, or attach it as another program's tracks."
        )
    named = {step.name for step in run.settings.named_steps}
    settings = run.settings.with_steps(step for step in now.steps if step.name in named)
    if settings.named_steps:
        raise MissingSteps(path, settings)
    table = RunTable(len(source), source.geometry, settings)
    table.fill_from_start(run.table, run.occupancy, run.drift)
    table.is_recalled, table.origin = True, f"from {path.name}"
    if run.version != recon.__version__:
        table.origin += f", by Strawscope {run.version or 'of unknown version'}"
    return table
