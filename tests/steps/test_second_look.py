"""The events are simulated electrons of 84 to 95 MeV/c in MECO, picked because the first search gets them wrong."""

from pathlib import Path

import pytest

import recon
from recon import Settings, reconstruct

ONE_LOOK = Settings(second_look_evidence=-1000)


@pytest.fixture(scope="module")
def pairs():
    with recon.open_events(Path(__file__).with_name("data") / "short_tracks.root") as file:
        return [(reconstruct(event, None, ONE_LOOK), reconstruct(event)) for event in file]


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
    assert sum(second.accepted for _, second in mended) >= 4


def test_no_wrong_track_is_left_accepted(pairs):
    assert all(is_right(second) for _, second in pairs if second.accepted)


def test_a_challenger_that_wins_has_one_record_a_step_and_a_verdict_for_each_hit(pairs):
    for _, trace in pairs:
        assert tuple(trace.stages) == trace.steps
        for record in trace.stages.values():
            assert all(record.judge(hit).reason != "not looked at" for hit in record.dropped.nonzero()[0][::10])


def test_a_clear_track_is_left_alone(sample_events):
    event = max(sample_events[:20], key=lambda event: event.truth.is_signal.sum())
    trace = reconstruct(event)
    assert not is_challenged(trace) and trace.track.p == reconstruct(event, None, ONE_LOOK).track.p
