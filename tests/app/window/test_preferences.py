import json
import shutil
from pathlib import Path

import pytest

from app.window.preferences import Preferences

NONSENSE = {
    "theme": 3,
    "layout": "Nowhere",
    "placement": "é!",
    "share_maps": float("nan"),
    "layouts": {"Scan": {"front": 5, "folded": [[], {}], "shares": {"bottom": "x", "left": -4.0}}, "Debug": []},
}


def test_preferences_of_version_1_are_obeyed(make_shell, tmp_path):
    shutil.copy(Path(__file__).with_name("preferences_v1.json"), tmp_path / "preferences.json")
    window = make_shell()
    assert window.session.theme.name == "light" and window.layout_name == "Debug"
    assert window.panel("momentum").height() == pytest.approx(0.4 * window.workspace.height(), abs=8)
    assert window.page.maps.width() == pytest.approx(window.page.xy.width(), abs=4)


@pytest.mark.parametrize("content", [b"\xff\x00{", b"[]", json.dumps({"format": 1, "values": NONSENSE}).encode()])
def test_damaged_preferences_give_the_defaults(make_shell, tmp_path, content):
    (tmp_path / "preferences.json").write_bytes(content)
    window = make_shell()
    assert window.layout_name == "Scan" and window.page.maps.width() > window.page.xy.width()
    assert ("damaged" in window.status_line.remark()) == (b"format" not in content)
    window.close()
    assert not Preferences(tmp_path / "preferences.json").problem


def test_newer_preferences_are_left_alone(tmp_path):
    path, text = tmp_path / "preferences.json", '{"format": 2, "values": {"theme": "light"}}'
    path.write_text(text)
    preferences = Preferences(path)
    preferences.set("layout", "Run")
    assert preferences.get("theme", "dark") == "dark" and "newer" in preferences.problem and path.read_text() == text


def test_two_windows_keep_each_others_values(tmp_path):
    first, second = Preferences(tmp_path / "p.json"), Preferences(tmp_path / "p.json")
    first.set("a", 1)
    second.set("b", 2)
    assert [Preferences(tmp_path / "p.json").get(key, 0) for key in "ab"] == [1, 2]


def test_a_folder_that_cannot_be_made_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    preferences = Preferences(tmp_path / "file" / "p.json")
    preferences.set("a", 1)
    assert preferences.get("a", 0) == 1 and "cannot be saved" in preferences.problem
