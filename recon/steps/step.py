"""What a step is: a function from an Attempt, which it may add to, to an Outcome."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.kernels.finding.helices import Parameters
from recon.kernels.fitting.chain import Timing
from recon.kernels.work_space import filled
from recon.records.event import Cluster, Event
from recon.records.helix import Curve, Helix, Trajectory
from recon.records.hypothesis import Hypothesis
from recon.records.reasons import Bound, Check, Fault, Reason
from recon.records.status import Status, StepName
from recon.records.trace import Search, TimeSlice
from recon.records.track import AnnealingRun, Track
from recon.steps.context import Context
from recon.steps.helix_search import HelixSearch
from recon.steps.line_search import LineSearch

# A check, with the status that failing it gives.
Cut = tuple[Check, Status]


@dataclass(kw_only=True, slots=True)
class Outcome:
    """What a step did, by row of the context that it was given. The callables run only if the trace is recorded."""

    kept: Mask
    reasons: Callable[[], Iterable[Reason]]  # made by `because`; the first that names a row holds
    cuts: tuple[Cut, ...] = ()
    notes: tuple[str, ...] = ()
    bounds: tuple[Bound, ...] = ()
    reconsiders: bool = False  # it looked again at admitted hits that earlier steps had dropped
    curve: Curve | None = None
    search: Callable[[], Search] | None = None
    annealing: Callable[[], tuple[AnnealingRun, ...]] | None = None
    radii: Callable[[], Floats] | None = None  # only with times
    error: Fault | None = None  # in a user's step. It ends the whole event.
    seconds_away: float = 0.0  # that a user's step took in another process
    # Given this outcome and a way to follow an attempt through the later steps, it returns the best of several.
    contest: Callable[["Outcome", Callable[["Attempt"], "Attempt"]], "Attempt"] | None = None
    parts: Sequence[tuple["Outcome", "Attempt"]] = ()  # each goes through them as an event of its own

    @property
    def failure(self) -> Cut | None:
        for cut in self.cuts:
            if not cut[0].passed:
                return cut
        return None


class Step(NamedTuple):
    name: StepName
    run: Callable[["Attempt"], Outcome]
    applies: Callable[[Event], bool] = lambda event: True


class Done(NamedTuple):
    name: StepName
    context: Context
    outcome: Outcome


class Clock(NamedTuple):
    """Times are those of entering the tracker, for a particle of this hypothesis."""

    hypothesis: Hypothesis | None = None
    t0: float = 0.0  # of the last fit
    t0_variance: float = 0.0
    from_times: float = 0.0
    from_times_variance: float = 0.0
    cluster: Cluster | None = None
    from_cluster: float = 0.0
    from_cluster_variance: float = math.inf

    @property
    def timing(self) -> Timing:
        share = self.from_times_variance / (self.from_times_variance + self.from_cluster_variance)
        prior = self.from_times + share * (self.from_cluster - self.from_times)
        return Timing(self.t0, prior, (1 - share) * self.from_times_variance)


NO_CLOCK = Clock()


class Attempt:
    """One try at a track: what the steps so far hand on to the later ones. Masks are by row."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.done: tuple[Done, ...] = ()
        self.failure: Cut | None = None
        self.kept: Mask = filled(len(context.rows), True)  # by the last step
        self.admitted = self.kept  # a hit outside these never comes back
        self.trusted = self.kept  # those that do not look like background
        self.taken: Mask | None = None  # by hit: on a track found earlier
        self.time_slice: TimeSlice | None = None
        self.search: HelixSearch | None = None  # the last that found a valid helix
        self.lines: LineSearch | None = None  # in its place, with no field
        self.density: Floats | None = None  # of background at each hit, if a search has measured it
        self.combinations = (0, 0)
        self.helix: Parameters | None = None
        self.near_helix = self.kept
        self.fitted_helix: Helix | None = None
        self.trajectory: Trajectory | None = None
        self.clock: Clock | None = None  # only with times
        self.track: Track | None = None
        self.single_helix_p = math.nan
        self.evidence = -math.inf

    def fork(self, **changes: Any) -> "Attempt":
        twin = object.__new__(Attempt)
        vars(twin).update(vars(self), **changes)
        return twin


def best_of(rivals: Sequence[Attempt]) -> Attempt:
    return max(rivals, key=lambda rival: (rival.evidence, len(rival.done)))


def because(
    where: Mask | Ints,
    wording: str,
    *,
    setting: str = "",
    related: Ints | None = None,
    curve: Curve | None = None,
    **numbers: Any,
) -> Reason:
    """The reason for these rows. `wording` is formatted with `numbers`, each one value or an array over all rows.

    `related` holds pairs of a row and a row behind its verdict.
    """
    rows = np.flatnonzero(where) if where.dtype == bool else where.astype(np.int64)
    numbers = {name: n[rows] if isinstance(n, np.ndarray) else n for name, n in numbers.items()}
    return Reason(rows, wording, numbers, setting, related, curve)


def each_with(where: Mask, others: Iterable[int]) -> Ints:
    """For `related`: the same rows stand behind every verdict."""
    rows, behind = np.flatnonzero(where), np.array([row for row in others if row >= 0], np.int64)
    return np.column_stack([np.repeat(rows, len(behind)), np.tile(behind, len(rows))])


def by_distance(
    where: Mask, offsets: Floats, what: str, road: float, before: str = "", /, **options: Any
) -> Iterable[Reason]:
    """For example "1.2 mm from the average helix (road 5 mm)"."""
    elsewhere = f"{before}{what} passes this chamber away from the hit's stretch of wire"
    yield because(where & np.isinf(offsets), elsewhere, value=offsets, limit=road, **options)
    near = f"{before}{{value:.1f}} mm from {what} (road {{limit:g}} mm)"
    yield because(where, near, value=offsets, limit=road, **options)
