"""One helix through measurements that are known to belong together. It needs no start, and is not compiled."""

import numpy as np

from recon.base.arrays import Floats

_RATES = np.arange(1 / 900, 1 / 50, 8e-5)  # 1/mm; a step turns the far end of a 3 m tracker by a quarter radian
TURN_RATES = np.concatenate([_RATES, -_RATES])
ALONG_WEIGHT = 0.05  # of a position along a wire, against one across it
_LEAST_MEASUREMENTS = 6
_OUTLIER = 15.0  # mm


def scan_helix(measured: Floats, rates: Floats = TURN_RATES) -> tuple[float, float, float, float, float] | None:
    """x0, y0, a, b and k, from rows of z, of a direction's angle in xy, of the coordinate along it, and of its weight.

    At a fixed turn rate a helix is linear in its other four parameters, so only that rate is scanned.
    """
    z, angle, value, weight = measured[:, np.isfinite(measured).all(0)]
    if len(z) < _LEAST_MEASUREMENTS or np.ptp(z) == 0:
        return None
    trust = weight**2
    for reach in (1e-4, 1e-5, 1e-6, 0):
        turn = rates[:, None] * z - angle
        design = np.stack(np.broadcast_arrays(np.cos(angle), np.sin(angle), np.cos(turn), -np.sin(turn)), -1)
        weighted = (design * trust[:, None]).swapaxes(1, 2)
        fits = np.linalg.solve(weighted @ design + 1e-7 * np.eye(4), weighted @ value[:, None])
        misses = weight * ((design @ fits)[..., 0] - value) / _OUTLIER
        best = int(np.argmin(np.log1p(misses**2).sum(-1)))
        (x0, y0, a, b), rate = fits[best, :, 0].tolist(), float(rates[best])
        rates, trust = rate + np.linspace(-reach, reach, 21), weight**2 / (1 + misses[best] ** 2)
    return x0, y0, a, b, rate
