"""The global fit of one helix to straw centres: Gauss-Newton with Tukey's weights, which ignore far hits."""

import math

from recon.base.arrays import Floats, Records
from recon.base.jit import helper, kernel
from recon.kernels.finding.helices import Parameters, cos_sin, is_on_wire
from recon.kernels.linalg import ZERO_MATRIX, ZERO_VECTOR, add_outer, add_scaled, solve
from recon.settings import Settings

_SHRINK = 0.7
_FINAL_STEPS = 2


@helper
def _step(helix: Parameters, rows: Records, weights: Floats, width: float, settings: Settings) -> Parameters:
    x0, y0, a, b, k = helix
    normal, gradient = ZERO_MATRIX, ZERO_VECTOR
    for i in range(len(rows)):
        if weights[i] <= 0:
            continue
        hit = rows[i]
        cos_kz, sin_kz = cos_sin(k * hit.z)
        cos, sin = cos_kz * hit.cos + sin_kz * hit.sin, sin_kz * hit.cos - cos_kz * hit.sin
        offset = hit.u - (x0 * hit.cos + y0 * hit.sin + a * cos - b * sin)
        if abs(offset) >= width or not is_on_wire(
            hit, y0 * hit.cos - x0 * hit.sin + a * sin + b * cos, width, settings
        ):
            continue
        weight = weights[i] * (1 - (offset / width) ** 2) ** 2
        slope = (hit.cos, hit.sin, cos, -sin, -hit.z * (a * sin + b * cos))
        normal, gradient = add_outer(normal, weight, slope, slope), add_scaled(gradient, weight * offset, slope)
    dx0, dy0, da, db, dk = solve(normal, gradient)
    # Applied as a turn and a stretch: a change of k swings a + ib far, since z is counted from the tracker's end.
    squared = a * a + b * b
    cos, sin = cos_sin((a * db - b * da) / squared)
    stretch = 1 + (a * da + b * db) / squared
    return x0 + dx0, y0 + dy0, stretch * (a * cos - b * sin), stretch * (a * sin + b * cos), k + dk


@helper
def refine(
    helix: Parameters, rows: Records, weights: Floats, widths: tuple[float, float], settings: Settings
) -> Parameters:
    """Fit while the reach of the weights shrinks from widths[0] to widths[1]. NaN if the hits fix no helix."""
    width, final = max(widths[0], widths[1]), widths[1]
    left = _FINAL_STEPS
    while left > 0 and not math.isnan(helix[4]):
        helix = _step(helix, rows, weights, width, settings)
        left -= width == final
        width = max(final, width * _SHRINK)
    return helix


@kernel
def fit_helix(
    helix: Parameters, rows: Records, weights: Floats, widths: tuple[float, float], settings: Settings
) -> Parameters:
    return refine(helix, rows, weights, widths, settings)
