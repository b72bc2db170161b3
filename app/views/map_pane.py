"""Draws one hit map, u against z: from dots on a sine curve down to the drift circles."""

import math
from functools import lru_cache

import numpy as np

from app.views.frame import Frame
from app.views.scene import Group, Path, Scene
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.straws import draw_dead_straws, draw_prediction, draw_straws, is_close
from recon import Geometry, Trajectory
from recon.base.arrays import Floats, Ints

_SAMPLES = 260


class MapPainter:
    """Serves all the panes of one picture, which share their zoom and so their samples of each curve."""

    def __init__(self, scene: Scene, groups: list[Group], frame: Frame) -> None:
        self.scene, self.groups = scene, groups
        self._samples = [(path, _sample(path, frame)) for path in scene.paths]

    def draw(self, sketch: Sketch, frame: Frame, projection: int | None) -> None:
        """With no projection, all are joined in one map, each in its own colour."""
        scene, hits = self.scene, self.scene.hits
        close = is_close(frame, scene.geometry)
        if not close:
            _draw_chambers(sketch, frame, scene.geometry, projection)
        draw_dead_straws(sketch, frame, scene.geometry, projection)
        shown = np.ones(len(hits), bool) if projection is None else hits.projection == projection
        groups = [group._replace(hits=own) for group in self.groups if len(own := group.hits[shown[group.hits]])]
        if projection is None:
            groups = [part for group in groups for part in self._by_projection(sketch, group)]
        pixels = frame.pixels(hits.zu)
        if not close:
            for group in groups:
                if not group.in_play:
                    sketch.marks(pixels[group.hits], group.mark)
        for path, points in self._samples:
            if projection is not None:
                _draw_path(sketch, frame, path, points[:, 2], self._u(points, projection))
            else:
                self._draw_lobes(sketch, frame, path, points)
        if close:
            draw_straws(sketch, frame, scene, groups, projection, self._curves(frame, projection))
        else:
            for group in groups:
                if group.in_play:
                    sketch.marks(pixels[group.hits], group.mark)
        for badge in scene.badges:
            mark = around_straw(badge.mark, frame, scene.geometry, sketch.scale)
            sketch.marks(pixels[badge.hits[shown[badge.hits]]], mark)
        if scene.prediction is not None and shown[scene.prediction.hit]:
            draw_prediction(sketch, frame, scene)
        self._draw_points(sketch, frame, projection, close)

    def _u(self, points: Floats, projection: int | Ints) -> Floats:
        angle = self.scene.geometry.projection_angles[projection]
        return points[:, 0] * np.cos(angle) + points[:, 1] * np.sin(angle)

    def _curves(self, frame: Frame, projection: int | None) -> list[Floats]:
        if projection is None:
            return []
        return [frame.pixels(np.stack([points[:, 2], self._u(points, projection)], -1)) for _, points in self._samples]

    def _by_projection(self, sketch: Sketch, group: Group) -> list[Group]:
        if not group.in_play:
            return [group]
        projections = self.scene.hits.projection[group.hits]
        return [
            group._replace(
                hits=group.hits[projections == each], mark=group.mark._replace(colour=sketch.theme.series_colour(each))
            )
            for each in np.unique(projections).tolist()
        ]

    def _draw_lobes(self, sketch: Sketch, frame: Frame, path: Path, points: Floats) -> None:
        """All the sine curves at once would hide the hits, so only those of views with a hit in play beside them."""
        hits, geometry = self.scene.hits, self.scene.geometry
        beside = np.abs(path.curve.project(np.nan_to_num(hits.z), hits.angle)[0] - hits.u) < 8 * geometry.straw.radius
        for projection in np.unique(hits.projection[beside & self.scene.in_play]).tolist():
            stroke = path.stroke._replace(width=min(path.stroke.width, 1.3))
            if stroke.colour == sketch.theme.track:
                stroke = stroke._replace(colour=sketch.theme.series_colour(projection))
            _draw_path(sketch, frame, path._replace(stroke=stroke), points[:, 2], self._u(points, projection))

    def _draw_points(self, sketch: Sketch, frame: Frame, projection: int | None, close: bool) -> None:
        for points in self.scene.points:
            if points.close_up and not close:
                continue
            position, own = points.position, points.projection
            if projection is not None:
                position = position if own is None else position[own == projection]
                u = self._u(position, projection)
            elif own is not None:
                u = self._u(position, own)
            else:
                continue
            sketch.marks(frame.pixels(np.stack([position[:, 2], u], -1)), points.mark)


