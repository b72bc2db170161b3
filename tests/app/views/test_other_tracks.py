import dataclasses

import numpy as np
import pytest

from app.views.scene_builder import SceneKeeper
from recon.records.other_track import OtherTrack


@pytest.fixture
def give(shown, good_trace, monkeypatch):
    """give(tracks) shows the event with those as another program's."""
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")

    def show(*tracks):
        event = dataclasses.replace(good_trace.event, other_tracks=tracks)
        shown.show_trace(dataclasses.replace(good_trace, event=event))

    return show


def theirs(track, **changes):
    """Ours, two millimetres aside and with every side the other way."""
    points = track.trajectory.position(track.trajectory.z) + np.array([1.5, 1.5, 0])
    return OtherTrack(**{"hits": track.hits, "sides": -track.sides, "points": points, "source": "theirs"} | changes)


@pytest.mark.parametrize("name", ["maps", "joined", "xy", "3d"])
def test_it_is_drawn_in_its_own_colour_from_afar_and_at_its_own_side_of_a_circle(
    make_view, shown, give, coloured, name
):
    view, track, colour = make_view(name), shown.trace.track, shown.theme.others[0]
    shown.set_truth_shown(False)
    before = len(coloured(view, colour, 12))
    give(theirs(track))
    band = next(path for path in view.scene.paths if path.label == "theirs: track").stroke.colour
    assert len(coloured(view, band, 12)) > before + 100
    index = int(np.argmax(np.where(track.sides != 0, shown.current_event.radius[track.hits], 0)))
    view.set_flight(int(track.hits[index]), 1)
    other = next(path for path in view.scene.paths if path.label == "theirs: track")
    point, ours = (each.points[index][each.weights[index] > 0][0] for each in (other.sides, view.scene.sides))
    assert np.linalg.norm(point - ours) > 1.5 * shown.current_event.radius[track.hits[index]]
    if name == "3d":
        pixel = view.projection()(point)
    elif name == "xy":
        pixel = view.viewport().pixels(point[:2])
    else:
        pixel = view.panes()[0][1].pixels([point[2], point @ view.scene.hits.across[track.hits[index]]])
    gaps = np.abs(coloured(view, colour, 40) - pixel).max(-1)
    assert np.count_nonzero((gaps > 6) & (gaps < 8.5)) > 30


def test_the_legend_names_each_program_and_says_when_a_curve_is_only_a_guess(shown, give):
    track = shown.trace.track
    give(theirs(track, inactive_hits=[0]), OtherTrack(hits=track.hits, source="bare"))
    entries = {layer.name: layer.style for layer in SceneKeeper.of(shown).scene.layers}
    assert {"theirs: track", "theirs: hit", "theirs: not used", "bare: helix through its hits"} <= set(entries)
    assert entries["theirs: hit"].colour != entries["bare: hit"].colour


def test_their_momentum_stands_beside_ours_only_for_the_same_hits(make_view, shown, give, written):
    track = shown.trace.track
    give(OtherTrack(hits=track.hits[:3], source="theirs", p=88.0), theirs(track, p=104.21))
    assert [words for words in written(make_view("kalman")) if "theirs" in words] == ["104.21 theirs"]


def test_the_chosen_one_stands_out_and_blind_mode_hides_them(shown, give):
    first, second = theirs(shown.trace.track), theirs(shown.trace.track, hits=shown.trace.track.hits[:9], sides=None)
    give(first, second)
    shown.choose_other_track(second)
    scene = SceneKeeper.of(shown).scene
    dim, chosen = (path.stroke for path in scene.paths if path.label == "theirs: track")
    assert chosen.width > dim.width and [len(badge.hits) for badge in scene.badges if "theirs" in badge.label] == [9]
    shown.set_blind(True, hide_fit=True)
    assert not SceneKeeper.of(shown).scene.paths


@pytest.mark.parametrize(
    "track",
    [
        OtherTrack(hits=[]),
        OtherTrack(hits=[-1, 10**6, 3], sides=[1], radii=[np.nan] * 3),
        OtherTrack(hits=[3, 3, 3, 3, 3, 3, 3], points=np.full((4, 3), np.nan)),
        OtherTrack(hits=[1], points=[[0, 0, 0]], momenta=[[0, 0, 0]], t0=5),
        OtherTrack(hits=[1, 2], points=[[400, 0, 0], [1e12, 0, 9]], momenta=[[0, 0, -100], [80, 0, 0.01]], charge=7),
    ],
)
def test_odd_tracks_are_drawn_or_passed_over(make_view, give, track):
    """pytest-qt fails a test in which painting raised."""
    give(track)
    for name in ("maps", "joined", "xy", "3d"):
        view = make_view(name, (300, 200))
        view.picture()
        view.set_flight(1, 1)
        assert view.scene.lead is not None and not view.picture().isNull()
