"""Paints the view along the beam."""

from functools import lru_cache

import numpy as np

from app.views import wires
from app.views.scene import Group, Path, Prediction, Scene
from app.views.sketch import Mark, Sketch, Stroke, tint
from app.views.touches import CLOSE_PIXELS, DETAIL_PIXELS, circle_style, draw_touches, other_radii
from app.views.viewport import Viewport, round_step
from recon import Geometry
from recon.base.arrays import Floats, Ints, Mask
from recon.diagnosis.placing import bounds, unmeasured

_CLOSE_SPAN = 250.0  # mm, below which true points are drawn
_BAND_PIXELS = 1.5  # a straw's radius on screen, from which on it begins to widen
_MOST_BANDS = 24
_END_ON = 0.9995  # the cosine between a wire and z
_ARROW_PIXELS = 150.0  # between arrowheads


@lru_cache(maxsize=4)
def detector_box(geometry: Geometry) -> Floats:
    """The corners, in x and y, of the picture that holds it all."""
    if geometry.is_ring:
        return 1.03 * geometry.outer_radius * np.array([[-1.0, -1], [1, 1]])
    return _padded(bounds(geometry)[:, :2], 0.0)


@lru_cache(maxsize=4)
def event_box(scene: Scene) -> Floats:
    """The same for the tracks, or else for the hits that are in play."""
    geometry, whole = scene.geometry, detector_box(scene.geometry)
    parts = [
        path.curve.point(np.linspace(*path.span, 120)) if path.leeway is None else path.sheet()
        for path in scene.framed_paths
        if path.hits is None or len(path.hits)  # a rejected helix may be nowhere near the event
    ]
    points = np.vstack(parts or [scene.hits.stretch[scene.framed_hits].reshape(-1, 3)])[:, :2]
    if not len(points := points[np.isfinite(points).all(-1)]):
        return whole
    box = _padded(points.clip(*whole), max(6 * geometry.straw.radius, 0.1 * np.ptp(whole, axis=0).min()))
    step = round_step(np.ptp(box, axis=0).max() / 40)  # so that it keeps still while a fit settles
    box = np.array([np.floor(box[0] / step), np.ceil(box[1] / step)]) * step
    is_large = np.ptp(box, axis=0) > 0.8 * np.ptp(whole, axis=0)
    return whole if is_large.all() or (is_large.any() and geometry.is_ring) else box


def _padded(points: Floats, least: float) -> Floats:
    low, high = points.min(0), points.max(0)
    return (low + high) / 2 + np.outer([-1, 1], np.maximum(0.55 * (high - low), least))


@lru_cache(maxsize=4)
def _outline(geometry: Geometry) -> Floats:
    """The edges of one chamber at each angle of a ring, or of every chamber."""
    if not geometry.is_ring:
        return np.unique(wires.box_edges(wires.chamber_boxes(geometry))[..., :2].round(1), axis=0)
    table, edges = geometry.wires, [np.zeros((0, 2, 2))]
    for projection in np.unique(geometry.wire_group[~table.is_absent]).tolist():
        rows = np.flatnonzero(table.chamber == table.chamber[(geometry.wire_group == projection) & ~table.is_absent][0])
        ends = table.ends[rows[np.linspace(0, len(rows) - 1, 6).round().astype(int)], :, :2]
        corners = np.vstack([ends[:, 0], ends[::-1, 1], ends[:1, 0]])
        edges.append(np.stack([corners[:-1], corners[1:]], 1))
    return np.vstack(edges)


def paint_detector(sketch: Sketch, viewport: Viewport, scene: Scene) -> None:
    theme, geometry, origin = sketch.theme, scene.geometry, viewport.pixels(np.zeros((1, 2)))
    if "stations" not in scene.hidden:
        if geometry.is_ring and viewport.zoom.span > _CLOSE_SPAN:
            sketch.ellipses(origin, geometry.outer_radius * viewport.scale, None, tint(theme.detector, 1))
            sketch.ellipses(origin, geometry.u_range[0] * viewport.scale, None, tint(theme.canvas, 1))
        colour = theme.cut if scene.lit == "stations" else theme.grid if geometry.is_ring else theme.outline
        sketch.segments(viewport.pixels(_outline(geometry)), Stroke(colour, 1, 0.8))
    if (calorimeter := geometry.calorimeter) is not None and "calorimeter" not in scene.hidden:
        azimuths, ink = np.array(calorimeter.azimuths), 0.9 if scene.lit == "calorimeter" else 0.28
        directions = np.stack([np.cos(azimuths), np.sin(azimuths)], -1)
        vanes = directions[:, None] * np.array(calorimeter.radius_range)[:, None]
        sketch.segments(viewport.pixels(vanes), Stroke(theme.calorimeter, 2.5, ink))
        for radius in calorimeter.radius_range if calorimeter.disks else ():
            sketch.ellipses(origin, radius * viewport.scale, Stroke(theme.calorimeter, 1, ink))
    sketch.marks(origin, Mark("plus", theme.outline, 4))
    for ends, stroke in wires.dead_strokes(scene, theme):
        sketch.segments(viewport.pixels(ends[..., :2]), stroke)


