"""The Detector page and its calibration, and the tutorial of docs/calibration.md, through keys and clicks."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from app.model.background import run_table
from app.model.background.process import EngineProcess, reconstruct_chunk
from app.simulate.dialog import NewDialog
from recon import Settings, load_geometry, open_events
from recon.study.runs import reconstruct_files
from tests.app.run.test_workspace import click_cell, pixel

STEPS = re.split(
    r"\n\d\. ", (Path(__file__).parents[3] / "docs" / "calibration.md").read_text("utf-8").split("\n## ")[1]
)


def at_rest(desk):
    model = desk.shell.features["app.run"]
    desk.wait(lambda: not (desk.session.busy or desk.events.busy or desk.runner.running or model.busy))
    return desk.shell.panel("run_detector")


def faults(desk):
    table = desk.shell.panel("run_faults").tables[0]
    return [table.item(row, 0).text() for row in range(table.rowCount())]


def follow(desk, step):
    """Bold is a key, and italics are typed."""
    for key, typed in re.findall(r"\*\*(.+?)\*\*|\*(.+?)\*", STEPS[step]):
        desk.press(key.replace("Enter", "Return")) if key else desk.type(typed)


def missing(step, *screen):
    return [text for text in re.findall("`([^`]+)`", STEPS[step]) if text not in " ".join(screen)]


def width(page):
    return float(re.search(r"σ ([\d.]+)", page.plots.views[3].picture.caption[0][0])[1])


def choose(box, text):
    """Not by typing, which a box forgets after a pause."""
    box.setCurrentIndex(box.findText(text, Qt.MatchFlag.MatchStartsWith) - 1)
    QTest.keyClick(box, Qt.Key.Key_Down)
    assert box.currentText().startswith(text)


def press(desk, button):
    desk.click(button, button.rect().center())


def test_the_tutorial_goes_from_bad_fits_to_the_late_panel_to_good_fits(make_desk, short_path, tmp_path, monkeypatch):
    desk = make_desk(short_path, "app.run", "app.simulate")
    desk.press("Ctrl+N")
    new = desk.shell.findChild(NewDialog)
    new.form.count.selectAll()
    fields = new.form.signal, new.form.count, new.form.detector, new.form.conditions
    for field, text in zip(fields, re.findall(r"(?<!\*)\*(\w[^*]+)\*(?!\*)", STEPS[1]), strict=True):
        QTest.keyClicks(field, text) if text.isdigit() else choose(field, text)
    QTest.keyClick(new.form.count, Qt.Key.Key_Return)
    desk.wait(lambda: len(desk.session.file) == 1000)
    desk.settle()
    follow(desk, 2)
    slot = desk.shell.workspace.panels["run_detector"]
    tabs = slot.parent().parent()
    index = tabs.indexOf(slot)
    assert not missing(2, tabs.tabText(index))
    desk.click(tabs.tabBar(), tabs.tabBar().tabRect(index).center())
    page = at_rest(desk)
    assert page.isVisible() and desk.shell.panel("run_faults").isVisible()

    assert not missing(3, faults(desk)[0]) and len(faults(desk)) == 4
    assert float(re.search(r"is ([\d.]+) ±", faults(desk)[0])[1]) == pytest.approx(20, abs=2.5)
    cells = page.plots.views[0].picture.image.cells
    assert np.nanargmax(np.abs(cells)) == 23 * 6 + 2 and cells[23, 2] > 10
    click_cell(desk, desk.shell.panel("run_faults").tables[0], "plane 23", 0)
    at_rest(desk)
    assert 6 <= len(desk.listed) <= 25 and width(page) == pytest.approx(1, abs=0.35)
    assert page.chamber.currentText() == "plane 23, panel 2"

    press(desk, page.calibrate)
    dialog = page.dialog
    assert dialog.progress.isVisible() and not dialog.save_button.isEnabled()
    desk.wait(lambda: not dialog.task.busy)
    buttons = [each.text().replace("&", "") for each in (page.calibrate, dialog.save_button, dialog.use_button)]
    assert not missing(4, dialog.findings.toPlainText(), *buttons) and not dialog.use_button.isEnabled()
    assert len(dialog.preview.picture.marks) == 2 and not desk.session.geometry.conditions
    monkeypatch.setattr(desk.shell, "ask_path", lambda *_, save_as: tmp_path / save_as)
    press(desk, dialog.save_button)
    press(desk, dialog.use_button)
    desk.wait(lambda: desk.session.geometry.conditions)
    saved = load_geometry("mu2e-v7", "off", conditions=tmp_path / "tables.txt")
    assert (saved.for_run(0).wires.time_offset == desk.session.geometry.for_run(0).wires.time_offset).all()

    at_rest(desk)
    assert not missing(5, *faults(desk)) and not dialog.isVisible()
    choose(page.chamber, "plane 23, panel 2")
    desk.filter("real_lost > 1")
    at_rest(desk)
    assert page.chamber.currentText() == "plane 23, panel 2"
    assert len(desk.listed) <= 3 and width(page) == pytest.approx(0.2, abs=0.1)


def test_a_sound_detector_lists_no_fault_and_a_click_lists_the_events_of_a_chamber(make_desk, short_path, traces):
    desk = make_desk(short_path, "app.run")
    desk.shell.show_panel("run_detector")
    page = at_rest(desk)
    assert len(faults(desk)) == 1 and faults(desk)[0].startswith("No fault shows in 60 events")
    choose(page.figure, "mean residual")
    canvas = at_rest(desk).plots
    assert canvas.views[0].picture.title == "Mean residual of each chamber"
    # The last event's, so that its place in its chunk is not its place in the file.
    trace = next(trace for trace in traces[::-1] if trace.accepted)
    module, view = (int(part[trace.track.hits[5]]) for part in (trace.event.module, trace.event.view))
    desk.click(canvas.viewport(), pixel(canvas, canvas.views[0].plot, module, view))
    at_rest(desk)
    is_there = [(own.event.module == module) & (own.event.view == view) for own in traces]
    used = {at for at, own in enumerate(traces) if own.accepted and is_there[at][own.track.hits].any()}
    assert used <= set(desk.listed) and len(desk.listed) <= len(used) + 5
    assert canvas.views[1].picture.caption[0][0] == f"module {module}, view {view}"


def test_a_calibration_can_be_stopped(make_desk, short_path, monkeypatch):
    desk, gate, calls = make_desk(short_path, "app.run"), threading.Event(), []
    real = EngineProcess.reconstruct
    monkeypatch.setattr(EngineProcess, "reconstruct", lambda *job: (calls.append(1), gate.wait(60), real(*job))[-1])
    desk.shell.show_panel("run_detector")
    press(desk, at_rest(desk).calibrate)
    dialog = at_rest(desk).dialog
    desk.wait(lambda: calls)
    press(desk, dialog.stop_button)
    gate.set()
    assert dialog.task.cancel(60) and len(calls) == 1
    assert dialog.isVisible() and dialog.message.text().startswith("Stopped") and not dialog.save_button.isEnabled()


def test_the_page_of_a_results_file_is_that_of_the_run(make_desk, short_path, tmp_path):
    desk = make_desk(short_path, "app.run")
    expected = desk.runner.results.health
    reconstruct_files([open_events(short_path)], tmp_path / "r.root", Settings(), jobs=1)
    desk.open(short_path, results=tmp_path / "r.root")
    assert desk.runner.results.origin == "from r.root" and not desk.runner.results.health.tracks
    desk.shell.show_panel("run_detector")
    at_rest(desk)
    health = desk.runner.results.health
    assert health.crossings.tobytes() == expected.crossings.tobytes() and health.events == expected.events
    assert (health.occupancy == expected.occupancy).all()


def test_a_long_run_stops_taking_crossings_but_not_occupancy(sample_events, meco, monkeypatch):
    chunk = reconstruct_chunk([sample_events[:50]], meco, Settings(), True)
    most = 3 * len(chunk.health.crossings) // 2
    monkeypatch.setattr(run_table, "MOST_CROSSINGS", most)
    monkeypatch.setattr("recon.study.calibration.health.MOST_CROSSINGS", most)
    table = run_table.RunTable(200, meco, Settings())
    for index in (0, 0, 1, 2):
        table.fill(index, chunk)
    assert (len(table.health.crossings), table.health.events, table.wants_crossings) == (most, 150, False)
    assert (table.health.occupancy == 3 * chunk.health.occupancy).all()
