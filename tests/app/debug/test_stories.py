import dataclasses

import numpy as np
import pytest

import recon
from app.debug import inspector as story_module
from app.theme import LIGHT
from recon import Settings, Stage
from recon.diagnosis.audit import audit
from recon.records.reasons import Action

PANELS = ("inspector", "what_if", "candidates", "annealing", "kalman_fit", "hit_table", "comparison", "sweep")


def test_a_hit_is_told_in_the_engines_words_and_a_verdict_lights_up_its_grounds(user, trace_of):
    trace, session = trace_of(3, "paper"), user.session
    session.show_trace(trace)
    page = user.open("inspector").hit_story.page
    hit = int(np.flatnonzero(trace.stages[Stage.COMPTON].dropped)[0])
    session.hover(hit)
    assert f"Hit {hit} module {trace.event.module[hit]}, view {trace.event.view[hit]}" in page.toPlainText()
    session.select(hit)
    verdict = trace.story(hit)[1]
    assert verdict.action is Action.DROPPED and str(verdict) in page.toPlainText()
    user.follow_link(page, "dropped at Compton")
    assert session.stage is Stage.COMPTON
    assert session.highlight.hits == verdict.related_hits != ()

    real = int(trace.track.hits[0])
    session.select(real)
    assert all(str(each) in page.toPlainText() for each in trace.story(real))
    user.follow_link(page, "kept at Tracker")
    assert session.highlight.curve == trace.story(real)[3].curve is not None


def test_a_count_leads_to_each_of_its_hits_in_turn(user, trace_of):
    trace, session = trace_of(3, "paper"), user.session
    session.show_trace(trace)
    page = user.open("inspector").event_story.page
    kept = audit(trace)[Stage.TRACKER].background_kept.tolist()
    visited = []
    for _ in kept:
        user.follow_link(page, f" {len(kept)}", after="Tracker")
        visited.append(session.selected)
    assert visited == kept and len(kept) > 1
    assert (session.stage, list(session.highlight.hits)) == (Stage.TRACKER, kept)


def test_cuts_are_a_table_with_failures_first_that_links_to_the_settings(user, trace_of):
    trace = trace_of(1, p_err_max=0.01)
    user.session.show_trace(trace)
    page, error, hits = user.open("inspector").event_story.page, trace.track.p_err, len(trace.track.hits)
    failed = f"momentum error (MeV/c) p_err_max {error:.3g} ≤ 0.01 −{error - 0.01:.2g} ✗"
    least = trace.settings.track_hits_min
    assert f"value limit margin {failed} hits on the track {hits} ≥ {least} +{hits - least} ✓" in user.story()
    user.follow_link(page, "p_err_max")
    assert user.shell.focusWidget().objectName() == "p_err_max"
    assert not user.shell.focusWidget().visibleRegion().isEmpty()


@pytest.mark.parametrize("hide", [lambda s: s.set_truth_shown(False), lambda s: s.set_blind(True)])
def test_hidden_truth_shows_nowhere(user, trace_of, hide):
    trace = trace_of(3, "paper")
    user.session.show_trace(trace)
    user.session.pin(trace)
    user.session.select(int(trace.track.hits[0]))

    def leaks():
        inspector = user.open("inspector")
        return [
            "Truth" in inspector.event_story.page.toPlainText(),
            "real lost" in inspector.event_story.page.toPlainText(),
            "truth" in inspector.hit_story.page.toPlainText(),
            bool({"origin", "true side", "true p"} & set(user.titles(user.open("hit_table").table))),
            "real" in user.titles(user.open("candidates").table),
            "p − true p" in user.column(user.open("comparison").outcomes, "result"),
            len(set(user.open("kalman_fit").plots.points.data["symbol"])) > 1,
        ]

    assert all(leaks())
    hide(user.session)
    assert not any(leaks())


def test_a_hidden_fit_shows_nowhere(user, trace_of):
    user.session.show_trace(trace_of(1))
    user.session.select(0)
    panels = {name: user.open(name) for name in PANELS}
    user.session.set_blind(True, hide_fit=True)
    for name in ("candidates", "annealing", "kalman_fit", "comparison"):
        assert user.open(name).notice.isVisible() and "Blind" in panels[name].notice.text()
    assert "dropped at" not in user.titles(user.open("hit_table").table)
    assert "MeV" not in user.story()
    assert " at Raw" not in user.open("inspector").hit_story.page.toPlainText()


def test_a_hidden_panel_does_no_work_and_catches_up(user, trace_of, monkeypatch):
    audited = []
    monkeypatch.setattr(story_module, "audit", lambda trace: audited.append(trace) or audit(trace))
    page = user.open("inspector").event_story.page
    user.shell.set_layout("Scan")
    for number in (1, 2):
        user.session.show_trace(trace_of(number))
    assert audited == []
    user.open("inspector")
    assert audited == [trace_of(2)] and "Event 2" in page.toPlainText()


def test_every_panel_survives_odd_events_and_quotes_them_as_text(user, sample_events):
    event, none = sample_events[0], np.zeros(0, int)
    empty = recon.Event(module=none, view=none, straw=none, radius=np.zeros(0))
    odd = [
        empty,
        dataclasses.replace(event, module=event.module + 100),
        dataclasses.replace(event, radius=np.full(len(event), np.nan)),
        dataclasses.replace(event, truth=None, calorimeter=None),
        dataclasses.replace(empty, fault="line 3 of <b>x</b>.csv"),
    ]
    user.session.set_theme(LIGHT)
    for each in odd:
        user.session.show_trace(recon.reconstruct(each))
        user.session.select(0 if len(each) else None)
        user.session.pin(user.session.trace)
        for name in PANELS:
            user.open(name)
        for key in ("C", "R", "A", "A"):
            user.press(key)
        assert len(user.open("hit_table").table.rows()) == len(each)
    assert "<b>x</b>.csv" in user.open("inspector").event_story.page.toPlainText()
    assert (user.shell.width(), user.shell.height()) == (1366, 768)


def test_a_cut_stands_under_its_own_step_with_a_name_of_its_own(user, sample_events):
    user.session.show_trace(recon.reconstruct(sample_events[2], None, Settings.preset("paper").replace(chi2_max=5)))
    user.open("inspector")
    user.session.set_stage("daf")
    kalman, daf = (" ".join(part.split()) for part in user.story().split("cut at Kalman")[1].split("cut at DAF"))
    assert "χ² chi2_max" in kalman and "χ² of the annealing" in daf and daf.count("χ²") == 1
