import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import resources
from recon import InputError, load_geometry
from recon.detector.geometry_file import parse_geometry


def changed(text):
    return parse_geometry(f'format = 1\nbase = "meco"\n{text}')


def test_meco_has_the_published_wires(meco):
    assert meco.shape == (18, 12, 60)
    assert meco.wire_u[3, 8, 59] == 677.5
    assert meco.wire_z[3, 8, 59] == 3 * 170 + 2 * 25
    assert meco.half_length[3, 8, [0, 59]].tolist() == [650, 350]
    assert np.degrees(meco.angle[3, 8]) == pytest.approx(240)


def test_mu2e_has_staggered_layers_and_angles_that_differ_by_station():
    mu2e = load_geometry("mu2e")
    assert mu2e.wire_u.size == 20_736
    assert np.degrees(mu2e.angle[:3, 0]) == pytest.approx([105, 255, 105])
    assert mu2e.wire_z[1, 0, :2] == pytest.approx(-1479 + 174 - 27.992 - np.array([13.9187, 8.5061]))
    assert np.hypot(mu2e.wire_u, mu2e.half_length) == pytest.approx(700)
    assert len(mu2e.projection_angles) == 12


def test_a_file_of_format_1_opens():
    geometry = load_geometry(Path(__file__).parent / "data" / "geometry_1.toml")
    assert (geometry.name, geometry.shape, geometry.field) == ("prototype", (8, 6, 41), 1.2)
    assert geometry.wire_z[1, 3, :3].tolist() == [390, 381, 390]
    assert np.degrees(geometry.angle[0, 5]) == pytest.approx(300)
    assert geometry.dead.sum() == 1 + 41 + 6 * 41


def test_a_file_of_format_2_opens():
    geometry = load_geometry(Path(__file__).parent / "data" / "geometry_2.toml")
    assert (geometry.name, geometry.shape, geometry.entrance_z) == ("timed-prototype", (8, 6, 41), -150)
    assert geometry.field_map.on_axis(np.array([0.0, 1000.0])) == pytest.approx([1.22, 1.20], abs=1e-3)
    assert (geometry.drift.time_of(np.array([1.0]))[0], geometry.drift.dead_time) == (pytest.approx(18), 300)
    assert (geometry.calorimeter.disks, geometry.calorimeter.depth) == ((2600, 3200), 150)
    assert dict(geometry.settings) == {"both_charges": True}


def test_the_example_lists_single_straws_and_whole_chambers(meco):
    geometry = load_geometry(Path(resources.__file__).parent / "meco_dead_straws.toml")
    assert geometry.dead[2, 0, 4:8].tolist() == [False, True, True, False]
    assert geometry.dead[4, 3].all()
    assert np.array_equal(geometry.wire_z, meco.wire_z)


def test_a_geometry_on_a_base_records_itself_in_full():
    geometry = changed("dead = [[1]]\nstraws.outer_radius = 700")
    assert "base" not in tomllib.loads(geometry.source)
    again = parse_geometry(geometry.source + "\n")
    assert again.dead[1].all()
    assert again.half_length[0, 0, 0] == pytest.approx(np.sqrt(700**2 - 382.5**2))
    assert again.name != "meco"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("feild = 1", "no key 'feild'; did you mean field?"),
        ("straws.raduis = 2", "did you mean radius?"),
        ("straws = 3", "straws must be a table"),
        ("field = nan", "field must be a number"),
        ("field = true", "field must be a number"),
        ("straws.count = 60.5", "straws.count must be a whole number"),
        ("straws.count = 1000000000000", "straws.count must be a whole number from 2 to 2000"),
        ("straws.count = 2000\nmodules.count = 500", "12,000,000 straws"),
        ("straws.spacing = 4.9", "straws 0 and 1 overlap"),
        ("straws.spacing = 2\nstraws.layer_z = [0, 8]", "straws 0 and 2 overlap"),
        ("straws.wall_thickness = 2.495", "no gas"),
        ("straws.drift_sigma = 50", "exceeds the radius"),
        ("straws.first_u = 1", "across the beam axis"),
        ("straws.outer_radius = 600", "outside straws.outer_radius"),
        ("straws.outer_radius = 700\nstraws.half_length = [1, 1]", "not both"),
        ('straws.gas = "buthane"', "did you mean butane?"),
        ("modules.spacing = 27", "pass through each other"),
        ("layouts = [{angles = [0, 90], z = [0, 4]}]", "view 0 of module 0 and view 1 of module 0 pass through"),
        ("layouts = [{angles = [0, 180], z = [0, 20]}]", "no stereo"),
        ("layouts = [{angles = [0, 0.05], z = [0, 20]}]", "angles are in degrees"),
        ("layouts = [{angles = [0, 90], z = [0]}]", r"layouts\[0\].z must be a list of 2"),
        ("layouts = [{angles = [0, 90], z = [0, 20], sides = [1, 0]}]", "1 or -1"),
        ("layouts = [{angles = [0, 90], z = [0, 20]}]\nmodules.count = 2", "4 planes"),
        ("dead = [[0, 12, 0]]", r"the view of dead\[0\] must be a whole number from 0 to 11"),
        ("dead = [[-1]]", r"the module of dead\[0\]"),
        ("dead = [[]]", "1 to 3 entries"),
        ("dead = [1, 2, 3]", "must be a list"),
        ("modules.count = 1\ndead = [[0]]", "every straw is dead"),
        ("calorimeter.z = [2000, 4000]", "before the tracker ends"),
        ("calorimeter.z = [5000, 4000]", "from low to high"),
        ("target.z = [-100, 100]", "the target reaches"),
        ("target.z = [-3700, -3699]", "disks overlap"),
        ("target.inner_radius = 70", "inner_radius must be less"),
        ("field = 1.5", "must end at the tracker's field"),
        ("upstream_field = [[-10, 2], [-20, 1]]", "rising z"),
        ('name = "two\\nlines"', "one line"),
        ("[broken", "not valid TOML"),
        pytest.param("dead = " + "[" * 5000, "not valid TOML", id="deep nesting"),
    ],
)
def test_an_impossible_geometry_is_refused_with_the_reason(text, reason):
    with pytest.raises(InputError, match=reason):
        changed(text)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"format = 4\nnew_key = 1", "has format 4"),
        (b"", "format is missing"),
        (b'format = 1\nbase = "../meco"', "base must be one of meco, mu2e"),
        (b"root\0\xff\xfe", "not text"),
        pytest.param(b"#" * 5_000_000, "more than 4,000,000", id="huge"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, content, reason):
    (path := tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.toml.*{reason}"):
        load_geometry(path)


def test_an_unknown_name_lists_the_built_in_ones():
    with pytest.raises(InputError, match="meco, mu2e, mu2e-v6, mu2e-v7"):
        load_geometry("comet")


values = st.recursive(
    st.one_of(st.integers(), st.floats(), st.booleans(), st.text("ab", max_size=3)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["z", "count"]), inner),
    max_leaves=4,
)


@given(st.data(), values)
def test_any_value_anywhere_is_refused_or_gives_finite_wires(meco, data, value):
    file = place = tomllib.loads(meco.source)
    while True:
        key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
        if not (isinstance(place[key], dict | list) and place[key] and data.draw(st.booleans())):
            break
        place = place[key]
    place[key] = value
    try:
        geometry = parse_geometry(tomli_w.dumps(file))
    except InputError as error:
        assert str(error).startswith("Cannot use the geometry: ")
    else:
        assert np.isfinite(geometry.wire_z + geometry.wire_u + geometry.half_length).all()
