"""Paints the view along the beam."""

from functools import lru_cache

import numpy as np

from app.views import wires
from app.views.scene import Group, Path, Prediction, Scene
from app.views.sketch import Mark, Sketch, Stroke, tint
from app.views.touches import CLOSE_PIXELS, DETAIL_PIXELS, circle_style, draw_touches, other_radii
from app.views.viewport import Viewport
from recon import Geometry
from recon.base.arrays import Floats, Ints, Mask

_CLOSE_SPAN = 250.0  # mm, below which true points are drawn
_BAND_PIXELS = 1.5  # a straw's radius on screen, from which on it begins to widen
_MOST_BANDS = 24
_ARROW_PIXELS = 150.0  # between arrowheads


@lru_cache(maxsize=4)
def _outline(geometry: Geometry) -> tuple[Floats, Floats]:
    """The edges of one chamber at each angle, and the calorimeter's vanes."""
    edges = []
    for projection in range(len(geometry.projection_angles)):
        module, view = np.argwhere(geometry.projection == projection)[0]
        straws = np.linspace(0, geometry.shape[2] - 1, 6).round().astype(int)
        ends = geometry.wire_ends(np.full(6, module), np.full(6, view), straws)[..., :2]
        corners = np.vstack([ends[:, 0], ends[::-1, 1], ends[:1, 0]])
        edges.append(np.stack([corners[:-1], corners[1:]], 1))
    azimuths = np.array(geometry.calorimeter.azimuths)
    directions = np.stack([np.cos(azimuths), np.sin(azimuths)], -1)
    return np.vstack(edges), directions[:, None] * np.array(geometry.calorimeter.radius_range)[:, None]


def paint_detector(sketch: Sketch, viewport: Viewport, geometry: Geometry) -> None:
    theme, (edges, vanes) = sketch.theme, _outline(geometry)
    origin = viewport.pixels(np.zeros((1, 2)))
    if viewport.zoom.span > _CLOSE_SPAN:
        sketch.ellipses(origin, geometry.outer_radius * viewport.scale, None, tint(theme.detector, 1))
        sketch.ellipses(origin, geometry.u_range[0] * viewport.scale, None, tint(theme.canvas, 1))
    sketch.segments(viewport.pixels(edges), Stroke(theme.grid, 1, 0.8))
    sketch.segments(viewport.pixels(vanes), Stroke(theme.calorimeter, 2.5, 0.3))
    for radius in geometry.calorimeter.radius_range if geometry.calorimeter.disks else ():
        sketch.ellipses(origin, radius * viewport.scale, Stroke(theme.calorimeter, 1, 0.25))
    sketch.marks(origin, Mark("plus", theme.outline, 4))
    for ends, stroke in wires.dead_strokes(geometry, theme):
        sketch.segments(viewport.pixels(ends[..., :2]), stroke)


def paint_event(sketch: Sketch, viewport: Viewport, scene: Scene) -> None:
    def project(points: Floats) -> Floats:
        return viewport.pixels(points[..., :2])

    most, pixels = wires.most_hits(scene), scene.geometry.straw.radius * viewport.scale[0]
    groups = scene.thinned(most)
    for ends, stroke in wires.wire_strokes(scene, groups + scene.badges):
        sketch.segments(project(ends), stroke._replace(alpha=stroke.alpha * (0.4 if pixels > DETAIL_PIXELS else 1)))
    banded = _draw_bands(sketch, viewport, scene, groups) if pixels > _BAND_PIXELS else []
    for path in scene.paths:
        _draw_path(sketch, viewport, scene, path)
    if scene.prediction is not None:
        _draw_error_ellipse(sketch, viewport, scene.prediction)
    marked = groups if pixels < DETAIL_PIXELS else [g._replace(mark=Mark("dot", g.mark.colour, 2)) for g in groups]
    wires.draw_points(sketch, scene, marked, project, close=viewport.zoom.span < _CLOSE_SPAN)
    if pixels > DETAIL_PIXELS:
        seen = np.isin(np.arange(len(scene.hits)), banded)
        for hits, radii, stroke in other_radii(scene, seen):
            sketch.segments(project(_beside(scene, hits, radii)).reshape(-1, 2, 2), stroke)
        draw_touches(sketch, scene, lambda points, _: project(points), seen)
    wires.draw_thinning_note(sketch, scene, most)


def _beside(scene: Scene, hits: Ints, distance: Floats, lines: Floats | None = None) -> Floats:
    """(hits, 2, 2, 3): the lines on both sides of each wire, or of a piece of it."""
    offsets = (distance[:, None] * scene.hits.across[hits])[:, None, None] * np.array([1, -1])[:, None, None]
    return (scene.hits.wire[hits] if lines is None else lines)[:, None] + offsets


def light_up_band(sketch: Sketch, viewport: Viewport, scene: Scene, hit: int, ring: Mark) -> None:
    one = np.array([hit])
    for half, stroke in (
        (scene.geometry.straw.radius, Stroke(ring.colour, 1, 0.7 * ring.alpha)),
        (abs(scene.radius[hit]), Stroke(ring.colour, 1, 0.5 * ring.alpha * (not scene.in_play[hit]), dashed=True)),
    ):
        sketch.segments(viewport.pixels(_beside(scene, one, np.array([half]))[0, ..., :2]), stroke)


