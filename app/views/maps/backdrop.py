"""What lies under the hits of a map: its chambers, its dead straws and its name."""

import math
from functools import lru_cache

import numpy as np
from PyQt6.QtCore import QRectF

from app.theme import Theme
from app.views.maps.straws import draw_dead_straws, is_close, wires_in_map
from app.views.scene import Scene
from app.views.scene_layers import DEAD
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.viewport import Viewport
from app.views.wires import direction_name
from recon import Geometry
from recon.base.arrays import Floats, Ints

_KEY_ROW = 14


def draw_chambers(sketch: Sketch, viewport: Viewport, scene: Scene, projection: int | None) -> None:
    """From afar. A close-up draws each cell."""
    geometry, theme, is_lit = scene.geometry, sketch.theme, scene.lit == "stations"
    if not is_close(viewport, geometry) and "stations" not in scene.hidden:
        if geometry.has_field:
            lines = viewport.pixels(_chamber_lines(geometry, projection))
            lines[..., 0] = np.floor(lines[..., 0]) + 0.5
            sketch.segments(lines, Stroke(theme.cut if is_lit else theme.grid, 1, 0.4 if projection is None else 0.75))
        else:
            places = viewport.pixels(wires_in_map(geometry, projection, False)[1])
            sketch.marks(places, Mark("dot", theme.cut if is_lit else theme.outline, 0.8, 0.7))
    if DEAD not in scene.hidden:
        draw_dead_straws(sketch, viewport, scene, projection)


@lru_cache(maxsize=64)
def _chamber_lines(geometry: Geometry, projection: int | None) -> Floats:
    wires = geometry.wires
    z = np.bincount(wires.chamber, wires.middle[:, 2]) / np.bincount(wires.chamber)
    own = ~wires.is_absent & (projection is None or geometry.wire_group == projection)
    z = np.unique(z[np.unique(wires.chamber[own])])
    return np.stack(np.broadcast_arrays(z[:, None], np.array(geometry.u_range)), -1)


@lru_cache(maxsize=256)
def map_names(geometry: Geometry, projection: int) -> tuple[str, ...]:
    """From the fullest to the shortest."""
    across, _, along = geometry.frames[projection]
    angle = f"{round(math.degrees(math.atan2(across[1], across[0])), 2) % 360:.4g}°"
    if not geometry.is_ring:
        axis, vector = direction_name(along).lstrip("−"), "({:z.2f}, {:z.2f}, {:z.2f})".format(*along).replace("-", "−")
        way, is_angle = axis or vector, not axis and abs(along[2]) < 1e-3
        return (f"u at {angle}", angle) if is_angle else (f"wires along {way}", f"along {way}", way)
    module, view = (part[geometry.wire_group == projection] for part in geometry.wires.address[:2])
    if geometry.panels_per_plane:
        planes, panels = np.divmod(np.unique(module * geometry.shape[1] + view), geometry.panels_per_plane)
        if len(np.unique(panels)) == 1:
            first = ", ".join(map(str, planes[:4].tolist())) + "…" * (len(planes) > 4)
            return f"panel {panels[0]} of planes {first} · {angle}", f"panel {panels[0]} · {angle}", angle
    elif len(np.unique(view)) == 1:
        return f"view {view[0]} · {angle}", angle
    return (angle,)


def part_names(scene: Scene, projection: int, hits: Ints) -> tuple[str, ...]:
    """Of the part of a map that holds these hits: their chamber or module, if they share one."""
    geometry, names = scene.geometry, map_names(scene.geometry, projection)
    module, view = (part[scene.hits.row[hits]] for part in geometry.wires.address[:2])
    if not len(hits) or np.ptp(module):
        return names
    place = f"module {module[0]}" if np.ptp(view) else geometry.address(module[0], view[0])
    return *(f"{place} · {name}" for name in (names[-1:] if geometry.is_ring else names[:-1])), place, names[-1]


def axis_names(geometry: Geometry, projection: int) -> tuple[str, ...]:
    """Of depth and u. Among a table of wires, one that is a coordinate has that name."""
    across, depth, _ = geometry.frames[projection]
    if geometry.is_ring:
        return "z", "u"
    names = direction_name(depth), direction_name(across)
    return (names[0] or "across the wires", names[1] or "across the wires") if any(names) else ("depth", "u")


def draw_title(sketch: Sketch, cell: QRectF, names: tuple[str, ...], colour: str) -> None:
    name = next((name for name in names if text_width(sketch.theme, name, 10) <= cell.width() - 12), names[-1])
    sketch.text(cell.left() + 6, cell.top() + 8 * sketch.scale, name, colour, pixels=10)


def draw_key(sketch: Sketch, cell: QRectF, geometry: Geometry) -> None:
    """To the joined map's colours."""
    theme, scale = sketch.theme, sketch.scale
    x, y = cell.left() + 6, cell.top() + 8 * scale
    for each, (right, down) in enumerate(key_places(geometry, theme, cell.width())):
        colour = theme.angle_colour(geometry.projection_angles[each])
        sketch.marks(np.array([[x + right + 3 * scale, y + down]]), Mark("dot", colour, 3))
        sketch.text(x + right + 9 * scale, y + down, map_names(geometry, each)[-1], theme.muted, pixels=10)


def key_places(geometry: Geometry, theme: Theme, width: float) -> list[tuple[float, float]]:
    """Of each angle in the joined map's key, how far it stands to the right of the first, and below it."""
    scale, places, x, y = theme.text_scale, [], 0.0, 0.0
    for projection in range(len(geometry.frames)):
        room = text_width(theme, map_names(geometry, projection)[-1], 10)
        if x and x + room + 12 * scale > width - 6:
            x, y = 0.0, y + _KEY_ROW * scale
        places.append((x, y))
        x += room + 18 * scale
    return places
