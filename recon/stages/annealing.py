"""The annealing stage: runs both schedules and keeps the one with the lower χ²."""

from typing import NamedTuple

import numpy as np

from recon._arrays import Mask
from recon.finding.helices import Parameters
from recon.fitting.annealing import CHI2_TOO_LARGE, MOMENTUM_OUTSIDE, History, anneal, blank_history
from recon.fitting.chain import Chain
from recon.fitting.kalman import blank_fit
from recon.helix import Trajectory
from recon.stages.job import Job, Outcome, Reason
from recon.stages.nodes import chain_of, nodes_on_helix
from recon.status import Stage, Status
from recon.track import AnnealingRun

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


def _run(job: Job, chain: Chain, factor: float) -> _Run:
    count = len(chain.nodes)
    history = blank_history(job.settings.annealing_iterations, count)
    iterations, stop = anneal(chain, factor, job.geometry.straw.drift_sigma**2, job.cuts, blank_fit(count), history)
    return _Run(factor, History(*(values[:iterations] for values in history)), stop)


def _record(job: Job, chain: Chain, run: _Run) -> AnnealingRun:
    iterations = run.history.iterations
    return AnnealingRun(
        factor=run.factor,
        hits=job.index[chain.nodes["row"]],
        temperature=iterations["temperature"],
        chi2=iterations["chi2"],
        p=iterations["p"],
        weights=run.history.weights,
        trajectories=tuple(job.trajectory(chain.nodes["z"], states) for states in run.history.states),
        stop=_STOPS[run.stop],
    )


def anneal_hits(job: Job, usable: Mask, helix: Parameters) -> tuple[Outcome, Trajectory]:
    settings = job.settings
    chain = chain_of(job, nodes_on_helix(job, helix, usable))
    runs = [_run(job, chain, factor) for factor in (settings.first_factor, settings.second_factor)]
    runs.sort(key=lambda run: run.rank)
    history, rows = runs[0].history, chain.nodes["row"]
    trajectory = job.trajectory(chain.nodes["z"], history.states[-1])
    kept = np.zeros(len(usable), bool)
    kept[rows] = history.weights[-1].sum(axis=1) >= _WEIGHT_MIN

    def reason(row: int) -> Reason:
        if not usable[row]:
            return Reason("not offered to the annealing filter")
        n = int(np.argmax(rows == row))
        (up, down), density, miss = history.weights[-1, n], history.density[-1, n], history.miss[-1, n]
        setting = "background_density" if settings.background_density > settings.density_min else "density_min"
        limit = getattr(settings, setting)
        text = f"its drift circle is {miss:.2f} mm from the track fitted without it"
        text += f": density {density:.2g} per mm (must be above {limit:g})"
        if kept[row]:
            text += f", weights {up:.2f} up and {down:.2f} down"
        return Reason(text, density, limit, setting, curve=trajectory)

    _, chi2, p = history.iterations[-1].item()
    window = job.at_most("momentum", p, "p_max", "MeV/c")
    cuts = (
        (job.at_most("χ²", chi2, "annealing_chi2_max"), Status.ANNEALING_CHI2),
        (job.at_least("momentum", p, "p_min", "MeV/c"), Status.ANNEALING_MOMENTUM),
        (window, Status.ANNEALING_MOMENTUM),
        (job.at_least("hits left", np.count_nonzero(kept), "matches_min"), Status.TOO_FEW_AFTER_ANNEALING),
    )
    note = (
        f"Chosen: f = {runs[0].factor:g}, which stopped at iteration {len(history.iterations)}: {_STOPS[runs[0].stop]}."
    )
    outcome = Outcome(
        stage=Stage.DAF,
        kept=kept,
        reason=reason,
        cuts=cuts,
        notes=(note,),
        curve=trajectory if np.isfinite(trajectory.states).all() else None,
        annealing=lambda: tuple(_record(job, chain, run) for run in runs),
    )
    return outcome, trajectory