def _projection_name(geometry: Geometry, projection: int) -> str:
    angle = f"{math.degrees(geometry.projection_angles[projection]):.4g}°"
    views = np.unique(np.nonzero(geometry.projection == projection)[1])
    return f"view {views[0]} · {angle}" if len(views) == 1 else angle


def draw_title(sketch: Sketch, scene: Scene, projection: int | None) -> None:
    theme = sketch.theme
    x, y = sketch.rect.left() + 6, sketch.rect.top() + 8 * sketch.scale
    if projection is not None:
        count = np.count_nonzero(scene.in_play & (scene.hits.projection == projection))
        name = _projection_name(scene.geometry, projection)
        if text_width(theme, name, 10) > sketch.rect.width() - 12:
            name = name.split()[-1]
        sketch.text(x, y, name, theme.text if count else theme.muted, pixels=10)
        return
    for each in range(len(scene.geometry.projection_angles)):
        name = _projection_name(scene.geometry, each).split()[-1]
        if x + text_width(theme, name, 10) + 12 * sketch.scale > sketch.rect.right():
            x, y = sketch.rect.left() + 6, y + 14 * sketch.scale
        sketch.marks(np.array([[x + 3 * sketch.scale, y]]), Mark("dot", theme.series_colour(each), 3))
        x += 18 * sketch.scale + sketch.text(x + 9 * sketch.scale, y, name, theme.muted, pixels=10)


def around_straw(mark: Mark, frame: Frame, geometry: Geometry, scale: float) -> Mark:
    """A mark that goes round a hit grows with the straw."""
    if not is_close(frame, geometry):
        return mark
    return mark._replace(size=min(mark.size - 3 + geometry.straw.radius * frame.scale[1] / scale, 2000))


def _sample(path: Path, frame: Frame) -> Floats:
    """Points of a path across the frame, with its kinks among them."""
    low, high = max(path.z_range[0], frame.low[0]), min(path.z_range[1], frame.high[0])
    if not low < high:
        return np.zeros((0, 3))
    z = np.linspace(low, high, _SAMPLES if frame.rect.width() < 500 else 3 * _SAMPLES)
    if isinstance(path.curve, Trajectory):
        z = np.union1d(z, path.curve.z[(path.curve.z > low) & (path.curve.z < high)])
    return path.curve.position(z)


def _draw_path(sketch: Sketch, frame: Frame, path: Path, z: Floats, u: Floats) -> None:
    if not len(z) or u.max() + path.road < frame.low[1]:
        return
    if path.road:
        outline = np.stack([np.append(z, z[::-1]), np.append(u + path.road, u[::-1] - path.road)], -1)
        sketch.area(frame.pixels(outline), path.stroke.colour, 0.2)
    sketch.polyline(frame.pixels(np.stack([z, u], -1)), path.stroke)


@lru_cache(maxsize=64)
def _chamber_lines(geometry: Geometry, projection: int | None) -> Floats:
    z = geometry.wire_z.mean(-1)
    z = np.unique(z if projection is None else z[geometry.projection == projection])
    return np.stack(np.broadcast_arrays(z[:, None], np.array(geometry.u_range)), -1)


def _draw_chambers(sketch: Sketch, frame: Frame, geometry: Geometry, projection: int | None) -> None:
    lines = frame.pixels(_chamber_lines(geometry, projection))
    lines[..., 0] = np.floor(lines[..., 0]) + 0.5
    sketch.segments(lines, Stroke(sketch.theme.grid, 1, 0.4 if projection is None else 0.75))
