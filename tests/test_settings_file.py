import tomllib
from pathlib import Path

import pytest

import resources
from recon import InputError, Settings, load_geometry, load_settings, save_settings
from recon.settings.stored import loads_settings


def test_a_saved_file_holds_every_value(tmp_path):
    settings = Settings.preset("paper").replace(charge=1, pitch_min=0.1234567890123)
    save_settings(tmp_path / "s.toml", settings)
    stored = tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))
    assert stored == {"format": 2, "preset": "paper", **settings.as_dict()}
    assert load_settings(tmp_path / "s.toml", base=Settings()) == settings


def test_what_is_left_out_comes_from_the_base_or_the_preset():
    paper = Settings.preset("paper")
    assert loads_settings("p_min = 90") == Settings(p_min=90)
    assert loads_settings("preset = 'paper'\np_min = 90") == paper.replace(p_min=90)
    assert loads_settings("preset = 'tuned'", base=paper) == paper


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("p_mn = 90", "no setting 'p_mn'; did you mean p_min"),
        ("p_min = 'low'", "p_min must be a number"),
        ("p_min = nan", "p_min must be from"),
        ("preset = 'best'", "no preset 'best'"),
        ("format = 3", "format 3"),
        ("[search]\np_min = 90", r"not in a table such as \[search\]"),
        ("p_min: 90", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_file_is_refused_by_name(text, words, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml.*{words}"):
        load_settings(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes("# für µ\r\np_min = 90\r\n".encode(encoding))
    assert load_settings(tmp_path / "s.toml").p_min == 90


def test_the_examples_and_a_file_of_format_1_open():
    folder = resources.sample_events().parent
    assert load_settings(folder / "positron.toml").charge == 1
    assert load_settings(folder / "amplitude_and_along.toml").use_along
    assert load_settings(Path(__file__).parent / "io/data/settings_1.toml").p_min == 90


def test_a_file_of_format_2_opens_with_every_value_and_the_name_of_its_step():
    path = Path(__file__).parent / "io/data/settings_2.toml"
    settings, stored = load_settings(path), tomllib.loads(path.read_text(encoding="utf-8"))
    assert (stored.pop("format"), stored.pop("preset"), len(stored.pop("steps"))) == (2, "tuned", 1)
    assert {name: getattr(settings, name) for name in stored} == stored and settings.tracks_max == 3
    assert settings.steps == () and [(step.name, step.values) for step in settings.named_steps] == [
        ("inner", (("most", 40),))
    ]


def test_a_file_saved_by_the_first_release_leaves_later_steps_off():
    old = load_settings(Path(__file__).parent / "io/data/settings_1.toml", geometry=load_geometry("mu2e-v7"))
    assert (old.approach_max, old.crowded_share, old.both_charges, old.tracks_max) == (2000, 1, False, 1)
    assert old.placed_lane_modules_max >= old.lane_modules_max


def test_a_short_file_starts_from_the_geometrys_settings():
    settings = loads_settings("format = 1\np_min = 90", geometry=load_geometry("mu2e-v7"))
    assert settings.both_charges and settings.approach_max == Settings().approach_max and settings.p_min == 90
