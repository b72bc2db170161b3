"""What the bare fact that a straw fired, or stayed silent, says about the track.

A straw's edge is sharp, unlike its drift radius. So it is worth knowing that the track passed inside every
straw that it fired and outside the silent ones.
"""

import math

from recon.base.arrays import Record
from recon.base.jit import helper, inline

# Leaves room for what the track model lacks.
_FLOOR = 0.003


@helper
def edge_factor(
    node: Record, is_used: bool, distance: float, variance: float, model: Record
) -> tuple[float, float, float]:
    """Equation 12: −2 ln of the chance of what the straw shows, given the track's distance from its wire; and the
    first and minus the second derivative of ln chance by that distance.

    A hit that the track does not use is background. A straw reports its smallest radius, so background shows
    only if the track stays outside that radius, or the straw fails to see the track.
    """
    edge, blur_variance = model.edge, model.edge_blur * model.edge_blur
    outside, inside = 1.0, 1 - model.straw_efficiency
    if node.row >= 0 and not is_used:
        density = node.occupancy / model.straw_radius
        outside, inside = density, density * inside
        if node.radius < edge:
            edge, blur_variance = node.radius, node.variance
    elif not model.use_straw_edges or not (is_used or node.silent):
        return 0.0, 0.0, 0.0
    elif is_used:
        outside, inside = _FLOOR, 1.0
    spread = math.sqrt(2 * (variance + blur_variance))
    near, far = (edge - abs(distance)) / spread, (edge + abs(distance)) / spread
    if (near > 3 and inside == 1) or (near < -3 and outside == 1):
        return 0.0, 0.0, 0.0
    share = 0.5 * (math.erf(near) + (math.erf(far) if far < 3 else 1.0))
    chance = outside + (inside - outside) * share
    at_near, at_far = math.exp(-near * near), math.exp(-far * far) if far < 3 else 0.0
    scale, log_chance = (outside - inside) / (spread * math.sqrt(math.pi) * chance), math.log(chance)
    slope = scale * (at_near - at_far)
    curvature = slope * slope - 2 * scale * (near * at_near + far * at_far) / spread
    # No Gaussian made from these may promise more than the highest chance there is.
    highest = 0.0 if max(inside, outside) == 1 else math.log(max(inside, outside))
    curvature = max(curvature, slope * slope / (2 * (highest - log_chance) + 1e-12))
    return -2 * log_chance, math.copysign(1.0, distance) * slope, curvature


@inline
def fold_in(here: Record, slope: float, narrowing: float) -> float:
    """Equation 13: merge into the measurement the Gaussian that moves the smoothed track as a factor of this slope
    does, and takes the share `narrowing` off its variance.

    This is one step of expectation propagation. Returns what to add to the next fit's cost so that it still
    holds the likelihood of the original measurement.
    """
    distance, variance, left = here.distance, here.distance_variance, 1 - narrowing
    weight, weighted_residual = narrowing / (left * variance), slope / left
    correction, scale = slope * weighted_residual * variance, left
    if math.isfinite(here.V):
        residual = here.m - distance
        correction, scale = correction + residual * residual / here.V, left * 2 * math.pi * here.V
        weight, weighted_residual = weight + 1 / here.V, weighted_residual + residual / here.V
    here.m, here.V = distance + weighted_residual / weight, 1 / weight
    return correction - weighted_residual * weighted_residual / weight + math.log(scale * weight / (2 * math.pi))
