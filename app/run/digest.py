"""All the figures of a run at one moment. They are made off the GUI thread, and hold nothing by event."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from app.model.background.run_table import RunTable
from app.model.rivals import Pair
from recon import Status
from recon.records.status import StepName
from recon.records.table import UNKNOWN
from recon.settings.changes import step_changes
from recon.study import figures

CHOSEN, AGAINST = "chosen", "against"  # among the plots: those of the quantities that the user chose
_WORST = 12
_EFFICIENCY_BINS = (8, 40)


class Choice(NamedTuple):
    histogram: str = "evidence"
    accepted_only: bool = False
    against: str = "nhit"


class Difference(NamedTuple):
    position: int
    cells: tuple[str, ...]  # what each side found


@dataclass(frozen=True, eq=False, kw_only=True)
class Rivalry:
    """Two programs' tracks, over the events at which both have looked."""

    names: tuple[str, str]
    events: int
    counts: dict[str, tuple[str, int]]  # by the name of a mask in an Agreement: its words and its events
    gap: tuple[float, float] | None
    worst: list[Difference]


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
    total: int  # in the file
    lacks_signal: bool
    causes: dict[str, int]
    efficiency: np.ndarray  # in the bins of plots[AGAINST]
    drift: np.ndarray
    rivalry: Rivalry | None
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


def make_digest(
    results: RunTable, reference: RunTable | None, metadata: Mapping[str, Any], choice: Choice, pair: Pair | None
) -> Digest:
    with results.lock:
        done = results.rows["status"] != UNKNOWN
        rows = results.rows if results.complete else results.rows[done]  # a full table no longer changes
        occupancy = results.occupancy.copy()
        drift, found = results.drift.copy(), pair.over(results.rows) if pair else None
        # Of all rows, since the counts of a preselection are the whole file's.
        cuts = figures.cut_flow(results.rows, metadata)
    plots, nothing = figures.declared_plots(results.settings), np.zeros(0, bool)
    bins = int(np.clip(np.sqrt(len(rows)), *_EFFICIENCY_BINS))
    plots[CHOSEN] = figures.plot_of(choice.histogram, rows, accepted_only=choice.accepted_only, most_bins=3 * bins)
    plots[AGAINST] = figures.plot_of(choice.against, rows, most_bins=bins)
    return Digest(
        total=len(done),
        lacks_signal=figures.lacks_signal(rows),
        causes=figures.causes(rows),
        efficiency=figures.efficiency_by_bin(plots[AGAINST], rows),
        drift=drift,
        rivalry=None if found is None else _rivalry(found),
        name=results.name,
        events=len(rows),
        plots=plots,
        histograms={name: plot.fill(rows) for name, plot in plots.items()},
        means={name: figures.known_mean(plot.values(rows)) for name, plot in plots.items()},
        core=figures.fit_core(plots["dp"].values(rows)),
        cuts=[(cut._replace(kept=nothing, lost=nothing), int(cut.lost.sum())) for cut in cuts],
        losses={(loss.step, loss.status): loss.rows.sum() for loss in figures.losses(rows)},
        suppression=figures.suppression(rows),
        performance=figures.performance(rows),
        occupancy=occupancy,
        dead=results.geometry.dead,
        reference=None if reference is None else _compare(results, reference, done, rows, plots),
    )


def _rivalry(found: figures.Agreement) -> Rivalry:
    words = {"both": "Found by both", **found.differences}
    return Rivalry(
        names=(found.first.name, found.second.name),
        events=int(found.compared.sum()),
        counts={kind: (text, int(getattr(found, kind).sum())) for kind, text in words.items()},
        gap=found.gap_summary(),
        worst=[Difference(at, found.outcomes(at)) for at in found.worst(_WORST).tolist()],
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
