"""The steps in order. The window and batch runs both come through here."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.records.event import Event
from recon.records.overrides import Overrides
from recon.records.status import Stage, Status
from recon.records.trace import Trace
from recon.settings import Settings
from recon.steps.compton import reject_compton
from recon.steps.context import Context
from recon.steps.fit.annealing import anneal_hits
from recon.steps.fit.kalman import fit_kalman
from recon.steps.lines import LINE_STEPS
from recon.steps.raw import admit_hits, without_twins
from recon.steps.recording import trace_of
from recon.steps.runner import Runner
from recon.steps.search.restore import restore_hits
from recon.steps.search.steps import search_from_calorimeter, search_tracker
from recon.steps.slices import SLICE_STEP
from recon.steps.step import Attempt, Step
from recon.steps.user.joining import with_user_steps
from recon.steps.user.loading import StepSource, as_steps

STEPS = [
    SLICE_STEP,
    Step(Stage.RAW, admit_hits),
    Step(Stage.COMPTON, reject_compton),
    Step(Stage.CALORIMETER, search_from_calorimeter),
    Step(Stage.TRACKER, search_tracker),
    Step(Stage.RESTORE, restore_hits),
    Step(Stage.DAF, anneal_hits),
    Step(Stage.KALMAN, fit_kalman),
]

_NO_OVERRIDES = Overrides()
_default_geometry = cache(load_geometry)


def steps_for(event: Event, settings: Settings, geometry: Geometry | None = None) -> list[Step]:
    """Those that the event is to go through, the user's among them. The list serves one reconstruction."""
    steps = STEPS if geometry is None or geometry.has_field else [Step(Stage.RAW, admit_hits), *LINE_STEPS]
    return [step for step in (with_user_steps(steps, settings) if settings.steps else steps) if step.applies(event)]


def reconstruct(
    event: Event,
    geometry: Geometry | None = None,
    settings: Settings | None = None,
    *,
    overrides: Overrides = _NO_OVERRIDES,
    record: bool = True,
    steps: StepSource | Iterable[StepSource] | None = None,
) -> Trace:
    """Find and fit the tracks of one event, by default in MECO, and with the geometry's `tuned` settings.

    An event that gives no track ends with a status, never an exception. Without `record` the result is the
    same, but the trace leaves out what each stage did. `steps` are functions under `recon.step`, or files of them,
    and take the place of any that the settings have.
    """
    geometry = (geometry or _default_geometry()).for_run(event.run, event.subrun)
    settings = settings or Settings.for_geometry(geometry)
    settings = settings if steps is None else settings.with_steps(as_steps(steps))
    fault, pipeline = event.fault_in(geometry), steps_for(event, settings, geometry)
    shared: dict[str, Any] = {"event": event, "geometry": geometry, "settings": settings, "overrides": overrides}
    shared["steps"] = tuple(step.name for step in pipeline)
    if fault:
        return Trace(**shared, status=Status.BAD_EVENT, reason=f"The event cannot be used: {fault}")
    runner = Runner()
    with np.errstate(all="ignore"):  # A fit that runs away is caught by its cuts, which NaN fails.
        context = without_twins(Context(event.as_measured(), geometry, settings, overrides, record))
        attempts = runner.find_all(pipeline, Attempt(context))
        slices = tuple(sorted(runner.slices, key=lambda time_slice: time_slice.start))
        return trace_of(attempts, shared | {"seconds": dict(runner.seconds), "slices": slices})
