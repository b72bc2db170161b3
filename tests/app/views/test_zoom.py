import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QImage, QPainter

from app.theme import DARK
from app.views.sketch import Sketch, Stroke
from app.views.viewport import SMALLEST_SPAN, Home, Viewport, Zoom, ticks

HOME = Home(Zoom(1500, 530, 350), 3200)
rects = st.builds(QRectF, st.floats(0, 99), st.floats(0, 99), st.floats(80, 2000), st.floats(60, 1200))
zooms = st.builds(Zoom, st.floats(0, 3000), st.floats(380, 680), st.floats(SMALLEST_SPAN, 350))


@given(rects, zooms, st.floats(1, 30), st.floats(0, 1), st.floats(0, 1))
def test_what_is_under_the_pointer_stays_there(rect, zoom, factor, across, down):
    frame = Viewport(rect, zoom, HOME)
    pointer = rect.topLeft() + QPointF(across * rect.width(), down * rect.height())
    closer = Viewport(rect, frame.magnified(factor, pointer), HOME)
    assert closer.pixels(frame.at(pointer)) == pytest.approx([pointer.x(), pointer.y()], abs=1e-4)


@given(rects)
def test_home_holds_the_tracker_and_a_close_up_is_round(rect):
    whole = Viewport(rect, HOME.zoom, HOME)
    assert whole.high - whole.low == pytest.approx([3200, 350])
    across, down = Viewport(rect, Zoom(0, 400, 20), HOME).scale
    assert across == pytest.approx(down)


@given(rects, zooms, zooms)
def test_a_flight_starts_and_ends_where_it_should(rect, start, end):
    frame = Viewport(rect, start, HOME)
    assert frame.toward(end, 0) == pytest.approx(start, abs=1e-6)
    assert frame.toward(end, 1) == pytest.approx(end, abs=1e-6)


@given(rects, zooms)
def test_tick_labels_are_true_at_every_zoom(rect, zoom):
    frame = Viewport(rect, zoom, HOME)
    for pixel, label in ticks(frame, 0, 50):
        assert frame.pixels([float(label.replace("−", "-")), 0])[0] == pytest.approx(pixel, abs=1e-3)


def painted(draw):
    image = QImage(100, 100, QImage.Format.Format_Grayscale8)
    image.fill(0)
    with QPainter(image) as painter:
        draw(Sketch(painter, DARK, QRectF(0, 0, 100, 100)))
    return np.frombuffer(image.constBits().asstring(10_000), np.uint8).reshape(100, 100) > 127


def test_a_line_that_leaves_and_returns_is_not_joined_across(qapp):
    points = np.array([[20, 20], [-1e8, 20], [-1e8, 80], [20, 80], [np.nan, 0], [60, 50], [1e8, 50]])
    ink = painted(lambda sketch: sketch.polyline(points, Stroke("#ffffff", 2)))
    assert ink[20, :19].all() and ink[80, :19].all() and ink[50, 61:].all()
    assert ink.sum() == 2 * (20 + 20 + 40)


def test_a_huge_circle_is_drawn_in_its_true_place(qapp):
    radius = 20_000
    centre = np.array([[50, 50]]) + radius * np.array([np.cos(0.34), np.sin(0.34)])
    ink = painted(lambda sketch: sketch.ellipses(centre, np.full(2, radius), Stroke("#ffffff", 2)))
    distances = np.linalg.norm(np.argwhere(ink)[:, ::-1] + 0.5 - centre, axis=1)
    assert len(distances) > 150 and np.abs(distances - radius).max() < 1.3