def _draw_bands(sketch: Sketch, viewport: Viewport, scene: Scene, groups: list[Group]) -> list[int]:
    """A straw's walls and its two drift lines. Left out are hits that lie elsewhere, or were dropped and may."""
    hits, radius, span = scene.hits, scene.geometry.straw.radius, viewport.zoom.span
    centre, reach = np.array([*viewport.zoom[:2], 0]), float(np.linalg.norm(viewport.high - viewport.low)) / 2 + radius
    nearest = hits.nearest_to(centre)
    known = np.where(
        np.isfinite(scene.place), scene.place, np.where(hits.is_measured[:, None], hits.stretch.mean(1), nearest)
    )
    slack = np.where(np.isnan(scene.place[:, 0]) & hits.is_measured, 80.0, 0.0)
    passes = np.linalg.norm((nearest - centre)[:, :2], axis=-1) < reach
    distance = np.where(passes, np.linalg.norm((known - centre)[:, :2], axis=-1) - slack, np.inf)
    presence = min((radius * viewport.scale[0] - _BAND_PIXELS) / CLOSE_PIXELS, 1)
    distance[~scene.in_play & np.isnan(scene.place[:, 0]) & ~hits.is_measured] = np.inf
    chosen = [(hit, group) for group in groups for hit in group.hits[distance[group.hits] < reach].tolist()]
    chosen = sorted(chosen, key=lambda pair: (not pair[1].in_play, distance[pair[0]]))[:_MOST_BANDS]
    for hit, group in reversed(chosen):
        style, one = circle_style(group.mark.colour, group.in_play, sketch.theme), np.array([hit])
        ink = presence * (1 if group.in_play else 0.45)
        is_placed = np.isfinite(scene.place[hit, 0])
        piece = hits.piece(
            one,
            hits.along_at(known[one], one),
            min(2 * reach, max(45, span / 6)) if is_placed else 2 * reach + slack[hit],
        )
        for half, stroke, alpha in (
            (radius, Stroke(sketch.theme.muted, 1, 0.45 * ink), 0.05),
            (abs(scene.radius[hit]), style._replace(width=1.3, alpha=ink), 0.1),
        ):
            sides = viewport.pixels(_beside(scene, one, np.array([half]), piece)[0, ..., :2])
            sketch.area(np.vstack([sides[0], sides[1, ::-1]]), style.colour, alpha * ink * group.in_play)
            sketch.segments(sides, stroke)
        sketch.segments(viewport.pixels(piece[..., :2]), Stroke(style.colour, 1, 0.5 * ink))
    return [hit for hit, _ in chosen]


def _draw_path(sketch: Sketch, viewport: Viewport, scene: Scene, path: Path) -> None:
    points = wires.sample(path.curve, path.z_range, np.array(viewport.zoom[:2]), viewport.zoom.span)
    points = points[path.has_come(points[:, 2], scene.window)]
    pixels = viewport.pixels(points[:, :2])
    # Finer than elsewhere, so that turns a fraction of a millimetre apart can be told apart.
    sketch.polyline(
        pixels, path.stroke._replace(width=min(0.8 * path.stroke.width, 1.8 if viewport.zoom.span < _CLOSE_SPAN else 4))
    )
    if path.body and len(pixels) > 1:
        # Inside the straws no hit can hide an arrowhead.
        is_free = (np.hypot(points[:, 0], points[:, 1]) < 0.85 * scene.geometry.u_range[0]) & sketch.sees(pixels)
        _draw_arrows(sketch, pixels, path, is_free if is_free.sum() > 8 else sketch.sees(pixels, -30.0))


def _draw_arrows(sketch: Sketch, pixels: Floats, path: Path, allowed: Mask) -> None:
    """Towards larger z. The turns lie on each other, so an arrowhead is left out where there is one already."""
    steps = np.diff(pixels, axis=0)
    lengths = np.nan_to_num(np.linalg.norm(steps, axis=-1)) * (allowed[:-1] & allowed[1:])
    gap, heads = max(_ARROW_PIXELS * sketch.scale, 0.45 * sketch.rect.height()), np.zeros((0, 2))
    travelled = np.cumsum(lengths)
    for index in np.searchsorted(travelled, np.arange(0.3 * gap, travelled[-1], gap))[:12].tolist():
        if np.linalg.norm(heads - pixels[index], axis=-1).min(initial=np.inf) > 0.6 * gap:
            heads, ahead = np.vstack([heads, pixels[index]]), steps[index] / lengths[index] * sketch.scale
            shape = np.array([(6, 0), (-5, 4.5), (-2.5, 0), (-5, -4.5)]) @ np.array([ahead, (-ahead[1], ahead[0])])
            sketch.area(pixels[index] + shape, path.stroke.colour, path.stroke.alpha)


def _draw_error_ellipse(sketch: Sketch, viewport: Viewport, prediction: Prediction) -> None:
    if np.isfinite(prediction.covariance).all():
        variances, axes = np.linalg.eigh(prediction.covariance)
        outline = wires.circle(1, 0, 96)[:, :2] * np.sqrt(variances.clip(min=0)) @ axes.T + prediction.position[:2]
        sketch.area(viewport.pixels(outline), prediction.colour, 0.2)
        sketch.polyline(viewport.pixels(outline), Stroke(prediction.colour))
