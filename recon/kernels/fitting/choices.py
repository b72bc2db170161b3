"""A choice for each node, up, down or neither, and the fit that follows from it."""

import math

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.fitting.drift import LATE, is_late
from recon.kernels.fitting.kalman import fill_states, filter_and_smooth, without_own_hit
from recon.kernels.fitting.propagation import T0
from recon.kernels.simd import Matrix, Vector, copy_record

# CENTRE stands for both points of a hit near the wire.
DOWN, CENTRE, UP, UNUSED = -1, 0, 1, 2
# A fitted track is known to within this, mm: nearer than that to a straw's edge, it may be on either side.
GRAZE = 0.45


@inline
def measurement(node: Record, choice: int, late: bool) -> tuple[float, float, float]:
    """The signed distance m, its variance V, and its rise with t₀."""
    if choice == UNUSED:
        return 0.0, math.inf, 0.0
    if choice == CENTRE:
        return 0.0, node.variance + node.radius * node.radius, 0.0
    if late:
        return choice * node.radii[LATE], node.variances[LATE], choice * node.speed
    return choice * node.radius, node.variance, choice * node.speed


@helper
def fit_with(
    chain: Records, backward: bool, choices: Ints, model: Record, fit: Records
) -> tuple[float, float, Vector, Matrix]:
    """Like `filter_and_smooth`, for choices in order of z. Hits that then turn out late are fitted again as such."""
    last = len(chain) - 1
    for n in range(last + 1):
        here = fit[n]
        here.m, here.V, here.by_t0 = measurement(chain[n].node, choices[last - n if backward else n], False)
        here.is_late = False
    while True:
        totals, has_changed = filter_and_smooth(chain, fit), False
        for n in range(last + 1 if model.is_timed else 0):
            here, choice = fit[n], choices[last - n if backward else n]
            distance, variance = without_own_hit(here)
            if abs(choice) == 1 and not here.is_late and is_late(chain[n].node, choice * distance, variance):
                here.m, here.V, here.by_t0 = measurement(chain[n].node, choice, True)
                here.is_late = has_changed = True
        if not has_changed:
            return totals


@kernel
def fit_choices(
    chain: Records, backward: bool, choices: Ints, models: Records, fit: Records, states: Floats
) -> tuple[float, float, float, float]:
    """Fills the last two. Returns χ², −2 ln likelihood of the hits used, and the shift of t₀ with its variance."""
    model = models[0]
    chi2, cost, x, C = fit_with(chain, backward, choices, model, fit)
    fill_states(chain, fit, states)
    return chi2, cost, x[T0], C[T0][T0]


@kernel
def tally(
    chain: Records, choices: Ints, models: Records, fit: Records, used: Mask
) -> tuple[int, int, int, float, float]:
    """For a forward chain: marks the rows used, and the straws that the track surely crosses without a hit of its own.

    Returns the number of hits; of those straws, less as many as dead time explains; and of the silent ones. Then the
    farthest that the track lies from the reference, and ln of the likelihood that background made all the nodes' hits.
    """
    model = models[0]
    hits = unexplained = silent = 0
    moved = as_background = 0.0
    for n in range(len(chain)):
        node, here = chain[n].node, fit[n]
        is_inside = abs(here.distance) < model.straw_radius - GRAZE
        here.is_unexplained = is_inside and choices[n] == UNUSED and (node.silent != 0 or node.row >= 0)
        unexplained, silent = unexplained + here.is_unexplained, silent + here.is_unexplained * node.silent
        moved = max(moved, abs(here.distance - chain[n].reference_distance))
        if node.row >= 0:
            used[node.row] = choices[n] != UNUSED
            hits, as_background = hits + used[node.row], as_background + math.log(node.occupancy / model.straw_radius)
    excused = min(silent, int(model.recovering * (hits + unexplained) + 0.5))
    return hits, unexplained - excused, silent, moved, as_background


@kernel
def read_off(
    chain: Records,
    choices: Ints,
    fit: Records,
    states: Floats,
    t0_shift: float,
    radii: Floats,
    rows: Records,
    moved: Records,
    residuals: Floats,
) -> None:
    """For the hits that a forward chain uses, fill `moved` with their rows, each with the u at which its drift circle
    puts the track; and `residuals` with the track's distance, the unbiased residual, its error and the hit's variance.
    """
    count = 0
    for n in range(len(chain)):
        if choices[n] != UNUSED:
            node, here, hit = chain[n].node, fit[n], moved[count]
            radius = choices[n] * (radii[count] if len(radii) else node.radius)
            copy_record(hit, rows[node.row])
            slope = states[n, 2] * node.cos + states[n, 3] * node.sin
            hit.u += radius * math.sqrt(1 + slope * slope)
            (others, variance), by_time = without_own_hit(here), here.by_t0 * t0_shift
            residuals[0, count], residuals[1, count] = here.distance - by_time, radius - (others - by_time)
            residuals[2, count], residuals[3, count] = math.sqrt(here.V + variance), here.V
            count += 1
