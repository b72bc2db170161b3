"""The annealing step: runs both schedules and keeps the one with the lower χ²."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.kernels.fitting.annealing import CHI2_TOO_LARGE, ITERATION, MOMENTUM_OUTSIDE, WEIGHING, anneal
from recon.kernels.fitting.chain import Timing
from recon.kernels.fitting.kalman import ESTIMATE
from recon.kernels.work_space import scratch
from recon.records.helix import Helix, Trajectory
from recon.records.hypothesis import Hypothesis
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.records.track import AnnealingRun
from recon.steps.fit.fitter import Fitter, assumed_for
from recon.steps.fit.timing import HOW_RADIUS_CAME, OUT_OF_TIME, clock_from_times, drift_times
from recon.steps.step import NO_CLOCK, Attempt, Clock, Outcome, because

_STOPS = ("χ² settled", "χ² passed its limit", "the momentum left its window", "the last one allowed")
# Where background competes, a hit is rejected if it has less than this weight left.
_WEIGHT_MIN = 0.5
# A direction is not annealed if the range of the hits' times makes the other likelier by this logarithm.
_OPEN = 5.0
_LEAST_DENSITY = 1e-3  # per mm


class _Schedule(NamedTuple):
    """Arrays by iteration."""

    factor: float
    iterations: Records
    weighings: Records
    states: Floats
    stop: int

    def rank(self) -> tuple[bool, float]:
        return self.stop in (CHI2_TOO_LARGE, MOMENTUM_OUTSIDE), self.iterations["chi2"][-1]


def _run(fitter: Fitter, chain: Records, timing: Timing, factor: float) -> _Schedule:
    most, size = fitter.context.settings.annealing_iterations, len(chain)
    iterations, weighings, states = (
        np.empty(most, ITERATION),
        np.empty((most, size), WEIGHING),
        np.empty((most, size, 5)),
    )
    count, stop = anneal(chain, factor, timing, fitter.model, scratch(ESTIMATE, size), iterations, weighings, states)
    return _Schedule(factor, iterations[:count], weighings[:count], states[:count], stop)


def _record(fitter: Fitter, nodes: Records, run: _Schedule) -> AnnealingRun:
    iterations, weighings = run.iterations, run.weighings
    return AnnealingRun(
        factor=run.factor,
        hits=fitter.context.index[nodes["row"]],
        temperature=iterations["temperature"],
        chi2=iterations["chi2"],
        p=iterations["p"],
        weights=np.stack([weighings["up"], weighings["down"]], axis=-1),
        trajectories=tuple(fitter.trajectory(nodes["z"], states) for states in run.states),
        stop=_STOPS[run.stop],
        t0=iterations["t0"] if fitter.is_timed else None,
        radii=weighings["radius"] if fitter.is_timed else None,
    )


def _reasons(fitter: Fitter, nodes: Records, run: _Schedule, kept: Mask, curve: Trajectory) -> Iterator[Reason]:
    settings, last, usable = fitter.context.settings, np.zeros(len(kept), WEIGHING), np.zeros(len(kept), bool)
    last[nodes["row"]], usable[nodes["row"]] = run.weighings[-1], True
    setting = "background_density" if settings.background_density > settings.density_min else "density_min"
    wording = "its drift circle is {miss:.2f} mm from the track fitted without it"
    wording += ": density {value:.2g} per mm (must be above {limit:g})"
    shared: dict[str, Any] = {
        "miss": last["miss"],
        "value": last["density"],
        "limit": getattr(settings, setting),
        "curve": curve,
    }
    weights, origin = ", weights {up:.2f} up and {down:.2f} down", ""
    if fitter.is_timed:
        times = drift_times(fitter, curve, run.iterations["t0"][-1], nodes)
        shared, origin = shared | times.numbers(), HOW_RADIUS_CAME
        yield because(usable & np.isnan(times.radius), OUT_OF_TIME, **shared)
    yield because(kept, wording + weights + origin, up=last["up"], down=last["down"], setting=setting, **shared)
    yield because(usable, wording + origin, setting=setting, **shared)


def _notes(fitter: Fitter, run: _Schedule, first_t0: float) -> Iterator[str]:
    yield f"Chosen: f = {run.factor:g}, which stopped at iteration {len(run.iterations)}: {_STOPS[run.stop]}."
    if fitter.is_timed:
        t0 = run.iterations["t0"][-1]
        yield (
            f"Annealed as {fitter.hypothesis.label}. "
            f"The range of the hits' times gave t₀ = {first_t0:.1f} ns, and the drift circles {t0:.1f} ns."
        )


class _Annealed(NamedTuple):
    fitter: Fitter
    nodes: Records
    clock: Clock
    runs: list[_Schedule]  # the better first

    def likelihood(self) -> float:
        """ln of the hits' densities, each about the track of the others or as background."""
        floor = max(self.fitter.context.settings.background_density, _LEAST_DENSITY)
        return float(np.nan_to_num(np.log(self.runs[0].weighings[-1]["density"] + floor), nan=-math.inf).sum())


