"""What lies under the hits of a map: its chambers, its dead straws and its name."""

import math
from functools import lru_cache

import numpy as np
from PyQt6.QtCore import QRectF

from app.theme import Theme
from app.views.maps.straws import draw_dead_straws, is_close
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.viewport import Viewport
from recon import Geometry
from recon.base.arrays import Floats

_KEY_ROW = 14


def draw_chambers(sketch: Sketch, viewport: Viewport, geometry: Geometry, projection: int | None) -> None:
    if not is_close(viewport, geometry):
        lines = viewport.pixels(_chamber_lines(geometry, projection))
        lines[..., 0] = np.floor(lines[..., 0]) + 0.5
        sketch.segments(lines, Stroke(sketch.theme.grid, 1, 0.4 if projection is None else 0.75))
    if geometry.dead.any():
        draw_dead_straws(sketch, viewport, geometry, projection)


@lru_cache(maxsize=64)
def _chamber_lines(geometry: Geometry, projection: int | None) -> Floats:
    z = geometry.wire_z.mean(-1)
    z = np.unique(z if projection is None else z[geometry.projection == projection])
    return np.stack(np.broadcast_arrays(z[:, None], np.array(geometry.u_range)), -1)


@lru_cache(maxsize=256)
def map_names(geometry: Geometry, projection: int) -> tuple[str, ...]:
    """From the fullest to the shortest."""
    angle = f"{math.degrees(geometry.projection_angles[projection]):.4g}°"
    module, view = np.nonzero(geometry.projection == projection)
    if geometry.panels_per_plane:
        planes, panels = np.divmod(module * geometry.shape[1] + view, geometry.panels_per_plane)
        if len(np.unique(panels)) == 1:
            first = ", ".join(map(str, planes[:4].tolist())) + "…" * (len(planes) > 4)
            return f"panel {panels[0]} of planes {first} · {angle}", f"panel {panels[0]} · {angle}", angle
    elif len(np.unique(view)) == 1:
        return f"view {view[0]} · {angle}", angle
    return (angle,)


def draw_title(sketch: Sketch, cell: QRectF, geometry: Geometry, projection: int | None, *, is_lit: bool) -> None:
    """The joined map has a key to its colours instead."""
    theme, scale = sketch.theme, sketch.scale
    x, y = cell.left() + 6, cell.top() + 8 * scale
    if projection is not None:
        names = map_names(geometry, projection)
        name = next((name for name in names if text_width(theme, name, 10) <= cell.width() - 12), names[-1])
        sketch.text(x, y, name, theme.text if is_lit else theme.muted, pixels=10)
        return
    for each, (right, down) in enumerate(key_places(geometry, theme, cell.width())):
        colour = theme.angle_colour(geometry.projection_angles[each])
        sketch.marks(np.array([[x + right + 3 * scale, y + down]]), Mark("dot", colour, 3))
        sketch.text(x + right + 9 * scale, y + down, map_names(geometry, each)[-1], theme.muted, pixels=10)


def key_places(geometry: Geometry, theme: Theme, width: float) -> list[tuple[float, float]]:
    """Of each angle in the joined map's key, how far it stands to the right of the first, and below it."""
    scale, places, x, y = theme.text_scale, [], 0.0, 0.0
    for projection in range(len(geometry.projection_angles)):
        room = text_width(theme, map_names(geometry, projection)[-1], 10)
        if x and x + room + 12 * scale > width - 6:
            x, y = 0.0, y + _KEY_ROW * scale
        places.append((x, y))
        x += room + 18 * scale
    return places
