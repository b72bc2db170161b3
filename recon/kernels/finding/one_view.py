"""The paper's search: four points of one view fix a sine curve, and a fifth hit from another view the helix.

Djilkibaev and Konoplich, arXiv hep-ex/0312022, "Pattern recognition without drift time information".
"""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.candidates import CALORIMETER_HIT, SearchSpace, judge, worst_place
from recon.kernels.finding.helices import Parameters, has_centre, has_momentum, has_pitch
from recon.kernels.finding.roads import fill_radius_vectors, position_by_hit, position_in_chamber
from recon.kernels.wires import cos_sin
from recon.settings import Settings

Four = tuple[float, float, float, float]
_BINS = 256
# Points nearer than this in z share a plane, and say nothing about the turn rate.
_SAME_PLANE = 10.0
_PARALLEL = 1e-6
# The vote counts crossings only roughly, so it lets through helices that match this share of them.
_VOTE_SHARE = 0.6


class View(NamedTuple):
    """The points of one projection in order of z, the calorimeter hit last if it is used."""

    rows: Ints
    u: Floats
    z: Floats
    cos: float
    sin: float
    cos_table: Floats  # (point, k): cos kz
    sin_table: Floats


class Scratch(NamedTuple):
    determinant: Floats  # by k
    votes: Ints  # (2, bins): hits in the road, and crossings, against the centre's position along the wires
    shifts: Floats  # by row: the position that puts that hit on the helix
    trial: Records  # one candidate
    best_by_hit: Records  # by row: the best candidate that it seeded


def make_scratch(turn_rates: Floats, best_by_hit: Records) -> Scratch:
    return Scratch(
        np.empty(len(turn_rates)),
        np.empty((2, _BINS + 1), np.int64),
        np.empty(len(best_by_hit)),
        np.zeros(1, best_by_hit.dtype),
        best_by_hit,
    )


@inline
def _determinant(u: Four, cos: Four, sin: Four) -> float:
    """Zero when u = centre + a cos + b sin holds at all four points: the paper's equation for R_L."""
    c1, c2, c3 = cos[1] - cos[0], cos[2] - cos[0], cos[3] - cos[0]
    s1, s2, s3 = sin[1] - sin[0], sin[2] - sin[0], sin[3] - sin[0]
    return (
        (u[1] - u[0]) * (c2 * s3 - c3 * s2) + (u[2] - u[0]) * (c3 * s1 - c1 * s3) + (u[3] - u[0]) * (c1 * s2 - c2 * s1)
    )


@inline
def _phases(z: Four, k: float) -> tuple[Four, Four]:
    p0, p1, p2, p3 = cos_sin(k * z[0]), cos_sin(k * z[1]), cos_sin(k * z[2]), cos_sin(k * z[3])
    return (p0[0], p1[0], p2[0], p3[0]), (p0[1], p1[1], p2[1], p3[1])


@helper
def sine_through(u: Four, z: Four, bracket: Four) -> Four:
    """Centre, cosine and sine amplitudes and k of the curve whose root lies in (k, value, k, value)."""
    low, low_value, high, high_value = bracket
    k = low - low_value * (high - low) / (high_value - low_value)
    cos, sin = _phases(z, k)
    value = _determinant(u, cos, sin)
    other, other_value = (high, high_value) if value * low_value > 0 else (low, low_value)
    k -= value * (other - k) / (other_value - value)
    cos, sin = _phases(z, k)
    # Least squares over all four, since any three may be degenerate.
    mean_u, mean_c, mean_s = (
        (u[0] + u[1] + u[2] + u[3]) / 4,
        (cos[0] + cos[1] + cos[2] + cos[3]) / 4,
        (sin[0] + sin[1] + sin[2] + sin[3]) / 4,
    )
    cc = cs = ss = uc = us = 0.0
    for n in range(4):
        c, s = cos[n] - mean_c, sin[n] - mean_s
        cc, cs, ss, uc, us = cc + c * c, cs + c * s, ss + s * s, uc + u[n] * c, us + u[n] * s
    a, b = (uc * ss - us * cs) / (cc * ss - cs * cs), (us * cc - uc * cs) / (cc * ss - cs * cs)
    return mean_u - a * mean_c - b * mean_s, a, b, k


@inline
def _bin(shift: float, reach: float) -> int:
    return int(min(max(shift * (0.5 * _BINS / reach) + 0.5 * _BINS, 0.0), _BINS - 1.0))


@inline
def _vote(votes: Ints, line: int, low: float, high: float, lever: float, reach: float) -> None:
    """Add one to the shifts for which low < shift × lever < high."""
    if abs(lever) < _PARALLEL:
        first, last = (-reach, reach) if low < 0 < high else (reach, reach)
    else:
        low, high = low / lever, high / lever
        first, last = min(low, high), max(low, high)
    if first < reach and last > -reach:
        votes[line, _bin(first, reach)] += 1
        votes[line, _bin(last, reach) + 1] -= 1


