"""Any detector as a table of wires."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import recon
from recon import InputError, Status, load_geometry
from recon.detector.geometry_file import parse_geometry

HEADER = "module,view,straw,x1,y1,z1,x2,y2,z2,radius"
FEW = f"""{HEADER},sigma,status,time_offset
2,0,1,5,0,-100,5,0,100,2,0.1,dead,
0,0,0,0,-50,0,0,50,0,21,0.5,,3.5
0,0,2,84,50,0,84,-50,0,21,0.5,Noise,
"""


def write_wires(path, wires, ends=None, kept=slice(None)):
    rows = np.column_stack([*wires.address, (wires.ends if ends is None else ends).reshape(-1, 6), wires.radius])
    np.savetxt(path, rows[kept], "%.10g", ",", header=HEADER, comments="")
    return path


def in_field(folder, more=""):
    (folder / "field.toml").write_text(f'format = 3\nname = "listed"\nwires = "wires.csv"\nfield = 1.0\n{more}')
    return load_geometry(folder / "field.toml")


@pytest.fixture
def few(tmp_path):
    (tmp_path / "few.csv").write_text(FEW)
    return load_geometry(tmp_path / "few.csv")


def test_a_table_is_a_detector_with_nothing_else(few):
    assert (few.name, few.shape, few.has_field, few.is_ring) == ("few.csv", (3, 1, 3), False, False)
    assert few.calorimeter is few.target is few.drift is None
    assert few.wire_index([0, 0, 2, 1, 3, -1], 0, [0, 2, 1, 0, 0, 0]).tolist() == [0, 1, 2, -1, -1, -1]
    assert few.wire_ends(0, 0, 2).tolist() == [[84, 50, 0], [84, -50, 0]]
    wires = few.wires
    assert (wires.radius.tolist(), wires.sigma.tolist()) == ([21, 21, 2], [0.5, 0.5, 0.1])
    assert (wires.is_masked.tolist(), wires.is_noisy.tolist()) == ([False, False, True], [False, True, False])
    assert wires.time_offset.tolist() == [3.5, 0, 0] and few.dead.sum() == 1 and few.z_range == (-100, 100)
    assert few.wire_group[0] == few.wire_group[1] != few.wire_group[2]
    assert few.frames[few.wire_group[0]] == pytest.approx(np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0]]))


def test_its_text_needs_no_file(few, tmp_path):
    (tmp_path / "few.csv").unlink()
    event = recon.Event(module=[0], view=[0], straw=[2], radius=[15.0])
    recon.write_events(tmp_path / "events.root", [event], few)
    with recon.open_events(tmp_path / "events.root") as file:
        assert np.array_equal(file.geometry.wires.ends, few.wires.ends)
    with pytest.raises(InputError, match="wires must be a table"):
        parse_geometry('format = 3\nname = "x"\nwires = "few.csv"')


def test_a_hit_on_a_wire_that_is_not_there_is_named(few, tmp_path):
    trace = recon.reconstruct(recon.Event(module=[0], view=[0], straw=[1], radius=[1.0]), few)
    assert trace.status is Status.BAD_EVENT and "module 0, view 0, straw 1, and few.csv has no such" in trace.reason
    (tmp_path / "hits.csv").write_text("event,module,view,straw,radius\n1,0,0,0,9\n2,0,0,1,9\n3,0,0,2,9\n")
    with recon.open_events(tmp_path / "hits.csv", geometry=few) as file:
        assert [event.fault for event in file] == [None, "line 3: few.csv has no straw 1 in that module and view", None]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32 - 1), count=st.integers(1, 60))
def test_wires_in_any_direction_fall_into_a_few_maps(tmp_path_factory, seed, count):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("wires") / "wires.csv"
    along = Rotation.random(count, rng=rng).apply([0, 0, 100]).reshape(-1, 3)
    middle = rng.uniform(-500, 500, (count, 3))
    rows = np.column_stack([np.zeros((count, 2)), np.arange(count), middle - along, middle + along, np.full(count, 5)])
    np.savetxt(path, rows[::-1], "%.10g", ",", header=HEADER, comments="")
    geometry = load_geometry(path)
    frames = geometry.frames
    assert geometry.wires.middle == pytest.approx(middle, abs=1e-4) and len(frames) <= 18
    assert frames @ frames.swapaxes(1, 2) == pytest.approx(np.broadcast_to(np.eye(3), frames.shape))
    assert np.abs(np.sum(frames[geometry.wire_group, 2] * along / 100, axis=1)).min() > (0.999 if count <= 18 else 0.6)
    assert "no sigma" in geometry.notes[0]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("0,0,0,9,0,0,9,1,0,2", "module 0, view 0, straw 0 has a second row"),
        ("0,0,1,0,50,0,0,-50,0,2", "straw 1 has the same ends as another"),
        ("0,0,1,9,1,0,9,1,0,2", "both ends at one point"),
        ("0,0,1,9,0,0,9,1,0,0.002", "a radius outside"),
        ("0,0,-1,9,0,0,9,1,0,2", "three whole numbers from 0"),
        ("900,900,900,9,0,0,9,1,0,2", "901 × 901 × 901"),
        ("0,0,1,9,0,0,9,x,0,2", "line 3"),
    ],
)
def test_a_bad_table_is_refused_by_cause(tmp_path, row, reason):
    (tmp_path / "bad.csv").write_text(f"{HEADER}\n0,0,0,0,-50,0,0,50,0,2\n{row}\n")
    with pytest.raises(InputError, match=f"bad.csv.*{reason}"):
        load_geometry(tmp_path / "bad.csv")


def test_the_field_can_be_turned_off():
    on, off = load_geometry("mu2e-v7"), load_geometry("mu2e-v7", field="off")
    assert not off.has_field and not off.field_map.at([400.0, 0, 0]).any() and off.summary == "mu2e-v7, no field"
    assert np.array_equal(on.wires.ends, off.wires.ends) and not parse_geometry(off.source).has_field


def test_the_arrays_by_address_still_make_a_geometry(meco):
    dead = np.zeros(meco.shape, bool)
    dead[3, 2, 1] = True
    changed = replace(meco, dead=dead, wire_z=meco.wire_z + 1)
    assert np.flatnonzero(changed.wires.is_masked).tolist() == [changed.wire_index(3, 2, 1)]
    assert changed.wire_ends(3, 2, 1) - meco.wire_ends(3, 2, 1) == pytest.approx(np.array([[0, 0, 1]] * 2))


def test_helices_are_found_in_a_table_with_uneven_chambers_and_either_end_first(meco, sample_events, tmp_path):
    wires = meco.wires
    ends = np.where((wires.view % 2 == 1)[:, None, None], wires.ends[:, ::-1], wires.ends)
    is_there = (wires.straw < 60 - wires.view) & (wires.module != 17)
    write_wires(tmp_path / "wires.csv", wires, ends, is_there)
    listed = in_field(tmp_path, "[straws]\nwall_thickness = 0.017")
    assert "straws.gas" in listed.notes[1] and "wall_thickness" not in listed.notes[1]
    differences = []
    for event in sample_events[:12]:
        kept = listed.wire_index(event.module, event.view, event.straw) >= 0
        own = recon.Event(**{name: getattr(event, name)[kept] for name in ("module", "view", "straw", "radius")})
        if (trace := recon.reconstruct(own, listed, record=False)).accepted:
            differences.append(trace.track.p - event.truth.p)
    assert len(differences) >= 7 and np.median(np.abs(differences)) < 0.4


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda w: w.ends[..., [0, 2, 1]], "wires that lie across the field"),
        (lambda w: w.ends + 100 * w.direction[:, None], "each wire's middle"),
        (lambda w: w.ends + ((w.straw == 5) * 80)[:, None, None] * np.array([0, 0, 1]), "50 mm deep.*straw 5"),
        (lambda w: w.ends.reshape(-1, 60, 2, 3)[:, ::-1], "numbered outwards"),
        (lambda w: w.ends[w.straw] + (200 * w.module + 10 * w.view)[:, None, None] * np.array([0, 0, 1]), "no stereo"),
    ],
)
def test_in_a_field_what_the_helix_search_cannot_serve_is_refused(meco, tmp_path, change, reason):
    write_wires(tmp_path / "wires.csv", meco.wires, change(meco.wires), meco.wires.module < 2)
    with pytest.raises(InputError, match=f"{reason}.*With no field"):
        in_field(tmp_path)
    assert not load_geometry(tmp_path / "field.toml", field="off").has_field


def test_a_file_of_format_3_opens():
    geometry = load_geometry(Path(__file__).parent / "data" / "geometry_3.toml")
    wires = geometry.wires
    assert wires.middle.tolist() == [[0.25, 0, 0], [84.25, 0, 0], [5, 0, 0]]
    assert geometry.design.wires.middle[0, 0] == 0 and wires.time_offset.tolist() == [-8.5, -12, 0]
    assert wires.is_noisy.tolist() == [True, True, False] and wires.is_masked.tolist() == [False, False, True]
    assert geometry.drift.time_of(10.5) == pytest.approx(195)
