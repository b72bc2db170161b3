"""What the calorimeter and the target say about a track. It ranks and cuts tracks, and never moves a fit.

Each term is a logarithm of a likelihood, less its mean for true tracks. So a typical track keeps its evidence.
"""

import math
from functools import lru_cache

import numpy as np

from recon.detector.geometry import Calorimeter, Geometry
from recon.kernels.finding.helices import Parameters
from recon.records.hypothesis import Hypothesis
from recon.records.track import Track
from recon.steps.context import Context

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
