"""What there is to draw at the chosen stage, and in which style. Every view and the legend read this one list."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.model.focus import TimeWindow
from app.views.sketch import Mark, Stroke
from recon import Event, Geometry, Helix, Trajectory
from recon.base.arrays import Floats, Ints, Mask
from recon.diagnosis.curves import GuidedCurve
from recon.records.event import Cluster
from recon.records.track import FilterPass

Curve = Helix | Trajectory | GuidedCurve

_DRIFT_TIME = 15.0  # ns
_ALONG_SIGMA = 40.0  # mm, for a detector that does not say how well it measures along a wire


class HitWires:
    """The wires of an event's hits. One with an impossible address is at NaN, and so is never drawn."""

    def __init__(self, event: Event | None, geometry: Geometry) -> None:
        address = np.zeros((3, 0), int) if event is None else np.array([event.module, event.view, event.straw], int)
        self.exists: Mask = np.all((address >= 0) & (address < np.array(geometry.shape)[:, None]), axis=0)
        self.address: Ints = address * self.exists
        module, view, straw = self.address
        self.angle: Floats = geometry.angle[module, view]
        self.projection: Ints = geometry.projection[module, view]
        self.z: Floats = np.where(self.exists, geometry.wire_z[module, view, straw], np.nan)
        self.u: Floats = geometry.wire_u[module, view, straw]
        self.zu: Floats = np.stack([self.z, self.u], -1)
        self.half_length: Floats = geometry.half_length[module, view, straw]
        cos, sin, zero = np.cos(self.angle), np.sin(self.angle), np.zeros(len(view))
        self.across: Floats = np.stack([cos, sin, zero], -1)  # unit vectors, of u and of the wire
        self.direction: Floats = np.stack([-sin, cos, zero], -1)
        self.middle: Floats = np.stack([self.u * cos, self.u * sin, self.z], -1)
        self.wire: Floats = self.piece(slice(None), zero, np.inf)
        has_along = event is not None and event.along is not None and len(event.along) == len(view)
        self.along: Floats = np.asarray(event.along) if event is not None and has_along else zero + np.nan
        self.is_measured: Mask = np.isfinite(self.along)
        # The part of its wire that a hit is known to lie on, within one standard deviation.
        self.stretch: Floats = self.wire.copy()
        if event is not None and self.is_measured.any():
            has_amplitude = event.amplitude is not None and len(event.amplitude) == len(view)
            amplitude = np.asarray(event.amplitude if has_amplitude else zero + np.nan)
            sigma = geometry.drift.along_sigma(amplitude) if geometry.drift else _ALONG_SIGMA
            self.stretch[self.is_measured] = self.piece(slice(None), self.along, sigma)[self.is_measured]
        has_time = event is not None and event.time is not None and len(event.time) == len(view)
        self.time: Floats = np.asarray(event.time) if event is not None and has_time else zero + np.nan

    def __len__(self) -> int:
        return len(self.u)

    def piece(self, hits: Ints | Mask | slice, along: Floats, reach: Floats | float) -> Floats:
        """(hits, 2, 3): the ends of what lies within `reach` of a position along each wire."""
        half = self.half_length[hits, None]
        ends = (along[:, None].clip(-half, half) + np.multiply.outer(reach, (-1, 1))).clip(-half, half)
        return self.middle[hits, None] + ends[..., None] * self.direction[hits, None]

    def along_at(self, points: Floats, hits: Ints | slice = slice(None)) -> Floats:
        half = self.half_length[hits]
        return (points * self.direction[hits]).sum(-1).clip(-half, half)

    def nearest_to(self, points: Floats, hits: Ints | slice = slice(None)) -> Floats:
        """(hits, 3): the point of each wire that is nearest to the point given for it."""
        return self.middle[hits] + self.along_at(points, hits)[:, None] * self.direction[hits]

    def passing(self, curve: Curve, hits: Ints) -> Floats:
        """(hits, 3): where a curve comes nearest to each wire."""
        z, angle = np.nan_to_num(self.z[hits]), self.angle[hits]
        beta, miss = curve.inclination(z, angle), self.u[hits] - curve.project(z, angle)[0]
        # The step is that of a straight line, which holds only near the wire.
        return curve.position(z + miss.clip(-10, 10) * np.sin(beta) * np.cos(beta))


class Group(NamedTuple):
    """Hits that look alike."""

    hits: Ints
    mark: Mark
    label: str  # for the legend
    wire: Stroke | None = None  # in xy and 3D
    in_play: bool = False


