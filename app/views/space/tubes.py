"""The close-up in 3D: lengths of straw as translucent tubes, each hit with its wire and drift cylinder."""

import math

import numpy as np

from app.views.scene import Group, Scene
from app.views.scene_layers import DEAD
from app.views.sketch import Mark, Sketch, Stroke
from app.views.space.camera import Projection
from app.views.touches import circle_style, other_radii
from recon.base.arrays import Floats, Ints, Mask
from recon.diagnosis.placing import cell_outlines

_FIRST_PIXELS, _FULL_PIXELS = 1.5, 5.0  # a straw's radius on screen as its tube fades in
_FIRST_SPAN, _FULL_SPAN = 44.0, 22.0  # straw radii in the picture as those without a hit fade in
_MOST_HITS, _MOST_SILENT = 30, 30
_FINE_PIXELS = 9.0  # below this a tube has no far wall, rim or sheen, which could not be seen


class _Cylinders:
    """Some lengths of tube, all worked out at once. The pixels of each are by near end, middle and far end."""

    def __init__(self, scene: Scene, project: Projection, rows: Ints, centres: Floats, half: float) -> None:
        geometry, wires = scene.geometry, scene.geometry.wires
        direction, group = wires.direction[rows], geometry.wire_group[rows]
        self._project, self._axes = project, geometry.frames[group, :2]
        self.walls = wires.radius[rows, None] * cell_outlines(geometry)[group, ::-1]  # half the width and the depth
        self.is_flat = self.walls[:, 0] != self.walls[:, 1]
        # Seen down its wire a tube is cut open at its middle, where the drift circle is.
        away = direction @ project.axes[2]
        self.openness = (2.5 * np.sqrt((1 - away**2).clip(min=0))).clip(max=1)
        ends = half * np.stack([-self.openness, 0 * away, 1 + 0 * away], -1) * np.where(away < 0, -1, 1)[:, None]
        along, length = ((centres - wires.middle[rows]) * direction).sum(-1)[:, None], wires.half_length[rows, None]
        self._centres = (
            centres[:, None] + ((along + ends).clip(-length, length) - along)[..., None] * direction[:, None]
        )
        self.wires = project(self._centres)
        self._sight = (self._axes @ (project.eye - centres)[..., None])[..., 0]
        self._count = min(7 + round(2.5 * math.sqrt(self.walls.max(initial=0) * project.scale)), 300)

    def arcs(self, radii: Floats, start: float, end: float) -> Floats:
        """(tubes, 3, points, 2). From −1 to 1 is what faces the eye, and from 1 to −1 the rest."""
        facing = np.arccos(np.minimum(radii.max(-1) / np.maximum(np.hypot(*self._sight.T), 1e-9), 1))
        first, last = start * facing, end * facing + math.tau * (start > end)
        angle = np.arctan2(*self._sight.T[::-1])[:, None] + np.linspace(first, last, self._count, axis=-1)
        return self._pixels(np.stack([np.cos(angle), np.sin(angle)], -1), radii)

    def rings(self, radii: Floats, is_flat: Mask | bool = False) -> Floats:
        angle = np.linspace(0, math.tau, 8 * (self._count // 4) + 1)
        round_ = np.stack([np.cos(angle), np.sin(angle)], -1)
        square = round_ / np.abs(round_).max(-1, keepdims=True)
        return self._pixels(np.where(np.reshape(is_flat, (-1, 1, 1)), square, round_), radii)

    def _pixels(self, shape: Floats, radii: Floats) -> Floats:
        return self._project(self._centres[:, :, None] + ((shape * radii[:, None]) @ self._axes)[:, None])

    def outline(self) -> tuple[Floats, Floats]:
        """Of the walls: their rings, and (tubes, 4, 2, 2) lines along them. A round one has its two edges twice."""
        rings, arcs = self.rings(self.walls, self.is_flat), self.arcs(self.walls, -1, 1)
        corners = rings[:, ::2, (rings.shape[2] // 8) * np.arange(1, 8, 2)]
        return rings, np.where(self.is_flat[:, None, None, None], corners, arcs[:, ::2, [0, -1, -1, 0]]).swapaxes(1, 2)


def _between(arcs: Floats) -> Floats:
    return np.vstack([arcs[0], arcs[2, ::-1]])


class Tubes:
    """The straws about the point that the camera looks at."""

    def __init__(self, sketch: Sketch, scene: Scene, project: Projection, groups: list[Group]) -> None:
        self._sketch, self._scene, self._project = sketch, scene, project
        self._radius = radius = scene.geometry.straw.radius
        self._presence = min(max((radius * project.scale - _FIRST_PIXELS) / (_FULL_PIXELS - _FIRST_PIXELS), 0.0), 1.0)
        self._is_fine, self._reach = radius * project.scale > _FINE_PIXELS, max(project.span, 4 * radius)
        self._half = min(0.8 * self._reach, 30 * radius, 0.4 * project.distance)
        self.centres = scene.hits.nearest_to(project.centre)  # by hit: the middle of its length of straw
        placed = np.linalg.norm(scene.place - project.centre, axis=-1) < 3 * self._reach
        self.centres[placed] = scene.place[placed]
        seen, owners = project.seen(self.centres), np.full(len(scene.hits), -1)
        for index, group in enumerate(groups):
            owners[group.hits] = index
        near = (np.abs(seen[:, 2]) < 1.2 * self._reach) & (owners >= 0)
        hits = np.flatnonzero(near & sketch.sees(project(self.centres), 2 * radius * project.scale))
        hits = hits[np.argsort(np.linalg.norm(seen[hits], axis=-1))[:_MOST_HITS]]
        self._hits = hits[np.argsort(-seen[hits, 2])]
        self.seen: Mask = np.isin(np.arange(len(seen)), hits)
        own = [groups[index] for index in owners[self._hits]]
        self._styles = [circle_style(group.mark.colour, group.in_play, sketch.theme) for group in own]
        self._inks = [self._presence * (1 if group.in_play else 0.45) for group in own]
        self._tubes = _Cylinders(scene, project, scene.hits.row[self._hits], self.centres[self._hits], self._half)
        drift = np.abs(scene.radius[self._hits, None]) * np.ones(2)
        self._drift = np.where(drift < 4 * radius, drift, np.nan)
        self._circles = self._tubes.rings(self._drift)

    def draw_behind(self) -> None:
        """All but the walls that face the eye. The tracks come next."""
        self._draw_silent()
        sketch, tubes = self._sketch, self._tubes
        walls, drifts = (tubes.arcs(radii, 1, -1) for radii in (tubes.walls, self._drift))
        for index, (style, ink) in enumerate(zip(self._styles, self._inks, strict=True)):
            if self._is_fine and not tubes.is_flat[index]:
                sketch.area(_between(walls[index]), style.colour, 0.06 * ink)
            sketch.area(_between(drifts[index]), style.colour, (0.07 if style.dashed else 0.16) * ink)
            if self._is_fine:
                sketch.area(self._circles[index, 1], style.colour, (0.04 if style.dashed else 0.14) * self._presence)
            sketch.polyline(tubes.wires[index, ::2], Stroke(style.colour, 1.6 if self._is_fine else 1, ink))

    def draw_in_front(self) -> None:
        scene, sketch, tubes, theme = self._scene, self._sketch, self._tubes, self._sketch.theme
        (rings, edges), drifts = tubes.outline(), tubes.arcs(self._drift, -1, 1)
        walls, sheens = tubes.arcs(tubes.walls, -1, 1), tubes.arcs(tubes.walls, 0.3, 0.48)
        for index, (style, ink) in enumerate(zip(self._styles, self._inks, strict=True)):
            sketch.segments(drifts[index, ::2][:, [0, -1]].swapaxes(0, 1), Stroke(style.colour, 1, 0.45 * ink))
            if self._is_fine or scene.geometry.has_field:
                sketch.polyline(self._circles[index, 1], style._replace(width=2 if self._is_fine else 1, alpha=ink))
            if not self._is_fine:
                continue
            sketch.area(_between(drifts[index]), style.colour, (0.05 if style.dashed else 0.12) * ink)
            if not tubes.is_flat[index]:
                sketch.area(_between(walls[index]), theme.panel, 0.07 * ink)
                sketch.area(_between(sheens[index]), "#ffffff", 0.1 * ink)
            sketch.segments(edges[index, : 4 if tubes.is_flat[index] else 2], Stroke(theme.panel, 1, 0.55 * ink))
            for end in (0, 2):
                sketch.polyline(rings[index, end], Stroke(theme.panel, 1, 0.22 * ink))
                sketch.polyline(self._circles[index, end], Stroke(style.colour, 1, 0.18 * ink))
            sketch.polyline(rings[index, 1], Stroke(theme.muted, 1, 0.7 * ink))
            sketch.marks(tubes.wires[index, 1:2], Mark("dot", style.colour, 2, ink))
        for hits, radii, stroke in other_radii(scene, self.seen):
            own = _Cylinders(scene, self._project, scene.hits.row[hits], self.centres[hits], 0.0)
            for circle in own.rings(np.abs(radii).clip(max=4 * self._radius)[:, None] * np.ones(2))[:, 1]:
                sketch.polyline(circle, stroke)

    def _draw_silent(self) -> None:
        """Outlines only, which fade with the distance from the centre."""
        scene, project, sketch, wires = self._scene, self._project, self._sketch, self._scene.geometry.wires
        presence = self._presence * min((_FIRST_SPAN - project.span / self._radius) / (_FIRST_SPAN - _FULL_SPAN), 1)
        if presence <= 0:
            return
        offset = project.centre - wires.middle
        along = np.einsum("ij,ij->i", offset, wires.direction)
        distance = np.sqrt((np.einsum("ij,ij->i", offset, offset) - along**2).clip(min=0))
        distance[scene.hits.row[self._hits]] = np.inf
        is_drawn = (
            np.where(wires.is_masked, DEAD not in scene.hidden, "stations" not in scene.hidden) & ~wires.is_absent
        )
        is_near = (distance < min(1.3 * self._reach, 22 * self._radius)) & (np.abs(along) < wires.half_length)
        rows = np.flatnonzero(is_near & is_drawn)
        rows = rows[np.argsort(distance[rows])[:_MOST_SILENT]]
        tubes = _Cylinders(
            scene, project, rows, wires.middle[rows] + along[rows, None] * wires.direction[rows], self._half
        )
        (rings, edges), nearness = tubes.outline(), (1.2 - distance[rows] / distance[rows].max(initial=1e-9)).clip(0, 1)
        for index, is_dead in enumerate(wires.is_masked[rows].tolist()):
            colour, ink = sketch.theme.dead if is_dead else sketch.theme.panel, round(presence * nearness[index], 1)
            if is_dead:
                sketch.area(rings[index, 1], colour, 0.25 * ink)
            for end, alpha in ((0, 0.2 * (tubes.openness[index] > 0.1)), (1, 0.5), (2, 0.2)):
                if alpha * ink > 0.03:
                    sketch.polyline(rings[index, end], Stroke(colour, 1, alpha * ink))
            sketch.segments(edges[index, : 4 if tubes.is_flat[index] else 2], Stroke(colour, 1, 0.4 * ink))
