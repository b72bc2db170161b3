import math

import pytest
from PyQt6.QtCore import QPoint, QPointF, QSize, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QApplication, QMessageBox, QWidget

from app.window.palette import Palette
from recon import Overrides, Settings, Stage
from recon.settings.stored import load_settings
from resources import sample_cosmics, sample_pulses


def field(user, name):
    editor = user.open("what_if").editor
    if name not in listed(editor):
        editor.show_all.click()
        QApplication.processEvents()
    return editor.findChild(QWidget, name)


def listed(editor):
    return {item.name for item in Settings.declarations() if editor.findChild(QWidget, item.name).isVisibleTo(editor)}


def test_an_edit_in_degrees_reruns_the_event_and_can_be_undone(browsing):
    user, session = browsing, browsing.session
    editor = user.open("what_if").editor
    user.enter(field(user, "pitch_min"), "62,5")
    assert session.trace.settings.pitch_min == pytest.approx(math.radians(62.5))
    assert not session.trace.accepted
    editor.only_changed.click()
    assert listed(editor) == {"pitch_min"}
    editor.only_changed.click()
    user.press("Ctrl+Z")
    assert session.trace.accepted and session.settings == Settings()
    assert user.shell.status_bar.currentMessage().endswith("Now: tuned settings")
    user.press("Ctrl+Shift+Z")
    assert field(user, "pitch_min").text() == "62.5"
    user.press("Up")
    assert session.settings.pitch_min == pytest.approx(math.radians(63.5))
    editor.search.setText("PITCH smallest")
    assert listed(editor) == {"pitch_min"}


def test_bad_values_are_refused_by_name_and_change_nothing(user):
    editor = user.open("what_if").editor
    for name, text, reason in (
        ("p_min", "1<b>", "must be a number"),
        ("p_min", "200", "must be below p_max"),
        ("p_max", "1e999", "must be from"),
        ("pitch_max", "89", "to 80.21°"),
        ("track_hits_min", "9.5", "whole number"),
    ):
        before = field(user, name).text()
        user.enter(field(user, name), text)
        assert name in editor.message.text() and reason in editor.message.text()
        assert (user.session.settings, field(user, name).text()) == (Settings(), before)


def test_scrolling_and_passing_through_change_no_setting(user):
    for name in ("p_min", "compton_rule"):
        still = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
        QApplication.sendEvent(field(user, name), QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -120), *still))
    field(user, "pitch_min").setFocus()
    user.press("Return")
    user.press("Tab")
    assert user.session.settings == Settings()


def test_w_brings_the_search_box_beside_the_inspector_and_typing_fires_no_command(user):
    fired = []
    user.press("W")
    for action in user.shell.actions():
        action.triggered.connect(lambda _, action=action: fired.append(action.text()))
    editor, inspector = user.shell.panel("what_if").editor, user.shell.panel("inspector")
    user.type("density")
    assert editor.search.text() == "density" and editor.isVisible() and inspector.isVisible()
    editor.search.clear()
    for name in ("p_min", "refits", "drop_outliers", "seeding"):
        field(user, name).setFocus()
        user.type("imx")
    assert fired == [] and user.session.settings == Settings() and user.shell.size() == QSize(1366, 768)
    user.press("Esc")
    user.press("X")
    assert fired == ["Hits panel"]


def test_mask_force_and_side_reach_the_fit_and_the_comparison(browsing):
    user, session = browsing, browsing.session
    track = session.trace.track
    hit = int(track.hits[abs(session.current_event.radius[track.hits] - 0.6).argmin()])
    stray = int((~session.trace.on_track).argmax())
    user.press("P")
    changes = user.shell.panel("comparison").changes
    session.select(hit)
    user.press("M")
    assert not session.trace.on_track[hit]
    assert (user.column(changes, "differences")[0], user.column(changes, "now")[0]) == ("hits masked", str(hit))
    session.select(None)
    user.click_row(changes, user.column(changes, "differences").index("left the track"))
    assert hit in session.highlight.hits
    session.select(hit)
    user.press("F")
    for side in (+1, -1):
        user.press("S")
        now = session.trace.track
        assert now.sides[now.hits.tolist().index(hit)] == side
    assert session.overrides == Overrides(forced=frozenset({hit}), down=frozenset({hit}))
    session.select(stray)
    user.click(user.open("inspector").hit_story.buttons["forced"])
    assert stray in session.trace.overrides.forced
    user.press("Shift+W")
    assert not session.overrides and user.column(changes, "no differences") == []
    user.press("Ctrl+Z")
    assert session.overrides.forced == {hit, stray}


