"""How much each hit of a whole pulse speaks for a stiff track at its time."""

from recon.base.arrays import Floats, Mask, Records
from recon.base.jit import kernel
from recon.kernels.finding.compton import are_together
from recon.kernels.finding.pairs import is_pair

# A track nearly always has a stereo partner for a hit, and most of the pile-up that is left has none.
_LONE = 0.3
# Hits this many straws apart in a chamber come from one crossing.
_SAME_CROSSING = 3


@kernel
def weigh_crossings(rows: Records, usable: Mask, settings_table: Records, weights: Floats) -> None:
    """Each crossing of a chamber counts once, at its first straw. `weights` starts as zeros."""
    settings = settings_table[0]
    for i in range(len(rows)):
        if not usable[i]:
            continue
        weights[i], hit, j = _LONE, rows[i], i - 1
        while j >= 0 and rows[j].chamber == hit.chamber and hit.straw - rows[j].straw <= _SAME_CROSSING:
            if usable[j] and are_together(hit, rows[j], settings):
                weights[i] = 0.0
            j -= 1
    for i in range(len(rows)):
        if weights[i] > 0:
            for j in range(i + 1, len(rows)):
                if rows[j].z - rows[i].z > settings.pair_gap:
                    break
                if weights[j] > 0 and is_pair(rows[i], rows[j], settings):
                    weights[i] = weights[j] = 1.0
