"""A results file in place of the background run."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import recon
from app.model.background.run_table import CHUNK_EVENTS, RunTable
from app.model.source import EventSource, on_disk
from recon import InputError, Settings


def open_with_results(
    paths: Sequence[str | Path], results: str | Path | None, options: dict[str, Any]
) -> tuple["recon.EventFile", Path | None]:
    """The events, and the results file that is named for them or is among `paths`.

    Results alone open the events that they record. Their geometry serves unless `options` name one.
    """
    from recon.io.results import results_about, results_geometry

    if results is None:
        try:
            return recon.open_events(paths[0] if len(paths) == 1 else paths, **options), None
        except InputError:
            found = [path for path in paths if results_about(path)]
            if len(found) != 1:
                raise
            results, paths = found[0], [path for path in paths if path is not found[0]]
    geometry = options.get("geometry") or results_geometry(results)
    paths = paths or [_recorded_input(name, Path(results)) for name in results_about(results).get("inputs", ())]
    if not paths:
        raise InputError(f"{results} does not name its events. Open them first.")
    return recon.open_events(paths, **options | {"geometry": geometry}), Path(results)


def _recorded_input(location: object, results: Path) -> str:
    """As it was typed, and so perhaps from another folder."""
    from recon.io.locations import split_location

    name = str(location)
    for place in (name, os.path.join(results.parent, name), os.path.join(results.parent, os.path.basename(name))):
        if os.path.isfile(split_location(place)[0]):
            return place
    raise InputError(f"{results} holds the results of {name}, which cannot be found. Open the two files together.")


def table_from(source: EventSource, path: Path, now: Settings, progress: Callable[[int], object]) -> RunTable:
    """Raises InputError unless they are the results of these events, in this geometry, by steps that are in use."""
    from recon.study.stored_run import load_run

    if not isinstance(source, recon.EventFile) or on_disk(source) is None:
        raise InputError("A results file goes with a file of events, and these events are in none")
    run = load_run(source, path, progress, unit=CHUNK_EVENTS)
    if run.geometry.source != source.geometry.source:
        raise InputError(
            f"{path.name} was made in another geometry ({run.geometry.name}) than these events are open in "
            f"({source.geometry.name}). Open the two files together, or attach it as another program's tracks."
        )
    named = {step.name for step in run.settings.named_steps}
    settings = run.settings.with_steps(step for step in now.steps if step.name in named)
    if missing := ", ".join(map(str, settings.named_steps)):
        raise InputError(f"{path.name} was made with a step that is not in use here: {missing}. Add it first.")
    table = RunTable(len(source), source.geometry, settings)
    table.fill_from_start(run.rows, run.occupancy, run.drift)
    table.is_recalled, table.origin = True, f"from {path.name}"
    if run.version != recon.__version__:
        table.origin += f", by Strawscope {run.version or 'of unknown version'}"
    return table
