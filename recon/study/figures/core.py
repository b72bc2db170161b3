"""The Gaussian core of a distribution, by an unbinned likelihood fit inside a fixed range."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats

# Of p − true p. Energy loss makes the low side a tail; a few events beyond the high end would steer a likelihood.
CORE_RANGE = (-0.3, 0.4)
_FEWEST, _MOST_STEPS = 20, 50
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(256)


class CoreFit(NamedTuple):
    mean: float
    mean_err: float
    sigma: float
    sigma_err: float
    entries: int  # inside the range
    low: float
    high: float

    def curve(self, x: ArrayLike, bin_width: float) -> Floats:
        """The entries expected in a bin centred on each x."""
        ends = [math.erf((end - self.mean) / (self.sigma * math.sqrt(2))) for end in (self.low, self.high)]
        area = (ends[1] - ends[0]) * self.sigma * math.sqrt(math.pi / 2)
        return self.entries * bin_width / area * np.exp(-0.5 * ((np.asarray(x, float) - self.mean) / self.sigma) ** 2)


def fit_core(values: ArrayLike, limits: tuple[float, float] = CORE_RANGE) -> CoreFit | None:
    """The Gaussian that best fits the values inside `limits`; None if they are too few or have no peak there."""
    low, high = limits
    inside = np.asarray(values, float)
    inside = inside[(inside >= low) & (inside < high)]
    middle, half = (low + high) / 2, (high - low) / 2
    x = (inside - middle) / half
    if len(x) < _FEWEST or x.std() < 0.01:
        return None

    # On [−1, 1] the density is exp(a x + b x²) over its integral. The likelihood is concave in (a, b), and sees
    # the data only through two moments, so a million events cost no more than a hundred.
    powers, moments = np.stack([_NODES, _NODES**2]), np.array([x.mean(), (x**2).mean()])

    def density(natural: Floats) -> tuple[Floats, float]:
        exponent = natural @ powers
        weights = _WEIGHTS * np.exp(exponent - exponent.max())
        return weights / weights.sum(), math.log(weights.sum()) + exponent.max()

    def cost(natural: Floats) -> tuple[float, Floats]:
        weights, log_integral = density(natural)
        return log_integral - float(natural @ moments), powers @ weights - moments

    def information(natural: Floats) -> Floats:
        return np.cov(powers, aweights=density(natural)[0], bias=True)

    # Newton's method, with each step halved until it gains. SciPy's optimisers would cost the window 15 MB.
    best = np.array([x.mean(), -0.5]) / x.var()
    for _ in range(_MOST_STEPS):
        value, gradient = cost(best)
        step = np.linalg.lstsq(information(best), gradient, rcond=None)[0]
        if gradient @ step < 1e-14:
            break
        best = next((best - step / 2**n for n in range(30) if cost(best - step / 2**n)[0] <= value), best)
    a, b = best
    if b >= 0 or abs(a / (2 * b)) > 1:
        return None
    mean, sigma = -a / (2 * b), math.sqrt(-1 / (2 * b))
    jacobian = np.array([[sigma**2, 2 * mean * sigma**2], [0, sigma**3]])
    mean_err, sigma_err = half * np.sqrt(np.diag(jacobian @ np.linalg.inv(len(x) * information(best)) @ jacobian.T))
    return CoreFit(float(middle + half * mean), float(mean_err), half * sigma, float(sigma_err), len(x), low, high)
