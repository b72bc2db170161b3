"""Paints a pulse: hits by time and z, with its clusters, its slices and each track's line."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QRectF

from app.model.focus import TimeWindow
from app.views.labels import spread
from app.views.scene import Scene
from app.views.sketch import Mark, Sketch, Stroke
from app.views.viewport import Axes
from recon import Geometry
from recon.base.arrays import Floats
from recon.records.trace import TimeSlice

TAB_HEIGHT = 17
_THRONG = 1200  # hits of one kind, which would merge into a wall


def z_extent(geometry: Geometry) -> tuple[float, float]:
    calorimeter = geometry.calorimeter
    z = [*geometry.z_range, *(calorimeter.disks or calorimeter.z_range if calorimeter else ())]
    length = max(max(z) - min(z), 20 * geometry.straw.radius)
    return min(z) - 0.03 * length, max(z) + 0.08 * length


def band(axes: Axes, start: float, end: float, slope: float) -> Floats:
    """Pixels of the corners of a time window."""
    z = np.array([axes.low[1], axes.high[1], axes.high[1], axes.low[1]])
    return axes.pixels(np.stack([np.array([start, start, end, end]) + slope * z, z], -1))


def tabs_of(axes: Axes, slices: Sequence[TimeSlice], scale: float) -> dict[int, QRectF]:
    """By index, for those in sight: over the plot, near where the slice's band meets its top."""
    rect, corners = axes.rect, np.array([band(axes, *each[:3])[:, 0] for each in slices]).reshape(-1, 4)
    middles = corners[:, 1:3].mean(-1)
    seen = np.flatnonzero((corners.max(-1) > rect.left()) & (corners.min(-1) < rect.right()))
    seen = seen[np.argsort(middles[seen], kind="stable")]
    width = min(24 * scale, rect.width() / max(len(seen), 1) - 2)
    places = spread(middles[seen], width + 2, rect.left() + width / 2, rect.right() - width / 2)
    tab = QRectF(-width / 2, rect.top() - TAB_HEIGHT * scale, width, (TAB_HEIGHT - 2) * scale)
    return {index: tab.translated(x, 0) for index, x in zip(seen.tolist(), places.tolist(), strict=True)}


def draw_parts(sketch: Sketch, axes: Axes, scene: Scene) -> None:
    theme, rect, geometry, bodies = sketch.theme, axes.rect, scene.geometry, []
    if (calorimeter := geometry.calorimeter) is not None and "calorimeter" not in scene.hidden:
        bodies = [(face, face + calorimeter.depth) for face in calorimeter.disks] or [calorimeter.z_range]
    for z_range, colour, alpha in (
        (geometry.z_range, theme.detector, 1),
        *((z, theme.calorimeter, 0.4 if scene.lit == "calorimeter" else 0.09) for z in bodies),
    ):
        bottom, top = axes.pixels([[0, z] for z in z_range])[:, 1].tolist()
        sketch.fill(QRectF(rect.left(), top - 2, rect.width(), bottom - top + 4), colour, alpha, rounding=3)


def draw_pulse(sketch: Sketch, axes: Axes, scene: Scene) -> None:
    """All of it, whatever the time window."""
    theme = sketch.theme
    pixels = axes.pixels(np.stack([scene.hits.time, scene.hits.z], -1))
    shrink = 0.75 if axes.rect.height() < 220 * sketch.scale else 1.0
    for group in (*scene.whole_groups, *(badge for badge in scene.badges if not scene.is_chain(badge))):
        mark = group.mark._replace(size=round(shrink * group.mark.size, 1))
        if len(group.hits) > _THRONG and group.label != scene.lit:
            mark = mark._replace(size=min(mark.size, 1.1), alpha=min(mark.alpha, 0.55))
        sketch.marks(pixels[group.hits], mark)
    for path in (*scene.elsewhen, *scene.paths):
        if path.timing is not None:
            ends = np.array(
                [path.span[0], path.span[1] if path.cluster is None else path.curve.path_at(path.cluster[2])]
            )
            line = np.stack([path.timing.at(ends), path.curve.point(ends)[:, 2]], -1)
            sketch.segments(axes.pixels(line)[None], path.stroke)
    for cluster in scene.whole_clusters:
        size = float(np.clip(np.sqrt(max(cluster.energy, 0)) * 0.75, 3, 8)) if np.isfinite(cluster.energy) else 5
        sketch.marks(axes.pixels([[cluster.time, cluster.z]]), Mark("star", theme.calorimeter, size))


def draw_window(sketch: Sketch, axes: Axes, window: TimeWindow) -> None:
    """Veils what lies outside."""
    corners, rect = band(axes, *window), axes.rect
    for edge, x in ((corners[:2], rect.left() - 2), (corners[:1:-1], rect.right() + 2)):
        x = min(x, edge[:, 0].min()) if x < rect.left() else max(x, edge[:, 0].max())
        sketch.area(np.vstack([edge, [(x, edge[1, 1]), (x, edge[0, 1])]]), sketch.theme.canvas, 0.6)
        sketch.segments(edge[None], Stroke(sketch.theme.accent, 1.3))


def draw_slices(sketch: Sketch, axes: Axes, slices: list[tuple[TimeSlice, str, bool]]) -> None:
    """Each with its colour, and whether it is the one being followed."""
    theme = sketch.theme
    with sketch.within(axes.rect) as pane:
        for time_slice, colour, is_followed in slices:
            pane.area(band(axes, *time_slice[:3]), colour, 0.18 if is_followed else 0.07)
    tabs = tabs_of(axes, [each for each, _, _ in slices], sketch.scale)
    for index, tab in tabs.items():
        _, colour, is_followed = slices[index]
        sketch.fill(tab, colour, 0.9 if is_followed else 0.28, rounding=3)
        ink = theme.canvas if is_followed else theme.text
        sketch.text(tab.center().x(), tab.center().y(), str(index + 1), ink, anchor=0.5, pixels=10)
    for tab in list(tabs.values())[:1]:
        if tab.left() - axes.rect.left() > 24 * sketch.scale:
            sketch.text(tab.left() - 6, tab.center().y(), "slice", theme.muted, anchor=1, pixels=10)
