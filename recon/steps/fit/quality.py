"""The evidence for a fitted track, and the cuts that it must pass.

What the calorimeter and the target say ranks and cuts tracks, and never moves a fit. Each of their terms is a logarithm
of a likelihood, less its mean for true tracks. So a typical track keeps its evidence.
"""

import math
from functools import lru_cache

import numpy as np

from recon.detector.geometry import Calorimeter, Geometry
from recon.kernels.finding.helices import Parameters
from recon.records.hypothesis import Hypothesis
from recon.records.status import Status
from recon.records.track import Track
from recon.steps.context import Context
from recon.steps.fit.track_fit import TrackFit
from recon.steps.step import Cut

_EVIDENCE = "evidence (ln of the likelihood over background's)"

# No term takes more than this: a shower can leak, and a track can scatter or radiate outside the tracker.
MOST_TAKEN = 6.0
# A helix misses its calorimeter hit by about so many times that hit's error, with long tails.
_MISS = 2.5
# Of the tracks from a disk, the spread in their closest approach to the axis over the disk's radius.
_APPROACH = 0.42


@lru_cache(maxsize=8)
def _approach_sigma(geometry: Geometry) -> float:
    """The flux between an orbit and the axis is kept, so distances grow as 1 / √B on the way to the tracker."""
    if (target := geometry.target) is None:
        return 0.0
    spread = np.sqrt(np.abs(geometry.field_map.on_axis(np.array(target.z)) / geometry.field))
    return max(_APPROACH * float(np.max(np.array(target.outer_radius) * spread, initial=0)), 20.0)


def gaussian_term(value: float, sigma: float) -> float:
    return 0.5 - min(0.5 * (value / sigma) ** 2, MOST_TAKEN) if sigma > 0 and math.isfinite(value) else 0.0


def cluster_energy(calorimeter: Calorimeter, hypothesis: Hypothesis, p: float) -> tuple[float, float]:
    """What a particle that stops there leaves, and its spread."""
    expected = calorimeter.response * hypothesis.kinetic_energy(p)
    return expected, math.hypot(calorimeter.energy_sigma, calorimeter.relative_energy_sigma * expected)


def outside_evidence(context: Context, track: Track, helix: Parameters) -> float:
    (x0, y0, a, b, k), calorimeter, cluster = helix, context.geometry.calorimeter, track.cluster
    total = gaussian_term(math.hypot(x0, y0) - math.hypot(a, b), _approach_sigma(context.geometry))
    if cluster is None or calorimeter is None:
        return total
    expected, sigma = cluster_energy(calorimeter, track.hypothesis, track.p)
    total += gaussian_term(cluster.energy - expected, sigma)
    # With times, the fit has matched the cluster itself.
    if not context.is_timed and calorimeter.position_sigma > 0:
        x, y, z = context.calorimeter
        miss = abs(complex(x0 - x, y0 - y) + complex(a, b) * complex(math.cos(k * z), math.sin(k * z)))
        total += 1 - min(2 * math.log1p((miss / (_MISS * calorimeter.position_sigma)) ** 2), MOST_TAKEN)
    return total


def evidence(context: Context, fit: TrackFit, track: Track, helix: Parameters) -> float:
    """ln of the likelihood of this track over that of background alone: equation 19 of docs/fitting.md."""
    uncounted = 0 if context.settings.use_straw_edges else fit.tally.silent
    outside = outside_evidence(context, track, helix) if context.settings.outside_evidence else 0.0
    return outside + fit.evidence + uncounted * math.log(1 - context.settings.straw_efficiency)


def quality_cuts(context: Context, track: Track, fit: TrackFit, log_odds: float) -> tuple[Cut, ...]:
    at_least, at_most, momentum = context.at_least, context.at_most, fit.momentum
    unexplained = fit.tally.unexplained / (fit.tally.hits + fit.tally.unexplained)
    least_evidence = {_EVIDENCE: "evidence_min"}
    least_evidence |= {"evidence, in a pulse": "pulse_evidence_min"} if context.is_timed else {}
    difference = abs(track.p_forward - track.p_backward)
    return (
        (at_least("hits on the track", len(track.hits), "track_hits_min"), Status.TOO_FEW_ON_TRACK),
        (at_most("χ²", track.chi2, "chi2_max"), Status.CHI2),
        (at_most("χ²/ndf", track.chi2 / max(track.ndf, 1), "chi2_per_ndf_max"), Status.CHI2),
        (
            at_most("share of crossed straws without a track hit", unexplained, "unexplained_max"),
            Status.UNEXPLAINED_STRAWS,
        ),
        *((at_least(name, log_odds, setting), Status.WEAK_EVIDENCE) for name, setting in least_evidence.items()),
        (at_most("|forward − backward|", difference, "forward_backward_max", "MeV/c"), Status.FORWARD_BACKWARD),
        (at_most("momentum error", track.p_err, "p_err_max", "MeV/c"), Status.MOMENTUM_ERROR),
        (
            at_most("spread of the momentum's core", momentum.core_spread, "core_spread_max", "MeV/c"),
            Status.MOMENTUM_ERROR,
        ),
        (at_most("risk of too high a momentum", momentum.high_tail_risk, "high_tail_risk_max"), Status.HIGH_TAIL_RISK),
    )
