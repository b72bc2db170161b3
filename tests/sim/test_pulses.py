"""Whole pulses and their time slices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recon
from recon import InputError, Origin
from recon.io.block import Block
from recon.sim import Simulation, simulate
from recon.sim.pulse import outside_dead_time
from recon.study.runs import simulate_file


@pytest.fixture(scope="module")
def v7():
    return recon.load_geometry("mu2e-v7")


@pytest.fixture(scope="module")
def pulses(v7):
    return simulate(Simulation(seed=4), 90, 110, v7).events


@pytest.fixture(scope="module")
def clean(v7):
    return simulate(Simulation(seed=4, background=0), 90, 290, v7).events


def joined(events, name, origin):
    return np.concatenate([getattr(event, name)[event.truth.origin == origin] for event in events])


def same(first, second):
    a, b = Block.of(first).columns, Block.of(second).columns
    return a.keys() == b.keys() and all(np.array_equal(a[name], b[name], equal_nan=True) for name in a)


def test_a_pulse_has_mu2es_pile_up(pulses):
    assert all(event.is_timed for event in pulses)
    assert [(event.subrun, event.number) for event in pulses[9:11]] == [(0, 100), (1, 101)]
    assert np.mean(list(map(len, pulses))) == pytest.approx(3500, rel=0.2)
    assert np.mean([len(event.clusters) for event in pulses]) == pytest.approx(11, rel=0.25)
    protons, soft, decays = (joined(pulses, "amplitude", o) for o in (Origin.PROTON, Origin.PHOTON, Origin.DECAY_LOW))
    assert (len(protons) / len(soft), len(decays) / len(soft)) == pytest.approx((604 / 2532, 375 / 2532), rel=0.25)
    assert (np.median(protons), protons.max(), np.median(soft) < 2) == (pytest.approx(5.8), pytest.approx(5.8), True)
    time = np.concatenate([event.time for event in pulses])
    assert 450 < time.min() < 455 and 1700 < time.max() < 1705
    early, late = np.histogram(time, [500, 1100, 1700])[0]
    assert early / late == pytest.approx(np.exp(600 / 864), rel=0.15)


def test_a_straw_fires_again_only_after_its_dead_time(pulses, v7):
    for event in pulses:
        address = np.ravel_multi_index((event.module, event.view, event.straw), v7.shape)
        assert np.diff(event.time)[np.diff(address) == 0].min() > 399.99


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-500, 2000))))
def test_a_lost_hit_does_not_prolong_the_dead_time(hits):
    hits, last, expected = sorted(hits), {}, []
    for straw, time in hits:
        expected.append(time - last.get(straw, -np.inf) >= 400)
        last[straw] = time if expected[-1] else last[straw]
    address, times = np.reshape(hits, (-1, 2)).T
    assert outside_dead_time(address, times, 400).tolist() == expected


def test_times_and_positions_have_the_errors_of_the_drift_model(clean, v7):
    late, along, distances = [], [], []
    for event in clean:
        (particle,), real = event.truth.particles, event.truth.is_signal
        address, (x, y, z) = (event.module[real], event.view[real], event.straw[real]), event.truth.hit_position[real].T
        cos, sin = np.cos(v7.angle[address[:2]]), np.sin(v7.angle[address[:2]])
        distance = np.hypot(x * cos + y * sin - v7.wire_u[address], z - v7.wire_z[address])
        flight = (z - particle.position[2]) * particle.p / (299.79 * particle.momentum[2])
        late += list(event.time[real] - particle.time - flight - v7.drift.mean_time(distance))
        along += list((event.along[real] - (y * cos - x * sin)) / v7.drift.along_sigma(event.amplitude[real]))
        distances += list(distance)
    pull, near = late / v7.drift.time_error(distances), np.array(distances) < 0.3
    for values in (pull[near], pull[~near], along):
        assert (np.mean(values), np.std(values)) == pytest.approx((0, 1), abs=0.15)
    share = [event.clusters[0].energy / np.nanmin(event.truth.hit_momentum) for event in clean]
    assert (np.median(share), np.std(share)) == (pytest.approx(0.95, abs=0.015), pytest.approx(0.057, abs=0.012))


def test_pile_up_hides_real_hits_and_changes_nothing_else(pulses, clean):
    hidden = 0
    for busy, alone in zip(pulses, clean, strict=False):
        assert set(busy.time[busy.truth.is_signal]) <= set(alone.time)
        assert (alone.clusters[0] in busy.clusters, alone.truth.is_background.any()) == (True, False)
        hidden += alone.truth.is_signal.sum() - busy.truth.is_signal.sum()
    assert hidden > 0


def test_a_file_holds_the_same_pulses_however_they_are_chunked(v7, tmp_path):
    simulation = Simulation(signal="pair", background=0.05)
    simulate_file(tmp_path / "pulses.root", simulation, 8, v7, jobs=1)
    with recon.open_events(tmp_path / "pulses.root") as file:
        assert same(list(file), simulate(simulation, 0, 8, v7).events)


@pytest.mark.parametrize(("name", "radii"), [("mu2e-v7", False), ("mu2e-v6", True), ("meco", False)])
def test_a_pair_is_two_particles_that_each_own_their_hits(name, radii):
    events = simulate(Simulation(signal="pair", background=0, radii=radii), 0, 12, recon.load_geometry(name)).events
    assert {tuple(particle.charge for particle in event.truth.particles) for event in events} == {(-1, -1), (-1, 1)}
    for event in events:
        assert (len(event.clusters), (event.truth.owners >= 0).tolist()) == (2, event.truth.is_signal.tolist())
        for number, particle in enumerate(event.truth.particles):
            assert event.truth.hit_momentum[event.truth.owners == number].max() == pytest.approx(particle.p, abs=0.3)


def test_pile_up_alone_has_no_particle_and_no_hard_cluster(v7):
    for event in simulate(Simulation(signal="none", background=0.2), 0, 5, v7).events:
        assert (event.truth.particles, event.truth.is_background.all(), len(event) > 200) == ((), True, True)
        assert all(cluster.energy < 80 for cluster in event.clusters)
    assert len(simulate(Simulation(signal="none", background=0), 0, 1, v7).events[0]) == 0


def test_a_slice_has_radii_and_few_protons(v7):
    events = simulate(Simulation(radii=True), 0, 60, v7).events
    assert all(event.time is None and event.calorimeter.z in (1720, 2420) for event in events)
    assert np.mean([event.truth.is_background.sum() for event in events]) == pytest.approx(160, rel=0.25)
    assert len(joined(events, "radius", Origin.PROTON)) < 0.1 * len(joined(events, "radius", Origin.PHOTON))


def test_a_resolution_that_the_drift_model_overrules_is_refused(v7):
    with pytest.raises(InputError, match="along_sigmas"):
        simulate(Simulation(along_sigma=5), 0, 1, v7)


def test_slices_and_pulses_both_lose_a_tenth_of_the_real_hits_to_pile_up(pulses, clean, v7):
    def real(events):
        return sum(event.truth.is_signal.sum() for event in events)

    # The share scatters by 0.06 from event to event, and the last digit of a sine can change all the pile-up.
    busy, alone = (simulate(Simulation(radii=True, background=scale), 0, 100, v7).events for scale in (1, 0))
    assert real(busy) / real(alone) == pytest.approx(0.9, abs=0.03)
    assert real(pulses) / real(clean[: len(pulses)]) == pytest.approx(0.915, abs=0.05)
