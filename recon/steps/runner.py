"""Takes an event through a list of steps, as often as it has tracks. It knows no step by name."""

import sys
import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from recon.base.arrays import Mask
from recon.records.status import StepName
from recon.records.trace import TimeSlice
from recon.steps.step import Attempt, Done, Step

# Windows counts a thread's time in ticks of 16 ms, which is longer than most steps take.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time
# Tracks are one if they share more than this part of the shorter one's hits.
_SHARED_HITS = 0.3
# Or if somewhere they lie this near in time (ns), place (mm) and slope, as the two sides of a kink do.
_NEAR_TIME, _NEAR_PLACE, _NEAR_SLOPE = 6.0, 25.0, 0.15
_PLACES_COMPARED = 40
# A slice that ends this soon after a track's last hit, or begins this shortly before its first, may lack some. ns.
_EDGE = 6.0


class _Aborted(Exception):
    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt


class Runner:
    def __init__(self) -> None:
        self.seconds: dict[StepName, float] = defaultdict(float)
        self.slices: list[TimeSlice] = []
        self._taken: Mask | None = None  # by hit: on an accepted track

    def find_all(self, steps: Sequence[Step], start: Attempt) -> list[Attempt]:
        """An attempt for each track, and for each part of the event that gave none; the best first."""
        ends: list[Attempt] = []
        try:
            found = self._search(steps, start)
        except _Aborted as aborted:
            return [aborted.attempt]
        for end in sorted(found, key=_standing, reverse=True):
            if not any(are_one_track(end, better) for better in ends):
                ends.append(end)
        return ends

    def _search(self, steps: Sequence[Step], start: Attempt) -> list[Attempt]:
        """Search again among the hits that each track leaves."""
        ends: list[Attempt] = []
        taken, settings = self._taken, start.context.settings
        for _ in range(settings.tracks_max if start.context.geometry.has_field else settings.lines_max):
            end = self._follow(steps, start.fork(taken=taken))
            if end.done[-1].outcome.parts:
                return self._search_parts(steps[len(end.done) - len(start.done) :], end.done[-1])
            if end.track is None:
                return ends or [end]
            ends.append(end)
            taken = _with_track(taken, end)
            if end.failure is None and not is_cut_short(end):
                self._taken = _with_track(self._taken, end)
        return ends

    def _search_parts(self, steps: Sequence[Step], done: Done) -> list[Attempt]:
        ends = []
        for outcome, part in done.outcome.parts:
            part.done += (done._replace(outcome=outcome),)
            self.slices += [part.time_slice] if part.time_slice else []
            ends += self._search(steps, part)
        return ends

    def _follow(self, steps: Sequence[Step], attempt: Attempt) -> Attempt:
        """Run the steps until one fails or cuts the event into parts."""
        now = _clock()
        for n, step in enumerate(steps):
            context, start = attempt.context, now
            outcome, now = step.run(attempt), _clock()
            self.seconds[step.name] += now - start + outcome.seconds_away
            done = Done(step.name, context, outcome)
            if outcome.contest:
                return self._best_rival(steps[n + 1 :], done)
            if not _advance(attempt, done) or outcome.parts:
                if outcome.error:
                    raise _Aborted(attempt)
                break
        return attempt

    def _best_rival(self, steps: Sequence[Step], done: Done) -> Attempt:
        def follow(rival: Attempt) -> Attempt:
            _advance(rival, done)
            return self._follow(steps, rival)

        # It refers back to this outcome. Without that cycle, an event's arrays are freed at once and used again.
        contest, done.outcome.contest = done.outcome.contest, None
        assert contest is not None
        return contest(done.outcome, follow)


def _advance(attempt: Attempt, done: Done) -> bool:
    """Says whether the attempt goes on."""
    attempt.done += (done,)
    attempt.kept, attempt.failure = done.outcome.kept, done.outcome.failure
    return attempt.failure is None


def _standing(attempt: Attempt) -> tuple[bool, float, int, float]:
    score = attempt.time_slice.score if attempt.time_slice else 0.0
    return attempt.failure is None, attempt.evidence, len(attempt.done), score


def _with_track(taken: Mask | None, attempt: Attempt) -> Mask:
    assert attempt.track is not None
    taken = np.zeros(len(attempt.context.event), bool) if taken is None else taken.copy()
    taken[attempt.track.hits] = True
    return taken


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
    (start, end, slope, *_), rows = attempt.time_slice, attempt.context.rows
    times = (rows["time"] - slope * rows["z"])[attempt.kept]
    return bool(times.min() < start + _EDGE or times.max() > end - _EDGE)
