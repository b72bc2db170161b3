import sys
import threading

import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QApplication, QLabel, QMessageBox

import recon
from app.model.session import Session
from app.window import navigation
from app.window.layouts import LAYOUTS
from app.window.main_window import FEATURES
from app.window.manual import HelpSheet
from recon import Settings, Stage

Key, CONTROL = Qt.Key, Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def window(make_shell, session):
    return make_shell()


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    rest = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(window, QDragEnterEvent(window.rect().center(), *rest))
    QApplication.sendEvent(window, QDropEvent(QPointF(window.rect().center()), *rest))


def test_keys_page_through_events_and_stages(window, session, qtbot, settle):
    for key in (Key.Key_Right, Key.Key_PageDown, Key.Key_Right, Key.Key_Left):
        qtbot.keyClick(window, key)
    settle(session)
    assert session.position == 2 and f"{session.trace.track.p:.2f}" in window.status_line.verdict()[2]
    qtbot.keyClick(window, Key.Key_Comma)
    assert session.stage is Stage.DAF
    qtbot.keyClick(window, Key.Key_End, CONTROL)
    qtbot.keyClick(window, Key.Key_Right)
    settle(session)
    assert session.position == len(session.file) - 1 and session.stage is Stage.DAF
    assert "last event" in window.status_line.remark()


def test_go_to_takes_an_event_number(window, session, qtbot, settle):
    for number in (session.file[77].number, 987654):
        qtbot.keyClick(window, Key.Key_G)
        qtbot.keyClicks(window.navigation.number, f"{number}\r")
        settle(session)
        assert session.position == 77 and not window.navigation.number.hasFocus()
    assert "no event 987654" in window.status_line.remark()


def test_play_runs_to_the_last_event_and_stops(window, session, qtbot, monkeypatch):
    monkeypatch.setattr(navigation, "_PLAY_MS", 5)
    session.go_to(len(session.file) - 3)
    qtbot.keyClick(window, Key.Key_Space)
    assert window.navigation.play.isChecked()
    qtbot.waitUntil(lambda: not window.navigation.play.isChecked())
    assert session.position == len(session.file) - 1


def test_keys_fly_return_and_play_the_filter(window, session, qtbot):
    maps, panel = window.page.maps, window.panel("momentum")
    maps._flight.setDuration(20)
    qtbot.keyClick(window, Key.Key_V)
    session.select(int(session.trace.track.hits[4]))
    qtbot.keyClick(window, Key.Key_Z)
    qtbot.waitUntil(lambda: maps.zoom.span == 16)
    assert window.page.layers.close_up
    qtbot.keyClick(window, Key.Key_Backspace)
    qtbot.waitUntil(lambda: maps.is_home)
    assert maps.joined
    qtbot.keyClicks(window, ",lllj")
    assert session.stage is Stage.KALMAN and session.playback.step == panel.slider.value() == 1
    qtbot.keyClick(window, Key.Key_K)
    qtbot.waitUntil(lambda: session.playback.step >= 2)  # a busy machine skips steps
    qtbot.keyClick(window, Key.Key_Escape)
    assert session.playback.step is None and session.selected is None


def test_blind_mode_locks_truth_and_hides_the_result(window, session, qtbot):
    assert "true" in window.status_line.verdict()[2]
    session.set_blind(True)
    qtbot.keyClicks(window, "tt")
    assert session.truth is None and "true" not in window.status_line.verdict()[2]
    session.set_blind(True, hide_fit=True)
    assert "MeV" not in window.status_line.verdict()[2] and window.page.stepper.count(Stage.KALMAN) is None


def test_the_preset_box_tells_of_changed_settings(window, session, qtbot):
    session.set_settings(Settings(p_max=113))
    assert window.controls.preset.currentText() == "tuned, 1 changed"
    window.controls.preset.textActivated.emit("tuned")
    assert session.settings == Settings()


def test_a_file_opens_by_drop_and_by_dialog(window, session, qtbot, settle, tmp_path, monkeypatch, sample_events, meco):
    path = tmp_path / "my évents.csv"
    recon.write_events(path, sample_events[5:8], meco)
    drop(window, path)
    settle(session)
    assert len(session.file) == 3 and path.name in window.windowTitle()
    recon.write_events(tmp_path / "two.root", sample_events[:2], meco)
    monkeypatch.setattr("app.window.opening.ask_paths", lambda *_, **__: [tmp_path / "two.root"])
    qtbot.keyClick(window, Key.Key_O, CONTROL)
    settle(session)
    assert len(session.file) == 2


def test_a_bad_file_is_refused_in_plain_text(window, session, settle, tmp_path):
    path = tmp_path / "<b>bold.root"
    path.write_bytes(b"root\0 and no more")
    drop(window, path)
    settle(session)
    box = window.findChild(QMessageBox)
    assert path.name in box.text() and box.textFormat() == Qt.TextFormat.PlainText
    assert session.trace is not None and window.isVisible()


