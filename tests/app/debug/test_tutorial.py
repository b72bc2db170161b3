"""Presses the keys that docs/tutorial.md prints, in the whole window, and finds on the screen what it quotes."""

import re
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from app.window.main_window import FEATURES
from recon import Settings, Stage, Status
from recon.diagnosis.audit import audit

TEXT = (Path(__file__).parents[3] / "docs" / "tutorial.md").read_text(encoding="utf-8")
SECTIONS = TEXT.split("\n## ")


def about(step):
    """The χ² that a numbered section gives."""
    return pytest.approx(float(re.search(r"about (\d+)", SECTIONS[step])[1]), abs=1.5)


def follow(user, step):
    """Bold is a key, and italics are typed. Returns the trace after each."""
    traces = []
    for key, typed in re.findall(r"\*\*(.+?)\*\*|\*(.+?)\*", SECTIONS[step]):
        user.press(key.replace("Enter", "Return")) if key else user.type(typed)
        traces.append(user.session.trace)
    return traces


def missing(step, screen):
    quoted = re.findall("`([^`]+)`", SECTIONS[step])
    assert quoted
    return [text for text in quoted if text not in screen]


def test_the_event_is_lost_and_cured_as_the_tutorial_says_and_nothing_is_stored(make_user, sample_path):
    user = make_user(*FEATURES)
    session, shell = user.session, user.shell
    preset, number = re.search(r"--preset (\w+) --event (\d+)", TEXT).groups()
    session.set_settings(Settings.preset(preset))
    session.open(sample_path, number=int(number))
    user.wait()
    shell.events.runner.stop()
    user.until(lambda: not shell.events.labelling.opening)

    follow(user, 1)
    user.until(lambda: "Tried" in user.story())
    faults = audit(session.trace)[Stage.KALMAN]
    assert (session.trace.status, len(faults.real_lost), len(faults.background_kept)) == (Status.CHI2, 0, 2)
    assert not missing(1, user.story())
    assert session.trace.track.chi2 == about(1) and session.trace.track.forward.pull.max() > 5

    plots = user.open("kalman_fit").plots
    worst = user.point(plots, plots.by_hit, session.trace.track.forward.pull.argmax() + 1, 2)
    QTest.mouseDClick(plots.viewport(), Qt.MouseButton.LeftButton, pos=worst)
    masked, back = follow(user, 2)
    assert masked.accepted and masked.track.chi2 == about(2) and not back.accepted and not missing(2, user.story())

    follow(user, 3)
    assert session.stage is Stage.DAF and not missing(3, user.story() + shell.panel("annealing").readout.text())

    follow(user, 4)
    assert session.trace.accepted and not session.pinned.accepted and session.trace.track.chi2 == about(4)
    assert not missing(4, " ".join([user.story(), *user.column(shell.panel("comparison").changes, "differences")]))

    follow(user, 5)
    sweep = shell.panel("sweep").run
    assert (sweep.name, sweep.running) == ("background_density", True)
    user.until(lambda: sweep.points)
    values = [point.value for point in sweep.points]
    assert values[0] == Settings.preset(preset).background_density and 0.01 in values and min(np.diff(values)) > 0.001
    assert shell.events.labelling.open_book().marks() == []
