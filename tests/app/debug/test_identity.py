"""The panel "What was it?"."""

from dataclasses import replace

import pytest

import recon
from app.debug.diagnosis_text import plain_words
from app.model import wording
from app.model.saved_view import SavedView
from app.model.source import EventsInMemory
from app.model.view_file import load_view, save_view
from recon import Hypothesis, OtherTrack, Overrides

MUON, REFLECTED = 15, 19


@pytest.fixture
def show(user, sample_pulses):
    def opened(place, **changes):
        user.session.set_file(
            EventsInMemory([replace(sample_pulses[place], **changes)], recon.load_geometry("mu2e-v7"))
        )
        user.wait()
        return user.session.trace.track

    return opened


def test_a_reflected_particle_says_why_it_is_no_conversion(user, show):
    second = show(REFLECTED)
    first = user.session.whole_trace.tracks[second.partner]
    assert f"no conversion: it flew upstream {second.t0 - first.t0:.0f} ns earlier" in wording.result(user.session)[0]
    user.open("inspector")
    user.follow_link(user.shell.panel("inspector").event_story.page, "e⁻ downstream (reflected)")
    panel = user.shell.panel("identity")
    assert panel.isVisible() and "No conversion, but a reflected e⁻" in panel.page.toPlainText()
    user.follow_link(panel.page, "Show its other leg")
    assert user.session.trace.track is first and "so it flew upstream" in panel.page.toPlainText()


def test_no_two_cuts_of_a_pulse_share_a_name(user, show):
    show(MUON)
    for record in user.session.trace.stages.values():
        assert len({(plain_words(check), check.relation) for check in record.checks}) == len(record.checks)


def test_a_click_refits_the_chosen_track_and_can_be_taken_back(user, show):
    muon, session = show(MUON), user.session
    assert wording.result(session)[0] == "μ⁻ downstream, so no conversion"
    user.press("Shift+H")
    panel = user.shell.panel("identity")
    assert user.column(panel.table, "hypothesis")[1] == "μ⁻ downstream" and panel.table.selected_rows() == [1]
    assert float(user.column(panel.table, "chance")[1][:-1]) > 97 and len(panel.plots.points[0].data) == len(muon.hits)
    user.click_row(panel.table, 0)
    assert session.trace.track.label == "e⁻ downstream (assumed)" and session.trace.track.p < muon.p
    assert "on request. The likeliest is μ⁻ downstream" in panel.page.toPlainText()
    user.click(panel.plots.viewport(), user.point(panel.plots, panel.plots.plots[2], 0, 0))
    user.until(lambda: session.trace.track and session.trace.track.hypothesis == (-11, False))
    user.press("Ctrl+Z")
    assert session.trace.track.hypothesis == (11, True)
    user.follow_link(panel.page, "Leave it to the fit")
    assert session.trace.track.p == muon.p and not session.overrides


def test_with_radii_the_screen_says_assumed_and_the_panel_waits_to_be_asked(browsing):
    assert wording.result(browsing.session)[0] == "e⁻ downstream (assumed)"
    assert not browsing.shell.workspace.panels["identity"].is_offered
    browsing.press("Shift+H")
    panel = browsing.shell.panel("identity")
    assert "without times, nothing can tell" in panel.page.toPlainText() and not panel.plots.isVisible()
    browsing.click_row(panel.table, 1)
    assert browsing.session.trace.track.label == "μ⁻ downstream (assumed)"


def test_their_electron_fit_of_our_muon_stands_beside_ours_as_an_electron(user, show):
    muon = show(MUON)
    show(MUON, other_tracks=(OtherTrack(hits=muon.hits, pdg=11, p=104.0),))
    user.press("O")
    figures = user.shell.panel("comparison").other.figures
    user.until(lambda: "ours, as theirs" in user.titles(figures))
    assert [user.column(figures, title)[2] for title in ("other", "ours, as theirs", "ours")] == ["e⁻", "e⁻", "μ⁻"]


def test_a_saved_view_keeps_the_hypothesis_that_was_named(sample_path, tmp_path):
    overrides = Overrides().with_hypothesis(Hypothesis(-13, False), [3, 5, 8])
    save_view(tmp_path / "a.strawview", SavedView(file=sample_path, overrides=overrides))
    assert load_view(tmp_path / "a.strawview").overrides == overrides
