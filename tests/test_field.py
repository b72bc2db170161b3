"""Fields, field maps, drift models and disks, as parts of a geometry."""

import bz2
import gzip
import lzma
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import i0, i1

import recon
from app.cli import main
from recon import InputError, load_geometry
from recon.detector import field_file, field_table
from recon.detector.geometry_file import parse_geometry
from recon.kernels import field as compiled

POINTS = np.random.default_rng(0).uniform((-450, -450, -1500), (450, 450, 1500), (200, 3))


def rippled(points):
    """A field that obeys Maxwell's equations exactly."""
    x, y, z = np.moveaxis(points, -1, 0)
    k, r = 2e-3, np.hypot(x, y) + 1e-9
    radial = 0.02 * i1(k * r) * np.sin(k * z) / r
    return np.stack([radial * x, radial * y, 1.1 + 0.02 * i0(k * r) * np.cos(k * z)], -1)


def grid_text(step=100, shift=(-3904, 0, 7929), mirrored=True, reach=700):
    axes = np.arange(-reach, 701, step), np.arange(0 if mirrored else -700, 701, step), np.arange(-2100, 2801, step)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
    in_file = points + np.add((-3904, 0, 10171), shift)
    x, y, z = in_file[0]
    counts = "nX={} nY={} nZ={}".format(*map(len, axes))
    lines = ["# A test", "param current=1", f"grid X0={x} Y0={y} Z0={z} {counts} dX={step} dY={step} dZ={step}"]
    lines += ["# Origin shift for Mu2e: {} {} {}".format(*shift)] * (shift != (-3904, 0, 7929))
    lines += ["extendY flip=By"] * mirrored + ["data"]
    return "\n".join(lines + [" ".join(f"{v:.6f}" for v in row) for row in np.hstack([in_file, rippled(points)])])


