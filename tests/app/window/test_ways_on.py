"""A refusal that advises a flag has a button that does the same."""

import numpy as np
import uproot
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialog, QMessageBox, QPushButton

import recon


def press(dialog, text):
    (button,) = [each for each in dialog.findChildren(QPushButton) if each.text() == text]
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def test_pulses_that_name_no_geometry_open_in_the_one_that_fits(
    qtbot, make_shell, sample_pulses, tmp_path, monkeypatch
):
    path, shell = tmp_path / "pulses.root", make_shell()
    recon.write_events(path, sample_pulses[:2], recon.load_geometry("mu2e-v7"))
    with uproot.update(path) as file:
        del file["about"]
    monkeypatch.setattr("app.window.opening.ask_paths", lambda *_, **__: [path])
    QTest.keyClick(shell, "O", Qt.KeyboardModifier.ControlModifier)
    qtbot.waitUntil(lambda: shell.findChild(QMessageBox) is not None)
    press(shell.findChild(QMessageBox), "Open in mu2e-v7")
    qtbot.waitUntil(lambda: shell.session.trace is not None)
    assert shell.session.geometry.name == "mu2e-v7" and shell.session.trace.accepted


def test_radii_in_another_unit_are_read_as_advised(qtbot, make_shell, sample_events, tmp_path):
    path, shell, event = tmp_path / "hits.csv", make_shell(), sample_events[0]
    rows = [
        (e.number, *hit)
        for e in sample_events[:5]
        for hit in zip(e.module, e.view, e.straw, 1000 * e.radius, strict=True)
    ]
    np.savetxt(path, rows, "%.7g", ",", header="event,module,view,straw,radius", comments="")

    def answer():
        if isinstance(dialog := QApplication.activeModalWidget(), QDialog):
            timer.stop()
            press(dialog, "Read radius in um")

    timer = QTimer(interval=20, timeout=answer)
    timer.start()
    shell.opener.open(path)
    qtbot.waitUntil(lambda: shell.session.trace is not None)
    assert np.allclose(shell.session.current_event.radius, event.radius, atol=1e-5)


def test_hits_and_their_table_of_wires_open_together(qtbot, make_shell, tmp_path):
    wires, hits, shell = tmp_path / "a.csv", tmp_path / "b.csv", make_shell()
    rows = (f"0,{i},0,{21 * (i % 2)},-300,{13 * i},{21 * (i % 2)},300,{13 * i},21\n" for i in range(4))
    wires.write_text("module,view,straw,x1,y1,z1,x2,y2,z2\n")
    hits.write_text("event,module,view,straw,radius\n" + "".join(f"7,0,{i},0,10.5\n" for i in range(4)))
    shell.opener.open([wires, hits])
    assert "a.csv" in shell.findChild(QMessageBox).text()
    wires.write_text("module,view,straw,x1,y1,z1,x2,y2,z2,radius\n" + "".join(rows))
    shell.opener.open([wires, hits])
    qtbot.waitUntil(lambda: shell.session.current_event is not None)
    assert (shell.session.geometry.name, shell.session.current_event.number) == ("a.csv", 7)
