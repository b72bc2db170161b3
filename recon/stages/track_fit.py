"""Fits a track to offered hits: chooses their sides, picks up more along the result, and fits again."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recon._arrays import Floats, Ints, Mask, Record, Records
from recon.fitting.ambiguity import UNUSED, blank_branches, grow_branches, read_choices
from recon.fitting.chain import Chain
from recon.fitting.kalman import Fit, blank_fit
from recon.fitting.posterior import EXPLANATION, KINDS, explain_choices, fit_choices
from recon.fitting.straws import GRAZE
from recon.helix import Trajectory
from recon.stages.job import Job
from recon.stages.nodes import Nodes, lay_nodes, wire_distances

# From each direction, so many of the best choices of sides are weighed in full.
_CHOICES_WEIGHED = 12
# The track is drawn and searched with a kink if kinks hold this share of the probability.
_KINK_SHARE = 0.8
# Explanations with a smaller share than this change no figure.
_SHARE_MIN = 2e-5
# Background fires a straw this many times as often where Compton rejection dropped its hit.
_CROWDING = 8.0


class Kink(NamedTuple):
    chamber: int
    straw: int
    z: float
    angle_variance: float
    loss: float
    loss_variance: float


class Pass(NamedTuple):
    """A filter and its smoother, with one choice of sides."""

    chain: Chain
    choices: Ints  # by step
    fit: Fit
    chi2: float

    @property
    def states(self) -> Floats:
        return self.chain.reference + self.fit.smoothed.mean


@dataclass(frozen=True, kw_only=True)
class TrackFit:
    nodes: Nodes  # with the kink, if there is one
    choices: Ints  # (assignment, node)
    backward_choices: Ints  # by node: the best that the backward search found
    explanations: Records
    shares: Floats
    cost: float  # −2 ln of the likelihood of the offered hits
    kink: Kink | None
    forward: Pass  # with the chosen sides
    trajectory: Trajectory
    used: Mask  # by row
    offered: Mask
    bounded: bool
    rounds: int


def run_pass(job: Job, chain: Chain, choices: Ints) -> Pass:
    fit, choices = blank_fit(len(choices)), np.ascontiguousarray(choices)
    return Pass(chain, choices, fit, fit_choices(chain, choices[None], 0, job.detector.constants, fit)[0])


def _best_choices(job: Job, chain: Chain) -> tuple[Ints, bool]:
    """(branch, step), best first; and whether the bound dropped any."""
    branches = blank_branches(len(chain.nodes), job.settings.branches_max)
    alive, bounded = grow_branches(chain, job.detector.constants, job.cuts, branches)
    ends = np.argsort(branches.living["cost"][-1, :alive], kind="stable")[:_CHOICES_WEIGHED]
    choices = np.empty((len(ends), len(chain.nodes)), np.int64)
    read_choices(branches.living, ends, choices)
    return choices, bounded


def _with_kink(nodes: Nodes, kink: Kink | None) -> Nodes:
    if kink is None:
        return nodes
    rows = nodes.rows.copy()
    # The straw itself if it is still a node, else the nearest.
    n = np.argmin(np.abs(rows["z"] - kink.z) + 0.01 * np.abs(rows["straw"] - kink.straw))
    rows["kink_angle_variance"][n], rows["kink_loss"][n], rows["kink_loss_variance"][n] = kink[3:]
    return Nodes(rows, nodes.reference)


def _kink_of(explanation: Record, backward: Chain) -> Kink:
    node = backward.nodes[explanation["step"]]
    sizes = (float(explanation[name]) for name in ("angle_variance", "loss", "loss_variance"))
    return Kink(int(node["chamber"]), int(node["straw"]), float(node["z"]), *sizes)


def _explain(job: Job, backward: Chain, choices: Ints) -> tuple[Records, Floats, float]:
    """The explanations that matter, best first; their shares of the probability; and their joint cost."""
    count = len(backward.nodes)
    found = np.empty(len(choices) * (1 + count * KINDS), EXPLANATION)
    size = explain_choices(backward, choices[:, ::-1].copy(), job.detector.constants, job.cuts, blank_fit(count), found)
    cost = found["cost"][:size]
    lowest = cost.min()
    shares = np.exp(0.5 * (lowest - cost))
    total = shares.sum()
    matter = np.flatnonzero((shares > _SHARE_MIN * total) | (found["step"][:size] < 0))
    order = matter[np.argsort(cost[matter], kind="stable")]
    return found.take(order), shares[order] / shares[order].sum(), lowest - 2 * math.log(total)


def _lay_nodes(job: Job, trajectory: Trajectory, offered: Mask, distances: Floats, crowded: Mask) -> Nodes:
    """Nodes whose material follows the trajectory, which knows a hit's depth better than its radius does."""
    nodes = lay_nodes(job, trajectory, offered, with_material=True)
    rows, is_hit = nodes.rows, nodes.rows["row"] >= 0
    distance, straw = distances[rows["row"]], job.geometry.straw
    agrees = np.abs(distance - rows["radius"]) < 4 * straw.drift_sigma
    crosses = distance < straw.radius - GRAZE
    rows["depth"] = np.where(is_hit & (agrees | crosses), distance, rows["depth"])
    if job.settings.drop_outliers:
        rows["crossed"] = ~is_hit | agrees | crosses
    rows["occupancy"] = np.minimum(job.settings.background_occupancy * np.where(crowded[rows["row"]], _CROWDING, 1), 1)
    return nodes


