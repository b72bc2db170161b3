import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt

import recon
from app.views.space import LAYERS, PRESETS, Camera
from app.views.space.camera import Projection, hull, preset_camera
from app.views.space.event import course
from app.views.space.solids import solids
from recon import Origin
from recon.diagnosis.placing import error_band

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def hit(shown):
    """One with a wide drift circle, which the track touches well."""
    track = shown.trace.track
    radii = shown.current_event.radius[track.hits]
    return int(track.hits[np.argmin(np.abs(radii - 1.6) + np.abs(track.forward.residual))])


def wire_of(event, hit):
    """A point of it and its direction, from the detector's published numbers."""
    angle, u = np.radians(30 * event.view[hit]), 382.5 + 5 * event.straw[hit]
    z = 170 * event.module[hit] + 25 * (event.view[hit] % 6)
    return np.array([u * np.cos(angle), u * np.sin(angle), z]), np.array([-np.sin(angle), np.cos(angle), 0])


@pytest.mark.parametrize("flat", [False, True])
def test_the_flight_in_3d_ends_down_the_wire_where_the_track_touches_the_circle(make_view, shown, coloured, hit, flat):
    view, radius = make_view("3d"), shown.current_event.radius[hit]
    view.set_camera(flat=flat)
    view.set_flight(hit, 1)
    project, (point, direction) = view.projection(), wire_of(shown.current_event, hit)
    assert abs(project.axes[2] @ direction) == pytest.approx(1)
    assert np.linalg.norm(np.cross(project.centre - point, direction)) < 1e-6
    assert np.linalg.norm(project.centre - shown.truth.hit_position[hit]) < radius + 1.5
    ring = np.linalg.norm(coloured(view, shown.theme.signal) - project.size / 2, axis=1) / project.scale
    assert np.percentile(ring[(ring > 0.3) & (ring < 2.45)], [5, 95]) == pytest.approx([radius, radius], abs=0.05)
    shown.set_truth_shown(False)
    nearest = np.linalg.norm(coloured(view, shown.theme.track, 45) - project.size / 2, axis=1).min() / project.scale
    assert nearest == pytest.approx(radius, abs=0.25)


@pytest.mark.parametrize("span", [3000, 300, 30, 3, 0.3])
def test_the_track_and_the_true_track_stay_smooth_at_any_scale(make_view, shown, hit, span):
    view = make_view("3d")
    view.set_flight(hit, 1)
    for path in view.scene.paths:
        on_path = path.curve.position(view.scene.hits.z[hit] + 40)
        camera = view.camera._replace(magnification=view.projection(Camera()).span / span)
        project = view.projection(camera.at(on_path - view.projection().origin))
        points = course(path, view.scene, project, is_small=False)[0]
        points = points[(points[:, 2] > 0) & (np.linalg.norm(points - on_path, axis=1) < span)]
        chords = project((points[:-1] + points[1:]) / 2)
        arcs = project(path.curve.position((points[:-1, 2] + points[1:, 2]) / 2))
        assert len(points) > 8 and np.nanpercentile(np.linalg.norm(chords - arcs, axis=1), 90) < 0.5
    assert [path.label for path in view.scene.paths] == ["true track", "track"]


def test_the_wheel_alone_leads_down_to_the_straws_and_the_camera_turns_about_the_hit(
    make_view, shown, hand, qtbot, hit
):
    view = make_view("3d")
    at = view.projection()(view.scene.place[hit])
    for _ in range(18):
        hand.wheel(view, at, 1)
    project = view.projection()
    assert view.is_close and project(view.scene.place[hit]) == pytest.approx(at, abs=0.01)
    assert abs(project.seen(view.scene.place[hit])[2]) < 0.1 * project.span
    view.set_flight(hit, 1)
    qtbot.mousePress(view, LEFT, pos=QPoint(100, 100))
    hand.move(view, (190, 150), LEFT)
    qtbot.mouseRelease(view, LEFT, pos=QPoint(190, 150))
    assert view.camera.azimuth > 30 and view.projection()(view.scene.place[hit]) == pytest.approx([450, 300])


