"""What a track is taken to be. One helix serves either mass, and the other charge in the other direction."""

import math
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from recon.base.units import ELECTRON_MASS
from recon.detector.geometry import Geometry
from recon.records.event import Cluster
from recon.settings import Settings

MUON_MASS = 105.6583755
# By the PDG code of the negative particle.
_PARTICLES = {11: ("e", ELECTRON_MASS), 13: ("μ", MUON_MASS)}


class Hypothesis(NamedTuple):
    """A particle and its direction along z."""

    pdg: int = 11  # 11 e⁻, −11 e⁺, 13 μ⁻, −13 μ⁺; 0 for a straight track, of which nothing is known
    downstream: bool = True

    @property
    def charge(self) -> int:
        return int(self.pdg < 0) - int(self.pdg > 0)

    @property
    def mass(self) -> float:
        return _PARTICLES.get(abs(self.pdg), ("", math.nan))[1]

    @property
    def heading(self) -> int:
        """The sign of p_z."""
        return 1 if self.downstream else -1

    @property
    def turning(self) -> int:
        """The charge of a downstream particle on the same helix."""
        return self.charge * self.heading

    @property
    def particle(self) -> str:
        """Empty for a code that is not fitted here."""
        return _PARTICLES[abs(self.pdg)][0] + ("⁻" if self.pdg > 0 else "⁺") if abs(self.pdg) in _PARTICLES else ""

    @property
    def label(self) -> str:
        return f"{self.particle} {'downstream' if self.downstream else 'upstream'}" if self.pdg else "straight track"

    def beta(self, p: float) -> float:
        return p / math.hypot(p, self.mass)

    def kinetic_energy(self, p: float) -> float:
        return math.hypot(p, self.mass) - self.mass

    def entrance_z(self, geometry: Geometry) -> float:
        """Where it enters the tracker. The plane at the back mirrors the one at the front."""
        return geometry.entrance_z if self.downstream else sum(geometry.z_range) - geometry.entrance_z


@cache
def hypotheses_for(turning: int) -> tuple[Hypothesis, ...]:
    """The four that share a helix, on which a downstream particle has this charge."""
    return tuple(Hypothesis(-turning * heading * code, heading > 0) for heading in (1, -1) for code in _PARTICLES)


def assumed_by(settings: Settings, turning: int) -> Hypothesis:
    return hypotheses_for(turning)[2 * (settings.direction == "upstream") + (settings.particle == "muon")]


class Likelihood(NamedTuple):
    """How well one hypothesis explains a track. The three terms are logarithms, and only their differences count."""

    hypothesis: Hypothesis
    hits: float  # of the hits' times
    t0: float  # from the hits alone
    t0_variance: float
    cluster_time: float = 0.0
    cluster_energy: float = 0.0
    cluster: Cluster | None = None  # the one that lies on the track, the same for every hypothesis
    delay: float = math.nan  # of the cluster after the particle's arrival, ns; NaN if it flies the other way
    energy: float = math.nan  # that its cluster would have, MeV

    @property
    def total(self) -> float:
        return self.hits + self.cluster_time + self.cluster_energy


class Decision(StrEnum):
    """How a track came by its hypothesis. Tables hold the place in this list."""

    ASSUMED = "assumed"  # the settings or the user name it, and nothing was measured
    DECIDED = "decided"  # times and cluster make it far the likeliest
    UNDECIDED = "undecided"  # they leave it open, and at least one other
