"""Several tracks, time windows and a geometry's own settings in the session."""

from dataclasses import replace

import numpy as np
import pytest

import recon
from app.model.saved_view import SavedView
from app.model.session import Session, TimeWindow
from app.model.source import EventsInMemory
from app.model.view_file import load_view, save_view
from recon import Settings
from recon.detector.geometry_file import parse_geometry
from recon.records.event import Particle
from recon.records.other_track import OtherTrack
from recon.records.trace import TimeSlice


@pytest.fixture(scope="module")
def pulse(sample_events):
    """One track's hits shared out between two findings, of particles 1 and 0, at 500 and 900 ns."""
    trace = recon.reconstruct(sample_events[0])
    event, halves = trace.event, np.array_split(trace.track.hits, 2)
    owners, time = np.full(len(event), -1), np.full(len(event), 700.0)
    owners[halves[0]], owners[halves[1]], time[halves[0]], time[halves[1]] = 1, 0, 500, 900
    particles = tuple(Particle(np.zeros(3), np.array([0, 0, p])) for p in (60.0, 90.0))
    truth = replace(event.truth, particle_list=particles, hit_particle=owners)
    event = replace(event, time=time, truth=truth, other_tracks=(OtherTrack(hits=[1]), OtherTrack(hits=[2])))
    slices = tuple(TimeSlice(t - 20, t + 20, 0.0, hits, 1.0) for t, hits in zip((500, 900), halves, strict=True))
    findings = tuple(
        replace(trace, event=event, track=replace(trace.track, hits=each.hits), time_slice=each, slices=slices)
        for each in slices
    )
    return replace(findings[0], finding_list=findings)


@pytest.fixture
def shown(empty_session, pulse):
    empty_session.show_trace(pulse)
    return empty_session


def test_trace_and_truth_follow_the_chosen_finding(shown, pulse, qtbot):
    assert (shown.trace, shown.truth.p) == (pulse.findings[0], 90)
    shown.select(3)
    shown.set_playback(2)
    with qtbot.waitSignals([shown.trace_changed, shown.playback_changed], timeout=0):
        shown.choose_finding(1)
    assert (shown.trace, shown.whole_trace, shown.truth.p, shown.selected) == (pulse.findings[1], pulse, 60, 3)
    assert shown.snapshot().trace is pulse.findings[1]
    shown.set_blind(True, hide_fit=True)
    assert (shown.trace, shown.whole_trace, shown.findings, shown.truth) == (None, None, (), None)


def test_the_chosen_track_outlasts_a_new_reconstruction_but_not_its_event(shown, pulse, sample_events):
    shown.choose_finding(1)
    shown.choose_other_track(pulse.event.other_tracks[1])
    shown.show_trace(replace(pulse, finding_list=(pulse.findings[0], *pulse.findings)))
    assert shown.finding == 2 and shown.other_track is not None
    shown.choose_slice(pulse.slices[1])
    shown.show_trace(recon.reconstruct(sample_events[1]))
    assert (shown.finding, shown.time_window, shown.other_track) == (0, None, None)


def test_a_slice_or_a_window_narrows_the_hits(shown, pulse, qtbot, meco):
    assert shown.in_time is None
    with qtbot.waitSignal(shown.time_window_changed, timeout=0):
        shown.choose_slice(pulse.slices[1])
    assert shown.finding == 1 and set(np.flatnonzero(shown.in_time)) == set(pulse.slices[1].hits)
    shown.choose_finding(0)
    assert shown.time_slice is pulse.slices[0]
    shown.set_time_window(TimeWindow(690, 700, 0.01))
    z = meco.wire_z[pulse.event.module, pulse.event.view, pulse.event.straw]
    assert shown.time_slice is None
    assert np.array_equal(shown.in_time, (pulse.event.time == 700) & (z >= 0) & (z <= 1000))


def test_a_slice_shows_its_hits_though_their_channels_are_late(qtbot, sample_pulses, tmp_path):
    (table := tmp_path / "late.txt").write_text("TABLE TrkDelayPanel\n" + "".join(f"{n},-200\n" for n in range(216)))
    late, session = replace(sample_pulses[0], time=sample_pulses[0].time + 200), Session()
    session.show_trace(trace := recon.reconstruct(late, recon.load_geometry("mu2e-v7", conditions=table)))
    session.choose_slice(trace.time_slice)
    assert trace.accepted and session.in_time[trace.time_slice.hits].all()


def test_a_saved_view_keeps_the_finding_the_window_and_the_other_track(shown, pulse, sample_path, tmp_path):
    shown.choose_slice(pulse.slices[1])
    shown.choose_other_track(pulse.event.other_tracks[1])
    shown.file = recon.open_events(sample_path)
    save_view(tmp_path / "v.strawview", SavedView.of(shown, "window", {}))
    other = Session()
    other.show_trace(pulse)
    load_view(tmp_path / "v.strawview").restore_focus(other)
    assert (other.finding, other.time_window, other.other_track) == (1, shown.time_window, shown.other_track)


def test_settings_follow_the_geometry_until_the_user_chooses(empty_session, sample_events, meco):
    session, wide = empty_session, parse_geometry('format = 1\nbase = "meco"\n[settings]\np_max = 111.5')

    def opened(geometry):
        session.set_file(EventsInMemory(sample_events[:1], geometry))
        return session.settings

    assert opened(wide).p_max == 111.5
    session.choose_preset("paper")
    session.choose_preset("tuned")
    assert session.settings.p_max == 111.5
    assert opened(meco) == Settings()
    session.set_settings(Settings(p_max=109))
    assert opened(wide).p_max == 109
