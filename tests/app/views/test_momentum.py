import dataclasses
import re

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QRectF, QSize, Qt
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtSvg import QSvgRenderer

import recon
from app.export.pictures import Picture, save_picture
from app.views.momentum import TOGETHER
from app.views.momentum.picture import density, explanations_of
from app.views.sketch import Sketch, Stroke
from recon import Settings


def apart(ink, places):
    """From each place to the nearest inked pixel."""
    return np.linalg.norm(ink[:, None] - places, axis=-1).min(0)


def places_of(axes, p):
    return axes.pixels(np.stack([np.arange(1, len(p) + 1), p], -1))


def test_each_plot_holds_its_filter_its_smoother_and_truth(make_view, shown, coloured):
    view, track, theme = make_view("kalman", (1200, 500)), shown.trace.track, shown.theme
    truth = coloured(view, theme.signal)
    shown.set_truth_shown(False)
    assert not len(coloured(view, theme.signal))
    for index, fit in enumerate((track.forward, track.backward)):
        axes, settled = view.axes()[index], fit.filtered.p_err < 0.25
        assert apart(coloured(view, theme.text, 70), places_of(axes, fit.smoothed.p)).max() < 2
        ink = coloured(view, (theme.forward, theme.backward)[index], 75)
        assert np.median(apart(ink, places_of(axes, fit.filtered.p)[settled])) < 1.5
    shown.set_truth_shown(True)
    assert apart(truth, places_of(view.axes()[0], shown.truth.hit_momentum[track.hits])).max() < 1.5


def test_the_band_is_one_standard_deviation_wide_and_first_guesses_have_none(make_view, shown, monkeypatch):
    view, fit, areas = make_view("kalman"), shown.trace.track.forward, []
    monkeypatch.setattr(Sketch, "area", lambda _, points, colour, alpha: areas.append((points, colour)))
    view.redraw()
    view.picture()
    axes = view.axes()[0]
    corners = np.vstack([points for points, colour in areas if colour == shown.theme.text])
    assert apart(corners, places_of(axes, fit.smoothed.p + fit.smoothed.p_err)).max() < 1e-6
    assert apart(corners, places_of(axes, fit.smoothed.p - fit.smoothed.p_err)).max() < 1e-6
    banded = np.vstack([points for points, colour in areas if colour == shown.theme.forward])
    assert banded[:, 0].min() > places_of(axes, fit.filtered.p)[fit.filtered.p_err > 3, 0].max()


def test_one_plot_holds_both_filters(make_view, shown, coloured):
    view = make_view("kalman")
    view.show_plots(TOGETHER)
    plot, _ = view.axes()
    for colour in (shown.theme.forward, shown.theme.backward):
        assert sum(plot.rect.contains(*pixel) for pixel in coloured(view, colour, 50).tolist()) > 100


def test_the_distribution_has_the_reported_momentum_as_its_median(good_trace):
    track, p = good_trace.track, np.linspace(95, 115, 8001)
    below = np.cumsum(density(explanations_of(good_trace), p)[0]) * (p[1] - p[0])
    low, median, high = np.interp([0.1587, 0.5, 0.8413], below, p)
    assert (median, (high - low) / 2) == pytest.approx((track.p, track.p_err), abs=0.005)


def test_the_reported_momentum_and_the_threshold_are_drawn_and_named(make_view, shown, coloured, written):
    track = dataclasses.replace(shown.trace.track, p=103.73, p_err=0.19, p_forward=103.46)
    shown.show_trace(dataclasses.replace(shown.trace, track=track))
    view = make_view("kalman", (1200, 500))
    assert {"103.73 ± 0.19", "103.46 as plotted", "threshold 103.6", f"{shown.truth.p:.2f} true"} <= set(written(view))
    axes = view.axes()[0]
    assert apart(coloured(view, shown.theme.good, 60), axes.pixels([[0, 103.54], [0, 103.92]])).max() < 1.5
    shown.set_truth_shown(False)
    row = np.bincount(coloured(view, shown.theme.muted, 40)[:, 1].astype(int)).argmax()
    assert row == pytest.approx(view.axes()[0].pixels([0, 103.6])[1], abs=1.5)


def test_playback_draws_only_what_the_filter_has_met(make_view, shown, coloured):
    view, count = make_view("kalman"), len(shown.trace.track.hits)
    shown.set_playback(count - 6, "backward")
    axes, ink = view.axes()[1], coloured(view, shown.theme.backward, 50)
    inside = ink[[axes.rect.contains(*pixel) for pixel in ink.tolist()]]
    assert inside[:, 0].min() == pytest.approx(axes.pixels([6, 0])[0] - 6, abs=2)


def test_a_click_selects_the_hit(make_view, shown, qtbot):
    view = make_view("kalman")
    at = view.axes()[1].pixels([7, shown.trace.track.p]).round().astype(int).tolist()
    qtbot.mouseClick(view, Qt.MouseButton.LeftButton, pos=QPoint(*at))
    assert shown.selected == shown.trace.track.hits[6]


def test_it_says_why_there_is_no_track(make_view, shown, good_trace):
    view = make_view("kalman")
    shown.show_trace(recon.reconstruct(good_trace.event, good_trace.geometry, Settings(p_min=200, p_max=220)))
    assert shown.trace.reason in view.message()


def test_nothing_spills_over_a_clip_in_a_viewer_that_ignores_clips(qapp, shown, tmp_path):
    def paint(painter):
        with Sketch(painter, shown.theme, QRectF(0, 0, 100, 100)).within(QRectF(30, 30, 40, 40)) as pane:
            pane.area(np.array([[40.0, -500], [60, -500], [60, 500], [40, 500]]), "#ff0000", 1)
            pane.polyline(np.array([[0.0, 50], [100, 50]]), Stroke("#ff0000", 2))

    save_picture(Picture(paint, QSize(100, 100), 1), tmp_path / "band.svg")
    image = QImage(100, 100, QImage.Format.Format_Grayscale8)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(re.sub(rb'clip-path="[^"]*"', b"", (tmp_path / "band.svg").read_bytes())).render(painter)
    ink = np.argwhere(np.frombuffer(image.constBits().asstring(10_000), np.uint8).reshape(100, 100))
    assert ink.min(0).tolist() == [30, 30] and ink.max(0).tolist() == [69, 69]
