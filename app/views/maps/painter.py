"""Draws an event into the hit maps, u against depth: from dots on a sine curve down to the drift circles."""

import numpy as np
from PyQt6.QtCore import QRectF

from app.model.focus import TimeWindow
from app.views.clipping import runs_within
from app.views.maps.backdrop import axis_names
from app.views.maps.framing import is_turned
from app.views.maps.straws import around_straw, draw_prediction, draw_straws, is_close, wires_in_map
from app.views.scene import Group, Path, Scene
from app.views.sketch import Mark, Sketch, Stroke
from app.views.touches import DETAIL_PIXELS
from app.views.viewport import Home, Viewport, Zoom
from recon import Trajectory
from recon.base.arrays import Floats, Ints
from recon.diagnosis.placing import in_map, unmeasured
from recon.records.helix import Line

Pane = tuple[int | None, Viewport]  # a map's projection, which is None for the joined map

_MOST_SAMPLES = 600
_ROOMY = 200  # pixels of width, from which on a map has room for rings round another program's hits
_PIXELS_A_SAMPLE = 2.0
_SIDES = (112.0, 250.0)  # pixels
_SMALLEST = 64.0
_STRAWS_ACROSS = 1.7
_LINE = 16.0


class MapPainter:
    """The panes share their size and zoom, so each thing is worked out once and then moved to its pane."""

    def __init__(self, sketch: Sketch, scene: Scene, panes: list[Pane], *, as_marks: bool = False) -> None:
        self._sketch, self._scene, self._panes, self._first = sketch, scene, panes, panes[0][1]
        self._joined, self._close = panes[0][0] is None, not as_marks and is_close(self._first, scene.geometry)
        rect, self._frames, self._angles = self._first.rect, scene.geometry.frames, scene.geometry.projection_angles
        self._low, self._high = np.array([rect.left(), rect.top()]), np.array([rect.right(), rect.bottom()])
        self._shifts = np.full((len(self._frames), 2), 0.0 if self._joined else np.nan)  # by projection
        for projection, viewport in () if self._joined else panes:
            self._shifts[projection] = viewport.rect.left() - rect.left(), viewport.rect.top() - rect.top()
        self.lines: list[Floats] = []  # pixels of the curves drawn
        self._crests: list[tuple[float, float, str, str]] = []

    def draw(self, groups: list[Group], selected: int | None = None, *, labelled: bool = True) -> None:
        sketch, scene = self._sketch, self._scene
        pixels = self._locate(scene.zu, scene.hits.projection)
        groups = [part for group in groups for part in self._by_angle(group)]
        for group in () if self._close else groups:
            if not group.in_play:
                sketch.marks(pixels[group.hits], group.mark)
        for path in scene.paths:
            self._draw_path(path)
        if self._close:
            self._draw_close_up(groups, selected, labelled)
        else:
            badges = [each for each in scene.badges if self._first.rect.width() > _ROOMY or not scene.is_chain(each)]
            for group in (*(group for group in groups if group.in_play), *badges):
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

    def _by_angle(self, group: Group) -> list[Group]:
        theme, projections = self._sketch.theme, self._scene.hits.projection[group.hits]
        if not self._joined or not group.in_play or group.mark.shape == "block" or self._scene.lit:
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
                    pane.marks(viewport.pixels(scene.zu[badge.hits[own[badge.hits]]]), mark)

    def _draw_path(self, path: Path) -> None:
        sketch, points = self._sketch, _sample(path, self._first, self._scene.window)
        if len(points) < 2:
            return
        projections = self._beside_hits(path) if self._joined else np.flatnonzero(np.isfinite(self._shifts[:, 0]))
        if (free := unmeasured(path.curve)) is not None:  # seen along any other wires it could be anywhere
            projections = projections[np.abs(self._frames[projections, 2] @ free) > 0.99]
        curves = self._first.pixels(points @ self._frames[projections, 1::-1].swapaxes(1, 2))
        if path.road:
            self._draw_road(path, curves, projections)
        stroke = path.stroke._replace(width=0.8 * path.stroke.width) if self._joined else path.stroke
        broken = np.concatenate([curves, np.full((len(curves), 1, 2), np.nan)], 1)
        for start, run in runs_within(broken.reshape(-1, 2), self._low, self._high):
            projection = projections[start // broken.shape[1]]
            if self._joined and path is self._scene.lead and path.body and not self._scene.lit:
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
        miss = np.abs(path.curve.project(hits.z[chosen], hits.angle[chosen])[0] - hits.zu[chosen, 1])
        return np.unique(hits.projection[chosen[miss < 8 * scene.geometry.straw.radius]])

    def _name_crest(self, run: Floats, projection: int, stroke: Stroke) -> None:
        top = int(np.argmin(run[:, 1]))
        x, y = run[top].tolist()
        if 0 < top < len(run) - 1 and y > self._low[1] + 18 * self._sketch.scale and not self._close:
            name = f"{np.degrees(self._angles[projection]):.4g}°"
            self._crests.append((x, y - 12 * self._sketch.scale, name, stroke.colour))

    def _draw_points(self) -> None:
        is_detailed = self._close and self._scene.geometry.straw.radius * self._first.scale.min() > 2 * DETAIL_PIXELS
        for points in self._scene.points:
            position, own = points.position, points.projection
            if not points.in_maps or (points.close_up and not is_detailed) or (own is None and self._joined):
                continue
            if own is None:
                position, own = position[:, None], np.arange(len(self._frames))
            self._sketch.marks(self._locate(in_map(position, self._frames[own]), own).reshape(-1, 2), points.mark)


def draw_whereabouts(sketch: Sketch, scene: Scene, whole: Viewport, pane: Pane) -> None:
    """A small map of the whole tracker, with a mark on the part that is enlarged."""
    theme, (projection, viewport), box = sketch.theme, pane, whole.rect.adjusted(-5, -18 * sketch.scale, 5, 5)
    sketch.fill(box, theme.canvas, 0.92, rounding=4)
    sketch.outline(box, Stroke(theme.grid), rounding=4)
    small = [g._replace(mark=Mark("dot", g.mark.colour, 1.8 if g.in_play else 1.0)) for g in scene.thinned(2000)]
    lead = [] if scene.lead is None else [scene.lead._replace(stroke=Stroke(theme.track))]
    sparse = Scene(scene.geometry, scene.hits, scene.in_play, scene.shown, scene.radius, scene.place, paths=lead)
    MapPainter(sketch, sparse, [(projection, whole)], as_marks=True).draw(small)
    geometry, (z, u, span), words = scene.geometry, viewport.zoom, "where this is"
    for rows, places in (wires_in_map(geometry, projection, dead) for dead in (True, False) if projection is not None):
        if (distance := np.hypot(*(places - (z, u)).T)).min(initial=np.inf) < span:
            span, row = distance.min(), rows[distance.argmin()]
            words = geometry.address(*(part[row] for part in geometry.wires.address))
    sketch.text(box.left() + 6, box.top() + 10 * sketch.scale, words, theme.text, pixels=10)
    with sketch.within(whole.rect) as inset:
        inset.marks(whole.pixels([[z, u]]), Mark("square", theme.selection, 5))


def _sample(path: Path, viewport: Viewport, window: TimeWindow | None) -> Floats:
    """Points of a path across the picture, with its kinks among them once they can be seen."""
    curve, (low, high) = path.curve, path.span
    if not isinstance(curve, Line):
        left, right = curve.path_at([viewport.low[0], viewport.high[0]]).tolist()
        low, high = max(low, left), min(high, right)
    if not low < high:
        return np.zeros((0, 3))
    along = np.linspace(low, high, int(np.clip(viewport.rect.width() / _PIXELS_A_SAMPLE, 140, _MOST_SAMPLES)))
    if isinstance(curve, Trajectory) and high - low < 800:
        kinks = curve.path_at(curve.z)
        along = np.union1d(along, kinks[(kinks > low) & (kinks < high)])
    return path.points(along, window)


def draw_lens(sketch: Sketch, scene: Scene, hit: int, pixel: Floats) -> None:
    """In the corner that is farthest from the hit's pixel, with a line to it."""
    theme, rect, scale = sketch.theme, sketch.rect, sketch.scale
    side = float(np.clip(0.36 * min(rect.width(), rect.height()), *np.multiply(_SIDES, scale)))
    line, (x, y) = _LINE * scale, pixel.tolist()
    if (side := min(side, rect.height() - 2 * line - 12, rect.width() / 2.2)) < _SMALLEST * scale:
        return
    card = QRectF(0, 0, side, side + 2 * line)
    card.moveLeft(rect.left() + 6 if x > rect.center().x() + 20 else rect.right() - side - 6)
    card.moveTop(rect.bottom() - card.height() - 6 if y < rect.center().y() - 20 else rect.top() + 6)
    corner = pixel.clip((card.left(), card.top()), (card.right(), card.bottom()))
    sketch.segments(np.array([[corner, pixel]]), Stroke(theme.muted, 1, 0.6))
    sketch.fill(card, theme.canvas, rounding=6)
    (depth, u), projection = scene.zu[hit].tolist(), int(scene.hits.projection[hit])
    zoom = Zoom(depth, u, _STRAWS_ACROSS * 2 * float(scene.hits.cell_radius[hit]))
    viewport = Viewport(card.adjusted(1, line, -1, -line), zoom, Home(zoom, is_turned=is_turned(scene, projection)))
    sketch.fill(viewport.rect, theme.detector)
    MapPainter(sketch, scene, [(projection, viewport)]).draw(scene.groups, labelled=False)
    sketch.outline(card, Stroke(theme.outline), rounding=6)
    radius, is_wide = scene.radius[hit], side > 165 * scale
    words = f"r = {radius:.2f} mm".replace("-", "−") if np.isfinite(radius) else "no radius"
    title = f"hit {hit}, along its wire" if is_wide else f"hit {hit}"
    sketch.text(card.left() + 7, card.top() + line / 2 + 1, title, theme.text, pixels=10)
    sketch.text(card.left() + 7, card.bottom() - line / 2, words, theme.muted, pixels=10)
    if is_wide:
        right, up = axis_names(scene.geometry, projection)[viewport.order]
        sketch.text(card.right() - 7, card.bottom() - line / 2, f"{right} →  {up} ↑", theme.muted, anchor=1, pixels=10)
