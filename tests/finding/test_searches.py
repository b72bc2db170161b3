"""The searches' bounds and windows."""

from dataclasses import replace

import numpy as np
import pytest

from recon import Helix, Settings, Stage, Status, load_geometry, reconstruct
from recon.detector.geometry_file import parse_geometry
from recon.sim import Simulation, simulate


@pytest.mark.parametrize(("name", "limit"), [("turn_rates_max", 100), ("combinations_max", 10)])
def test_a_bound_that_is_reached_gives_its_own_name(sample_events, name, limit):
    assert not reconstruct(sample_events[22]).stages[Stage.CALORIMETER].bounds
    settings = Settings(convincing_score=1000).replace(**{name: limit})
    record = reconstruct(sample_events[22], None, settings).stages[Stage.CALORIMETER]
    assert [(bound.name, bound.limit) for bound in record.bounds] == [(name, limit)]
    assert name in record.notes[-1]


def test_a_helix_outside_a_window_is_listed_with_that_cut(sample_events):
    event = sample_events[22]
    trace = reconstruct(event, None, Settings(p_max=event.truth.p - 4))
    assert (trace.status, trace.failed_check.setting) == (Status.NO_TRACKER_HELIX, "p_max")
    best = trace.stages[Stage.TRACKER].search.candidates[0]
    assert "momentum" in best.rejection and best.helix.p == pytest.approx(event.truth.p, abs=1.5)


def test_a_tracker_of_150_modules():
    long = parse_geometry('format = 1\nbase = "meco"\nmodules.count = 150\ncalorimeter.z = [26000, 27500]')
    events = simulate(Simulation(seed=1, background=0), 0, 10, long).events
    traces = [trace for trace in (reconstruct(event, long) for event in events) if trace.accepted]
    assert len(traces) >= 7
    assert np.median([len(trace.track.hits) / trace.event.truth.is_signal.sum() for trace in traces]) > 0.95
    assert np.median([abs(trace.track.p - trace.event.truth.p) for trace in traces]) < 0.15
    assert [bound.name for bound in traces[0].stages[Stage.TRACKER].bounds] == ["search_length"]


def test_slower_electrons_are_reported_with_their_own_momentum():
    events = simulate(Simulation(seed=2, signal="electron", momentum=(84, 92)), 0, 60).events
    residuals = [t.track.p - t.event.truth.p for t in map(reconstruct, events) if t.accepted]
    assert len(residuals) > 45 and max(residuals) < 1 and abs(np.median(residuals)) < 0.08


@pytest.mark.parametrize(("what", "factor"), [("energy", 0.8), ("x", 1.4)])
def test_a_calorimeter_hit_that_disagrees_takes_evidence_and_leaves_the_momentum(sample_events, what, factor):
    event = sample_events[22]
    hit = event.calorimeter
    wrong = (
        hit._replace(energy=hit.energy * factor)
        if what == "energy"
        else hit._replace(x=hit.x * factor, y=hit.y * factor)
    )
    right, other = reconstruct(event), reconstruct(replace(event, calorimeter=wrong))
    assert 2 < right.evidence - other.evidence < 7.5
    assert other.track.p == pytest.approx(right.track.p, abs=0.02)


def test_a_graded_helix_follows_the_true_track_better_than_a_plain_one():
    v7 = load_geometry("mu2e-v7")
    graded, plain = [], []
    for event in simulate(Simulation(seed=1, background=0, radii=True), 0, 15, v7).events:
        helix, points = reconstruct(event, v7).helix, event.truth.hit_position[event.truth.is_signal]
        if helix is not None:
            for misses, curve in ((graded, helix), (plain, replace(helix, gradient=0.0))):
                misses.append(np.linalg.norm(curve.position(points[:, 2]) - points, axis=1).mean())
    assert np.median(graded) < min(6, 0.6 * np.median(plain))


def test_the_slope_of_a_graded_helix_is_its_derivative():
    helix, z = Helix(120, -200, 260, 0.7, 1 / 210, 1.0, gradient=-1.3e-5), np.linspace(-1500, 1500, 7)
    expected = (helix.position(z + 0.01) - helix.position(z - 0.01))[:, :2] / 0.02
    assert helix.slope(z) == pytest.approx(expected, abs=1e-6)


def test_tracks_are_found_among_five_times_the_background():
    events = [event for event in simulate(Simulation(seed=5, background=5), 0, 100).events if event.truth.p > 100]
    traces = [reconstruct(event, record=False) for event in events]
    assert np.mean([trace.accepted and abs(trace.track.p - trace.event.truth.p) < 2 for trace in traces]) >= 0.78
