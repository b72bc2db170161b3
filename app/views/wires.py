"""What the xy and 3D views share: a hit is a wire or a stretch of one, with a point only where something says so."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from app.theme import Theme
from app.views.scene import Group, Path, Scene
from app.views.scene_layers import DEAD, is_dead
from app.views.sketch import Sketch, Stroke, text_width
from recon import Geometry, Trajectory
from recon.base.arrays import Floats
from recon.diagnosis.placing import cell_outlines
from recon.records.helix import Curve, Line

_MOST_WIRES, _MOST_STRETCHES = 1000, 6000
_MOST_MEASURED_POINTS = 700  # among more hits, a point on each measured stretch would hide the track
_MOST_POINTS, _MOST_BOXES = 3000, 400
_DEAD_WIRES_A_CHAMBER = 6
_FADE = ((250.0, 0.16), (150.0, 0.34), (70.0, 0.9))  # mm from the crossing, and the share of the ink
_FAR_INK = 0.09
Project = Callable[[Floats], Floats]  # (..., 3) in mm to (..., 2) in pixels


def circle(radius: float, z: float, count: int) -> Floats:
    angle = np.linspace(0, 2 * np.pi, count + 1)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), np.full(count + 1, z)], -1)


def sample(curve: Curve, ends: tuple[float, float], centre: Floats, span: float, step: float = 22.0) -> Floats:
    """Path lengths a step apart, and closer near `centre` (x and y, or x, y and z), to suit a picture of that span."""
    low, high = ends
    path = np.linspace(low, high, int(np.clip((high - low) / step, 2, _MOST_POINTS)))
    if isinstance(curve, Trajectory) and span < 400:
        kinks = curve.path_at(curve.z)
        path = np.union1d(path, kinks[(kinks > low) & (kinks < high)])
    for _ in range(0 if span > 500 else 6):
        seen = curve.point(path)[:, : len(centre)] - centre
        chords, distance = np.linalg.norm(np.diff(seen, axis=0), axis=-1), np.linalg.norm(seen[:-1], axis=-1)
        # A step between two pieces of a trajectory never gets shorter, hence the limit on the path.
        coarse = (chords > np.maximum(distance - chords, span) / 16) & (np.diff(path) > span / 300)
        if not coarse.any():
            break
        path = np.union1d(path, path[:-1][coarse, None] + np.diff(path)[coarse, None] * np.arange(1, 4) / 4)
    return path


@lru_cache(maxsize=4)
def chamber_boxes(geometry: Geometry) -> Floats:
    """(boxes, 2, 2, 2, 3): the corners of what each module has in each direction, by width, depth and length."""
    wires, boxes = geometry.wires, []
    key = np.where(
        wires.is_absent & ~wires.is_absent.all(), -1, wires.module * len(geometry.frames) + geometry.wire_group
    )
    for each in np.unique(key[key >= 0])[:_MOST_BOXES].tolist():
        own, group = key == each, each % len(geometry.frames)
        local, frame = wires.ends[own].reshape(-1, 3) @ geometry.frames[group].T, geometry.frames[group]
        wall = np.append(wires.radius[own].max() * cell_outlines(geometry)[group, ::-1], 0)
        limits = np.stack([local.min(0) - wall, local.max(0) + wall], 1)
        boxes.append(np.stack(np.meshgrid(*limits, indexing="ij"), -1) @ frame)
    return np.array(boxes).reshape(-1, 2, 2, 2, 3)


def box_edges(boxes: Floats) -> Floats:
    return np.vstack([np.moveaxis(boxes, axis, 3).reshape(-1, 2, 3) for axis in (1, 2, 3)])


@lru_cache(maxsize=4)
def _dead_wires(geometry: Geometry) -> Floats:
    """Of a run of dead neighbours only every few, lest a dead chamber hide the hits behind it."""
    dead, step = is_dead(geometry), max(1, geometry.shape[2] // _DEAD_WIRES_A_CHAMBER)
    inside = np.roll(dead, 1) & np.roll(dead, -1) & (geometry.wires.straw % step > 0)
    return geometry.wires.ends[dead & ~inside]


def dead_strokes(scene: Scene, theme: Theme) -> list[tuple[Floats, Stroke]]:
    ends, is_lit = _dead_wires(scene.geometry), scene.lit == DEAD
    stroke = Stroke(theme.highlight, 1.2, 0.8) if is_lit else Stroke(theme.dead, 1, 0.3 if len(ends) > 30 else 0.7)
    return [(ends, stroke)] if len(ends) and DEAD not in scene.hidden else []


def draw_sheet(sketch: Sketch, path: Path, project: Project) -> None:
    """A track whose place along the wires is unknown is the whole strip in which it may lie, and says so."""
    corners, stroke = project(path.sheet()), path.stroke
    sketch.area(corners, stroke.colour, 0.2 if path.body else 0.07)
    sketch.polyline(corners[[0, 1, 2, 3, 0]], Stroke(stroke.colour, 1, 0.8 * stroke.alpha, dashed=True))
    if (
        isinstance(path.curve, Line)
        and path.body
        and np.isfinite(corners).all()
        and sketch.rect.width() > 200 * sketch.scale
    ):
        words = path.curve.what_is_unmeasured
        x, y = corners[np.argsort(corners[:, 1])[:2]].mean(0).tolist()
        half, rect = text_width(sketch.theme, words, 10) / 2 + 6, sketch.rect
        x, y = min(max(x, rect.left() + half), rect.right() - half), max(y - 9, rect.top() + 10 * sketch.scale)
        sketch.tag(x, min(y, rect.bottom() - 10), words, stroke.colour, sketch.theme.canvas)


def direction_name(vector: Floats) -> str:
    """Such as "−x"; empty unless it lies along an axis."""
    axis = int(np.abs(vector).argmax())
    return "−" * bool(vector[axis] < 0) + "xyz"[axis] if abs(vector[axis]) > 0.99995 * np.linalg.norm(vector) else ""


def most_hits(scene: Scene) -> int:
    return _MOST_STRETCHES if scene.hits.is_measured.any() else _MOST_WIRES


def wire_strokes(scene: Scene, groups: list[Group]) -> list[tuple[Floats, Stroke]]:
    """The ends of lines, by style. A whole wire fades away from the point at which the track crosses it."""
    wires, strokes = scene.hits, []
    for group in () if "wires" in scene.hidden else groups:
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
        if close or not scene.is_chain(group):
            hits = group.hits[np.isfinite(places[group.hits, 0])]
            sketch.marks(project(places[hits]), group.mark._replace(size=shrink * group.mark.size))
    for points in scene.points:
        if (close or not points.close_up) and not points.is_free:
            sketch.marks(project(points.position), points.mark._replace(size=shrink * points.mark.size))


def draw_thinning_note(sketch: Sketch, scene: Scene, most: int) -> None:
    if (count := np.count_nonzero(scene.shown)) > most:
        x, y = sketch.rect.right() - 6, sketch.rect.top() + 9 * sketch.scale
        sketch.text(x, y, f"{most:,} of {count:,} shown", sketch.theme.muted, anchor=1)


def focus_marks(scene: Scene, hit: int) -> tuple[Floats, Floats]:
    """The line and the point that light up a hit."""
    point = scene.spot(hit) if scene.hits.is_measured[hit] else scene.place[hit]
    return scene.hits.stretch[hit : hit + 1], point[None]
