"""What the xy and 3D views share: a hit is a wire, with a point on it only where a fit or truth says."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from app.theme import Theme
from app.views.scene import Scene
from app.views.sketch import Mark, Sketch, Stroke
from recon import Geometry
from recon.base.arrays import Floats

MOST_WIRES = 1000
_DEAD_WIRES_A_CHAMBER = 6
Project = Callable[[Floats], Floats]  # (..., 3) in mm to (..., 2) in pixels


def outer_radius(geometry: Geometry) -> float:
    return float(np.hypot(geometry.wire_u, geometry.half_length).max())


def circle(radius: float, z: float, count: int) -> Floats:
    angle = np.linspace(0, 2 * np.pi, count + 1)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), np.full(count + 1, z)], -1)


@lru_cache(maxsize=4)
def _dead_wires(geometry: Geometry) -> Floats:
    """Of a run of dead neighbours only every few, lest a dead chamber hide the hits behind it."""
    dead, step = geometry.dead, max(1, geometry.shape[2] // _DEAD_WIRES_A_CHAMBER)
    padded = np.pad(dead, ((0, 0), (0, 0), (1, 1)))
    inside = padded[..., :-2] & padded[..., 2:] & (np.arange(dead.shape[2]) % step > 0)
    return geometry.wire_ends(*np.nonzero(dead & ~inside))


def dead_strokes(geometry: Geometry, theme: Theme) -> list[tuple[Floats, Stroke]]:
    return [(_dead_wires(geometry), Stroke(theme.bad, 1, 0.3))] if geometry.dead.any() else []


def wire_strokes(scene: Scene) -> list[tuple[Floats, Stroke]]:
    """The ends of the hit wires, by style."""
    groups = [*scene.thinned(MOST_WIRES), *scene.badges]
    return [(scene.hits.wire[group.hits[:MOST_WIRES]], group.wire) for group in groups if group.wire is not None]


def draw_points(sketch: Sketch, scene: Scene, project: Project, *, close: bool) -> None:
    places = project(scene.place)
    for group in scene.thinned(MOST_WIRES):
        sketch.marks(places[group.hits], group.mark._replace(size=0.85 * group.mark.size))
    for badge in scene.badges:
        sketch.marks(places[badge.hits], badge.mark)
    for points in scene.points:
        if close or not points.close_up:
            sketch.marks(project(points.position), points.mark)


def draw_thinning_note(sketch: Sketch, scene: Scene) -> None:
    if len(scene.hits) > MOST_WIRES:
        note = f"{MOST_WIRES:,} of {len(scene.hits):,} shown"
        sketch.text(sketch.rect.left() + 6, sketch.rect.top() + 9 * sketch.scale, note, sketch.theme.muted)


def light_up(sketch: Sketch, scene: Scene, project: Project, hit: int, ring: Mark) -> None:
    sketch.segments(project(scene.hits.wire[hit : hit + 1]), ring.stroke)
    sketch.marks(project(scene.place[hit : hit + 1]), ring)
