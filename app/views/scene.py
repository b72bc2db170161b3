"""What there is to draw at the chosen stage, and in which style. Every view and the legend read this one list."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.views.sketch import Mark, Stroke
from recon import Event, Geometry, Helix, Trajectory
from recon.base.arrays import Floats, Ints, Mask

Curve = Helix | Trajectory


class Hits:
    """Where an event's hits are. One with an impossible address is at NaN, and so is never drawn."""

    def __init__(self, event: Event | None, geometry: Geometry) -> None:
        address = np.zeros((3, 0), int) if event is None else np.array([event.module, event.view, event.straw], int)
        exists = np.all((address >= 0) & (address < np.array(geometry.shape)[:, None]), axis=0)
        module, view, straw = address * exists
        self.radius: Floats = np.zeros(0) if event is None else event.radius
        self.angle: Floats = geometry.angle[module, view]
        self.projection: Ints = geometry.projection[module, view]
        self.z: Floats = np.where(exists, geometry.wire_z[module, view, straw], np.nan)
        self.u: Floats = geometry.wire_u[module, view, straw]
        self.zu: Floats = np.stack([self.z, self.u], -1)
        self.wire: Floats = np.where(exists[:, None, None], geometry.wire_ends(module, view, straw), np.nan)

    def __len__(self) -> int:
        return len(self.u)

    def nearest_to(self, points: Floats) -> Floats:
        """(hits, 3): the point of each wire that is nearest to the point given for it."""
        start, step = self.wire[:, 0], self.wire[:, 1] - self.wire[:, 0]
        share = ((points - start) * step).sum(-1) / (step**2).sum(-1)
        return start + share.clip(0, 1)[:, None] * step


class Group(NamedTuple):
    """Hits that look alike."""

    hits: Ints
    mark: Mark
    label: str  # for the legend; empty to stay out of it
    wire: Stroke | None = None  # in xy and 3D
    in_play: bool = False


class Path(NamedTuple):
    curve: Curve
    z_range: tuple[float, float]
    stroke: Stroke
    label: str
    road: float = 0.0  # half-width in u


class Points(NamedTuple):
    position: Floats  # (n, 3)
    mark: Mark
    label: str
    projection: Ints | None = None  # the one hit map that shows each; None for all maps
    close_up: bool = False  # shown only when zoomed in


class Sides(NamedTuple):
    """The two points at which a track may touch each drift circle."""

    hits: Ints
    points: Floats  # (hits, 2, 2): z and u of the up and of the down point
    weights: Floats  # (hits, 2)
    annealing: bool  # else the weights are 1 for the chosen point and 0 for its mirror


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
    hits: Hits
    in_play: Mask
    place: Floats  # (hits, 3): where a fit, or else truth, puts each hit along its wire, else NaN
    groups: list[Group] = field(default_factory=list)  # every hit is in one
    badges: list[Group] = field(default_factory=list)  # drawn around hits
    paths: list[Path] = field(default_factory=list)
    points: list[Points] = field(default_factory=list)
    sides: Sides | None = None
    prediction: Prediction | None = None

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
