import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import recon
from recon import InputError, Origin
from recon.detector.geometry_file import parse_geometry
from recon.sim import Preselection, Simulation, simulate
from recon.study.figures import performance
from recon.study.summary import summarise_all


@pytest.fixture(scope="module")
def nominal():
    return simulate(Simulation(seed=7), 0, 600)


def content(event):
    truth = event.truth
    arrays = (event.module, event.view, event.straw, event.radius, event.amplitude, event.along, truth.origin)
    return event.number, event.calorimeter, truth.p, [array.tolist() for array in arrays]


def by_origin(events):
    return np.array([np.bincount(event.truth.origin, minlength=len(Origin)) for event in events])


def test_chunks_in_any_order_give_the_same_events(nominal):
    late, early = simulate(Simulation(seed=7), 45, 60), simulate(Simulation(seed=7), 0, 45)
    assert list(map(content, early.events + late.events)) == list(map(content, nominal.events[:60]))
    assert early.counts + late.counts == simulate(Simulation(seed=7, background=0), 0, 60).counts
    assert simulate(Simulation(seed=8), 0, 1).events[0].truth.p != nominal.events[0].truth.p


def test_an_event_is_the_same_after_a_trip_through_a_file(nominal, meco, tmp_path):
    recon.write_events(tmp_path / "made.root", nominal.events[:5], meco)
    with recon.open_events(tmp_path / "made.root") as file:
        assert list(map(content, file)) == list(map(content, nominal.events[:5]))


def test_background_only_hides_real_hits_and_changes_nothing_else(nominal):
    for busy, clean in zip(nominal.events, simulate(Simulation(seed=7, background=0), 0, 20).events, strict=False):
        assert (busy.calorimeter, busy.truth.p) == (clean.calorimeter, clean.truth.p)
        assert set(busy.radius[busy.truth.is_signal]) <= set(clean.radius)
        assert not clean.truth.is_background.any()
        assert len(set(zip(busy.module, busy.view, busy.straw, strict=True))) == len(busy)


def test_it_agrees_with_the_bundled_geant4_events(nominal, sample_events):
    ours, theirs = by_origin(nominal.events), by_origin(sample_events)
    for origin in (Origin.SIGNAL, Origin.PROTON, Origin.NEUTRON, Origin.PHOTON):
        assert ours[:, origin].mean() == pytest.approx(theirs[:, origin].mean(), rel=0.13)
    momenta = [[event.truth.p for event in events] for events in (nominal.events, sample_events)]
    assert stats.ks_2samp(*momenta).pvalue > 0.01
    assert nominal.counts.hits / nominal.counts.generated == pytest.approx(0.37, abs=0.04)


def test_each_background_has_its_rate_in_table_1(nominal):
    table = 300 / 275 * np.array([3.9 * 14, 4 * 5.2, 5.9 * 31, 15.7, 0.2 * 4.3])
    counts = by_origin(nominal.events)[:, Origin.PROTON :]
    assert np.all(np.abs(counts.mean(axis=0) - table) < 0.04 * table + 3 * stats.sem(counts))


def test_the_background_scales_beyond_the_first_buffer():
    counts = by_origin(simulate(Simulation(background=20), 0, 4).events)[:, Origin.PROTON :].sum(axis=1)
    # Hits share straws: 6,000 at random in 12,960 would fire 4,800.
    assert 4000 < counts.mean() < 5200


def test_protons_ionise_heavily(nominal):
    origin = np.concatenate([event.truth.origin for event in nominal.events])
    amplitude = np.concatenate([event.amplitude for event in nominal.events])
    assert 1.5 < np.median(amplitude[origin == Origin.SIGNAL]) < 4
    assert np.median(amplitude[origin == Origin.PROTON]) > 30


def test_every_event_passes_the_preselection():
    for event in simulate(Simulation(background=0), 0, 100).events:
        px, py, pz = event.truth.entry_momentum
        assert math.hypot(px, py) > pz
        assert event.truth.is_signal.sum() >= 15
        assert event.calorimeter is not None
        assert event.truth.p > 80


