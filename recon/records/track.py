"""The records of the two fits: the annealing filter's iterations and the Kalman track."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.records.event import Cluster
from recon.records.helix import Curve, Line, Trajectory
from recon.records.hypothesis import Decision, Hypothesis, Likelihood

STATE_COMPONENTS = (("x", "mm"), ("y", "mm"), ("dx/dz", ""), ("dy/dz", ""), ("1/p_z", "c/MeV"))
# Of a straight track: from its fitted line, across the wires that most of its hits are on, and along them.
LINE_COMPONENTS = (("across", "mm"), ("along", "mm"), ("slope across", ""), ("slope along", ""), ("t₀", "ns"))


@dataclass(frozen=True, eq=False)
class States:
    """Track states by hit. STATE_COMPONENTS or LINE_COMPONENTS names the five components."""

    mean: Floats  # (hits, 5)
    covariance: Floats  # (hits, 5, 5)

    @property
    def sigma(self) -> Floats:
        return np.sqrt(np.maximum(np.diagonal(self.covariance, axis1=1, axis2=2), 0))

    @property
    def p(self) -> Floats:
        return np.sqrt(1 + self.mean[:, 2] ** 2 + self.mean[:, 3] ** 2) / self.mean[:, 4]

    @property
    def p_err(self) -> Floats:
        gradient = np.zeros_like(self.mean)
        gradient[:, 2:4] = self.mean[:, 2:4] / (self.p * self.mean[:, 4] ** 2)[:, None]
        gradient[:, 4] = -self.p / self.mean[:, 4]
        return np.sqrt(np.maximum(np.einsum("ni,nij,nj->n", gradient, self.covariance, gradient), 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class FilterPass:
    """One direction of the Kalman filter with its smoother.

    Arrays follow `hits`, which is in order of z for both directions: the backward filter meets the last first.
    A state is taken at the z of the hit's wire, before the track crosses that straw's material.
    Distances are from the wire, in mm, positive on the up side. On a line, `z` is the path along it, and `p` is NaN.
    """

    hits: Ints
    z: Floats
    sides: Ints  # +1 up, −1 down, 0 so near the wire that neither was chosen
    predicted: States
    filtered: States
    smoothed: States
    chi2_increment: Floats
    residual: Floats  # signed drift radius minus the smoothed track's distance
    pull: Floats  # the residual over its own error
    chi2: float
    p: float  # entering the tracker


class Residuals(NamedTuple):
    """Arrays follow `Track.hits`. Lengths are in mm, and signed as `Curve.approach` signs them."""

    distance: Floats  # of the track from the wire
    unbiased: Floats  # the signed drift radius, less the distance of the track fitted without this hit
    error: Floats  # of that
    drift_time: Floats  # the hit's time, less t₀ and the flight; NaN without times
    variance: Floats  # that the fit gave the hit
    # Only on a line, (hits, 5): how the residual falls as each of LINE_COMPONENTS grows
    derivatives: Floats | None = None


class Assignment(NamedTuple):
    """One of the competing choices of sides. Arrays follow `Track.considered`."""

    sides: Ints  # +1 up, −1 down, 0 near the wire or not used
    used: Mask
    chi2: float
    probability: float  # its share among the choices that reached the end


class Explanations(NamedTuple):
    """Each choice of sides, with or without a kink, gives a Gaussian in the momentum entering the tracker."""

    p: Floats
    p_err: Floats
    probability: Floats
    has_kink: Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Track:
    """The Kalman fit, whether or not it passed the quality cuts."""

    p: float  # entering the tracker
    p_err: float
    p_forward: float
    p_backward: float
    pitch: float
    chi2: float
    ndf: int
    hits: Ints  # in order of z; on a line, of flight
    sides: Ints
    trajectory: Trajectory  # or, with no field, the `line`
    t0: float = math.nan  # when it enters the tracker, ns; NaN without times
    t0_err: float = math.nan
    radii: Floats | None = None  # by hit on the track: the drift radii, where they follow from times
    cluster: Cluster | None = None  # the calorimeter hit that it made
    particle: int = 11  # the PDG code of its kind, without a sign: 11 or 13
    downstream: bool = True
    decision: Decision = Decision.ASSUMED
    position: Floats = field(default_factory=lambda: np.full(3, math.nan))  # entering the tracker, from either end
    direction: Floats = field(default_factory=lambda: np.full(3, math.nan))  # of flight there, a unit vector
    partner: int = -1  # the place in `Trace.tracks` of the other leg of a reflected particle
    likelihoods: tuple[Likelihood, ...] = ()  # of each hypothesis, where times were weighed; the likeliest first
    residuals: Residuals | None = None
    angle_err: float = math.nan  # of a line's direction, in radians
    other_sides: "Track | None" = None  # a line that fits about as well, and passes some wires on their other side
    other_sides_chance: float = 0.0  # that the other one is right
    # The rest is filled only when recording.
    forward: FilterPass | None = None
    backward: FilterPass | None = None
    considered: Ints | None = None  # the hits offered to the fit, in order of z
    assignments: tuple[Assignment, ...] = ()  # best first
    kinks: tuple[float, ...] = ()  # z of each hard scatter or large energy loss that the track most likely has
    silent_straws: Ints | None = None  # (n, 3): addresses of straws that the track crosses and that hold no hit
    explanations: Explanations | None = None

    @property
    def line(self) -> Line | None:
        """The trajectory of a straight track, which has no momentum, pitch or charge."""
        curve: Curve = self.trajectory
        return curve if isinstance(curve, Line) else None

    @property
    def charge(self) -> int:
        """A trajectory is a shape, and its own charge is that of a downstream particle."""
        return self.trajectory.charge if self.downstream else -self.trajectory.charge

    @property
    def pdg(self) -> int:
        return -self.charge * self.particle

    @property
    def hypothesis(self) -> Hypothesis:
        return Hypothesis(self.pdg, self.downstream)

    @property
    def label(self) -> str:
        """For example "μ⁻ downstream", "e⁻ downstream (assumed)" or "e⁺ upstream (reflected)"."""
        remarks = ["reflected"] * (self.partner >= 0) + [self.decision] * (self.decision is not Decision.DECIDED)
        return self.hypothesis.label + (f" ({', '.join(remarks)})" if remarks and self.pdg else "")


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnealingRun:
    """The annealing filter under one schedule. Arrays by iteration."""

    factor: float
    hits: Ints  # in order of z
    temperature: Floats  # the measurement variance over its nominal value
    chi2: Floats
    p: Floats
    weights: Floats  # (iteration, hit, 2): up and down after that iteration; both 0 for a rejected hit
    trajectories: tuple[Trajectory, ...]
    stop: str  # the rule that ended it, in words
    t0: Floats | None = None  # only with times
    radii: Floats | None = None  # (iteration, hit): the drift radii that follow from it
