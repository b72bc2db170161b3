import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QGuiApplication

from app.views.space.camera import Camera, Projection
from recon.detector.geometry_file import parse_geometry

LEFT = Qt.MouseButton.LeftButton


def test_zooming_in_xy_parts_the_turns(make_view, shown, coloured):
    shown.set_truth_shown(False)
    xy, trajectory = make_view("xy", (600, 600)), shown.trace.track.trajectory
    x, y, _ = trajectory.position(np.linspace(0, 3000, 300_001)).T
    turns = (y[1:-1] > y[2:]) & (y[1:-1] > y[:-2]) & (y[1:-1] > y.max() - 20)  # the top of each
    tops, x = np.sort(y[1:-1][turns]), x[1:-1][turns].mean()
    xy.restore({"zoom": [x, tops.mean(), 2 * np.ptp(tops)]})
    frame, ink = xy.viewport(), coloured(xy, shown.theme.track, 70)
    crossings = ink[np.abs(ink[:, 0] - frame.pixels([x, 0])[0]) <= 1, 1]
    for top in (tops[0], tops[-1]):
        assert np.abs(crossings - frame.pixels([x, top])[1]).min() < 0.1 * frame.rect.height()
    assert len(tops) >= 2 and np.ptp(crossings) > 0.3 * frame.rect.height()


@pytest.mark.parametrize("name", ["xy", "3d"])
def test_a_hit_is_picked_at_its_point_and_along_its_wire(make_view, shown, hand, name):
    view = make_view(name)
    project = view.projection() if name == "3d" else lambda at: view.viewport().pixels(at[..., :2])
    hit = int(shown.trace.track.hits[12])
    assert np.linalg.norm(view.scene.place[hit] - shown.truth.hit_position[hit]) < 5
    hand.move(view, project(view.scene.place[hit]))
    assert shown.hovered == hit
    assert hit in view.hits_at(QPointF(*project(view.scene.hits.wire[hit].mean(0))))


def test_without_fit_or_truth_a_hit_is_only_a_wire(make_view, shown):
    shown.set_blind(True, hide_fit=True)
    assert np.isnan(make_view("xy").scene.place).all()


def test_the_3d_view_is_not_mirrored(meco):
    """From upstream, looking along the beam with y up, x points left."""
    project = Projection(Camera(azimuth=90, elevation=0), meco, 600, 400)
    origin, x, y = project(np.array([[0.0, 0, 1000], [100, 0, 1000], [0, 100, 1000]]))
    assert x[0] < origin[0] and y[1] < origin[1]
    start, end = Projection(Camera(azimuth=0), meco, 600, 400)(np.array([[0.0, 0, 0], [0, 0, 1000]]))
    assert start[0] < end[0]


def test_dragging_turns_the_3d_view_and_the_wheel_zooms_at_the_pointer(make_view, shown, hand, qtbot):
    view = make_view("3d")
    qtbot.mousePress(view, LEFT, pos=QPoint(100, 100))
    hand.move(view, (140, 100), LEFT)
    qtbot.mouseRelease(view, LEFT, pos=QPoint(140, 100))
    assert view.camera.azimuth > Camera().azimuth
    place = view.scene.place[shown.trace.track.hits[0]]
    at = view.projection()(place)
    hand.wheel(view, at, 5)
    assert view.camera.magnification > 4 and view.projection()(place) == pytest.approx(at)
    shown.fly_home()
    assert view.is_home


def test_opengl_and_the_plain_painter_draw_the_same_detector(make_view, shown, pixels_of, qtbot, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    plain = make_view("3d")
    expected = pixels_of(plain)
    assert plain.opengl.state == "off"
    monkeypatch.delenv("STRAWSCOPE_NO_OPENGL")
    view = make_view("3d")
    qtbot.waitUntil(lambda: view.opengl.state in ("on", "off"), timeout=30_000)
    if view.opengl.state == "off":
        pytest.skip(f"no OpenGL on this {QGuiApplication.platformName()} display")
    drawn = pixels_of(view)
    is_inked = np.abs(expected - expected[0, 0]).max(-1) > 25
    assert view.opengl.state == "on" and is_inked.mean() > 0.08
    assert 0 < np.abs(drawn - expected).max(-1)[is_inked].mean() < 10
    monkeypatch.setattr(view.opengl._renderer, "render", lambda *_: 1 / 0)
    for each in (view, plain):
        each.set_camera(azimuth=20)
    assert view.picture() == plain.picture() and view.opengl.state == "off"


@pytest.mark.parametrize("name", ["xy", "3d"])
def test_a_dead_straw_is_drawn_along_its_wire(make_view, shown, name):
    geometry = parse_geometry('format = 1\nbase = "meco"\ndead = [[0, 3, 20]]')
    view = make_view(name)
    view.restore({"zoom": [0, 0, 1500]})
    before = view.picture()
    shown.show_trace(dataclasses.replace(shown.trace, geometry=geometry))
    after = view.picture()
    project = view.projection() if name == "3d" else lambda at: view.viewport().pixels(at[..., :2])
    start, end = project(geometry.wire_ends(*np.nonzero(geometry.dead))[0]) * after.devicePixelRatio()
    along = np.linspace(start, end, 50).astype(int).tolist()
    assert sum(before.pixel(x, y) != after.pixel(x, y) for x, y in along) > 20
