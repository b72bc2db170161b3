import dataclasses
import math

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QMessageBox

import recon
from app.export.commands import PictureRequest
from recon import Settings
from recon.settings.stored import dumps_settings
from recon.study.figures import declared_plots, fit_core
from recon.study.figures.histograms import BinRange
from tests.app.scan.harness import COUNT


@pytest.fixture
def desk(make_desk, short_path):
    desk = make_desk(short_path, "app.run", "app.export")
    desk.model = desk.shell.features["app.run"]
    desk.press("F6")
    desk.wait(lambda: not desk.model.busy)
    return desk


def page(desk, name):
    desk.shell.show_panel(name)
    desk.wait(lambda: not desk.model.busy)
    desk.qtbot.wait(5)
    return desk.shell.panel(name)


def mark(view, name):
    return next((mark for mark in view.picture.marks if mark.name == name), None)


def shown(desk):
    """The names of all histograms that any page draws."""
    views = [view for name in ("momentum", "hits", "fit") for view in page(desk, f"run_{name}").views]
    return {mark.name for view in views for mark in view.picture.marks} & declared_plots().keys()


def pixel(canvas, plot, x, y):
    return canvas.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y)))


def drag(canvas, view, start, end):
    QTest.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixel(canvas, view.plot, start, 1))
    for x in np.linspace(start, end, 4)[1:]:
        QTest.qWait(15)  # pyqtgraph drops moves that come faster
        QTest.mouseMove(canvas.viewport(), pixel(canvas, view.plot, x, 1))
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixel(canvas, view.plot, end, 1))


def click_cell(desk, table, label, column):
    row = next(row for row in range(table.rowCount()) if table.item(row, 0).text().startswith(label))
    count = table.item(row, column).text()
    desk.click(table.viewport(), table.visualItemRect(table.item(row, column)).center())
    return count


def test_dragging_over_a_tail_lists_its_events_and_blind_mode_freezes_them(desk, traces):
    canvas = page(desk, "run_momentum")
    core = canvas.views[2]
    residuals = np.array([trace.track.p - trace.event.truth.p if trace.accepted else np.nan for trace in traces])
    assert np.array_equal(core.plot.items[0].yData[1:-1:2], np.histogram(residuals, core.picture.bins.edges)[0])
    assert mark(core, "fit") and f"σ = {fit_core(residuals).sigma:.3f}" in str(core.caption.lines)

    drag(canvas, core, -0.11, -1.4)
    assert desk.listed == np.flatnonzero(residuals < -0.1).tolist() and len(desk.listed) > 3
    assert "p − true p < −0.1 MeV/c" in desk.panel.subset.text() and core.band.isVisible()
    assert desk.session.wanted_position in desk.listed
    desk.click(canvas.viewport(), pixel(canvas, core.plot, 0.3, 1))
    assert len(desk.listed) == COUNT and not core.band.isVisible()

    drag(canvas, core, 0.01, 0.3)
    assert len(desk.listed) < COUNT
    everything, plots, chosen = shown(desk), declared_plots(), desk.listed
    desk.press("B")
    assert desk.listed == chosen and "true" not in desk.panel.subset.text()
    assert shown(desk) == {name for name in everything if not plots[name].quantity.needs_truth} != everything
    assert page(desk, "run_results").tables[0].rowCount() == 2
    desk.press("Shift+B")
    assert shown(desk) == {"nhit"}
    assert not any(table.isVisible() for name in ("run_cut_flow", "run_results") for table in page(desk, name).tables)


def test_a_typed_filter_and_a_drag_are_one_selection_that_every_histogram_shows(desk, traces):
    desk.filter("nhit > 300")
    canvas = page(desk, "run_momentum")
    drag(canvas, canvas.views[2], -0.01, -1.4)
    chosen = [t for t in traces if len(t.event) > 300 and t.accepted and t.track.p < t.event.truth.p]
    assert (
        desk.listed == list(map(traces.index, chosen)) and len(chosen) > 3 and desk.panel.filter.text() == "nhit > 300"
    )
    views = [view for name in ("momentum", "hits", "fit") for view in page(desk, f"run_{name}").views]
    assert all(f"■ {len(chosen)} selected" in str(view.caption.lines) for view in views)
    on_track = next(view for view in views if mark(view, "track_hits"))
    expected = np.histogram([len(trace.track.hits) for trace in chosen], on_track.picture.bins.edges)[0]
    assert np.array_equal(mark(on_track, "selected").y, expected)
    desk.press("Ctrl+Shift+R")
    assert not any(mark(view, "selected") for view in page(desk, "run_hits").views)


