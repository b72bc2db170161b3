"""Fits a track to offered hits: chooses their sides, picks up more along the result, and fits again."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.kernels.fitting.ambiguity import ANCESTRY, BRANCH, CHILD, FAMILY, choose_sides
from recon.kernels.fitting.chain import NO_KINK, Kink
from recon.kernels.fitting.choices import tally
from recon.kernels.fitting.kalman import ESTIMATE
from recon.kernels.fitting.kinks import EXPLANATION, KINDS_OF_KINK
from recon.kernels.fitting.mixture import GAUSSIAN, MOST_GAUSSIANS, summarise
from recon.kernels.fitting.posterior import explain_choices
from recon.kernels.fitting.straws import Offer
from recon.kernels.work_space import copied, scratch, zeroed
from recon.records.helix import Trajectory
from recon.steps.fit.fitter import Fitter, Pass
from recon.steps.fit.timing import clusters_in_time, with_cluster
from recon.steps.step import Clock

# A track that moves by less than this, in mm and in ns, is not fitted again.
_SETTLED, _SETTLED_T0 = 1.0, 1.0
# A track is doubtful above this χ² a hit, or with unexplained straws above this share of its hits.
_DOUBTFUL_CHI2, _DOUBTFUL_SHARE = 1.3, 0.1
# Within this of its reference, mm, the linear model is right to 0.02 mm.
_LINEAR, _RELINEARISATIONS = 2.0, 2
# The evidence that a real track can still gain after its first fit, and after a later one.
_FIRST_GAIN, _LATER_GAIN = 12.0, 5.0
# Wrong sides can hide a hard scatter, and then give too high a momentum with a small error. The right ones would be
# pruned before any kink is weighed, so one of the two searches for sides allows so many times the usual scattering.
_SLACK = 3.0
_EXTENSION = 700.0  # mm


class Chains:
    """Those of one set of nodes, each made when it is first needed."""

    def __init__(self, fitter: Fitter, nodes: Records, clock: Clock) -> None:
        self._fitter, self.nodes, self.clock, self._timing = fitter, nodes, clock, clock.timing
        self._made: dict[tuple[bool, Kink, float], Records] = {}
        self.plain = self.chain(fitter.hypothesis.downstream, NO_KINK)  # it ends at the entrance

    def chain(self, backward: bool, kink: Kink, slack: float = 1.0) -> Records:
        if (chain := self._made.get((backward, kink, slack))) is None:
            chain = self._fitter.chain(self.nodes, backward, kink, self._timing, slack)
            self._made[backward, kink, slack] = chain
        return chain


class Choices(NamedTuple):
    """What the search for sides found."""

    rows: Ints  # (assignment, node)
    backward: Ints  # by node: the best of the backward search
    bound: int  # the number of branches at which it had to drop some; 0 if it did not


class Tally(NamedTuple):
    hits: int
    unexplained: int  # straws that the track surely crosses, and that are silent or hold a hit that it does not use
    silent: int  # of those, before any were excused for dead time
    moved: float  # the farthest that the track lies from the path that its nodes were laid on
    as_background: float  # ln of the likelihood that background made all the nodes' hits


class Momentum(NamedTuple):
    """Entering the tracker."""

    p: float
    error: float
    core_spread: float
    high_tail_risk: float


@dataclass(kw_only=True, slots=True)
class TrackFit:
    nodes: Records
    choices: Choices
    explanations: Records  # only if recording
    momentum: Momentum
    cost: float  # −2 ln of the likelihood of what the nodes show
    shares: Floats | None  # of the assignments; only with times
    kink: Kink
    is_hard: bool
    forward: Pass  # of the explanation that is drawn
    chains: Chains
    used: Mask  # by row
    tally: Tally
    read_at: Clock  # by which the nodes' times were read
    t0: float
    t0_variance: float
    rounds: int = 1
    is_sound: bool = field(init=False)

    def __post_init__(self) -> None:
        # Each state is built on the one before, so a fault in any reaches the last.
        self.is_sound = self.tally.hits > 0 and math.isfinite(self.cost + sum(self.forward.states[-1].tolist()))

    @property
    def evidence(self) -> float:
        """Of its hits alone."""
        return -0.5 * self.cost - self.tally.as_background


def is_hopeless(fitter: Fitter, evidence: float, is_first: bool = False) -> bool:
    """Whether a track is too far below `evidence_min` to be worth another fit. Most of a pulse's fits are."""
    context, gain = fitter.context, _FIRST_GAIN if is_first else _LATER_GAIN
    return evidence + gain < context.settings.evidence_min and fitter.last_z == math.inf and not context.has_forced


