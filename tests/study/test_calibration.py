"""A detector's faults and corrections, found from simulated tracks in a detector whose faults are known."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

import recon
from app.cli import main
from recon import InputError, Settings, load_geometry
from recon.detector.geometry_file import parse_geometry
from recon.sim import Simulation, simulate
from recon.study.calibration.calibrate import calibrate
from recon.study.calibration.corrections import Corrections
from recon.study.calibration.faults import Kind, find_faults, likeliest_cause
from recon.study.calibration.health import Health, figure, time_residuals
from recon.study.calibration.solve import Problem, _Fit
from recon.study.calibration.survey import Survey

DRIFT = "[drift]\nradii = [0, 5, 10]\ntimes = [0, 80, 200]\ntime_sigma = 4\n"


@pytest.fixture(scope="module")
def stand(tmp_path_factory):
    """stand(text) is ten layers of eight tubes, 20 mm wide, with this in its geometry file."""
    folder = tmp_path_factory.mktemp("stand")
    rows = ["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma"]
    for layer, tube in np.ndindex(10, 8):
        x, y = 20 * tube + 10 * (layer % 2), 18 * layer + 30 * (layer // 5)
        rows.append(f"{layer // 5},{layer % 5},{tube},{x},{y},-300,{x},{y},300,10,0.25")
    (folder / "wires.csv").write_text("\n".join(rows))

    def load(text=""):
        (folder / "stand.toml").write_text(f'format = 3\nname = "stand"\nwires = "wires.csv"\n{text}')
        return load_geometry(folder / "stand.toml")

    return load


def cosmics(geometry, count, **options):
    return list(simulate(Simulation(signal="cosmic", **options), 0, count, geometry).events)


def health_of(events, geometry):
    return Health.of([recon.reconstruct(event, geometry, record=False) for event in events], geometry)


def calibrated(events, geometry, tmp_path, **options):
    recon.write_events(tmp_path / "events.root", [replace(event, truth=None) for event in events], geometry)
    with recon.open_events(tmp_path / "events.root") as file:
        return calibrate(Survey([file], jobs=1), Settings.for_geometry(geometry), **options)


def test_a_step_is_the_least_squares_fit_of_all_tracks_and_chambers_at_once():
    rng, tracks, size, shared = np.random.default_rng(1), 7, 12, 6
    track = np.arange(tracks).repeat(size)
    problem = SimpleNamespace(track=track, starts=np.arange(tracks) * size)
    own, pull = rng.normal(size=(len(track), 6)), rng.uniform(-1, 1, len(track))
    columns, values, prior = rng.integers(shared, size=len(track)), rng.normal(size=len(track)), np.full(shared, 0.3)
    fit = _Fit(problem, prior)
    fit.step(pull, own, [(columns, values)], is_lenient=True)
    whole = np.hstack([np.eye(shared)[columns] * values[:, None], block_diag(*own.reshape(tracks, size, 6))])
    drawn = np.diag(np.sqrt(np.r_[prior, np.tile(fit.own_prior, tracks)]))
    expected = np.linalg.lstsq(np.vstack([whole, drawn]), np.r_[pull, np.zeros(len(drawn))])[0]
    assert np.r_[fit.shared, fit.own.ravel()] == pytest.approx(expected, abs=1e-9)


@pytest.fixture(scope="module")
def faulty(stand):
    chambers = "[[chambers]]\nmodule = 0\nview = 2\ntime_offset = -30\n"
    chambers += "[[chambers]]\nmodule = 1\nview = 1\nshift = [0.6, 0, 0]\n"
    true, told = stand(f"dead = [[0, 3, 4]]\nnoisy = [[1, 3, 1]]\n{DRIFT}{chambers}"), stand(DRIFT)
    events = cosmics(true, 500)
    hot = {"module": 1, "view": 3, "straw": 1, "time": 0.0, "radius": np.nan}
    bare = [{name: np.append(getattr(event, name), [value] * 2) for name, value in hot.items()} for event in events]
    return health_of([recon.Event(**columns) for columns in bare], told), told


def test_the_faults_are_named_with_their_sizes_the_worst_first(faulty):
    faults = find_faults(*faulty)
    late, shifted = faults[:2]
    assert late.words.startswith("module 0, view 2 is ") and late.words.endswith(" ns late")
    assert float(late.words.split()[5]) == pytest.approx(30, abs=1.5) and late.wires.tolist() == list(range(16, 24))
    assert shifted.words.startswith("module 1, view 1 is shifted ") and shifted.words.endswith("mm towards +x")
    assert float(shifted.words.split()[6]) == pytest.approx(0.53, abs=0.1)  # the rest goes for a shear of all
    by_kind = {kind: [fault.words for fault in faults if fault.kind is kind] for kind in Kind}
    assert [words.partition(":")[0] for words in by_kind[Kind.DEAD_WIRE] + by_kind[Kind.NOISY_WIRE]] == [
        "module 0, view 3, straw 4 is dead",
        "module 1, view 3, straw 1 is noisy",
    ]
    assert len(by_kind[Kind.LATE]) == 1 and likeliest_cause(faults) == late.words


def test_the_maps_show_them(faulty):
    health, geometry = faulty
    occupancy, efficiency = (figure(health, geometry, name).value for name in ("occupancy", "efficiency"))
    assert occupancy[geometry.wire_index(1, 3, 1)] > 200 and efficiency[geometry.wire_index(0, 3, 4)] == 0
    assert np.median(efficiency) > 95
    for name, chamber, least in (("mean time residual", 2, 15), ("mean residual", 6, 0.3)):
        value = np.abs(figure(health, geometry, name, by_chamber=True).value)
        assert value.argmax() == chamber and value.max() > least
    hits = health.hits(np.arange(16, 24))
    assert set(geometry.wires.chamber[hits["wire"]]) == {2}
    assert np.median(time_residuals(health, hits, geometry)) > 15


def test_chunks_add_up_and_agree_with_the_tracks_own_residuals(sample_events, sample_pulses, meco):
    for events, geometry in ((sample_events[:6], meco), (sample_pulses[:2], load_geometry("mu2e-v7"))):
        traces = [recon.reconstruct(event, geometry, record=False) for event in events]
        whole = Health.of(traces, geometry)
        parts = Health.empty(geometry).joined([Health.of(traces[:1], geometry), Health.of(traces[1:], geometry, 1)])
        assert (parts.events, parts.occupancy.sum()) == (len(events), sum(map(len, events)))
        assert np.array_equal(parts.crossings["entry"], whole.crossings["entry"])
        track, own = traces[0].track, whole.crossings[whole.crossings["is_first"].cumsum() == 1]
        own = own[own["is_on_track"]]
        order = np.argsort(events[0].wires_in(geometry)[track.hits])
        assert np.abs(own["distance"]) == pytest.approx(np.abs(track.residuals.distance[order]), abs=0.1)
        has_side = track.sides[order] != 0
        assert np.abs(own["residual"][has_side]) == pytest.approx(
            np.abs(track.residuals.unbiased[order][has_side]), abs=1e-4
        )


def test_helices_bend_as_their_fit_lets_them_and_show_no_fault_where_there_is_none(sample_events, meco):
    health = health_of(sample_events, meco)
    # Held stiff, they would leave residuals of two thirds of their errors.
    assert 0.8 < Problem(health, meco).fit().spread < 1.1
    assert find_faults(health, meco) == []


@pytest.mark.parametrize("has_trigger", [True, False])
def test_raw_times_give_the_drift_relation_and_the_offsets(stand, tmp_path, has_trigger):
    true, late = stand(DRIFT), np.random.default_rng(1).normal(0, 150, (2, 5))
    events = [
        replace(
            event, time=event.time + late[event.module, event.view] + 5000 - has_trigger * event.truth.particles[0].time
        )
        for event in cosmics(true, 450)
    ]
    found = calibrated(events, stand(), tmp_path)
    geometry = parse_geometry(found.text)
    assert geometry.drift.time_of([2.5, 5, 7.5, 10]) == pytest.approx([40, 80, 140, 200], abs=7)
    assert geometry.drift.time_sigma == pytest.approx(4, abs=0.8)
    assert np.std(geometry.wires.time_offset[::8] + late.ravel()) < 1
    assert ("trigger_time" in geometry.settings) == has_trigger
    if has_trigger:
        assert geometry.settings["trigger_time"] - geometry.wires.time_offset[0] == pytest.approx(
            5000 + late[0, 0], abs=5
        )
    assert (found.tested, found.before.by_centres) == (45, True) and found.after.width < 0.35


def test_a_wrong_drift_speed_is_named_and_mended(stand, tmp_path):
    events, told = cosmics(stand(DRIFT.replace("80, 200", "92, 230")), 300), stand(DRIFT)
    assert likeliest_cause(find_faults(health_of(events, told), told)).startswith("drift times are about 1")
    assert calibrated(events, told, tmp_path).geometry.drift.times[-1] == pytest.approx(230, abs=5)


def test_a_perfect_detector_is_left_alone(stand, tmp_path):
    geometry = stand(DRIFT)
    found = calibrated(cosmics(geometry, 400), geometry, tmp_path)
    assert tomllib.loads(found.text) == tomllib.loads(geometry.source)


def test_too_few_tracks_change_nothing(stand, tmp_path):
    events = cosmics(stand(DRIFT + "[[chambers]]\nmodule = 0\nview = 2\ntime_offset = -30\n"), 12)
    for geometry, words in ((stand(DRIFT), "Each needs 20, and so the run about"), (stand(), "needs at least 200")):
        found = calibrated(events, geometry, tmp_path)
        assert words in " ".join(found.findings) and tomllib.loads(found.text) == tomllib.loads(geometry.source)
    with pytest.raises(InputError, match="tables are for mu2e-v6"):
        calibrated(events, stand(DRIFT), tmp_path, as_tables=True)


def test_tables_and_geometry_files_hold_the_same_corrections_on_top_of_those_given(tmp_path):
    (tmp_path / "given.txt").write_text("TABLE TrkDelayPanel 5-9\n" + "".join(f"{i}, {i}\n" for i in range(216)))
    geometry, rng = load_geometry("mu2e-v7", conditions=tmp_path / "given.txt").for_run(7), np.random.default_rng(1)
    wires = geometry.wires
    dead, noisy = (wires.chamber == 9) | (np.arange(len(wires)) == 5), np.arange(len(wires)) == 2000
    late, shift = rng.normal(0, 10, 216), rng.normal(0, 0.3, (216, 2))
    corrections = Corrections(geometry=geometry, late=late, shift=shift, dead=dead, noisy=noisy)
    (tmp_path / "tables.txt").write_text(corrections.written(as_tables=True)[0])
    (tmp_path / "file.toml").write_text(corrections.written(as_tables=False)[0])
    by_tables, by_file = (
        load_geometry("mu2e-v7", conditions=tmp_path / "tables.txt"),
        load_geometry(tmp_path / "file.toml"),
    )
    for built, masked in ((by_tables.for_run(7).wires, dead), (by_file.for_run(7).wires, dead | noisy)):
        moved = np.einsum("ijk,ik->ij", geometry.frames[geometry.wire_group], built.middle - wires.middle)
        assert moved == pytest.approx(np.column_stack([shift[wires.chamber], np.zeros(len(wires))]), abs=2e-3)
        assert built.time_offset == pytest.approx((np.arange(216) - late)[wires.chamber], abs=0.01)
        assert np.array_equal(built.is_masked, masked) and np.array_equal(built.is_noisy, noisy)
    assert "1_3_0, Disabled" in (tmp_path / "tables.txt").read_text()


def test_the_warning_names_the_cause_and_the_command_mends_it(stand, tmp_path, capsys):
    chambers = "".join(f"[[chambers]]\nmodule = {m}\nview = 2\ntime_offset = {t}\n" for m, t in ((0, -15), (1, 10)))
    events, out = tmp_path / "events.root", tmp_path / "out.toml"
    recon.write_events(events, cosmics(stand(DRIFT + chambers), 250), stand(DRIFT))
    reconstruct = ["reconstruct", str(events), "-o", str(tmp_path / "tracks.root"), "--jobs", "1"]
    assert main(reconstruct) == 0
    assert "The likeliest cause: module 0, view 2 is 1" in capsys.readouterr().err
    assert main(["calibrate", str(events), "-o", str(out), "--jobs", "1"]) == 0
    assert "On 25 events that were not fitted" in capsys.readouterr().err
    assert main([*reconstruct, "--geometry", str(out)]) == 0
    assert "Warning" not in capsys.readouterr().err
