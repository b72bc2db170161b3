"""Residual against drift time. With the right drift model the mean residual is flat, at 0."""

from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Records

TIME_EDGES, RESIDUAL_EDGES = np.linspace(-10, 60, 36), np.linspace(-1, 1, 81)  # ns, mm
_FEWEST = 5


class DriftProfile(NamedTuple):
    """By bin of time, for those with enough hits."""

    time: Floats
    mean: Floats
    error: Floats
    spread: Floats


def drift_counts(hits: Records) -> Ints:
    """(time, residual): HITs by bin. One beyond an axis counts in its end bin. Counts of several chunks add."""
    hits = hits[np.isfinite(hits["hit_drift_time"]) & np.isfinite(hits["hit_residual"])]
    axes = (TIME_EDGES, RESIDUAL_EDGES)
    values = [
        np.clip(hits[name].astype(float), edges[0], edges[-1])
        for name, edges in zip(("hit_drift_time", "hit_residual"), axes, strict=True)
    ]
    return np.histogram2d(values[0], values[1], axes)[0].astype(np.int64)


def drift_profile(counts: Ints) -> DriftProfile:
    time, residual = ((edges[1:] + edges[:-1]) / 2 for edges in (TIME_EDGES, RESIDUAL_EDGES))
    is_filled = counts.sum(axis=1) >= _FEWEST
    counts = counts[is_filled]
    hits = counts.sum(axis=1)
    mean = counts @ residual / hits
    spread = np.sqrt((counts * (residual - mean[:, None]) ** 2).sum(axis=1) / (hits - 1))
    return DriftProfile(time[is_filled], mean, spread / np.sqrt(hits), spread)