def _choose_sides(fitter: Fitter, forward: Records, backward: Records, effort: int) -> Choices | None:
    settings, model, size = fitter.context.settings, fitter.model, len(forward)
    width, each_way = settings.branches_max * effort, settings.choices_weighed * min(effort, 2)
    ancestry = scratch(ANCESTRY, size * width).reshape(size, width)
    tree = scratch(BRANCH, 2 * width), scratch(FAMILY, 2 * width), scratch(CHILD, 3 * width), ancestry
    rows = np.empty((2 * each_way + 1, size), np.int64)
    count, behind, is_bounded = choose_sides(forward, backward, model, tree, settings.weigh_explanations, rows)
    return Choices(rows[:count], rows[behind], width * is_bounded) if count else None


class Weighing(NamedTuple):
    explanations: Records  # valid until the next weighing
    drawn: int
    cost: float  # of all together
    is_hard: bool  # the track most likely has a hard kink
    t0_shifts: Floats  # by assignment: the mean and variance

    def shares(self) -> Floats:
        """By assignment."""
        found = self.explanations
        return np.asarray(np.bincount(found["assignment"], found["share"], len(self.t0_shifts)), float)

    def t0_shift(self, shares: Floats) -> tuple[float, float]:
        if len(shares) == 1:
            return self.t0_shifts.item(0), self.t0_shifts.item(1)
        shifts, variances = self.t0_shifts.T
        mean = float(shares @ shifts)
        return mean, float(shares @ (variances + (shifts - mean) ** 2))


def weigh(fitter: Fitter, chain: Records, assignments: Ints) -> Weighing:
    """Each assignment, plain and with every kink, on a chain that ends at the entrance."""
    found = scratch(EXPLANATION, len(assignments) * (1 + len(chain) * KINDS_OF_KINK) + 1)
    t0_shifts, fit = np.empty((len(assignments), 2)), scratch(ESTIMATE, len(chain))
    count, drawn, cost, is_hard = explain_choices(chain, assignments, fitter.model, fit, found, t0_shifts)
    return Weighing(found[:count], drawn, cost, is_hard, t0_shifts)


def weigh_choices(fitter: Fitter, chains: Chains, choices: Choices) -> TrackFit:
    """The explanations decide afresh whether there is a kink."""
    context, model, weighing = fitter.context, fitter.model, weigh(fitter, chains.plain, choices.rows)
    found, drawn, cost, is_hard, _ = weighing
    *_, angle_variance, loss, loss_variance, _, assignment, node = found.item(drawn)
    kink = Kink(node, angle_variance, loss, loss_variance) if node >= 0 else NO_KINK
    forward, clock = chains.chain(False, kink), chains.clock
    chosen, used = fitter.run_pass(forward, choices.rows[assignment]), np.zeros(len(context.rows), bool)
    weighed, drawn = (found, drawn) if context.settings.weigh_explanations else (found[drawn : drawn + 1], 0)
    shares, t0_shift, t0_variance = None, 0.0, 0.0
    if fitter.is_timed:
        shares = weighing.shares() if context.settings.weigh_explanations else np.eye(len(choices.rows))[assignment]
        t0_shift, t0_variance = weighing.t0_shift(shares)
    return TrackFit(
        nodes=chains.nodes,
        choices=choices,
        explanations=found.copy() if context.recording else None,
        momentum=Momentum(
            *summarise(
                weighed,
                drawn,
                context.settings.high_tail,
                context.settings.peak_width,
                zeroed(GAUSSIAN, MOST_GAUSSIANS),
            )
        ),
        cost=cost,
        shares=shares,
        kink=kink,
        is_hard=is_hard,
        forward=chosen,
        chains=chains,
        used=used,
        tally=Tally(*tally(forward, chosen.choices, model, chosen.fit, used)),
        read_at=clock,
        t0=clock.t0 + t0_shift,
        t0_variance=t0_variance,
    )


