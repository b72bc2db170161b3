"""Tells when two searches have found the same particle."""

import numpy as np

from recon.steps.step import Attempt

# Tracks are one if they share more than this part of the shorter one's hits.
_SHARED_HITS = 0.3
# Or if somewhere they lie this near in time (ns), place (mm) and slope, as the two sides of a kink do.
_NEAR_TIME, _NEAR_PLACE, _NEAR_SLOPE = 6.0, 25.0, 0.15
_PLACES_COMPARED = 40
# A slice that ends this soon after a track's last hit, or begins this shortly before its first, may lack some. ns.
_EDGE = 6.0


def are_one_track(first: Attempt, second: Attempt) -> bool:
    ours, theirs = first.track, second.track
    if ours is None or theirs is None:
        return False
    shared = len(set(ours.hits.tolist()) & set(theirs.hits.tolist()))
    if shared > _SHARED_HITS * min(len(ours.hits), len(theirs.hits)):
        return True
    if ours.line:
        return False
    if ours.hypothesis.turning != theirs.hypothesis.turning or abs(ours.t0 - theirs.t0) > _NEAR_TIME:
        return False
    z, one, other = np.linspace(*first.context.geometry.z_range, _PLACES_COMPARED), ours.trajectory, theirs.trajectory
    is_near = np.linalg.norm(one.position(z) - other.position(z), axis=1) < _NEAR_PLACE
    return bool((is_near & (np.linalg.norm(one.slope(z) - other.slope(z), axis=1) < _NEAR_SLOPE)).any())


def is_cut_short(attempt: Attempt) -> bool:
    """Whether the track reaches the edge of its time slice. Another slice must then be free to find all of it."""
    if attempt.time_slice is None:
        return False
    (start, end, slope, *_), rows = attempt.time_slice, attempt.context.rows[attempt.kept]
    times = rows["time"] - slope * rows["z"]
    return bool(times.min() < start + _EDGE or times.max() > end - _EDGE)
