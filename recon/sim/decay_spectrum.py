"""Muon decay in orbit in aluminium, near the endpoint.

A. Czarnecki, X. Garcia i Tormo and W. J. Marciano, Phys. Rev. D 84, 013006 (2011). It holds above 85 MeV.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from recon.base.units import ELECTRON_MASS

_MUON_ENERGY, _NUCLEAR_MASS = 105.194, 25133.14
_A5, _A6, _A7, _A8 = 8.6434e-17, 1.16874e-17, -1.87828e-19, 9.16327e-20
LOWEST = 85.0
ENDPOINT = _NUCLEAR_MASS * (math.sqrt(1 + 2 * _MUON_ENERGY / _NUCLEAR_MASS) - 1)


def density(energy: Any) -> Any:
    """For each decay and each MeV of the electron's energy."""
    delta = _MUON_ENERGY - energy - energy**2 / (2 * _NUCLEAR_MASS)
    return delta**5 * (_A5 + delta * (_A6 + delta * (_A7 + delta * _A8)))


def by_momentum(momentum: Any) -> Any:
    """For each decay and each MeV/c; 0 beyond the endpoint."""
    energy = np.hypot(momentum, ELECTRON_MASS)
    return np.where(energy < ENDPOINT, density(energy), 0.0) * momentum / energy


def share_above(momentum: float) -> float:
    """The share of all decays in which the electron has more than this momentum."""
    half = max(ENDPOINT - math.hypot(momentum, ELECTRON_MASS), 0.0) / 2
    nodes, weights = np.polynomial.legendre.leggauss(9)
    return float(half * weights @ density(ENDPOINT - half * (1 + nodes)))


def draw_momentum(lowest: float, rng: Generator) -> float:
    """Proposed from the leading fifth power and thinned, so that the spectrum is exact up to its end."""
    span = ENDPOINT - math.hypot(lowest, ELECTRON_MASS)
    ceiling = 1.001 * density(ENDPOINT - span) / span**5
    while True:
        below = span * rng.random() ** (1 / 6)
        if rng.random() * ceiling * below**5 < density(ENDPOINT - below):
            return math.sqrt((ENDPOINT - below) ** 2 - ELECTRON_MASS**2)
