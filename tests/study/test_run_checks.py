"""Particles counted one by one, residuals, and the warning about bad fits."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recon
import resources
from recon.io.results import read_results, write_results
from recon.records.table import blank_rows
from recon.sim import Simulation, simulate
from recon.study import figures
from recon.study.summary import occupancy, particle_values, results_of, summarise_all, track_hits


@pytest.fixture(scope="module")
def pulses():
    file = recon.open_events(resources.sample_pulses())
    return [recon.reconstruct(event, file.geometry, recon.Settings.for_geometry(file.geometry)) for event in file]


def test_the_bundled_pulses_record_the_built_in_detector(pulses):
    assert pulses[0].geometry.source == recon.load_geometry("mu2e-v7").source
    assert [len(trace.event.truth.particles) for trace in pulses].count(2) == 5 and len(pulses) == 20


def test_a_track_finds_the_particle_that_made_two_thirds_of_it_and_has_its_charge(pulses):
    truth = pulses[1].event.truth
    first, second, noise = (np.flatnonzero(truth.owners == owner)[:12] for owner in (0, 1, -1))
    charges = [particle.charge for particle in truth.particles]

    def counts(*tracks):
        values = particle_values(truth, tracks)
        return values["particles"], values["found"], values["fakes"]

    assert counts((first, charges[0]), (np.r_[second, noise[:6]], charges[1])) == (2, 2, 0)
    assert counts((first, charges[0]), (first, 0)) == (2, 1, 0)
    assert counts((first, -charges[0]), (np.r_[second, noise[:7]], charges[1])) == (2, 0, 2)


def test_efficiency_goes_by_particle_where_events_have_several():
    rows = blank_rows(4)
    rows["status"], rows["accepted"] = 0, True
    for name, values in {"particles": [2, 2, 1, 0], "found": [2, 1, 0, 0], "fakes": [0, 0, 1, 1]}.items():
        rows[name] = values
    rows["in_window"], rows["found_in_window"] = [1, 2, 1, 0], [1, 0, 0, 0]
    measured = figures.performance(rows)
    assert [measured[name].value for name in ("efficiency", "efficiency_in_window", "fakes")] == [0.6, 0.25, 0.5]


def test_residuals_are_those_of_the_fit_and_survive_a_file(pulses, tmp_path):
    trace = next(trace for trace in pulses if trace.accepted)
    hits, track, drift = track_hits(trace), trace.track, trace.geometry.drift
    sided = track.sides != 0
    residual = track.forward.residual[np.isin(track.forward.hits, track.hits)] * track.sides
    assert np.median(np.abs(hits["hit_residual"] - residual)[sided]) < 0.03
    assert np.median(np.abs(drift.radius_of(hits["hit_drift_time"]) - track.radii)) < 0.2
    results = results_of(pulses)
    write_results(tmp_path / "r.root", [results], trace.geometry, trace.settings)
    read = read_results(tmp_path / "r.root")
    assert read.all_tracks.hits.tobytes() == results.all_tracks.hits.tobytes()
    assert read.rows.tobytes() == results.rows.tobytes() and read.rows["cause"][13] == b"no signal"


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=30))
def test_a_histogram_of_any_values_accounts_for_them_all(values):
    rows = blank_rows(len(values))
    rows["status"], rows["tracks"], rows["evidence"] = 0, 1, values
    histogram = figures.plot_of("evidence", rows).fill(rows)
    assert histogram.sum() + sum(figures.beyond(histogram, 0, len(histogram.axes[0]))) == len(values)
    assert 0 < len(histogram.axes[0]) <= 102


def warning(events, geometry):
    settings = recon.Settings.for_geometry(geometry)
    rows = summarise_all(recon.reconstruct(event, geometry, settings, record=False) for event in events)
    return figures.run_warning(rows, occupancy(events, geometry), geometry)


def test_only_a_wrong_detector_is_warned_of_and_that_without_truth(sample_events, meco):
    v6, v7 = (recon.load_geometry(name) for name in ("mu2e-v6", "mu2e-v7"))
    radii, hits = (
        [dataclasses.replace(event, truth=None) for event in events]
        for events in (simulate(Simulation(radii=True, background=0), 0, 80, v6).events, sample_events[:30])
    )
    assert warning(radii, v6) == warning(hits, meco) == ""
    assert "χ²/ndf" in warning(radii, v7) and "mu2e-v6" in warning(radii, v7)
    assert "no straw above 59" in warning(hits, recon.load_geometry("mu2e"))
    assert warning(simulate(Simulation(signal="none"), 0, 20, meco).events, meco) == ""


def test_a_wrong_uniform_field_shows_against_truth(sample_events, meco):
    rows = summarise_all(recon.reconstruct(event, meco, record=False) for event in sample_events[:20])
    rows["p"] *= 1.02
    assert "above the true ones" in figures.run_warning(rows, occupancy([], meco), meco)


def test_high_chi2_is_no_warning_where_background_explains_it(meco):
    rows = blank_rows(100)
    rows["status"], rows["accepted"], rows["chi2"], rows["ndf"] = 0, True, 40, 20
    for hits, is_warned in ((300, True), (1500, False)):
        rows["nhit"] = hits
        assert bool(figures.run_warning(rows, occupancy([], meco), meco)) == is_warned


def test_events_that_a_users_step_ended_do_not_blame_the_detector(meco):
    rows = blank_rows(30)
    rows["real"], rows["background"], rows["true_p"] = 35, 300, 104
    for status in (recon.Status.NO_TRACKER_HELIX, recon.Status.ENDED_BY_ADDED_STEP, recon.Status.ERROR_IN_ADDED_STEP):
        rows["status"] = status
        warned = bool(figures.run_warning(rows, occupancy([], meco), meco))
        assert warned == (status is recon.Status.NO_TRACKER_HELIX)