def test_undo_on_another_event_leaves_its_hits_alone(browsing):
    user, session = browsing, browsing.session
    session.select(5)
    user.press("M")
    session.set_settings(Settings(p_min=90.0))
    user.press("Right")
    user.press("Ctrl+Z")
    assert (session.position, session.settings, session.overrides) == (1, Settings(), Overrides())
    user.press("Left")
    assert session.overrides.masked == {5}


def test_keys_rule_on_all_rows_selected(browsing):
    table = browsing.open("hit_table").table
    browsing.click_row(table, 2)
    browsing.press("Shift+Down")
    for masked in ({2, 3}, set()):
        browsing.press("M")
        assert browsing.session.trace.overrides.masked == masked


def test_settings_are_saved_and_loaded_and_a_wrong_file_is_refused(user, tmp_path):
    session, path = user.session, tmp_path / "mine.toml"
    mine = Settings.preset("paper").replace(p_min=91.0)
    session.set_settings(mine)
    user.choose_file("Shift+S", tmp_path / "mine")
    assert load_settings(path) == mine
    session.set_settings(Settings())
    user.choose_file("Shift+I", path)
    assert session.settings == mine
    path.write_text("p_max = 110\np_mni = 3\n")
    user.choose_file("Shift+I", path)
    assert "p_mni" in user.shell.findChild(QMessageBox).text()
    assert session.settings == mine


def test_enter_in_the_search_goes_to_the_setting(user):
    editor = user.open("what_if").editor
    user.enter(editor.search, "no such thing")
    assert user.shell.focusWidget() is editor.search
    user.enter(editor.search, "p_max")
    assert user.shell.focusWidget() is field(user, "p_max")


def test_in_sight_are_the_stages_settings_and_the_causes_and_none_that_cannot_act(browsing):
    user, session = browsing, browsing.session
    editor = user.open("what_if").editor
    for stage in session.steps:
        session.set_stage(stage)
        assert 0 < len(listed(editor)) <= 28
    assert {"start_hits", "evidence_min"} <= listed(editor) and "tracker_road" not in listed(editor)
    session.set_stage(Stage.COMPTON)
    assert "lane_width" in listed(editor) and not {"compton_modules", "lane_time", "evidence_min"} & listed(editor)
    session.set_settings(Settings.preset("paper"))
    session.go_to(2)
    user.wait()
    assert {"compton_modules", "chi2_max"} <= listed(editor) and "lane_width" not in listed(editor)
    user.until(lambda: 0 < field(user, "chi2_max").y() < field(user, "compton_rule").y())
    user.enter(field(user, "chi2_max"), "90")
    assert session.trace.accepted and field(user, "chi2_max").y() < field(user, "compton_rule").y()
    user.click(editor.show_all)
    assert {"p_min", "lane_width"} <= listed(editor) and not {"slice_length", "lines_max"} & listed(editor)
    editor.search.setText("slice_length")
    assert not listed(editor) and "it needs times" in editor._nothing.text()
    editor.search.clear()
    for path, acts, idle in ((sample_pulses(), "slice_length", "lines_max"), (sample_cosmics(), "lines_max", "p_min")):
        session.open(path)
        user.wait()
        assert acts in listed(editor) and idle not in listed(editor)


def test_the_palette_leads_to_a_setting(browsing, qtbot):
    browsing.press("Ctrl+K")
    palette = browsing.shell.findChild(Palette)
    qtbot.keyClicks(palette.search, "p max")
    assert (palette.listed[0].name, palette.listed[0].note) == ("p_max", "114 MeV/c")
    qtbot.keyClick(palette.search, Qt.Key.Key_Return)
    browsing.type("113\r")
    assert browsing.session.settings == Settings(p_max=113)
