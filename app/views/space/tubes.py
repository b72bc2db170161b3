"""The close-up in 3D: lengths of straw as translucent tubes, each hit with its wire and drift cylinder."""

import math
from functools import lru_cache

import numpy as np

from app.views.scene import Group, Scene
from app.views.sketch import Mark, Sketch, Stroke
from app.views.space.camera import Projection
from app.views.touches import circle_style, other_radii
from recon import Geometry
from recon.base.arrays import Floats, Mask

_FIRST_PIXELS, _FULL_PIXELS = 1.5, 5.0  # a straw's radius on screen as its tube fades in
_MOST_HITS, _MOST_SILENT = 30, 36
_BEAM = np.array([0.0, 0.0, 1.0])


def tube_presence(project: Projection, geometry: Geometry) -> float:
    pixels = geometry.straw.radius * project.scale
    return min(max((pixels - _FIRST_PIXELS) / (_FULL_PIXELS - _FIRST_PIXELS), 0.0), 1.0)


class Tubes:
    """The straws about the point that the camera looks at."""

    def __init__(self, sketch: Sketch, scene: Scene, project: Projection, groups: list[Group]) -> None:
        self._sketch, self._scene, self._project = sketch, scene, project
        self._presence, self._radius = tube_presence(project, scene.geometry), scene.geometry.straw.radius
        self._reach = max(project.span, 4 * self._radius)
        self._half = min(0.8 * self._reach, 30 * self._radius, 0.4 * project.distance)
        self._ends = self._half * _ends(scene.hits.direction, project)
        self._groups = {hit: group for group in groups for hit in group.hits.tolist()} if self._presence else {}
        self.centres = scene.hits.nearest_to(project.centre)  # by hit: the middle of its length of straw
        placed = np.linalg.norm(scene.place - project.centre, axis=-1) < 3 * self._reach
        self.centres[placed] = scene.place[placed]
        seen = project.seen(self.centres)
        near = (np.abs(seen[:, 2]) < 1.2 * self._reach) & np.isin(np.arange(len(seen)), list(self._groups))
        near &= sketch.sees(project(self.centres), 2 * self._radius * project.scale)
        hits = np.flatnonzero(near)
        hits = hits[np.argsort(np.linalg.norm(seen[hits], axis=-1))[:_MOST_HITS]]
        self._hits = hits[np.argsort(-seen[hits, 2])]
        self.seen: Mask = np.isin(np.arange(len(seen)), hits)

    def draw_behind(self) -> None:
        """All but the walls that face the eye. The tracks come next."""
        if not self._presence:
            return
        self._draw_silent()
        scene, sketch = self._scene, self._sketch
        for hit in self._hits.tolist():
            style, radius = self._style(hit), abs(scene.radius[hit])
            self._wall(hit, self._radius, (1, -1), style.colour, 0.06)
            if radius < 4 * self._radius:
                self._wall(hit, radius, (1, -1), style.colour, 0.07 if style.dashed else 0.16)
                sketch.area(self._ring(hit, radius, 0), style.colour, (0.04 if style.dashed else 0.14) * self._presence)
            ends = self.centres[hit] + np.outer(self._ends[hit], scene.hits.direction[hit])
            sketch.segments(self._project.segments(ends[None]), Stroke(style.colour, 1.6, self._ink(hit)))

    def draw_in_front(self) -> None:
        scene, sketch = self._scene, self._sketch
        for hit in self._hits.tolist():
            style, radius, presence = self._style(hit), abs(scene.radius[hit]), self._ink(hit)
            if radius < 4 * self._radius:
                self._wall(hit, radius, (-1, 1), style.colour, 0.05 if style.dashed else 0.12, edge=0.45)
                sketch.polyline(self._ring(hit, radius, 0), style._replace(width=1.2 * style.width, alpha=presence))
            self._wall(hit, self._radius, (-1, 1), sketch.theme.panel, 0.07, edge=0.55)
            self._wall(hit, self._radius, (0.3, 0.48), "#ffffff", 0.1)
            sketch.polyline(self._ring(hit, self._radius, 0), Stroke(sketch.theme.muted, 1, 0.7 * presence))
            sketch.marks(self._project(self.centres[hit, None]), Mark("dot", style.colour, 2, presence))
        for hits, radii, stroke in other_radii(scene, self.seen):
            for hit, radius in zip(hits.tolist(), np.abs(radii).clip(max=4 * self._radius).tolist(), strict=True):
                sketch.polyline(self._ring(hit, radius, 0), stroke)

    def _ink(self, hit: int) -> float:
        return self._presence * (1 if self._groups[hit].in_play else 0.45)

    def _style(self, hit: int) -> Stroke:
        return circle_style(self._groups[hit].mark.colour, self._groups[hit].in_play, self._sketch.theme)

    def _ring(self, hit: int, radius: float, along: float, start: float = 0.0, end: float = math.tau) -> Floats:
        hits = self._scene.hits
        angle = np.linspace(start, end, min(12 + round(6 * math.sqrt(radius * self._project.scale)), 600))[:, None]
        around = np.cos(angle) * hits.across[hit] + np.sin(angle) * _BEAM
        return self._project(self.centres[hit] + along * hits.direction[hit] + radius * around)

    def _wall(
        self, hit: int, radius: float, part: tuple[float, float], colour: str, alpha: float, *, edge: float = 0.0
    ) -> None:  # fmt: skip
        """`part` runs round the cylinder: from −1 to 1 is what faces the eye, and from 1 to −1 the rest."""
        sketch, sight = self._sketch, self._project.eye - self.centres[hit]
        u, z = sight @ self._scene.hits.across[hit], sight[2]
        facing = math.acos(min(radius / max(math.hypot(u, z), 1e-9), 1))
        start, end = (math.atan2(z, u) + share * facing for share in part)
        if facing or part[0] > part[1]:
            arcs = [
                self._ring(hit, radius, along, start, end + math.tau * (part[0] > part[1])) for along in self._ends[hit]
            ]
            sketch.area(np.vstack([arcs[0], arcs[1][::-1]]), colour, alpha * self._ink(hit))
            if edge:
                sketch.segments(np.stack(arcs, 1)[[0, -1]], Stroke(colour, 1, edge * self._ink(hit)))
        for along in self._ends[hit] if edge else ():
            sketch.polyline(self._ring(hit, radius, along), Stroke(colour, 1, 0.4 * edge * self._ink(hit)))

    def _draw_silent(self) -> None:
        """Outlines only, which fade with the distance from the centre."""
        scene, project, theme = self._scene, self._project, self._sketch.theme
        geometry, reach = scene.geometry, min(1.3 * self._reach, 22 * self._radius)
        across, direction = _chamber_axes(geometry)
        along = direction @ project.centre
        distance = np.hypot(geometry.wire_u - (across @ project.centre)[..., None], geometry.wire_z - project.centre[2])
        distance[tuple(scene.hits.address[:, self._hits])] = np.inf
        straws = np.nonzero((distance < reach) & (np.abs(along[..., None]) < geometry.half_length))
        nearest = np.argsort(distance[straws])[:_MOST_SILENT]
        module, view, straw = straws = tuple(index[nearest] for index in straws)
        across, direction = across[module, view], direction[module, view]
        centres = geometry.wire_u[straws][:, None] * across + along[module, view, None] * direction
        centres[:, 2] = geometry.wire_z[straws]
        sight = project.eye - centres
        u, z = (sight * across).sum(-1), sight[:, 2]
        facing = np.arccos(np.minimum(self._radius / np.maximum(np.hypot(u, z), 1e-9), 1))
        count = min(12 + round(3 * math.sqrt(self._radius * project.scale)), 200)
        angle = np.arctan2(z, u)[:, None] + np.column_stack(
            [-facing, facing, np.tile(np.linspace(0, math.tau, count), (len(u), 1))]
        )
        around = self._radius * (np.cos(angle)[..., None] * across[:, None] + np.sin(angle)[..., None] * _BEAM)
        ends = np.insert(self._half * _ends(direction, project), 1, 0, axis=1)
        axis = centres[:, None] + ends[..., None] * direction[:, None]
        points, axis = project(axis[:, :, None] + around[:, None]), project(axis)  # straw, end or middle, angle
        nearness = (1.2 - distance[straws] / max(distance[straws].max(initial=0), 1e-9)).clip(0, 1) * self._presence
        for index, is_dead in enumerate(geometry.dead[module, view, straw].tolist()):
            colour, ink = theme.bad if is_dead else theme.panel, round(float(nearness[index]), 1)
            rings, sides = points[index, :, 2:], points[index, ::2, :2].swapaxes(0, 1)
            self._sketch.area(
                np.vstack([sides[0], sides[1, ::-1]]), colour, 0.06 * ink * abs(ends[index, 0]) / self._half
            )
            self._sketch.area(rings[1], colour, 0.04 * ink)
            lines = np.concatenate(
                [np.stack([rings[::2, :-1], rings[::2, 1:]], 2).reshape(-1, 2, 2), axis[None, index, ::2]]
            )
            self._sketch.segments(lines, Stroke(colour, 1, 0.2 * ink))
            self._sketch.segments(sides, Stroke(colour, 1, 0.45 * ink))
            self._sketch.polyline(rings[1], Stroke(colour, 1, 0.45 * ink))


def _ends(directions: Floats, project: Projection) -> Floats:
    """Of each tube, in half-lengths. Seen down its wire it is cut open at its middle, where the drift circle is."""
    away = directions @ project.axes[2]
    near = (2.5 * np.sqrt((1 - away**2).clip(min=0))).clip(max=1)
    return np.stack([-near, np.ones(len(near))], -1) * np.where(away < 0, -1, 1)[:, None]


@lru_cache(maxsize=4)
def _chamber_axes(geometry: Geometry) -> tuple[Floats, Floats]:
    """By module and view: unit vectors across and along the wires."""
    cos, sin, zero = np.cos(geometry.angle), np.sin(geometry.angle), 0 * geometry.angle
    return np.stack([cos, sin, zero], -1), np.stack([-sin, cos, zero], -1)
