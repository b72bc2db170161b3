"""The Run workspace and the list on causes, chosen quantities, pulses, other programs' tracks and bad runs."""

import dataclasses

import numpy as np
import pytest

import recon
import resources
from app.run.bar import RunNotices
from app.scan.panels.table_model import HEADINGS
from recon import Settings
from recon.diagnosis.cause import cause_of
from recon.sim import Simulation, simulate
from tests.app.run.test_workspace import click_cell, drag, mark, page, pixel
from tests.app.scan.harness import COUNT


@pytest.fixture
def open_run(make_desk):
    def make(path, **options):
        desk = make_desk(path, "app.run", **options)
        desk.model = desk.shell.features["app.run"]
        desk.press("F6")
        settle(desk)
        return desk

    return make


def settle(desk):
    desk.wait(lambda: desk.runner.results.settings == desk.session.settings)
    desk.settle()
    desk.wait(lambda: not desk.model.busy)


def cell(desk, row, name):
    column = [heading.name for heading in HEADINGS].index(name)
    return desk.panel.table.model().index(row, column).data()


def texts(table):
    return {table.item(row, 0).text(): table.item(row, 1).text() for row in range(table.rowCount())}


def test_lost_events_are_grouped_by_cause_and_plotted_against_any_quantity(open_run, short_path, sample_events):
    desk, settings = open_run(short_path), Settings().replace(track_hits_min=28)
    assert not any(desk.shell.workspace.panels[name].is_offered for name in ("run_tracks", "run_rivals"))
    desk.session.set_settings(settings)
    settle(desk)
    traces = [recon.reconstruct(event, settings=settings, record=False) for event in sample_events[:COUNT]]
    count = click_cell(desk, page(desk, "run_cut_flow").tables[1], "track_hits_min", 2)
    assert desk.listed == [i for i, trace in enumerate(traces) if cause_of(trace) == "track_hits_min"]
    assert int(count) == len(desk.listed) > 3
    desk.press("Ctrl+Shift+R")
    desk.filter("lost")
    lost, real = np.array([(not each.accepted, each.event.truth.is_signal.sum()) for each in traces]).T
    assert desk.listed == np.flatnonzero(lost).tolist()

    chooser = page(desk, "run_any")
    for box in chooser.boxes.values():
        box.textActivated.emit("real")
    settle(desk)
    histogram, efficiency = chooser.plots.views
    assert np.array_equal(mark(histogram, "real").y, np.histogram(real, histogram.picture.bins.edges)[0])
    tried, passed = (np.histogram(values, efficiency.picture.bins.edges)[0] for values in (real, real[lost == 0]))
    assert np.allclose(efficiency.plot.items[1].getData()[1], passed[tried > 0] / tried[tried > 0])
    drag(chooser.plots, efficiency, 28, 0)
    assert desk.listed == np.flatnonzero(lost & (real < desk.model.picked.high)).tolist()
    desk.press("B")
    settle(desk)
    assert chooser.boxes["against"].findText("real") < 0 and chooser.plots.views[1].picture.plot.name == "nhit"
    lost_to = page(desk, "run_cut_flow").tables[1]
    assert "track_hits_min" not in texts(lost_to)  # without truth, by the cut that ended them
    click_cell(desk, lost_to, "too few", 2)
    assert desk.listed and {traces[position].status.name[:7] for position in desk.listed} == {"TOO_FEW"}


def test_an_event_beyond_an_axis_is_drawn_counted_and_a_click_away(open_run, sample_events, traces, meco, tmp_path):
    events, odd = list(sample_events[:10]), next(i for i, trace in enumerate(traces) if trace.accepted)
    truth = dataclasses.replace(events[odd].truth, entry_momentum=0.9 * events[odd].truth.entry_momentum)
    events[odd] = dataclasses.replace(events[odd], truth=truth)
    recon.write_events(tmp_path / "odd.root", events, meco)
    desk = open_run(tmp_path / "odd.root")
    canvas = page(desk, "run_momentum")
    tails = canvas.views[3]
    assert "1 above the axis" in str(tails.caption.lines)
    desk.click(canvas.viewport(), pixel(canvas, tails.plot, tails.picture.marks[-1].x.mean(), 0))
    assert desk.listed == [odd]


def test_a_file_without_signal_shows_a_fake_rate_and_no_warning(open_run, meco, tmp_path):
    recon.write_events(tmp_path / "none.root", simulate(Simulation(signal="none"), 0, 12, meco).events, meco)
    desk = open_run(tmp_path / "none.root")
    table = page(desk, "run_results").tables[0]
    assert next(iter(texts(table))).startswith("Fake rate") and not any("Effic" in name for name in texts(table))
    assert table.columnCount() == 2
    assert not desk.shell.workspace.banners.itemAt(0).widget().isVisible()


