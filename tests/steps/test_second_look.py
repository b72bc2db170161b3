"""The events are simulated electrons of 84 to 95 MeV/c in MECO, picked because the first search gets them wrong."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import recon
from recon import Settings, Status, reconstruct
from recon.steps.search.second_look import challenge
from recon.steps.step import best_of


def with_one_look(event):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("recon.steps.search.steps.challenge", lambda *_: ())
        return reconstruct(event)


@pytest.fixture(scope="module")
def pairs():
    with recon.open_events(Path(__file__).with_name("data") / "short_tracks.root") as file:
        return [(with_one_look(event), reconstruct(event)) for event in file]


def is_right(trace):
    track, truth = trace.track, trace.event.truth
    return track is not None and abs(track.p - truth.p) < 0.8 and truth.is_signal[track.hits].mean() > 0.9


def is_challenged(trace):
    return any("in doubt" in note for note in trace.stages["tracker"].notes)


def test_it_turns_wrong_tracks_into_the_right_ones(pairs):
    mended = [(first, second) for first, second in pairs if first.track and not is_right(first) and is_right(second)]
    assert len(mended) >= 5
    for first, second in mended:
        assert second.evidence > first.evidence and is_challenged(second) and not is_challenged(first)
    assert sum(second.accepted for _, second in mended) >= 3
    by_refit = ["was repeated" in " ".join(second.stages["tracker"].notes) for _, second in mended]
    assert any(by_refit) and not all(by_refit), "some need the finer search, and some the more thorough fit"


def test_no_wrong_track_is_left_accepted(pairs):
    assert all(is_right(second) for _, second in pairs if second.accepted)


def test_a_challenger_that_wins_has_one_record_a_step_and_a_verdict_for_each_hit(pairs):
    for _, trace in pairs:
        assert tuple(trace.stages) == trace.steps
        for record in trace.stages.values():
            assert all(record.judge(hit).reason != "not looked at" for hit in record.dropped.nonzero()[0][::10])


@pytest.mark.parametrize(("lower_by", "behind_by", "is_accepted"), [(3, 1, False), (3, 10, True), (-3, 1, True)])
def test_a_track_is_refused_if_a_slower_rival_is_nearly_as_likely(
    sample_events, monkeypatch, lower_by, behind_by, is_accepted
):
    """The rival is made up, so that its odds are known."""

    def with_rival(start, ends, follow):
        best = best_of(ends)
        rival = best.fork(track=replace(best.track, p=best.track.p - lower_by), evidence=best.evidence - behind_by)
        ends.append(rival)
        return challenge(start, ends, follow)

    monkeypatch.setattr("recon.steps.search.steps.challenge", with_rival)
    trace = reconstruct(sample_events[22], None, Settings(second_look_evidence=1000))
    assert trace.status is (Status.ACCEPTED if is_accepted else Status.HIGH_TAIL_RISK)
    assert is_accepted or trace.failed_check.value == pytest.approx(1 / (1 + math.exp(behind_by)), rel=0.02)


def test_a_clear_track_is_left_alone(sample_events):
    event = max(sample_events[:20], key=lambda event: event.truth.is_signal.sum())
    trace = reconstruct(event)
    assert not is_challenged(trace) and trace.track.p == with_one_look(event).track.p
