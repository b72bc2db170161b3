"""Two reconstructions of the same events, side by side."""

from typing import NamedTuple

import numpy as np

from recon.base.arrays import Mask, Records
from recon.base.errors import InputError
from recon.records.table import UNKNOWN
from recon.study.figures.cut_flow import THRESHOLD
from recon.study.figures.performance import Figure, performance

# A track has moved if its momentum changes by more than this, MeV/c: about twice the resolution.
MOVED = 0.25


class Comparison(NamedTuple):
    """Masks by row. Only events that both runs have reached count."""

    compared: Mask
    gained: Mask  # accepted after, but not before
    lost: Mask
    moved: Mask  # accepted by both, with momenta more than 0.25 MeV/c apart
    before: dict[str, Figure]
    after: dict[str, Figure]


def compare(before: Records, after: Records, threshold: float = THRESHOLD) -> Comparison:
    if len(before) != len(after):
        raise InputError(f"The runs have {len(before):,} and {len(after):,} events, so they are not of one file")
    both = (before["status"] != UNKNOWN) & (after["status"] != UNKNOWN)
    if np.any(before["event"][both] != after["event"][both]):
        raise InputError("The runs have different event numbers, so they are not of one file")
    was, now = before["accepted"] & both, after["accepted"] & both
    moved = was & now & (np.abs(after["p"] - before["p"]) > MOVED)
    figures = (performance(rows[both], threshold) for rows in (before, after))
    return Comparison(both, now & ~was, was & ~now, moved, *figures)
