import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

import recon
from app.model.session import AnnealingStep, TimeWindow
from app.views.scene_builder import SceneKeeper
from app.views.stepper import StageStepper
from app.views.timeline import turn_to_slice
from app.views.timeline.picture import tabs_of
from recon import Stage
from recon.diagnosis.identity import legs
from recon.records.status import AddedStage
from resources import sample_pulses

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(autouse=True)
def _show_the_pulse(shown, pulse, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    shown.show_trace(pulse)


def z_of(trace):
    return trace.geometry.wire_z[trace.event.module, trace.event.view, trace.event.straw]


def drawn_hits(view):
    return sorted(hit for group in view.scene.groups for hit in group.hits.tolist())


def test_hits_clusters_and_tracks_stand_at_their_times(make_view, shown, pulse, coloured):
    view = make_view("time", (1200, 500))
    axes, track, theme = view.axes(), pulse.track, shown.theme

    def farthest(colour, places, tolerance=30):
        return np.linalg.norm(coloured(view, colour, tolerance)[:, None] - axes.pixels(places), axis=-1).min(0).max()

    real = track.hits[shown.truth.is_signal[track.hits]]
    assert farthest(theme.signal, np.stack([pulse.event.time[real], z_of(pulse)[real]], -1)) < 2.5
    assert farthest(theme.calorimeter, [(cluster.time, cluster.z) for cluster in pulse.event.clusters]) < 1.5
    # A hit's time is the track's own and the drift's.
    lead = view.scene.lead
    line = lead.timing.at(lead.curve.path_at(z_of(pulse)[track.hits]))
    drift = pulse.geometry.drift.mean_time(track.radii)
    assert abs(np.median(pulse.event.time[track.hits] - drift - line)) < 2
    shown.set_truth_shown(False)
    z = np.array([-1400.0, 0, 1400])
    assert farthest(theme.track, np.stack([lead.timing.at(lead.curve.path_at(z)), z], -1), 60) < 3


def test_a_drag_narrows_every_view_and_moves_the_window(make_view, shown, pulse, hand, qtbot):
    time, others = make_view("time"), [make_view(name, (420, 300)) for name in ("maps", "xy", "3d")]
    before, axes = [view.picture() for view in others], time.axes()

    def drag(start, end):
        qtbot.mousePress(time, LEFT, pos=QPoint(start, 300))
        hand.move(time, (end, 300), LEFT)
        qtbot.mouseRelease(time, LEFT, pos=QPoint(end, 300))

    drag(500, 300)
    start, end, _ = shown.time_window
    assert axes.pixels([[start, 0], [end, 0]])[:, 0] == pytest.approx([300, 500])
    assert drawn_hits(others[0]) == np.flatnonzero((pulse.event.time >= start) & (pulse.event.time <= end)).tolist()
    assert all(start - 20 < cluster.time <= end for cluster in time.scene.clusters)
    assert all(view.picture() != old for view, old in zip(others, before, strict=True))
    drag(400, 450)
    assert axes.pixels([[shown.time_window.start, 0]])[0, 0] == pytest.approx(350)
    shown.fly_home()
    assert [view.picture() for view in others] == before


def test_a_slices_tab_turns_to_its_track_and_the_other_leaves_the_views(make_view, shown, pulse, qtbot):
    view, second = make_view("time"), pulse.findings[1]
    assert second.track.trajectory in [path.curve for path in view.scene.paths if path.label == "track 2"]
    assert sum(path.label == "true track" for path in view.scene.paths) == 2
    assert "real, lost" not in {g.label for g in view.scene.groups if np.isin(second.track.hits, g.hits).any()}
    index = [each[:3] for each in pulse.slices].index(second.time_slice[:3])
    tab = tabs_of(view.axes(), pulse.slices, 1)[index].center().toPoint()
    qtbot.mouseClick(view, LEFT, pos=tab)
    assert shown.trace is second and view.scene.lead.curve is second.track.trajectory
    assert pulse.track.trajectory not in [path.curve for path in view.scene.paths]
    qtbot.mouseClick(view, LEFT, pos=tab)
    assert shown.time_window is None


def test_the_film_shows_every_hit_in_order_and_a_track_only_when_it_comes(make_view, shown, pulse, qtbot):
    view, seen, with_track = make_view("time"), set(), []
    for fraction in np.linspace(0, 0.999, 60):
        view.set_film(fraction)
        seen |= set(drawn_hits(view))
        with_track += [shown.time_window.end] * (view.scene.lead is not None)
    assert len(seen) == len(pulse.event)
    assert pulse.track.t0 < min(with_track) < max(with_track) < pulse.track.t0 + 170
    shown.set_time_window(TimeWindow(pulse.track.t0 - 50, pulse.event.time[pulse.track.hits].min() + 0.1))
    lead = view.scene.lead
    assert lead.points(lead.curve.path_at([-1500, 19_000]), view.scene.window)[:, 2] == pytest.approx([-1500])
    view._film.setDuration(60)
    view.toggle_film()
    qtbot.waitUntil(lambda: not view.is_playing)
    assert shown.time_window is None


def test_drift_circles_follow_the_stage_and_the_annealing(make_view, shown, pulse, written):
    maps, track, run = make_view("maps"), pulse.track, pulse.stages[Stage.DAF].annealing[0]
    hit = int(np.intersect1d(track.hits, run.hits)[3])
    shown.select(hit)
    maps.set_flight(hit, 1)
    radius = track.radii[track.hits == hit][0]
    assert {f"r = {radius:.2f} mm".replace("-", "−"), f"t = {pulse.event.time[hit]:.1f} ns"} <= set(written(maps))
    shown.set_stage(Stage.DAF)
    for iteration in (0, len(run.radii) - 1):
        shown.set_annealing(AnnealingStep(0, iteration))
        assert maps.scene.radius[run.hits] == pytest.approx(run.radii[iteration], nan_ok=True)
    assert not np.allclose(run.radii[0], run.radii[-1])


def test_mu2e_is_named_by_plane_and_panel(make_view, shown, pulse, written):
    maps, hit = make_view("maps"), int(pulse.track.hits[5])
    assert sum(words.startswith("panel ") for words in written(maps)) == 12
    maps.set_flight(hit, 1)
    plane, panel = 2 * pulse.event.module[hit] + pulse.event.view[hit] // 6, pulse.event.view[hit] % 6
    assert f"plane {plane}, panel {panel}, straw {pulse.event.straw[hit]}" in written(maps)


def test_only_the_measured_stretch_of_a_wire_is_drawn(make_view, shown, pulse, pixels_of):
    event, geometry = pulse.event, pulse.geometry
    shown.set_blind(True, hide_fit=True)
    xy, hit = make_view("xy", (900, 900)), int(pulse.track.hits[0])
    shown.set_time_window(TimeWindow(-2, -1))
    empty = pixels_of(xy)
    shown.set_time_window(TimeWindow(event.time[hit], event.time[hit]))
    xy.scene.points.clear()
    ink = np.argwhere(np.abs(pixels_of(xy) - empty).max(-1) > 20)[:, ::-1] + 0.5
    angle, viewport = geometry.angle[event.module[hit], event.view[hit]], xy.viewport()
    along = (ink - viewport.pixels([0, 0])) / viewport.scale @ [-np.sin(angle), -np.cos(angle)]
    half, sigma = xy.scene.hits.half_length[hit], geometry.drift.along_sigma(event.amplitude[hit])
    assert [along.min(), along.max()] == pytest.approx(np.clip(event.along[hit] + [-sigma, sigma], -half, half), abs=4)


def test_all_clusters_are_in_the_legend_and_the_scene(shown, pulse):
    scene = SceneKeeper.of(shown).scene
    stars = [points for points in scene.points if points.mark.shape == "star"]
    assert sum(len(points.position) for points in stars) == len(pulse.event.clusters)
    assert {"cluster", "track 1", "track 2", "on another track"} <= {layer.name for layer in scene.layers}


def test_a_reflected_particle_has_two_legs_that_lean_apart_in_time_and_a_join(shown, make_view):
    with recon.open_events(sample_pulses()) as file:
        shown.show_trace(recon.reconstruct(file[19], file.geometry))
    turn_to_slice(shown)
    scene, truth = make_view("3d").scene, shown.current_event.truth
    up, down = sorted((path for path in scene.paths if path.is_reflected), key=lambda path: not path.is_upstream)
    for path, track in zip((up, down), legs(shown.whole_trace, shown.trace.track), strict=True):
        along = path.curve.path_at([-1500, 1500])
        assert path.timing.at(along) == pytest.approx(track.trajectory.time(along), abs=0.1)
    for leg, end in ((up, 0), (down, -1)):
        assert np.linalg.norm(leg.curve.position(scene.reflection[end, 2]) - scene.reflection[end]) < 10
    shown.set_time_window(None)
    true = next(path for path in make_view("3d").scene.paths if path.label == "true track" and path.is_upstream)
    points = truth.hit_position[true.hits]
    assert np.nanmedian(np.linalg.norm(true.curve.position(points[:, 2]) - points, axis=1)) < 0.5


def test_the_stepper_fits_many_steps_and_long_names(shown, pulse, qtbot, written):
    added = tuple(AddedStage(name) for name in ("outer_straws", "a_finder_with_a_very_long_name_indeed_and_more"))
    shown.show_trace(dataclasses.replace(pulse, steps=pulse.steps + added, finding_list=()))
    stepper = StageStepper(shown)
    qtbot.addWidget(stepper)
    stepper.resize(720, 34)
    cells, texts = list(stepper.cells().values()), set(written(stepper))
    assert len(cells) == 10 and cells[-1].right() <= 720
    assert {"Slices", "Calorimeter", "Kalman", "Outer straws"} <= texts and any(text.endswith("…") for text in texts)
