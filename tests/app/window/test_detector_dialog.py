import pytest
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QApplication, QDialogButtonBox, QPushButton

from app.window import detector_dialog
from app.window.opening import Opener


@pytest.fixture
def window(make_shell, session):
    return make_shell()


def when_asked(title, act):
    """Dialogs block, so the user's part waits on a timer."""

    def look():
        dialog = QApplication.activeModalWidget()
        if dialog is None or dialog.windowTitle() != title:
            QTimer.singleShot(10, look)
            return
        try:
            act(dialog)
        except BaseException:
            dialog.reject()
            raise

    look()


def press_open(qtbot, dialog):
    qtbot.mouseClick(dialog.buttons.button(QDialogButtonBox.StandardButton.Open), Qt.MouseButton.LeftButton)


def test_conditions_are_chosen_and_a_bad_table_is_named_in_place(window, session, qtbot, settle, tmp_path, monkeypatch):
    from resources import sample_pulses

    window.findChild(Opener).open(sample_pulses())
    settle(session)
    table = tmp_path / "status.txt"
    table.write_text("TABLE TrkPlaneStatus\n3_0_0, Gone")
    monkeypatch.setattr(detector_dialog, "ask_paths", lambda *_, **__: [table])

    def choose(dialog):
        qtbot.keyClick(dialog.conditions, Qt.Key.Key_End)
        press_open(qtbot, dialog)
        qtbot.waitUntil(lambda: "'Gone' is no status" in dialog.message.text())
        table.write_text("TABLE TrkPlaneStatus\n3_0_0, Absent")
        press_open(qtbot, dialog)

    when_asked("Detector", choose)
    next(action for action in window.findChildren(QAction) if action.text().startswith("Detector, field")).trigger()
    settle(session)
    assert session.trace.geometry.wires.is_absent.sum() == 576 and "with status.txt" in window.windowTitle()


def test_hits_of_another_detector_lead_to_its_table_of_wires(window, session, qtbot, settle, tmp_path, monkeypatch):
    wires, hits = tmp_path / "wires.csv", tmp_path / "hits.csv"
    rows = (f"0,{i},0,{21 * (i % 2)},-300,{13 * i},{21 * (i % 2)},300,{13 * i},21\n" for i in range(4))
    wires.write_text("module,view,straw,x1,y1,z1,x2,y2,z2,radius\n" + "".join(rows))
    hits.write_text("event,module,view,straw,radius\n" + "".join(f"7,0,{i},0,10.5\n" for i in range(4)))
    monkeypatch.setattr(detector_dialog, "ask_paths", lambda *_, **__: [wires])

    def go_on(dialog):
        offer = next(button for button in dialog.findChildren(QPushButton) if "detector" in button.text())
        qtbot.mouseClick(offer, Qt.MouseButton.LeftButton)

    def choose(dialog):
        qtbot.keyClick(dialog.detector, Qt.Key.Key_End)
        press_open(qtbot, dialog)

    when_asked("Columns and units", go_on)
    when_asked("Detector", choose)
    window.findChild(Opener).open(hits)
    qtbot.waitUntil(lambda: session.geometry.name == "wires.csv")
    settle(session)
    assert session.current_event.number == 7
