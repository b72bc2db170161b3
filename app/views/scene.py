"""What there is to draw at the chosen stage, and in which style. Every view and the list of layers read this."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.model.focus import TimeWindow
from app.views.sketch import Mark, Stroke
from recon import Geometry
from recon.base.arrays import Floats, Ints, Mask
from recon.diagnosis.placing import HitWires, Timing, in_map
from recon.records.event import Cluster
from recon.records.helix import Curve
from recon.records.track import FilterPass

_DRIFT_TIME = 15.0  # ns
PARTS = ("stations", "calorimeter", "target", "wires", "names")  # the layers that are the same in every event


class Group(NamedTuple):
    """Hits that look alike."""

    hits: Ints
    mark: Mark
    label: str  # the name of its layer
    wire: Stroke | None = None  # in xy and 3D
    in_play: bool = False


class Sides(NamedTuple):
    """The two points at which a track may touch each of its drift circles."""

    hits: Ints
    points: Floats  # (hits, 2, 3): the up and the down point
    on_curve: Floats  # (hits, 3): where the track passes
    weights: Floats  # (hits, 2)
    radii: Floats
    annealing: bool  # else the weights are 1 for the chosen point and 0 for its mirror


class Path(NamedTuple):
    """A track, whoever made it: ours, the pinned one, the true one or another program's."""

    curve: Curve
    span: tuple[float, float]  # of path length
    stroke: Stroke
    label: str
    words: str = ""  # for whoever points at it
    owner: object = None  # the finding or the other program's track that a click on it chooses
    hits: Ints | None = None
    road: float = 0.0  # half-width in u
    sides: Sides | None = None
    body: float = 0.0  # its thickness in 3D, where 1 is that of the chosen track and 0 a plain line
    cluster: tuple[float, ...] | None = None  # x, y and z of the one that it runs on to
    timing: Timing | None = None
    leeway: Floats | None = None  # (2, 3): the moves between which the wires cannot tell where it lies
    is_upstream: bool = False
    is_reflected: bool = False
    is_other_leg: bool = False  # of the lead's own particle, and so drawn whatever the time window
    colour: str = ""  # of its marks in a close-up, if its stroke is a pale band

    def has_come(self, path: Floats, points: Floats, window: TimeWindow | None) -> Mask:
        """Whether the particle has reached each of these by the end of the window."""
        if self.timing is None or window is None or self.is_other_leg:
            return np.ones(len(path), bool)
        return self.timing.at(path) - window.slope * points[:, 2] <= window.end

    def points(self, path: Floats, window: TimeWindow | None = None) -> Floats:
        points = self.curve.point(path)
        return points[self.has_come(path, points, window)]

    def sheet(self) -> Floats:
        """(4, 3): the corners of the strip in which a track with leeway lies."""
        assert self.leeway is not None
        return self.curve.point(np.array(self.span))[[0, 1, 1, 0]] + self.leeway[[0, 0, 1, 1]]


class Markers(NamedTuple):
    position: Floats  # (n, 3)
    mark: Mark
    label: str
    projection: Ints | None = None  # the one hit map that shows each; None for all maps
    close_up: bool = False  # shown only when zoomed in
    in_maps: bool = True
    is_free: bool = False  # nothing says where along its wire each lies, so only the maps can show it


class Prediction(NamedTuple):
    """Where the filter expects the track at the hit that it is about to use, or where the smoother puts it."""

    hit: int
    position: Floats  # (3,)
    slope: Floats  # (2,): dx/dz and dy/dz
    covariance: Floats  # (2, 2), of x and y
    colour: str


class Layer(NamedTuple):
    """One line of the list of layers."""

    name: str  # saved views store it
    section: str
    style: Mark | Stroke
    number: int | None = None  # of hits, tracks or marks
    is_shown: bool = True
    close_up: bool = False  # only a close-up draws it
    title: str = ""  # in place of the name


@dataclass(eq=False)
class Scene:
    """Lists are in the order of drawing, and hold nothing of a hidden layer."""

    geometry: Geometry
    hits: HitWires
    in_play: Mask
    shown: Mask  # inside the time window, and in a layer that is shown
    radius: Floats  # by hit: the drift radius as the chosen stage knows it, else NaN
    place: Floats  # (hits, 3): where a fit, or else truth, puts each hit along its wire, else NaN
    groups: list[Group] = field(default_factory=list)  # every hit that is shown is in one
    whole_groups: list[Group] = field(default_factory=list)  # the same without the time window
    badges: list[Group] = field(default_factory=list)  # drawn around hits
    paths: list[Path] = field(default_factory=list)
    elsewhen: list[Path] = field(default_factory=list)  # those outside the time window
    points: list[Markers] = field(default_factory=list)
    clusters: list[Cluster] = field(default_factory=list)
    whole_clusters: list[Cluster] = field(default_factory=list)
    lead: Path | None = None  # the one of `paths` that the stages are about
    fit: FilterPass | None = None  # its residuals and errors, once it is fitted
    prediction: Prediction | None = None
    reflection: Floats | None = None  # the way from the lead's upstream leg round to its other leg
    window: TimeWindow | None = None  # no track is drawn beyond where it has come by the end of this
    # What the views are framed on. Neither the time window nor a hidden layer moves the picture.
    framed_hits: Ints = field(default_factory=lambda: np.zeros(0, int))
    framed_paths: list[Path] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)  # the hidden ones too
    hidden: frozenset[str] = frozenset()
    lit: str | None = None

    @property
    def sides(self) -> Sides | None:
        return self.lead.sides if self.lead else None

    @cached_property
    def zu(self) -> Floats:
        """Each hit's wire in its map. One that is built a little askew is taken where the track passes it."""
        return np.where(np.isnan(self.place[:, :1]), self.hits.zu, in_map(self.place, self.hits.frames))

    def has(self, hit: int) -> bool:
        return 0 <= hit < len(self.hits) and bool(self.hits.exists[hit])

    def holds(self, cluster: Cluster) -> bool:
        """Whether it lies in the time window. A cluster has no drift time, so it may come before the hits."""
        if self.window is None or np.isnan(cluster.time):
            return True
        return self.window.start - _DRIFT_TIME <= cluster.time - self.window.slope * cluster.z <= self.window.end

    def is_chain(self, badge: Group) -> bool:
        """From afar, the rings round all of another program's hits would merge into one, and hide our track."""
        return badge.wire is not None and not badge.wire.alpha and badge.label != self.lit

    def spot(self, hit: int) -> Floats:
        """The best guess at where a hit lies on its wire."""
        place = self.place[hit]
        return place if np.isfinite(place).all() else self.hits.stretch[hit].mean(0)

    def route(self, hit: int | None) -> Ints:
        """In its own order, the hits of the track that holds this one; or else those in play, in order of z."""
        for path in (self.lead, *self.paths):
            if path is not None and path.sides is not None and (hit is None or hit in path.sides.hits):
                along = path.sides.on_curve @ path.curve.direction(0.0)
                order = self.hits.z[path.sides.hits] if self.geometry.has_field else along
                return path.sides.hits[np.argsort(order, kind="stable")]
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
