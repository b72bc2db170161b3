"""Simulated electrons of 84 to 95 MeV/c in MECO, so short that a helix patched with background competes."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import recon
from recon import Settings, Status, reconstruct
from recon.steps.search import rivals


@pytest.fixture(scope="module")
def traces():
    with recon.open_events(Path(__file__).with_name("data") / "short_tracks.root") as file:
        return [reconstruct(event) for event in file]


def is_right(trace):
    track, truth = trace.track, trace.event.truth
    return track is not None and abs(track.p - truth.p) < 0.8 and truth.is_signal[track.hits].mean() > 0.9


def fits(trace):
    return next((int(note.split()[0]) for note in trace.stages["tracker"].notes if "were fitted" in note), 1)


def test_the_true_track_wins_and_no_wrong_one_is_accepted(traces):
    assert sum(map(is_right, traces)) >= 5 and sum(trace.accepted for trace in traces) >= 3
    assert all(is_right(trace) for trace in traces if trace.accepted)


def test_the_winner_has_one_record_a_step_and_a_verdict_for_each_hit(traces):
    assert any(fits(trace) > 1 for trace in traces)
    for trace in traces:
        assert tuple(trace.stages) == trace.steps
        for record in trace.stages.values():
            assert all(record.judge(hit).reason != "not looked at" for hit in record.dropped.nonzero()[0][::10])


def test_every_limit_that_is_quoted_is_the_one_in_the_settings(traces):
    for trace in traces:
        for record in trace.stages.values():
            quoted = [*record.checks, *(record.judge(hit) for hit in range(0, len(trace.event), 7))]
            limits = [each for each in quoted if each.setting and not math.isnan(each.limit)]
            assert all(each.limit == getattr(trace.settings, each.setting) for each in limits)


def test_a_rival_is_fitted_only_if_the_budget_allows(traces):
    event = max(traces, key=fits).event
    record = (trace := reconstruct(event, None, Settings(combinations_max=rivals.TRACK_COST))).stages["tracker"]
    assert fits(trace) == 1 and [bound.name for bound in record.bounds] == ["combinations_max"]


@pytest.mark.parametrize(("lower_by", "behind_by", "is_accepted"), [(3, 1, False), (3, 10, True), (-3, 1, True)])
def test_a_track_is_refused_if_a_slower_rival_is_nearly_as_likely(
    sample_events, monkeypatch, lower_by, behind_by, is_accepted
):
    """The rival is made up, so that its odds are known."""

    def with_rival(start, search, ends):
        yield 0
        track, evidence = ends[0].track, ends[0].evidence
        ends[1] = ends[1].fork(track=replace(track, p=track.p - lower_by), evidence=evidence - behind_by)

    monkeypatch.setattr(rivals, "_contenders", with_rival)
    trace = reconstruct(sample_events[22])
    assert trace.status is (Status.ACCEPTED if is_accepted else Status.HIGH_TAIL_RISK)
    assert is_accepted or trace.failed_check.value == pytest.approx(1 / (1 + math.exp(behind_by)), rel=0.02)


def test_a_clear_track_takes_few_seeds_and_one_fit(sample_events):
    trace = reconstruct(max(sample_events[:20], key=lambda event: event.truth.is_signal.sum()))
    assert fits(trace) == 1 and dict(trace.stages["tracker"].search.counts)["Seeds"] < 30


def test_wrong_sides_do_not_hide_a_hard_scatter():
    """Geant4 electrons that come out over 0.8 MeV/c too high if both searches for sides allow the usual scattering."""
    with recon.open_events(Path(__file__).with_name("data") / "hard_scatters.root") as file:
        misses = [abs(reconstruct(event).track.p - event.truth.p) for event in file]
    assert sum(miss < 0.5 for miss in misses) >= len(misses) - 1 >= 2