def with_map(tmp_path, content, name="mu2e-v7"):
    (path := tmp_path / "map.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_geometry(name, field=path)


def changed(text):
    return parse_geometry(f'format = 2\nbase = "mu2e-v7"\n{text}')


def test_a_rounded_table_on_the_axis_gives_the_field_off_it(tmp_path):
    rows = [f"{z},{rippled(np.array([0, 0, z]))[2]:.4f}" for z in range(3000, -3001, -10)]
    geometry = with_map(tmp_path, "\n".join(["z,b", *rows]), "mu2e")
    assert geometry.field_map.at(POINTS) == pytest.approx(rippled(POINTS), abs=4e-4)
    assert geometry.field == pytest.approx(1.1 + 0.02 * np.sin(3.04) / 3.04, abs=3e-4)
    assert geometry.field_map.at([100, 0, 9000]) == pytest.approx([0, 0, 1.1 + 0.02 * np.cos(6)], abs=1e-4)


@pytest.mark.parametrize(
    ("pack", "options"),
    [
        (bytes, {}),
        (gzip.compress, {"shift": (0, 0, 0)}),
        (bz2.compress, {"mirrored": False, "shift": (5, 20, -100)}),
        (lambda data: lzma.compress(data, preset=0), {}),
    ],
)
def test_a_grid_in_mu2es_form_gives_its_field_and_is_recorded_whole(tmp_path, pack, options):
    geometry = with_map(tmp_path, pack(grid_text(**options).encode()))
    (tmp_path / "map.txt").unlink()
    field = parse_geometry(geometry.source + "\n").field_map
    assert field.at(POINTS) == pytest.approx(rippled(POINTS), abs=3e-4)
    assert field.name == "map.txt"
    assert field.on_axis(-4000.0) == load_geometry("mu2e-v7").field_map.on_axis(-4000.0)


@pytest.mark.parametrize(
    "text",
    [
        "-2000 1.2\n2000 1.1",
        "z;b\n-2000;1,2\n2000;1,1",
        '"B","z","Remarks"\n"1.2","-2000","checked"\n"1.1","2000",""',
        "Survey of 3 May\n\nz [m],Bz [kG]\n2,11\n-2,12",
        "z\tB\ncm\tgauss\n-200\t12000\n200\t11000",
        "z/D:B/D\n-2000 1.2\n2000 1.1",
        "#VARS x y z bx by bz\n-3904 0 1100 0 0 -0.1\n-3904 0 8171 0 0 1.2\n-3904 0 12171 0 0 1.1",
    ],
)
def test_a_table_on_the_axis_is_read_like_any_other(tmp_path, text):
    field = with_map(tmp_path, text.encode("utf-16")).field_map
    assert np.array(field.axis) == pytest.approx(np.array([(-2000, 1.2), (2000, 1.1)]))


def test_a_table_gives_the_mean_transverse_field(tmp_path):
    field = with_map(tmp_path, "z,Bx [mT],By [mT],Bz\n-2000,-1,1,1\n2000,-3,1,1").field_map
    assert field.at([0, 0, 0]) == pytest.approx([-0.002, 0.001, 1], abs=1e-5)


def test_a_large_grid_is_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr(field_table, "MOST_KEPT_POINTS", 3000)
    field = with_map(tmp_path, grid_text()).field_map
    assert 2500 < field.grid.values[..., 0].size <= 3000
    assert field.at(POINTS) == pytest.approx(rippled(POINTS), abs=1e-3)


def test_the_kernels_field_is_numpys(tmp_path):
    points = np.vstack([POINTS[:20], 4 * POINTS[:40], [[700, 700, 0]]])
    for geometry in (
        load_geometry(),
        changed("field_map.transverse = [0.001, -0.002]"),
        with_map(tmp_path, grid_text()),
    ):
        table = compiled.field_table(geometry.field_map)
        assert np.array([compiled.field_at(table, *p) for p in points]) == pytest.approx(geometry.field_map.at(points))


def test_only_a_geometry_file_may_name_a_maps_file(tmp_path):
    (tmp_path / "axis.csv").write_text("-2000 1.2\n2000 1.1")
    (path := tmp_path / "mine.toml").write_text('format = 2\nbase = "mu2e-v7"\nfield_map.file = "axis.csv"')
    geometry = load_geometry(path)
    assert geometry.field_map.at([100, 0, 0]) == pytest.approx([100 * 0.1 / 4000 / 2, 0, 1.15], abs=1e-6)
    assert "file" not in tomllib.loads(geometry.source)["field_map"]
    with pytest.raises(InputError, match=r"no key 'field_map\.file'"):
        parse_geometry(path.read_text())


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_the_option_gives_a_files_own_geometry_the_field_and_the_output_records_it(tmp_path, sample_events, suffix):
    (tmp_path / "map.txt").write_text(grid_text())
    first, second = tmp_path / "first.root", tmp_path / f"second.{suffix}"
    recon.write_events(first, sample_events[:2], load_geometry("mu2e-v6"))
    assert main(["convert", str(first), "--field", str(tmp_path / "map.txt"), "-o", str(second)]) == 0
    (tmp_path / "map.txt").unlink()
    with recon.open_events(second) as file:
        assert file.geometry.name == "mu2e-v6"
        assert file.geometry.field_map.at(POINTS) == pytest.approx(rippled(POINTS), abs=3e-4)


SMALL = grid_text(700)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "it is empty"),
        ("0 1", "2 to 20,000 rows"),
        ("0 1\n5 nan", "line 2: Bz is blank, or not a finite number"),
        ("-2000 1\n-2000 1\n2000 1", "rising z"),
        ("-1.6 1\n1.6 1", "does not cover the tracker"),
        ("-2000 10000\n2000 10000", "B_z in the tracker is 1e"),
        ("-2000 -1\n2000 -1", "along \\+z"),
        ("-2000 2\n2000 0.5", "within 25%"),
        pytest.param("1 1\n" * 20_001, "more than the 20,000 rows", id="long table"),
        ("z [mm],B [A/m]\n-2000,1\n2000,1", "not one of T, mT"),
        ("x y z Bz\n0 0 -2000 1\n50 0 2000 1", "x or y changes"),
        ("x y z Bz\n300 0 -2000 1\n300 0 2000 1", "is not the axis"),
        pytest.param("#" * 2_000_000, "longer than the limit", id="long line"),
        pytest.param(gzip.compress(b"\n" * 10_000_000), "unpacks to more", id="blank lines"),
        pytest.param(gzip.compress(SMALL.encode())[:-30], "truncated or damaged", id="cut gzip"),
        pytest.param(SMALL.replace("nX=3", "nX=600000"), "the limit is 8,000,000", id="huge grid"),
        pytest.param(SMALL.replace("nX=3", "nX=2.5"), "whole numbers", id="half a point"),
        pytest.param(SMALL.replace("dZ=700", ""), "lacks dZ", id="no step"),
        pytest.param(SMALL.replace("dZ=700", "dZ=600"), "not on its grid", id="wrong step"),
        pytest.param(SMALL.replace("data\n", ""), "'data' is missing", id="no data"),
        pytest.param(SMALL.rsplit("\n", 1)[0], "1 of its 48 points have no row", id="short"),
        pytest.param(SMALL + "\n" + SMALL.rsplit("\n", 1)[1], "more rows", id="long"),
        pytest.param(SMALL.rsplit(" ", 1)[0] + " 10000", "fields are in tesla", id="gauss"),
        pytest.param(grid_text(700, reach=0), "does not cover the tracker.*x from 0 to 700", id="half"),
        pytest.param(grid_text(700, (0, 9, 0)).replace(": 0 9", ": 0 0"), "begins at y = 0", id="mirror"),
    ],
)
def test_a_bad_map_is_refused_by_name_with_the_reason(tmp_path, content, reason):
    with pytest.raises(InputError, match=f"map.txt.*{reason}"):
        with_map(tmp_path, content)


