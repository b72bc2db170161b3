"""The close-up of a hit map: straw walls, drift circles and the points at which a track may touch them."""

from functools import lru_cache

import numpy as np

from app.views.frame import Frame
from app.views.scene import Group, Scene, Sides
from app.views.sketch import Mark, Sketch, Stroke, text_width, tint
from recon import Geometry
from recon.base.arrays import Floats, Mask

_CLOSE_PIXELS = 3.5  # a straw's radius on screen, from which on it is drawn as one
_DETAIL_PIXELS = 14.0
_LABEL_PIXELS = 34.0


def is_close(frame: Frame, geometry: Geometry) -> bool:
    return bool(geometry.straw.radius * frame.scale.min() >= _CLOSE_PIXELS)


@lru_cache(maxsize=64)
def _wires(geometry: Geometry, projection: int | None, dead: bool) -> Floats:
    """z and u of the live or of the dead wires."""
    chosen = geometry.dead == dead
    if projection is not None:
        chosen &= (geometry.projection == projection)[..., None]
    return np.unique(np.stack([geometry.wire_z[chosen], geometry.wire_u[chosen]], -1), axis=0)


def dead_mark(colour: str) -> Mark:
    return Mark("block", colour, 1.3, 0.8)


def draw_dead_straws(sketch: Sketch, frame: Frame, geometry: Geometry, projection: int | None) -> None:
    centres = frame.pixels(_wires(geometry, projection, True))
    if not is_close(frame, geometry):
        sketch.marks(centres, dead_mark(sketch.theme.bad))
    elif len(centres):
        radii = geometry.straw.radius * frame.scale
        sketch.ellipses(centres, radii, Stroke(sketch.theme.bad, 1, 0.6), tint(sketch.theme.bad, 0.13))
        slash = np.array([[-1, 1], [1, -1]]) * radii / np.sqrt(2)
        sketch.segments(centres[:, None] + slash, Stroke(sketch.theme.bad, 1, 0.6))


def draw_straws(
    sketch: Sketch, frame: Frame, scene: Scene, groups: list[Group], projection: int | None, curves: list[Floats]
) -> None:
    """The labels keep off `curves`, which are pixels from left to right."""
    theme, hits = sketch.theme, scene.hits
    radii = scene.geometry.straw.radius * frame.scale
    wires = frame.pixels(_wires(scene.geometry, projection, False))
    sketch.ellipses(wires, radii, Stroke(theme.outline, 1, 0.7))
    detailed = radii.min() >= _DETAIL_PIXELS
    if detailed:
        sketch.marks(wires, Mark("dot", theme.outline, 1.3))
    shown = np.zeros(len(hits), bool)
    for group in groups:
        centres = frame.pixels(hits.zu[group.hits])
        shown[group.hits] = sketch.sees(centres, radii)
        colour = theme.background if group.mark.colour == theme.ghost else group.mark.colour
        sketch.ellipses(centres, radii, None, tint(colour, 0.07))
        drift = np.abs(hits.radius[group.hits, None]) * frame.scale
        stroke = Stroke(colour, 1.6 if group.in_play else 1.1, dashed=not group.in_play)
        sketch.ellipses(centres, drift.clip(max=1e6), stroke, tint(colour, 0.14) if group.in_play else None)
        sketch.marks(centres, Mark("dot", colour, 1.6))
    labelled = radii.min() >= _LABEL_PIXELS * sketch.scale
    if detailed and scene.sides is not None:
        _draw_sides(sketch, frame, scene.sides, shown[scene.sides.hits], radii[0] + 12 if labelled else None)
    for hit in np.flatnonzero(shown).tolist() if labelled else ():
        x, y = frame.pixels(hits.zu[hit]).tolist()
        x, radius = x + radii[0] + 12, f"r = {hits.radius[hit]:.2f} mm"
        y = _clear_height(curves, (x, x + text_width(theme, radius)), y, 17 * sketch.scale)
        sketch.text(x, y - 7 * sketch.scale, f"hit {hit}", theme.text)
        sketch.text(x, y + 8 * sketch.scale, radius, theme.muted)


def _clear_height(curves: list[Floats], ends: tuple[float, float], y: float, reach: float) -> float:
    """The height nearest to y at which no curve comes within `reach` of a label, if there is one close by."""
    spans = [np.interp(ends, *curve.T) for curve in curves if len(curve) > 1]
    heights = y + reach * np.array([0, -0.5, 0.5, -1, 1, -1.5, 1.5, -2, 2])
    return next((h for h in heights.tolist() if all(h + reach < s.min() or h - reach > s.max() for s in spans)), y)


def _draw_sides(sketch: Sketch, frame: Frame, sides: Sides, shown: Mask, label_offset: float | None) -> None:
    theme = sketch.theme
    points, weights = frame.pixels(sides.points[shown]), sides.weights[shown]
    if not sides.annealing:
        sketch.marks(points[weights == 0], Mark("ring", theme.track, 3.6))
        sketch.marks(points[weights > 0], Mark("dot", theme.track, 4.2))
        return
    for side, colour in enumerate((theme.up, theme.down)):
        sketch.marks(points[:, side], Mark("ring", colour, 7, 0.7))
        for point, wire, weight in zip(points[:, side], points.mean(1), weights[:, side].clip(0, 1), strict=True):
            sketch.marks(point[None], Mark("dot", colour, 7 * weight**0.5))
            if label_offset is not None and np.isfinite(wire).all():
                x, y = wire[0] - label_offset, wire[1] + (8 if side else -7) * sketch.scale
                sketch.text(x, y, f"{'down' if side else 'up'} {weight:.2f}", colour, anchor=1)


def draw_prediction(sketch: Sketch, frame: Frame, scene: Scene) -> None:
    """The predicted track where it passes the straw, in a band of one standard deviation."""
    prediction = scene.prediction
    assert prediction is not None
    angle = scene.hits.angle[prediction.hit]
    across = np.array([np.cos(angle), np.sin(angle)])
    centre = np.array([prediction.position[2], prediction.position[:2] @ across])
    error = np.sqrt(max(across @ prediction.covariance @ across, 0))
    if not is_close(frame, scene.geometry):
        sketch.segments(frame.pixels(centre + np.array([[[0, -error], [0, error]]])), Stroke(prediction.colour, 2))
        return
    beta = np.arctan(prediction.slope @ across)
    along = 2.5 * scene.geometry.straw.radius * np.array([np.cos(beta), np.sin(beta)])
    normal = error * np.cos(beta) * np.array([-np.sin(beta), np.cos(beta)])
    band = centre + np.array([along + normal, along - normal, -along - normal, -along + normal])
    sketch.area(frame.pixels(band), prediction.colour, 0.2)
    sketch.segments(frame.pixels(centre + np.array([[-along, along]])), Stroke(prediction.colour, 1.3, dashed=True))
