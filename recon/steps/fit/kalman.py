"""The last stage: the Kalman track, its quality cuts, and its record."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_fit import fit_helix
from recon.kernels.fitting.ambiguity import UNUSED
from recon.kernels.fitting.chain import NO_KINK
from recon.kernels.fitting.posterior import summarise
from recon.kernels.fitting.propagation import momentum
from recon.kernels.fitting.straws import GRAZE, Offer
from recon.records.helix import Trajectory
from recon.records.reasons import Check, Reason
from recon.records.status import Status
from recon.records.track import Assignment, Explanations, FilterPass, States, Track
from recon.steps.context import Context
from recon.steps.fit.nodes import chain_of
from recon.steps.fit.track_fit import Pass, TrackFit, fit_track, is_sound, run_pass, unexplained_nodes
from recon.steps.step import Attempt, Outcome, because

_PARAMETERS = 5


def _filter_record(context: Context, run: Pass, backward: bool) -> FilterPass:
    chain, fit = run.chain, run.fit
    used = np.flatnonzero(run.choices != UNUSED)
    steps = len(run.choices) - 1 - used if backward else used
    predicted, filtered, smoothed = (
        States((chain.reference + estimates.mean)[steps], estimates.covariance[steps])
        for estimates in (fit.predicted, fit.filtered, fit.smoothed)
    )
    residual = (fit.measured - fit.distance)[steps]
    return FilterPass(
        hits=context.index[chain.nodes["row"][steps]],
        z=chain.nodes["z"][steps],
        sides=run.choices[used],
        predicted=predicted,
        filtered=filtered,
        smoothed=smoothed,
        chi2_increment=fit.chi2[steps],
        residual=residual,
        pull=residual / np.sqrt(np.maximum((fit.variance - fit.distance_variance)[steps], 1e-12)),
        chi2=run.chi2,
        p=momentum(run.states[-1 if backward else 0].tolist()),
    )


def _assignments(context: Context, fit: TrackFit) -> tuple[Assignment, ...]:
    owner, is_hit = fit.explanations["assignment"], fit.nodes.rows["row"] >= 0
    shares = np.bincount(owner, fit.explanations["share"], len(fit.choices))
    chi2 = [run_pass(context, fit.forward.chain, choices).chi2 for choices in fit.choices]
    is_chosen = (fit.choices == fit.forward.choices).all(axis=1)
    return tuple(
        Assignment(np.where(choices == UNUSED, 0, choices), choices != UNUSED, chi2[n], float(shares[n]))
        for n in np.lexsort((-shares, ~is_chosen))
        for choices in [fit.choices[n, is_hit]]
    )


def _addresses(context: Context, nodes: Records) -> Ints:
    chambers = context.detector.chambers.take(nodes["chamber"])
    return np.stack([chambers["module"], chambers["view"], nodes["straw"]], axis=1)


def _far_reasons(context: Context, trajectory: Trajectory) -> Iterator[Reason]:
    """For the hits that got no node."""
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


def single_helix_momentum(context: Context, fit: TrackFit, helix: Parameters) -> float:
    """From one helix through the chosen drift points, with no scattering."""
    used = fit.forward.choices != UNUSED
    rows, states = context.rows.take(fit.nodes.rows["row"][used]), fit.trajectory.states[used]
    slope = states[:, 2] * rows["cos"] + states[:, 3] * rows["sin"]
    rows["u"] += fit.forward.choices[used] * rows["radius"] * np.sqrt(1 + slope**2)
    reach = 4 * context.settings.fit_reach
    return context.helix(fit_helix(helix, rows, np.ones(len(rows)), (reach, reach), context.settings_record)).p


def _reasons(context: Context, fit: TrackFit) -> Iterator[Reason]:
    run, trajectory, radius = fit.forward, fit.trajectory, context.rows["radius"]
    node = np.full(len(radius), -1)
    has_hit = np.flatnonzero(fit.nodes.rows["row"] >= 0)
    node[fit.nodes.rows["row"][has_hit]] = has_hit
    distance, variance = run.fit.distance[node], run.fit.distance_variance[node]
    residual = run.fit.measured[node] - distance
    pull = residual / np.sqrt(np.maximum(run.fit.variance[node] - variance, 1e-12))
    for choice, side in ((-1, "on the down side"), (0, "at the wire"), (1, "on the up side")):
        wording = side + ", with residual {residual:+.2f} mm and pull {value:+.1f}"
        yield because(
            fit.used & (run.choices[node] == choice), wording, residual=residual, value=pull, curve=trajectory
        )
    yield because(
        node >= 0,
        "drift radius {radius:.2f} mm, but the track passes {distance:.2f} mm from the wire: "
        "at {value:.1f} σ, background is the likelier cause",
        radius=radius,
        distance=np.abs(distance),
        value=np.abs(np.abs(distance) - radius) / np.sqrt(variance + context.geometry.straw.drift_sigma**2),
        setting="background_occupancy",
        curve=trajectory,
    )
    yield from _far_reasons(context, trajectory)


def _notes(context: Context, fit: TrackFit) -> tuple[str, ...]:
    notes, settings, nodes = [], context.settings, fit.nodes.rows
    if settings.pick_up_hits:
        notes.append(f"{np.count_nonzero(nodes['row'] >= 0)} hits along the track were offered to the fit.")
    if fit.rounds > 1:
        notes.append(f"The track was fitted {fit.rounds} times, each time on the path of the last.")
    if settings.use_straw_edges:
        near = np.abs(np.abs(fit.forward.fit.distance) - context.geometry.straw.radius) < GRAZE
        notes.append(
            f"It passes near the edge of {np.count_nonzero(near)} straws, which the momentum takes into account."
        )
    if settings.weigh_explanations:
        kinked = fit.explanations["share"] @ (fit.explanations["node"] >= 0)
        notes.append(
            f"p is the median over {len(fit.choices)} choices of sides; {kinked:.0%} of their weight has a kink."
        )
    if fit.kink is not NO_KINK:
        what = "a large energy loss" if fit.kink.loss else "a hard scatter"
        notes.append(f"The fit allows for {what} near z = {fit.trajectory.z[fit.kink.node]:.0f} mm.")
    if fit.bounded:
        notes.append("The choices of sides reached their bound, so only the best were followed.")
    return tuple(notes)


def _evidence(context: Context, fit: TrackFit, silent: int) -> float:
    """ln of the likelihood of this track over that of background alone."""
    nodes = fit.nodes.rows
    as_background = np.log(nodes["occupancy"][nodes["row"] >= 0] / context.geometry.straw.radius).sum()
    uncounted = 0 if context.settings.use_straw_edges else silent
    return float(-0.5 * fit.cost - as_background + uncounted * math.log(1 - context.settings.straw_efficiency))


def no_track(context: Context, usable: Mask, diverged: bool) -> Outcome:
    if diverged:
        cut = Check("finite fits", 0, "≥", 1), Status.FIT_DIVERGED
    else:
        quantity = f"choices of sides with χ² below {context.settings.start_chi2_max:g} on the first or last hits"
        cut = Check(quantity, 0, "≥", 1, "", "start_chi2_max"), Status.NO_SIDE_ASSIGNMENT
    return Outcome(kept=usable, reasons=lambda: [because(usable, "the fit gave no track")], cuts=(cut,))


def _momentum_estimate(context: Context, fit: TrackFit) -> tuple[float, float, float, float]:
    explanations = fit.explanations
    if not context.settings.weigh_explanations:
        explanations = explanations.take([fit.best])
        explanations["share"] = 1
    return summarise(explanations, fit.explanations[fit.best], context.settings.high_tail)


def judge_track(context: Context, fit: TrackFit) -> tuple[Outcome, Track, float]:
    """Returns the track's evidence too, by which rival tracks are ranked."""
    forward = fit.forward
    backward = run_pass(context, chain_of(context, fit.nodes, True, fit.kink), fit.backward_choices, backward=True)
    entering = fit.trajectory.states[0]
    p_forward, p_backward = momentum(entering.tolist()), momentum(backward.states[-1].tolist())
    p, p_err, spread, risk = _momentum_estimate(context, fit)
    used, unexplained = forward.choices != UNUSED, unexplained_nodes(context, fit)
    is_silent = unexplained & (fit.nodes.rows["silent"] != 0)
    count = int(np.count_nonzero(used))
    track = Track(
        p=p,
        p_err=p_err,
        p_forward=p_forward,
        p_backward=p_backward,
        pitch=math.atan(math.hypot(entering[2], entering[3])),
        chi2=forward.chi2,
        ndf=count - _PARAMETERS,
        hits=context.index[fit.nodes.rows["row"][used]],
        sides=forward.choices[used],
        trajectory=fit.trajectory,
        cluster=context.cluster,
    )
    if context.recording:
        rows = fit.nodes.rows["row"]
        track = replace(
            track,
            forward=_filter_record(context, forward, False),
            backward=_filter_record(context, backward, True),
            considered=context.index[rows[rows >= 0]],
            assignments=_assignments(context, fit),
            kinks=() if fit.kink is NO_KINK else (float(fit.trajectory.z[fit.kink.node]),),
            silent_straws=_addresses(context, fit.nodes.rows[is_silent]),
            explanations=Explanations(
                fit.explanations["p"].copy(),
                np.sqrt(fit.explanations["variance"]),
                fit.explanations["share"].copy(),
                fit.explanations["node"] >= 0,
            ),
        )
    difference = abs(p_forward - p_backward)
    evidence = _evidence(context, fit, int(np.count_nonzero(is_silent)))
    share = np.count_nonzero(unexplained) / (count + np.count_nonzero(unexplained))
    cuts = (
        (context.at_least("hits on the track", count, "track_hits_min"), Status.TOO_FEW_ON_TRACK),
        (context.at_most("χ²", track.chi2, "chi2_max"), Status.CHI2),
        (context.at_most("χ²/ndf", track.chi2 / max(track.ndf, 1), "chi2_per_ndf_max"), Status.CHI2),
        (
            context.at_most("share of crossed straws without a track hit", share, "unexplained_max"),
            Status.UNEXPLAINED_STRAWS,
        ),
        (
            context.at_least("evidence (ln of the likelihood over background's)", evidence, "evidence_min"),
            Status.WEAK_EVIDENCE,
        ),
        (context.at_most("|forward − backward|", difference, "forward_backward_max", "MeV/c"), Status.FORWARD_BACKWARD),
        (context.at_most("momentum error", p_err, "p_err_max", "MeV/c"), Status.MOMENTUM_ERROR),
        (context.at_most("spread of the momentum's core", spread, "core_spread_max", "MeV/c"), Status.MOMENTUM_ERROR),
        (context.at_most("risk of too high a momentum", risk, "high_tail_risk_max"), Status.HIGH_TAIL_RISK),
    )
    outcome = Outcome(
        kept=fit.used,
        reasons=lambda: _reasons(context, fit),
        reconsiders=context.settings.pick_up_hits,
        cuts=cuts,
        notes=_notes(context, fit) if context.recording else (),
        curve=fit.trajectory,
    )
    return outcome, track, evidence


def fit_kalman(attempt: Attempt) -> Outcome:
    context, settings = attempt.context, attempt.context.settings
    assert attempt.helix is not None and attempt.trajectory is not None, "the annealing comes first"
    offered = (
        attempt.near_helix & attempt.admitted if settings.pick_up_hits and settings.drop_outliers else attempt.kept
    )
    offer = Offer(offered, attempt.admitted & settings.pick_up_hits, ~attempt.trusted)
    fit = fit_track(context, attempt.trajectory, offer)
    if fit is None or not is_sound(fit):
        return no_track(context, attempt.kept, diverged=fit is not None)
    outcome, attempt.track, attempt.evidence = judge_track(context, fit)
    attempt.single_helix_p = single_helix_momentum(context, fit, attempt.helix)
    return outcome
