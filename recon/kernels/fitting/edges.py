"""What the bare fact that a straw fired, or stayed silent, says about the track.

A straw's edge is sharp, unlike its drift radius. So it is worth knowing that the track passed inside every
straw that it fired and outside the silent ones.
"""

import math

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.kernels.fitting.kalman import Fit
from recon.settings import Settings

# How well an edge is known, mm.
_EDGE_BLUR = 0.03
# Leaves room for what the track model lacks.
_FLOOR = 0.003


@helper
def edge_factor(
    node: Record, is_used: bool, distance: float, variance: float, constants: Record, settings: Settings
) -> tuple[float, float, float]:
    """−2 ln of the chance of what the straw shows, given the track's distance from its wire; and the first
    and minus the second derivative of ln chance by that distance.

    A hit that the track does not use is background. A straw reports its smallest radius, so background shows
    only if the track stays outside that radius, or the straw fails to see the track.
    """
    edge, blur = constants.straw_radius - constants.wall_thickness, _EDGE_BLUR
    outside, inside = 1.0, 1 - settings.straw_efficiency
    if node.row >= 0 and not is_used:
        density = node.occupancy / constants.straw_radius
        outside, inside = density, density * inside
        if node.radius < edge:
            edge, blur = node.radius, constants.drift_sigma
    elif not settings.use_straw_edges or not (is_used or node.silent):
        return 0.0, 0.0, 0.0
    elif is_used:
        outside, inside = _FLOOR, 1.0
    spread = math.sqrt(2 * (variance + blur * blur))
    near, far = (edge - abs(distance)) / spread, (edge + abs(distance)) / spread
    if near > 3 and inside == 1:
        return 0.0, 0.0, 0.0
    share = 0.5 * (math.erf(near) + (math.erf(far) if far < 3 else 1.0))
    chance = outside + (inside - outside) * share
    at_near, at_far = math.exp(-near * near), math.exp(-far * far) if far < 3 else 0.0
    scale = (outside - inside) / (spread * math.sqrt(math.pi) * chance)
    force = scale * (at_near - at_far)
    stiffness = force * force - 2 * scale * (near * at_near + far * at_far) / spread
    # No Gaussian made from these may promise more than the highest chance there is.
    stiffness = max(stiffness, force * force / (2 * math.log(max(inside, outside) / chance) + 1e-12))
    return -2 * math.log(chance), math.copysign(1.0, distance) * force, stiffness


@helper
def fold_in_edge(fit: Fit, n: int, force: float, stiffness: float) -> float:
    """Merge into measurement n the Gaussian that moves and narrows the smoothed track as the edge does.

    This is one step of expectation propagation. Returns what to add to the next fit's cost so that it still
    holds the likelihood of the original measurement.
    """
    distance, variance = fit.distance[n], fit.distance_variance[n]
    left = 1 - min(max(stiffness * variance, 1e-4), 0.9)
    weight, pull = (1 - left) / (left * variance), force / left
    correction = math.log(left) + pull * pull * variance * left
    if fit.variance[n] < math.inf:
        residual = fit.measured[n] - distance
        correction += residual * residual / fit.variance[n] + math.log(2 * math.pi * fit.variance[n])
        weight, pull = weight + 1 / fit.variance[n], pull + residual / fit.variance[n]
    fit.measured[n], fit.variance[n] = distance + pull / weight, 1 / weight
    return correction - pull * pull / weight - math.log(2 * math.pi / weight)