def _is_doubtful(fit: TrackFit, hits_min: int) -> bool:
    hits = fit.tally.hits
    return (
        hits < hits_min
        or fit.kink is not NO_KINK
        or fit.forward.chi2 > _DOUBTFUL_CHI2 * hits
        or fit.tally.unexplained > _DOUBTFUL_SHARE * hits
    )


def _has_settled(fit: TrackFit, guide: Kink, clock: Clock) -> bool:
    """Whether the fit stayed near the path and the t₀ that its nodes were laid for, and found nothing new."""
    is_near = fit.tally.moved < _SETTLED and abs(fit.t0 - fit.read_at.t0) < _SETTLED_T0
    return is_near and (fit.kink is NO_KINK or guide is not NO_KINK) and clock.cluster is fit.read_at.cluster


def fit_track(fitter: Fitter, start: Trajectory, clock: Clock, offer: Offer) -> TrackFit | None:
    """None if no choice of sides survives."""
    settings, z, states = fitter.context.settings, start.z, start.states
    clock = with_cluster(fitter, clock, start) if fitter.is_timed else clock
    result, guide, effort = None, NO_KINK, 1  # the guide is a kink that helps the search for sides
    slack = _SLACK if settings.weigh_explanations and settings.hard_scatter_rate > 0 else 1.0
    if settings.refits > 0 and np.count_nonzero(offer.offered) <= settings.doubtful_hits:
        effort = settings.doubtful_effort  # it would come to that anyway
    for rounds in range(1, settings.refits + 2):
        nodes = fitter.nodes_on_path(z, states, offer, clock.t0)
        if len(nodes) == 0:
            break
        if result is not None and result.kink is not NO_KINK:
            guide = result.kink._replace(node=int(np.abs(nodes["z"] - z[result.kink.node]).argmin()))
        chains = Chains(fitter, nodes, clock)
        choices = _choose_sides(fitter, chains.chain(False, guide), chains.chain(True, guide, slack), effort)
        latest = None if choices is None else weigh_choices(fitter, chains, choices)
        if latest is None or not latest.is_sound:
            return result or latest
        latest.rounds, z, states = rounds, nodes["z"].copy(), latest.forward.states
        if is_hopeless(fitter, latest.evidence, is_first=rounds == 1):
            return latest
        if fitter.is_timed:
            clock = clock._replace(t0=latest.t0, t0_variance=latest.t0_variance)
            if clock.cluster is None and fitter.hypothesis.downstream and clusters_in_time(fitter, clock.t0):
                clock = with_cluster(fitter, clock, fitter.trajectory(z, states))
        needed = settings.doubtful_effort if _is_doubtful(latest, settings.doubtful_hits) else 1
        if effort >= needed and _has_settled(latest, guide, clock):
            return latest
        result, guide, effort = latest, NO_KINK, max(effort, needed)
        offer = offer._replace(offered=latest.used)
    return _on_own_path(fitter, result) if result is not None and settings.refits > 0 else result


def _on_own_path(fitter: Fitter, fit: TrackFit) -> TrackFit:
    """The last fit allowed can end millimetres from its reference, where the linear model is a tenth of one off. So
    its choices are weighed again about its own path."""
    for _ in range(_RELINEARISATIONS):
        if fit.tally.moved < _LINEAR:
            break
        nodes = copied(fit.nodes)
        nodes["reference"][:, :5] = fit.forward.states
        again = weigh_choices(fitter, Chains(fitter, nodes, fit.read_at), fit.choices)
        if not again.is_sound:
            break
        again.rounds, fit = fit.rounds + 1, again
    return fit


def extend_track(fitter: Fitter, fit: TrackFit, offer: Offer) -> TrackFit:
    """Carry a track from the stretch that was searched to the end of the tracker, a part of a turn at a time."""
    end = fitter.context.geometry.z_range[1]
    while fitter.last_z < end:
        fitter.reach_to(fitter.last_z + _EXTENSION)
        clock = fit.read_at._replace(t0=fit.t0, t0_variance=fit.t0_variance)
        path = fitter.trajectory(fit.nodes["z"], fit.forward.states)
        longer = fit_track(fitter, path, clock, offer._replace(offered=fit.used))
        if longer is None or not longer.is_sound:
            break
        fit = longer
    return fit