scraps = st.one_of(
    st.binary(max_size=5), st.sampled_from([b",", b"\n", b"-", b"e99", b"inf", b"#", b"\ndata\n", b"=", b"0"])
)


@given(st.sampled_from([SMALL, "z,b\n-2000,1.03\n0,1.01\n2000,0.99"]), st.data())
def test_any_damage_to_a_map_is_refused_or_gives_a_finite_field(tmp_path, text, data):
    content = bytearray(text.encode())
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, min(len(content), 300)))
        content[place : place + data.draw(st.integers(0, 6))] = data.draw(scraps)
    try:
        geometry = with_map(tmp_path, bytes(content))
    except InputError as error:
        assert "map.txt" in str(error)
    else:
        assert np.isfinite(geometry.field_map.at(POINTS)).all()


def test_a_missing_map_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read field map .*absent"):
        field_file.read_field_map(tmp_path / "absent")


def test_mu2e_as_built():
    v6, v7 = load_geometry("mu2e-v6"), load_geometry("mu2e-v7")
    assert v7.field_map.on_axis([-4700, -3900, -1500, 1500]) == pytest.approx([1.593, 1.385, 1.034, 0.994], abs=1e-3)
    assert v7.field == pytest.approx(v7.field_map.on_axis(np.linspace(*v7.z_range)).mean(), abs=1e-4)
    assert np.array_equal(v7.wire_z, load_geometry("mu2e").wire_z)
    assert np.abs(v6.wire_z - v7.wire_z) == pytest.approx(2.645, abs=0.06)
    assert (v7.calorimeter.disks, v7.calorimeter.z_range, v7.calorimeter.azimuths) == ((1720, 2420), (1720, 2620), ())
    assert v6.settings == v7.settings != {}
    assert v7.address(3, 9, 12) == "plane 7, panel 3, straw 12"
    assert load_geometry().address(3, 9) == "module 3, view 9"
    assert load_geometry("mu2e").field_map.is_uniform


