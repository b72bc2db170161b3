import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from app.debug import annealing
from app.model.session import AnnealingStep
from recon import Stage


def test_hit_table_sorts_dims_shares_the_selection_and_copies(user, trace_of):
    trace, session = trace_of(1), user.session
    session.show_trace(trace)
    table = user.open("hit_table").table
    user.click_title(table, "r (mm)")
    assert table.rows() == np.argsort(trace.event.radius, kind="stable").tolist()
    user.click_title(table, "pull")
    user.click_title(table, "pull")
    fit = trace.track.forward
    assert table.rows()[: len(fit.hits)] == fit.hits[np.argsort(-fit.pull)].tolist()  # and the blanks last
    colours = [table.model().index(n, 0).data(Qt.ItemDataRole.ForegroundRole) for n in range(len(trace.event))]
    assert [colour is None for colour in colours] == trace.on_track[table.rows()].tolist()

    first, second = table.rows()[:2]
    user.click_row(table, first)
    assert session.selected == first
    session.hover(second)
    assert table.model().index(1, 0).data(Qt.ItemDataRole.BackgroundRole) is not None
    session.select(second)
    assert table.selected_rows() == [second]
    user.press("Ctrl+C")
    titles, row = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    copied = dict(zip(titles, row, strict=True))
    assert (copied["hit"], copied["straw"], copied["dropped at"]) == (str(second), str(trace.event.straw[second]), "")
    assert [not stage for stage in user.column(table, "dropped at")] == trace.on_track[table.rows()].tolist()


def test_hit_table_narrows_to_what_a_stage_dropped(user, trace_of):
    user.session.show_trace(trace_of(1))
    panel = user.open("hit_table")
    panel.which.setCurrentText("Dropped here")
    user.session.set_stage(Stage.COMPTON)
    assert panel.table.rows() == np.flatnonzero(trace_of(1).stages[Stage.COMPTON].dropped).tolist()
    assert panel.count.text() == f"{len(panel.table.rows())} of {len(trace_of(1).event)} shown"


def test_a_sorted_candidate_is_the_one_drawn(user, trace_of):
    trace, session = trace_of(3, "paper"), user.session
    session.show_trace(trace)
    panel = user.open("candidates")
    user.click(panel.stages[Stage.CALORIMETER])
    search = trace.stages[Stage.CALORIMETER].search
    assert panel.funnel.counts == search.counts
    user.click_title(panel.table, "p (MeV/c)")
    user.click_row(panel.table, panel.table.rows()[0])
    assert session.candidate is min(search.candidates, key=lambda candidate: candidate.helix.p)
    assert user.column(panel.table, "of N")[0] == str(session.candidate.crossed)
    user.press("C")
    assert session.candidate is search.candidates[panel.table.rows()[1]]


def test_annealing_steps_and_plays_through_both_schedules(user, trace_of, qtbot, monkeypatch):
    monkeypatch.setattr(annealing, "_ITERATION_MS", 1)
    trace, session = trace_of(3, "paper"), user.session
    runs = trace.stages[Stage.DAF].annealing
    session.show_trace(trace)
    panel = user.open("annealing")
    for key in ("R", "R", "R", "Shift+R"):
        user.press(key)
    assert (session.stage, session.annealing) == (Stage.DAF, AnnealingStep(0, 1))
    assert f"χ² {runs[0].chi2[1]:.1f}" in panel.readout.text()
    QTest.keyClick(panel.schedule, Qt.Key.Key_Down)
    assert panel.plots.curves["chi2"][0].yData == pytest.approx(runs[1].chi2)
    user.press("A")
    qtbot.waitUntil(lambda: not panel.play.isChecked())
    assert session.annealing == AnnealingStep(1, len(runs[1].chi2) - 1)


def test_the_weight_map_shows_and_picks_each_hit_at_each_iteration(user, trace_of):
    trace, session = trace_of(3, "paper"), user.session
    run = trace.stages[Stage.DAF].annealing[0]
    session.show_trace(trace)
    plots = user.open("annealing").plots
    weights = run.weights[3]
    for place, colour in (
        (weights[:, 0].argmax(), session.theme.up),
        (weights[:, 1].argmax(), session.theme.down),
        (weights.sum(1).argmin(), session.theme.canvas),
    ):
        point = user.point(plots, plots.map, place + 1, 4)
        assert plots.picture().pixelColor(point).getRgb() == pytest.approx(QColor(colour).getRgb(), abs=3)
    user.click(plots.viewport(), point)
    assert (session.selected, session.annealing) == (run.hits[place], AnnealingStep(0, 3))


def test_kalman_plots_follow_their_controls_and_pick_hits(user, trace_of):
    trace, session = trace_of(3, "paper"), user.session
    session.show_trace(trace)
    panel = user.open("kalman_fit")
    plots, fit = panel.plots, trace.track.backward
    QTest.keyClick(panel.direction, Qt.Key.Key_Down)
    for values in (fit.pull, fit.residual, fit.chi2_increment):
        assert plots.points.data["y"] == pytest.approx(values)
        QTest.keyClick(panel.quantity, Qt.Key.Key_Down)
    assert plots.filtered.curve.yData == pytest.approx((fit.filtered.mean - fit.smoothed.mean)[:, 0])
    panel.relative.click()
    for component in range(5):
        assert plots.smoothed.high.yData == pytest.approx((fit.smoothed.mean + fit.smoothed.sigma)[:, component])
        QTest.keyClick(panel.component, Qt.Key.Key_Down)
    user.click(plots.viewport(), user.point(plots, plots.by_hit, 12, 2))
    assert session.selected == fit.hits[11]
    user.click(panel.predict)
    assert user.shell.page.maps.scene.prediction.hit == fit.hits[11]


def test_a_rival_assignment_lights_up_where_it_differs(user, trace_of):
    track, session = trace_of(3, "paper").track, user.session
    session.show_trace(trace_of(3, "paper"))
    table = user.open("kalman_fit").assignments
    user.click_row(table, 1)
    rival = track.assignments[1]
    sides = dict(zip(track.hits.tolist(), track.sides.tolist(), strict=True))
    flipped = [hit for hit, side in zip(track.considered, rival.sides, strict=True) if sides[hit] != side]
    assert session.assignment is rival
    assert list(session.highlight.hits) == flipped != []
    assert user.column(table, "χ²")[1] == f"{rival.chi2:.1f}"
