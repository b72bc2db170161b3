"""What all stages share about one event, and what each hands back."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, SupportsFloat

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Record
from recon.detector.geometry import Geometry
from recon.kernels.finding.helices import Parameters, Point
from recon.kernels.finding.roads import fill_offsets
from recon.kernels.tables import detector_tables, hit_table, settings_record
from recon.records.event import Event
from recon.records.helix import Helix, Trajectory
from recon.records.overrides import Overrides
from recon.records.status import Stage, Status
from recon.records.trace import Check, Search
from recon.records.track import AnnealingRun
from recon.settings import Settings

_RANGES = {item.name: item.limits for item in Settings.declarations() if item.limits}


class Context:
    """One event under reconstruction. Stages work on rows of the sorted hit table, not on hit indices."""

    def __init__(
        self, event: Event, geometry: Geometry, settings: Settings, overrides: Overrides, recording: bool
    ) -> None:
        self.geometry, self.settings, self.recording = geometry, settings, recording
        self.settings_record = settings_record(settings)
        self.detector = detector_tables(geometry)
        self.hits = hit_table(event, geometry, settings.use_along)
        self.rows = self.hits.rows
        self.index: Ints = self.rows["index"]
        self.amplitude = None if event.amplitude is None else event.amplitude[self.index]
        self.masked = self._among(overrides.masked)
        self.forced = self._among(overrides.forced) & ~self.masked & np.isfinite(self.rows["radius"])
        self.rows["forced"] = self.forced
        self.rows["side"] = self._among(overrides.up).astype(int) - self._among(overrides.down)
        hit = event.calorimeter if settings.use_calorimeter else None
        self.has_calorimeter = hit is not None and all(map(math.isfinite, hit[:3]))
        self.calorimeter: Point = (math.nan, math.nan, math.nan)
        if hit is not None and self.has_calorimeter:
            self.calorimeter = (float(hit.x), float(hit.y), float(hit.z))

    def _among(self, hits: frozenset[int]) -> Mask:
        return np.isin(self.index, list(hits)) if hits else np.zeros(len(self.index), bool)

    @cached_property
    def row_of_hit(self) -> Ints:
        return np.argsort(self.index)

    def by_hit(self, by_row: Mask) -> Mask:
        return by_row[self.row_of_hit]

    def hits_of(self, rows: Iterable[int]) -> tuple[int, ...]:
        return tuple(int(self.index[row]) for row in rows if row >= 0)

    def worth(self, usable: Mask, admitted: Mask) -> Floats:
        """What each hit counts for in a road or a helix fit. `admitted` are those that passed the raw stage."""
        return np.where(usable, 1.0, admitted * self.settings.dropped_hit_worth)

    def offsets(self, helix: Parameters, margin: float) -> Floats:
        """Distance in u from each wire to the helix; infinite where the helix misses the wire's length."""
        offsets = np.empty(len(self.rows))
        fill_offsets(helix, self.rows, margin, self.settings_record, offsets)
        return offsets

    def helix(self, parameters: Parameters) -> Helix:
        x0, y0, a, b, k = parameters
        return Helix(x0, y0, math.hypot(a, b), math.atan2(b, a), k, self.geometry.field)

    def trajectory(self, z: Floats, states: Floats) -> Trajectory:
        return Trajectory(np.ascontiguousarray(z), states, self.settings.charge, self.geometry.field)

    def is_off(self, check: Check) -> bool:
        """Whether a limit stands at the loose end of its setting's range, as `paper` has the cuts that it lacks."""
        return check.setting in _RANGES and check.limit == _RANGES[check.setting][check.relation == "≤"]

    def at_least(self, quantity: str, value: SupportsFloat, setting: str, unit: str = "") -> Check:
        return Check(quantity, float(value), "≥", getattr(self.settings, setting), unit, setting)

    def at_most(self, quantity: str, value: SupportsFloat, setting: str, unit: str = "") -> Check:
        return Check(quantity, float(value), "≤", getattr(self.settings, setting), unit, setting)


def parameters(candidate: Record) -> Parameters:
    return candidate.item()[:5]


class Reason(NamedTuple):
    """A verdict without its action, which the stage's masks give."""

    text: str
    value: float = math.nan
    limit: float = math.nan
    setting: str = ""
    rows: Iterable[int] = ()
    curve: Helix | Trajectory | None = None


@dataclass(kw_only=True)
class Outcome:
    """What a stage did. The callables run only if the trace is recorded."""

    stage: Stage
    kept: Mask  # by row
    reason: Callable[[int], Reason]  # for a row
    cuts: tuple[tuple[Check, Status], ...] = ()  # each with the status that failing it gives
    notes: tuple[str, ...] = ()
    curve: Helix | Trajectory | None = None
    search: Callable[[], Search] | None = None
    annealing: Callable[[], tuple[AnnealingRun, ...]] | None = None

    @property
    def failure(self) -> tuple[Check, Status] | None:
        return next((cut for cut in self.settings_record if not cut[0].passed), None)


def distance_text(offset: float, what: str, road: float) -> str:
    """For example "1.2 mm from the average helix (road 5 mm)"."""
    if math.isinf(offset):
        return f"{what} passes this chamber away from the hit's stretch of wire"
    return f"{offset:.1f} mm from {what} (road {road:g} mm)"
