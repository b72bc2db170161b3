import dataclasses
import re

import numpy as np
import pytest

import recon
import resources
from app.demo.film import shoot
from app.demo.script import Motion, featured, showpiece, write_script
from app.demo.show import Show
from app.model.session import Session
from app.theme import LIGHT
from recon import Settings, Stage
from recon.records.other_track import OtherTrack


@pytest.fixture
def show(qtbot):
    widget = Show(LIGHT)
    qtbot.addWidget(widget)
    widget.resize(640, 360)
    widget.show()
    return widget


def numbers_in(caption):
    return re.findall(r"\d+(?:\.\d+)?", caption)


def play(show, title, progress):
    show.show_moment([act.title for act in show.acts].index(title), progress)
    return show.figure


def test_captions_are_single_sentences_with_this_events_numbers(sample_events):
    traces = [trace for trace in map(recon.reconstruct, sample_events[:5]) if trace.accepted]
    assert len(traces) > 1
    for trace in traces:
        event, acts = trace.event, write_script(trace)
        assert list(dict.fromkeys(act.stage for act in acts)) == list(Stage)
        said, track = {act.title: numbers_in(act.caption) for act in acts}, trace.track
        assert str(len(event)) in said["The event"]
        for act in [act for act in acts if act.motion is Motion.SWEEP]:
            assert str(trace.hits_out[act.stage].sum()) in said[act.title]
        assert str(len(track.hits)) in said["Following it"]
        assert said["Energy lost"] == [f"{track.forward.filtered.p[-1]:.2f}", f"{track.p:.2f}"]
        assert f"{event.radius[showpiece(trace)]:.1f}" in said["One straw"] and trace.on_track[showpiece(trace)]
        assert f"{track.p:.2f}" in said["The track"]
        assert all(len(re.findall(r"[.?!](?: |$)", act.caption)) == 1 for act in acts)


def test_the_figure_runs_from_the_filters_last_value_to_the_announced_one(show, found):
    show.load(found)
    figures = [play(show, *moment) for moment in (("Following it", 1), ("Energy lost", 0), ("Energy lost", 1))]
    last, announced = numbers_in(show.caption)
    assert [figure.split()[0] for figure in figures] == [last, last, announced] and float(last) < float(announced)


def test_the_side_view_shows_the_arches_that_the_map_has(show, found):
    show.load(found)
    play(show, "A spiral, side on", 1)
    hits, track = show.space.scene.hits, found.track
    own = track.hits[np.cos(hits.angle[track.hits] - np.radians(show.space.camera.roll + 90)) > 0.9999]
    project = show.space.projection()
    # Each wire is a point, which lies on the wave.
    wires, wave = project(hits.wire[own]), project(track.trajectory.position(hits.z[own]))
    assert len(own) > 2 and np.abs(wires - wave[:, None]).max() < 2


def test_the_track_has_its_colour_in_every_act_that_draws_it(show, found):
    show.load(found)
    for index, act in enumerate(show.acts):
        image = np.asarray(shoot(show, (index, 1.0, 0))[0], int)[show.picture.y() : show.picture.geometry().bottom()]
        blue = (image[..., 2] - image[..., 0] > 110) & (image[..., 1] - image[..., 0] > 60)
        assert (blue.sum() > 60) == (act.title not in ("The event", "Slow particles")), act.title


@pytest.mark.parametrize("charge", [-1, 1])
def test_a_pulse_is_played_then_sliced_then_solved(show, pair, charge):
    session = Session()
    session.show_trace(pair)
    accepted = {each.track.charge: each for each in pair.findings if each.accepted}
    own, other = accepted[charge], accepted[-charge]
    session.choose_finding(pair.findings.index(own))
    show.load(featured(session))
    names = ["electron", "positron"][::-charge]
    *solo, last, _ = show.acts
    assert [act.title for act in solo[:3]] == ["The search", "One pulse", "A slice of time"]
    assert names[0] in solo[0].caption and not any(names[1] in act.caption or "nan" in act.caption for act in solo)
    delay = other.track.t0 - own.track.t0
    assert f"{names[1]} of {other.track.p:.1f} MeV/c, {abs(delay):.0f} ns {'later' if delay > 0 else 'earlier'}" in (
        last.caption
    )
    times = []
    for progress in (0.3, 0.6):
        play(show, "One pulse", progress)
        times.append(pair.event.time[show.map.scene.shown])
        assert not show.map.scene.paths
    assert times[0].max() < times[1].min()
    count = play(show, "A slice of time", 1)
    assert show.map.scene.shown[own.track.hits].all() and play(show, "The slice", 0) == count
    assert play(show, "The slice", 1) == f"{own.hits_out[Stage.RAW].sum()} hits"
    for index, act in enumerate(show.acts):
        shoot(show, (index, 0.5, 0))
        assert (len(show.map.scene.paths) == 2) == (act is last) or act.motion in (Motion.FILTER, Motion.SMOOTH)


