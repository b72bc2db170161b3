"""Draws an event into the hit maps, u against z: from dots on a sine curve down to the drift circles."""

import numpy as np

from app.model.focus import TimeWindow
from app.views.clipping import runs_within
from app.views.maps.straws import around_straw, draw_prediction, draw_straws, is_close
from app.views.scene import Group, Path, Scene
from app.views.sketch import Mark, Sketch, Stroke
from app.views.viewport import Viewport
from recon import Trajectory
from recon.base.arrays import Floats, Ints

Pane = tuple[int | None, Viewport]  # a map's projection, which is None for the joined map

_MOST_SAMPLES = 600
_PIXELS_A_SAMPLE = 2.0


class MapPainter:
    """The panes share their size and zoom, so each thing is worked out once and then moved to its pane."""

    def __init__(self, sketch: Sketch, scene: Scene, panes: list[Pane]) -> None:
        self._sketch, self._scene, self._panes, self._first = sketch, scene, panes, panes[0][1]
        self._joined, self._close = panes[0][0] is None, is_close(self._first, scene.geometry)
        rect, self._angles = self._first.rect, scene.geometry.projection_angles
        self._low, self._high = np.array([rect.left(), rect.top()]), np.array([rect.right(), rect.bottom()])
        self._shifts = np.full((len(self._angles), 2), 0.0 if self._joined else np.nan)  # by projection
        for projection, viewport in () if self._joined else panes:
            self._shifts[projection] = viewport.rect.left() - rect.left(), viewport.rect.top() - rect.top()
        self.lines: list[Floats] = []  # pixels of the curves drawn
        self._crests: list[tuple[float, float, str, str]] = []

    def draw(self, groups: list[Group], selected: int | None = None, *, labelled: bool = True) -> None:
        sketch, scene = self._sketch, self._scene
        pixels = self._locate(scene.hits.zu, scene.hits.projection)
        groups = [part for group in groups for part in self._by_angle(group)]
        for group in () if self._close else groups:
            if not group.in_play:
                sketch.marks(pixels[group.hits], group.mark)
        for path in scene.paths:
            self._draw_path(path)
        if self._close:
            self._draw_close_up(groups, selected, labelled)
        else:
            for group in (*(group for group in groups if group.in_play), *scene.badges):
                sketch.marks(pixels[group.hits], group.mark)
        for projection, viewport in self._panes if scene.prediction else ():
            if scene.prediction and projection in (None, scene.hits.projection[scene.prediction.hit]):
                with sketch.within(viewport.rect) as pane:
                    draw_prediction(pane, viewport, scene)
        self._draw_points()
        for x, y, name, colour in self._crests:
            sketch.tag(x, y, name, colour, sketch.theme.detector)

    def _locate(self, zu: Floats, projection: Ints) -> Floats:
        """NaN for what lies outside its pane."""
        pixels = self._first.pixels(zu)
        outside = (pixels < self._low) | (pixels > self._high)
        return np.where(outside, np.nan, pixels + self._shifts[projection])

    def _zu(self, points: Floats, projection: Ints) -> Floats:
        angle = self._angles[projection]
        u = points[..., 0] * np.cos(angle) + points[..., 1] * np.sin(angle)
        return np.stack(np.broadcast_arrays(points[..., 2], u), -1)

    def _by_angle(self, group: Group) -> list[Group]:
        theme, projections = self._sketch.theme, self._scene.hits.projection[group.hits]
        if not self._joined or not group.in_play or group.mark.colour in (theme.bad, theme.background):
            return [group]
        return [
            group._replace(
                hits=group.hits[projections == each],
                mark=group.mark._replace(colour=theme.angle_colour(self._angles[each])),
            )
            for each in np.unique(projections).tolist()
        ]

    def _draw_close_up(self, groups: list[Group], selected: int | None, labelled: bool) -> None:
        scene, hits = self._scene, self._scene.hits
        for projection, viewport in self._panes:
            own = np.ones(len(hits), bool) if projection is None else hits.projection == projection
            parts = [group._replace(hits=mine) for group in groups if len(mine := group.hits[own[group.hits]])]
            with self._sketch.within(viewport.rect) as pane:
                draw_straws(pane, viewport, scene, parts, projection, self.lines if labelled else None, selected)
                for badge in scene.badges:
                    mark = around_straw(badge.mark, viewport, scene.geometry, pane.scale)
                    pane.marks(viewport.pixels(hits.zu[badge.hits[own[badge.hits]]]), mark)

    def _draw_path(self, path: Path) -> None:
        sketch, points = self._sketch, _sample(path, self._first, self._scene.window)
        if len(points) < 2:
            return
        projections = self._beside_hits(path) if self._joined else np.flatnonzero(np.isfinite(self._shifts[:, 0]))
        curves = self._first.pixels(self._zu(points, projections[:, None]))
        if path.road:
            self._draw_road(path, curves, projections)
        stroke = path.stroke._replace(width=min(path.stroke.width, 1.5)) if self._joined else path.stroke
        stroke = stroke._replace(width=min(stroke.width, 2.2)) if self._close else stroke
        broken = np.concatenate([curves, np.full((len(curves), 1, 2), np.nan)], 1)
        for start, run in runs_within(broken.reshape(-1, 2), self._low, self._high):
            projection = projections[start // broken.shape[1]]
            if self._joined and path is self._scene.lead:
                stroke = stroke._replace(colour=sketch.theme.angle_colour(self._angles[projection]))
                self._name_crest(run, projection, stroke)
            self.lines.append(run + self._shifts[projection])
            sketch.uncut(self.lines[-1], stroke)

    def _draw_road(self, path: Path, curves: Floats, projections: Ints) -> None:
        half = np.array([0, path.road * self._first.scale[1]])
        for curve, projection in zip(curves, projections.tolist(), strict=True):
            shift = self._shifts[projection]
            with self._sketch.within(self._first.rect.translated(*shift.tolist())) as pane:
                pane.area(np.vstack([curve + half, curve[::-1] - half]) + shift, path.stroke.colour, 0.2)

    def _beside_hits(self, path: Path) -> Ints:
        """All the sine curves at once would hide the hits, so only those of views with a hit in play beside them."""
        scene, hits = self._scene, self._scene.hits
        chosen = np.flatnonzero(scene.in_play & hits.exists) if path.sides is None else path.sides.hits
        miss = np.abs(path.curve.project(hits.z[chosen], hits.angle[chosen])[0] - hits.u[chosen])
        return np.unique(hits.projection[chosen[miss < 8 * scene.geometry.straw.radius]])

    def _name_crest(self, run: Floats, projection: int, stroke: Stroke) -> None:
        top = int(np.argmin(run[:, 1]))
        x, y = run[top].tolist()
        if 0 < top < len(run) - 1 and y > self._low[1] + 18 * self._sketch.scale and not self._close:
            name = f"{np.degrees(self._angles[projection]):.4g}°"
            self._crests.append((x, y - 12 * self._sketch.scale, name, stroke.colour))

    def _draw_points(self) -> None:
        for points in self._scene.points:
            position, own = points.position, points.projection
            if not points.in_maps or (points.close_up and not self._close) or (own is None and self._joined):
                continue
            if own is None:
                position, own = position[:, None], np.arange(len(self._angles))
            self._sketch.marks(self._locate(self._zu(position, own), own).reshape(-1, 2), points.mark)


def draw_whereabouts(sketch: Sketch, scene: Scene, whole: Viewport, pane: Pane) -> None:
    """A small map of the whole tracker, with a mark on the part that is enlarged."""
    theme, (projection, viewport), box = sketch.theme, pane, whole.rect.adjusted(-5, -18 * sketch.scale, 5, 5)
    sketch.fill(box, theme.canvas, 0.92, rounding=4)
    sketch.outline(box, Stroke(theme.grid), rounding=4)
    small = [g._replace(mark=Mark("dot", g.mark.colour, 1.8 if g.in_play else 1.0)) for g in scene.thinned(2000)]
    lead = [] if scene.lead is None else [scene.lead._replace(stroke=Stroke(theme.track))]
    sparse = Scene(scene.geometry, scene.hits, scene.in_play, scene.shown, scene.radius, scene.place, paths=lead)
    MapPainter(sketch, sparse, [(projection, whole)]).draw(small)
    geometry, (z, u, _) = scene.geometry, viewport.zoom
    distance = np.hypot(geometry.wire_z - z, geometry.wire_u - u)
    if projection is not None:
        distance[geometry.projection != projection] = np.inf
    address = geometry.address(*map(int, np.unravel_index(distance.argmin(), distance.shape)))
    words = address if distance.min() < viewport.zoom.span and projection is not None else "where this is"
    sketch.text(box.left() + 6, box.top() + 10 * sketch.scale, words, theme.text, pixels=10)
    with sketch.within(whole.rect) as inset:
        inset.marks(whole.pixels([[z, u]]), Mark("square", theme.selection, 5))


def _sample(path: Path, viewport: Viewport, window: TimeWindow | None) -> Floats:
    """Points of a path across the picture, with its kinks among them once they can be seen."""
    low, high = max(path.z_range[0], viewport.low[0]), min(path.z_range[1], viewport.high[0])
    if not low < high:
        return np.zeros((0, 3))
    z = np.linspace(low, high, int(np.clip(viewport.rect.width() / _PIXELS_A_SAMPLE, 140, _MOST_SAMPLES)))
    if isinstance(path.curve, Trajectory) and high - low < 500:
        z = np.union1d(z, path.curve.z[(path.curve.z > low) & (path.curve.z < high)])
    return path.curve.position(z[path.has_come(z, window)])
