"""Mu2e's conditions tables: what they do to the wires, which run takes which, and what is refused."""

import gzip
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import recon
from recon import InputError, Status, load_geometry
from recon.detector.conditions_file import conditions_text
from recon.detector.geometry_file import parse_geometry, with_conditions
from recon.sim import Simulation, simulate


def delays(values, runs=""):
    rows = "".join(f"{i}, {value}\n" for i, value in enumerate(np.broadcast_to(values, 216)))
    return f"TABLE TrkDelayPanel {runs}\n{rows}"


def moves(name, rows):
    address = {1: lambda i: "0_0_0", 36: lambda i: f"{i}_0_0", 216: lambda i: f"{i // 6}_{i % 6}_0"}
    address[20736] = lambda i: f"{i // 576}_{i // 96 % 6}_{i % 96}"
    lines = (", ".join(map(str, [i, address[len(rows)](i), *row])) for i, row in enumerate(rows))
    return "\n".join([f"TABLE {name}", *lines, ""])


@pytest.fixture
def built(tmp_path):
    def load(*texts, name="mu2e-v7"):
        paths = [tmp_path / f"tables{i}.txt" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return load_geometry(name, conditions=paths)

    return load


def test_a_wire_goes_through_its_own_shift_and_its_panels_planes_and_trackers_moves(built):
    rng, design = np.random.default_rng(1), load_geometry("mu2e-v7")
    whole, planes, panels = (rng.normal(0, [2, 2, 2, 0.02, 0.02, 0.02], (n, 6)).round(6) for n in (1, 36, 216))
    straws = np.zeros((20736, 8))
    chosen = [(0, 0, 0), (0, 1, 95), (1, 0, 7), (1, 3, 48), (17, 4, 40), (34, 5, 13)]
    for plane, panel, straw in chosen:
        straws[576 * plane + 96 * panel + straw] = rng.normal(0, 0.5, 8).round(3)
    names = ("TrkAlignTracker", "TrkAlignPlane", "TrkAlignPanel", "TrkAlignStraw")
    geometry = built("".join(map(moves, names, (whole, planes, panels, straws))))

    def moved(points, move):
        return Rotation.from_euler("xyz", move[3:]).apply(points) + move[:3]

    for plane, panel, straw in chosen:
        address = plane // 2, 6 * (plane % 2) + panel, straw
        flip = -1 if (plane // 2 + plane) % 2 else 1
        angle, side, u = design.angle[address[:2]], flip * (-1) ** panel, 380 + 3.125 * straw
        v, w = np.array([np.cos(angle), np.sin(angle), 0]), np.array([0, 0, side])
        ends = np.array([[sign * np.sqrt(700**2 - u**2), u - 528.4375, 2.7063 * (-1) ** straw] for sign in (1, -1)])
        ends[:, 1:] += straws[576 * plane + 96 * panel + straw, :4].reshape(2, 2)  # the Cal end, then the HV end
        ends = moved(ends, panels[6 * plane + panel]) @ [np.cross(v, w), v, w] + 528.4375 * v + 11.2124 * w
        ends = moved(ends * (flip, 1, flip), planes[plane]) * (flip, 1, flip)
        ends = moved(ends + np.array([0, 0, -1479 + 174 * (plane // 2) + 27.992 * (2 * (plane % 2) - 1)]), whole[0])
        assert geometry.wire_ends(*address) == pytest.approx(ends[::side], abs=1e-4)


def test_the_three_tables_of_delays_add_up_as_the_mean_of_both_ends(built):
    by_straw = "TABLE TrkDelayRStraw\n" + "".join(f"{i}, {0.1 * i}, 0\n" for i in range(96))
    by_channel = "TABLE TrkPreampStraw\n" + "".join(f"{i}, {i % 7}, 2, 12, 12, 7e4\n" for i in range(20736))
    geometry = built(delays(np.arange(216)), by_straw + by_channel)
    row = geometry.wire_index(1, 8, 10)  # plane 3, panel 2
    assert geometry.wires.time_offset[row] == pytest.approx(20 + 0.5 + (row % 7 + 2) / 2)


STATUSES = """# A comment
TABLE TrkPlaneStatus
35_0_0, Absent
TABLE TrkPanelStatus
2_1_0, NoHV:NoGas  # another
TABLE TrkStrawStatusLong
TABLE TrkStrawStatusShort
0_0_1, Noise:Sparking
0_0_2, Suppress:Pickup
0_0_3, 0x600
0_0_4, NoADC
"""


def test_statuses_mask_flag_or_take_away(built):
    wires = built(STATUSES).wires
    assert np.flatnonzero(wires.is_absent).tolist() == list(range(35 * 576, 36 * 576))
    assert wires.is_silent[:5].tolist() == [False, False, False, True, False]
    assert wires.is_masked[:5].tolist() == [False, False, True, True, False]
    assert wires.is_noisy[:5].tolist() == [False, True, True, False, False]
    assert wires.is_masked.sum() == 576 + 96 + 2 and wires.is_masked[13 * 96]


def test_each_run_takes_its_own_table(built):
    geometry = built(delays(1, "10-19 30") + delays(2, "20:3-21:5, 40:7") + delays(3, "100:2 - MAX"))
    expected = {(10, 0): 1, (19, 99): 1, (30, 4): 1, (20, 2): 0, (20, 3): 2, (21, 5): 2, (21, 6): 0, (40, 7): 2}
    expected |= {(40, 8): 0, (100, 1): 0, (100, 2): 3, (4_000_000, 0): 3}
    assert {run: geometry.for_run(*run).wires.time_offset[0] for run in expected} == expected
    assert geometry.for_run(10) is geometry.for_run(30) is geometry.for_run(20, 3).for_run(11)


def test_the_later_of_two_tables_holds_and_that_is_said(built):
    geometry = built(delays(1), delays(2, "5-6"))
    assert [geometry.for_run(run).wires.time_offset[0] for run in (4, 5)] == [1, 2]
    assert "TrkDelayPanel 5-6 of tables1.txt takes the place of TrkDelayPanel of tables0.txt" in geometry.notes[0]


def test_tables_travel_in_the_geometrys_text_and_can_be_written_again(built, tmp_path):
    geometry = built(STATUSES + delays(np.arange(216) / 8, "7:2-9") + moves("TrkAlignPlane", np.full((36, 6), 0.01)))
    (packed := tmp_path / "again.gz").write_bytes(gzip.compress(conditions_text(geometry.conditions).encode()))
    (tmp_path / "tables0.txt").unlink()
    (tmp_path / "mine.toml").write_text('format = 3\nbase = "mu2e-v7"\nconditions = ["again.gz"]')
    twins = parse_geometry(geometry.source), pickle.loads(pickle.dumps(geometry)), load_geometry(tmp_path / "mine.toml")
    for twin in (*twins, load_geometry("mu2e-v7", conditions=packed)):
        for name in ("ends", "time_offset", "status"):
            assert np.array_equal(getattr(twin.for_run(8).wires, name), getattr(geometry.for_run(8).wires, name))
    assert not with_conditions(geometry, []).for_run(8).dead.any()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "TABLE TrkPreampStraw\n0, 0, 0, 12, 0, 12, 1e6",
            "line 2, it has 7 columns where Offline's layout has 6.*uncertain",
        ),
        ("TABLE TrkDelayPanel\n0, 1", "has 1 rows and needs 216; index 1 has none"),
        (delays(0) + "3, 1", "index 3 has a row already"),
        (delays(0) + "216, 1", "index must be 0 to 215"),
        (delays("nan"), "'nan' is not a number"),
        (delays(0, "9-3"), "ends before it begins"),
        (delays(0, "soon"), "'SOON' is no range of runs"),
        ("TABLE TrkAlignPlane\n1, 2_0_0, 0, 0, 0, 0, 0, 0", "2_0_0 is not that of index 1"),
        ("TABLE TrkAlignTracker\n0, 0_0_0, 0, 0, 0, 0, 2, 0", "no alignment"),
        ("TABLE TrkPanelStatus\n36_0_0, NoHV", "'36_0_0' is no address"),
        ("TABLE TrkPanelStatus\n3_0_0, NoHW", "'NoHW' is no status.*did you mean NoHV"),
        ("TABLE CalChannels\n1, 2", "only CalChannels"),
        ("0, 1", "line 1 comes before any line that begins with TABLE"),
        ("", "no line that begins with TABLE"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_bad_table_is_refused_by_name(built, text, reason):
    with pytest.raises(InputError, match=f"tables0.txt.*{reason}"):
        built(text)


def test_another_detector_has_no_use_for_them(built):
    with pytest.raises(InputError, match="describe Mu2e's tracker"):
        built(delays(0), name="meco")


def test_what_is_unknown_lacking_or_done_twice_is_named(built):
    geometry = built(delays(0, "5-9") + "TABLE TrkDelayPanl\n0, 1\nTABLE TrkPlaneStatus 5-20\n")
    notes = "\n".join(geometry.notes_for(lambda: [(5, 0), (12, 0), (77, 0)], is_timed=True, has_delays=True))
    for words in (
        "unknown table TrkDelayPanl (did you mean TrkDelayPanel?)",
        "Conditions applied: TrkDelayPanel 5-9, TrkPlaneStatus 5-20 of tables0.txt",
        "no TrkDelayPanel covers run 12",
        "no conditions table covers run 77",
        "already have their delays",
    ):
        assert words in notes
    assert "already" not in "".join(geometry.notes_for(lambda: [(5, 0)], is_timed=True, has_delays=False))
    with pytest.raises(InputError, match=r"no conditions table covers run 3; those given .* are for 5-9, 5-20"):
        geometry.notes_for(lambda: [(3, 0)], is_timed=True, has_delays=False)


def test_delays_are_added_by_each_events_run(built, sample_pulses):
    pulse, late = sample_pulses[0], np.random.default_rng(2).normal(0, 30, 216).round()
    geometry, ideal = built(delays(late, str(pulse.run))), recon.reconstruct(pulse, load_geometry("mu2e-v7"))
    raw = replace(pulse, time=pulse.time - late[12 * pulse.module + pulse.view])
    trace = recon.reconstruct(raw, geometry)
    assert (trace.track.p, trace.track.t0) == pytest.approx((ideal.track.p, ideal.track.t0), abs=1e-3)
    assert raw.times_in(geometry) == pytest.approx(pulse.time) and trace.geometry.applied == geometry.conditions
    other = recon.reconstruct(replace(raw, run=99), geometry)
    assert other.status is Status.BAD_EVENT and "no conditions table covers run 99" in other.reason


def test_a_hit_on_a_masked_or_noisy_straw_says_so(built, sample_pulses):
    pulse = sample_pulses[0]
    ideal = recon.reconstruct(pulse, load_geometry("mu2e-v7"))
    masked, noisy = ideal.track.hits[[3, 8]]
    stray = int(np.abs(pulse.time - ideal.track.t0).argmax())
    rows = [
        f"{2 * pulse.module[hit] + pulse.view[hit] // 6}_{pulse.view[hit] % 6}_{pulse.straw[hit]}, {status}"
        for hit, status in ((masked, "NoHV"), (noisy, "Pickup"), (stray, "Noise"))
    ]
    trace = recon.reconstruct(pulse, built("\n".join(["TABLE TrkStrawStatusLong", *rows])))
    assert trace.on_track[[masked, noisy]].tolist() == [False, True]
    for hit, words in ((masked, "masked (NoHV)"), (noisy, "noisy (Pickup)"), (stray, "noisy (Noise)")):
        assert words in trace.story(hit)[0].reason
    assert "its straw" not in trace.story(ideal.track.hits[0])[0].reason


def test_helices_follow_wires_that_are_millimetres_and_milliradians_out(built, sample_pulses):
    rng, ideal, errors = np.random.default_rng(3), load_geometry("mu2e-v7"), []
    sizes = {"TrkAlignTracker": (1, 5), "TrkAlignPlane": (36, 1), "TrkAlignPanel": (216, 0.5)}
    geometry = built(*(moves(name, rng.normal(0, [mm] * 3 + [2e-3] * 3, (n, 6))) for name, (n, mm) in sizes.items()))
    with pytest.raises(InputError, match="follows shifts to first order"):
        simulate(Simulation(), 0, 1, geometry)
    wires = geometry.wires
    for pulse in sample_pulses[:5]:
        if (track := recon.reconstruct(pulse, ideal, record=False).track) is None:
            continue
        near = track.trajectory.approach(wires.ends)
        is_hit = (np.abs(near.distance) < 2.45) & (np.abs(near.along) < wires.half_length)
        address = dict(zip(("module", "view", "straw"), (part[is_hit] for part in wires.address), strict=True))
        event = recon.Event(**address, radius=np.abs(near.distance[is_hit]), along=near.along[is_hit])
        found = recon.reconstruct(event, geometry, record=False).track
        errors.append([found.p - track.p, np.median(np.abs(found.residuals.unbiased)), len(found.hits) / len(event)])
    p, residual, used = np.median(np.abs(errors), axis=0)
    assert p < 0.15 and residual < 0.06 and used > 0.95, errors


def test_a_dead_plane_is_no_miss_and_an_absent_one_has_no_material(built, sample_pulses):
    tracks, planes = {}, range(10, 22)
    for status in ("NoHV", "Absent"):
        geometry = built("TABLE TrkPlaneStatus\n" + "".join(f"{plane}_0_0, {status}\n" for plane in planes))
        tracks[status] = [recon.reconstruct(pulse, geometry).track for pulse in sample_pulses[:4]]
    pairs = [pair for pair in zip(tracks["NoHV"], tracks["Absent"], strict=True) if all(pair)]
    assert len(pairs) >= 2 and np.median([absent.p_err / dead.p_err for dead, absent in pairs]) < 0.99
    for dead, _ in pairs:
        assert not np.isin(2 * dead.silent_straws[:, 0] + dead.silent_straws[:, 1] // 6, planes).any()
