"""All the figures of a run at one moment. They are made off the GUI thread, and hold nothing by event."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.model.background.run_table import RunTable
from recon import Status
from recon.records.status import StepName
from recon.records.table import UNKNOWN
from recon.settings.changes import step_changes
from recon.study import figures


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """The other side of a comparison, over the events that both sides have reached."""

    name: str
    events: int
    differences: dict[str, tuple[Any, Any]]  # by setting: its value here, and in the current settings
    histograms: dict[str, Any]
    before: dict[str, figures.Figure]
    after: dict[str, figures.Figure]
    changes: dict[str, int]  # events gained, lost and moved


@dataclass(frozen=True, eq=False, kw_only=True)
class Digest:
    name: str
    events: int
    plots: dict[str, figures.Plot]
    histograms: dict[str, Any]
    means: dict[str, float]
    core: figures.CoreFit | None
    cuts: list[tuple[figures.Cut, int]]  # each without its masks, and with the number of events that it lost
    losses: dict[tuple[StepName, Status], int]
    suppression: list[figures.StageHits]
    performance: dict[str, figures.Figure]
    occupancy: np.ndarray
    dead: np.ndarray
    reference: Reference | None


def make_digest(results: RunTable, reference: RunTable | None, metadata: Mapping[str, Any]) -> Digest:
    with results.lock:
        done = results.rows["status"] != UNKNOWN
        rows, occupancy = results.rows[done], results.occupancy.copy()
        cuts = figures.cut_flow(
            results.rows, metadata
        )  # of all rows: the counts of a preselection are the whole file's
    plots, nothing = figures.declared_plots(results.settings), np.zeros(0, bool)
    return Digest(
        name=results.name,
        events=len(rows),
        plots=plots,
        histograms={name: plot.fill(rows) for name, plot in plots.items()},
        means={name: figures.known_mean(plot.values(rows)) for name, plot in plots.items()},
        core=figures.fit_core(plots["dp"].values(rows)),
        cuts=[(cut._replace(kept=nothing, lost=nothing), int(cut.lost.sum())) for cut in cuts],
        losses={(loss.step, loss.status): loss.events for loss in figures.losses(rows)},
        suppression=figures.suppression(rows),
        performance=figures.performance(rows),
        occupancy=occupancy,
        dead=results.geometry.dead,
        reference=None if reference is None else _compare(results, reference, done, rows, plots),
    )


def _compare(
    results: RunTable, reference: RunTable, done: np.ndarray, rows: np.ndarray, plots: dict[str, figures.Plot]
) -> Reference:
    with reference.lock:
        before = reference.rows[done]
    comparison, changed = figures.compare(before, rows), reference.settings.changes_from(results.settings)
    return Reference(
        name=reference.name,
        events=int(comparison.compared.sum()),
        differences={name: (value, getattr(results.settings, name, "not used")) for name, value in changed.items()}
        | step_changes(reference.settings, results.settings),
        histograms={name: plot.fill(before) for name, plot in plots.items()},
        before=comparison.before,
        after=comparison.after,
        changes={change: int(getattr(comparison, change).sum()) for change in ("gained", "lost", "moved")},
    )