def paint_event(sketch: Sketch, viewport: Viewport, scene: Scene, *, is_zoomed: bool) -> None:
    def project(points: Floats) -> Floats:
        return viewport.pixels(points[..., :2])

    most, pixels = wires.most_hits(scene), scene.geometry.straw.radius * viewport.scale[0]
    groups, is_detailed = scene.thinned(most), is_zoomed and pixels > DETAIL_PIXELS
    for ends, stroke in wires.wire_strokes(scene, groups + scene.badges):
        sketch.segments(project(ends), stroke._replace(alpha=stroke.alpha * (0.4 if is_detailed else 1)))
    banded = _draw_end_on(sketch, viewport, scene, groups)
    if is_zoomed and pixels > _BAND_PIXELS:
        banded += _draw_bands(sketch, viewport, scene, groups)
    for path in scene.paths:
        if (free := unmeasured(path.curve)) is None or abs(free[2]) > _END_ON:
            _draw_path(sketch, viewport, scene, path)
        else:
            wires.draw_sheet(sketch, path, project)
    if scene.prediction is not None:
        _draw_error_ellipse(sketch, viewport, scene.prediction)
    marked = [g._replace(mark=Mark("dot", g.mark.colour, 2)) for g in groups] if is_detailed else groups
    wires.draw_points(sketch, scene, marked, project, close=is_zoomed and viewport.zoom.span < _CLOSE_SPAN)
    if is_detailed:
        is_end_on = np.abs(scene.hits.direction[:, 2]) > _END_ON
        seen = np.isin(np.arange(len(scene.hits)), banded) & (is_end_on | np.isfinite(scene.place[:, 0]))
        for hits, radii, stroke in other_radii(scene, seen & ~is_end_on):
            sketch.segments(project(_beside(scene, hits, radii)).reshape(-1, 2, 2), stroke)
        draw_touches(sketch, scene, lambda points, _: project(points), seen)
    wires.draw_thinning_note(sketch, scene, most)


def _draw_end_on(sketch: Sketch, viewport: Viewport, scene: Scene, groups: list[Group]) -> list[int]:
    """A wire along z shows its drift circle, as in a map."""
    drawn = []
    for group in groups:
        if len(own := group.hits[np.abs(scene.hits.direction[group.hits, 2]) > _END_ON]):
            centres = viewport.pixels(scene.hits.middle[own, :2])
            style = circle_style(group.mark.colour, group.in_play, sketch.theme)
            sketch.ellipses(centres, (np.abs(scene.radius[own, None]) * viewport.scale).clip(max=1e6), style)
            sketch.marks(centres, Mark("dot", style.colour, 1.6))
            drawn += own.tolist()
    return drawn


def _beside(scene: Scene, hits: Ints, distance: Floats, lines: Floats | None = None) -> Floats:
    """(hits, 2, 2, 3): the lines on both sides of each wire, or of a piece of it."""
    sideways = np.cross(scene.hits.direction[hits], (0, 0, 1))
    sideways /= np.maximum(np.linalg.norm(sideways, axis=-1, keepdims=True), 1e-9)
    offsets = (distance[:, None] * sideways)[:, None, None] * np.array([1, -1])[:, None, None]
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
    along = wires.sample(path.curve, path.span, np.array(viewport.zoom[:2]), viewport.zoom.span)
    points = path.points(along, scene.window)[:: -1 if path.is_upstream else 1]
    pixels = viewport.pixels(points[:, :2])
    # Finer than elsewhere, so that turns a fraction of a millimetre apart can be told apart.
    sketch.polyline(pixels, path.stroke._replace(width=0.85 * path.stroke.width))
    if path.body and len(pixels) > 1 and scene.geometry.has_field:
        # Inside the straws no hit can hide an arrowhead.
        is_free = (np.hypot(points[:, 0], points[:, 1]) < 0.85 * scene.geometry.u_range[0]) & sketch.sees(pixels)
        _draw_arrows(sketch, pixels, path, is_free if is_free.sum() > 8 else sketch.sees(pixels, -30.0))


def _draw_arrows(sketch: Sketch, pixels: Floats, path: Path, allowed: Mask) -> None:
    """The way it flies. The turns lie on each other, so an arrowhead is left out where there is one already."""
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