def test_unknown_columns_lead_to_the_column_dialog(window, session, qtbot, settle, tmp_path, monkeypatch):
    from app.window import column_dialog

    path = tmp_path / "own.csv"
    path.write_text("event,module,view,straw,wibble\n7,1,2,3,0.5\n")

    def mend(asked, parent, *, problem, geometry, ways):
        assert "radius" in problem
        assert asked == str(path)
        path.write_text(path.read_text().replace("wibble", "radius"))
        return True

    monkeypatch.setattr(column_dialog, "ask_columns", mend)
    drop(window, path)
    settle(session)
    assert session.current_event.number == 7


def test_the_detector_dialog_reads_the_file_again(window, session, settle):
    def choose():
        dialog = QApplication.activeModalWidget()
        dialog.detector.setCurrentText("mu2e")
        dialog.buttons.accepted.emit()

    QTimer.singleShot(0, choose)
    next(action for action in window.actions() if action.text().startswith("Detector")).trigger()
    settle(session)
    assert session.trace.geometry.name == "mu2e"
    drop(window, session.file.path)
    settle(session)
    assert session.trace.geometry.name == "meco"


def test_a_files_notes_stay_within_reach(window, session, qtbot, settle):
    file = recon.open_events(session.file.path)
    file.notes.append("Its <b>geometry</b> is another.")
    assert not window.opener.notes.isVisible()
    session.set_file(file)
    settle(session)
    qtbot.mouseClick(window.opener.notes, Qt.MouseButton.LeftButton)
    assert window.findChild(QMessageBox).text() == file.notes[0]


def test_a_panel_is_built_when_first_seen_and_keys_cannot_clash(make_shell):
    window, built = make_shell(), []
    window.add_panel("late", "Late", lambda: built.append(1) or QLabel(), area="bottom", layouts=("Debug",))
    window.set_layout("Debug")
    assert not built
    window.set_layout("Scan")
    window.show_panel("late")
    assert built == [1] and window.layout_name == "Debug" and window.panel("late").isVisible()
    with pytest.raises(ValueError, match="taken"):
        window.add_action("Debug", "Mine", print, "T")


def test_layout_and_theme_are_remembered_and_can_be_reset(make_shell, qtbot):
    first = make_shell()
    for key, modifier in ((Key.Key_F3, Qt.KeyboardModifier.NoModifier), (Key.Key_D, CONTROL)):
        qtbot.keyClick(first, key, modifier)
    qtbot.keyClick(first, Key.Key_F8)
    first.close()
    second = make_shell(session=Session())
    assert second.layout_name == "Debug" and second.session.theme.name == "light"
    assert not second.panel("momentum").isVisible()
    qtbot.keyClick(second, Key.Key_L, CONTROL)
    assert second.panel("momentum").isVisible()


def test_every_layout_fits_a_small_screen_and_every_key_is_on_the_sheet(make_shell, session, qtbot):
    window = make_shell(*FEATURES, size=(1366, 700))
    for layout in LAYOUTS:
        window.set_layout(layout)
        qtbot.wait(1)
        assert (window.width(), window.height()) == (1366, 700)
    qtbot.keyClick(window, Key.Key_F1)
    sheet = window.findChild(HelpSheet).page.toPlainText()
    keyed = [action.text() for action in window.actions() if action.shortcuts()]
    assert len(keyed) > 30 and all(text.rstrip("…") in sheet or text.startswith("Label ") for text in keyed)
    assert sheet.index("Export a picture") < sheet.index("Mouse") < sheet.index("Every key follows")


def test_one_failing_close_hook_does_not_stop_the_others(make_shell, empty_session):
    window, saved = make_shell(), []
    window.on_close(lambda: saved.append(1))
    window.on_close(lambda: 1 / 0)
    window.close()
    assert saved == [1] and isinstance(empty_session.crashes.pop(), ZeroDivisionError)


def test_an_unexpected_exception_is_shown_once_and_the_window_lives(window, session, qtbot, settle):
    hooks = sys.excepthook, threading.excepthook
    window.crash_reporter.catch_everything()
    for _ in range(2):
        QTimer.singleShot(0, lambda: {}["<b>missing"])
    qtbot.waitUntil(lambda: "same fault" in window.status_line.remark())
    dialog = window.crash_reporter.dialog
    qtbot.mouseClick(dialog.copy_button, Qt.MouseButton.LeftButton)
    assert QApplication.clipboard().text().count("KeyError: '<b>missing'") == 1
    dialog.close()
    session.step(+1)
    settle(session)
    assert session.position == 1
    window.close()
    assert (sys.excepthook, threading.excepthook) == hooks


def test_the_status_line_says_that_a_result_has_overruled_hits(window, session, settle):
    assert window.status_line.verdict()[0] == "accepted"
    session.set_overrides(recon.Overrides(masked=frozenset({0, 1})))
    settle(session)
    assert window.status_line.verdict()[0].endswith(", 2 masked")
