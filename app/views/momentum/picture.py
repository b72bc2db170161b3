"""Paints momentum against hit number, and the distribution from which the reported momentum comes."""

import math

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.labels import spread
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.viewport import Axes
from recon import Trace, Track
from recon.base.arrays import Floats
from recon.diagnosis.identity import why_no_conversion
from recon.records.hypothesis import Decision
from recon.records.track import Explanations, States
from recon.study.figures.cut_flow import THRESHOLD

Figure = tuple[float, str, str]  # a momentum, its words and its colour

SETTLED = 0.8  # MeV/c of error
_NEGLIGIBLE = 2e-5  # share of an explanation
# From each error up, in MeV/c: the opacity of the curve and of its band. A filter's first guesses fade away.
_TIERS = ((0.0, 1.0, 0.15), (0.3, 0.7, 0.07), (SETTLED, 0.25, 0.025), (3.0, 0.14, 0.0))


def explanations_of(trace: Trace) -> Explanations:
    """Those that the reported momentum sums up."""
    track = trace.track
    assert track is not None
    if track.explanations is not None and trace.settings.weigh_explanations:
        return track.explanations
    return Explanations(np.array([track.p]), np.array([track.p_err]), np.ones(1), np.zeros(1, bool))


def density(explanations: Explanations, p: Floats) -> Floats:
    """Per MeV/c. Rows: of all the explanations, and of those with a kink."""
    counts = (explanations.probability > _NEGLIGIBLE) & (explanations.p_err > 0) & np.isfinite(explanations.p)
    mean, sigma, share = explanations.p[counts], explanations.p_err[counts], explanations.probability[counts]
    # Far in a tail the exponential would underflow, which is slow.
    shapes = np.exp(-0.5 * np.minimum(np.square((p[:, None] - mean) / sigma), 200.0))
    heights = share / (np.sqrt(2 * np.pi) * sigma)
    return np.array([shapes @ heights, shapes @ (heights * explanations.has_kink[counts])])


def draw_series(sketch: Sketch, axes: Axes, states: States, part: slice, colour: str) -> None:
    draw_band(sketch, axes, states.p, states.p_err, part, colour)


def draw_band(sketch: Sketch, axes: Axes, p: Floats, error: Floats, part: slice, colour: str, unit: float = 1) -> None:
    """A value by hit, with its error. An error of one `unit` is as large as 1 MeV/c is to a momentum."""
    x, p, error = np.arange(1.0, len(p) + 1)[part], p[part], error[part]
    points = np.empty((3, len(x), 2))
    points[..., 0], points[..., 1] = x, (p, p + error, p - error)
    line, upper, lower = axes.pixels(points)
    tiers = np.searchsorted([least * unit for least, _, _ in _TIERS], np.maximum(error[:-1], error[1:]), "right") - 1
    starts = np.flatnonzero(np.diff(tiers, prepend=-1)).tolist()
    for start, end in zip(starts, [*starts[1:], len(tiers)], strict=False):
        run, (_, ink, band) = slice(start, end + 1), _TIERS[tiers[start]]
        if band:
            sketch.area(np.vstack([upper[run], lower[run][::-1]]), colour, band)
        sketch.polyline(line[run], Stroke(colour, 1.5 if ink > 0.5 else 1, ink))


def draw_key(sketch: Sketch, rect: QRectF, entries: list[tuple[str, Mark | Stroke]]) -> None:
    """In a row over the plot. Without the room, each keeps its first word."""
    theme, scale = sketch.theme, sketch.scale
    if sum(text_width(theme, words) + 26 * scale for words, _ in entries) > rect.width():
        entries = [(words.split()[0], style) for words, style in entries]
    x, y = rect.left() + 2, rect.top() - 9 * scale
    for words, style in entries:
        if x + 16 * scale + text_width(theme, words) > rect.right():
            break
        if isinstance(style, Mark):
            sketch.marks(np.array([[x + 7 * scale, y]]), style)
        else:
            sketch.segments(np.array([[[x, y], [x + 12 * scale, y]]]), style)
        x += 26 * scale + sketch.text(x + 16 * scale, y, words, theme.muted)


