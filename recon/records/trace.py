"""The record of what each stage did to one event. Views draw it and compute no physics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry
from recon.detector.wires import status_in_words
from recon.records.event import Cluster, Event
from recon.records.helix import Curve, Helix
from recon.records.overrides import Overrides
from recon.records.reasons import Action, Bound, Check, Fault, Reason, Verdict
from recon.records.status import Stage, Status, StepName
from recon.records.track import AnnealingRun, Track
from recon.settings import Settings

_ACTIONS = {
    (True, True): Action.KEPT,
    (True, False): Action.DROPPED,
    (False, True): Action.RESTORED,
    (False, False): Action.ABSENT,
}


class Crossings(NamedTuple):
    """Where a helix passes through live chambers, in order of z."""

    module: Ints
    view: Ints
    u: Floats
    position: Floats  # (n, 3)
    hit: Ints  # the nearest hit inside the road, or −1 for a miss


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """A helix that a search tried against its road."""

    helix: Helix
    seed_hits: tuple[int, ...]
    uses_calorimeter: bool  # the calorimeter hit is part of the seed
    road: float  # half-width in u, mm
    matched: int  # M
    crossed: int  # N
    probability: float
    score: float  # what the search ranks by; higher is better
    rejection: str  # the cut that it failed, in words; empty for a valid helix
    crossings: Crossings


@dataclass(frozen=True, eq=False, kw_only=True)
class Search:
    """What a search for helices tried."""

    counts: tuple[tuple[str, int], ...]  # combinations left after each cut, in order
    candidates: tuple[Candidate, ...]  # the best of them, valid ones first
    valid: int  # how many were valid in all
    bounded: bool  # it stopped at its bound, with combinations untried


class TimeSlice(NamedTuple):
    """The hits of a pulse that one particle can have made: start ≤ time − slope × z ≤ end, in ns."""

    start: float
    end: float
    slope: float  # ns/mm: the time of flight along z
    hits: Ints
    score: float  # by how many σ it stands above the pile-up around it
    cluster: Cluster | None = None  # the calorimeter hit that goes with it


@dataclass(frozen=True, eq=False, kw_only=True)
class StageRecord:
    """One stage that ran. If it ended the event, `hits_out` holds what it had left."""

    stage: StepName
    hits_in: Mask
    hits_out: Mask
    reasons: tuple[Reason, ...]  # the first that names a hit holds for it
    curve: Curve | None = None  # the best helix or track so far
    notes: tuple[str, ...] = ()  # steps taken or skipped, in words
    checks: tuple[Check, ...] = ()
    bounds: tuple[Bound, ...] = ()  # those reached; `notes` tells of them too
    radii: Floats | None = None  # by hit, where they follow from times: the drift radii as this step knows them
    error: Fault | None = None  # in a user's step, which then ended the event
    search: Search | None = None  # calorimeter, tracker and restore
    annealing: tuple[AnnealingRun, ...] = ()  # daf: one for each schedule, the chosen one first

    @property
    def dropped(self) -> Mask:
        return self.hits_in & ~self.hits_out

    @property
    def restored(self) -> Mask:
        return self.hits_out & ~self.hits_in

    def judge(self, hit: int) -> Verdict:
        action = _ACTIONS[bool(self.hits_in[hit]), bool(self.hits_out[hit])]
        reason = next((reason for reason in self.reasons if hit in reason.hits), None)
        return reason.verdict(self.stage, action, hit) if reason else Verdict(self.stage, action, "not looked at")


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """The outcome of `reconstruct`: how the event's best track was found, or how the best try at one ended.

    Where an event has several tracks or time slices, `findings` has such a trace for each.
    """

    event: Event
    geometry: Geometry
    settings: Settings
    overrides: Overrides
    status: Status
    reason: str  # one sentence: the cut that ended the event and by how much
    failed_check: Check | None = None
    track: Track | None = None
    stages: Mapping[StepName, StageRecord] = field(default_factory=dict)  # those that ran; empty when not recording
    hits_out: Mapping[StepName, Mask] = field(default_factory=dict)  # for each stage that ran, recording or not
    helix: Helix | None = None  # the global fit to straw centres
    single_helix_p: float = math.nan  # from one helix through the chosen drift points, without scattering
    combinations: tuple[int, int] = (0, 0)  # the tracker search's seeds inside the windows, and its valid helices
    seconds: Mapping[StepName, float] = field(default_factory=dict)  # of processor time, for the whole event
    steps: tuple[StepName, ...] = tuple(Stage)  # all that were to run, in order
    evidence: float = math.nan  # of the track
    slices: tuple[TimeSlice, ...] = ()  # all of the event's, in order of time
    time_slice: TimeSlice | None = None  # the one searched here
    finding_list: tuple["Trace", ...] = ()  # only if there are several; read `findings`

    def __repr__(self) -> str:
        return f"<Trace of {repr(self.event)[1:-1]}. {self.reason}>"

    @property
    def findings(self) -> tuple["Trace", ...]:
        """A trace for each fitted track and for each slice that gave none, the best first."""
        return self.finding_list or (self,)

    @property
    def tracks(self) -> tuple[Track, ...]:
        """Every fitted track, accepted or not, the best first."""
        return tuple(finding.track for finding in self.findings if finding.track is not None)

    @property
    def last_step(self) -> StepName:
        """The step at which it ended."""
        return next(reversed(list(self.hits_out)), self.status.stage)

    @property
    def accepted(self) -> bool:
        return self.status is Status.ACCEPTED

    @property
    def on_track(self) -> Mask:
        mask = np.zeros(len(self.event), bool)
        if self.track is not None:
            mask[self.track.hits] = True
        return mask

    def story(self, hit: int) -> list[Verdict]:
        """The verdict of each stage that ran on one hit."""
        if not 0 <= hit < len(self.event):
            raise IndexError(f"event {self.event.number} has no hit {hit}: it has {len(self.event)}, counted from 0")
        story = [record.judge(hit) for record in self.stages.values()]
        # Whichever step first sees the hit or drops it, the state of its straw may be the cause.
        status = status_in_words(self.geometry.wires.status[self.event.wires_in(self.geometry)[hit]]) if story else ""
        return [
            verdict._replace(reason=f"{verdict.reason}; {status}")
            if status not in verdict.reason and (verdict is story[0] or verdict.action is Action.DROPPED)
            else verdict
            for verdict in story
        ]
