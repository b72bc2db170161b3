"""The global fit of one helix to straw centres: Gauss-Newton with Tukey's weights, which ignore far hits."""

import math

import numpy as np

from recon.base.arrays import Floats, Ints, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.helices import Parameters
from recon.kernels.linalg import ZERO_MATRIX, ZERO_VECTOR, add_outer, add_scaled, solve
from recon.kernels.wires import cos_sin, is_on_wire
from recon.settings import Settings

_SHRINK = 0.7
_FINAL_STEPS = 2


@helper
def improve(
    helix: Parameters, rows: Records, weights: Floats, chosen: Ints, count: int, width: float, settings: Settings
) -> Parameters:
    """One step, on the first `count` of the `chosen` rows. NaN if they fix no helix."""
    x0, y0, a, b, k = helix
    normal, gradient = ZERO_MATRIX, ZERO_VECTOR
    for n in range(count):
        i = chosen[n]
        hit = rows[i]
        cos_kz, sin_kz = cos_sin(k * hit.turn_z)
        cos, sin = cos_kz * hit.cos + sin_kz * hit.sin, sin_kz * hit.cos - cos_kz * hit.sin
        offset = hit.u - hit.spread * (x0 * hit.cos + y0 * hit.sin + a * cos - b * sin)
        if abs(offset) >= width or not is_on_wire(
            hit, y0 * hit.cos - x0 * hit.sin + a * sin + b * cos, width, settings
        ):
            continue
        weight = weights[i] * (1 - (offset / width) ** 2) ** 2
        slope = (hit.cos, hit.sin, cos, -sin, -hit.turn_z * (a * sin + b * cos))
        normal, gradient = add_outer(normal, weight, slope, slope), add_scaled(gradient, weight * offset, slope)
    dx0, dy0, da, db, dk = solve(normal, gradient)
    # Applied as a turn and a stretch: a change of k swings a + ib far, since z is counted from the tracker's end.
    squared = a * a + b * b
    cos, sin = cos_sin((a * db - b * da) / squared)
    stretch = 1 + (a * da + b * db) / squared
    return x0 + dx0, y0 + dy0, stretch * (a * cos - b * sin), stretch * (a * sin + b * cos), k + dk


@inline
def step_count(widths: tuple[float, float]) -> int:
    """The reach of the weights shrinks from widths[0] to widths[1], and stays there for the last steps."""
    width, steps = widths[0], _FINAL_STEPS
    while width > widths[1]:
        width, steps = width * _SHRINK, steps + 1
    return steps


@inline
def narrower(width: float, widths: tuple[float, float]) -> float:
    return max(widths[1], width * _SHRINK)


@kernel
def _fit_chosen(
    helix: Parameters,
    rows: Records,
    weights: Floats,
    chosen: Ints,
    widths: tuple[float, float],
    settings_table: Records,
) -> Parameters:
    settings = settings_table[0]
    width = max(widths[0], widths[1])
    for _ in range(step_count(widths)):
        if not math.isnan(helix[4]):
            helix, width = improve(helix, rows, weights, chosen, len(chosen), width, settings), narrower(width, widths)
    return helix


def fit_helix(
    helix: Parameters, rows: Records, weights: Floats, widths: tuple[float, float], settings_table: Records
) -> Parameters:
    """Fit while the reach of the weights shrinks from widths[0] to widths[1]. NaN if the hits fix no helix."""
    return _fit_chosen(helix, rows, weights, np.ascontiguousarray(weights.nonzero()[0]), widths, settings_table)
