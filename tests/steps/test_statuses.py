"""Every status is reached, by the cut that it is named for. A new status fails here until it has a way."""

from dataclasses import replace

import numpy as np
import pytest

import recon
from recon import Settings, Status, reconstruct
from recon.sim import Simulation, simulate
from tests.events import with_hits

# The changes that lead to a status. The first names the setting that the trace must blame.
BY_SETTINGS = {
    Status.TOO_FEW_HITS: [{"track_hits_min": 100, "use_amplitude": True, "amplitude_max": 0.5}],
    Status.TOO_MANY_HITS: [{"hits_max": 100}],
    Status.TOO_FEW_AFTER_COMPTON: [{"matches_min": 100, "lane_width": 100}],
    Status.NO_CALORIMETER_HELIX: [{"score_min": 100, "calorimeter_required": True}],
    Status.CALORIMETER_SEARCH_BOUND: [{"score_min": 100, "calorimeter_required": True, "combinations_max": 10}],
    Status.NO_TRACKER_HELIX: [{"score_min": 100}, {"probability_min": 1}],
    Status.NO_CALORIMETER_MATCH: [{"calorimeter_match": 1}],
    Status.TRACKER_SEARCH_BOUND: [{"score_min": 100, "combinations_max": 10}],
    Status.HELIX_FIT_FAILED: [{"matches_min": 7, "restore_road": 0.1}],
    Status.ANNEALING_CHI2: [{"annealing_chi2_max": 1}],
    # The helix is inside the window, and so much energy loss carries the annealing out of it.
    Status.ANNEALING_MOMENTUM: [{"p_max": 105, "stopping_power": 10}],
    Status.TOO_FEW_AFTER_ANNEALING: [{"matches_min": 7, "background_density": 1, "annealing_iterations": 1}],
    Status.NO_SIDE_ASSIGNMENT: [{"start_chi2_max": 0, "drop_outliers": False}],
    Status.TOO_FEW_ON_TRACK: [{"track_hits_min": 90}],
    Status.CHI2: [{"chi2_max": 1}, {"chi2_per_ndf_max": 0.01}],
    Status.FORWARD_BACKWARD: [{"forward_backward_max": 0}],
    Status.MOMENTUM_ERROR: [{"p_err_max": 0.01}, {"core_spread_max": 0.01}],
    Status.UNEXPLAINED_STRAWS: [{"unexplained_max": 0.05}],
    Status.HIGH_TAIL_RISK: [{"high_tail_risk_max": 0}],
    Status.WEAK_EVIDENCE: [{"evidence_min": 900}],
}


@recon.step(after="raw")
def ends(hits):
    return hits.cut("hits", len(hits), at_most=0)


@recon.step(after="raw")
def fails(hits):
    raise ValueError


def diverging(events, monkeypatch):
    """No real event is known to do this."""
    from recon.steps.fit import track_fit

    explain = track_fit.explain_choices
    monkeypatch.setattr(track_fit, "explain_choices", lambda *arguments: (*explain(*arguments)[:2], np.nan, False))
    return map(reconstruct, events)


def without_seeds_of_its_own(events):
    """The calorimeter hit leads to the helix, but the repeated search counts too few hits in so narrow a road."""
    return (reconstruct(event, None, Settings(repeat_search=True, seed_road=1, matches_min=15)) for event in events)


@pytest.fixture(scope="module")
def events():
    """With amplitudes to cut on, and with silent straws."""
    return simulate(Simulation(seed=2, straw_efficiency=0.9), 0, 10).events


@pytest.fixture
def other_ways(sample_events, sample_pulses, monkeypatch):
    event, pulse, v7 = sample_events[22], sample_pulses[0], recon.load_geometry("mu2e-v7")
    return {
        Status.ACCEPTED: lambda: [reconstruct(event)],
        Status.NO_TIME_SLICE: lambda: [reconstruct(with_hits(pulse, [0, 1], calorimeter=None, cluster_list=()), v7)],
        Status.NO_DRIFT_MODEL: lambda: [reconstruct(pulse, recon.load_geometry("mu2e"))],
        Status.BAD_EVENT: lambda: [reconstruct(replace(event, view=event.view + 12))],
        Status.NO_HELIX_AFTER_RESTORE: lambda: without_seeds_of_its_own(sample_events[:40]),
        Status.FIT_DIVERGED: lambda: diverging([event], monkeypatch),
        Status.ENDED_BY_ADDED_STEP: lambda: [reconstruct(event, steps=[ends])],
        Status.ERROR_IN_ADDED_STEP: lambda: [reconstruct(event, steps=[fails])],
    }


def first_with(status, traces):
    trace = next((trace for trace in traces if trace.status is status), None)
    assert trace is not None, f"no event ended with {status.name}"
    assert trace.last_step == (status.stage if status.stage != "added_step" else trace.settings.steps[0].name)
    assert trace.accepted == (status is Status.ACCEPTED)
    if trace.failed_check is not None:
        assert not trace.failed_check.passed and str(trace.failed_check) in trace.reason
    return trace


@pytest.mark.parametrize("status", [each for each in Status if each < Status.NO_ROAD], ids=lambda status: status.name)
def test_each_status_is_reached(status, events, other_ways):
    if status not in BY_SETTINGS:
        first_with(status, other_ways[status]())
    for changes in BY_SETTINGS.get(status, ()):
        trace = first_with(status, (reconstruct(event, None, Settings(**changes)) for event in events))
        assert trace.failed_check.setting == next(iter(changes))


def test_the_codes_that_results_files_store_keep_their_meaning():
    stored = (
        "0 ACCEPTED 5 NO_TIME_SLICE 6 NO_DRIFT_MODEL 10 BAD_EVENT 11 TOO_FEW_HITS 12 TOO_MANY_HITS "
        "20 TOO_FEW_AFTER_COMPTON 30 NO_CALORIMETER_HELIX 31 CALORIMETER_SEARCH_BOUND 40 NO_TRACKER_HELIX "
        "41 NO_CALORIMETER_MATCH 42 TRACKER_SEARCH_BOUND 50 NO_HELIX_AFTER_RESTORE 51 HELIX_FIT_FAILED "
        "60 ANNEALING_CHI2 61 ANNEALING_MOMENTUM 62 TOO_FEW_AFTER_ANNEALING 70 NO_SIDE_ASSIGNMENT 71 FIT_DIVERGED "
        "72 TOO_FEW_ON_TRACK 73 CHI2 74 FORWARD_BACKWARD 75 MOMENTUM_ERROR 76 UNEXPLAINED_STRAWS 77 HIGH_TAIL_RISK "
        "78 WEAK_EVIDENCE 90 ENDED_BY_ADDED_STEP 91 ERROR_IN_ADDED_STEP 100 NO_ROAD 101 ROAD_SEARCH_BOUND "
        "110 NO_LINE 120 TOO_FEW_ON_LINE 121 LINE_CHI2 122 UNEXPLAINED_WIRES 123 WEAK_LINE"
    )
    assert " ".join(f"{status.value} {status.name}" for status in Status) == stored
