"""A run's figures as a PDF, beside the paper's."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from os import PathLike

import matplotlib.style
from matplotlib.backends.backend_pdf import PdfPages

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.base.version import __version__
from recon.io.reader import EventFile
from recon.study.calibration.faults import find_faults
from recon.study.calibration.survey import Survey
from recon.study.report import drawing, pages
from recon.study.sensitivity import decay_background, simulated
from recon.study.stored_run import StoredRun, load_run

__all__ = ["write_report"]

_Path = str | PathLike[str]
# The detector's pages need traces, so some events are reconstructed again: at most so many, or so many crossings.
_SURVEYED_EVENTS, _SURVEYED_CROSSINGS = 10_000, 150_000


def write_report(
    events: EventFile,
    results: _Path,
    output: _Path,
    *,
    decays: tuple[EventFile, _Path] | None = None,
    progress: Callable[[int], object] | None = None,
) -> None:
    """Report on a file of events and its results. `decays` is another such pair, of simulated decays in orbit.

    `progress` is told of each batch of events read. A pair that does not match raises InputError.
    """
    inputs = [events.path, results, *([decays[0].path, decays[1]] if decays else [])]
    with atomic_output(output, inputs) as partial:
        decay_run = _decay_run(*decays) if decays else None
        run = load_run(events, results, progress)
        if decay_run is not None:
            _check_alike(run, decay_run)
        elif simulated(events.metadata).get("signal") == "dio" and run.is_whole:
            decay_run = run
        surveyed = range(min(run.event_count, _SURVEYED_EVENTS))
        health = Survey([events]).health(run.geometry, run.settings.plain, surveyed, enough=_SURVEYED_CROSSINGS)
        run = replace(run, health=replace(health, events=run.health.events, occupancy=run.health.occupancy))
        faults = find_faults(run.health, run.geometry)
        about = {"Title": f"Strawscope report: {events.path.name}", "Creator": f"Strawscope {__version__}"}
        with matplotlib.style.context(["default", drawing.STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a file's name in another script
            drawn = [pages.summary(run, decay_run, faults), *pages.pictures(run), *pages.detector_pages(run, faults)]
            drawn += filter(None, [pages.stages(run), pages.reach(run, decay_run)])
            with PdfPages(partial, metadata=about) as pdf:
                for number, page in enumerate(drawn, 1):
                    drawing.footer(page, events.path.name, number, len(drawn), run.is_like_paper or bool(decay_run))
                    pdf.savefig(page)


def _decay_run(events: EventFile, results: _Path) -> StoredRun:
    run = load_run(events, results)
    try:
        decay_background(run.table.rows, events.metadata)
    except InputError as error:
        raise InputError(f"Cannot use {events.location} as decays in orbit: {error}") from None
    return run


def _check_alike(run: StoredRun, decays: StoredRun) -> None:
    """Signal and background under different cuts cannot be compared."""
    if changed := run.settings.changes_from(decays.settings):
        names = ", ".join(list(changed)[:4]) + (" and more" if len(changed) > 4 else "")
        raise InputError(f"{run.results} and {decays.results} were made with different settings: {names}")
    if run.geometry.source != decays.geometry.source:
        raise InputError(f"{run.results} and {decays.results} were made with different geometries")
