"""Finds the hits that the detector cannot have meant."""

import math

from recon.base.arrays import Ints, Mask, Records
from recon.base.jit import kernel


@kernel
def keep_sound_hits(rows: Records, dead: Mask, is_timed: bool, radius_max: float, kept: Mask, twins: Ints) -> int:
    """Strike from `kept` those in dead straws, those with no usable measurement, and all but the first of a straw.

    For those last, `twins` gets the row of the first; for all others −1. Returns how many are left.
    """
    count, last = 0, -1
    for i in range(len(rows)):
        hit, twins[i] = rows[i], -1
        is_sound = math.isfinite(hit.time) if is_timed else hit.radius <= radius_max
        kept[i] = kept[i] and is_sound and not dead[hit.chamber, hit.straw]
        if not kept[i]:
            continue
        # A straw's electronics see the first charge to arrive, which is the smallest radius.
        if last >= 0 and rows[last].chamber == hit.chamber and rows[last].straw == hit.straw:
            kept[i], twins[i] = False, last
        else:
            count, last = count + 1, i
    return count
