"""The last step, in the paper's order: choose the sides, filter and smooth in both directions, and cut."""

import math

import numpy as np

from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_fit import fit_helix
from recon.kernels.fitting.choices import UNUSED, move_to_drift_points
from recon.kernels.fitting.drift import radii_after
from recon.kernels.fitting.propagation import momentum
from recon.kernels.fitting.straws import Offer
from recon.kernels.work_space import blank
from recon.records.reasons import Bound, Check
from recon.records.status import Status
from recon.records.track import Track
from recon.steps.context import Context
from recon.steps.fit.fitter import Fitter
from recon.steps.fit.quality import evidence, quality_cuts
from recon.steps.fit.timing import NO_CLOCK, drift_times
from recon.steps.fit.track_fit import TrackFit, extend_track, fit_track
from recon.steps.fit.track_record import with_details
from recon.steps.fit.wording import notes_on, reasons_for
from recon.steps.step import Attempt, Outcome, because

_PARAMETERS = 5
_NO_RADII = np.zeros(0)


def fit_kalman(attempt: Attempt) -> Outcome:
    context, settings, fitter, start = (
        attempt.context,
        attempt.context.settings,
        Fitter(attempt.context),
        attempt.trajectory,
    )
    assert attempt.helix is not None and start is not None, "the annealing comes first"
    starts_wide = settings.pick_up_hits and fitter.model["offers_all_near_helix"][0]
    offered = attempt.near_helix & attempt.admitted if starts_wide else attempt.kept
    offer = Offer(offered, attempt.admitted & settings.pick_up_hits, ~attempt.trusted)
    fit = fit_track(fitter, start, attempt.clock or NO_CLOCK, offer)
    if fit is None or not fit.is_sound:
        return _no_track(attempt, has_diverged=fit is not None)
    fit = extend_track(fitter, fit, offer)
    attempt.track = track = track_of(fitter, fit)
    attempt.evidence = evidence(context, fit, track, attempt.helix)
    attempt.single_helix_p = _single_helix_momentum(context, fit, track, attempt.helix)
    return Outcome(
        kept=fit.used,
        reasons=lambda: reasons_for(fitter, fit, track),
        reconsiders=settings.pick_up_hits,
        cuts=quality_cuts(context, track, fit, attempt.evidence),
        notes=notes_on(fitter, fit) if context.recording else (),
        bounds=(Bound("branches_max", fit.choices.bound, "choices of sides at once"),) if fit.choices.bound else (),
        curve=track.trajectory,
        radii=(lambda: drift_times(fitter, track.trajectory, fit.t0, fit.nodes).radius) if fitter.is_timed else None,
    )


def track_of(fitter: Fitter, fit: TrackFit) -> Track:
    """Runs the backward filter beside the forward one."""
    context, forward, nodes, is_timed = fitter.context, fit.forward, fit.nodes, fitter.is_timed
    sides = forward.choices if context.settings.weigh_explanations else fit.choices.backward
    backward = fitter.run_pass(fit.backward_chain, sides, backward=True)
    entering, used = forward.states[0].tolist(), forward.choices != UNUSED
    trajectory = fitter.trajectory(nodes["z"], forward.states, to_target=True)
    heading = np.append(trajectory.slope(context.geometry.entrance_z), 1.0)
    track = Track(
        p=fit.momentum.p,
        p_err=fit.momentum.error,
        p_forward=momentum(entering),
        p_backward=momentum(backward.states[-1].tolist()),
        pitch=math.atan(math.hypot(entering[2], entering[3])),
        chi2=forward.chi2,
        ndf=fit.tally.hits - _PARAMETERS,  # t₀ takes one, and its prior gives one
        hits=context.index[nodes["row"][used]],
        sides=forward.choices[used],
        trajectory=trajectory,
        position=trajectory.position(context.geometry.entrance_z),
        direction=heading / np.linalg.norm(heading),
        t0=fit.t0 if is_timed else math.nan,
        t0_err=math.sqrt(max(fit.t0_variance, 0)) if is_timed else math.nan,
        radii=radii_after(fitter.model["drift"][0], nodes["time"][used] - fit.t0) if is_timed else None,
        cluster=fit.read_at.cluster if is_timed else context.cluster,
    )
    return with_details(fitter, track, fit, backward) if context.recording else track


def _single_helix_momentum(context: Context, fit: TrackFit, track: Track, helix: Parameters) -> float:
    """From one helix through the chosen drift points, with no scattering."""
    rows, radii = blank(context.rows.dtype, fit.tally.hits), _NO_RADII if track.radii is None else track.radii
    move_to_drift_points(fit.nodes, fit.forward.choices, fit.forward.states, radii, context.rows, rows)
    reach = 4 * context.settings.fit_reach
    return context.helix(fit_helix(helix, rows, np.ones(len(rows)), (reach, reach), context.settings_table)).p


def _no_track(attempt: Attempt, has_diverged: bool) -> Outcome:
    if has_diverged:
        cut = Check("finite fits", 0, "≥", 1), Status.FIT_DIVERGED
    else:
        limit = attempt.context.settings.start_chi2_max
        quantity = f"choices of sides with χ² below {limit:g} on the first or last hits"
        cut = Check(quantity, 0, "≥", 1, "", "start_chi2_max"), Status.NO_SIDE_ASSIGNMENT
    usable = attempt.kept
    return Outcome(kept=usable, reasons=lambda: [because(usable, "the fit gave no track")], cuts=(cut,))