def test_counting_generated_particles_keeps_those_that_pass():
    simulation = Simulation(background=0, count_generated=True)
    events, counts = simulate(simulation, 0, 200)
    everything = simulate(Simulation(background=0, preselect=False), 0, 200).events
    assert counts.generated == len(everything) == 200
    assert counts.generated > counts.calorimeter > counts.pitch > counts.hits == len(events)
    assert [content(event) for event in events] == [content(everything[event.number - 1]) for event in events]
    assert json.loads(json.dumps(simulation.metadata(counts)))["preselection"]["generated"] == 200
    assert "preselection" not in Simulation(preselect=False).metadata(Preselection())


def test_no_signal_leaves_a_calorimeter_hit_and_no_truth_of_a_particle():
    for event in simulate(Simulation(signal="none"), 0, 5).events:
        assert len(event)
        assert event.truth.is_background.all()
        assert event.calorimeter is not None
        assert math.isnan(event.truth.p)
    assert len(simulate(Simulation(signal="none", background=0), 0, 1).events[0]) == 0


def test_decays_start_above_the_chosen_momentum():
    events = simulate(Simulation(signal="dio", dio_above=102, background=0), 0, 50).events
    assert all(102 <= event.truth.initial_momentum < 104.98 for event in events)


def test_a_gun_at_the_entrance_has_just_its_momentum_and_pitch():
    gun = Simulation(signal="positron", momentum=(90, 94), pitch=(0.9, 0.95), background=0)
    momenta = np.array([event.truth.entry_momentum for event in simulate(gun, 0, 50).events])
    p = np.linalg.norm(momenta, axis=1)
    assert 90 <= p.min() < 91 < 93 < p.max() <= 94
    assert np.arccos(momenta[:, 2] / p) == pytest.approx(0.925, abs=0.0251)


def test_a_gun_that_cannot_pass_the_preselection_is_refused():
    with pytest.raises(InputError, match=r"more than 80 MeV.*switch the preselection off"):
        simulate(Simulation(signal="electron", momentum=30, pitch=0.3), 0, 1)


def test_inefficient_and_dead_straws_give_no_hits():
    def hits(geometry=None, **options):
        events = simulate(Simulation(background=0, **options), 0, 60, geometry).events
        return np.concatenate([event.module for event in events])

    every = hits()
    assert len(hits(straw_efficiency=0.8)) / len(every) == pytest.approx(0.8, abs=0.03)
    assert hits(parse_geometry('format = 1\nbase = "meco"\ndead = [[3]]')).tolist() == every[every != 3].tolist()


def test_mu2e_events_have_300_background_hits_and_are_reconstructed():
    mu2e = recon.load_geometry("mu2e")
    events = simulate(Simulation(), 0, 150, mu2e).events
    assert by_origin(events)[:, Origin.PROTON :].sum(axis=1).mean() == pytest.approx(300, rel=0.1)
    rows = summarise_all(recon.reconstruct(event, mu2e, record=False) for event in events[:100])
    assert performance(rows)["efficiency_in_window"].value > 0.85


def test_a_detector_that_no_proton_reaches_still_simulates():
    shielded = (
        (Path(__file__).parents[1] / "data" / "geometry_1.toml").read_text().replace("first_u = 350", "first_u = 3500")
    )
    events = simulate(Simulation(preselect=False), 0, 5, parse_geometry(shielded)).events
    assert by_origin(events)[:, Origin.PROTON].sum() == 0 < by_origin(events)[:, Origin.PHOTON].sum()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"signal": "tau"}, "one of conversion"),
        ({"background": math.nan}, "background scale must be from 0 to 100"),
        ({"background": "1"}, "must be a number"),
        ({"straw_efficiency": 97}, "from 0 to 1"),
        ({"dio_above": 105}, "from 85 to 104.9"),
        ({"momentum": 90}, "Only a gun"),
        ({"signal": "electron", "momentum": (100, 90)}, "lowest and then the highest"),
        ({"signal": "electron", "pitch": math.pi / 2}, "from 5 to 85°, not 90"),
        ({"signal": "none", "count_generated": True}, "no generated particles"),
    ],
)
def test_bad_options_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        Simulation(**options)


def test_the_options_need_no_compiler():
    code = "import sys, recon.sim; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(recon.__file__).parents[1]).returncode == 0
