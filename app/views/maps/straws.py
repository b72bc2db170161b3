"""The close-up of a hit map: straw walls, drift circles and the points at which a track may touch them."""

from functools import lru_cache

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor

from app.views.labels import Labeller
from app.views.scene import Group, Scene
from app.views.scene_layers import DEAD, dead_mark, is_dead
from app.views.sketch import Mark, Sketch, Stroke, tint
from app.views.touches import (
    CLOSE_PIXELS,
    DETAIL_PIXELS,
    LABEL_PIXELS,
    circle_style,
    describe_hit,
    draw_touches,
    other_radii,
    worth_a_label,
)
from app.views.viewport import Viewport
from recon import Geometry
from recon.base.arrays import Floats, Ints, Mask
from recon.diagnosis.placing import cell_outlines, error_band, in_map

_INSET = (200.0, 74.0)  # pixels


def is_close(viewport: Viewport, geometry: Geometry) -> bool:
    return bool(geometry.straw.radius * viewport.scale.min() >= CLOSE_PIXELS)


@lru_cache(maxsize=64)
def wires_in_map(geometry: Geometry, projection: int | None, dead: bool) -> tuple[Ints, Floats]:
    """The rows of the live or of the dead wires, and their depth and u."""
    chosen = is_dead(geometry) if dead else ~geometry.wires.is_masked
    rows = np.flatnonzero(chosen & (projection is None or geometry.wire_group == projection))
    places, first = np.unique(
        in_map(geometry.wires.middle[rows], geometry.frames[geometry.wire_group[rows]]), axis=0, return_index=True
    )
    return rows[first], places


def _cells_in_sight(
    sketch: Sketch, viewport: Viewport, scene: Scene, projection: int | None, dead: bool
) -> tuple[Ints, Floats]:
    """Rows and pixels. A wire that is built askew is taken as far along as the nearest hit on a track."""
    geometry, (rows, places) = scene.geometry, wires_in_map(scene.geometry, projection, dead)
    seen = sketch.sees(viewport.pixels(places), 2 * geometry.straw.radius * viewport.scale)
    rows, places, wires = rows[seen], places[seen], geometry.wires
    placed = np.flatnonzero((scene.hits.projection == projection) & np.isfinite(scene.place[:, 0]))
    if projection is not None and len(placed) and len(rows):
        nearest = placed[np.abs(places[:, None] - scene.zu[placed]).sum(-1).argmin(-1)]
        along = ((scene.place[nearest] - wires.middle[rows]) * wires.direction[rows]).sum(-1, keepdims=True)
        places = places + in_map(along * wires.direction[rows], geometry.frames[projection])
    return rows, viewport.pixels(places)


def _draw_cells(
    sketch: Sketch, viewport: Viewport, geometry: Geometry, rows: Ints, centres: Floats, stroke: Stroke | None,
    fill: QColor | None = None,
) -> Floats:  # fmt: skip
    """To scale: tubes, or flat cells. Returns their half sides in pixels."""
    shapes = cell_outlines(geometry)[geometry.wire_group[rows]]
    halves = (geometry.wires.radius[rows, None] * shapes)[:, viewport.order] * viewport.scale
    is_flat = shapes.min(-1) < 1
    sketch.ellipses(centres[~is_flat], halves[~is_flat], stroke, fill)
    sketch.boxes(centres[is_flat], halves[is_flat], stroke, fill)
    return halves


def draw_dead_straws(sketch: Sketch, viewport: Viewport, scene: Scene, projection: int | None) -> None:
    theme, geometry = sketch.theme, scene.geometry
    colour, (rows, places) = (
        theme.highlight if scene.lit == DEAD else theme.dead,
        wires_in_map(geometry, projection, True),
    )
    if not is_close(viewport, geometry):
        sketch.marks(viewport.pixels(places), dead_mark(theme)._replace(colour=colour))
    elif len(rows):
        centres, stroke = viewport.pixels(places), Stroke(colour, 1, 0.8)
        halves = _draw_cells(sketch, viewport, geometry, rows, centres, stroke, tint(colour, 0.2))
        sketch.segments(centres[:, None] + np.array([[-1, 1], [1, -1]]) * halves[:, None] / np.sqrt(2), stroke)


def around_straw(mark: Mark, viewport: Viewport, geometry: Geometry, scale: float) -> Mark:
    """A mark that goes round a hit grows with the straw."""
    if not is_close(viewport, geometry):
        return mark
    return mark._replace(size=min(mark.size - 3 + geometry.straw.radius * viewport.scale[1] / scale, 2000))


def inset_rect(rect: QRectF, scale: float) -> QRectF | None:
    """Where a close-up says where it is, if it has the room."""
    width, height = _INSET[0] * scale, _INSET[1] * scale
    if rect.width() < 2.4 * width or rect.height() < 3 * height:
        return None
    return QRectF(rect.left() + 13, rect.top() + 6 + 18 * scale, width, height)


