"""The event in 3D, painted over the detector: wires, lit crystals and tracks with a body."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from app.theme import mix
from app.views import wires
from app.views.scene import Path, Scene
from app.views.sketch import Sketch, Stroke
from app.views.space.camera import Projection
from app.views.space.solids import behind_calorimeter
from recon.base.arrays import Floats
from recon.detector.geometry import Calorimeter
from recon.diagnosis.curves import way_from_target
from recon.records.helix import Line

_PIECE = 18  # points of a track that share one width and colour
_HALO = 2.6
_GLOW = ((150.0, 0.14), (105.0, 0.2), (65.0, 0.4), (32.0, 0.9))  # mm and opacity, for a cluster of 100 MeV

_way_from_target = lru_cache(maxsize=16)(way_from_target)


def draw_struck_crystals(sketch: Sketch, scene: Scene, project: Projection) -> None:
    calorimeter, ring = scene.geometry.calorimeter, wires.circle(1, 0, 20)
    if calorimeter is None:
        return
    inner, outer = calorimeter.radius_range
    for cluster in scene.clusters:
        size = math.sqrt(min(max(cluster.energy / 100, 0.1), 1.5)) if math.isfinite(cluster.energy) else 1.0
        azimuth = math.atan2(cluster.y, cluster.x)
        face = (
            ring
            if calorimeter.disks
            else ring[:, :1] * (math.cos(azimuth), math.sin(azimuth), 0) + ring[:, 1:2] * (0, 0, 1)
        )
        points = np.array(cluster[:3]) + size * np.array(_GLOW)[:, :1, None] * face
        radius = np.maximum(np.hypot(points[..., :1], points[..., 1:2]), 1e-9)
        points[..., :2] *= radius.clip(inner, outer) / radius
        for outline, (_, alpha) in zip(project(points), _GLOW, strict=True):
            sketch.area(outline, sketch.theme.calorimeter, alpha)


def past_calorimeter(project: Projection, calorimeter: Calorimeter) -> wires.Project:
    """Like `project`, but NaN for a point in the tracker that the calorimeter hides."""
    front = calorimeter.z_range[0]

    def locate(points: Floats) -> Floats:
        hidden = (points[:, 2] < front) & behind_calorimeter(points, calorimeter, project.eye)
        return np.where(hidden[:, None], np.nan, project(points))

    return locate if project.eye[2] > front else project


def course(path: Path, scene: Scene, project: Projection, *, is_small: bool) -> tuple[Floats, int]:
    """The points of a track from end to end, and how many of them come before the tracker."""
    (low, high), geometry, curve, before = path.span, scene.geometry, path.curve, np.zeros((0, 3))
    if geometry.has_field and path.cluster is not None and geometry.calorimeter and math.isfinite(path.cluster[2]):
        high = max(high, float(curve.path_at(min(path.cluster[2], geometry.calorimeter.z_range[1] + 200))))
    is_from_target = path is scene.lead and path.body and not (path.is_upstream or path.is_reflected)
    if is_from_target and project.span > 250 and not project.is_end_on:
        before = _way_from_target(curve, float(curve.point(low)[2]), geometry)[: -1 : 2 if is_small else 1]
    along = wires.sample(curve, (low, high), project.centre, project.span, 40 if is_small else 20)
    points = np.vstack([before, curve.point(along)])
    back = np.cumsum(np.linalg.norm(np.diff(points[: len(before) + 1], axis=0), axis=-1)[::-1])[::-1]
    return points[path.has_come(np.append(low - back, along), points, scene.window)], len(before)


def section(path: Path, centre: Floats) -> Path:
    """Of a track that may lie anywhere along the wires: where its strip meets the plane through a point."""
    if not isinstance(line := path.curve, Line) or (free := line.unmeasured) is None:
        return path

    def moved(points: Floats) -> Floats:
        return np.asarray(points + ((centre - points) @ free)[..., None] * free)

    sides = path.sides and path.sides._replace(points=moved(path.sides.points), on_curve=moved(path.sides.on_curve))
    level = replace(line, start=moved(line.start), heading=line.heading - (line.heading @ free) * free)
    return path._replace(curve=level, sides=sides, leeway=None)


def draw_tracks(sketch: Sketch, scene: Scene, project: Projection, *, has_calorimeter: bool) -> list[Floats]:
    """Far pieces come first, and each has a halo, so that the turns pass in front of each other. Returns the pixels."""
    theme, lines, pieces = sketch.theme, [], []
    is_small = project.scale < 0.09 * sketch.scale  # too small for fine steps or a sheen
    girth = min(max(math.sqrt(project.scale) * 11 / sketch.scale**0.5, 2.4), 5.5 if project.span > 100 else 4.0)
    halo = 0.2 if any(path.stroke.width > 3 for path in scene.paths) else 0.55
    for path in scene.paths:
        points, upstream = course(path, scene, project, is_small=is_small)
        lines.append(pixels := project(points))
        if not path.body and not path.stroke.dashed:  # another program's lies under ours
            sketch.polyline(
                pixels, path.stroke._replace(width=path.stroke.width + 0.6 * girth * (path.stroke.width > 3))
            )
        if not path.body or len(points) < 2:
            continue
        depth, seen = project.seen(points)[:, 2], sketch.sees(pixels, 200.0).tolist()
        widths = (girth * path.body * project.looming(depth).clip(max=2)).tolist()
        hidden = np.zeros(len(points), bool)
        if has_calorimeter and path.cluster is not None and scene.geometry.calorimeter is not None:
            hidden = behind_calorimeter(points, scene.geometry.calorimeter, project.eye)
        # Within a turn, the side away from the eye is the dimmer, and so is what lies far behind the centre.
        around = (
            (points - points[min(upstream, len(points) - 1) :].mean(0))
            * (1, 1, 0)
            @ project.axes[2]
            / (0.5 * scene.geometry.outer_radius)
            * scene.geometry.has_field
        )
        haze = ((0.14 + 0.2 * around) * min(project.span / 1000, 1) + 0.45 * depth / project.distance).tolist()
        # Where two coincide the thinner lies on top, unless it is ours, faded to make way for another.
        lift = (1 - path.body) * min(250, project.span / 4) * (-2 if path is scene.lead else 1)
        edges = np.union1d(np.arange(0, len(points) - 1, _PIECE), np.flatnonzero(np.diff(hidden)) + 1).tolist()
        for start, end in zip(edges, [*edges[1:], len(points) - 1], strict=True):
            if end > start and any(seen[start : end + 1]):
                middle = (start + end) // 2
                width = widths[middle] * (0.7 if end <= upstream else 1)
                dimming = 0.72 if hidden[middle] else min(max(haze[middle], 0), 0.7) + 0.15 * (end <= upstream)
                dimming = round(25 * dimming) / 25  # so that colours and pens recur
                colour = mix(path.stroke.colour, theme.canvas, 1 - (1 - dimming) * path.stroke.alpha**0.6)
                pieces.append((depth[middle] - lift, pixels, start, end, Stroke(colour, round(4 * width) / 4), dimming))
    for _, pixels, start, end, stroke, dimming in sorted(pieces, key=lambda piece: -piece[0]):
        longest = pixels[max(start - 2, 0) : end + 3]
        draw = sketch.uncut if sketch.holds(longest) else sketch.polyline
        draw(pixels[start : end + 1], Stroke(theme.canvas, stroke.width + _HALO, halo))
        draw(pixels[max(start - 1, 0) : end + 2], stroke)
        if not is_small and stroke.width > 3 and dimming < 0.6:
            sheen = Stroke(mix(stroke.colour, "#ffffff", 0.6 * (1 - dimming)), 0.3 * stroke.width)
            draw(longest - 0.14 * stroke.width, sheen)
    for path, pixels in zip(scene.paths, lines, strict=True):
        if not path.body and path.stroke.dashed:
            sketch.polyline(pixels, path.stroke)
    return lines
