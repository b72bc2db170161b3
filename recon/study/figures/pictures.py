"""The pages of a run's plots, as plain data. The Run workspace and the report only draw them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.text import counted
from recon.records.table import QUANTITIES, entries, event_rows, is_done
from recon.study.figures.cut_flow import THRESHOLD, known_mean
from recon.study.figures.histograms import (
    BinRange,
    Plot,
    beyond,
    declared_plots,
    efficiency_by_bin,
    plot_of,
    shown_bins,
)
from recon.study.figures.performance import Figure, fit_core
from recon.study.figures.run import Pick, Run

FLOW_SHARE = 0.03  # of the axis, for the bar at each end
_LOG_FLOOR = 0.5
_PEAK_RANGE = (-0.3, 1.7)  # where the peak of the paper's momentum is fitted, from its most probable value
_OF_ANY_SIZE = ("nhit", "background", "angle", "angle_err", "t0_err")
_EFFICIENCY_BINS = (8, 40)

Ends = tuple[float, float]
Line = tuple[str, str]  # a text and its colour


class Mark(NamedTuple):
    """With one x more than y, the steps of a histogram; else a curve, or points. A NaN breaks a curve."""

    x: np.ndarray
    y: np.ndarray
    colour: str  # as the window's theme names it
    style: Literal["filled", "solid", "dashed", "dotted", "points", "rings"] = "solid"
    bars: Floats | None = None  # (2, points): the ends of their error bars
    name: str = ""


class Image(NamedTuple):
    """It fills the axes. NaN is left blank."""

    cells: Floats  # (x, y)
    levels: Ends
    colours: Sequence[str]  # evenly from one level to the other
    label: str = ""  # of the scale, if it is to have one
    describe: Callable[[int, int], str] | None = None  # a cell, for whoever points at it
    pick: Callable[[int, int], Pick | None] | None = None  # for whoever clicks it


class Picture(NamedTuple):
    title: str
    x_label: str
    y_label: str
    x_range: Ends
    y_range: Ends
    marks: Sequence[Mark]
    caption: Sequence[Line] = ()
    caption_right: bool = False
    log: bool = False
    counts_things: bool = False  # x takes whole numbers
    image: Image | None = None
    # Where a range of x can be picked:
    plot: Plot | None = None
    bins: BinRange | None = None
    picks_lost: bool = False

    def snap(self, start: float, end: float) -> Ends:
        """The whole bins between two points, or else the bar beyond an end."""
        assert self.bins is not None
        low, high = float(self.bins.edges[0]), float(self.bins.edges[-1])
        if self.x_range[0] < low and max(start, end) < low:
            return -math.inf, low
        if self.x_range[1] > high and min(start, end) > high:
            return high, math.inf
        return self.bins.snap(start, end)

    def pick(self, low: float, high: float) -> Pick:
        plot, lost = self.plot, self.picks_lost
        assert plot is not None

        def test(run: Run) -> Mask:
            rows = run.table.rows
            accepted = event_rows(rows)["accepted"][entries(rows)] if plot.noun == "event" else rows["accepted"]
            return plot.select(rows, low, high) & ~(accepted & lost)

        words = (
            f"Not accepted, with {plot.describe(low, high)}" if lost else f"{plot.title}\n{plot.describe(low, high)}"
        )
        return Pick(words, test, (plot.name, *["accepted"] * lost), Span(plot.name, lost, low, high))


class Span(NamedTuple):
    """A picked range. Either end may be infinite."""

    quantity: str
    of_lost: bool
    low: float
    high: float


class Curve(NamedTuple):
    plot: str  # a name in `declared_plots`
    colour: str = "track"
    label: str = ""  # among several
    paper: str = ""  # what it found


class Plan(NamedTuple):
    """The first curve is filled, and is the one by which a drag picks."""

    curves: tuple[Curve, ...]
    title: str = ""  # if not that of the first curve
    log: bool = False
    fit: bool = False
    threshold: bool = False
    within: Ends | None = None  # a fixed range
    trim: float = 0.0  # the share of entries that may be left outside at the low end
    only_in_full: bool = False
    only_with: str = ""  # a quantity that the run must have a use for, if not that of the first curve


def _single(plot: str, colour: str = "track", paper: str = "", *, log: bool = False) -> Plan:
    return Plan((Curve(plot, colour, paper=paper),), log=log)


_KALMAN = Curve("p", "track", "Kalman", "104.3, σ 0.25")
_TRUE = Curve("true_p", "signal", "true, found or not", "104.4, σ 0.21")
_HELICES = (
    Curve("single_helix_p", "restored", "single helix", "σ 0.35"),
    Curve("straw_centre_p", "signal", "straw centres", "σ 0.45"),
)
_RESIDUAL = (Curve("dp", paper="σ 0.12"),)
_PLANS = {
    "momentum": (
        Plan((_KALMAN, _TRUE), threshold=True, trim=0.03),
        Plan((_KALMAN, *_HELICES), "Three estimates of momentum", trim=0.03),
        Plan((Curve("p"),), "Momentum: the tails", log=True, threshold=True, only_in_full=True),
        Plan(_RESIDUAL, "Resolution: the core", fit=True, within=(-1.2, 0.6)),
        Plan(_RESIDUAL, "Resolution: the tails", log=True, fit=True),
    ),
    "hits": (
        _single("nhit", "background"),
        _single("track_hits"),
        _single("real", "signal", "29"),
        _single("background", "background", "300"),
        _single("real_lost", "signal", "0.8", log=True),
        _single("background_left", "background", "0.38", log=True),
    ),
    "tracks": (
        *map(_single, ("angle", "angle_err", "angle_off", "pdg")),
        Plan((Curve("dir_z"),), only_with="direction"),
        _single("accepted_tracks", "restored"),
        *map(_single, ("t0", "t0_err")),
    ),
    "fit": (
        _single("four_hit_combinations", "restored", "120"),
        _single("five_hit_combinations", "restored", "630"),
        _single("chi2_ndf"),
        _single("pitch"),
        _single("pull", log=True),
    ),
}
PAGES = {
    "momentum": "Momentum",
    "hits": "Hits",
    "tracks": "Tracks",
    "fit": "Search and fit",
}


def offered_pages(notable: frozenset[str], has_field: bool) -> list[str]:
    """Those that a run has a use for."""
    is_offered = {"momentum": has_field, "tracks": bool(notable)}
    return [name for name in PAGES if is_offered.get(name, True)]


def page(name: str, run: Run, selected: Mask | None = None, *, in_full: bool = False) -> list[Picture]:
    """`selected` goes by row of the run's table. A page `in_full` has room for more, and for the paper's figures."""
    plots = declared_plots(run.settings)
    # A clock can have any offset, and a detector without a field any size.
    for plot in (plots[each] for each in ("t0", *_OF_ANY_SIZE * (not run.geometry.has_field))):
        plots[plot.name] = replace(plot, axis=plot_of(plot.name, run.rows, accepted_only=plot.accepted_only).axis)
    plans = [plan for plan in _PLANS[name] if in_full or not plan.only_in_full]
    plans = [plan for plan in plans if run.shows(QUANTITIES[plan.only_with or plan.curves[0].plot])]
    if not run.geometry.has_field and not (run.rows["background"] > 0).any():  # noise may have no origin in truth
        plans = [plan for plan in plans if not plan.curves[0].plot.startswith("background")]
    return [_histogram(plan, plots, run, selected, in_full) for plan in plans]


class Choice(NamedTuple):
    histogram: str = "evidence"
    accepted_only: bool = False
    log: bool = False
    against: str = "nhit"


def chosen_page(choice: Choice, run: Run, selected: Mask | None) -> list[Picture]:
    """A histogram of any quantity, and the efficiency against any."""
    bins = int(np.clip(np.sqrt(run.event_count), *_EFFICIENCY_BINS))
    plot = plot_of(choice.histogram, run.rows, accepted_only=choice.accepted_only, most_bins=3 * bins)
    against, pictures = plot_of(choice.against, run.rows, most_bins=bins), []
    if run.shows(plot.quantity) and (run.shows_fit or not choice.accepted_only):
        plan, whole = _single(plot.name, log=choice.log), BinRange(plot.axis.edges, 0, len(plot.axis), 1)
        pictures.append(_histogram(plan, {plot.name: plot}, run, selected, bins=whole))
    return [*pictures, _efficiency(against, run)] if run.shows_fit and run.shows(against.quantity) else pictures


def _histogram(
    plan: Plan,
    plots: dict[str, Plot],
    run: Run,
    selected: Mask | None,
    in_full: bool = False,
    bins: BinRange | None = None,
) -> Picture:
    curves = [curve for curve in plan.curves if run.shows(plots[curve.plot].quantity)]
    plot, histograms = plots[curves[0].plot], [plots[curve.plot].fill(run.rows) for curve in curves]
    bins = bins or shown_bins(histograms, plot, plan.trim, plan.within)
    edges, total = bins.edges, int(histograms[0].sum(flow=True))
    tracks = int(run.rows["accepted"].sum()) if plot.accepted_only and plot.noun == "track" else total
    words = f"{total:,} of " * (total < tracks) + counted(tracks, "accepted " * plot.accepted_only + plot.noun)
    caption = [(words, "muted")]
    marks: list[Mark] = []
    for curve, histogram in zip(curves, histograms, strict=True):
        marks.append(Mark(edges, bins.counts(histogram), curve.colour, "solid" if marks else "filled", name=curve.plot))
        caption += _about(curve, plots[curve.plot], run, len(curves) > 1, plan.fit, in_full)
    if selected is not None:
        part = plot.fill(run.table.rows, selected)
        marks.append(Mark(edges, bins.counts(part), "text", "filled", name="selected"))
        caption.append((f"■ {part.sum(flow=True):,.0f} selected", "text"))
    if (other := run.reference) is not None and other.settings != run.settings:
        rows = other.table.rows
        rows = rows[is_done(rows) & run.change.compared[entries(rows)]]
        scale = run.event_count / max(events := len(event_rows(rows)), 1)  # it may not have come as far
        marks.append(Mark(edges, scale * bins.counts(plot.fill(rows)), "pinned", "dashed", name="reference"))
        caption.append((f"╍ {other.name}" + f", scaled from {events:,} events" * (scale != 1), "pinned"))
    highest = max(float(mark.y.max()) for mark in marks)
    y_range = (
        (_LOG_FLOOR, _LOG_FLOOR * max(highest / _LOG_FLOOR, 10) ** 1.25) if plan.log else (0, 1.25 * max(highest, 4))
    )
    if plan.fit and (core := fit_core(plot.values(run.rows))):
        # Solid over the range of the fit, and dotted where it is carried on.
        for ends, style in (((core.low, core.high), "solid"), (core.mean + np.array([-5, 5]) * core.sigma, "dotted")):
            x = np.linspace(max(ends[0], edges[0]), min(ends[1], edges[-1]), 120)
            y = core.curve(x, bins.width)
            marks.append(Mark(x[y > y_range[0]], y[y > y_range[0]], "signal", style, name="fit"))  # type: ignore[arg-type]
        sigma, mean = Figure("", core.sigma, core.sigma_err), Figure("", core.mean, core.mean_err)
        caption += [
            (text.replace("-", "−"), "signal") for text in ("━ core fit (MeV/c)", f"σ = {sigma}", f"μ = {mean}")
        ]
    if plot.name == "pull":
        x = np.linspace(-5, 5, 120)
        marks.append(Mark(x, total * bins.width * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), "muted", "dotted"))
        caption.append(("┈ unit Gaussian", "muted"))
    if plan.threshold:
        marks.append(Mark(np.full(2, THRESHOLD), np.array(y_range), "muted", "dotted"))
        caption.append((f"┊ {THRESHOLD:g} MeV/c", "muted"))
    # What lies beyond each end is a bar there: no taller than the rest, but seen even as one among thousands.
    width, flows = FLOW_SHARE * float(edges[-1] - edges[0]), beyond(histograms[0], bins.first, bins.last)
    sides = zip(flows, (edges[0] - width, edges[-1]), ("◂ {:,} below the axis", "▸ {:,} above the axis"), strict=True)
    for count, start, words in sides:
        if count:
            height = np.clip([count], 0.02 * highest * (not plan.log), max(highest, 1))
            marks.append(Mark(start + np.array([0, width]), height, "bad", "filled", name="beyond"))
            caption.append((words.format(count), "bad"))
    x_range = edges[0] - 1.1 * width * bool(flows[0]), edges[-1] + 1.1 * width * bool(flows[1])
    labels = plan.title or plot.title, plot.label, plot.per_bin(bins.width)
    peak_is_left = bool(np.argmax(marks[0].y) < 0.45 * len(marks[0].y))
    looks = peak_is_left, plan.log, plot.counts_things
    return Picture(*labels, x_range, y_range, marks, caption, *looks, plot=plot, bins=bins)


def _about(curve: Curve, plot: Plot, run: Run, is_among_others: bool, is_fitted: bool, in_full: bool) -> list[Line]:
    values, lines = plot.values(run.rows), []
    if is_among_others or (curve.label and in_full):
        lines.append((f"━ {curve.label}{_peak(plot, values) if in_full else ''}", curve.colour))
    elif not is_fitted and plot.name not in ("pdg", "dir_z"):
        mean = known_mean(10**values if plot.in_decades else values)
        text = f"mean {mean:.3g}" if abs(mean) < 100 else f"mean {mean:,.{2 * (plot.quantity.unit == 'MeV/c')}f}"
        lines += [(text.replace("-", "−"), "muted")] * math.isfinite(mean)
    return lines + [(f"paper: {curve.paper}", "paper")] * (in_full and bool(curve.paper) and run.is_like_paper)


def _peak(plot: Plot, values: Floats) -> str:
    """A Gaussian fitted to the peak and the side above it, since energy loss makes the lower side a tail."""
    counts = np.histogram(values[np.isfinite(values)], plot.axis.edges)[0]
    top = plot.axis.centers[np.convolve(counts, np.hanning(11), "same").argmax()]
    core = fit_core(values, (top + _PEAK_RANGE[0], top + _PEAK_RANGE[1]))
    return f": peak {core.mean:.2f}, σ {core.sigma:.2f}" if core else ""


def _efficiency(plot: Plot, run: Run) -> Picture:
    """A drag picks what was not accepted in those bins."""
    edges, histogram, shares = plot.axis.edges, plot.fill(run.rows), efficiency_by_bin(plot, run.rows)
    filled, outside = np.isfinite(shares[0]), sum(beyond(histogram, 0, len(plot.axis)))
    words = counted(int(histogram.sum(flow=True)), plot.noun) + f"; {outside:,} lie beyond the axis" * bool(outside)
    return Picture(
        f"{'Fake rate' if run.lacks_signal else 'Efficiency'} against {plot.name}",
        plot.label,
        f"share of {plot.noun}s accepted",
        (edges[0], edges[-1]),
        (-0.02, 1.15),
        [Mark(plot.axis.centers[filled], shares[0, filled], "track", "points", shares[1:, filled])],
        [(words, "muted")],
        counts_things=plot.counts_things,
        plot=plot,
        bins=BinRange(edges, 0, len(plot.axis), 1),
        picks_lost=True,
    )
