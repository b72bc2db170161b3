import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QColor, QContextMenuEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import recon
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


def test_hit_table_opens_at_the_selected_hit(user, trace_of):
    user.session.show_trace(trace_of(1))
    for hit in (len(trace_of(1).event) - 20, 40):
        user.open("candidates")
        user.session.select(hit)
        user.press("X")
        table = user.open("hit_table").table
        assert table.viewport().rect().contains(table.visualRect(table.model().index(hit, 0)))


def test_a_right_click_on_a_hit_offers_its_rulings(browsing):
    user, session = browsing, browsing.session
    plots, hit = user.open("kalman_fit").plots, int(session.trace.track.hits[4])
    QTest.mouseClick(plots.viewport(), Qt.MouseButton.RightButton, pos=user.point(plots, plots.by_hit, 5, 1))
    user.choose_from_menu("Mask")
    assert session.trace.overrides.masked == {hit}

    maps = user.shell.page.maps
    pixels = (QPoint(x, y) for y in range(20, maps.height(), 9) for x in range(60, maps.width(), 9))
    pixel = next(pixel for pixel in pixels if (found := maps.hits_at(QPointF(pixel))) and hit not in found)
    QTest.mouseClick(maps, Qt.MouseButton.RightButton, pos=pixel)
    user.choose_from_menu("Force on")
    assert session.trace.overrides.forced == {maps.hits_at(QPointF(pixel))[0]}

    table = user.open("hit_table").table
    user.click_row(table, 2)
    user.press("Shift+Down")
    point = table.visualRect(table.model().index(3, 0)).center()
    click = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point, table.viewport().mapToGlobal(point))
    QApplication.sendEvent(table.viewport(), click)
    user.choose_from_menu("Force the down")
    assert session.trace.overrides.down == {2, 3}


def test_the_kalman_plots_show_where_the_playback_stands(user, trace_of):
    session, count = user.session, len(trace_of(1).track.hits)
    session.show_trace(trace_of(1))
    line = user.open("kalman_fit").plots.playhead
    assert not line.isVisible()
    for step, direction, place in ((3, "forward", 4), (3, "backward", count - 3), (count + 1, "forward", count - 1)):
        session.set_playback(step, direction)
        assert line.isVisible() and line.value() == place


def test_helices_that_a_window_refused_are_listed_with_their_seeds(user, sample_events):
    trace = recon.reconstruct(sample_events[34], settings=recon.Settings.first_release("tuned"))
    user.session.show_trace(trace)
    table, candidates = user.open("candidates").table, trace.stages[Stage.TRACKER].search.candidates
    assert any("momentum" in verdict for verdict in user.column(table, "verdict"))
    assert user.column(table, "seed")[0].startswith(f"{candidates[0].seed_hits[0]}, ")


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
    assert user.column(panel.table, "of")[0] == str(session.candidate.crossed)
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
    own = user.shell.panel("momentum")
    assert own.isAncestorOf(panel) and not own.view.isVisible()
    user.click(own.directions["backward"])
    for values in (fit.pull, fit.residual, fit.chi2_increment):
        assert plots.points.data["y"] == pytest.approx(values)
        QTest.keyClick(panel.choice, Qt.Key.Key_Down)
    assert plots.filtered.curve.yData == pytest.approx((fit.filtered.mean - fit.smoothed.mean)[:, 0])
    panel.relative.click()
    for component in range(5):
        assert plots.smoothed.high.yData == pytest.approx((fit.smoothed.mean + fit.smoothed.sigma)[:, component])
        assert plots.smoothed.low.yData == pytest.approx((fit.smoothed.mean - fit.smoothed.sigma)[:, component])
        QTest.keyClick(panel.choice, Qt.Key.Key_Down)
    user.press("Shift+F")
    user.click(plots.viewport(), user.point(plots, plots.by_hit, 12, 2))
    assert session.selected == fit.hits[11]
    user.click(panel.predict)
    assert user.shell.page.maps.scene.prediction.hit == fit.hits[11]
    user.press("F2")
    assert own.view.isVisible() and not panel.isVisible() and not panel.choice.isVisible()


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
