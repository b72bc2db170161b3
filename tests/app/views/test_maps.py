import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

import recon
from app.model.session import AnnealingStep
from app.views.scene_builder import SceneKeeper
from app.views.sketch import Sketch
from app.views.stepper import StageStepper
from recon import Event, Overrides, Settings, Stage
from recon.detector.geometry_file import parse_geometry

LEFT = Qt.MouseButton.LeftButton


def pixel_of(maps, hit):
    """From the detector's published numbers, not from the scene."""
    event = maps.session.current_event
    z, u = 170 * event.module[hit] + 25 * (event.view[hit] % 6), 382.5 + 5 * event.straw[hit]
    return next(frame for view, frame in maps.panes() if view in (None, event.view[hit])).pixels([z, u])


def point(pixel):
    return QPoint(*np.round(pixel).astype(int).tolist())


def labels(session):
    return {layer.name for layer in SceneKeeper.of(session).scene.layers}


def test_real_hits_are_drawn_at_their_straws_only_with_truth(make_view, shown, coloured):
    maps = make_view("maps")
    shown.set_stage(Stage.RAW)
    places = np.array([pixel_of(maps, hit) for hit in np.flatnonzero(shown.truth.is_signal)])
    apart = np.linalg.norm(coloured(maps, shown.theme.signal)[:, None] - places, axis=-1)
    assert len(maps.panes()) == 12 and apart.min(0).max() < 1 and apart.min(1).max() < 4
    shown.set_truth_shown(False)
    assert not len(coloured(maps, shown.theme.signal))


def test_the_joined_map_has_a_colour_for_each_view(make_view, shown, coloured):
    joined = make_view("joined")
    for view in np.unique(shown.current_event.view[shown.trace.on_track]):
        places = [pixel_of(joined, hit) for hit in shown.trace.track.hits if shown.current_event.view[hit] == view]
        ink = coloured(joined, shown.theme.angle_colour(np.radians(30 * view)), 10)
        assert np.linalg.norm(ink[:, None] - places, axis=-1).min(0).max() < 3


def test_every_stage_sorts_the_hits_as_its_record_does(make_view, shown):
    maps = make_view("maps")
    shown.set_truth_shown(False)
    for stage, record in shown.trace.stages.items():
        shown.set_stage(stage)
        drawn = {group.label: set(group.hits) for group in maps.scene.groups + maps.scene.badges}
        for label, hits in (("hit", record.hits_out), ("dropped here", record.dropped), ("restored", record.restored)):
            assert drawn.get(label, set()) == set(np.flatnonzero(hits))
        assert sum(len(group.hits) for group in maps.scene.groups) == len(shown.current_event)
        assert [path.curve for path in maps.scene.paths] == ([record.curve] if record.curve else [])


def test_in_a_close_up_the_track_touches_the_drift_circle(make_view, shown, coloured):
    maps, track = make_view("maps"), shown.trace.track
    radii = shown.current_event.radius[track.hits]
    hit = int(track.hits[np.argmin(np.abs(radii - 1.6) + np.abs(track.forward.residual))])
    maps.set_flight(hit, 1)
    frame, wire = maps.panes()[0][1], pixel_of(maps, hit)
    ring = np.linalg.norm(coloured(maps, shown.theme.signal) - wire, axis=1) / frame.scale[0]
    assert ring[(ring > 0.3) & (ring < 2.45)] == pytest.approx(shown.current_event.radius[hit], abs=0.2)
    nearest = np.linalg.norm(coloured(maps, shown.theme.track) - wire, axis=1).min() / frame.scale[0]
    assert nearest == pytest.approx(shown.current_event.radius[hit], abs=0.35)
    sides = maps.scene.sides
    chosen, mirror = sides.points[sides.hits == hit][0][np.argsort(-sides.weights[sides.hits == hit][0])]
    assert np.linalg.norm(track.trajectory.position(chosen[2]) - chosen) < 0.5
    assert np.linalg.norm(track.trajectory.position(mirror[2]) - mirror) > 2


def test_hover_is_forgiving_and_clicks_cycle_through_overlapping_hits(make_view, shown, hand, qtbot, meco):
    address = {"module": np.array([5, 5, 5]), "view": np.array([2, 2, 2]), "straw": np.array([20, 21, 22])}
    shown.show_trace(recon.reconstruct(Event(**address, radius=np.ones(3)), meco))
    maps = make_view("maps")
    beside = pixel_of(maps, 1) + np.array([8, 0])
    hand.move(maps, beside)
    assert shown.hovered == 1
    picked = []
    for _ in range(4):
        qtbot.mouseClick(maps, LEFT, pos=point(beside))
        picked.append(shown.selected)
    assert sorted(picked[:3]) == [0, 1, 2] and picked[3] == picked[0]
    qtbot.mouseClick(maps, LEFT, pos=point(beside + 40))
    assert shown.selected is None


