"""Draws the 3D model with vispy, into an image.

The canvas is never on screen. A visible OpenGL widget would make Qt rebuild the window and compose all of it through
OpenGL, which is slow in software and over a network.
"""

from functools import cache

import numpy as np
from PyQt6.QtCore import QSize
from PyQt6.QtGui import QColor, QImage, QOffscreenSurface, QOpenGLContext
from PyQt6.QtOpenGL import QOpenGLFramebufferObject, QOpenGLFramebufferObjectFormat
from vispy import gloo
from vispy.gloo.context import FakeCanvas, set_current_canvas

from app.theme import Theme
from app.views.space_model import Model, Projection, as_segments
from recon.base.arrays import Floats, Records

_VERTEX = """
uniform mat4 u_matrix;
attribute vec3 a_position;
attribute vec4 a_colour;
varying vec4 v_colour;
void main() {
    gl_Position = u_matrix * vec4(a_position, 1.0);
    v_colour = a_colour;
}
"""
_FRAGMENT = """
varying vec4 v_colour;
void main() { gl_FragColor = v_colour; }
"""
_VERTEX_TYPE = np.dtype([("a_position", np.float32, 3), ("a_colour", np.float32, 4)])
_SAMPLES = 4


class Renderer:
    """Owns the one OpenGL context that every 3D view draws through."""

    def __init__(self) -> None:
        self._context, self._surface = QOpenGLContext(), QOffscreenSurface()
        self._surface.create()
        self._context.create()
        self._canvas = FakeCanvas()
        self._make_current()
        self._program = gloo.Program(_VERTEX, _FRAGMENT)
        self._buffer = gloo.VertexBuffer(np.zeros(1, _VERTEX_TYPE))
        self._target: QOpenGLFramebufferObject | None = None
        self._model: Model | None = None
        self._batches: dict[tuple[str, float], Records] = {}

    def render(self, model: Model, projection: Projection, size: QSize, ratio: float, theme: Theme) -> QImage:
        self._make_current()
        pixels = size * ratio
        if self._target is None or self._target.size() != pixels:
            layout = QOpenGLFramebufferObjectFormat()
            layout.setSamples(_SAMPLES)
            self._target = QOpenGLFramebufferObject(pixels, layout)
        if not self._target.bind():
            raise RuntimeError("OpenGL has no frame buffer of this size")
        if model is not self._model:
            self._model, self._batches = model, _batched(model)
        to_clip = np.diag([2 / size.width(), -2 / size.height(), 0.0, 1.0])
        to_clip[3, :2] = -1, 1
        self._program["u_matrix"] = (projection.matrix @ to_clip).astype(np.float32)
        gloo.set_viewport(0, 0, pixels.width(), pixels.height())
        # With a depth test, translucent wires would hide the track behind them.
        gloo.set_state(blend=True, depth_test=False, blend_func=("src_alpha", "one_minus_src_alpha", "zero", "one"))
        gloo.clear(color=theme.canvas)
        for (primitive, width), vertices in self._batches.items():
            gloo.set_line_width(width * ratio * theme.text_scale)
            self._buffer.set_data(vertices)
            self._program.bind(self._buffer)
            self._program.draw(primitive)
        self._canvas.flush()
        return self._target.toImage()

    def _make_current(self) -> None:
        if not self._context.makeCurrent(self._surface):
            raise RuntimeError("there is no OpenGL context")
        set_current_canvas(self._canvas)
        self._canvas.flush()  # vispy now binds the default frame buffer, which must come before ours is bound


@cache
def shared_renderer() -> Renderer:
    return Renderer()


def _batched(model: Model) -> dict[tuple[str, float], Records]:
    """Vertices by primitive and line width, in the order of drawing."""
    parts: dict[tuple[str, float], list[Records]] = {}

    def add(primitive: str, width: float, points: Floats, colour: str, alpha: float) -> None:
        points = points[np.isfinite(points).all((1, 2))].reshape(-1, 3)
        if len(points):
            vertices = np.zeros(len(points), _VERTEX_TYPE)
            vertices["a_position"], vertices["a_colour"] = points, (*QColor(colour).getRgbF()[:3], alpha)
            parts.setdefault((primitive, width), []).append(vertices)

    for corners, colour, alpha in model.faces:
        add("triangles", 1, corners[:, [0, 1, 2, 0, 2, 3]], colour, alpha)
    for ends, stroke in model.segments:
        add("lines", stroke.width, ends, stroke.colour, stroke.alpha)
    for points, stroke in model.curves:
        ends = as_segments(points)
        add(
            "lines",
            stroke.width,
            ends[np.arange(len(ends)) % 4 < 2] if stroke.dashed else ends,
            stroke.colour,
            stroke.alpha,
        )
    return {key: np.concatenate(vertices) for key, vertices in parts.items()}
