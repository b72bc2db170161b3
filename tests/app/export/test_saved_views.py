import contextlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtCore import Qt

import recon
from app.export.render import render
from app.model.labels.identity import run_id
from app.model.saved_view import SavedView
from app.model.session import Session
from app.model.view_file import load_view, save_view
from recon import InputError, Overrides, Settings, Stage
from recon.base.event_name import EventName
from recon.detector.geometry_file import parse_geometry

VERSION_1 = Path(__file__).with_name("view_v1.strawview")


def test_a_view_of_version_1_opens_in_the_window(make_shell, empty_session, settle):
    window, session = make_shell(), empty_session
    window.opener.open(VERSION_1)
    settle(session)
    assert (session.current_event.number, session.stage, session.selected) == (23, Stage.DAF, 21)
    assert session.trace.settings == Settings.first_release("tuned").replace(p_min=95)
    assert session.trace.overrides.masked == {3}
    assert session.annealing == (0, 1) and session.truth is None and window.page.shown == "maps"
    assert window.page.maps.zoom == (465, 457.5, 16) and window.page.space.camera[:3] == (10, 20, 2)


def test_the_3d_layers_that_an_earlier_release_hid_stay_hidden(make_shell, empty_session, settle, tmp_path):
    old = VERSION_1.read_text().replace("[views.3d]", '[views.3d]\nhidden = ["target", "dropped", "tracks"]')
    (tmp_path / "old.strawview").write_text(old)
    window = make_shell()
    window.opener.open(tmp_path / "old.strawview")
    settle(empty_session)
    scene = window.page.space.scene
    assert "target" in scene.hidden and not scene.paths and {group.in_play for group in scene.groups} == {True}


def test_a_colleague_sees_the_same_picture(
    make_shell, empty_session, settle, qtbot, tmp_path, monkeypatch, sample_events
):
    mine, theirs, session = tmp_path / "mine", tmp_path / "their földer", empty_session
    mine.mkdir()
    geometry = parse_geometry('format = 1\nbase = "meco"\ndead = [[2, 5]]')
    recon.write_events(mine / "twice.root", [sample_events[22]] * 2, recon.load_geometry())
    window = make_shell("app.export")
    session.open(mine / "twice.root", geometry=geometry)
    settle(session)
    session.go_to(1)
    session.set_settings(Settings(p_max=112))
    session.set_overrides(Overrides(masked=frozenset({3})), 1)
    session.set_stage(Stage.TRACKER)
    settle(session)
    session.choose_candidate(session.record.search.candidates[0])
    window.page.maps.set_flight(30, 0.4)
    window.page.xy.magnify(3)
    monkeypatch.setattr(window.features["app.export"], "ask_path", lambda *_: mine / "look.strawview")
    qtbot.keyClick(window, Qt.Key.Key_S, Qt.KeyboardModifier.ControlModifier)
    expected = window.page.maps.picture(), window.page.xy.picture()
    window.close()
    session.file.close()
    shutil.move(mine, theirs)

    other = make_shell(session=Session())
    other.opener.open(theirs / "look.strawview")
    settle(other.session)
    qtbot.wait(5)
    assert other.session.position == 1 and (other.page.maps.picture(), other.page.xy.picture()) == expected
    assert render(theirs / "look.strawview", tmp_path / "a.png", size=(300, 200))[0].exists()


def test_several_files_are_one_run_also_in_a_saved_view(make_shell, settle, tmp_path, sample_events, meco):
    paths = [tmp_path / "a.root", tmp_path / "b.csv"]
    for path, events in zip(paths, (sample_events[:2], sample_events[2:5]), strict=True):
        recon.write_events(path, events, meco)
    window, number = make_shell(), sample_events[3].number
    window.opener.open(paths, number=number)
    settle(window.session)
    assert (len(window.session.file), window.session.position) == (5, 3) and "b.csv" in window.windowTitle()
    save_view(tmp_path / "v.strawview", SavedView.of(window.session, "xy", {}))
    view = load_view(tmp_path / "v.strawview")
    assert view.locate(view.open_events()) == 3 and view.event == EventName.of(sample_events[3])
    assert len({run_id(each, np.arange(5)) for each in (paths, paths[::-1], paths[:1])}) == 3


def test_another_event_leaves_the_masks_behind():
    view = load_view(VERSION_1)
    assert view.changed(event=23).overrides.masked == {3} and not view.changed(event=24).overrides


def test_a_view_never_replaces_its_events(tmp_path):
    (tmp_path / "events").write_text("precious")
    with pytest.raises(InputError, match="input"):
        save_view(tmp_path / "events", SavedView(file=tmp_path / "events"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Update"),
        ("format = 1", "", "no format"),
        ('"daf"', "7", "stage must be"),
        ("16.0]", "nan]", "zoom"),
        ("[3]", "[-3]", "masked"),
        ("p_min", "p_mim", "p_mim"),
        ("bundled = true", 'path = "/absent/events.root"', "not found"),
        ("[file]", "[file", "line"),
    ],
)
def test_a_faulty_view_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "v.strawview").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_view(tmp_path / "v.strawview")


VALUES = ["-1", "0", "1e300", "inf", "true", '""', '"\\u0000"', "[]", "[0, 0, 0]", '["a"]', "{a = 1}", "1979-05-27"]


@given(st.sampled_from(re.findall(r"(?m)^\w+ = .*$", VERSION_1.read_text())), st.sampled_from(VALUES))
def test_any_value_is_either_used_or_refused(tmp_path_factory, line, value):
    path = tmp_path_factory.getbasetemp() / "any.strawview"
    path.write_text(VERSION_1.read_text().replace(line, f"{line.split()[0]} = {value}"))
    with contextlib.suppress(InputError):
        assert load_view(path).file.is_file()