def _anneal(fitter: Fitter, nodes: Records, clock: Clock) -> _Annealed:
    settings, timing = fitter.context.settings, clock.timing
    chain = fitter.chain(nodes, timing=timing)
    runs = [_run(fitter, chain, timing, factor) for factor in (settings.first_factor, settings.second_factor)]
    return _Annealed(fitter, nodes, clock, sorted(runs, key=_Schedule.rank))


def _anneal_in_time(fitter: Fitter, nodes: Records, helix: Helix, offered: Mask) -> _Annealed:
    """In the direction that the range of the times allows. If it allows both, in the one that then fits better."""
    starts = [(fitter, nodes, *clock_from_times(fitter, nodes))]
    if fitter.context.settings.identify:
        turned = fitter.under(Hypothesis(-fitter.hypothesis.pdg, not fitter.hypothesis.downstream))
        nodes = turned.nodes_on_helix(helix, offered)
        starts.append((turned, nodes, *clock_from_times(turned, nodes)))
    best = max(start[-1] for start in starts)
    annealed = [_anneal(*start[:-1]) for start in starts if not start[-1] < best - _OPEN]
    return annealed[0] if len(annealed) == 1 else max(annealed, key=_Annealed.likelihood)


def anneal_hits(attempt: Attempt) -> Outcome:
    context = attempt.context
    assert attempt.helix is not None, "a search comes first"
    fitter = Fitter(context, assumed_for(context, attempt.helix))
    helix, kept = attempt.fitted_helix or context.helix(attempt.helix), np.zeros(len(attempt.kept), bool)
    if not len(nodes := fitter.nodes_on_helix(helix, attempt.kept)):
        cut = context.at_least("hits left", 0, "matches_min"), Status.TOO_FEW_AFTER_ANNEALING
        return Outcome(kept=kept, reasons=tuple, cuts=(cut,))
    fitter, nodes, clock, runs = (
        _anneal_in_time(fitter, nodes, helix, attempt.kept) if fitter.is_timed else _anneal(fitter, nodes, NO_CLOCK)
    )
    best, last = runs[0], runs[0].weighings[-1]
    kept[nodes["row"]] = last["up"] + last["down"] >= _WEIGHT_MIN
    _, chi2, p, t0, t0_variance = best.iterations.item(-1)
    attempt.trajectory = curve = fitter.trajectory(nodes["z"], best.states[-1])
    attempt.clock = clock._replace(t0=t0, t0_variance=t0_variance) if fitter.is_timed else None
    cuts = (
        (context.at_most("χ² of the annealing", chi2, "annealing_chi2_max"), Status.ANNEALING_CHI2),
        (context.at_least("momentum", p, "p_min", "MeV/c"), Status.ANNEALING_MOMENTUM),
        (context.at_most("momentum", p, "p_max", "MeV/c"), Status.ANNEALING_MOMENTUM),
        (context.at_least("hits left", np.count_nonzero(kept), "matches_min"), Status.TOO_FEW_AFTER_ANNEALING),
    )
    return Outcome(
        kept=kept,
        reasons=lambda: _reasons(fitter, nodes, best, kept, curve),
        cuts=cuts,
        notes=tuple(_notes(fitter, best, clock.t0)) if context.recording else (),
        curve=curve if context.recording and np.isfinite(curve.states).all() else None,
        annealing=lambda: tuple(_record(fitter, nodes, run) for run in runs),
        radii=(lambda: drift_times(fitter, curve, t0, nodes).radius) if fitter.is_timed else None,
    )
