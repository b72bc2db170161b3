"""The Kalman step in words: a reason for each hit, and notes on the fit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from recon.kernels.fitting.choices import GRAZE
from recon.records.helix import Trajectory
from recon.records.hypothesis import Hypothesis
from recon.records.reasons import Reason
from recon.records.track import Track
from recon.steps.context import Context
from recon.steps.fit.fitter import Fitter
from recon.steps.fit.timing import HOW_RADIUS_CAME, OUT_OF_TIME, drift_times
from recon.steps.fit.track_fit import TrackFit, is_hopeless
from recon.steps.fit.track_record import residuals
from recon.steps.step import because

_SIDES = {-1: "on the down side", 0: "at the wire", 1: "on the up side"}
_LATE = ". The fit takes it as late: the first ionisation lay some way along the track"
# Above this cost, a hit's position along its wire speaks against it.
_ELSEWHERE = 2.0


def reasons_for(fitter: Fitter, fit: TrackFit, track: Track) -> Iterator[Reason]:
    context, run, nodes = fitter.context, fit.forward, fit.nodes
    node, has_hit = np.full(len(context.rows), -1), np.flatnonzero(nodes["row"] >= 0)
    node[nodes["row"][has_hit]] = has_hit
    distance, residual, pull = (values[node] for values in residuals(fitter, fit, run))
    shared: dict[str, Any] = {"curve": track.trajectory, "radius": context.rows["radius"]}
    origin = ""
    if fitter.is_timed:
        shared, origin = shared | drift_times(fitter, track.trajectory, fit.t0, nodes).numbers(), HOW_RADIUS_CAME
    is_late = run.fit["is_late"][node] != 0
    for choice, side in _SIDES.items():
        wording, where = side + ", with residual {residual:+.2f} mm and pull {value:+.1f}" + origin, fit.used
        where = where & (run.choices[node] == choice)
        if is_late.any():
            yield because(where & is_late, wording + _LATE, residual=residual, value=pull, **shared)
        yield because(where, wording, residual=residual, value=pull, **shared)
    is_out_of_time = np.isnan(shared["radius"]) & fitter.is_timed
    yield because((node >= 0) & is_out_of_time, OUT_OF_TIME, **shared)
    wording = "its position along the wire is far from the track's, so background is the likelier cause"
    yield because((node >= 0) & (nodes["along_cost"][node] > _ELSEWHERE), wording, curve=track.trajectory)
    variance = (run.fit["distance_variance"] + nodes["variance"])[node]
    yield because(
        node >= 0,
        "drift radius {radius:.2f} mm, but the track passes {distance:.2f} mm from the wire: "
        "at {value:.1f} σ, background is the likelier cause" + origin,
        distance=np.abs(distance),
        value=np.abs(np.abs(distance) - shared["radius"]) / np.sqrt(variance),
        setting="background_occupancy",
        **shared,
    )
    yield because(is_out_of_time, OUT_OF_TIME, **shared)
    yield from _without_node(context, track.trajectory)


def _without_node(context: Context, trajectory: Trajectory) -> Iterator[Reason]:
    rows, road, every = context.rows, context.settings.pickup_road, np.ones(len(context.rows), bool)
    if not context.settings.pick_up_hits:
        yield because(every, "not offered to the Kalman filter", setting="pick_up_hits")
        return
    angle = np.arctan2(rows["sin"], rows["cos"])
    u, w = trajectory.project(rows["z"], angle)
    gap = np.abs(u - rows["u"]) * np.cos(trajectory.inclination(rows["z"], angle)) - context.geometry.straw.radius
    elsewhere = (np.abs(w) > rows["half_length"] + road) | (np.abs(w - rows["along"]) > context.settings.along_road)
    yield because(elsewhere, "the track passes this chamber away from the hit's stretch of wire", curve=trajectory)
    wording = "its straw is {gap:.1f} mm from the track (road {limit:g} mm)"
    numbers = {"gap": np.maximum(gap, 0), "value": gap, "limit": road, "setting": "pickup_road", "curve": trajectory}
    yield because(gap < road, wording + ", but was not picked up along the fit before the last", **numbers)
    yield because(every, wording, **numbers)


def notes_on(fitter: Fitter, fit: TrackFit, track: Track) -> tuple[str, ...]:
    notes, settings, nodes = [], fitter.context.settings, fit.nodes
    if settings.pick_up_hits:
        notes.append(f"{np.count_nonzero(nodes['row'] >= 0)} hits along the track were offered to the fit.")
    if fit.rounds > 1:
        notes.append(f"The track was fitted {fit.rounds} times, each time on the path of the last.")
    if settings.refits and is_hopeless(fitter, fit.evidence, is_first=fit.rounds == 1):
        notes.append("It is too far below evidence_min to be worth another fit.")
    if track.likelihoods or track.hypothesis != Hypothesis():
        notes.append(f"Fitted as {track.hypothesis.label}: {track.decision}.")
    if fitter.is_timed:
        clock, t0 = fit.read_at, f"t₀ = {fit.t0:.2f} ± {math.sqrt(max(fit.t0_variance, 0)):.2f} ns"
        if clock.cluster is None:
            notes.append(f"{t0}, from the straws alone: no cluster lies on the track in both place and time.")
        else:
            notes.append(
                f"{t0}, with the cluster at {clock.cluster.time:.1f} ns, which alone gives {clock.from_cluster:.2f}."
            )
    if settings.use_straw_edges:
        near = np.abs(np.abs(fit.forward.fit["distance"]) - fitter.context.geometry.straw.radius) < GRAZE
        notes.append(
            f"It passes near the edge of {np.count_nonzero(near)} straws, which the momentum takes into account."
        )
    if settings.weigh_explanations:
        kinked = fit.explanations["share"] @ fit.explanations["is_hard"]
        estimate = "peak" if settings.peak_width else "median"
        notes.append(
            f"p is the {estimate} over {len(fit.choices.rows)} choices of sides; "
            f"{kinked:.0%} of the weight has a hard kink."
        )
    for z in track.kinks:
        what = "a large energy loss" if fit.kink.loss else "a hard scatter"
        notes.append(f"The track most likely has {what} near z = {z:.0f} mm.")
    return tuple(notes)
