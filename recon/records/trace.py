"""The record of what each stage did to one event. Views draw it and compute no physics."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry
from recon.records.event import Event
from recon.records.helix import Helix, Trajectory
from recon.records.overrides import Overrides
from recon.records.status import Stage, Status
from recon.records.track import AnnealingRun, Track
from recon.settings import Settings


class Check(NamedTuple):
    """A cut on the whole event, with the value that met it."""

    quantity: str
    value: float
    relation: str  # "≥" or "≤": what the value must be to the limit
    limit: float
    unit: str = ""
    setting: str = ""  # the name of the setting that holds the limit

    @property
    def passed(self) -> bool:
        return bool(self.value >= self.limit if self.relation == "≥" else self.value <= self.limit)

    def __str__(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        # A near miss gets the digits that show it, and a large count all of its own.
        digits = next((n for n in range(4, 9) if f"{self.value:.{n}g}" != f"{self.limit:.{n}g}"), 4)
        value, limit = (f"{x:,.0f}" if 1e4 <= abs(x) < 1e9 else f"{x:.{digits}g}" for x in (self.value, self.limit))
        return f"{self.quantity} = {value}{unit} (must be {self.relation} {limit}{unit})"


class Action(StrEnum):
    KEPT = "kept"
    DROPPED = "dropped"
    RESTORED = "restored"
    ABSENT = "absent"  # dropped earlier, and not brought back here


class Verdict(NamedTuple):
    """What one stage did with one hit, and why."""

    stage: Stage
    action: Action
    reason: str  # with the measured value and the cut: "1.2 mm from the average helix (road 5 mm)"
    value: float = math.nan
    limit: float = math.nan
    setting: str = ""
    related_hits: tuple[int, ...] = ()  # the hits behind the verdict
    curve: Helix | Trajectory | None = None  # the helix or track behind it

    def __str__(self) -> str:
        action = "still out" if self.action is Action.ABSENT else self.action
        return f"{action} at {self.stage.label}: {self.reason}"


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


@dataclass(frozen=True, eq=False, kw_only=True)
class StageRecord:
    """One stage that ran. If it ended the event, `hits_out` holds what it had left."""

    stage: Stage
    hits_in: Mask
    hits_out: Mask
    judge: Callable[[int], Verdict]  # words are made on demand, from numbers that the stage measured
    curve: Helix | Trajectory | None = None  # the best helix or track so far
    notes: tuple[str, ...] = ()  # steps taken or skipped, in words
    checks: tuple[Check, ...] = ()
    search: Search | None = None  # calorimeter, tracker and restore
    annealing: tuple[AnnealingRun, ...] = ()  # daf: one for each schedule, the chosen one first

    @property
    def dropped(self) -> Mask:
        return self.hits_in & ~self.hits_out

    @property
    def restored(self) -> Mask:
        return self.hits_out & ~self.hits_in


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """The outcome of `reconstruct`."""

    event: Event
    geometry: Geometry
    settings: Settings
    overrides: Overrides
    status: Status
    reason: str  # one sentence: the cut that ended the event and by how much
    failed_check: Check | None = None
    track: Track | None = None
    stages: Mapping[Stage, StageRecord] = field(default_factory=dict)  # those that ran; empty when not recording
    hits_out: Mapping[Stage, Mask] = field(default_factory=dict)  # for each stage that ran, recording or not
    helix: Helix | None = None  # the global fit to straw centres
    single_helix_p: float = math.nan  # from one helix through the chosen drift points, without scattering
    combinations: tuple[int, int] = (0, 0)  # the tracker search's seeds inside the windows, and its valid helices
    seconds: Mapping[Stage, float] = field(default_factory=dict)  # of processor time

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
        return [record.judge(hit) for record in self.stages.values()]
