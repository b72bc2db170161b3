from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import recon
from recon import Settings, reconstruct
from recon.diagnosis.cause import follow_truth
from recon.diagnosis.changes import just_passing, variations
from recon.diagnosis.cure import find_cure
from recon.records.reasons import Check
from recon.sim import Simulation, simulate
from scripts.cure_table import is_right


def cure_of(event, settings):
    return find_cure(reconstruct(event, None, settings, record=False))


@pytest.mark.parametrize("number", [35, 197])
def test_a_slow_track_is_cured_by_the_window_alone_with_or_without_truth(sample_events, number):
    event, settings = sample_events[number - 1], Settings.first_release("tuned")
    cure = cure_of(event, settings)
    assert list(cure.changes) == ["p_min"] and event.truth.p - 4 < cure.changes["p_min"] < event.truth.p
    assert cure_of(replace(event, truth=None), settings).changes == cure.changes
    again = reconstruct(event, None, settings.replace(**cure.changes))
    assert again.accepted and is_right(event, again) and again.track.p == cure.finding.track.p


def test_the_cure_moves_each_broken_cut_just_far_enough_and_never_more_than_three(sample_events):
    event, track = sample_events[22], reconstruct(sample_events[22]).track
    broken = {"p_err_max": 0.01, "chi2_max": 1.0, "track_hits_min": 90}
    cure = cure_of(event, Settings(**broken))
    assert cure.changes.keys() == broken.keys() and cure.changes["track_hits_min"] == len(track.hits)
    assert track.chi2 <= cure.changes["chi2_max"] <= 1.1 * track.chi2
    none = find_cure(reconstruct(event, None, Settings(**broken, evidence_min=900, score_min=90)), work=150)
    assert (none.changes, none.finding) == ({}, None) and "no change of 3" in none.remark


def test_a_cause_that_no_check_names_is_found_by_trying(sample_events):
    settings = Settings(pair_gap=1, use_calorimeter=False)
    cure = cure_of(sample_events[22], settings)
    assert 0 < len(cure.changes) <= 2 and is_right(sample_events[22], cure.finding)


def test_a_setting_of_a_users_step_can_be_the_cure(sample_events):
    @recon.step(after="raw")
    def outer(hits, straw_max=1):
        return hits.kept & (hits.straw < 30 * straw_max - 29)

    cure = find_cure(reconstruct(sample_events[22], steps=[outer]))
    assert "outer.straw_max" in cure.changes


def test_events_that_the_paper_loses_are_cured_rightly(sample_events):
    events = [sample_events[number - 1] for number in (3, 14, 18, 46, 52, 74, 110)]
    cures = [find_cure(reconstruct(event, None, Settings.preset("paper"))) for event in events]
    assert sum(bool(cure.changes) and is_right(e, cure.finding) for e, cure in zip(events, cures, strict=True)) >= 6


@pytest.mark.parametrize("name", ["unaided_significance_min", "slice_significance_min"])
def test_a_track_that_no_slice_holds_is_cured_by_the_slices_threshold(sample_pulses, name):
    v7, has_clusters = recon.load_geometry("mu2e-v7"), name == "slice_significance_min"
    settings = Settings.for_geometry(v7).replace(use_calorimeter=has_clusters, slice_energy_min=500, **{name: 50})
    event = next(
        event for event in sample_pulses if len(event.truth.particles) == 1 and event.truth.is_signal.sum() > 40
    )
    trace = reconstruct(event, v7, settings, record=False)
    assert not trace.accepted and follow_truth(trace).cause == name
    cure = find_cure(trace, trace.findings[0])
    assert list(cure.changes) == [name] and is_right(event, cure.finding)
    assert 0.85 < cure.changes[name] / cure.finding.time_slice.score <= 1


def test_the_budget_counts_work_and_no_clock(sample_events):
    trace = reconstruct(sample_events[22], None, Settings(p_err_max=0.01, chi2_max=1, evidence_min=900, score_min=90))
    few, more = (find_cure(trace, work=work).tries for work in (30, 120))
    assert 5 < few < more / 2 and find_cure(trace, work=30, tick=lambda: sum(range(10**6))).tries == few


def test_background_has_no_cure_and_an_accepted_event_needs_none(sample_events):
    for event in simulate(Simulation(signal="none"), 0, 5).events:
        assert cure_of(event, Settings()).changes == {}
    assert cure_of(sample_events[22], Settings())[:3] == ({}, None, 0)
    assert cure_of(replace(sample_events[22], fault="unreadable"), Settings()).changes == {}


@given(st.floats(1e-12, 1e-3, exclude_max=True), st.floats(70, 900, exclude_min=True))
def test_a_moved_limit_passes_and_is_near(probability, chi2):
    paper = Settings.preset("paper")
    low = just_passing(paper, Check("", probability, "≥", 1e-3, "", "probability_min"))["probability_min"]
    high = just_passing(paper, Check("", chi2, "≤", 70.0, "", "chi2_max"))["chi2_max"]
    assert 0.8 * probability <= low <= probability
    assert chi2 <= high <= 1.03 * chi2


@pytest.mark.parametrize("value, limit", [(1e9, 70.0), (float("nan"), 70.0), (5.0, 1.0)])
def test_no_limit_is_moved_outside_its_range_or_for_another_quantity(value, limit):
    assert just_passing(Settings(chi2_max=70.0), Check("", value, "≤", limit, "", "chi2_max")) == {}


def test_every_variation_is_a_value_that_its_setting_allows():
    for item in Settings.declarations():
        for start in (item.tuned, item.paper):
            assert all(item.checked(value) != start for value in variations(item, start))