def test_double_click_flies_to_a_hit_and_back_returns(make_view, shown, qtbot):
    maps, hit = make_view("maps"), int(shown.trace.track.hits[10])
    maps._flight.setDuration(40)
    qtbot.mouseDClick(maps, LEFT, pos=point(pixel_of(maps, hit)))
    qtbot.waitUntil(lambda: maps.zoom.span == 16)
    hit, middle = shown.selected, maps.panes()[0][1].rect.center()
    assert maps.is_close and pixel_of(maps, hit) == pytest.approx([middle.x(), middle.y()])
    maps.go_back()
    qtbot.waitUntil(lambda: maps.is_home)


def test_a_map_enlarges_pans_and_zooms_down_to_a_tenth_of_a_millimetre(make_view, shown, hand, qtbot):
    maps, hit = make_view("maps"), int(shown.trace.track.hits[10])
    view = shown.current_event.view[hit]
    qtbot.mouseDClick(maps, LEFT, pos=maps.panes()[view][1].rect.topRight().toPoint() + QPoint(-3, 3))
    assert [each for each, _ in maps.panes()] == [view]
    before = pixel_of(maps, hit)
    qtbot.mousePress(maps, LEFT, pos=QPoint(300, 300))
    hand.move(maps, (330, 320), LEFT)
    qtbot.mouseRelease(maps, LEFT, pos=QPoint(330, 320))
    at = pixel_of(maps, hit)
    assert at - before == pytest.approx([30, 20]) and shown.selected is None
    for _ in range(8):
        hand.wheel(maps, at, 4)
        maps.repaint()
    assert maps.zoom.span == 0.1 and pixel_of(maps, hit) == pytest.approx(at, abs=0.01)


def test_a_close_up_follows_the_filter(make_view, shown):
    maps, hits = make_view("maps"), shown.trace.track.hits
    maps.set_flight(int(hits[0]), 1)
    shown.set_playback(20)
    middle = maps.panes()[0][1].rect.center()
    assert pixel_of(maps, hits[20]) == pytest.approx([middle.x(), middle.y()])
    assert maps.scene.prediction.position[:2] == pytest.approx(shown.filter_pass.predicted.mean[20, :2])


def changes_every_view(make_view, change):
    views = [make_view(name, (500, 340)) for name in ("maps", "xy", "3d")]
    before = [view.picture() for view in views]
    change()
    return all(view.picture() != old for view, old in zip(views, before, strict=True))


def test_the_selection_and_a_highlight_light_up_everywhere(make_view, shown):
    assert changes_every_view(make_view, lambda: shown.select(int(shown.trace.track.hits[3])))
    assert changes_every_view(make_view, lambda: shown.set_highlight((1, 2), shown.trace.helix))
    assert "what decided it" in labels(shown)


def test_a_candidate_shows_its_seed_road_and_crossings(make_view, shown):
    shown.set_stage(Stage.TRACKER)
    candidate = shown.record.search.candidates[0]
    assert changes_every_view(make_view, lambda: shown.choose_candidate(candidate))
    scene = SceneKeeper.of(shown).scene
    assert {points.label: len(points.position) for points in scene.points}["matched"] == candidate.matched
    assert scene.paths[-1].road == candidate.road and tuple(scene.badges[-1].hits) == candidate.seed_hits


def test_annealing_weights_are_drawn_on_the_circles(make_view, shown):
    maps = make_view("maps")
    shown.set_stage(Stage.DAF)
    run = shown.record.annealing[0]
    maps.set_flight(int(run.hits[5]), 1)
    last = maps.picture()
    shown.set_annealing(AnnealingStep(0, 0))
    assert maps.picture() != last and np.array_equal(maps.scene.sides.weights, run.weights[0])
    assert {"weight up", "weight down"} <= labels(shown)


