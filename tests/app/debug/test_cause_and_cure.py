import numpy as np
import pytest

import recon
from app.model.source import EventsInMemory
from recon import Settings
from recon.base.text import counted
from recon.study.figures import performance
from recon.study.summary import summarise_all

FIRST = Settings.first_release("tuned")


@pytest.fixture
def events(sample_events):
    return sample_events[34:60]


@pytest.fixture
def stuck(user, events, meco):
    """On an event that enters below p_min."""
    user.session.set_settings(FIRST)
    user.session.set_file(EventsInMemory(events, meco))
    user.wait()
    return user


def rows_under(events, **changes):
    return summarise_all(recon.reconstruct(event, None, FIRST.replace(**changes), record=False) for event in events)


def test_cause_cure_and_price_are_shown_and_q_applies_the_cure(stuck, events):
    user, session = stuck, stuck.session
    user.until(lambda: "gained" in user.story())
    story, runner = user.story(), user.shell.events.runner
    assert "The true track dies at Tracker: momentum is" in story
    user.follow_link(user.shell.panel("inspector").event_story.page, "The true track, step by step")
    assert "true track at Restore" in user.story()
    user.press("Q")
    assert list(session.settings.changes_from(FIRST)) == ["p_min"] and session.trace.accepted
    before, after = (rows_under(events, p_min=p_min)["accepted"] for p_min in (94, session.settings.p_min))
    assert f"p_min 94 → {session.settings.p_min:g} MeV/c" in story and f"p = {session.trace.track.p:.2f}" in story
    assert (
        f"{counted(np.sum(after & ~before), 'track')} gained and {np.sum(before & ~after)} lost, in 26 events" in story
    )
    assert runner.reference is None
    user.press("Ctrl+Z")
    assert session.settings == FIRST


def test_the_price_leaves_the_users_comparison_alone_and_hidden_truth_gives_no_cause(stuck):
    user, paper = stuck, Settings.preset("paper")
    user.shell.events.runner.stop()
    user.shell.events.runner.compare_with(paper)
    user.session.set_truth_shown(False)
    user.until(lambda: "being compared" in user.story())
    assert "p_min 94 →" in user.story() and "true" not in user.story().lower()
    user.press("Right")
    assert user.shell.events.runner.reference.settings == paper


def test_a_sweep_plots_the_run_against_a_setting_and_a_click_applies_a_point(stuck, events):
    user = stuck
    user.until(lambda: "Apply" in user.story())
    user.press("Shift+Q")
    panel = user.shell.panel("sweep")
    user.enter(panel.low, "two")
    assert "must be a number" in panel.state.text()
    user.enter(panel.low, "88")
    user.until(lambda: panel.run.points and not panel.run.running)
    values, plots = [point.value for point in panel.run.points], panel.plots
    assert values[0] == 88 and 94 in values and "All 26 events" in panel.state.text()
    expected = [100 * performance(rows_under(events, p_min=p_min))["efficiency"].value for p_min in (88, values[-1])]
    assert plots.curves["efficiency"].yData[[0, -1]] == pytest.approx(expected) and expected[0] > expected[1]
    assert plots.curves["efficiency"].xData.tolist() == values and panel.count.currentText() == "all 26 events"
    user.click(plots.viewport(), user.point(plots, plots.plots[0], 88, expected[0]))
    assert user.session.settings == FIRST.replace(p_min=88) and user.session.trace.accepted
    user.session.set_settings(FIRST.replace(p_max=120))
    assert "changed since" in panel.state.text()
