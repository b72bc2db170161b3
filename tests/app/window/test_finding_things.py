"""The menus, the palette, the manual, and what a new start offers back."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest
from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QKeySequence
from PyQt6.QtWidgets import QMessageBox

from app.model.session import Session
from app.window import manual
from app.window.main_window import FEATURES
from app.window.manual import FIRST_KEYS
from app.window.palette import MENUS, Palette, entries, matches
from app.window.resume import LastSettings
from recon import Settings, load_geometry

Key, CONTROL, LEFT = Qt.Key, Qt.KeyboardModifier.ControlModifier, Qt.MouseButton.LeftButton
ROOT = Path(__file__).parents[3]
# All that had a command in 0.2.0.
KNOWN_KEYS = """
Ctrl+N Ctrl+O Ctrl+E Ctrl+Shift+C Ctrl+S Ctrl+Q Left PgUp Right PgDown Space G Ctrl+Home Ctrl+End , [ . ] Z Backspace
H + = - K J L Shift+K Shift+Space Shift+T T Ctrl+P V Shift+V Alt+1 Alt+2 Alt+3 Alt+4 Alt+5 Shift+M D Shift+D Shift+L
F2 F3 F4 F6 F7 F8 F9 Ctrl+L Ctrl+D F11 I W Shift+C Shift+A Shift+F X Shift+P Shift+Q C A R Shift+R Y Shift+Y O Shift+O
Alt+O Q M F S Ctrl+Z Ctrl+Shift+Z Ctrl+Y Shift+W P Shift+I Shift+S Shift+U Ctrl+Shift+U Ctrl+U Ctrl+Alt+U Ctrl+. /
Ctrl+F Ctrl+V Ctrl+Shift+L Ctrl+Shift+R Ctrl+Shift+S 0 1 9 E U N B Shift+B Ctrl+Shift+E Ctrl+Shift+I Ctrl+R F5
Shift+F5 Ctrl+F5 F1 ?
"""


@pytest.fixture
def window(make_shell, session):
    return make_shell(*FEATURES)


def find(qtbot, window, text):
    qtbot.keyClick(window, Key.Key_K, CONTROL)
    palette = window.findChild(Palette)
    qtbot.keyClicks(palette.search, text)
    return palette


def test_the_menus_are_half_of_what_they_were_and_every_known_key_works(window):
    shown = [item for top in window.menuBar().actions() for item in top.menu().actions() if not item.isSeparator()]
    assert [item.text() for item in shown] == [name for menu in MENUS.values() for group in menu for name in group]
    assert len(shown) <= 50  # of 109 in 0.2.0
    bound = [key for action in window.actions() for key in action.shortcuts()]
    first = [key for keys, _ in FIRST_KEYS for key in keys]
    assert len(FIRST_KEYS) == 12 and [key for key in KNOWN_KEYS.split() + first if QKeySequence(key) not in bound] == []


def test_the_palette_runs_commands_and_shows_panels_by_name(window, session, qtbot, settle):
    palette = find(qtbot, window, "last ev 1")
    assert palette.listed == [] and "Nothing" in palette.help.text()
    qtbot.keyClick(palette.search, Key.Key_Return)
    qtbot.keyClick(palette.search, Key.Key_Escape)
    assert not palette.isVisible() and session.truth_shown and not any(window.events.labelling.tally().values())
    assert find(qtbot, window, "last ev").listed[0].note == "Ctrl+End"
    qtbot.keyClick(palette.search, Key.Key_Return)
    settle(session)
    assert session.position == len(session.file) - 1 and not palette.isVisible()
    qtbot.keyClick(find(qtbot, window, "any quantty").search, Key.Key_Return)
    assert window.layout_name == "Run" and window.panel("run_any").isVisible()
    assert [entry.name for entry in find(qtbot, window, "").listed[:2]] == [
        "Any quantity panel",
        "Last event of the file",
    ]
    qtbot.keyClick(palette.search, Key.Key_Down)
    assert palette.list.currentItem().text(0) == "Last event of the file"
    palette.hide()


def test_the_palette_holds_every_command_that_applies(window):
    found = {entry.name.removesuffix("  ✓"): entry for entry in entries(window)}
    commands = [action for _, action in window.commands if action.isVisible() and not action.menu()]
    assert len(commands) > 90 and all(action.text() in found for action in commands)
    assert "Open bundled events: Mu2e pulses" in found and "Next time slice" not in found
    assert found["Undo a change"].run is None and "p_min" in found and "slice_length" not in found
    assert [entry.name for entry in matches("p_m", entries(window))[:2]] == ["p_min", "p_max"]
    assert [entry.group for entry in entries(window) if entry.name == "Hits panel"] == ["Debug", "Run"]


def test_help_opens_the_manual_and_the_tutorials(window, qtbot):
    qtbot.keyClick(find(qtbot, window, "manual").search, Key.Key_Return)
    book = window.findChild(manual.Manual)
    assert book.page.toPlainText().startswith("The window") and book.contents.currentItem().text() == "The window"
    tutorials = [entry for entry in entries(window) if entry.name.startswith("Tutorials: ")]
    assert len(tutorials) >= 2
    next(entry for entry in tutorials if "Write a step" in entry.name).run()
    assert book.contents.currentItem().text() == "Your own steps" and book.page.verticalScrollBar().value() > 0
    book.page.anchorClicked.emit(QUrl("tutorial.md"))
    assert "χ²" in book.page.toPlainText() and "](" not in book.page.toPlainText()
    picture = re.search(r'<img src="(.*?)"', book.page.toHtml())[1]
    assert 0 < book.page.document().resource(2, QUrl(picture)).width() < book.page.width()


def test_an_installed_copy_finds_the_manual_where_the_wheel_puts_it(tmp_path, monkeypatch):
    places = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["data-files"]
    for place, patterns in places.items():
        (tmp_path / place).mkdir(parents=True)
        for file in (file for pattern in patterns for file in ROOT.glob(pattern)):
            shutil.copy(file, tmp_path / place)
    monkeypatch.setattr(manual, "__file__", str(tmp_path / "lib/python3.11/site-packages/app/window/manual.py"))
    folder = manual.manual_folder.__wrapped__()
    assert folder.is_relative_to(tmp_path) and (folder / "README.md").is_file()
    assert all((folder / file.relative_to(ROOT)).exists() for file in (ROOT / "docs").rglob("*"))


def test_changed_settings_are_offered_back_on_top_of_the_detectors_own(make_shell, qtbot):
    def start(settings=None):
        window = make_shell(session=Session(settings))
        return window, LastSettings(window).banner

    window, banner = start(Settings(p_min=90))
    window.session.settings_changed.emit()
    window, banner = start()
    assert not banner.isVisible()  # the command line gave those
    window.session.set_settings(Settings(p_max=113))
    window, banner = start()
    assert "1 setting of the tuned preset: p_max" in banner.text.text() and window.session.settings == Settings()
    window.session.geometry = mu2e = load_geometry("mu2e-v7")
    qtbot.mouseClick(banner.action, LEFT)
    assert window.session.settings == Settings.for_geometry(mu2e).replace(p_max=113) and not banner.isVisible()
    window, banner = start()
    qtbot.mouseClick(banner.close_button, LEFT)
    window, banner = start()
    assert not banner.isVisible()
    window.preferences.set("changed_settings", {"preset": "tuned", "changes": {"p_max": "high"}})
    window, banner = start()
    qtbot.mouseClick(banner.action, LEFT)
    assert "p_max" in window.findChild(QMessageBox).text()
