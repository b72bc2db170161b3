import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

from app.model.saved_view import SavedView
from app.model.view_file import load_view, save_view
from app.views.momentum import TOGETHER
from app.views.space import PRESETS
from resources import sample_pulses

Key, SHIFT, ALT = Qt.Key, Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.AltModifier


@pytest.fixture
def window(make_shell, session, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    window = make_shell()
    for view in window.page.views.values():
        view._flight.setDuration(1)
    return window


@pytest.mark.parametrize(("name", "key"), [("maps", Key.Key_2), ("xy", Key.Key_3), ("3d", Key.Key_4)])
def test_z_flies_in_the_view_shown_and_j_and_l_ride_along_the_track(window, session, qtbot, name, key):
    page, hits = window.page, session.trace.track.hits.tolist()
    view = page.views[name]
    qtbot.keyClick(window, key, ALT)
    session.select(hits[4])
    qtbot.keyClick(window, Key.Key_Z)
    qtbot.waitUntil(lambda: view.is_close and view._flight.state().name == "Stopped")
    assert page.shown == name and page.layers.close_up and all(v.is_home for v in page.views.values() if v is not view)
    qtbot.keyClicks(window, "lllj")
    qtbot.waitUntil(lambda: view._flight.state().name == "Stopped")
    assert session.selected == hits[6] and session.playback.step is None and view.is_close
    assert hits[6] in view.hits_at(view.viewport().rect.center() if name == "xy" else view.rect().toRectF().center())


def test_keys_and_menus_set_the_camera_and_the_layers_and_a_saved_view_keeps_them(window, session, qtbot, tmp_path):
    page = window.page
    qtbot.keyClick(window, Key.Key_D, SHIFT)
    qtbot.keyClick(window, Key.Key_D)
    qtbot.waitUntil(lambda: page.space.camera.azimuth == PRESETS["tracker"].azimuth)
    qtbot.keyClick(window, Key.Key_M, SHIFT)
    qtbot.keyClick(window, Key.Key_L, SHIFT)
    assert page.layers.is_folded
    row = next(row for row in page.layers.rows() if row.name == "stations")
    qtbot.mouseClick(page.layers, Qt.MouseButton.LeftButton, pos=QPoint(14, round(row.top + 9)))
    camera = page.space.camera
    assert camera.flat and session.hidden_layers == {"stations"} and page.momentum.plots == TOGETHER
    save_view(tmp_path / "a.strawview", SavedView.of(session, "3d", page.states()))
    page.restore({"layers": {"folded": False}})
    assert not session.hidden_layers and not page.layers.is_folded
    page.restore(load_view(tmp_path / "a.strawview").states)
    assert page.space.camera == camera and session.hidden_layers == {"stations"} and page.momentum.plots == TOGETHER
    assert page.layers.is_folded


def test_the_time_view_is_there_only_for_an_event_with_times(window, session, qtbot):
    page, trace = window.page, session.trace
    assert page.time.isHidden() and page.time_button.isHidden()
    timed = dataclasses.replace(trace.event, time=np.linspace(700, 1500, len(trace.event)))
    session.show_trace(dataclasses.replace(trace, event=timed))
    assert page.time.isVisible()
    qtbot.keyClick(window, Key.Key_Space, SHIFT)
    qtbot.waitUntil(lambda: session.time_window is not None)
    qtbot.keyClick(window, Key.Key_Backspace)
    assert session.time_window is None and not page.time.is_playing
    qtbot.keyClick(window, Key.Key_5, ALT)
    assert page.time.isHidden() and page.time_button.isVisible()


def test_a_pulse_opens_on_its_tracks_slice_and_a_view_alone_has_all_the_room(window, session, settle, qtbot):
    page = window.page
    session.open(sample_pulses())
    settle(session)
    assert session.time_slice[:3] == session.trace.time_slice[:3] and not page.back_button.isEnabled()
    qtbot.keyClick(window, Key.Key_H)
    session.set_settings(session.settings.replace(chi2_per_ndf_max=2.9))
    settle(session)
    assert session.time_window is None
    qtbot.keyClick(window, Key.Key_3, ALT)
    qtbot.waitUntil(lambda: page.xy.viewport().rect.height() > 560)
    assert page.time.isHidden() and not page.momentum.isVisible()


def test_the_verdict_waits_for_the_fit_and_its_doubts_for_debug(window, session, qtbot):
    assert window.status_line.verdict()[0] == "accepted" and not window.page.momentum.shows_doubts
    qtbot.keyClick(window, Key.Key_Comma)
    assert window.status_line.verdict()[0] == "not yet" and "MeV" not in window.status_line.verdict()[2]
    window.set_layout("Debug")
    assert window.page.momentum.shows_doubts