@helper
def _count_votes(base: Parameters, view: View, search: SearchSpace, reach: float, scratch: Scratch) -> None:
    """Sliding the helix along the view's wires, count the hits in its road and its crossings at every shift."""
    votes, rows, width = scratch.votes, search.hits.rows, search.road.half_width
    for n in range(_BINS + 1):
        votes[0, n] = votes[1, n] = 0
    fill_radius_vectors(base, search.detector.chambers, search.road)
    for c in range(len(search.detector.chambers)):
        chamber = search.detector.chambers[c]
        x, y = position_in_chamber(base, c, search.detector.chambers, search.road)
        u, lever = x * chamber.cos + y * chamber.sin, chamber.sin * view.cos - chamber.cos * view.sin
        _vote(votes, 1, chamber.u_min - u, chamber.u_max - u, lever, reach)
        for i in range(search.hits.first[c], search.hits.first[c + 1]):
            if search.road.worth[i] > 0:
                hit_x, hit_y = position_by_hit(base, rows[i], search.detector.chambers, search.road)
                offset = rows[i].u - hit_x * chamber.cos - hit_y * chamber.sin
                _vote(votes, 0, offset - width, offset + width, lever, reach)
                scratch.shifts[i] = offset / lever if abs(lever) > _PARALLEL else math.nan
    for n in range(1, _BINS):
        votes[0, n] += votes[0, n - 1]
        votes[1, n] += votes[1, n - 1]


@helper
def _try_fifth_hits(
    curve: Four,
    four: tuple[int, int, int, int],
    view: View,
    search: SearchSpace,
    usable: Mask,
    settings: Settings,
    scratch: Scratch,
) -> None:
    centre, along_cos, along_sin, k = curve
    a, b = along_cos * view.cos + along_sin * view.sin, along_cos * view.sin - along_sin * view.cos
    x0, y0, reach = centre * view.cos, centre * view.sin, math.sqrt(2.0) * settings.centre_max
    _count_votes((x0, y0, a, b, k), view, search, reach, scratch)
    trial, worst = scratch.trial, -1
    for i in range(len(usable)):
        shift = scratch.shifts[i]
        if not usable[i] or math.isnan(shift):
            continue
        search.counts.five_hits += 1
        helix = (x0 - shift * view.sin, y0 + shift * view.cos, a, b, k)
        if not has_centre(helix[0], helix[1], settings):
            continue
        search.counts.centre += 1
        n = _bin(shift, reach)
        share = _VOTE_SHARE if settings.probability_min > 0 else 0.0
        if scratch.votes[0, n] < max(settings.matches_min, share * scratch.votes[1, n]):
            continue
        seed = (four[0], four[1], four[2], four[3], i)
        judge(helix, seed, True, search, settings, trial[0])
        for row in seed:
            if row != CALORIMETER_HIT and trial[0].rank > scratch.best_by_hit[row].rank:
                scratch.best_by_hit[row] = trial[0]
        if worst < 0:
            worst = worst_place(search.candidates)
        if trial[0].rank > search.candidates[worst].rank:
            search.candidates[worst] = trial[0]
            worst = -1


@helper
def _try_four_points(
    points: tuple[int, int, int, int],
    view: View,
    search: SearchSpace,
    usable: Mask,
    settings: Settings,
    scratch: Scratch,
) -> None:
    """Bracket every root in k, and pass on those with the right momentum and pitch."""
    i, j, m, n = points
    u, z = (view.u[i], view.u[j], view.u[m], view.u[n]), (view.z[i], view.z[j], view.z[m], view.z[n])
    cos, sin, value, rates = view.cos_table, view.sin_table, scratch.determinant, search.turn_rates
    for g in range(len(rates)):
        value[g] = _determinant(
            u, (cos[i, g], cos[j, g], cos[m, g], cos[n, g]), (sin[i, g], sin[j, g], sin[m, g], sin[n, g])
        )
    for g in range(len(rates) - 1):
        if value[g] * value[g + 1] >= 0:
            continue
        search.counts.solved += 1
        curve = sine_through(u, z, (rates[g], value[g], rates[g + 1], value[g + 1]))
        radius_squared = curve[1] * curve[1] + curve[2] * curve[2]
        if not has_momentum(radius_squared, curve[3], search.detector.bend, settings):
            continue
        search.counts.momentum += 1
        if has_pitch(radius_squared, curve[3], settings):
            search.counts.pitch += 1
            four = (view.rows[i], view.rows[j], view.rows[m], view.rows[n])
            _try_fifth_hits(curve, four, view, search, usable, settings, scratch)


@kernel
def search_view(view: View, search: SearchSpace, usable: Mask, settings_table: Records, scratch: Scratch) -> None:
    """Try every four points of the view that include the calorimeter hit, or every four if it has none."""
    settings = settings_table[0]
    count, z, counts = len(view.rows), view.z, search.counts
    first_end = count - 1 if view.rows[count - 1] == CALORIMETER_HIT else 3
    for n in range(first_end, count):
        for m in range(2, n):
            for j in range(1, m):
                if z[n] - z[m] < _SAME_PLANE or z[m] - z[j] < _SAME_PLANE:
                    continue
                for i in range(j):
                    if z[j] - z[i] < _SAME_PLANE:
                        break
                    if counts.tried + counts.followed >= settings.combinations_max:
                        counts.bounded = 1
                        return
                    counts.tried += 1
                    _try_four_points((i, j, m, n), view, search, usable, settings, scratch)
