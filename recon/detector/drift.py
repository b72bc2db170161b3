"""What a straw that measures time makes of a track. Times are in ns and amplitudes in keV."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats

# No late tail, no dead time, and no knowledge of where along the wire.
PLAIN: dict[str, Any] = {
    "ionisation_length": 0,
    "dead_time": 0,
    "amplitudes": [1],
    "along_sigmas": [1e4],
    "saturation": 1e4,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Drift:
    """The ionisation that fires a straw lies some way along the track from its point nearest the wire.

    That way is exponential, with the mean `ionisation_length`, and gives the late tail, which is longest near the wire.
    """

    radii: Floats  # from 0, rising
    times: Floats  # that ionisation takes to drift from there
    time_sigma: float
    ionisation_length: float
    dead_time: float
    amplitudes: Floats
    along_sigmas: Floats  # the resolution along the wire at those amplitudes
    saturation: float

    @staticmethod
    def plain(radii: Floats, times: Floats, time_sigma: float) -> "Drift":
        rest: dict[str, Any] = {
            key: np.array(own, float) if isinstance(own, list) else own for key, own in PLAIN.items()
        }
        return Drift(radii=radii, times=times, time_sigma=time_sigma, **rest)

    def time_of(self, radius: ArrayLike) -> Floats:
        """The drift time from a radius. It goes on straight beyond both ends of the table."""
        return _extended(radius, self.radii, self.times)

    def radius_of(self, time: ArrayLike) -> Floats:
        """The inverse of `time_of`, so it is below 0 for a time below 0."""
        return _extended(time, self.times, self.radii)

    def mean_time(self, distance: ArrayLike) -> Floats:
        """The mean drift time of tracks that pass this far from the wire, late tail included."""
        return np.interp(np.asarray(distance, float), self._moments[0], self._moments[1])

    def time_error(self, distance: ArrayLike) -> Floats:
        """The standard deviation about `mean_time`."""
        return np.interp(np.asarray(distance, float), self._moments[0], self._moments[2])

    def along_sigma(self, amplitude: ArrayLike) -> Floats:
        """The resolution along the wire; the middle one of the table for an amplitude of NaN."""
        sigma = np.interp(np.asarray(amplitude, float), self.amplitudes, self.along_sigmas)
        return np.where(np.isnan(sigma), self._middle_sigma, sigma)

    @cached_property
    def _middle_sigma(self) -> float:
        return float(np.median(self.along_sigmas))

    def density(self, time: ArrayLike, distance: ArrayLike) -> Floats:
        """Per ns: how likely a drift time is for a track that passes this far from the wire."""
        times, shares = self._ionisations(np.asarray(distance, float))
        pull = (np.asarray(time, float)[..., None] - times) / self.time_sigma
        return np.asarray((shares * np.exp(-0.5 * pull**2)).sum(axis=-1) / (np.sqrt(2 * np.pi) * self.time_sigma))

    def _ionisations(self, distance: Floats) -> tuple[Floats, Floats]:
        """Drift times along a last axis, and the share of tracks that has each. The gas ends with the table."""
        chord = np.sqrt(np.maximum(self.radii[-1] ** 2 - distance**2, 1e-12))[..., None]
        way = np.minimum(chord, 8 * self.ionisation_length) * (np.arange(32) + 0.5) / 32
        shares = np.exp(-way / max(self.ionisation_length, 1e-9))
        return self.time_of(np.hypot(distance[..., None], way)), shares / shares.sum(axis=-1, keepdims=True)

    @cached_property
    def _moments(self) -> Floats:
        distance = np.linspace(0, self.radii[-1], 51)
        times, shares = self._ionisations(distance)
        mean = (shares * times).sum(axis=-1)
        variance = (shares * (times - mean[:, None]) ** 2).sum(axis=-1)
        return np.array([distance, mean, np.sqrt(variance + self.time_sigma**2)])


def _extended(at: ArrayLike, x: Floats, y: Floats) -> Floats:
    at = np.asarray(at, float)
    before, after = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.asarray(np.interp(at, x, y) + before * np.minimum(at - x[0], 0) + after * np.maximum(at - x[-1], 0))