@pytest.mark.parametrize("name", ["xy", "3d"])
def test_a_double_click_flies_in_that_view_alone_and_back_returns(make_view, shown, qtbot, hit, name):
    view, maps = make_view(name), make_view("maps")
    view._flight.setDuration(30)
    place = view.scene.place[hit]
    at = view.projection()(place) if name == "3d" else view.viewport().pixels(place[:2])
    qtbot.mouseDClick(view, LEFT, pos=QPoint(*at.round().astype(int).tolist()))
    qtbot.waitUntil(lambda: view.is_close)
    assert maps.is_home and shown.selected is not None
    view.go_back()
    qtbot.waitUntil(lambda: view.is_home)


def test_in_xy_a_straw_has_two_drift_lines_and_a_lens(make_view, shown, coloured, written, hand, hit):
    event = shown.current_event
    origin = np.where(np.arange(len(event)) == hit, Origin.SIGNAL, Origin.UNKNOWN)
    alone = dataclasses.replace(event, truth=dataclasses.replace(event.truth, origin=origin))
    shown.show_trace(dataclasses.replace(shown.trace, event=alone))
    view = make_view("xy")
    hand.move(view, view.viewport().pixels(view.scene.place[hit, :2]))
    assert f"r = {event.radius[shown.hovered]:.2f} mm" in written(view)
    shown.hover(None)
    view.set_flight(hit, 1)
    viewport, (point, direction) = view.viewport(), wire_of(event, hit)
    ink = np.array([viewport.at(QPointF(*pixel)) for pixel in coloured(view, shown.theme.signal, 50)])
    across = (ink - point[:2]) @ [direction[1], -direction[0]]
    for side in (-1, 1):
        assert np.median(across[side * across > 0.4]) == pytest.approx(side * event.radius[hit], abs=0.05)


def test_a_wire_fades_away_from_its_crossing(make_view, shown, pixels_of):
    event, hit = shown.current_event, int(shown.trace.track.hits[0])
    shown.set_truth_shown(False)
    view = make_view("xy")
    view.restore({"zoom": [0, 0, 1570]})
    place, direction, with_wire = view.scene.place[hit], wire_of(event, hit)[1], pixels_of(view)
    view.scene.groups[-1] = view.scene.groups[-1]._replace(hits=np.setdiff1d(view.scene.groups[-1].hits, hit))
    view.redraw()
    ink = np.abs(with_wire - pixels_of(view)).sum(-1)
    inwards = -np.sign(place @ direction) * direction
    pixels = view.viewport().pixels([(place + reach * inwards)[:2] for reach in (45, 200, 420)]).astype(int)
    near, further, far = (ink[y - 2 : y + 3, x - 2 : x + 3].sum() for x, y in pixels.tolist())
    assert near > 1.5 * further > 2 * far > 0


@pytest.mark.parametrize("name", ["maps", "3d"])
def test_a_close_up_gives_the_residual_and_its_pull(make_view, shown, written, hit, name):
    view, fit = make_view(name), shown.trace.track.forward
    view.set_flight(hit, 1)
    index = fit.hits.tolist().index(hit)
    wanted = (f"residual {fit.residual[index]:+z.2f} mm", f"pull {fit.pull[index]:+z.1f}")
    assert {words.replace("-", "−") for words in wanted} <= set(written(view))


def test_the_close_up_of_a_map_says_where_it_is_and_how_well_the_track_is_known(make_view, shown, written, hit):
    maps, event, fit = make_view("maps"), shown.current_event, shown.trace.track.forward
    maps.set_flight(hit, 1)
    assert f"module {event.module[hit]}, view {event.view[hit]}, straw {event.straw[hit]}" in written(maps)
    index, (point, direction) = fit.hits.tolist().index(hit), wire_of(event, hit)
    across = maps.scene.hits.across[hit]
    z, _, sigma = error_band(shown.trace.track.trajectory, fit, fit.hits == hit, across, point[2] - 5, point[2] + 5)
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(2), fit.smoothed.covariance[index, :2, :2], 20_000)
    assert np.interp(point[2], z, sigma) == pytest.approx((draws @ [direction[1], -direction[0]]).std(), rel=0.05)


def test_background_on_the_track_lies_over_the_real_hits(make_view, shown, coloured, hit):
    event = shown.current_event
    origin = np.where(np.arange(len(event)) == hit, Origin.NEUTRON, event.truth.origin)
    event = dataclasses.replace(event, truth=dataclasses.replace(event.truth, origin=origin))
    shown.show_trace(dataclasses.replace(shown.trace, event=event))
    maps = make_view("maps")
    pixel = maps.panes()[event.view[hit]][1].pixels(maps.scene.hits.zu[hit])
    assert np.count_nonzero(np.abs(coloured(maps, shown.theme.background, 10) - pixel).max(-1) < 4) > 24


