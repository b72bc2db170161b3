"""Cuts lines to a box, in any number of dimensions."""

from collections.abc import Iterator

import numpy as np

from recon.base.arrays import Floats, Mask


def cut(ends: Floats, low: Floats, high: Floats) -> tuple[Floats, Mask]:
    """Liang and Barsky's clipping of (segments, 2, axes): the parts inside, and which segments have one."""
    start, step = ends[:, 0], ends[:, 1] - ends[:, 0]
    enter, leave = np.zeros(len(ends)), np.ones(len(ends))
    with np.errstate(divide="ignore", invalid="ignore"):
        for axis in range(ends.shape[-1]):
            to_low, to_high = (
                (low[axis] - start[:, axis]) / step[:, axis],
                (high[axis] - start[:, axis]) / step[:, axis],
            )
            enter = np.maximum(enter, np.minimum(to_low, to_high))
            leave = np.minimum(leave, np.maximum(to_low, to_high))
    kept = enter <= leave
    along = np.stack([enter[kept], leave[kept]], 1)
    return start[kept, None] + along[..., None] * step[kept, None], kept


def runs_within(points: Floats, low: Floats, high: Floats) -> Iterator[tuple[int, Floats]]:
    """The stretches of a plane polyline inside the box, each with the index at which it starts. NaN breaks the line."""
    x, y = points.T
    beyond = (x < low[0]) | (x > high[0]) << 1 | (y < low[1]) << 2 | (y > high[1]) << 3
    near = np.flatnonzero(beyond[:-1] & beyond[1:] == 0)
    ends, kept = cut(np.stack([points[near], points[near + 1]], 1), low, high)
    index = near[kept]
    starts = np.flatnonzero((np.diff(index, prepend=-2) > 1) | (beyond[index] > 0)).tolist()
    for start, end in zip(starts, [*starts[1:], len(index)], strict=False):
        yield int(index[start]), np.concatenate([ends[start, :1], ends[start:end, 1]])