def _fit_once(job: Job, nodes: Nodes, offered: Mask, kink: Kink | None, rounds: int) -> TrackFit | None:
    plain_backward = nodes.chain(job, backward=True)
    kinked = _with_kink(nodes, kink)
    forward = kinked.chain(job)
    ahead, bounded_ahead = _best_choices(job, forward)
    behind, bounded_behind = _best_choices(job, kinked.chain(job, backward=True) if kink else plain_backward)
    if len(ahead) == 0 or len(behind) == 0:
        return None
    behind, choices = behind[:, ::-1], ahead
    if job.settings.weigh_explanations:
        choices = np.array(list({row.tobytes(): row for row in (*ahead, *behind)}.values()))
    explanations, shares, cost = _explain(job, plain_backward, choices)
    if not math.isfinite(cost):
        return None
    has_kink = explanations["step"] >= 0
    is_kinked = shares[has_kink].sum() > _KINK_SHARE and math.isfinite(cost)
    best = explanations[np.argmax(has_kink == is_kinked)]
    new_kink = _kink_of(best, plain_backward) if is_kinked else None
    if new_kink != kink:
        kinked = _with_kink(nodes, new_kink)
        forward = kinked.chain(job)
    chosen = run_pass(job, forward, choices[best["assignment"]])
    used = np.zeros(len(offered), bool)
    used[nodes.rows["row"][chosen.choices != UNUSED]] = True
    return TrackFit(
        nodes=kinked,
        choices=choices,
        backward_choices=chosen.choices if job.settings.weigh_explanations else behind[0],
        explanations=explanations,
        shares=shares,
        cost=cost,
        kink=new_kink,
        forward=chosen,
        trajectory=job.trajectory(nodes.rows["z"], chosen.states),
        used=used,
        offered=offered,
        bounded=bounded_ahead or bounded_behind,
        rounds=rounds,
    )


def fit_track(
    job: Job, trajectory: Trajectory, usable: Mask, nearby: Mask, admitted: Mask, crowded: Mask
) -> TrackFit | None:
    """None if no choice of sides survives. With refits, the `nearby` hits and any along the track are offered too."""
    settings, reach = job.settings, job.geometry.straw.radius + job.settings.pickup_road
    result, kink = None, None
    offered = usable | nearby if settings.refits and settings.drop_outliers else usable
    for rounds in range(1, settings.refits + 2):
        distances = wire_distances(job, trajectory)
        if result is not None:
            offered = result.used
        if settings.refits and settings.drop_outliers:
            offered = offered | admitted & (distances < reach)
        elif result is not None:
            offered = offered | admitted & (np.abs(distances - job.rows["radius"]) < 3 * job.geometry.straw.drift_sigma)
        nodes = _lay_nodes(job, trajectory, offered, distances, crowded)
        latest = _fit_once(job, nodes, offered, kink, rounds)
        if latest is None or not np.isfinite(latest.trajectory.states).all() or not latest.used.any():
            return result or latest
        is_settled = result is not None and np.array_equal(latest.used, result.used)
        is_settled = is_settled and (latest.kink is None) == (kink is None)
        result, trajectory, kink = latest, latest.trajectory, latest.kink
        if is_settled:
            break
    return result