def test_the_joined_map_names_its_crests(make_view, shown, written):
    joined, event = make_view("joined"), shown.current_event
    view = np.bincount(event.view[shown.trace.track.hits]).argmax()
    viewport, key = joined.panes()[0][1], f"{30 * view}°"
    z = np.linspace(0, 3000, 3001)
    u = shown.trace.track.trajectory.project(z, np.radians(30 * view))[0]
    crests = np.flatnonzero((u[1:-1] > u[:-2]) & (u[1:-1] > u[2:])) + 1
    drawn = viewport.pixels(np.stack([z[crests], u[crests]], -1)) - (0, 12)
    assert np.linalg.norm(drawn - written(joined)[key], axis=1).min() < 3


@pytest.mark.parametrize("detector", ["meco", "mu2e-v7"])
def test_every_preset_holds_its_part_of_the_detector_and_fills_the_picture(detector):
    geometry = recon.load_geometry(detector)
    for name, preset in PRESETS.items():
        for flat in (False, True):
            project = Projection(preset_camera(name, geometry, 900, 500, flat=flat), geometry, 900, 500)
            shares = project(hull(geometry, preset.has_target)) / (900, 500)
            assert shares.min() > 0 and shares.max() < 1 and np.ptp(shares, axis=0).max() > 0.85, name


def test_the_detector_stays_in_the_picture_as_it_turns(meco):
    for azimuth in range(0, 360, 25):
        pixels = Projection(Camera(azimuth=azimuth, elevation=azimuth / 5), meco, 900, 500)(hull(meco))
        assert pixels.min() > 0 and (pixels.max(0) < (900, 500)).all()


@pytest.mark.parametrize("azimuth", [0, 52, 80, 130, 250])
def test_nothing_solid_of_the_stations_stands_before_the_track(shown, meco, azimuth):
    project = Projection(Camera(azimuth=azimuth), meco, 900, 600)
    facets = solids(meco, shown.theme, project, {"stations"})
    opaque = facets.corners[facets.colours[:, 0, 3] == 1]
    points = project.seen(shown.trace.track.trajectory.position(np.linspace(0, 3000, 150)))
    outlines, pixels = project.pixels(opaque), project.pixels(points)
    edges, offsets = np.roll(outlines, -1, 1) - outlines, pixels[:, None, None] - outlines
    turns = edges[..., 0] * offsets[..., 1] - edges[..., 1] * offsets[..., 0]
    covers = (turns > 0).all(-1) | (turns < 0).all(-1)
    assert covers.any() and (covers & (opaque[..., 2].max(-1) < points[:, None, 2])).any(-1).mean() < 0.1


def test_each_layer_can_be_hidden_and_a_state_brings_the_picture_back(make_view, shown, hit, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    view, twin = make_view("3d", (700, 400)), make_view("3d", (700, 400))
    whole = view.picture()
    for name in LAYERS:
        shown.hide_layers([name])
        assert view.picture() != whole, name
    view.set_flight(hit, 0.4)
    view.set_camera(flat=True)
    twin.restore(view.state())
    assert twin.picture() == view.picture()


def test_the_track_runs_from_the_target_to_its_cluster(make_view, shown):
    view = make_view("3d")
    points = course(view.scene.lead, view.scene, view.projection(), is_small=False)[0]
    assert -3700 <= points[0, 2] <= -2900 and np.hypot(*points[0, :2]) < 120
    assert points[-1, 2] == pytest.approx(shown.current_event.calorimeter.z)
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 60


@pytest.mark.parametrize("name", ["maps", "joined", "xy", "3d", "kalman", "time"])
def test_every_view_survives_any_zoom_and_size(make_view, shown, hand, hit, name, monkeypatch):
    """pytest-qt fails a test in which painting raised."""
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    view = make_view(name, (140, 110))
    shown.select(hit)
    view.set_flight(hit, 1)
    for notches in (6, 20, -12, -20, -20):
        hand.wheel(view, (90, 50), notches)
        view.drag(QPointF(70, 190), other_button=False)
        hand.move(view, (80, 40))
        assert not view.picture().isNull()
    view.go_home()
    assert view.is_home
