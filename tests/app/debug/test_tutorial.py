"""Follows docs/tutorial.md, and finds on the screen what it quotes."""

import re
from pathlib import Path

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QWidget

from recon import Settings, Stage, Status
from recon.diagnosis.audit import audit

TEXT = (Path(__file__).parents[3] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def quoted(step):
    """What a numbered section puts in backticks."""
    return re.findall("`([^`]+)`", TEXT.split("\n## ")[step])


def about(step):
    """The χ² that a numbered section gives."""
    return pytest.approx(float(re.search(r"about (\d+)", TEXT.split("\n## ")[step])[1]), abs=1.5)


def test_the_event_is_lost_and_cured_as_the_tutorial_says(user, sample_path):
    session = user.session
    preset, number = re.search(r"--preset (\w+) --event (\d+)", TEXT).groups()
    session.set_settings(Settings.preset(preset))
    session.open(sample_path, number=int(number))
    user.wait()
    inspector = user.open("inspector")

    def story():
        pages = inspector.event_story.page, inspector.hit_story.page
        return " ".join(" ".join(page.toPlainText() for page in pages).split())

    def assert_shown(texts, screen):
        assert texts and [text for text in texts if text not in screen] == [], screen

    user.press("Shift+F")
    faults = audit(session.trace)[Stage.KALMAN]
    assert (session.trace.status, len(faults.real_lost), len(faults.background_kept)) == (Status.CHI2, 0, 2)
    assert_shown(quoted(1), story())
    assert session.trace.track.chi2 == about(1) and session.trace.track.forward.pull.max() > 5

    plots = user.open("kalman_fit").plots
    worst = user.point(plots, plots.by_hit, session.trace.track.forward.pull.argmax() + 1, 2)
    QTest.mouseDClick(plots.viewport(), Qt.MouseButton.LeftButton, pos=worst)
    before = story()
    user.press("M")
    assert session.trace.accepted and session.trace.track.chi2 == about(2)
    assert_shown(quoted(2), before + story())
    user.press("Ctrl+Z")

    user.follow_link(inspector.hit_story.page, "kept at DAF")
    user.press("Shift+A")
    assert_shown(quoted(3), story() + user.shell.panel("annealing").readout.text())

    for key in (".", "P", "W"):
        user.press(key)
    search, name, value, *results = quoted(4)
    editor = user.shell.panel("what_if").editor
    QTest.keyClicks(editor.search, search)
    user.enter(editor.findChild(QWidget, name), value)
    assert session.trace.accepted and not session.pinned.accepted
    assert session.trace.track.chi2 == about(4)
    user.open("inspector")
    assert_shown(results, story())
