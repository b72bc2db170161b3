"""The last step, in the paper's order: choose the sides, filter and smooth in both directions, and cut."""

import math

import numpy as np

from recon.base.arrays import Records
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_fit import fit_helix
from recon.kernels.fitting.choices import UNUSED, read_off
from recon.kernels.fitting.drift import radii_after
from recon.kernels.fitting.propagation import momentum
from recon.kernels.fitting.straws import Offer
from recon.kernels.work_space import blank, filled
from recon.records.reasons import Bound, Check
from recon.records.status import Status
from recon.records.track import Residuals, Track
from recon.steps.context import Context
from recon.steps.fit.fitter import Fitter, assumed_for
from recon.steps.fit.identity import Identity, identify
from recon.steps.fit.quality import evidence, quality_cuts
from recon.steps.fit.timing import drift_times
from recon.steps.fit.track_fit import extend_track, fit_track
from recon.steps.fit.track_record import with_details
from recon.steps.fit.wording import notes_on, reasons_for
from recon.steps.step import NO_CLOCK, Attempt, Outcome, because

_PARAMETERS = 5
# Where no search has measured it, background is this many times as dense at a hit that Compton rejection dropped.
_DROPPED_DENSITY = 8.0
_NO_RADII = np.zeros(0)


def fit_kalman(attempt: Attempt) -> Outcome:
    context, settings, start, clock = attempt.context, attempt.context.settings, attempt.trajectory, attempt.clock
    assert attempt.helix is not None and start is not None, "the annealing comes first"
    fitter = Fitter(context, (clock and clock.hypothesis) or assumed_for(context, attempt.helix))
    starts_wide = settings.pick_up_hits and fitter.model["offers_all_near_helix"][0]
    offered = attempt.near_helix & attempt.admitted if starts_wide else attempt.kept
    density = np.where(attempt.trusted, 1.0, _DROPPED_DENSITY) if attempt.density is None else attempt.density
    offer = Offer(offered, attempt.admitted if settings.pick_up_hits else np.zeros(len(offered), bool), density)
    fit = fit_track(fitter, start, clock or NO_CLOCK, offer)
    if fit is None or not fit.is_sound:
        return _no_track(attempt, has_diverged=fit is not None)
    identity = identify(fitter, extend_track(fitter, fit, offer), offer)
    if identity is None:
        return _no_track(attempt, has_diverged=False)
    fitter, fit = identity.fitter, identity.fit
    track, drift_points = track_of(identity)
    attempt.track, attempt.evidence = track, evidence(context, fit, track, attempt.helix)
    attempt.single_helix_p = _single_helix_momentum(context, drift_points, attempt.helix)
    return Outcome(
        kept=fit.used,
        reasons=lambda: reasons_for(fitter, fit, track),
        reconsiders=settings.pick_up_hits,
        cuts=quality_cuts(context, track, fit, attempt.evidence),
        notes=notes_on(fitter, fit, track) if context.recording else (),
        bounds=(Bound("branches_max", fit.choices.bound, "choices of sides at once"),) if fit.choices.bound else (),
        curve=track.trajectory,
        radii=(lambda: drift_times(fitter, track.trajectory, fit.t0, fit.nodes).radius) if fitter.is_timed else None,
    )


def track_of(identity: Identity) -> tuple[Track, Records]:
    """Runs the backward filter beside the forward one. With the track come its rows, moved to their drift points."""
    fitter, fit, decision, likelihoods = identity
    context, forward, nodes, is_timed = fitter.context, fit.forward, fit.nodes, fitter.is_timed
    sides = forward.choices if context.settings.weigh_explanations else fit.choices.backward
    backward, hypothesis = fitter.run_pass(fit.chains.chain(True, fit.kink), sides, backward=True), fitter.hypothesis
    first, used, count = 0 if hypothesis.downstream else -1, forward.choices != UNUSED, fit.tally.hits
    entering = forward.states[first].tolist()
    trajectory = fitter.trajectory(nodes["z"], forward.states, to_target=True, t0=fit.t0)
    position, direction = trajectory.flight_at(trajectory.clock[0])
    drift = nodes["time"][used] - fit.t0 if is_timed else filled(count, math.nan)
    radii = radii_after(fitter.model["drift"][0], drift) if is_timed else _NO_RADII
    rows, columns = blank(context.rows.dtype, count), np.empty((4, count))
    read_off(
        forward.chain,
        forward.choices,
        forward.fit,
        forward.states,
        forward.t0_shift,
        radii,
        context.rows,
        rows,
        columns,
    )
    track = Track(
        p=fit.momentum.p,
        p_err=fit.momentum.error,
        p_forward=momentum(entering),
        p_backward=momentum(backward.states[-1 - first].tolist()),
        pitch=math.atan(math.hypot(entering[2], entering[3])),
        chi2=forward.chi2,
        ndf=count - _PARAMETERS,  # t₀ takes one, and its prior gives one
        hits=context.index[nodes["row"][used]],
        sides=forward.choices[used],
        trajectory=trajectory,
        t0=fit.t0 if is_timed else math.nan,
        t0_err=math.sqrt(max(fit.t0_variance, 0)) if is_timed else math.nan,
        radii=radii if is_timed else None,
        cluster=fit.read_at.cluster if is_timed or not hypothesis.downstream else context.cluster,
        particle=abs(hypothesis.pdg),
        downstream=hypothesis.downstream,
        decision=decision,
        position=position,
        direction=direction,
        likelihoods=likelihoods,
        residuals=Residuals(columns[0], columns[1], columns[2], drift, columns[3]),
    )
    return with_details(fitter, track, fit, backward) if context.recording else track, rows


def _single_helix_momentum(context: Context, drift_points: Records, helix: Parameters) -> float:
    """From one helix through them, with no scattering."""
    reach, worth = 4 * context.settings.fit_reach, filled(len(drift_points), 1.0)
    return context.helix(fit_helix(helix, drift_points, worth, (reach, reach), context.settings_table)).p


def _no_track(attempt: Attempt, has_diverged: bool) -> Outcome:
    if has_diverged:
        cut = Check("finite fits", 0, "≥", 1), Status.FIT_DIVERGED
    else:
        limit = attempt.context.settings.start_chi2_max
        quantity = f"choices of sides with χ² below {limit:g} on the first or last hits"
        cut = Check(quantity, 0, "≥", 1, "", "start_chi2_max"), Status.NO_SIDE_ASSIGNMENT
    usable = attempt.kept
    return Outcome(kept=usable, reasons=lambda: [because(usable, "the fit gave no track")], cuts=(cut,))