def draw_straws(
    sketch: Sketch, viewport: Viewport, scene: Scene, groups: list[Group], projection: int | None,
    lines: list[Floats] | None, selected: int | None,
) -> None:  # fmt: skip
    """The labels keep off `lines`, which are pixels. With None there are no labels."""
    theme, hits, geometry = sketch.theme, scene.hits, scene.geometry
    radii = geometry.straw.radius * viewport.scale
    detailed = radii.min() >= DETAIL_PIXELS
    if "stations" not in scene.hidden:
        rows, centres = _cells_in_sight(sketch, viewport, scene, projection, False)
        colour = theme.cut if scene.lit == "stations" else theme.outline
        _draw_cells(sketch, viewport, geometry, rows, centres, Stroke(colour, 1, 0.7))
        sketch.marks(centres[: len(rows) * detailed], Mark("dot", colour, 1.3))
    seen = np.zeros(len(hits), bool)
    for group in groups:
        own = group.hits[sketch.sees(viewport.pixels(scene.zu[group.hits]), radii)]
        seen[own], centres = True, viewport.pixels(scene.zu[own])
        style = circle_style(group.mark.colour, group.in_play, theme)
        _draw_cells(sketch, viewport, geometry, hits.row[own], centres, None, tint(style.colour, 0.08))
        drift = np.abs(scene.radius[own, None]) * viewport.scale
        style = style if detailed else style._replace(width=min(style.width, 1.2))
        sketch.ellipses(centres, drift.clip(max=1e6), style, tint(style.colour, 0.14) if group.in_play else None)
        sketch.marks(centres, Mark("dot", style.colour, 1.6 if detailed else 1.1))
    for own, radius, stroke in other_radii(scene, seen):
        sketch.ellipses(
            viewport.pixels(scene.zu[own]), (np.abs(radius[:, None]) * viewport.scale).clip(max=1e6), stroke
        )
    if detailed:
        if projection is not None and geometry.has_field:
            _draw_error_band(sketch, viewport, scene, projection)
        size = round(min(0.45 + radii.min() / 120, 1), 1)
        draw_touches(sketch, scene, lambda points, own: viewport.pixels(in_map(points, hits.frames[own])), seen, size)
    if lines is not None and radii.min() >= LABEL_PIXELS * sketch.scale:
        _draw_labels(sketch, viewport, scene, seen, lines, selected)


def _draw_labels(
    sketch: Sketch, viewport: Viewport, scene: Scene, seen: Mask, lines: list[Floats], selected: int | None
) -> None:
    labeller, radius = Labeller(sketch), scene.geometry.straw.radius * viewport.scale[0]
    pixels = viewport.pixels(scene.zu)
    for line in lines:
        labeller.avoid_line(line)
    labeller.avoid_discs(pixels[seen], radius)
    if (inset := inset_rect(viewport.rect, sketch.scale)) is not None:
        labeller.avoid_box(inset.adjusted(-8, -24 * sketch.scale, 8, 8))
    for hit in worth_a_label(scene, seen & sketch.sees(pixels, -12.0), selected):
        labeller.write(pixels[hit], radius + 6, describe_hit(scene, hit, sketch.theme))


def _draw_error_band(sketch: Sketch, viewport: Viewport, scene: Scene, projection: int) -> None:
    if scene.prediction is not None or (fit := scene.fit) is None or (lead := scene.lead) is None:
        return
    own, across = scene.hits.projection[fit.hits] == projection, scene.geometry.frames[projection, 0]
    if (band := error_band(lead.curve, fit, own, across, viewport.low[0], viewport.high[0])) is not None:
        z, u, sigma = band
        outline = np.stack([np.append(z, z[::-1]), np.append(u + sigma, (u - sigma)[::-1])], -1)
        sketch.area(viewport.pixels(outline), lead.stroke.colour, 0.24)


def draw_prediction(sketch: Sketch, viewport: Viewport, scene: Scene) -> None:
    """The predicted track where it passes the straw, in a band of one standard deviation."""
    prediction = scene.prediction
    assert prediction is not None
    across = scene.hits.across[prediction.hit, :2]
    centre = np.array([prediction.position[2], prediction.position[:2] @ across])
    error = np.sqrt(max(float(across @ prediction.covariance @ across), 0))
    if not is_close(viewport, scene.geometry):
        sketch.segments(viewport.pixels(centre + np.array([[[0, -error], [0, error]]])), Stroke(prediction.colour, 2))
        return
    beta = np.arctan(prediction.slope @ across)
    along = 2.5 * scene.geometry.straw.radius * np.array([np.cos(beta), np.sin(beta)])
    normal = error * np.cos(beta) * np.array([-np.sin(beta), np.cos(beta)])
    band = centre + np.array([along + normal, along - normal, -along - normal, -along + normal])
    sketch.area(viewport.pixels(band), prediction.colour, 0.2)
    sketch.segments(viewport.pixels(centre + np.array([[-along, along]])), Stroke(prediction.colour, 1.3, dashed=True))