def test_the_drift_model_matches_a_sample():
    drift, rng = load_geometry("mu2e-v7").drift, np.random.default_rng(0)
    assert drift.time_of([0.5, 2.0]) == pytest.approx([7.3, 34.2])
    assert drift.radius_of(drift.time_of([-0.2, 1.3, 2.9])) == pytest.approx([-0.2, 1.3, 2.9])
    assert drift.along_sigma([0.2, 2, np.nan]).tolist() == [74, 38, 45]
    for distance in (0.2, 1.5):
        radius = np.hypot(distance, rng.exponential(drift.ionisation_length, 200_000))
        times = rng.normal(drift.time_of(radius[radius < 2.5]), drift.time_sigma)
        assert (drift.mean_time(distance), drift.time_error(distance)) == pytest.approx(
            (times.mean(), times.std()), abs=0.1
        )
        assert drift.density(28.0, distance) == pytest.approx(np.mean(np.abs(times - 28) < 0.5), rel=0.1)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("field = 1.5", "within 25% of the nominal"),
        ("upstream_field = [[-2000, 1.0124]]", "must be left out"),
        ("field_map.axis = [[0, 1]]", "at least 2"),
        ('field_map.grid = {first = [0, 0, 0], step = [1, 1, 1], count = [2, 2, 2], data = "AAAA"}', "damaged"),
        (
            'field_map.grid = {first = [0, 0, 0], step = [1, 1, 1], count = [999, 999, 2], data = ""}',
            "more than 200,000",
        ),
        ("drift.times = [0, 7, 6, 24, 34, 45]", "begin at 0 and rise"),
        ("drift.radii = [0, 0.05, 0.1, 0.15, 0.2, 0.25]", "end at the straw's radius"),
        ("drift.along_sigmas = [40]", "list of 5"),
        ("calorimeter.disks = [1720, 1800]", "depth apart"),
        ("calorimeter.disks = [1720]\ncalorimeter.azimuths = [0]", "not both"),
        ("modules.entrance_z = 0", "before the first wire"),
    ],
)
def test_impossible_parts_are_refused(text, reason):
    with pytest.raises(InputError, match=reason):
        changed(text)


def test_vanes_and_disks_replace_each_other_on_a_base_also_at_negative_z():
    assert changed("calorimeter = {azimuths = [0, 180], z = [2000, 3000]}").calorimeter.disks == ()
    moved = "modules.first_z = -5000\nupstream_field = []\nabsorbers = []\ntarget.z = [-8000, -7000]"
    geometry = parse_geometry(f'format = 2\nbase = "meco"\n{moved}\ncalorimeter = {{disks = [-1500], depth = 200}}')
    assert (geometry.calorimeter.z_range, geometry.calorimeter.azimuths) == ((-1500, -1300), ())


def test_a_detector_moved_to_negative_z_gives_the_same_tracks(tmp_path, sample_events):
    moved = "modules.first_z = -6000\nupstream_field = []\nabsorbers = []\ntarget.z = [-9700, -8900]"
    geometry = parse_geometry(f'format = 2\nbase = "meco"\n{moved}\ncalorimeter.z = [-2500, -1000]')
    hits = [event.calorimeter._replace(z=event.calorimeter.z - 6000) for event in sample_events[:8]]
    events = [replace(event, calorimeter=hit) for event, hit in zip(sample_events, hits, strict=False)]
    recon.write_events(tmp_path / "moved.root", events, geometry)
    with recon.open_events(tmp_path / "moved.root") as file:
        found = [recon.reconstruct(event, file.geometry, record=False).track.p for event in file]
    assert found == pytest.approx([recon.reconstruct(event).track.p for event in sample_events[:8]], abs=0.03)
