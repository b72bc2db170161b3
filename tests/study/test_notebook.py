"""Events and traces as a notebook shows them."""

import base64
import dataclasses
import io
import re

import numpy as np
import pytest
from PIL import Image

import recon
import resources
from recon.study.notebook import event_figure, trace_figure


def cells(html):
    return [re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in re.findall(r"<tr>(.*?)</tr>", html)]


def test_an_event_shows_its_hits_and_its_counts(sample_events):
    event = sample_events[3]
    html = event._repr_html_()
    picture = base64.b64decode(re.search(r'base64,([^"]+)', html)[1])
    assert picture == event._repr_png_() and Image.open(io.BytesIO(picture)).width > 900
    facts = dict(zip(*cells(html), strict=True))
    assert (facts["hits"], facts["true p (MeV/c)"]) == ("294", f"{event.truth.p:.2f}")
    signal = event_figure(event).axes[0].collections[1].get_offsets()
    assert (signal[:, 1] == event.straw[event.truth.is_signal]).all()
    assert repr(event) == "<Event 4: 294 hits>"


@pytest.mark.parametrize("record", [True, False])
def test_a_trace_shows_its_track_and_the_hits_left(sample_events, record):
    trace = recon.reconstruct(sample_events[3], record=record)
    titles, counts = cells(html := trace._repr_html_())
    assert trace.reason in html and titles[-1] == "Kalman" and counts[1::6] == ["294", str(len(trace.track.hits))]
    side = trace_figure(trace).axes[1]
    z, u = side.collections[1].get_offsets().T
    assert len(z) == len(trace.track.hits) and (u < np.interp(z, *side.lines[0].get_data()) + 5).all()


def test_a_pulse_lists_each_track():
    pulses = recon.open_events(resources.sample_pulses())
    trace = recon.reconstruct(pulses[pulses.find(2)], pulses.geometry)
    assert [row[1].split()[0] for row in cells(trace._repr_html_())[3:]] == [f"{t.p:.2f}" for t in trace.tracks] != []
    assert len(event_figure(trace.event).axes) == 2


def test_lost_bad_and_empty_events_show_why_and_text_stays_text(sample_events):
    @recon.step
    def broken(hits):
        raise ValueError("<b>")

    event, empty = sample_events[3], recon.Event(module=[], view=[], straw=[], fault="<i>")
    lost = recon.reconstruct(event, steps=[broken])._repr_html_()
    assert "ValueError: &lt;b&gt;" in lost and "<img" in lost and cells(lost)[1][-1] == "–"
    bad = recon.reconstruct(dataclasses.replace(event, straw=event.straw + 99))
    assert "cannot be used" in bad._repr_html_() and bad._repr_png_() is None
    assert "&lt;i&gt;" in empty._repr_html_() and empty._repr_png_() is None
