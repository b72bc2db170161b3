"""Muons, upstream and reflected particles. The expected figures are Geant4's, in the same detector."""

from functools import cache

import numpy as np
import pytest

import recon
from recon.sim import Simulation, simulate
from recon.study.runs import simulate_file

LIGHT, MUON = 299.792, 105.658


@cache
def made(signal, geometry="mu2e-v7", **options):
    return simulate(Simulation(signal=signal, background=0, **options), 0, 120, recon.load_geometry(geometry)).events


def lateness(event, number, mass):
    """Of a particle's hits, beyond its flight from where it enters, against the distance flown."""
    particle, own = event.truth.particles[number], event.truth.owners == number
    path = (event.truth.hit_position[own, 2] - particle.position[2]) * particle.p / particle.momentum[2]
    return path, event.time[own] - particle.time - path * np.hypot(particle.p, mass) / (LIGHT * particle.p)


@pytest.mark.parametrize(("signal", "number", "mass"), [("muon", 0, MUON), ("upstream", 0, 0), ("reflected", 1, 0)])
def test_hits_follow_the_flight_by_no_more_than_their_drift(signal, number, mass):
    path, late = np.hstack([lateness(event, number, mass) for event in made(signal)])
    assert path.min() > 0
    assert [late[path < 2000].mean(), late[path > 3500].mean()] == pytest.approx([22.5, 22.5], abs=1.5)


def test_a_muon_loses_more_than_an_electron_and_brings_only_its_kinetic_energy():
    particles = [event.truth.particles[0] for event in made("muon")]
    assert {(particle.pdg, particle.charge) for particle in particles} == {(13, -1)}
    assert 100 < min(p.initial_momentum for p in particles) < max(p.initial_momentum for p in particles) < 112
    assert np.median([p.initial_momentum - p.p for p in particles]) == pytest.approx(1.5, abs=0.5)
    assert np.mean([event.clusters[0].energy for event in made("muon")]) == pytest.approx(0.95 * 41.2, abs=1.5)


def test_an_upstream_particle_enters_at_the_back_and_leaves_no_cluster():
    assert {event.truth.particles[0].pdg for event in made("upstream")} == {11, -11}
    for event in made("upstream"):
        (particle,) = event.truth.particles
        assert (particle.position[2], particle.charge) == (pytest.approx(1631.12), -np.sign(particle.pdg))
        assert (particle.momentum[2] < 0, event.clusters) == (True, ())


def test_a_reflected_particle_comes_back_later_and_slower():
    legs = [event.truth.particles for event in made("reflected")]
    assert all(up.pdg == down.pdg and up.momentum[2] < 0 < down.momentum[2] for up, down in legs)
    assert np.median([down.time - up.time for up, down in legs]) == pytest.approx(73.3, abs=2.5)
    assert np.median([up.p - down.p for up, down in legs]) == pytest.approx(2.1, abs=0.5)
    assert all(event.clusters[0].time > event.truth.particles[1].time for event in made("reflected"))


def test_a_particle_too_steep_to_be_turned_has_one_leg():
    events = made("reflected", pitch=0.5, preselect=False)
    assert {len(event.truth.particles) for event in events} == {1}


@pytest.mark.parametrize(("signal", "kinds"), [("muon", [13]), ("upstream", [11]), ("reflected", [11, 11])])
def test_a_file_of_radii_keeps_their_kinds_and_claims_no_rate(tmp_path, signal, kinds):
    simulate_file(tmp_path / "made.root", Simulation(signal=signal, background=0), 4, recon.load_geometry(), jobs=1)
    with recon.open_events(tmp_path / "made.root") as file:
        assert [[abs(particle.pdg) for particle in event.truth.particles] for event in file] == [kinds] * 4
        assert "preselection" not in file.metadata


@pytest.mark.parametrize(
    ("geometry", "signal", "total"),
    [
        ("meco", "conversion", (134.01, -82.4, 566.04)),
        ("meco", "dio", (121.12, -106.66, 440.87)),
        ("mu2e-v7", "positron", (117.4, -40.83, 550.41)),
    ],
)
def test_the_other_signals_keep_the_particles_of_their_released_seeds(geometry, signal, total):
    simulation = Simulation(signal=signal, background=0, preselect=False)
    events = simulate(simulation, 0, 10, recon.load_geometry(geometry)).events
    assert np.nansum([event.truth.entry_momentum for event in events], axis=0) == pytest.approx(total, abs=0.02)
