"""What all steps share about the hits under reconstruction."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import SupportsFloat

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry
from recon.kernels.finding.compton import Neighbours
from recon.kernels.finding.helices import Parameters, Point
from recon.kernels.finding.roads import fill_offsets
from recon.kernels.tables import HitTable, detector_tables, field_gradient, hit_table, settings_table
from recon.records.event import Cluster, Event
from recon.records.helix import Helix, graded
from recon.records.overrides import Overrides
from recon.records.reasons import Check
from recon.settings import Settings

_RANGES = {item.name: item.limits for item in Settings.declarations() if item.limits}


@lru_cache(maxsize=8)
def neighbours_in(geometry: Geometry) -> Neighbours:
    chambers = detector_tables(geometry).chambers
    first, following = np.full((geometry.shape[0], len(geometry.projection_angles)), -1), np.full(len(chambers), -1)
    for c, place in enumerate(zip(chambers["module"], chambers["projection"], strict=True)):
        first[place], following[c] = c, first[place]
    return Neighbours(first, following)


class Context:
    """One event, or one time slice of it. Steps work on rows of the sorted hit table, not on hit indices."""

    def __init__(
        self, event: Event, geometry: Geometry, settings: Settings, overrides: Overrides, recording: bool
    ) -> None:
        self.is_timed, settings = event.is_timed, settings.plain
        self.event, self.geometry, self.settings, self.recording = event, geometry, settings, recording
        self.overrides = overrides
        self.settings_table = settings_table(settings)
        self.detector, self.gradient = detector_tables(geometry), field_gradient(geometry)
        self._use_hits(hit_table(event, geometry, settings.use_along))
        self.masked = self.forced = np.zeros(len(self.rows), bool)
        self.has_forced = bool(overrides.forced)  # in the whole event; it spares most a look at `forced`
        if overrides:
            self.masked = self._among(overrides.masked)
            self.forced = self._among(overrides.forced) & ~self.masked & np.isfinite(self.measured)
            self.rows["forced"] = self.forced
            self.rows["side"] = self._among(overrides.up).astype(int) - self._among(overrides.down)
        first_z, last_z = geometry.z_range
        # The searches stop here, in a tracker so long that scattering and energy loss spoil any one helix.
        self.last_z = first_z + settings.search_length if last_z - first_z > settings.search_length else math.inf
        uses_clusters = settings.use_calorimeter and geometry.calorimeter is not None and self.last_z == math.inf
        clusters = event.clusters if uses_clusters else ()
        self._use_clusters([cluster for cluster in clusters if math.isfinite(cluster.x + cluster.y + cluster.z)])
        self.all_clusters = self.clusters  # a slice keeps them: a fitted track finds its own, however weak or late

    def _use_hits(self, hits: HitTable) -> None:
        self.hits, self.rows = hits, hits.rows
        self.index: Ints = self.rows["index"].copy()
        self.amplitude = None if self.event.amplitude is None else self.event.amplitude[self.index]

    def _use_clusters(self, clusters: Sequence[Cluster]) -> None:
        """`clusters` can be the track's, the most energetic first. The first counts as its calorimeter hit."""
        self.clusters = sorted(clusters, key=lambda cluster: -cluster.energy if cluster.energy > 0 else 0)
        self.cluster: Cluster | None = self.clusters[0] if clusters else None
        self.has_calorimeter = bool(clusters)
        self.calorimeter: Point = (math.nan, math.nan, math.nan)  # as the searches' helices see it
        if self.cluster is not None:
            turn_z, spread = graded(float(self.cluster.z), self.gradient)
            self.calorimeter = float(self.cluster.x) / spread, float(self.cluster.y) / spread, turn_z

    @property
    def measured(self) -> Floats:
        """By row: the time or the drift radius, whichever the event gives."""
        return self.rows["time" if self.is_timed else "radius"]

    def narrowed(self, rows: Ints, deaf: Mask, clusters: Sequence[Cluster]) -> "Context":
        """With only these rows and clusters."""
        part, table = self._copy(), self.rows.take(rows)
        part._use_hits(HitTable(table, rows.searchsorted(self.hits.first), deaf))
        part.masked, part.forced = self.masked[rows], self.forced[rows]
        part._use_clusters(clusters)
        return part

    def with_clusters(self, clusters: Sequence[Cluster]) -> "Context":
        twin = self._copy()
        twin._use_clusters(clusters)
        return twin

    def _copy(self) -> "Context":
        twin = object.__new__(Context)
        vars(twin).update(vars(self))
        return twin

    def _among(self, hits: frozenset[int]) -> Mask:
        return np.isin(self.index, list(hits))

    def by_hit(self, by_row: np.ndarray, elsewhere: object = False) -> np.ndarray:
        """Over all the event's hits."""
        count = len(self.event.radius)
        values = np.full(count, elsewhere, by_row.dtype) if elsewhere else np.zeros(count, by_row.dtype)
        values[self.index] = by_row
        return values

    def hits_of(self, rows: Iterable[int]) -> tuple[int, ...]:
        return tuple(int(self.index[row]) for row in rows if row >= 0)

    def searched(self, hits: Mask) -> Mask:
        """Those of them that the searches see."""
        return hits if self.last_z == math.inf else hits & (self.rows["z"] < self.last_z)

    def offsets(self, helix: Parameters, margin: float) -> Floats:
        """Distance in u from each wire to the helix; infinite where the helix misses the wire's length."""
        offsets = np.empty(len(self.rows))
        fill_offsets(helix, self.rows, float(margin), self.settings_table, offsets)
        if self.last_z < math.inf:
            offsets[self.rows["z"] >= self.last_z] = math.inf
        return offsets

    def helix(self, parameters: Parameters) -> Helix:
        x0, y0, a, b, k = parameters
        return Helix(x0, y0, math.hypot(a, b), math.atan2(b, a), k, self.geometry.field, self.gradient)

    def is_off(self, check: Check) -> bool:
        """Whether a limit stands at the loose end of its setting's range, as `paper` has the cuts that it lacks."""
        return check.setting in _RANGES and check.limit == _RANGES[check.setting][check.relation == "≤"]

    def at_least(self, quantity: str, value: SupportsFloat, setting: str, unit: str = "") -> Check:
        return Check(quantity, float(value), "≥", getattr(self.settings, setting), unit, setting)

    def at_most(self, quantity: str, value: SupportsFloat, setting: str, unit: str = "") -> Check:
        return Check(quantity, float(value), "≤", getattr(self.settings, setting), unit, setting)
