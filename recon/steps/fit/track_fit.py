"""Fits a track to offered hits: chooses their sides, picks up more along the result, and fits again."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.kernels.fitting.ambiguity import UNUSED, add_best_choices, add_nearest_choices, blank_branches
from recon.kernels.fitting.chain import NO_KINK, Chain, Kink
from recon.kernels.fitting.kalman import Fit, blank_fit
from recon.kernels.fitting.kinks import EXPLANATION, KINDS
from recon.kernels.fitting.posterior import explain_choices, fit_choices
from recon.kernels.fitting.straws import GRAZE, Nodes, Offer
from recon.records.helix import Trajectory
from recon.steps.context import Context
from recon.steps.fit.nodes import chain_of, nodes_on_trajectory

# The track is drawn and searched with a kink if kinks hold this share of the probability.
_KINK_SHARE = 0.8
# A track that moves by less than this, mm, is not fitted again.
_SETTLED = 1.0
# A track is doubtful above this χ² a hit, or with unexplained straws above this share of its hits.
_DOUBTFUL_CHI2, _DOUBTFUL_SHARE = 1.3, 0.1


class Pass(NamedTuple):
    """A filter and its smoother, with one choice of sides."""

    chain: Chain
    choices: Ints  # in order of z
    fit: Fit
    chi2: float

    @property
    def states(self) -> Floats:
        return self.chain.reference + self.fit.smoothed.mean


@dataclass(frozen=True, kw_only=True)
class TrackFit:
    nodes: Nodes
    choices: Ints  # (assignment, node)
    backward_choices: Ints  # by node: those that the backward filter shows
    explanations: Records
    best: int  # the explanation that is drawn
    cost: float  # −2 ln of the likelihood of what the nodes show
    kink: Kink
    forward: Pass
    trajectory: Trajectory
    used: Mask  # by row
    bounded: bool
    rounds: int


def run_pass(context: Context, chain: Chain, choices: Ints, backward: bool = False) -> Pass:
    fit = blank_fit(len(choices), smoothed_covariance=context.recording)
    return Pass(chain, choices, fit, fit_choices(chain, backward, choices[None], 0, context.detector.constants, fit)[0])


def _explain(context: Context, backward: Chain, choices: Ints) -> tuple[Records, float]:
    count = len(backward.nodes)
    found = np.empty(len(choices) * (1 + count * KINDS) + 1, EXPLANATION)
    size, cost = explain_choices(
        backward, choices, context.detector.constants, context.settings_record, blank_fit(count), found
    )
    return found[:size], cost


def _fit_once(context: Context, nodes: Nodes, kink: Kink, effort: int, rounds: int) -> TrackFit | None:
    """`kink` guides the search for sides. The explanations then decide afresh whether there is one."""
    settings, constants, size = context.settings, context.detector.constants, len(nodes.rows)
    forward, plain_backward = chain_of(context, nodes, False, kink), chain_of(context, nodes, True)
    backward = plain_backward if kink is NO_KINK else chain_of(context, nodes, True, kink)
    width, each_way = settings.branches_max * effort, settings.choices_weighed * min(effort, 2)
    branches, choices = blank_branches(size, width), np.empty((2 * each_way + 1, size), np.int64)
    ahead, _, bounded = add_best_choices(
        forward, False, constants, context.settings_record, branches, choices[:each_way], 0
    )
    both, best_behind, bounded_behind = add_best_choices(
        backward, True, constants, context.settings_record, branches, choices[:-1], ahead
    )
    if ahead == 0 or best_behind < 0:
        return None
    weighed = choices[:ahead]
    if settings.weigh_explanations:
        weighed = choices[: add_nearest_choices(forward, constants, context.settings_record, choices, both)]
    explanations, cost = _explain(context, plain_backward, weighed)
    has_kink, shares = explanations["node"] >= 0, explanations["share"]
    is_kinked = shares @ has_kink > _KINK_SHARE
    best = int(np.argmin(np.where(has_kink == is_kinked, explanations["cost"], math.inf)))
    *_, angle_variance, loss, loss_variance, assignment, node = explanations[best].item()
    new_kink = Kink(node, angle_variance, loss, loss_variance) if is_kinked else NO_KINK
    chosen = run_pass(
        context, forward if new_kink == kink else chain_of(context, nodes, False, new_kink), choices[assignment]
    )
    used = np.zeros(len(context.rows), bool)
    used[nodes.rows["row"][chosen.choices != UNUSED]] = True
    return TrackFit(
        nodes=nodes,
        choices=weighed,
        backward_choices=chosen.choices if settings.weigh_explanations else choices[best_behind],
        explanations=explanations,
        best=best,
        cost=cost,
        kink=new_kink,
        forward=chosen,
        trajectory=context.trajectory(nodes.rows["z"], chosen.states),
        used=used,
        bounded=bounded or bounded_behind,
        rounds=rounds,
    )


def is_sound(fit: TrackFit) -> bool:
    return math.isfinite(fit.cost + fit.trajectory.states.sum()) and bool(fit.used.any())


def unexplained_nodes(context: Context, fit: TrackFit) -> Mask:
    """Straws that the track surely crosses, and that are silent or hold a hit that it does not use."""
    nodes, is_inside = fit.nodes.rows, np.abs(fit.forward.fit.distance) < context.geometry.straw.radius - GRAZE
    return is_inside & (fit.forward.choices == UNUSED) & ((nodes["silent"] != 0) | (nodes["row"] >= 0))


def _is_doubtful(context: Context, fit: TrackFit) -> bool:
    hits = np.count_nonzero(fit.used)
    return bool(
        hits < context.settings.doubtful_hits
        or fit.kink is not NO_KINK
        or fit.forward.chi2 > _DOUBTFUL_CHI2 * hits
        or np.count_nonzero(unexplained_nodes(context, fit)) > _DOUBTFUL_SHARE * hits
    )


def _has_settled(fit: TrackFit, guide: Kink) -> bool:
    """Whether the fit stayed near the path that its nodes were laid on, and found no new kink."""
    moved = np.abs(fit.forward.fit.distance - fit.forward.chain.distance).max()
    return moved < _SETTLED and (fit.kink is NO_KINK or guide is not NO_KINK)


def fit_track(context: Context, trajectory: Trajectory, offer: Offer) -> TrackFit | None:
    """None if no choice of sides survives."""
    result, kink, effort = None, NO_KINK, 1
    for rounds in range(1, context.settings.refits + 2):
        nodes = nodes_on_trajectory(context, trajectory, offer)
        if len(nodes.rows) == 0:
            break
        if result is not None and result.kink is not NO_KINK:
            z = result.nodes.rows["z"][result.kink.node]
            kink = result.kink._replace(node=int(np.argmin(np.abs(nodes.rows["z"] - z))))
        latest = _fit_once(context, nodes, kink, effort, rounds)
        if latest is None or not is_sound(latest):
            return result or latest
        needed = context.settings.doubtful_effort if _is_doubtful(context, latest) else 1
        if effort >= needed and _has_settled(latest, kink):
            return latest
        result, trajectory, kink, effort = latest, latest.trajectory, NO_KINK, max(effort, needed)
        offer = offer._replace(offered=latest.used)
    return result
