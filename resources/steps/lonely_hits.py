"""A filter of hits. A track crosses several chambers in a row, so a hit with no company is likely background."""

import numpy as np

import recon


@recon.step(after="compton")
def lonely_hits(
    hits,
    gap_max=recon.setting(130.0, "A hit needs another this near in z.", (0, 3000), "mm"),
    turn_max=recon.setting(1.1, "That hit's chamber may be turned so far from its own.", (0, 3.15), "rad"),
):
    """Drops hits with no other hit nearby."""
    kept = hits.index[hits.kept]
    z, angle = hits.z[kept], hits.angle[kept]
    is_company = np.cos(angle[:, None] - angle) >= np.cos(turn_max)
    np.fill_diagonal(is_company, False)
    gap = np.full(len(hits), np.nan)
    gap[kept] = np.abs(z[:, None] - z).min(axis=1, where=is_company, initial=np.inf)
    return hits.cut("gap to the nearest hit", gap, at_most=gap_max, unit="mm")
