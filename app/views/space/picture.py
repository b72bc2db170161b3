"""Paints the 3D view: the detector where OpenGL does not, the event over it, and the marks that give the scale."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen

from app.views import wires
from app.views.labels import Labeller
from app.views.scene import Scene
from app.views.scene_layers import REFLECTION, reflection_stroke
from app.views.sketch import Sketch, Stroke, polygon_of, text_width
from app.views.space.camera import FRAME_WIDTH, Projection
from app.views.space.event import draw_struck_crystals, draw_tracks, past_calorimeter, section
from app.views.space.solids import Facets
from app.views.space.tubes import Tubes
from app.views.touches import CLOSE_PIXELS, DETAIL_PIXELS, LABEL_PIXELS, describe_hit, draw_touches, worth_a_label
from app.views.viewport import round_step
from recon import Geometry
from recon.base.arrays import Floats
from recon.diagnosis.placing import bounds

_MOST_FAINT_WIRES = 1500
_SECTION_SPAN = 22.0  # cell radii in the picture, below which a track with leeway is shown in section
_NAMES_WIDTH = 640  # pixels, below which there is no room for the names of the parts
_LABELS_WIDTH = 420  # and below which only the hit in the middle has room for its label


def solidity(project: Projection, geometry: Geometry) -> float:
    """The detector fades out as the eye comes inside it."""
    if not geometry.is_ring:
        return min(max((project.span / geometry.straw.radius - 8) / 20, 0.0), 1.0)
    return min(max((project.span / geometry.outer_radius - 0.2) / 0.7, 0.0), 1.0)


def paint_chambers(sketch: Sketch, geometry: Geometry, project: Projection) -> None:
    """Of a table of wires: a glass box for each module, with its wires."""
    theme, boxes, table = sketch.theme, wires.chamber_boxes(geometry), geometry.wires
    for axis in (1, 2, 3):
        for face in project(np.moveaxis(boxes, axis, 1).reshape(-1, 4, 3)[:, [0, 1, 3, 2]]):
            sketch.area(face, theme.panel, 0.06 if len(boxes) < 30 else 0.02)
    ends = table.ends[~table.is_absent][:: len(table) // _MOST_FAINT_WIRES + 1]
    sketch.segments(project.segments(ends), Stroke(theme.panel, 1, 0.13))
    sketch.segments(project.segments(wires.box_edges(boxes)), Stroke(theme.cut, 1, 0.55))


def paint_facets(sketch: Sketch, facets: Facets, project: Projection) -> None:
    pixels, colours, painter = project.pixels(facets.corners), facets.colours.mean(1), sketch.painter
    depths = facets.corners[..., 2]
    seen = (depths.min(1) > project.depths[0]) & (depths.max(1) < project.depths[1])
    seen &= ((pixels.max(1) > 0) & (pixels.min(1) < project.size)).all(-1)
    # An outline of its own colour closes the seams between opaque facets.
    outline, none = QPen(QColor(), 1 / painter.deviceTransform().m11()), QPen(Qt.PenStyle.NoPen)
    outline.setJoinStyle(Qt.PenJoinStyle.BevelJoin)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for corners, rgba in zip(pixels[seen], colours[seen].tolist(), strict=True):
        colour = QColor.fromRgbF(*rgba)
        outline.setColor(colour)
        painter.setPen(outline if rgba[3] == 1 else none)
        painter.setBrush(colour)
        painter.drawConvexPolygon(polygon_of(corners))


def paint_event(
    sketch: Sketch, scene: Scene, project: Projection, layers: Collection[str], selected: int | None
) -> None:
    geometry, most = scene.geometry, wires.most_hits(scene)
    pixels, groups = geometry.straw.radius * project.scale, scene.thinned(most)
    calorimeter = geometry.calorimeter if "calorimeter" in layers and solidity(project, geometry) else None
    is_near = project.span < _SECTION_SPAN * geometry.straw.radius
    if "calorimeter" in layers:
        draw_struck_crystals(sketch, scene, project)
    # Before the solid detector a wire needs more ink. Close by, the tubes take over.
    ink, strokes = (
        min(max(CLOSE_PIXELS / pixels, 0.25), 1.5 if geometry.has_field else 0.8),
        wires.wire_strokes(scene, groups + scene.badges),
    )
    for ends, stroke in (*wires.dead_strokes(scene, sketch.theme), *strokes):
        sketch.segments(project.segments(ends), stroke._replace(alpha=round(min(ink * stroke.alpha, 1), 3)))
    tubes = Tubes(sketch, scene, project, groups) if pixels > 1.5 else None
    if tubes is not None:
        tubes.draw_behind()
    for path in scene.paths if not is_near else ():
        if path.leeway is not None:
            wires.draw_sheet(sketch, path, project)
    paths = {id(path): section(path, project.centre) for path in scene.paths if path.leeway is None or is_near}
    scene = replace(scene, paths=list(paths.values()), lead=paths.get(id(scene.lead)))
    if scene.reflection is not None and not project.is_end_on:
        sketch.polyline(project(scene.reflection), reflection_stroke(sketch.theme))
        if "names" in layers and sketch.rect.width() >= _NAMES_WIDTH * sketch.scale:
            _name_reflection(sketch, scene.reflection, project)
    lines = draw_tracks(sketch, scene, project, has_calorimeter=calorimeter is not None)
    if tubes is not None:
        tubes.draw_in_front()
    if tubes is not None and pixels > DETAIL_PIXELS:
        draw_touches(sketch, scene, lambda points, _: project(points), tubes.seen)
    locate = project if calorimeter is None else past_calorimeter(project, calorimeter)
    wires.draw_points(sketch, scene, groups if pixels < 2 * CLOSE_PIXELS else [], locate, close=pixels > DETAIL_PIXELS)
    if tubes is not None and pixels > LABEL_PIXELS * sketch.scale:
        labeller, seen = Labeller(sketch), tubes.seen & sketch.sees(project(tubes.centres))
        for line in lines:
            labeller.avoid_line(line)
        labeller.avoid_discs(project(tubes.centres[seen]), pixels)
        labelled = worth_a_label(scene, seen, selected)
        if sketch.rect.width() < _LABELS_WIDTH * sketch.scale:
            labelled = sorted(labelled, key=lambda hit: np.linalg.norm(project.seen(tubes.centres[hit])[:2]))[:1]
        for hit in labelled:
            labeller.write(
                project(tubes.centres[hit]), min(1.15 * pixels + 8, 300), describe_hit(scene, hit, sketch.theme)
            )
    wires.draw_thinning_note(sketch, scene, most)


def _name_reflection(sketch: Sketch, way: Floats, project: Projection) -> None:
    """Above the turn."""
    turn = project(way[way[:, 2] < np.median(way[:, 2])])
    x, y = turn[np.argmin(np.nan_to_num(turn[:, 1], nan=np.inf))].tolist()
    half = text_width(sketch.theme, REFLECTION, 12) / 2 + 6
    if sketch.rect.adjusted(0, 30, 0, 0).contains(x, y):
        x = min(max(x - half / 2, half), sketch.rect.right() - half)
        sketch.text(x, y - 16 * sketch.scale, REFLECTION, sketch.theme.track, anchor=0.5, pixels=12)


def paint_names(sketch: Sketch, geometry: Geometry, project: Projection, layers: Collection[str]) -> None:
    """Beside each part, where the picture is large enough and the parts do not hide each other."""
    if sketch.rect.width() < _NAMES_WIDTH * sketch.scale or abs(project.axes[2, 2]) > 0.88:
        return
    target, calorimeter, parts = geometry.target, geometry.calorimeter, []
    if geometry.is_ring:
        radius = (1 + FRAME_WIDTH) * geometry.outer_radius
        parts.append(("stations", "straw tracker", radius, np.mean(bounds(geometry)[:, 2])))
    if calorimeter is not None:
        parts.append(("calorimeter", "calorimeter", calorimeter.radius_range[1], np.mean(calorimeter.z_range)))
    parts += [("target", "absorber", max(tube.radius), np.mean(tube.z_range)) for tube in geometry.absorbers[:1]]
    if target is not None and target.z:
        parts.append(("target", "stopping target", -1.2 * max(target.outer_radius), np.min(target.z)))
    down = np.cross(project.axes[2], (0, 0, 1))
    down *= -np.sign(down @ project.axes[1] or 1) / np.linalg.norm(down)
    for layer, name, radius, z in parts:
        edge, beyond = project(np.array([[0, 0, z]]) + down * radius * np.array([[1.03], [1.2]]))
        if (
            layer in layers
            and (geometry.has_field or layer != "target")
            and sketch.rect.adjusted(20, 42, -90, -45).contains(*np.nan_to_num(edge).tolist())
        ):
            way = (beyond - edge) / np.linalg.norm(beyond - edge)
            x, y = (edge + 30 * sketch.scale * way).tolist()
            sketch.segments(np.array([[edge, edge + 20 * sketch.scale * way]]), Stroke(sketch.theme.outline))
            width = text_width(sketch.theme, name, 12)
            x = min(max(x - width * min(max(0.5 - 1.2 * way[0], 0), 1), 6), sketch.rect.right() - width - 6)
            sketch.text(x, y, name, sketch.theme.muted, pixels=12)


def paint_scale(sketch: Sketch, project: Projection) -> None:
    """A compass, and a bar that holds at the depth of the centre."""
    theme, scale, rect = sketch.theme, sketch.scale, sketch.rect
    corner = np.array([rect.right() - 30 * scale, rect.bottom() - 28 * scale])
    directions = project.axes[:2].T * (scale, -scale)
    lengths = np.linalg.norm(directions, axis=-1)
    for name, direction, length in zip("xyz", directions, lengths.tolist(), strict=True):
        is_covered = ((directions @ direction > 0.95 * lengths * length) & (lengths > length)).any()
        if length > 0.2 * scale and not is_covered:
            sketch.segments(np.array([[corner, corner + 14 * direction]]), Stroke(theme.muted))
            x, y = (corner + 14 * direction + 7 * scale * direction / length).tolist()
            sketch.text(x, y, name, theme.muted, anchor=0.5, pixels=10)
    length = round_step(36 * scale / project.scale)
    bar = QRectF(
        corner[0] - 34 * scale - length * project.scale, rect.bottom() - 12 * scale, length * project.scale, 1.5
    )
    sketch.fill(bar, theme.muted)
    words = f"{length / 1000:g} m" if length >= 1000 else f"{length:g} mm"
    sketch.tag(bar.center().x(), bar.top() - 8 * scale, words, theme.muted, theme.canvas)