@pytest.mark.parametrize("leg", [0, 1])
def test_either_leg_of_a_reflected_particle_is_shown_with_the_other(show, sample_pulses, leg):
    whole = recon.reconstruct(sample_pulses[19], recon.load_geometry("mu2e-v7"))
    session = Session()
    session.show_trace(whole)
    session.choose_finding(leg)
    show.load(featured(session))
    for index in range(len(show.acts)):
        shoot(show, (index, 1, 0))
    delay = abs(whole.tracks[0].t0 - whole.tracks[1].t0)
    assert f"One electron made two tracks: it flew up, and {delay:.0f} ns later" in show.acts[-2].caption


def test_other_programs_tracks_do_not_give_the_answer_away(show, found):
    theirs = OtherTrack(source="theirs", hits=found.track.hits)
    session = Session()
    session.show_trace(recon.reconstruct(dataclasses.replace(found.event, other_tracks=(theirs,))))
    show.load(featured(session))
    play(show, "The event", 1)
    assert not show.map.scene.paths and not show.map.scene.badges


def test_any_event_can_be_shown_to_its_end(show, sample_events):
    event, none = sample_events[0], np.zeros(0, int)
    for trace, last_title in (
        (recon.reconstruct(recon.Event(module=none, view=none, straw=none, radius=np.zeros(0))), "No track"),
        (recon.reconstruct(dataclasses.replace(event, module=event.module + 100)), "No track"),
        (recon.reconstruct(event, settings=Settings(track_hits_min=90)), "No track"),
        (recon.reconstruct(dataclasses.replace(event, truth=None, calorimeter=None)), "The track"),
    ):
        show.load(trace)
        for index, act in enumerate(show.acts):
            show.show_moment(index, 0.3)
            early = show.picture.grab().toImage()
            show.show_moment(index, 1.0)
            assert (show.picture.grab().toImage() == early) == (act.motion is Motion.STILL), act.title
        assert [act.title for act in show.acts[-2:]] == [last_title, "What you saw"]
    assert any("no clue" in act.caption for act in show.acts)


def test_it_ends_with_what_was_shown_and_says_simulated_only_of_what_is(show, found):
    images = []
    for truth in (found.event.truth, None):
        show.load(dataclasses.replace(found, event=dataclasses.replace(found.event, truth=truth)))
        images.append(np.asarray(shoot(show, (len(show.acts) - 1, 1.0, 0))[0])[: show.picture.y(), 260:380])
        figures = [str(len(found.event)), str(len(found.track.hits)), f"{found.track.p:.2f} MeV/c"]
        assert [figure for figure, _ in show.recap.lines] == figures
        assert ["simulat" in act.caption for act in show.acts[-2:]] == [truth is not None] * 2
    assert (images[0] != images[1]).any()  # the words in the slide's head


def test_a_muon_is_no_discovery_and_a_straight_track_has_no_momentum(show, found):
    muon = dataclasses.replace(found, track=dataclasses.replace(found.track, particle=13))
    said = " ".join(act.caption for act in write_script(muon))
    assert "electron" not in said and "impostor" in said and " 70% of the speed" in said
    file = recon.open_events(resources.sample_cosmics())
    show.load(recon.reconstruct(file[0], file.geometry))
    for index in range(len(show.acts)):
        shoot(show, (index, 1.0, 0))
        assert "MeV" not in show.caption + str(show.recap.lines) and "nan" not in show.caption
    assert show.recap.lines[-1][0] == f"{1000 * show.trace.track.angle_err:.2g} mrad"


def test_the_count_follows_the_sweep(show, found):
    show.load(found)
    counts = []
    for progress in (0, 0.3, 1):
        counts.append(int(play(show, "Slow particles", progress).split()[0]))
    assert len(found.event) == counts[0] > counts[1] > counts[2] == found.hits_out[Stage.COMPTON].sum()
    assert show.session.truth is None
