"""Whole pulses: time slices, several tracks and either charge."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import recon
from recon import Settings, Stage, Status, reconstruct
from recon.records.event import Cluster
from recon.sim import Simulation, simulate
from tests.events import joined, with_hits


@pytest.fixture(scope="module")
def v7():
    return recon.load_geometry("mu2e-v7")


@pytest.fixture(scope="module")
def pulses(sample_pulses):
    return sample_pulses


@pytest.fixture(scope="module")
def traces(pulses, v7):
    return [reconstruct(event, v7, record=False) for event in pulses]


def owner(event, track):
    counts = np.bincount(event.truth.owners[track.hits] + 1)
    return int(counts.argmax()) - 1 if counts.max() > 0.8 * len(track.hits) else -1


def accepted(trace):
    return [finding.track for finding in trace.findings if finding.accepted]


def sought(event):
    particles = enumerate(event.truth.particles)
    return {n for n, particle in particles if particle.p > 87 and np.sum(event.truth.owners == n) >= 20}


def test_each_particle_is_found_once_with_its_charge_momentum_and_time(pulses, traces):
    found, residuals = 0, []
    for event, trace in zip(pulses, traces, strict=True):
        owners = [owner(event, track) for track in accepted(trace)]
        assert -1 not in owners and len(set(owners)) == len(owners)
        found += len(sought(event) & set(owners))
        for track, particle in zip(accepted(trace), (event.truth.particles[n] for n in owners), strict=True):
            assert (track.pdg, track.downstream) == (particle.pdg, particle.momentum[2] > 0)
            residuals.append((track.p - particle.p, track.t0 - particle.time))
    assert found >= 0.9 * sum(len(sought(event)) for event in pulses) > 15
    assert {track.charge for trace in traces for track in accepted(trace)} == {-1, 1}
    assert np.all(np.median(np.abs(residuals), axis=0) < (0.2, 0.8))


def test_the_outer_trace_is_the_best_finding(traces):
    for trace in traces:
        assert trace.track is trace.findings[0].track
        standing = [(finding.accepted, np.nan_to_num(finding.evidence, nan=-1e9)) for finding in trace.findings]
        assert standing == sorted(standing, reverse=True)


def test_tracks_are_found_without_the_calorimeter(pulses, v7):
    found = 0
    for event in pulses:
        trace = reconstruct(replace(event, calorimeter=None, cluster_list=()), v7, record=False)
        assert all(time_slice.cluster is None for time_slice in trace.slices)
        found += len(sought(event) & {owner(event, track) for track in accepted(trace)})
    assert found >= 0.9 * sum(len(sought(event)) for event in pulses)


def test_pile_up_alone_makes_no_track(pulses, v7):
    for event in pulses:
        assert not accepted(reconstruct(with_hits(event, event.truth.is_background), v7, record=False))


def test_truth_order_and_recording_change_nothing(pulses, traces, v7):
    for event, trace in zip(pulses[:3], traces, strict=False):
        order = np.random.default_rng(1).permutation(len(event))
        other = pickle.loads(pickle.dumps(reconstruct(with_hits(event, order), v7)))
        assert [(t.p, t.t0, order[t.hits].tolist()) for t in other.tracks] == [
            (t.p, t.t0, t.hits.tolist()) for t in trace.tracks
        ]


def test_a_slice_holds_the_hits_of_its_time_less_the_protons(pulses, v7):
    event = pulses[0]
    trace, limit = reconstruct(event, v7), Settings().proton_amplitude
    start, end, slope, hits, *_ = trace.time_slice
    late = event.time - slope * v7.wire_z[event.module, event.view, event.straw]
    inside = (late >= start) & (late <= end)
    assert sorted(hits) == np.flatnonzero(inside & (event.amplitude <= limit)).tolist()
    assert trace.steps[0] == "slices" and trace.hits_out["slices"][hits].all()
    assert "proton" in trace.story(int(np.argmax(inside & (event.amplitude > limit))))[0].reason
    verdict = trace.story(int(np.argmin(inside)))[0]
    assert verdict.setting == "slice_length" and verdict.value > verdict.limit


@pytest.fixture(scope="module")
def lone(v7):
    """Two long tracks with nothing else, each entering at time 0."""
    events = simulate(Simulation(seed=5, background=0), 0, 12, v7).events
    events = [event for event in events if event.truth.is_signal.sum() >= 35 and reconstruct(event, v7).accepted]
    return [
        with_hits(e, slice(None), time=e.time - e.truth.particles[0].time, cluster_list=(), calorimeter=None)
        for e in events[:2]
    ]


@pytest.mark.parametrize("delay", [0, 15, 30, 45, 60, 200])
def test_two_tracks_come_out_whole_however_near_in_time(lone, v7, delay):
    tracks = sorted(accepted(reconstruct(joined(*lone, delay), v7, record=False)), key=lambda track: track.hits.max())
    assert [track.t0 for track in tracks] == pytest.approx([0, delay], abs=2.5)
    assert all(len(track.hits) >= 0.8 * len(event) for track, event in zip(tracks, lone, strict=True))


def test_a_recovering_straw_is_not_a_silent_one(lone, v7):
    event, lost = lone[0], reconstruct(lone[0], v7).track.hits[3::5]

    def silent(delay):
        time = event.time.copy()
        time[lost] += delay
        return len(reconstruct(replace(event, time=time), v7).track.silent_straws)

    assert silent(-200) <= silent(-600) - 3


def test_each_way_to_end_at_the_slices_is_named(lone, pulses, v7):
    assert reconstruct(lone[0], recon.load_geometry("mu2e")).status is Status.NO_DRIFT_MODEL
    assert reconstruct(with_hits(lone[0], [0, 1]), v7).status is Status.NO_TIME_SLICE
    trace = reconstruct(pulses[0], v7, Settings.for_geometry(v7).replace(slices_max=1, slice_significance_min=0))
    assert len(trace.slices) == 1 and trace.stages["slices"].bounds[0].name == "slices_max"


@pytest.mark.parametrize("time", [np.nan, np.inf, 1e30])
def test_an_absurd_time_costs_only_its_hit(lone, v7, time):
    times = lone[0].time.copy()
    times[0] = time
    trace = reconstruct(replace(lone[0], time=times), v7)
    assert trace.accepted and 0 not in trace.track.hits


def test_two_tracks_of_opposite_charge_in_an_event_with_radii(sample_events):
    positron = next(
        e for e in simulate(Simulation(seed=1, signal="positron", background=0), 0, 9).events if len(e) > 28
    )
    event = joined(sample_events[22], positron)
    assert len(reconstruct(event).tracks) == 1
    tracks = accepted(reconstruct(event, None, Settings(both_charges=True, tracks_max=3)))
    expected = {-1: sample_events[22].truth.p, 1: positron.truth.p}
    assert {track.charge: track.p for track in tracks} == pytest.approx(expected, abs=0.5)


def test_the_tracks_own_cluster_is_found_behind_a_larger_one(sample_events):
    own = Cluster(*sample_events[22].calorimeter)
    decoy = Cluster(-own.y, own.x, own.z - 300, 150.0)
    trace = reconstruct(replace(sample_events[22], calorimeter=None, cluster_list=(decoy, own)))
    assert trace.accepted and trace.track.cluster[:4] == own[:4]
    assert "2 clusters" in trace.stages[Stage.CALORIMETER].notes[0]
