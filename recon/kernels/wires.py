"""The little geometry that both finding and fitting need."""

import math

import numpy as np

from recon.base.arrays import Record, Records
from recon.base.jit import inline
from recon.settings import Settings


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """Good to 2e-7, and several times as fast as the library's: series in the half angle, with no branch."""
    half = 0.5 * angle - math.pi * np.floor(angle * (0.5 / math.pi) + 0.5)
    t = half * half
    sin = half * (1 + t * (-1 / 6 + t * (1 / 120 + t * (-1 / 5040 + t * (1 / 362880 - t * (1 / 39916800))))))
    cos = 1 + t * (-1 / 2 + t * (1 / 24 + t * (-1 / 720 + t * (1 / 40320 + t * (-1 / 3628800 + t * (1 / 479001600))))))
    return cos * cos - sin * sin, 2 * sin * cos


@inline
def is_on_wire(hit: Record, w: float, margin: float, settings: Settings) -> bool:
    """Whether a track at w can have made the hit. An unmeasured position is NaN, which excludes nothing."""
    return abs(w) < hit.half_length + margin and not abs(w - hit.along) > settings.along_road


@inline
def nearest_straw(chamber: Record, wires: Records, c: int, u: float) -> int:
    return min(max(int((u - wires[c, 0].u) / chamber.spacing + 0.5), 0), wires.shape[1] - 1)