def draw_threshold(sketch: Sketch, axes: Axes, *, named: bool, is_passed: bool = False) -> None:
    """The curves fall to the right, so its name is clear of them at the lower left or else at the upper right."""
    rect, theme, y = axes.rect, sketch.theme, float(axes.pixels([0, THRESHOLD])[1])
    is_inside = rect.top() < y < rect.bottom()
    if is_inside:
        y = math.floor(y) + 0.5
        sketch.segments(np.array([[(rect.left(), y), (rect.right(), y)]]), Stroke(theme.muted, 1, 0.85, dashed=True))
    if named:
        words = f"threshold {THRESHOLD:g}" + ("" if is_inside else " ↓" if y > rect.top() else " ↑")
        gap, x = 8 * sketch.scale, rect.left() + 14 * sketch.scale if is_passed else rect.right() - 6
        y = min(max(y + gap if is_passed else y - gap, rect.top() + gap), rect.bottom() - gap)
        sketch.tag(x, y, words, theme.muted, theme.detector, anchor=0 if is_passed else 1)


def draw_reported(sketch: Sketch, axes: Axes, track: Track, x: float) -> None:
    """With its error bar, at this pixel."""
    low, middle, high = axes.pixels([[0, track.p + side * track.p_err] for side in (-1, 0, 1)])[:, 1].tolist()
    bars = [[(x, low), (x, high)], *([(x - 3, y), (x + 3, y)] for y in (low, high))]
    sketch.segments(np.array(bars), Stroke(sketch.theme.good, 1.6))
    sketch.marks(np.array([[x, middle]]), Mark("dot", sketch.theme.good, 3.4))


def draw_result(sketch: Sketch, rect: QRectF, whole: Trace, trace: Trace, true_p: float) -> None:
    """The one momentum, large, with truth under it. Over it is what the track was found to be, if that was asked."""
    theme, x, y, scale, track = sketch.theme, rect.center().x(), rect.center().y(), sketch.scale, trace.track
    assert track is not None
    colour, y = theme.good if trace.accepted else theme.bad, y + 4 * scale * (track.decision != Decision.ASSUMED)
    if track.decision != Decision.ASSUMED and rect.height() > 96 * scale:
        words = track.hypothesis.label + "?" * (track.decision == Decision.UNDECIDED)
        words = words if track.partner < 0 else f"reflected {track.hypothesis.particle}"
        is_mimic = why_no_conversion(whole, track)
        sketch.text(x, y - 40 * scale, words, theme.bad if is_mimic else theme.text, anchor=0.5)
        if is_mimic and rect.height() > 124 * scale:
            sketch.text(x, y - 56 * scale, "no conversion:", theme.bad, anchor=0.5)
    sketch.text(x, y - 16 * scale, f"{track.p:.2f}", colour, anchor=0.5, pixels=24, bold=True)
    sketch.text(x, y + 6 * scale, f"± {track.p_err:.2f} MeV/c", colour, anchor=0.5, pixels=12)
    if math.isfinite(true_p):
        sketch.text(x, y + 25 * scale, f"true {true_p:.2f}", theme.signal, anchor=0.5, pixels=12)


def draw_distribution(sketch: Sketch, axes: Axes, trace: Trace, figures: list[Figure]) -> None:
    """On its side, so that it shares the momentum axis. The reported momentum and the `figures` stand beside it."""
    theme, rect, scale, track = sketch.theme, axes.rect, sketch.scale, trace.track
    assert track is not None
    p = np.linspace(axes.low[1], axes.high[1], int(np.clip(rect.height() / 3, 40, 160)))
    curves, y = density(explanations_of(trace), p), axes.pixels(p[:, None])[:, 1]
    left, reach = rect.left() + 1, 0.36 * rect.width()
    whole, kinked = (np.stack([left + reach * curve / max(curves.max(), 0.3), y], -1) for curve in curves)
    base = np.array([[left, y[-1]], [left, y[0]]])
    sketch.area(np.vstack([whole, base]), theme.good, 0.2)
    if curves[1].max() > 0.01 * curves[0].max():
        sketch.area(np.vstack([kinked, base]), theme.highlight, 0.4)
        sketch.text(rect.right() - 5, rect.bottom() - 9 * scale, "with a kink", theme.highlight, anchor=1, pixels=10)
    sketch.polyline(whole, Stroke(theme.good))
    draw_reported(sketch, axes, track, left + 8 * scale)
    figures = sorted([(track.p, f"{track.p:.2f} ± {track.p_err:.2f}", theme.good), *figures], reverse=True)
    levels = axes.pixels([[0, value] for value, _, _ in figures])[:, 1]
    rows = spread(levels, 14 * scale, rect.top() + 9 * scale, rect.bottom() - 23 * scale)
    for level, row, (_, words, colour) in zip(levels.tolist(), rows.tolist(), figures, strict=True):
        corner = left + reach + 3
        sketch.polyline(np.array([(left, level), (corner, level), (corner + 8 * scale, row)]), Stroke(colour, 1, 0.8))
        sketch.tag(corner + 12 * scale, row, words, colour, theme.detector, anchor=0)
