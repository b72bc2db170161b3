"""A small picture of one hit's drift circle, seen along its wire."""

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.maps.backdrop import axis_names
from app.views.maps.framing import is_turned
from app.views.maps.painter import MapPainter
from app.views.scene import Scene
from app.views.sketch import Sketch, Stroke
from app.views.viewport import Home, Viewport, Zoom
from recon.base.arrays import Floats

_SIDES = (112.0, 250.0)  # pixels
_SMALLEST = 64.0
_STRAWS_ACROSS = 1.7
_LINE = 16.0


def draw_lens(sketch: Sketch, scene: Scene, hit: int, pixel: Floats) -> None:
    """In the corner that is farthest from the hit's pixel, with a line to it."""
    theme, rect, scale = sketch.theme, sketch.rect, sketch.scale
    side = float(np.clip(0.36 * min(rect.width(), rect.height()), *np.multiply(_SIDES, scale)))
    line, (x, y) = _LINE * scale, pixel.tolist()
    if (side := min(side, rect.height() - 2 * line - 12, rect.width() / 2.2)) < _SMALLEST * scale:
        return
    card = QRectF(0, 0, side, side + 2 * line)
    card.moveLeft(rect.left() + 6 if x > rect.center().x() + 20 else rect.right() - side - 6)
    card.moveTop(rect.bottom() - card.height() - 6 if y < rect.center().y() - 20 else rect.top() + 6)
    corner = pixel.clip((card.left(), card.top()), (card.right(), card.bottom()))
    sketch.segments(np.array([[corner, pixel]]), Stroke(theme.muted, 1, 0.6))
    sketch.fill(card, theme.canvas, rounding=6)
    (depth, u), projection = scene.zu[hit].tolist(), int(scene.hits.projection[hit])
    zoom = Zoom(depth, u, _STRAWS_ACROSS * 2 * float(scene.hits.cell_radius[hit]))
    viewport = Viewport(card.adjusted(1, line, -1, -line), zoom, Home(zoom, is_turned=is_turned(scene, projection)))
    sketch.fill(viewport.rect, theme.detector)
    MapPainter(sketch, scene, [(projection, viewport)]).draw(scene.groups, labelled=False)
    sketch.outline(card, Stroke(theme.outline), rounding=6)
    radius, is_wide = scene.radius[hit], side > 165 * scale
    words = f"r = {radius:.2f} mm".replace("-", "−") if np.isfinite(radius) else "no radius"
    title = f"hit {hit}, along its wire" if is_wide else f"hit {hit}"
    sketch.text(card.left() + 7, card.top() + line / 2 + 1, title, theme.text, pixels=10)
    sketch.text(card.left() + 7, card.bottom() - line / 2, words, theme.muted, pixels=10)
    if is_wide:
        right, up = axis_names(scene.geometry, projection)[viewport.order]
        sketch.text(card.right() - 7, card.bottom() - line / 2, f"{right} →  {up} ↑", theme.muted, anchor=1, pixels=10)
