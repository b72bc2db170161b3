"""The window on straight tracks."""

import re

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QComboBox,
    QLabel,
    QLineEdit,
    QTabBar,
    QTextEdit,
    QWidget,
)

import recon
import resources
from app.demo.script import write_script
from app.model import wording
from app.window.layouts import LAYOUTS
from app.window.main_window import FEATURES
from recon.diagnosis.explain import describe_event

OF_HELICES = re.compile(r"MeV|moment(um|a)|pitch|threshold|103\.6|heli(x|ces)|\bnan\b", re.IGNORECASE)


def words_of(widget):
    if isinstance(widget, QLabel | QAbstractButton):
        return [widget.text()]
    if isinstance(widget, QLineEdit):
        return [widget.text(), widget.placeholderText()]
    if isinstance(widget, QTextEdit):
        return [widget.toPlainText()]
    if isinstance(widget, QTabBar):
        return [widget.tabText(n) for n in range(widget.count()) if widget.isTabVisible(n)]
    if isinstance(widget, QComboBox):
        return [widget.itemText(n) for n in range(widget.count())]
    if isinstance(widget, QAbstractItemView) and hasattr(widget, "isColumnHidden"):
        model = widget.model()
        columns = [n for n in range(model.columnCount()) if not widget.isColumnHidden(n)]
        rows = [n for n in range(min(model.rowCount(), 150)) if widget.visualRect(model.index(n, columns[0])).isValid()]
        titles = [model.headerData(n, Qt.Orientation.Horizontal) for n in columns]
        return [str(text) for text in (*titles, *(model.index(row, n).data() for row in rows for n in columns)) if text]
    return []


@pytest.fixture
def shell(make_shell, empty_session, settle, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    shell = make_shell(*FEATURES)
    empty_session.open(resources.sample_cosmics())
    settle(empty_session)
    return shell


def test_no_panel_speaks_of_momenta_or_helices(shell, qtbot, settle):
    shell.session.pin(shell.session.trace)
    shell.session.select(int(shell.session.trace.track.hits[0]))
    seen = set()
    for layout in LAYOUTS:
        shell.set_layout(layout)
        if layout == "Run":
            qtbot.waitUntil(lambda: shell.events.runner.results is not None and shell.events.runner.results.steps != ())
        for name, slot in shell.workspace.panels.items():
            if slot.is_offered and layout in slot.layouts and name != "steps":
                shell.show_panel(name)
                qtbot.wait(1)
                seen |= {text for each in shell.findChildren(QWidget) if each.isVisible() for text in words_of(each)}
    seen |= {f"{act.title} {act.caption}" for act in write_script(shell.session.trace)}
    assert any("from the vertical" in text for text in seen) and any("mrad off" in text for text in seen)
    assert "Backgr." not in seen, "noise has no true origin, and must not be counted as no background"
    assert not [text for text in seen if OF_HELICES.search(text)]


def test_the_filter_knows_angles_and_refuses_momenta(shell):
    fields = {field.name: field for field in shell.events.fields()}
    assert not fields["angle"].unavailable and "needs a field" in fields["p"].unavailable


def test_a_click_takes_the_other_choice_of_sides(user):
    user.session.open(resources.sample_cosmics())
    user.wait()
    while user.session.trace.track is None or user.session.trace.track.other_sides_chance < 0.2:
        user.session.go_to(user.session.position + 1)
        user.wait()
    track, page = user.session.trace.track, user.open("inspector").event_story.page
    assert "Another choice fits about as well" in user.story()
    user.follow_link(page, "Take")
    taken = user.session.trace.track.line
    assert taken.angle_to(track.other_sides.line.heading) < 0.5 * taken.angle_to(track.line.heading)
    assert np.isin(list(user.session.overrides.up | user.session.overrides.down), track.hits).all()


def test_a_sweep_plots_the_angle_and_the_fit_of_lines(user):
    user.session.open(resources.sample_cosmics())
    user.wait()
    panel = user.open("sweep")
    panel.run.start("line_sigma_added", [0.0, 1.0], 20)
    user.until(lambda: panel.run.points and not panel.run.running)
    curves = panel.plots.curves
    assert curves["angle_off"].yData[0] < curves["angle_off"].yData[1]
    assert curves["chi2_ndf"].yData[0] > curves["chi2_ndf"].yData[1] > 0


@pytest.mark.parametrize("turns, is_in_doubt", [((0, 90, 0, 90), True), ((0, 60, 120, 0, 60, 120), False)])
def test_two_lines_among_two_directions_of_wires_may_be_paired_wrongly(user, tmp_path, turns, is_in_doubt):
    wires, hits = ["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma"], ["event,module,view,straw,radius"]
    lines = [((-63, 0, 41), (0.11, -1, 0.07)), ((52, 0, -77), (0.04, -1, -0.09))]
    for module, view, straw in np.ndindex(len(turns), 3, 30):
        cos, sin = np.cos(np.radians(turns[module])), np.sin(np.radians(turns[module]))
        along, u = np.array([cos, 0, sin]), 20 * straw + 10 * (view % 2) - 300
        middle = np.array([-sin * u, -120 * module - 17.4 * view, cos * u])
        wires.append(",".join(map(str, (module, view, straw, *middle - 300 * along, *middle + 300 * along, 10, 0.2))))
        for point, heading in lines:
            normal = np.cross(heading, along)
            if (radius := abs((middle - point) @ normal) / np.linalg.norm(normal)) < 10:
                hits.append(f"1,{module},{view},{straw},{radius}")
    for name, rows in (("wires.csv", wires), ("hits.csv", hits)):
        (tmp_path / name).write_text("\n".join(rows))
    user.session.open(tmp_path / "hits.csv", geometry=recon.load_geometry(tmp_path / "wires.csv"))
    user.wait()
    user.open("inspector")
    assert [each.accepted for each in user.session.whole_trace.findings] == [True, True]
    for told in (user.story(), wording.result(user.session)[0], describe_event(user.session.whole_trace)):
        assert ("one of its two projections may belong to track 2" in told) == is_in_doubt