class Sides(NamedTuple):
    """The two points at which a track may touch each of its drift circles."""

    hits: Ints
    points: Floats  # (hits, 2, 3): the up and the down point
    weights: Floats  # (hits, 2)
    radii: Floats
    annealing: bool  # else the weights are 1 for the chosen point and 0 for its mirror


class Timing(NamedTuple):
    """When a particle passes each z."""

    z: float
    time: float
    slope: float  # ns/mm

    def at(self, z: Floats) -> Floats:
        return self.time + self.slope * (z - self.z)


class Path(NamedTuple):
    """A track, whoever made it: ours, the pinned one, the true one or another program's."""

    curve: Curve
    z_range: tuple[float, float]
    stroke: Stroke
    label: str
    road: float = 0.0  # half-width in u
    sides: Sides | None = None
    body: float = 0.0  # its thickness in 3D, where 1 is that of the chosen track and 0 a plain line
    cluster: tuple[float, ...] | None = None  # x, y and z of the one that it runs on to
    timing: Timing | None = None

    def has_come(self, z: Floats, window: TimeWindow | None) -> Mask:
        """Whether the particle has reached each z by the end of the window."""
        if self.timing is None or window is None:
            return np.ones(len(z), bool)
        return self.timing.at(z) - window.slope * z <= window.end


class Markers(NamedTuple):
    position: Floats  # (n, 3)
    mark: Mark
    label: str
    projection: Ints | None = None  # the one hit map that shows each; None for all maps
    close_up: bool = False  # shown only when zoomed in
    in_maps: bool = True


class Prediction(NamedTuple):
    """Where the filter expects the track at the hit that it is about to use, or where the smoother puts it."""

    hit: int
    position: Floats  # (3,)
    slope: Floats  # (2,): dx/dz and dy/dz
    covariance: Floats  # (2, 2), of x and y
    colour: str


@dataclass
class Scene:
    """Lists are in the order of drawing."""

    geometry: Geometry
    hits: HitWires
    in_play: Mask
    shown: Mask  # inside the time window
    radius: Floats  # by hit: the drift radius as the chosen stage knows it, else NaN
    place: Floats  # (hits, 3): where a fit, or else truth, puts each hit along its wire, else NaN
    groups: list[Group] = field(default_factory=list)  # every hit that is shown is in one
    whole_groups: list[Group] = field(default_factory=list)  # the same without the time window
    badges: list[Group] = field(default_factory=list)  # drawn around hits
    paths: list[Path] = field(default_factory=list)
    elsewhen: list[Path] = field(default_factory=list)  # those outside the time window
    points: list[Markers] = field(default_factory=list)
    clusters: list[Cluster] = field(default_factory=list)
    lead: Path | None = None  # the one of `paths` that the stages are about
    fit: FilterPass | None = None  # its residuals and errors, once it is fitted
    prediction: Prediction | None = None
    window: TimeWindow | None = None  # no track is drawn beyond where it has come by the end of this

    @property
    def sides(self) -> Sides | None:
        return self.lead.sides if self.lead else None

    def has(self, hit: int) -> bool:
        return 0 <= hit < len(self.hits) and bool(self.hits.exists[hit])

    def holds(self, cluster: Cluster) -> bool:
        """Whether it lies in the time window. A cluster has no drift time, so it may come before the hits."""
        if self.window is None or np.isnan(cluster.time):
            return True
        return self.window.start - _DRIFT_TIME <= cluster.time - self.window.slope * cluster.z <= self.window.end

    def spot(self, hit: int) -> Floats:
        """The best guess at where a hit lies on its wire."""
        place = self.place[hit]
        return place if np.isfinite(place).all() else self.hits.stretch[hit].mean(0)

    def route(self, hit: int | None) -> Ints:
        """In order of z, the hits of the track that holds this one, or else those in play."""
        for path in (self.lead, *self.paths):
            if path is not None and path.sides is not None and (hit is None or hit in path.sides.hits):
                hits = path.sides.hits
                break
        else:
            hits = np.flatnonzero(self.in_play & self.shown & self.hits.exists)
        return hits[np.argsort(self.hits.z[hits], kind="stable")]

    def thinned(self, most: int) -> list[Group]:
        """The groups with at most so many hits in all, giving up the least important first."""
        kept = []
        for group in reversed(self.groups):
            hits = group.hits
            if len(hits) > most:
                hits = hits[np.linspace(0, len(hits) - 1, most).astype(int)]
            most -= len(hits)
            kept.append(group._replace(hits=hits))
        return kept[::-1]
