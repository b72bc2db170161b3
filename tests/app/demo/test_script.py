import dataclasses
import re

import numpy as np
import pytest

import recon
from app.demo.script import Motion, showpiece, write_script
from app.demo.show import Show
from app.theme import LIGHT
from recon import Settings, Stage


@pytest.fixture
def show(qtbot):
    widget = Show(LIGHT)
    qtbot.addWidget(widget)
    widget.resize(640, 360)
    widget.show()
    return widget


def test_captions_are_single_sentences_with_this_events_numbers(sample_events):
    traces = [trace for trace in map(recon.reconstruct, sample_events[:5]) if trace.accepted]
    assert len(traces) > 1
    for trace in traces:
        event, acts = trace.event, write_script(trace)
        assert [act.stage for act in acts] == [*Stage, Stage.KALMAN, Stage.KALMAN]
        numbers = [re.findall(r"\d+(?:\.\d+)?", act.caption) for act in acts]
        assert str(len(event)) in numbers[0]
        for act, said in zip(acts[1:5], numbers[1:5], strict=True):
            assert str(trace.hits_out[act.stage].sum()) in said
        assert str(len(trace.track.hits)) in numbers[6]
        assert f"{event.radius[showpiece(trace)]:.1f}" in numbers[7] and trace.on_track[showpiece(trace)]
        assert f"{trace.track.p:.1f}" in numbers[8]
        assert all(len(re.findall(r"[.?!](?: |$)", act.caption)) == 1 for act in acts)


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
        assert show.title == last_title
    assert "no clue" in show.acts[2].caption


def test_the_count_follows_the_sweep(show, found):
    show.load(found)
    counts = []
    for progress in (0, 0.3, 1):
        show.show_moment(1, progress)
        counts.append(int(show.figure.split()[0]))
    assert len(found.event) == counts[0] > counts[1] > counts[2] == found.hits_out[Stage.COMPTON].sum()
    assert show.session.truth is None
