"""How much each hit speaks for a stiff track, judged by the hits around it.

Most background is slow electrons, which spiral along z at one place. So a hit that has company at its own u, in the
modules on either side, lies where background is dense.
"""

import math

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.finding.compton import Neighbours, are_together
from recon.kernels.finding.pairs import is_pair
from recon.kernels.tables import HitTable
from recon.settings import Settings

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
# A hit's weight is halved by so many hits of other views within this distance in xy, mm, and within so many modules.
_NEARBY, _NEAR, SLICE_MODULES = 3.0, 90.0, 2
# A track gives a hit no more stereo partners than this. More share the weight.
_PARTNERS = 4.0
MODULE_KEY = 1e7  # ns: more than any pulse lasts


@inline
def _company(hit: Record, other: Record, settings: Settings) -> float:
    """For two hits of one view, as if in neighbouring modules."""
    along = abs(other.along - hit.along)
    share = 1.0 if math.isnan(along) else _PLACED * (along < min(settings.along_road, settings.lane_along))
    return float(share * max(1 - abs(other.u - hit.u) * (1 / _REACH), 0.0))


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
    odds = _ODDS / max(1.0, fired / _USUAL)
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
                    if rows[j].u - hit.u > _REACH:
                        break
                    if hit.u - rows[j].u < _REACH and admitted[j] and are_together(hit, rows[j], settings):
                        share = _company(hit, rows[j], settings) / apart
                        density[i], density[j] = density[i] + share, density[j] + share
                c = neighbours.following[c]
        density[i] = (1 + density[i] / (1 + _BY_CHANCE * fired)) ** 2
        worth[i] = math.log(1 + odds / density[i]) / math.log(1 + _ODDS)
        if not trusted[i]:
            worth[i] = min(worth[i], settings.dropped_hit_worth)


@inline
def _is_near(hit: Record, other: Record) -> bool:
    """In xy. Without positions along the wires, no hits are."""
    x, y = hit.u * hit.cos - hit.along * hit.sin, hit.u * hit.sin + hit.along * hit.cos
    across, along = x * other.cos + y * other.sin - other.u, y * other.cos - x * other.sin - other.along
    return bool(across * across + along * along < _NEAR * _NEAR)


@kernel
def weigh_for_slices(
    rows: Records, order: Ints, keys: Floats, trusted: Mask, settings_table: Records, starts: Ints, weights: Floats
) -> None:
    """Fill the `weights` of a pulse's trusted rows with about the chance of each to be a track's, if one is there.

    The rows in `order` are sorted by `keys`, which are module × MODULE_KEY + time.
    `starts` is 2 SLICE_MODULES + 1 zeros.
    """
    settings = settings_table[0]
    for n in range(len(order)):
        if not trusted[order[n]]:
            continue
        hit, company, nearby, crowd = rows[order[n]], 0.0, 0.0, 0
        is_single, is_first, is_paired = True, True, False
        for apart in range(-SLICE_MODULES, SLICE_MODULES + 1):
            m, middle = starts[apart + SLICE_MODULES], keys[n] + apart * MODULE_KEY
            while m < len(keys) and keys[m] < middle - settings.lane_time:
                m += 1
            starts[apart + SLICE_MODULES] = m
            while m < len(keys) and keys[m] <= middle + settings.lane_time:
                other, is_trusted, m = rows[order[m]], trusted[order[m]], m + 1
                if apart:
                    share = _company(hit, other, settings) * (other.projection == hit.projection)
                    company, nearby = company + share / abs(apart), nearby + (share == 0) * _is_near(hit, other)
                elif is_trusted and other.chamber == hit.chamber:
                    is_beside = 0 < abs(other.straw - hit.straw) <= _SAME_CROSSING
                    is_single, is_first = is_single and not is_beside, is_first and not (is_beside and other.u < hit.u)
                elif is_trusted and abs(other.z - hit.z) <= settings.pair_gap and is_pair(hit, other, settings):
                    is_paired, crowd = True, crowd + 1
        against = _AGAINST * (1 + company) ** 2 * (_SINGLE if is_single else 1.0) * (1.0 if is_paired else _UNPAIRED)
        weights[order[n]] = (1.0 if is_first else _REPEAT) / (
            (1 + against) * (1 + nearby / _NEARBY) * max(1.0, crowd / _PARTNERS)
        )
