"""The cuts that a fitted track must pass."""

import math

from recon.kernels.finding.helices import Parameters
from recon.records.status import Status
from recon.records.track import Track
from recon.steps.context import Context
from recon.steps.fit.outside import outside_evidence
from recon.steps.fit.track_fit import TrackFit
from recon.steps.step import Cut


def evidence(context: Context, fit: TrackFit, track: Track, helix: Parameters) -> float:
    """ln of the likelihood of this track over that of background alone: equation 19 of docs/fitting.md."""
    uncounted = 0 if context.settings.use_straw_edges else fit.tally.silent
    outside = outside_evidence(context, track, helix) if context.settings.outside_evidence else 0.0
    return outside + fit.evidence + uncounted * math.log(1 - context.settings.straw_efficiency)


def quality_cuts(context: Context, track: Track, fit: TrackFit, log_odds: float) -> tuple[Cut, ...]:
    at_least, at_most, momentum = context.at_least, context.at_most, fit.momentum
    unexplained = fit.tally.unexplained / (fit.tally.hits + fit.tally.unexplained)
    difference = abs(track.p_forward - track.p_backward)
    return (
        (at_least("hits on the track", len(track.hits), "track_hits_min"), Status.TOO_FEW_ON_TRACK),
        (at_most("χ²", track.chi2, "chi2_max"), Status.CHI2),
        (at_most("χ²/ndf", track.chi2 / max(track.ndf, 1), "chi2_per_ndf_max"), Status.CHI2),
        (
            at_most("share of crossed straws without a track hit", unexplained, "unexplained_max"),
            Status.UNEXPLAINED_STRAWS,
        ),
        (at_least("evidence (ln of the likelihood over background's)", log_odds, "evidence_min"), Status.WEAK_EVIDENCE),
        (at_most("|forward − backward|", difference, "forward_backward_max", "MeV/c"), Status.FORWARD_BACKWARD),
        (at_most("momentum error", track.p_err, "p_err_max", "MeV/c"), Status.MOMENTUM_ERROR),
        (
            at_most("spread of the momentum's core", momentum.core_spread, "core_spread_max", "MeV/c"),
            Status.MOMENTUM_ERROR,
        ),
        (at_most("risk of too high a momentum", momentum.high_tail_risk, "high_tail_risk_max"), Status.HIGH_TAIL_RISK),
    )
