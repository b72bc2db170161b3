"""How much each hit speaks for a stiff track, judged by the hits around it.

Most background is slow electrons, which spiral along z at one place. So a hit that has company at its own u, in the
modules on either side, lies where background is dense.
"""

import math

from recon.base.arrays import Floats, Mask, Records
from recon.base.jit import kernel
from recon.kernels.finding.compton import Neighbours, are_together
from recon.kernels.finding.pairs import is_pair
from recon.kernels.tables import HitTable

# Company counts in full at the same u in the next module. It fades to nothing at this distance in u, mm, and as one
# over the distance in modules, up to so many.
_REACH, _MODULES = 12.0, 4
# It counts so many times if it is at the same place along the wire too.
_PLACED = 2.0
# Any hit has about this much company by chance, times the share of straws that fired.
_BY_CHANCE = 15.0
# How much likelier a track on its wire makes a hit with no company than background does, up to this share of straws.
_ODDS, _USUAL = 40.0, 0.027
# Of the hits of a pulse with no company, the odds against a track for one that has a neighbour in its chamber and a
# stereo partner, and the factors by which lacking either raises them.
_AGAINST, _SINGLE, _UNPAIRED = 0.5, 3.5, 7.0
# Hits this many straws apart in a chamber come from one crossing. All but the first count for this share.
_SAME_CROSSING, _REPEAT = 3, 0.3


@kernel
def weigh_hits(
    hits: HitTable,
    admitted: Mask,
    trusted: Mask,
    neighbours: Neighbours,
    settings_table: Records,
    density: Floats,
    worth: Floats,
    fired: float,
) -> None:
    """Fill `density` with that of background at each hit, over that at a hit with no company; and `worth` with ln of
    the hit's likelihood ratio, over that of such a hit. `fired` is the share of straws that fired with any one hit."""
    settings, rows = settings_table[0], hits.rows
    reach_along, odds = min(settings.along_road, settings.lane_along), _ODDS / max(1.0, fired / _USUAL)
    for i in range(len(rows)):
        density[i], worth[i] = 0.0 if admitted[i] else 1.0, 0.0
    for i in range(len(rows)):
        if not admitted[i]:
            continue
        hit = rows[i]
        for apart in range(1, min(_MODULES, neighbours.first.shape[0] - 1 - hit.module) + 1):
            c = neighbours.first[hit.module + apart, hit.projection]
            while c >= 0:
                for j in range(hits.first[c], hits.first[c + 1]):
                    other = rows[j]
                    if other.u - hit.u > _REACH:
                        break
                    if hit.u - other.u < _REACH and are_together(hit, other, settings) and admitted[j]:
                        along = abs(other.along - hit.along)
                        share = 1.0 if math.isnan(along) else _PLACED * (along < reach_along)
                        share *= (1 - abs(other.u - hit.u) / _REACH) / apart
                        density[i], density[j] = density[i] + share, density[j] + share
                c = neighbours.following[c]
        density[i] = (1 + density[i] / (1 + _BY_CHANCE * fired)) ** 2
        worth[i] = math.log(1 + odds / density[i]) / math.log(1 + _ODDS)
        if not trusted[i]:
            worth[i] = min(worth[i], settings.dropped_hit_worth)


@kernel
def weigh_for_slices(rows: Records, usable: Mask, density: Floats, settings_table: Records, weights: Floats) -> None:
    """Fill `weights`, which starts as zeros, with about the chance of each hit to be a track's, if one is there."""
    settings = settings_table[0]
    for i in range(len(rows)):
        if not usable[i]:
            continue
        hit, is_single, is_first = rows[i], True, True
        for step in range(-1, 2, 2):
            j = i + step
            while 0 <= j < len(rows) and rows[j].chamber == hit.chamber:
                if abs(rows[j].straw - hit.straw) > _SAME_CROSSING:
                    break
                if usable[j] and are_together(hit, rows[j], settings):
                    is_single, is_first = False, is_first and step > 0
                j += step
        is_paired = weights[i] > 0
        for j in range(i + 1, len(rows)):
            if rows[j].z - hit.z > settings.pair_gap:
                break
            if are_together(hit, rows[j], settings) and usable[j] and is_pair(hit, rows[j], settings):
                is_paired, weights[j] = True, 1.0
        against = _AGAINST * density[i] * (_SINGLE if is_single else 1.0) * (1.0 if is_paired else _UNPAIRED)
        weights[i] = (1.0 if is_first else _REPEAT) / (1 + against)
