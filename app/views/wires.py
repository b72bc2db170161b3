"""What the xy and 3D views share: a hit is a wire or a stretch of one, with a point only where something says so."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from app.theme import Theme
from app.views.scene import Curve, Group, Scene
from app.views.sketch import Sketch, Stroke
from recon import Geometry, Trajectory
from recon.base.arrays import Floats

_MOST_WIRES, _MOST_STRETCHES = 1000, 6000
_MOST_MEASURED_POINTS = 700  # among more hits, a point on each measured stretch would hide the track
_DEAD_WIRES_A_CHAMBER = 6
_FADE = ((250.0, 0.16), (150.0, 0.34), (70.0, 0.9))  # mm from the crossing, and the share of the ink
_FAR_INK = 0.09
Project = Callable[[Floats], Floats]  # (..., 3) in mm to (..., 2) in pixels


def circle(radius: float, z: float, count: int) -> Floats:
    angle = np.linspace(0, 2 * np.pi, count + 1)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), np.full(count + 1, z)], -1)


def sample(curve: Curve, z_range: tuple[float, float], centre: Floats, span: float, step: float = 14.0) -> Floats:
    """Points a step apart in z, and closer near `centre` (x and y, or x, y and z), to suit a picture of that span."""
    low, high = z_range
    z = np.linspace(low, high, max(2, round((high - low) / step)))
    if isinstance(curve, Trajectory) and span < 400:
        z = np.union1d(z, curve.z[(curve.z > low) & (curve.z < high)])
    for _ in range(7):
        points = curve.position(z)
        if span > 500:
            break
        seen = points[:, : len(centre)] - centre
        chords, distance = np.linalg.norm(np.diff(seen, axis=0), axis=-1), np.linalg.norm(seen[:-1], axis=-1)
        # A step between two pieces of a trajectory never gets shorter, hence the limit in z.
        coarse = (chords > np.maximum(distance - chords, span) / 16) & (np.diff(z) > span / 500)
        if not coarse.any():
            break
        z = np.union1d(z, z[:-1][coarse, None] + np.diff(z)[coarse, None] * np.arange(1, 4) / 4)
    return points


@lru_cache(maxsize=4)
def _dead_wires(geometry: Geometry) -> Floats:
    """Of a run of dead neighbours only every few, lest a dead chamber hide the hits behind it."""
    dead, step = geometry.dead, max(1, geometry.shape[2] // _DEAD_WIRES_A_CHAMBER)
    padded = np.pad(dead, ((0, 0), (0, 0), (1, 1)))
    inside = padded[..., :-2] & padded[..., 2:] & (np.arange(dead.shape[2]) % step > 0)
    return geometry.wire_ends(*np.nonzero(dead & ~inside))


def dead_strokes(geometry: Geometry, theme: Theme) -> list[tuple[Floats, Stroke]]:
    return [(_dead_wires(geometry), Stroke(theme.bad, 1, 0.3))] if geometry.dead.any() else []


def most_hits(scene: Scene) -> int:
    return _MOST_STRETCHES if scene.hits.is_measured.any() else _MOST_WIRES


def wire_strokes(scene: Scene, groups: list[Group]) -> list[tuple[Floats, Stroke]]:
    """The ends of lines, by style. A whole wire fades away from the point at which the track crosses it."""
    wires, strokes = scene.hits, []
    for group in groups:
        hits, stroke = group.hits[: most_hits(scene)], group.wire
        if stroke is None or not stroke.alpha:
            continue
        fades = np.isfinite(scene.place[hits, 0]) & ~wires.is_measured[hits]
        if not fades.all():
            strokes.append((wires.stretch[hits[~fades]], stroke))
        if len(hits := hits[fades]):
            along = wires.along_at(scene.place[hits], hits)
            strokes.append((wires.wire[hits], stroke._replace(alpha=_FAR_INK * stroke.alpha)))
            strokes += [
                (wires.piece(hits, along, reach), stroke._replace(alpha=ink * stroke.alpha)) for reach, ink in _FADE
            ]
    return strokes


def draw_points(sketch: Sketch, scene: Scene, groups: list[Group], project: Project, *, close: bool) -> None:
    """`close` adds the marks that only a close-up has room for."""
    room = min(sketch.rect.width(), sketch.rect.height()) / sketch.scale
    shrink = 1.0 if close or room > 380 else 0.85 if room > 220 else 0.68
    places = scene.place
    if np.count_nonzero(scene.shown) <= _MOST_MEASURED_POINTS and scene.hits.is_measured.any():
        places = np.where(np.isnan(places) & scene.hits.is_measured[:, None], scene.hits.stretch.mean(1), places)
    for group in (*groups, *scene.badges):
        if len(hits := group.hits[np.isfinite(places[group.hits, 0])]):
            # The rings round all of another track's hits would merge into a chain.
            is_chain = not close and group.wire is not None and not group.wire.alpha
            sketch.marks(
                project(places[hits]), group.mark._replace(size=shrink * (2.5 if is_chain else group.mark.size))
            )
    for points in scene.points:
        if close or not points.close_up:
            sketch.marks(project(points.position), points.mark._replace(size=shrink * points.mark.size))


def draw_thinning_note(sketch: Sketch, scene: Scene, most: int) -> None:
    if (count := np.count_nonzero(scene.shown)) > most:
        x, y = sketch.rect.right() - 6, sketch.rect.top() + 9 * sketch.scale
        sketch.text(x, y, f"{most:,} of {count:,} shown", sketch.theme.muted, anchor=1)


def focus_marks(scene: Scene, hit: int) -> tuple[Floats, Floats]:
    """The line and the point that light up a hit."""
    return scene.hits.stretch[hit : hit + 1], scene.spot(hit)[None] if scene.hits.is_measured[hit] else scene.place[
        hit, None
    ]
