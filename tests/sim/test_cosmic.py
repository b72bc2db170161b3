"""Cosmic muons in any table of wires, and every signal in a detector as built."""

from dataclasses import replace

import numpy as np
import pytest

import recon
import resources
from recon import InputError, Origin
from recon.detector.wires import WireStatus
from recon.io.block import Block
from recon.sim import Simulation, simulate
from recon.study.runs import simulate_file

LIGHT = 299.792


def cosmics(geometry, count, **options):
    return simulate(Simulation(signal="cosmic", **options), 0, count, geometry).events


def rows(event, geometry):
    return geometry.wire_index(event.module, event.view, event.straw)


def approach(particle, ends):
    """By least squares, wire by wire: the distance, the path along the muon, and the place from 0 to 1 on the wire."""
    axes = np.stack([np.broadcast_to(particle.momentum / particle.p, (len(ends), 3)), ends[:, 0] - ends[:, 1]], axis=2)
    gap = (ends[:, 0] - particle.position)[..., None]
    best = np.linalg.solve(axes.mT @ axes, axes.mT @ gap)
    return np.linalg.norm(axes @ best - gap, axis=(1, 2)), best[:, 0, 0], best[:, 1, 0]


def chambers(tmp_path, order, gap):
    """Two chambers of four layers of wide, flat cells. `order` says which of across, along and depth is x, y and z."""
    lines = ["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma"]
    for module, view, straw in np.ndindex(2, 4, 12):
        across, depth = 40 * straw + 20 * (view % 2), gap * module + 12 * view
        ends = [(across, along, depth)[axis] for along in (-300, 300) for axis in order]
        lines.append(",".join(map(str, [module, view, straw, *ends, 20, 0.4])))
    (tmp_path / "wires.csv").write_text("\n".join(lines))
    return recon.load_geometry(tmp_path / "wires.csv")


@pytest.fixture(scope="module")
def v7():
    return recon.load_geometry("mu2e-v7", field="off")


@pytest.fixture(scope="module")
def events(v7):
    return cosmics(v7, 400)


def test_a_muon_fires_the_straws_that_it_passes_through(v7):
    gas = v7.straw.radius - v7.straw.wall_thickness
    for event in cosmics(v7, 6, radii=True, background=0):
        distance, path, place = approach(event.truth.particles[0], v7.wires.ends)
        crossed = np.flatnonzero((distance < gas) & (place > 0) & (place < 1))
        assert set(rows(event, v7)[event.truth.is_signal]) <= set(crossed) <= set(rows(event, v7))
        assert path[crossed].min() == pytest.approx(0, abs=0.01)


def test_they_come_from_above_with_delta_rays_and_noise(events):
    down = [-event.truth.entry_momentum[1] / event.truth.p for event in events]
    assert min(down) > 0 and np.median(down) == pytest.approx(0.79, abs=0.045)
    real, deltas, noise = (sum(np.sum(e.truth.origin == origin) for e in events) / len(events) for origin in (1, 2, 0))
    assert (real, deltas, noise) == (
        pytest.approx(18, abs=2),
        pytest.approx(0.4, abs=0.13),
        pytest.approx(17, abs=1),
    )
    assert {(p.pdg, p.charge) for event in events for p in event.truth.particles} == {(13, -1), (-13, 1)}


def pulls(events, geometry):
    """Of the real hits' times and positions along the wire, in a detector that is known as it is."""
    found, drift, wires = [], geometry.drift, geometry.wires
    for event in events:
        for number, particle in enumerate(event.truth.particles):
            row = rows(event, geometry)[own := event.truth.owners == number]
            distance, path, place = approach(particle, wires.ends[row])
            late = event.time[own] + wires.time_offset[row] - particle.time - path / LIGHT - drift.mean_time(distance)
            along = event.along[own] - (2 * place - 1) * wires.half_length[row]
            found.append([late / drift.time_error(distance), along / drift.along_sigma(event.amplitude[own])])
    return np.hstack(found)


def test_times_and_positions_follow_the_wires_as_built(v7):
    rng, count = np.random.default_rng(1), len(v7.wires)
    ends, offset = v7.wires.ends + rng.normal(0, 0.3, (count, 2, 3)), rng.normal(0, 10, count)
    built = v7.with_wires(replace(v7.wires, ends=ends, time_offset=offset))
    found = pulls(cosmics(built, 100, muons=2), built)
    assert [*found.mean(axis=1), *found.std(axis=1)] == pytest.approx([0, 0, 1, 1], abs=0.08)


