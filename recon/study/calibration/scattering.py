"""How far a helix can bend towards its hits, by scattering in the straws before each.

A fitted helix takes up about half of a chamber's shift or delay in this way, which a stiff one would leave unfound.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from recon.base.arrays import Floats, Ints, Records
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry


class Scattering:
    """The covariance of the hits' distances from a plain helix, as a sparse matrix with a block for each track."""

    def __init__(self, hits: Records, starts: Ints, geometry: Geometry) -> None:
        sizes = np.diff(starts, append=len(hits))
        in_row = np.repeat(sizes, sizes)
        self._rows = np.r_[0, in_row.cumsum()].astype(np.int32)
        self._columns = (
            np.arange(self._rows[-1]) + np.repeat(np.repeat(starts, sizes) - self._rows[:-1], in_row)
        ).astype(np.int32)
        # Tracks with as many hits are worked on together.
        self._groups = [starts[sizes == size, None] + np.arange(size) for size in np.unique(sizes)]
        z, kick = geometry.wires.middle[hits["wire"], 2], _kick(geometry)
        self._blocks = [kick**2 * _covariance(hits[group], z[group]) for group in self._groups]
        self.covariance = self._matrix(self._blocks)

    def weights(self, slope: Floats) -> Any:
        """The inverse covariance of pulls that change so fast with the distance."""
        scales = (slope[group] for group in self._groups)
        return self._matrix(
            np.linalg.inv(np.eye(own.shape[1]) + own[:, :, None] * block * own[:, None, :])
            for own, block in zip(scales, self._blocks, strict=True)
        )

    def _matrix(self, blocks: Any) -> Any:
        values = np.empty(len(self._columns))
        for group, block in zip(self._groups, blocks, strict=True):
            values[self._rows[group][..., None] + np.arange(group.shape[1])] = block
        return sparse.csr_array((values, self._columns, self._rows))


def _kick(geometry: Geometry) -> float:
    """Highland's change of slope in one straw, over the turn rate: both go as 1 / p. It is for a pitch of about 45°."""
    straw = geometry.straw
    lengths = (
        1.3
        * math.pi
        * (straw.wall_thickness / straw.wall.radiation_length + straw.radius / 2 / straw.gas.radiation_length)
    )
    return 13.6 * math.sqrt(lengths) * (1 + 0.038 * math.log(lengths)) / (MOMENTUM_PER_MM_TESLA * geometry.field)


def _covariance(hits: Records, z: Floats) -> Floats:
    """(tracks, hits, hits), for kicks as large as the turn rate. One turns with the helix, and changes its pitch."""
    derivatives, beyond = hits["derivatives"].astype(float), np.maximum(z[:, :, None] - z[:, None, :], 0)
    normal, turned = derivatives[..., 0] + 1j * derivatives[..., 1], derivatives[..., 2] + 1j * derivatives[..., 3]
    by_turning = (
        turned[:, :, None] * np.exp(-1j * np.angle(turned * normal.conj()))[:, None, :] - normal[:, :, None]
    ) * (beyond > 0)
    by_pitch = (turned.real * hits["turn_rate"])[:, :, None] * beyond
    moves = np.concatenate([by_turning.real, by_turning.imag, by_pitch], axis=2)
    return np.asarray(moves @ moves.swapaxes(1, 2))
