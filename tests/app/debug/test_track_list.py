from dataclasses import replace

import numpy as np
import pytest

import app
import recon
import resources
from app.model.source import EventsInMemory
from recon import InputError, OtherTrack, Stage


@pytest.fixture(scope="module")
def pair():
    with recon.open_events(resources.sample_pulses()) as file:
        return next(trace for event in file if len((trace := recon.reconstruct(event, file.geometry)).tracks) > 1)


@pytest.fixture
def theirs(trace_of):
    """Our track without its first hit, with a stray one, and with one side turned."""
    trace = trace_of(23)
    sides = trace.track.sides[1:].copy()
    sides[np.argmax(sides != 0)] *= -1
    hits = [*trace.track.hits[1:], int(np.argmax(trace.event.truth.is_background))]
    return OtherTrack(hits=hits, sides=[*sides, 1], source="<b>mine", p=101.5)


def test_the_list_is_only_there_for_several_and_the_panels_follow_it(user, trace_of, pair):
    session, second = user.session, pair.tracks[1]
    session.show_trace(trace_of(1))
    inspector = user.open("inspector")
    assert not inspector.tracks.isVisible()
    session.show_trace(pair)
    assert inspector.tracks.isVisible() and len(inspector.tracks.rows()) == len(pair.findings)
    assert user.column(inspector.tracks, "t₀")[1] == f"{second.t0:.0f}"
    session.select(int(second.hits[3]))
    assert all(words in user.story() for words in ("plane", "in slice", "on track 2"))
    user.click_row(inspector.tracks, 1)
    assert session.trace.track is second and f"t₀ {second.t0:.1f} ns" in user.story()
    assert f"radius {second.radii[3]:.2f} mm for this track's t₀" in user.story()
    plots = user.open("annealing").plots
    assert plots.curves["t0"][0].yData == pytest.approx(session.trace.stages[Stage.DAF].annealing[0].t0)
    assert {"plane", "panel", "t (ns)", "on"} <= set(user.titles(user.open("hit_table").table))
    user.press("Shift+Y")
    assert session.finding == 0 and inspector.tracks.selected_rows() == [0]


def test_another_programs_track_is_compared_refitted_and_searched_afresh(user, trace_of, theirs, meco):
    session, ours = user.session, trace_of(23).track
    session.set_file(EventsInMemory([replace(trace_of(23).event, other_tracks=(theirs,))], meco))
    user.wait()
    assert user.column(user.open("inspector").tracks, "track")[1] == "<b>mine"
    user.press("O")
    panel = user.shell.panel("comparison").other
    assert user.column(panel.hits, "difference")[:4] == ["only theirs", "only ours", "opposite sides", ""]
    assert user.column(panel.hits, "hit")[:2] == [str(theirs.hits[-1]), str(ours.hits[0])]
    assert user.column(panel.figures, "<b>mine")[1] == "101.50"
    assert user.column(panel.figures, "ours")[1].startswith(f"{ours.p:.2f}")
    user.press("Shift+O")
    assert set(session.trace.track.hits) == set(theirs.hits[:-1]) and panel.refit.isChecked()
    user.press("Alt+O")
    assert session.trace.track.p == ours.p and not session.overrides


def test_hits_in_which_our_search_sees_nothing_are_forced(user, trace_of, meco):
    hits = trace_of(23).track.hits
    user.session.set_settings(recon.Settings(score_min=100))
    user.session.set_file(EventsInMemory([replace(trace_of(23).event, other_tracks=(OtherTrack(hits=hits),))], meco))
    user.wait()
    user.press("Shift+O")
    user.until(lambda: user.session.trace.track)
    assert user.session.trace.track.hits.tolist() == hits.tolist()


def test_show_takes_the_very_trace_and_tracks_from_python(qapp, settle, trace_of, theirs, monkeypatch):
    def shown(*things, **options):
        window = app.show(*things, block=False, **options)
        settle(window.session)
        trace = window.session.whole_trace
        window.close()
        return trace

    given, events = replace(trace_of(23), reason="Mine."), [trace_of(22).event, trace_of(23).event]
    assert shown(events, tracks={22: [[1, 2, 3]]}).event.other_tracks[0].hits.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="dict"):
        app.show(events, tracks=[theirs])
    monkeypatch.setattr(recon, "reconstruct", None)
    assert shown(given) is given
    with_theirs = shown(given, tracks=[theirs])
    assert with_theirs.track is given.track and with_theirs.event.other_tracks[0].p == 101.5
