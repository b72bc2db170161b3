"""Times at any offset; times and positions along the wires in another unit; and Mu2e's names for a straw."""

import dataclasses
from decimal import Decimal

import numpy as np
import pytest

import recon
import resources
from recon import InputError
from recon.io.block import Block
from recon.io.writer import write_blocks
from recon.tables.errors import ColumnError

NAMES = ("module", "view", "straw", "time", "along")


@pytest.fixture(scope="module")
def pulse():
    return recon.open_events(resources.sample_pulses())[0]


@pytest.fixture(params=["pile-up", "signal"])
def rows(request, pulse):
    hits = pulse.truth.is_signal | (request.param == "pile-up")
    return {name: getattr(pulse, name)[hits] for name in NAMES}


def read(rows, **options):
    return recon.events_from_arrays(rows | {"event": 1}, geometry="mu2e-v7", **options)


def mu2e_sign(rows):
    plane, panel = 2 * rows["module"] + rows["view"] // 6, rows["view"] % 6
    return -((-1) ** (rows["module"] + plane + panel))


@pytest.mark.parametrize("offset", [0, -900, 1.7e9])
def test_sound_times_and_positions_are_not_remarked_on(rows, offset):
    file = read(rows | {"time": rows["time"] + offset})
    assert file.notes == []
    np.testing.assert_allclose(file[0].time - offset, rows["time"], atol=1e-3)


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_late_times_are_written_whole(pulse, tmp_path, suffix):
    clusters = tuple(cluster._replace(time=cluster.time + 1.7e9) for cluster in pulse.clusters)
    early = dataclasses.replace(pulse, number=0)
    late = dataclasses.replace(pulse, time=pulse.time + 1.7e9, cluster_list=clusters)
    blocks = [Block.of([event]) for event in (early, late)]
    write_blocks(tmp_path / f"a.{suffix}", blocks, recon.load_geometry("mu2e-v7"))
    again = recon.open_events(tmp_path / f"a.{suffix}")[1]
    assert (again.time.tolist(), again.clusters) == (late.time.tolist(), clusters)


def test_times_since_1970_keep_their_digits_as_integers_or_text_and_are_refused_as_floats(pulse, open_text):
    rows = {name: getattr(pulse, name)[pulse.truth.is_signal] for name in NAMES}
    time, start = np.round(rows["time"]).astype(np.int64), 1_700_000_123_000_000_000
    lines = (
        f"1,{m},{v},{s},{Decimal(start + int(t)).scaleb(-9)}"
        for m, v, s, t, _ in zip(*(rows | {"time": time}).values(), strict=True)
    )
    text = open_text("\n".join(["event,module,view,straw,time [s]", *lines]), geometry="mu2e-v7")
    for file in (read(rows | {"time": start + time}), text):
        np.testing.assert_allclose(file[0].time - 123e9, time, atol=5e-3, rtol=0)
        assert "from the last whole 1000 s" in file.notes[0]
    for lossy in ((start + time).astype(float), (1.7e9 + time).astype(np.float32)):
        with pytest.raises(InputError, match="goes in steps of"):
            read(rows | {"time": lossy})


@pytest.mark.parametrize(("unit", "factor"), [("us", 1e3), ("s", 1e9), ("ps", 1e-3), ("0.02ns", 0.02), ("25ns", 25)])
def test_times_in_another_unit_are_refused_with_a_remedy_that_works(rows, unit, factor):
    is_count = unit[0].isdigit()
    given = rows | {"time": np.round(rows["time"] / factor) if is_count else rows["time"] / factor}
    with pytest.raises(ColumnError, match="may be counts" if is_count else f"--unit time={unit}") as refusal:
        read(given)
    assert refusal.value.units == ({} if is_count else {"time": unit})
    np.testing.assert_allclose(
        read(given, units={"time": unit})[0].time, rows["time"], atol=factor if is_count else 1e-3
    )
    assert (
        len(read(given | {"radius": np.linspace(0, 2.5, len(rows["time"]))})) == 1
    )  # nothing rests on times beside radii


@pytest.mark.parametrize("unit", ["cm", "-mm", "wdist"])
def test_positions_in_another_unit_or_sign_are_named_with_a_remedy_that_works(rows, unit):
    given = rows | {"along": rows["along"] * {"cm": 0.1, "-mm": -1, "wdist": mu2e_sign(rows)}[unit]}
    (note,) = read(given).notes
    assert note.startswith("Warning: along") and f"--unit along={unit}," in note
    file = read(given, units={"along": unit})
    assert (file.notes, file[0].along.tolist()) == ([], pytest.approx(rows["along"].tolist()))


def test_positions_that_are_all_zero_are_no_measurement(rows):
    file = read(rows | {"along": 0.0})
    assert np.isnan(file[0].along).all() and "along is 0 for every hit" in file.notes[0]


def test_noise_alone_and_a_chamber_of_wide_cells_are_not_remarked_on(open_text, tmp_path):
    rng = np.random.default_rng(0)
    noise = {"event": np.arange(3000) // 100, "time": rng.uniform(0, 1e5, 3000), "along": rng.uniform(-150, 150, 3000)}
    noise |= {name: rng.integers(0, count, 3000) for name, count in zip(NAMES, (2, 12, 96), strict=False)}
    assert recon.events_from_arrays(noise, geometry="mu2e-v7").notes == []
    cells = [
        f"0,{v},{s},{42 * s + 21 * (v % 2)},-350,{13 * v},{42 * s + 21 * (v % 2)},350,{13 * v},21,0.5"
        for v in range(4)
        for s in range(16)
    ]
    (tmp_path / "wires.csv").write_text("\n".join(["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma", *cells]))
    muons = {"event": np.arange(200) // 4, "module": 0, "view": np.arange(200) % 4, "straw": np.arange(200) // 4 % 16}
    time = rng.uniform(0, 390, 200) - 5e4
    (note,) = recon.events_from_arrays(muons | {"time": time}, geometry=tmp_path / "wires.csv").notes
    assert "no drift" in note
    with pytest.raises(ColumnError, match="--unit time=us"):
        recon.events_from_arrays(muons | {"time": time / 1e3}, geometry=tmp_path / "wires.csv")


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("plane,panel,straw", "5,4,40", None),
        ("station,plane,panel,straw", "2,5,4,40", None),
        ("station,plane,panel,straw", "2,1,4,40", None),
        ("station,plane,panel,straw", "2,5,4,40", {"module": "station", "view": "panel"}),
        ("plane,panel,straw", "5,4,40", {"module": "plane", "view": "panel"}),
        ("pl,pn,straw", "5,4,40", {"plane": "pl", "view": "pn"}),
        ("sid", "5672", None),
        ("strawId", "5_4_40", None),
    ],
)
def test_mu2es_names_for_a_straw(open_text, tmp_path, header, cells, columns):
    file = open_text(f"event,{header},time,wdist\n1,{cells},700,30\n", geometry="mu2e-v7", columns=columns)
    write_blocks(tmp_path / "a.root", file.blocks(), file.geometry, like=file.source)
    for (event,) in (file, recon.open_events(tmp_path / "a.root")):
        assert (*event.module, *event.view, *event.straw, *event.along) == (2, 10, 40, 30)


def test_a_time_that_happens_to_be_a_mark_is_kept(rows):
    time = np.round(rows["time"] - rows["time"][5]) - 999
    file = read(rows | {"time": time})
    assert (file.notes, file[0].time.tolist()) == ([], time.tolist())
