import os
import signal
import time

import numpy as np

import recon
from app.model.background import process
from app.model.background.run import BackgroundRun
from recon import Settings, Status
from recon.study.summary import summarise_all
from tests.app.scan.harness import COUNT, WAIT_MS


def test_a_real_process_gives_the_engines_rows_even_after_it_is_killed(qtbot, empty_session, short_path, traces):
    runner = BackgroundRun(empty_session)
    try:
        empty_session.open(short_path)
        qtbot.waitUntil(lambda: runner._lanes[0].process.pid is not None, timeout=WAIT_MS)
        os.kill(runner._lanes[0].process.pid, signal.SIGTERM)
        qtbot.waitUntil(lambda: not runner.running, timeout=WAIT_MS)
        assert "ended unexpectedly" in runner.problem
        runner.resume()
        qtbot.waitUntil(lambda: not runner.running, timeout=WAIT_MS)
        assert runner.results.rows.tobytes() == summarise_all(traces).tobytes()
        assert runner.results.health.occupancy.sum() == sum(len(trace.event) for trace in traces)
    finally:
        runner.close()
    assert all(lane.process.pid is None for lane in runner._lanes)


def test_an_event_on_which_the_engine_fails_costs_only_itself(monkeypatch, sample_events, meco, traces):
    monkeypatch.setattr(recon, "reconstruct", lambda event, *_, **__: traces[0] if event is sample_events[0] else 1 / 0)
    rows, *_, problem, _ = process.reconstruct_chunk([sample_events[:2]], meco, Settings())
    assert rows["status"].tolist() == [traces[0].status, Status.BAD_EVENT]
    assert rows["event"][1] == sample_events[1].number and "ZeroDivisionError" in problem


def test_the_run_follows_the_settings_can_be_stopped_and_keeps_earlier_results(desk):
    first, strict = desk.runner.results, Settings().replace(track_hits_min=28)
    desk.filter("accepted")
    accepted = desk.listed
    desk.runner.stop()
    desk.session.set_settings(strict)
    desk.wait(lambda: desk.runner.results.settings == strict)
    assert desk.runner.progress == (0, COUNT) and desk.listed == accepted  # until the new results come
    assert desk.panel.table.model().index(0, 3).data() and "updating" in desk.panel.count.text()
    desk.panel.pause.click()
    desk.settle()
    assert 0 < len(desk.listed) < len(accepted)
    assert np.all(desk.runner.results.rows["track_hits"][desk.listed] >= 28)
    desk.session.set_settings(Settings())
    desk.wait(lambda: desk.runner.results is first)
    assert desk.listed == accepted


def test_a_run_has_not_ended_until_its_last_rows_are_announced(desk):
    runner, announced = desk.runner, []
    runner.progressed.connect(lambda: announced.append(runner.progress))
    runner.compare_with(Settings().replace(track_hits_min=28))
    desk.wait(lambda: any(done > COUNT for done, _ in announced))
    while not runner.reference.complete:  # without the event loop, which would bring the announcement
        time.sleep(0.01)
    assert runner.running or announced[-1] == runner.progress
    runner.stop()
    assert announced[-1] == (2 * COUNT, 2 * COUNT)