def test_rulings_and_the_pinned_track_are_marked(shown, good_trace):
    first, second, third = good_trace.track.hits[:3].tolist()
    overrides = Overrides(masked=frozenset({first}), forced=frozenset({second}), up=frozenset({third}))
    shown.show_trace(recon.reconstruct(good_trace.event, good_trace.geometry, overrides=overrides))
    shown.pin(good_trace)
    assert {"masked", "forced", "side forced", "pinned", "differs from pinned", "true track"} <= labels(shown)


def test_dead_straws_are_drawn_from_afar_and_close(make_view, shown, coloured, good_trace):
    hit, event = int(good_trace.track.hits[0]), good_trace.event
    dead = [int(event.module[hit]), int(event.view[hit])]
    shown.show_trace(recon.reconstruct(event, parse_geometry(f'format = 1\nbase = "meco"\ndead = [{dead}]')))
    maps = make_view("maps")
    shown.set_truth_shown(False)
    chamber = coloured(maps, shown.theme.dead, 40)
    assert np.median(chamber[:, 0]) == pytest.approx(pixel_of(maps, hit)[0], abs=1)
    assert np.ptp(chamber[:, 1]) > 0.8 * maps.panes()[0][1].rect.height()
    maps.set_flight(hit, 1)
    marked = maps.picture()
    shown.show_trace(dataclasses.replace(shown.trace, geometry=good_trace.geometry))
    assert maps.picture() != marked


def test_the_stepper_counts_hits_takes_clicks_and_marks_the_failure(shown, qtbot, good_trace):
    stepper = StageStepper(shown)
    qtbot.addWidget(stepper)
    stepper.resize(900, 34)
    assert stepper.count(Stage.KALMAN) == len(good_trace.track.hits) and stepper.failed_stage is None
    qtbot.mouseClick(stepper, LEFT, pos=stepper.cells()[Stage.RESTORE].center().toPoint())
    assert shown.stage is Stage.RESTORE
    shown.show_trace(recon.reconstruct(good_trace.event, good_trace.geometry, Settings(p_min=200, p_max=220)))
    assert stepper.count(Stage.KALMAN) is None and shown.trace.reason in stepper.describe(stepper.failed_stage)


def odd_event(name, geometry, good):
    if name == "every straw":
        module, view, straw = np.indices(geometry.shape).reshape(3, -1)
        return Event(module=module, view=view, straw=straw, radius=np.ones(len(view)))
    return {
        "no hits": Event(module=good.module[:0], view=good.view[:0], straw=good.straw[:0], radius=good.radius[:0]),
        "no such straw": dataclasses.replace(good, straw=good.straw * 3 - 10),
        "no radii": dataclasses.replace(good, radius=good.radius * np.nan, calorimeter=None),
        "no truth": dataclasses.replace(good, truth=None),
    }[name]


@pytest.mark.parametrize(
    ("name", "detector"),
    [
        ("no hits", "meco"),
        ("no such straw", "meco"),
        ("no radii", "meco"),
        ("no truth", "mu2e"),
        ("every straw", "meco"),
    ],
)
def test_odd_events_are_drawn_in_every_view(make_view, shown, good_trace, name, detector):
    """pytest-qt also fails a test in which painting raised."""
    views = [make_view(each, (420, 300)) for each in ("maps", "joined", "xy", "3d", "kalman")]
    before, geometry = [view.picture() for view in views], recon.load_geometry(detector)
    shown.show_trace(recon.reconstruct(odd_event(name, geometry, good_trace.event), geometry))
    views[0].set_flight(1, 1)
    shown.select(0)
    assert all(view.picture() != old for view, old in zip(views, before, strict=True))
    assert sum(len(group.hits) for group in views[0].scene.thinned(1000)) == min(1000, len(shown.current_event))


def test_the_track_does_not_strike_through_the_label_of_a_straw(make_view, shown, monkeypatch):
    maps, written = make_view("maps"), {}
    monkeypatch.setattr(Sketch, "text", lambda _, x, y, text, *more, **options: written.update({text: (x, y)}) or 0)
    trajectory = shown.trace.track.trajectory
    for hit in shown.trace.track.hits[1:-1].tolist():
        maps.set_flight(hit, 1)
        maps.picture()
        (x, y), hits, frame = written[f"hit {hit}"], maps.scene.hits, maps.panes()[0][1]
        z = hits.z[hit] + np.linspace(0, 10, 500)
        track = frame.pixels(np.stack([z, trajectory.project(z, np.full(500, hits.angle[hit]))[0]], -1))
        assert not np.any((np.abs(track[:, 0] - x - 30) < 30) & (np.abs(track[:, 1] - y - 7) < 13))
