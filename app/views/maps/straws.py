"""The close-up of a hit map: straw walls, drift circles and the points at which a track may touch them."""

from functools import lru_cache

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.labels import Labeller
from app.views.scene import Group, Scene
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

_BAND_REACH = 30.0  # mm of z beyond the hits, for which their errors are taken to hold
_INSET = (200.0, 74.0)  # pixels


def is_close(viewport: Viewport, geometry: Geometry) -> bool:
    return bool(geometry.straw.radius * viewport.scale.min() >= CLOSE_PIXELS)


@lru_cache(maxsize=64)
def _wires(geometry: Geometry, projection: int | None, dead: bool) -> Floats:
    """z and u of the live or of the dead wires."""
    chosen = geometry.dead == dead
    if projection is not None:
        chosen &= (geometry.projection == projection)[..., None]
    return np.unique(np.stack([geometry.wire_z[chosen], geometry.wire_u[chosen]], -1), axis=0)


def dead_mark(colour: str) -> Mark:
    return Mark("block", colour, 1.3, 0.8)


def draw_dead_straws(sketch: Sketch, viewport: Viewport, geometry: Geometry, projection: int | None) -> None:
    centres = viewport.pixels(_wires(geometry, projection, True))
    if not is_close(viewport, geometry):
        sketch.marks(centres, dead_mark(sketch.theme.bad))
    elif len(centres):
        radii = geometry.straw.radius * viewport.scale
        sketch.ellipses(centres, radii, Stroke(sketch.theme.bad, 1, 0.6), tint(sketch.theme.bad, 0.13))
        slash = np.array([[-1, 1], [1, -1]]) * radii / np.sqrt(2)
        sketch.segments(centres[:, None] + slash, Stroke(sketch.theme.bad, 1, 0.6))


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
    theme, hits = sketch.theme, scene.hits
    radii = scene.geometry.straw.radius * viewport.scale
    wires = viewport.pixels(_wires(scene.geometry, projection, False))
    sketch.ellipses(wires, radii, Stroke(theme.outline, 1, 0.7))
    detailed = radii.min() >= DETAIL_PIXELS
    if detailed:
        sketch.marks(wires, Mark("dot", theme.outline, 1.3))
    seen = np.zeros(len(hits), bool)
    for group in groups:
        centres = viewport.pixels(hits.zu[group.hits])
        seen[group.hits] = sketch.sees(centres, radii)
        style = circle_style(group.mark.colour, group.in_play, theme)
        sketch.ellipses(centres, radii, None, tint(style.colour, 0.07))
        drift = np.abs(scene.radius[group.hits, None]) * viewport.scale
        sketch.ellipses(centres, drift.clip(max=1e6), style, tint(style.colour, 0.14) if group.in_play else None)
        sketch.marks(centres, Mark("dot", style.colour, 1.6))
    for own, radius, stroke in other_radii(scene, seen):
        sketch.ellipses(viewport.pixels(hits.zu[own]), (np.abs(radius[:, None]) * viewport.scale).clip(max=1e6), stroke)

    def locate(points: Floats, own: Ints) -> Floats:
        return viewport.pixels(np.stack([points[:, 2], (points * hits.across[own]).sum(-1)], -1))

    if detailed:
        if projection is not None:
            _draw_error_band(sketch, viewport, scene, projection)
        draw_touches(sketch, scene, locate, seen)
    if lines is not None and radii.min() >= LABEL_PIXELS * sketch.scale:
        _draw_labels(sketch, viewport, scene, seen, lines, selected)


def _draw_labels(
    sketch: Sketch, viewport: Viewport, scene: Scene, seen: Mask, lines: list[Floats], selected: int | None
) -> None:
    labeller, radius = Labeller(sketch), scene.geometry.straw.radius * viewport.scale[0]
    pixels = viewport.pixels(scene.hits.zu)
    for line in lines:
        labeller.avoid_line(line)
    labeller.avoid_discs(pixels[seen], radius)
    if (inset := inset_rect(viewport.rect, sketch.scale)) is not None:
        labeller.avoid_box(inset.adjusted(-8, -24 * sketch.scale, 8, 8))
    for hit in worth_a_label(scene, seen & sketch.sees(pixels, -12.0), selected):
        labeller.write(pixels[hit], radius + 6, describe_hit(scene, hit, sketch.theme))


def error_band(scene: Scene, projection: int, low: float, high: float) -> Floats | None:
    """Rows of z, of the fitted track's u and of its standard deviation, about this map's hits in a range of z."""
    fit, angle = scene.fit, scene.geometry.projection_angles[projection]
    if fit is None or scene.lead is None:
        return None
    near = (scene.hits.projection[fit.hits] == projection) & (fit.z > low - _BAND_REACH) & (fit.z < high + _BAND_REACH)
    if not near.any():
        return None
    z = np.linspace(max(low, fit.z[near].min() - _BAND_REACH), min(high, fit.z[near].max() + _BAND_REACH), 240)
    nearest = np.flatnonzero(near)[np.abs(z[:, None] - fit.z[near]).argmin(-1)]
    # u = (x + x′ dz) cos α + (y + y′ dz) sin α, from the state at the nearest hit
    across = np.array([np.cos(angle), np.sin(angle)])
    gradient = np.hstack([np.tile(across, (len(z), 1)), np.outer(z - fit.z[nearest], across)])
    variance = np.einsum("ni,nij,nj->n", gradient, fit.smoothed.covariance[nearest, :4, :4], gradient)
    return np.array([z, scene.lead.curve.project(z, angle)[0], np.sqrt(variance.clip(min=0))])


def _draw_error_band(sketch: Sketch, viewport: Viewport, scene: Scene, projection: int) -> None:
    if (
        scene.prediction is None
        and (band := error_band(scene, projection, viewport.low[0], viewport.high[0])) is not None
    ):
        z, u, sigma = band
        outline = np.stack([np.append(z, z[::-1]), np.append(u + sigma, (u - sigma)[::-1])], -1)
        sketch.area(viewport.pixels(outline), sketch.theme.track, 0.24)


def draw_prediction(sketch: Sketch, viewport: Viewport, scene: Scene) -> None:
    """The predicted track where it passes the straw, in a band of one standard deviation."""
    prediction = scene.prediction
    assert prediction is not None
    angle = scene.hits.angle[prediction.hit]
    across = np.array([np.cos(angle), np.sin(angle)])
    centre = np.array([prediction.position[2], prediction.position[:2] @ across])
    error = np.sqrt(max(across @ prediction.covariance @ across, 0))
    if not is_close(viewport, scene.geometry):
        sketch.segments(viewport.pixels(centre + np.array([[[0, -error], [0, error]]])), Stroke(prediction.colour, 2))
        return
    beta = np.arctan(prediction.slope @ across)
    along = 2.5 * scene.geometry.straw.radius * np.array([np.cos(beta), np.sin(beta)])
    normal = error * np.cos(beta) * np.array([-np.sin(beta), np.cos(beta)])
    band = centre + np.array([along + normal, along - normal, -along - normal, -along + normal])
    sketch.area(viewport.pixels(band), prediction.colour, 0.2)
    sketch.segments(viewport.pixels(centre + np.array([[-along, along]])), Stroke(prediction.colour, 1.3, dashed=True))
