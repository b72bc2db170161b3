"""What all steps share about the hits under reconstruction."""

import math
from collections.abc import Iterable
from typing import SupportsFloat

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry
from recon.kernels.finding.helices import Parameters, Point
from recon.kernels.finding.roads import fill_offsets
from recon.kernels.tables import detector_tables, hit_table, settings_record
from recon.records.event import Cluster, Event
from recon.records.helix import Helix, Trajectory
from recon.records.overrides import Overrides
from recon.records.reasons import Check
from recon.settings import Settings

_RANGES = {item.name: item.limits for item in Settings.declarations() if item.limits}


class Context:
    """One event, or one time slice of it. Steps work on rows of the sorted hit table, not on hit indices."""

    def __init__(
        self, event: Event, geometry: Geometry, settings: Settings, overrides: Overrides, recording: bool
    ) -> None:
        self.event, self.geometry, self.settings, self.recording = event, geometry, settings, recording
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
        self.use_cluster(event.clusters[0] if event.clusters else None)

    def use_cluster(self, cluster: Cluster | None) -> None:
        """Take this as the track's calorimeter hit, if it can serve as one."""
        self.has_calorimeter = self.settings.use_calorimeter and all(map(math.isfinite, (cluster or (math.nan,))[:3]))
        self.cluster = cluster if self.has_calorimeter else None
        x, y, z = map(float, (self.cluster or (math.nan,) * 3)[:3])
        self.calorimeter: Point = (x, y, z)

    def _among(self, hits: frozenset[int]) -> Mask:
        return np.isin(self.index, list(hits)) if hits else np.zeros(len(self.index), bool)

    def by_hit(self, by_row: np.ndarray, elsewhere: object = False) -> np.ndarray:
        """Over all the event's hits."""
        values = np.full(len(self.event), elsewhere, by_row.dtype)
        values[self.index] = by_row
        return values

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
