"""The annealing stage: runs both schedules and keeps the one with the lower χ²."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recon.kernels.fitting.annealing import CHI2_TOO_LARGE, MOMENTUM_OUTSIDE, History, anneal, blank_history
from recon.kernels.fitting.chain import Chain
from recon.kernels.fitting.kalman import blank_fit
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.records.track import AnnealingRun
from recon.steps.context import Context
from recon.steps.fit.nodes import chain_of, nodes_on_helix
from recon.steps.step import Attempt, Outcome, because

_STOPS = ("χ² settled", "χ² passed its limit", "the momentum left its window", "the last one allowed")
# Where background competes, a hit is rejected if it has less than this weight left.
_WEIGHT_MIN = 0.5


class _Run(NamedTuple):
    factor: float
    history: History
    stop: int

    @property
    def rank(self) -> tuple[bool, float]:
        return self.stop in (CHI2_TOO_LARGE, MOMENTUM_OUTSIDE), self.history.iterations["chi2"][-1]


def _run(context: Context, chain: Chain, factor: float) -> _Run:
    count = len(chain.nodes)
    history = blank_history(context.settings.annealing_iterations, count)
    iterations, stop = anneal(
        chain, factor, context.geometry.straw.drift_sigma**2, context.settings_record, blank_fit(count), history
    )
    return _Run(factor, History(*(values[:iterations] for values in history)), stop)


def _record(context: Context, chain: Chain, run: _Run) -> AnnealingRun:
    iterations = run.history.iterations
    return AnnealingRun(
        factor=run.factor,
        hits=context.index[chain.nodes["row"]],
        temperature=iterations["temperature"],
        chi2=iterations["chi2"],
        p=iterations["p"],
        weights=run.history.weights,
        trajectories=tuple(context.trajectory(chain.nodes["z"], states) for states in run.history.states),
        stop=_STOPS[run.stop],
    )


def anneal_hits(attempt: Attempt) -> Outcome:
    context, settings, usable, helix = attempt.context, attempt.context.settings, attempt.kept, attempt.helix
    assert helix is not None, "a search comes first"
    chain = chain_of(context, nodes_on_helix(context, helix, usable))
    runs = [_run(context, chain, factor) for factor in (settings.first_factor, settings.second_factor)]
    runs.sort(key=lambda run: run.rank)
    history, rows = runs[0].history, chain.nodes["row"]
    trajectory = context.trajectory(chain.nodes["z"], history.states[-1])
    kept = np.zeros(len(usable), bool)
    kept[rows] = history.weights[-1].sum(axis=1) >= _WEIGHT_MIN

    def reasons() -> Iterator[Reason]:
        up, down, density, miss = numbers = np.zeros((4, len(usable)))
        numbers[:, rows] = *history.weights[-1].T, history.density[-1], history.miss[-1]
        setting = "background_density" if settings.background_density > settings.density_min else "density_min"
        wording = "its drift circle is {miss:.2f} mm from the track fitted without it"
        wording += ": density {value:.2g} per mm (must be above {limit:g})"
        shared = {"miss": miss, "value": density, "limit": getattr(settings, setting), "curve": trajectory}
        weights = ", weights {up:.2f} up and {down:.2f} down"
        yield because(kept, wording + weights, up=up, down=down, setting=setting, **shared)
        yield because(usable, wording, setting=setting, **shared)

    _, chi2, p = history.iterations[-1].item()
    window = context.at_most("momentum", p, "p_max", "MeV/c")
    cuts = (
        (context.at_most("χ²", chi2, "annealing_chi2_max"), Status.ANNEALING_CHI2),
        (context.at_least("momentum", p, "p_min", "MeV/c"), Status.ANNEALING_MOMENTUM),
        (window, Status.ANNEALING_MOMENTUM),
        (context.at_least("hits left", np.count_nonzero(kept), "matches_min"), Status.TOO_FEW_AFTER_ANNEALING),
    )
    note = (
        f"Chosen: f = {runs[0].factor:g}, which stopped at iteration {len(history.iterations)}: {_STOPS[runs[0].stop]}."
    )
    attempt.trajectory = trajectory
    return Outcome(
        kept=kept,
        reasons=reasons,
        cuts=cuts,
        notes=(note,),
        curve=trajectory if np.isfinite(trajectory.states).all() else None,
        annealing=lambda: tuple(_record(context, chain, run) for run in runs),
    )
