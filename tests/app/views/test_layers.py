"""The list of layers, pointing at what is no hit, and pictures that must not mislead."""

import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QEvent, QPoint, Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QApplication

import recon
from app.model import wording
from app.theme import THEMES
from app.views.layers import LayerList, Legend
from app.views.scene_builder import SceneKeeper
from app.views.stepper import StageStepper
from recon import Settings, Stage
from recon.records.other_track import OtherTrack

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(autouse=True)
def _no_opengl(monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")


@pytest.fixture
def layers(shown, qtbot):
    made = LayerList(shown)
    qtbot.addWidget(made)
    made.resize(made.width(), 500)
    return made


def place_of(layers, name):
    return QPoint(60, round(next(row.top for row in layers.rows() if row.name == name)) + 9)


def point(pixel):
    return QPoint(*np.round(pixel).astype(int).tolist())


def test_it_counts_each_kind_of_hit_and_each_track(layers, shown, written):
    shown.set_stage(Stage.COMPTON)
    record, truth = shown.record, shown.truth
    counts = {layer.name: layer.number for layer in layers.scene.layers}
    assert counts["real"] == np.sum(record.hits_out & truth.is_signal)
    assert counts["background"] == np.sum(record.hits_out & truth.is_background)
    assert sum(each.number for each in layers.scene.layers if each.section == "hits") == len(shown.current_event)
    shown.set_stage(Stage.KALMAN)
    texts = written(layers)
    assert abs(texts["track"][1] - texts.get(str(len(shown.trace.track.hits)))[1]) < 20
    assert {each.name: each.number for each in layers.scene.layers}["track"] == len(shown.trace.track.hits)


@pytest.mark.parametrize("name", ["maps", "xy", "3d"])
def test_a_click_hides_a_layer_in_every_view_and_pointing_dims_the_rest(
    layers, shown, make_view, coloured, qtbot, hand, name
):
    view, theme = make_view(name, (500, 340)), shown.theme
    shown.hide_layers(["real, lost", "real, dropped here"])
    whole, at = view.picture(), place_of(layers, "real")
    qtbot.mouseClick(layers, LEFT, pos=at)
    assert not len(coloured(view, theme.signal, 15)) and not view.scene.shown[shown.truth.is_signal].any()
    qtbot.mouseClick(layers, LEFT, pos=at)
    shown.light_layer(None)
    assert view.picture() == whole
    hand.move(layers, (60, place_of(layers, "track").y()))
    assert not len(coloured(view, theme.signal, 40)) and len(coloured(view, theme.track, 40))
    QApplication.sendEvent(layers, QEvent(QEvent.Type.Leave))
    assert view.picture() == whole


def test_a_heading_hides_its_section_and_one_layer_can_come_back(layers, qtbot):
    qtbot.mouseClick(layers, LEFT, pos=place_of(layers, "tracks"))
    assert not layers.scene.paths and layers.scene.lead is None
    qtbot.mouseClick(layers, LEFT, pos=place_of(layers, "true track"))
    assert [path.label for path in layers.scene.paths] == ["true track"]


def test_a_legend_names_only_what_is_shown_and_in_sight(shown, make_view):
    maps, xy = make_view("maps"), make_view("xy")
    assert {"real", "track", "true track", "dropped earlier"} <= set(Legend(shown, [maps]).entries)
    assert set(Legend(shown, [xy]).entries) - set(Legend(shown, [maps]).entries) == {"track's cluster"}
    shown.hide_layers(["true track"])
    maps.set_flight(int(shown.trace.track.hits[0]), 1)
    entries = Legend(shown, [maps]).entries
    assert {"real", "track", "mirror point"} <= set(entries) and "true track" not in entries
    maps.restore({"zoom": [85, 700, 1]})
    assert not Legend(shown, [maps]).entries


@pytest.mark.parametrize("name", ["xy", "3d", "time"])
def test_a_cluster_tells_its_energy(shown, pulse, make_view, hand, qtbot, written, name):
    shown.show_trace(pulse)
    view, cluster = make_view(name), pulse.track.cluster
    if name == "time":
        at = view.axes().pixels([cluster.time, cluster.z])
    else:
        at = view.projection()(np.array(cluster[:3])) if name == "3d" else view.viewport().pixels(cluster[:2])
    hand.move(view, at)
    assert f"{cluster.energy:.1f} MeV, t = {cluster.time:.1f} ns" in shown.pointed.words and shown.hovered is None
    qtbot.mouseClick(view, LEFT, pos=point(at))
    shown.hover(None)
    assert any(f"{cluster.energy:.1f} MeV" in words for words in written(view))
    qtbot.mouseClick(view, LEFT, pos=point(at))
    assert shown.picked is None


def test_a_click_on_another_track_turns_to_it(shown, pulse, make_view, qtbot):
    shown.show_trace(pulse)
    shown.hide_layers(["hits", "true track", "track 1", "clusters"])
    view, second = make_view("xy"), pulse.findings[1]
    qtbot.mouseClick(view, LEFT, pos=point(view.viewport().pixels(second.track.trajectory.position(0.0)[:2])))
    assert shown.trace is second and f"p = {second.track.p:.2f}" in shown.picked.words


def test_a_straw_without_a_hit_and_a_part_of_the_detector_have_names(shown, make_view, hand):
    maps, space, hit, event = make_view("maps"), make_view("3d"), int(shown.trace.track.hits[0]), shown.current_event
    shown.hide_layers(["hits", "tracks", "marks"])
    maps.set_flight(hit, 1)
    hand.move(maps, maps.panes()[0][1].pixels(maps.scene.hits.zu[hit] + (0, 5)))
    assert shown.pointed.words.endswith(f"view {event.view[hit]}, straw {event.straw[hit] + 1}")
    hand.move(space, space.projection()(np.array([0, 0, shown.geometry.target.z[3]])))
    assert shown.pointed.words.startswith("stopping target: 17 foils")


def test_a_rejected_fit_is_not_drawn_like_a_track(shown, good_trace, make_view, coloured):
    shown.show_trace(recon.reconstruct(good_trace.event, good_trace.geometry, Settings(chi2_max=0.1)))
    assert not shown.trace.accepted and shown.record.curve is not None
    for name in ("maps", "xy", "3d"):
        view = make_view(name, (500, 340))
        assert not len(coloured(view, shown.theme.track, 25)) and len(coloured(view, shown.theme.bad, 60)) > 30
    assert view.scene.lead.label.startswith("rejected") and view.scene.lead.stroke.dashed


@pytest.mark.parametrize("name", ["maps", "xy", "3d"])
def test_their_track_leaves_ours_in_sight_where_they_agree(shown, good_trace, make_view, coloured, name):
    shown.set_truth_shown(False)
    view, track = make_view(name), good_trace.track
    alone = len(coloured(view, shown.theme.track, 45))
    same = OtherTrack(hits=track.hits, points=track.trajectory.position(np.linspace(-40, 3060, 120)))
    event = dataclasses.replace(good_trace.event, other_tracks=(same, dataclasses.replace(same)))
    shown.show_trace(dataclasses.replace(good_trace, event=event))
    assert len(coloured(view, shown.theme.track, 45)) > 0.8 * alone > 100
    assert len(coloured(view, view.scene.paths[0].stroke.colour, 10)) > 100


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_background_has_one_colour_that_means_nothing_else(shown, theme):
    shown.set_theme(theme)
    colours = set()
    for stage in shown.steps:
        shown.set_stage(stage)
        colours |= {g.mark.colour for g in SceneKeeper.of(shown).scene.groups if g.label == "background"}
    assert colours == {theme.background} and QColor(theme.background).hsvSaturation() > 100

    def turn(first, second):
        return abs((QColor(first).hue() - QColor(second).hue() + 180) % 360 - 180)

    assert min(turn(each, theme.bad) for each in (theme.background, theme.up, theme.down)) > 35


def test_the_wheel_closes_in_on_the_hit_that_is_lit(shown, make_view, hand):
    maps = make_view("maps", (700, 440))
    for hit in shown.trace.track.hits[::6].tolist():
        maps.go_home()
        at = maps.panes()[shown.current_event.view[hit]][1].pixels(maps.scene.hits.zu[hit]) + np.array([6, -4])
        hand.move(maps, at)
        lit = shown.hovered
        for _ in range(12):
            hand.wheel(maps, at, 1)
        (projection, viewport), *others = maps.panes()
        assert not others and projection == shown.current_event.view[lit] and maps.is_close
        assert np.linalg.norm(viewport.pixels(maps.scene.hits.zu[lit]) - at) < 2.5 * viewport.scale[1]
    for _ in range(20):
        hand.wheel(maps, at, -1)
    assert len(maps.panes()) == 12


@pytest.mark.parametrize("name", ["maps", "xy", "3d"])
def test_a_view_that_shows_nothing_shows_the_way_back(shown, good_trace, make_view, qtbot, name):
    view, event = make_view(name), good_trace.event
    view.set_flight(int(good_trace.track.hits[0]), 1)
    assert not view.is_lost
    far = recon.Event(
        module=np.array([17]),
        view=(event.view[good_trace.track.hits[:1]] + 6) % 12,
        straw=np.array([50]),
        radius=np.ones(1),
    )
    shown.show_trace(recon.reconstruct(far, good_trace.geometry))
    view.picture()
    assert view.is_lost
    qtbot.mouseClick(view, LEFT, pos=view.rect().center())
    assert view.is_home and not view.is_lost


def test_the_maps_keep_their_places_and_those_with_the_track_stand_out(shown, make_view, pixels_of):
    for size in ((1100, 420), (380, 450), (700, 440)):
        maps = make_view("maps", size)
        assert len({viewport.rect.left() for _, viewport in maps.panes()}) == 4
    pixels, crossed = pixels_of(maps), set(shown.current_event.view[shown.trace.track.hits].tolist())
    ground = {each: pixels[int(v.rect.top()) - 6, int(v.rect.right()) - 8].sum() for each, v in maps.panes()}
    assert min(ground[each] for each in crossed) > max(ground[each] for each in ground.keys() - crossed)


def test_xy_is_filled_by_the_track_and_before_there_is_one_by_the_hits(shown, make_view):
    xy = make_view("xy", (1300, 400))
    viewport, points = xy.viewport(), shown.trace.track.trajectory.position(np.linspace(0, 3000, 200))[:, :2]
    assert (points > viewport.low).all() and (points < viewport.high).all()
    assert (
        np.ptp(viewport.pixels(points)[:, 1]) > 0.8 * viewport.rect.height()
        and viewport.high[0] - viewport.low[0] < 1400
    )
    shown.set_stage(Stage.RAW)
    assert xy.viewport().low[1] < -700 and xy.viewport().high[1] > 700


def test_before_the_fit_nothing_shows_its_result(shown, make_view, written):
    view, p = make_view("kalman"), f"{shown.trace.track.p:.2f}"
    view.show_doubts(False)
    assert [words for words in written(view) if len(words) == 6 and words[3] == "."] == [p]
    assert f"true {shown.truth.p:.2f}" in written(view) and p in " ".join(wording.caption(shown, "a"))
    shown.set_stage(Stage.DAF)
    assert not written(view) and view.message().startswith("Not fitted yet")
    assert p not in " ".join(wording.caption(shown, "a")) and "accepted" not in wording.caption(shown, "a")


def test_a_caption_says_simulated_if_the_event_has_truth_shown_or_not(shown, good_trace):
    shown.set_truth_shown(False)
    assert "simulated" in " ".join(wording.caption(shown, "a"))
    shown.show_trace(dataclasses.replace(good_trace, event=good_trace.event.as_measured()))
    assert "simulated" not in " ".join(wording.caption(shown, "a"))


def test_a_pulse_begins_with_its_whole_count(shown, pulse, qtbot, written):
    shown.show_trace(pulse)
    stepper = StageStepper(shown)
    qtbot.addWidget(stepper)
    stepper.resize(900, 34)
    assert written(stepper)[f"{len(pulse.event):,}"][0] < min(cell.left() for cell in stepper.cells().values())


def test_the_whole_count_comes_first_whenever_raw_lacks_hits(shown, qtbot):
    stepper, event = StageStepper(shown), shown.current_event
    qtbot.addWidget(stepper)
    assert stepper.whole_count is None
    shown.show_trace(recon.reconstruct(event, overrides=recon.Overrides(masked=frozenset({0}))))
    assert stepper.whole_count == len(event)


def test_xy_is_not_framed_on_a_helix_that_kept_no_hit(shown, make_view):
    xy = make_view("xy", (400, 400))
    lost = recon.reconstruct(shown.current_event, settings=Settings().replace(calorimeter_match=1))
    shown.show_trace(lost)
    assert [len(path.hits) for path in xy.scene.framed_paths] == [0]
    assert (xy.viewport().low < -700).all() and (xy.viewport().high > 700).all()