def test_helices_meet_shifted_late_and_absent_straws():
    design = recon.load_geometry("mu2e-v7")
    wires, gun = design.wires, Simulation(signal="electron", pitch=0.95, background=0, preselect=False)

    def made(simulation=gun, **changes):
        return simulate(simulation, 0, 15, design.with_wires(replace(wires, **changes))).events

    ends, errors = wires.ends + np.array([0.5, 0, 0]), []
    for event in made(replace(gun, radii=True), ends=ends):
        row = rows(event, design)
        distance = np.linalg.norm(np.cross(event.truth.hit_position - ends[row, 0], wires.direction[row]), axis=1)
        errors += list((event.radius - distance)[event.truth.is_signal])
    assert np.std(errors) == pytest.approx(0.2, abs=0.03)

    for usual, early in zip(made(), made(time_offset=wires.time_offset + 7), strict=True):
        assert early.time == pytest.approx(usual.time - 7, abs=1e-3)

    half = made(status=np.where(wires.module < 9, int(WireStatus.Absent), 0))
    assert np.concatenate([event.module for event in half]).min() == 9
    assert np.median([event.truth.hit_momentum[event.truth.is_signal].max() for event in half]) > 104.96


def test_the_bundled_conditions_have_their_three_faults_and_the_file_does_not_tell(tmp_path, v7):
    faulty = recon.load_geometry("mu2e-v7", conditions=resources.sample_conditions())
    simulate_file(tmp_path / "raw.root", Simulation(signal="cosmic", muons=4), 300, faulty, jobs=1)
    with recon.open_events(tmp_path / "raw.root") as file:
        assert (file.geometry.has_field, file.geometry.conditions) == (False, ())
        assert "faulty_tracker.txt" in file.metadata["conditions"]
        events = list(file)
    row = np.concatenate([rows(event, v7) for event in events])
    counts = np.bincount(row, minlength=len(v7.wires)).reshape(36, 6, 96)
    assert np.argwhere(counts.sum(axis=2) == 0).tolist() == [[12, 4]]
    assert np.argwhere(counts > 40).tolist() == [[7, 1, 40]]
    real = [rows(e, v7)[e.truth.owners == n] for e in events for n in range(4)]
    late, is_late = pulls(events, v7)[0], np.concatenate(real) // 96 == 6 * 23 + 2
    assert np.median(late[is_late]) > 3 and abs(late[~is_late].mean()) < 0.05


def test_a_run_that_the_conditions_do_not_cover_is_refused(tmp_path):
    (tmp_path / "tables.txt").write_text("TABLE TrkPlaneStatus 100-200\n0_0_0, NoHV\n")
    geometry = recon.load_geometry("mu2e-v7", conditions=tmp_path / "tables.txt")
    with pytest.raises(InputError, match="no conditions table covers run 0"):
        cosmics(geometry, 1)
    for event in cosmics(geometry, 20, run=150, background=10):
        assert (event.run, np.any((event.module == 0) & (event.view < 6))) == (150, False)


@pytest.mark.parametrize(("order", "gap", "axis", "least"), [((0, 1, 2), 800, 2, 0.95), ((0, 2, 1), 200, 1, 0.3)])
def test_a_telescope_gets_a_beam_and_a_level_stand_the_sky(tmp_path, order, gap, axis, least):
    geometry, errors = chambers(tmp_path, order, gap), []
    events = cosmics(geometry, 100, background=0)
    slopes = np.abs([event.truth.entry_momentum[axis] / event.truth.p for event in events])
    assert least < np.quantile(slopes, 0.1) < least + 0.65 and np.median(list(map(len, events))) >= 8
    for event in events:
        assert (event.time, event.along, event.amplitude, event.truth.entry_momentum[1] < 0) == (None, None, None, True)
        distance = approach(event.truth.particles[0], geometry.wires.ends[rows(event, geometry)])[0]
        errors += list((event.radius - distance)[event.truth.is_signal])
    assert np.std(errors) == pytest.approx(0.4, abs=0.04)


def test_a_detector_with_no_field_refuses_other_signals(tmp_path):
    with pytest.raises(InputError, match=r"no field, target or calorimeter.*cosmic"):
        simulate(Simulation(), 0, 1, chambers(tmp_path, (0, 1, 2), 800))


def test_an_event_depends_on_neither_its_chunk_nor_the_noise(v7, events):
    part = Block.of(simulate(Simulation(signal="cosmic"), 7, 9, v7).events).columns
    assert all(np.array_equal(part[name], v, equal_nan=True) for name, v in Block.of(events[7:9]).columns.items())
    for quiet, noisy in zip(cosmics(v7, 10, background=0), events, strict=False):
        assert set(noisy.time[noisy.truth.is_signal]) <= set(quiet.time)
    assert all(set(event.truth.origin) == {Origin.UNKNOWN} for event in cosmics(v7, 3, muons=0))


def test_cosmics_in_a_detector_with_no_calorimeter_open_without_a_word_of_one(tmp_path):
    simulate_file(tmp_path / "a.root", Simulation(signal="cosmic"), 3, chambers(tmp_path, (0, 2, 1), 200), jobs=1)
    with recon.open_events(tmp_path / "a.root") as file:
        assert [note for note in file.notes if "calorimeter" in note] == []
