"""Regression on the bundled Geant4 events and on seeded simulations. The former are fixed, with tight limits."""

from dataclasses import replace
from math import radians

import numpy as np
import pytest

from recon import Settings, load_geometry, reconstruct
from recon.sim import Simulation, simulate
from recon.study.figures import performance
from recon.study.summary import summarise_all


def figures(events, settings=None, geometry=None):
    rows = summarise_all(reconstruct(event, geometry, settings, record=False) for event in events)
    return {name: figure.value for name, figure in performance(rows).items()}


def test_tuned_on_geant4_events(sample_events):
    tuned = figures(sample_events)
    assert tuned["efficiency_in_window"] >= 0.955
    assert tuned["signal_yield"] >= 0.62
    assert tuned["core_sigma"] <= 0.125
    assert abs(tuned["core_bias"]) <= 0.03
    assert tuned["high_tail"] == 0
    assert 0.8 <= tuned["pull_width"] <= 1.25
    assert tuned["real_hits_lost"] <= 0.012
    assert tuned["background_hits_left"] <= 0.28


def test_paper_on_geant4_events(sample_events):
    paper = figures(sample_events[:100], Settings.preset("paper"))
    assert paper["efficiency"] >= 0.75
    assert paper["signal_yield"] >= 0.51
    assert paper["core_sigma"] <= 0.13
    assert paper["real_hits_lost"] <= 0.025
    assert paper["background_hits_left"] <= 0.5


def test_tuned_without_the_calorimeter(sample_events):
    assert figures([replace(event, calorimeter=None) for event in sample_events])["efficiency_in_window"] >= 0.95


def test_background_alone_makes_no_track(sample_events):
    for event in sample_events:
        hits = {name: getattr(event, name)[event.truth.is_background] for name in ("module", "view", "straw", "radius")}
        assert not reconstruct(replace(event, truth=None, **hits), record=False).accepted


def test_the_momentum_window_does_not_pull(sample_events):
    low, high = Settings(p_min=80, p_max=108), Settings(p_min=100, p_max=130)
    pairs = [(reconstruct(event, None, low), reconstruct(event, None, high)) for event in sample_events[:60]]
    shifts = [first.track.p - second.track.p for first, second in pairs if first.accepted and second.accepted]
    assert len(shifts) > 45
    assert abs(np.median(shifts)) < 0.001


@pytest.mark.parametrize(
    ("simulation", "settings"),
    [
        (Simulation(seed=1, signal="positron", momentum=92), Settings(charge=1, p_min=82, p_max=102)),
        (
            Simulation(seed=2, signal="electron", momentum=130, pitch=(radians(35), radians(40)), preselect=False),
            Settings(p_min=120, p_max=140, pitch_min=radians(30), pitch_max=radians(45)),
        ),
    ],
    ids=["positron", "calibration"],
)
def test_other_particles_are_found_with_their_own_windows(simulation, settings):
    events = [event for event in simulate(simulation, 0, 120).events if event.truth.is_signal.sum() >= 18]
    found = [
        trace for trace in (reconstruct(event, None, settings, record=False) for event in events) if trace.accepted
    ]
    assert len(found) > 0.6 * len(events) > 15
    assert abs(np.median([trace.track.p - trace.event.truth.p for trace in found])) < 0.07
    assert not any(reconstruct(event, record=False).accepted for event in events[:30])


def test_the_papers_search_finds_positrons_too():
    settings = Settings.preset("paper").replace(charge=1)
    events = simulate(Simulation(seed=3, signal="positron", background=0.2), 0, 20).events
    assert figures(events, settings)["efficiency"] >= 0.6


def test_mu2e_at_nominal_background():
    mu2e = load_geometry("mu2e")
    assert figures(simulate(Simulation(seed=4), 0, 150, mu2e).events, None, mu2e)["efficiency_in_window"] >= 0.93