def test_a_comparison_says_how_many_events_it_covers(open_run, short_path):
    desk = open_run(short_path)
    desk.runner.stop()
    desk.model.compare_with(Settings.preset("paper"))
    desk.wait(lambda: not desk.model.busy)
    assert page(desk, "run_results").tables[0].horizontalHeaderItem(0).text() == f"Over 0 of {COUNT} events"


def test_a_wrong_geometry_is_told_of_in_any_layout(make_desk, short_path):
    desk = make_desk(short_path, "app.run", geometry=recon.load_geometry("mu2e"))
    banner = desk.shell.findChild(RunNotices).banner
    assert banner.isVisible() and "--geometry" in banner.text.text()
    desk.open(short_path)
    assert not banner.isVisible()


def test_pulses_have_full_names_tracks_charges_times_and_residuals(open_run):
    desk = open_run(resources.sample_pulses())
    rows, file = desk.runner.results.rows, desk.session.file
    assert [cell(desk, row, "event") for row in (0, 19)] == ["1210:0:1", "1210:1:20"]
    assert desk.shell.navigation.number.text() == "1210:0:1"
    desk.filter("accepted_tracks > 1 or charge > 0")
    assert desk.listed and all(len(file[at].truth.particles) > 1 or at in (5, 18, 19) for at in desk.listed)
    first = desk.listed[0]
    assert [cell(desk, 0, name) for name in ("track", "t0")] == [
        f"1/{rows['tracks'][first]}",
        f"{rows['t0'][first]:.0f}",
    ]
    plots = page(desk, "run_detector").plots
    desk.wait(lambda: plots.views)
    in_use, medians = plots.views[2].picture.marks
    assert np.abs(np.median(medians.y - np.interp(medians.x, in_use.x, in_use.y))) < 1.5
    for name in ("run_cut_flow", "run_results"):  # the paper's figures are for MECO
        heads = [t.horizontalHeaderItem(c).text() for t in page(desk, name).tables for c in range(t.columnCount())]
        assert heads and "Paper" not in heads
    assert desk.runner.results.health.tracks > rows["accepted"].sum()  # second tracks count too
    assert "Efficiency, by particle" in texts(page(desk, "run_results").tables[0])

    desk.runner.stop()
    desk.runner.start_afresh()
    desk.runner.stop()
    desk.filter("subrun == 1")
    assert desk.listed == list(range(10, 20))
    desk.shell.opener.other_sample.click()
    desk.wait(lambda: desk.session.geometry.name == "meco")


def write_tracks(path, traces, shifts):
    """Our tracks, with momenta shifted by position; NaN leaves a track out."""
    lines = ["event,track,hit,p"]
    for position, trace in enumerate(traces):
        if trace.accepted and np.isfinite(p := trace.track.p + shifts.get(position, 0)):
            lines += [f"{trace.event.number},0,{hit},{p}" for hit in trace.track.hits]
    path.write_text("\n".join(lines))
    return path


def test_attached_tracks_are_compared_in_list_filter_and_workspace(open_run, short_path, traces, tmp_path, monkeypatch):
    desk, found = open_run(short_path), [i for i, trace in enumerate(traces) if trace.accepted]
    missed, moved = found[2], found[5]
    desk.filter("only_ours")
    assert "needs another program" in desk.panel.problem.text()
    desk.press("Escape")
    for name, shifts in (("old", {missed: np.nan, moved: 1.5}), ("new", {moved: 1.5})):
        monkeypatch.setattr(
            desk.shell, "ask_path", lambda *_, n=name, s=shifts: write_tracks(tmp_path / f"{n}.csv", traces, s)
        )
        next(action for action in desk.shell.actions() if action.text().startswith("Attach")).trigger()
        settle(desk)
    panel = page(desk, "run_rivals")
    assert click_cell(desk, panel.tables[0], "Found only by new", 1) == "1" and desk.listed == [missed]
    assert texts(panel.tables[0])["Momenta over 0.25 MeV/c apart"] == "0"

    panel.first.setCurrentText("ours")
    panel.second.setCurrentText("old")
    panel.second.activated.emit(0)
    settle(desk)
    assert [cell(desk, row, "their_p") for row in (missed, moved)] == ["✗", f"{traces[moved].track.p + 1.5:.2f}"]
    for text, listed in (("only_ours", [missed]), ("disagree and p_gap < -1.4", [moved]), ("only_theirs", [])):
        desk.filter(text)
        assert desk.listed == listed
    click_cell(desk, panel.tables[2], str(traces[moved].event.number), 0)
    assert desk.session.wanted_position == moved and desk.shell.layout_name == "Scan"
    desk.press("Shift+B")
    assert cell(desk, 0, "their_p") is None