def test_clicking_the_cut_flow_lists_the_events_left_or_lost(desk, traces):
    table = page(desk, "run_cut_flow").tables[0]
    above = [i for i, trace in enumerate(traces) if trace.accepted and trace.track.p > 103.6]
    click_cell(desk, table, "Momentum above", 0)
    assert desk.listed == above
    count = click_cell(desk, table, "Momentum above", 2)
    assert desk.listed == [i for i, trace in enumerate(traces) if trace.accepted and i not in above]
    assert count == str(len(desk.listed))
    click_cell(desk, table, "Momentum above", 2)
    assert len(desk.listed) == COUNT
    desk.press("Return")
    assert desk.shell.layout_name == "Scan"


def test_comparing_two_settings_lists_the_events_lost(desk, traces):
    strict = Settings().replace(track_hits_min=28)
    bar = desk.shell.panel("run_bar")
    next(action for action in bar.choices.actions() if "as they are now" in action.text()).trigger()
    desk.session.set_settings(strict)
    desk.wait(lambda: desk.runner.results.settings == strict and not desk.runner.running and not desk.model.busy)
    changes, _, differences, _ = page(desk, "run_results").tables
    assert [differences.item(0, column).text() for column in range(2)] == ["track_hits_min", "28"]
    now = [recon.reconstruct(trace.event, settings=strict, record=False).accepted for trace in traces]
    count = click_cell(desk, changes, "Lost", 1)
    assert desk.listed == [i for i, trace in enumerate(traces) if trace.accepted and not now[i]]
    assert int(count) == len(desk.listed) > 0 and mark(page(desk, "run_momentum").views[0], "reference")
    click_cell(desk, page(desk, "run_cut_flow").tables[1], "track_hits_min", 2)
    assert desk.listed and not any(now[position] for position in desk.listed)


def test_a_settings_file_is_compared_with_or_refused_by_name(desk, tmp_path, monkeypatch):
    path, strict = tmp_path / "strict.toml", Settings().replace(track_hits_min=28)
    monkeypatch.setattr("app.run.bar.ask_path", lambda *_: path)
    action = next(action for action in desk.shell.panel("run_bar").choices.actions() if "file" in action.text())
    path.write_text("track_hits_mn = 28")
    action.trigger()
    assert "track_hits_mn" in desk.shell.findChild(QMessageBox).text() and desk.runner.reference is None
    path.write_text(dumps_settings(strict), encoding="utf-8")
    action.trigger()
    desk.wait(lambda: not desk.runner.running and not desk.model.busy)
    assert (
        desk.runner.reference.settings == strict
        and int(click_cell(desk, page(desk, "run_results").tables[0], "Gained", 1)) > 0
    )


def test_a_shorter_file_without_truth_gives_what_it_can(desk, tmp_path, sample_events, meco):
    events = [dataclasses.replace(event, truth=None) for event in sample_events[:5]]
    recon.write_events(tmp_path / "data.root", events, meco)
    desk.open(tmp_path / "data.root")
    desk.wait(lambda: not desk.model.busy)
    assert {"p", "straw_centre_p", "chi2_ndf", "nhit"} <= shown(desk) and not {"dp", "true_p", "real"} & shown(desk)
    assert page(desk, "run_cut_flow").tables[2].item(0, 1).text() != ""

    canvas, hit = page(desk, "run_detector").plots, (events[0].module[0], events[0].view[0], events[0].straw[0])
    desk.wait(lambda: canvas.views)
    hits = sum(int(np.sum((e.module == hit[0]) & (e.view == hit[1]) & (e.straw == hit[2]))) for e in events)
    place = pixel(canvas, canvas.views[0].plot, hit[0] - 0.5 + (hit[1] + 0.5) / meco.shape[1], hit[2])
    canvas.scene().sigMouseMoved.emit(canvas.mapToScene(place))
    assert canvas.views[0].plot.titleLabel.text.startswith(
        f"Module {hit[0]}, view {hit[1]}, straw {hit[2]}: {hits} hit"
    )


def test_an_enlarged_histogram_exports_alone_as_vectors(desk, tmp_path):
    exports, canvas = desk.shell.features["app.export"], page(desk, "run_momentum")
    place = pixel(canvas, canvas.views[3].plot, 0, 1)
    QTest.mouseDClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=place)
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=place)
    subject = exports.in_front()
    exports.save(PictureRequest(subject, exports.natural_size(subject), "dark", caption=True), tmp_path / "run.svg")
    text = (tmp_path / "run.svg").read_text(encoding="utf-8")
    assert "Resolution: the tails" in text and "the core" not in text and "<image" not in text


@pytest.mark.parametrize(
    ("drag_ends", "words"),
    [((2.2, 0.9), "1 ≤ hits ≤ 2"), ((2, 2.1), "hits = 2"), ((2.6, 99), "hits ≥ 3"), ((-9, -8), "hits ≤ 0")],
)
def test_a_drag_takes_whole_bins_and_runs_on_past_an_end(drag_ends, words):
    low, high = BinRange(np.arange(6) - 0.5, 0, 5, 1).snap(*drag_ends)
    assert declared_plots()["real_lost"].describe(low, high) == words
    assert math.isinf(high) == words.startswith("hits ≥")
