"""Draws the solid detector with vispy, into an image.

The canvas is never on screen. A visible OpenGL widget would make Qt rebuild the window and compose all of it through
OpenGL, which is slow in software and over a network.
"""

from functools import cache

import numpy as np
from PyQt6.QtCore import QSize
from PyQt6.QtGui import QImage, QOffscreenSurface, QOpenGLContext
from PyQt6.QtOpenGL import QOpenGLFramebufferObject, QOpenGLFramebufferObjectFormat
from vispy import gloo
from vispy.gloo.context import FakeCanvas, set_current_canvas

from app.theme import Theme
from app.views.space.camera import Projection
from app.views.space.solids import Facets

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
_TRIANGLES = [0, 1, 2, 0, 2, 3]
_SAMPLES = 4
_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software")  # where each pixel takes the processor's time


class Renderer:
    """Owns the one OpenGL context that every 3D view draws through."""

    def __init__(self) -> None:
        self._context, self._surface = QOpenGLContext(), QOffscreenSurface()
        self._surface.create()
        self._context.create()
        self._canvas = FakeCanvas()
        self._make_current()
        self._is_software = any(name in gloo.gl.glGetParameter(gloo.gl.GL_RENDERER).lower() for name in _SOFTWARE)
        self._program = gloo.Program(_VERTEX, _FRAGMENT)
        self._buffer = gloo.VertexBuffer(np.zeros(1, _VERTEX_TYPE))
        self._targets: dict[int, QOpenGLFramebufferObject] = {}  # by samples a pixel

    def render(
        self, facets: Facets, projection: Projection, size: QSize, ratio: float, theme: Theme, is_draft: bool
    ) -> QImage:
        self._make_current()
        is_rough = is_draft and self._is_software
        pixels, samples = (size * ratio / 2, 0) if is_rough else (size * ratio, _SAMPLES)
        if samples not in self._targets or self._targets[samples].size() != pixels:
            layout = QOpenGLFramebufferObjectFormat()
            layout.setSamples(samples)
            self._targets[samples] = QOpenGLFramebufferObject(pixels, layout)
        if not self._targets[samples].bind():
            raise RuntimeError("OpenGL has no frame buffer of this size")
        self._program["u_matrix"] = projection.clip_matrix().astype(np.float32)
        gloo.set_viewport(0, 0, pixels.width(), pixels.height())
        # The facets come in the order of drawing, which translucent ones need, so there is no depth test.
        gloo.set_state(blend=True, depth_test=False, blend_func=("src_alpha", "one_minus_src_alpha", "zero", "one"))
        gloo.clear(color=theme.canvas)
        if len(facets.corners):
            vertices = np.empty(6 * len(facets.corners), _VERTEX_TYPE)
            vertices["a_position"] = facets.corners[:, _TRIANGLES].reshape(-1, 3)
            vertices["a_colour"] = facets.colours[:, _TRIANGLES].reshape(-1, 4)
            self._buffer.set_data(vertices)
            self._program.bind(self._buffer)
            self._program.draw("triangles")
        self._canvas.flush()
        return self._targets[samples].toImage()

    def _make_current(self) -> None:
        if not self._context.makeCurrent(self._surface):
            raise RuntimeError("there is no OpenGL context")
        set_current_canvas(self._canvas)
        self._canvas.flush()  # vispy now binds the default frame buffer, which must come before ours is bound


@cache
def shared_renderer() -> Renderer:
    return Renderer()
