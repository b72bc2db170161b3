import threading

import pytest
from PyQt6.QtCore import QThread

import recon
from app.model.session import AnnealingStep
from app.model.source import EventsInMemory
from recon import InputError, Overrides, Settings, Stage


@pytest.fixture
def gate(monkeypatch):
    """Holds the engine back, as a compile does, and notes the events that it was given."""

    class Gate(threading.Event):
        numbers: list

    gate, reconstruct = Gate(), recon.reconstruct
    gate.numbers = []

    def held(event, *arguments, **options):
        assert threading.current_thread() is not threading.main_thread()
        gate.numbers.append(event.number)
        gate.wait()
        return reconstruct(event, *arguments, **options)

    monkeypatch.setattr(recon, "reconstruct", held)
    yield gate
    gate.set()


def test_hits_come_before_a_slow_engine_answers(empty_session, gate, sample_path, qtbot, settle):
    empty_session.open(sample_path)
    qtbot.waitUntil(lambda: empty_session.current_event is not None)
    empty_session.step(+1)
    qtbot.waitUntil(lambda: empty_session.position == 1)
    assert empty_session.trace is None and empty_session.busy
    gate.set()
    settle(empty_session)
    assert empty_session.trace.event.number == empty_session.file[1].number


def test_holding_next_never_shows_a_stale_result(session, qtbot, settle):
    seen = []

    def note():
        assert QThread.isMainThread()
        assert session.current_event.number == session.file.numbers[session.position]
        assert session.trace is None or session.trace.event is session.current_event
        seen.append(session.position)

    session.trace_changed.connect(note)
    for press in range(40):
        session.step(+1)
        qtbot.wait(press % 3)
    settle(session)
    assert seen == sorted(seen) and seen[-1] == session.position == 40


def test_only_the_newest_settings_are_answered(session, gate, qtbot, settle):
    answers = []
    session.trace_changed.connect(lambda: answers.append(session.trace.settings.p_max))
    session.set_settings(Settings(p_max=113))
    qtbot.waitUntil(lambda: bool(gate.numbers))
    session.set_settings(Settings(p_max=112))
    gate.set()
    settle(session)
    assert answers == [112]


def test_an_order_leads_the_steps_and_the_prefetch(session, gate, qtbot, settle):
    class EveryTenth:
        def neighbour(self, position, step):
            return position + 10 * step if 0 <= position + 10 * step <= 20 else None

        def rank(self, position):
            return 0

    gate.set()
    session.set_order(EveryTenth())
    assert session.step(+1)
    settle(session)
    ahead = session.file[20].number
    qtbot.waitUntil(lambda: ahead in gate.numbers)
    qtbot.waitUntil(lambda: any(request.position == 20 for request in session._loader._traces))
    assert session.step(+1) and not session.step(+1)
    settle(session)
    assert session.position == 20 and gate.numbers.count(ahead) == 1


def test_each_event_keeps_its_overrides_and_loses_its_focus(session, settle):
    hit = int(session.trace.track.hits[0])
    session.select(hit)
    session.pin(session.trace)
    session.set_annealing(AnnealingStep(0, 1))
    session.set_overrides(Overrides(masked=frozenset({hit})))
    settle(session)
    assert not session.trace.on_track[hit] and session.pinned.on_track[hit]
    assert session.selected == hit and session.annealing is None
    session.step(+1)
    settle(session)
    assert not session.overrides and session.selected is None and session.pinned is None
    session.step(-1)
    settle(session)
    assert session.trace.overrides.masked == {hit}


def test_blind_mode_hides_truth_and_then_the_fit(session):
    session.set_blind(True)
    assert session.truth is None and session.trace is not None
    session.set_blind(True, hide_fit=True)
    assert session.trace is None and session.record is None and session.snapshot().trace is None
    session.set_blind(False)
    assert session.truth is not None and session.trace is not None


def test_a_stage_that_never_ran_shows_the_one_that_ended_the_event(session, settle):
    session.set_settings(Settings(p_min=200, p_max=220))
    settle(session)
    assert session.stage is Stage.KALMAN
    assert session.record.stage is session.trace.last_step is not Stage.KALMAN


def test_playback_runs_out_with_the_filter_and_back_with_the_smoother(session):
    count = len(session.trace.track.hits)
    for direction, out in (("forward", range(count)), ("backward", range(count)[::-1])):
        visits = []
        for step in range(2 * count):
            session.set_playback(step, direction)
            visits.append((session.playback_index, session.smoothing))
        assert visits == [(index, False) for index in out] + [(index, True) for index in reversed(out)]


@pytest.mark.parametrize("number", [None, 10**9])
def test_a_refused_file_leaves_the_open_one(session, qtbot, tmp_path, sample_path, number):
    file = session.file
    with qtbot.waitSignal(session.open_failed) as failure:
        session.open(sample_path if number else tmp_path / "absent.root", number=number)
    assert isinstance(failure.args[1], InputError)
    assert session.file is file and session.trace is not None and not session.busy


def test_an_event_that_cannot_be_read_is_shown_as_bad(empty_session, sample_events, meco, settle):
    class Failing(EventsInMemory):
        def __getitem__(self, position):
            raise OSError("the disk has gone")

    empty_session.set_file(Failing(sample_events[:2], meco))
    settle(empty_session)
    assert empty_session.trace.status is recon.Status.BAD_EVENT and "disk has gone" in empty_session.trace.reason


def test_a_crash_of_the_engine_leaves_the_hits_and_no_old_trace(session, monkeypatch, settle):
    monkeypatch.setattr(recon, "reconstruct", lambda *_, **__: 1 / 0)
    session.go_to(50)
    settle(session)
    assert isinstance(session.crashes.pop(), ZeroDivisionError)
    assert session.position == 50 and session.trace is None and len(session.current_event)


def test_closing_does_not_wait_for_a_compile(empty_session, gate, sample_path, qtbot):
    empty_session.open(sample_path)
    qtbot.waitUntil(lambda: bool(gate.numbers))
    assert not empty_session.close(timeout=0.01)
    gate.set()
    assert empty_session.close(timeout=300)
    qtbot.wait(10)
    assert empty_session.trace is None
