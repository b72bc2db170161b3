"""A track that another program made."""

import math
from dataclasses import dataclass

import numpy as np

from recon.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class OtherTrack:
    """Only `hits` is needed. NaN, None and 0 mark what its maker does not say."""

    hits: Ints  # the active hits, as indices into the event
    source: str = "other"  # names the reconstruction that it belongs to
    sides: Ints | None = None  # by active hit: +1 up, −1 down, 0 not chosen
    radii: Floats | None = None  # by active hit: the drift radii that its fit used
    inactive_hits: Ints | None = None  # those that its fit held and did not use
    accepted: bool = True
    pdg: int = 0
    charge: int = 0
    direction: int = 0  # +1 downstream, −1 upstream
    p: float = math.nan  # entering the tracker
    p_err: float = math.nan
    t0: float = math.nan
    chi2: float = math.nan
    ndf: int = 0
    quality: float = math.nan
    points: Floats | None = None  # (n, 3): places on the track
    momenta: Floats | None = None  # (n, 3): the momentum at each of them; rows of NaN where it is not known

    def __post_init__(self) -> None:
        for names, kind in ((("hits", "sides", "inactive_hits"), np.int64), (("radii", "points", "momenta"), float)):
            for name in names:
                if getattr(self, name) is not None:
                    object.__setattr__(self, name, np.asarray(getattr(self, name), kind))

    @property
    def downstream(self) -> bool:
        """True unless its direction or its momenta say otherwise."""
        p_z = np.zeros(0) if self.momenta is None else self.momenta.reshape(-1, 3)[:, 2]
        return self.direction > 0 if self.direction else bool((p_z > 0).any() or not (p_z < 0).any())

    @property
    def p_at_front(self) -> float:
        """Of the tracker, which an upstream track reaches last."""
        if self.downstream or self.points is None or self.momenta is None or self.points.shape != self.momenta.shape:
            return self.p
        sizes = np.linalg.norm(self.momenta.reshape(-1, 3), axis=1)
        return float(sizes[np.argmin(np.where(np.isnan(sizes), np.inf, self.points.reshape(-1, 3)[:, 2]))])
