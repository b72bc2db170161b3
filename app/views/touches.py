"""What every close-up says of a hit: where each track may touch its drift circle, and the figures in words."""

import math
from collections.abc import Callable

import numpy as np

from app.theme import Theme
from app.views.labels import Line
from app.views.scene import Scene
from app.views.scene_layers import side_label
from app.views.sketch import Mark, Sketch, Stroke
from recon.base.arrays import Floats, Ints, Mask

# A straw's radius in pixels, from which on it is drawn as one, with its points, and with its label.
CLOSE_PIXELS, DETAIL_PIXELS, LABEL_PIXELS = 3.5, 12.0, 34.0
STRAWS_IN_CLOSE_UP = 3.2
Locate = Callable[[Floats, Ints], Floats]  # (n, 3) points, and the hit that each belongs to, to pixels

_MOST_LABELS = 7
_LARGE_PULL = 3.0


def signed(value: float, places: int = 2) -> str:
    return f"{value:+z.{places}f}".replace("-", "−")


def draw_touches(sketch: Sketch, scene: Scene, locate: Locate, seen: Mask, size: float = 1.0) -> None:
    """Ours are dots and rings. Any other track's chosen point is a square, which leaves ours in sight."""
    theme = sketch.theme

    def mark(layer: str, points: Floats, shape: str, colour: str, half: float, alpha: float = 1.0) -> None:
        if layer not in scene.hidden:
            sketch.marks(points, Mark(shape, colour, size * half, alpha))

    for path in scene.paths:
        if path.sides is None or not (chosen := seen[path.sides.hits]).any():
            continue
        hits, weights, colour = path.sides.hits[chosen], path.sides.weights[chosen], path.colour or path.stroke.colour
        points = np.stack([locate(path.sides.points[chosen, side], hits) for side in (0, 1)], 1)
        if path is not scene.lead:
            mark(side_label(path), points[weights > 0], "square", colour, 8)
        elif path.sides.annealing:
            for side, (layer, colour) in enumerate((("weight up", theme.up), ("weight down", theme.down))):
                mark(layer, points[:, side], "ring", colour, 7, 0.7)
                for point, weight in zip(points[:, side], np.nan_to_num(weights[:, side]).clip(0, 1), strict=True):
                    mark(layer, point[None], "dot", colour, 7 * weight**0.5)
        else:
            if "residual" not in scene.hidden:
                on_track = locate(path.sides.on_curve[chosen], hits)[weights.any(-1)]
                sketch.segments(np.stack([points[weights > 0], on_track], 1), Stroke(theme.text, 2.2))
            mark("mirror point", points[weights == 0], "ring", colour, 3.8)
            mark("chosen point", points[weights > 0], "dot", theme.canvas, 5.8)
            mark("chosen point", points[weights > 0], "dot", colour, 4.4)


def worth_a_label(scene: Scene, seen: Mask, selected: int | None) -> list[int]:
    """The likeliest first. Hits from other times of the pulse have nothing to tell."""
    hits = [
        hit
        for hit in np.flatnonzero(seen).tolist()
        if hit == selected or scene.in_play[hit] or math.isfinite(scene.radius[hit])
    ]
    return sorted(hits, key=lambda hit: (hit != selected, not scene.in_play[hit]))[:_MOST_LABELS]


def describe_hit(scene: Scene, hit: int, theme: Theme) -> list[Line]:
    lines = [(f"hit {hit}", theme.text)]
    if math.isfinite(scene.hits.time[hit]):
        lines.append((f"t = {scene.hits.time[hit]:.1f} ns", theme.muted))
    radius, sides, fit = scene.radius[hit], scene.sides, scene.fit
    lines.append((f"r = {radius:.2f} mm".replace("-", "−") if math.isfinite(radius) else "no radius", theme.muted))
    if sides is not None and sides.annealing:
        for up, down in sides.weights[sides.hits == hit][:1]:
            lines += [(f"up {up:.2f}", theme.up), (f"down {down:.2f}", theme.down)]
    for index in np.flatnonzero(fit.hits == hit)[:1] if fit is not None else ():
        assert fit is not None
        residual, pull = fit.residual[index], fit.pull[index]
        lines.append((f"residual {signed(residual)} mm", theme.muted))
        lines.append((f"pull {signed(pull, 1)}", theme.bad if abs(pull) > _LARGE_PULL else theme.muted))
    return lines


def circle_style(colour: str, in_play: bool, theme: Theme) -> Stroke:
    colour = theme.muted if colour == theme.ghost else colour
    return Stroke(colour, 1.7 if in_play else 1.1, dashed=not in_play)


def other_radii(scene: Scene, seen: Mask) -> list[tuple[Ints, Floats, Stroke]]:
    """The drift circles of tracks whose own t₀ gives a hit another radius than the one drawn."""
    circles = []
    for path in scene.paths:
        if path.sides is not None:
            hits, radii = path.sides.hits, path.sides.radii
            if (differs := seen[hits] & (np.abs(radii - scene.radius[hits]) > 0.005)).any():
                circles.append((hits[differs], radii[differs], Stroke(path.colour or path.stroke.colour, 1.1)))
    return circles
