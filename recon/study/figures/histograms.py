"""The histograms of a run. Each is declared once, and can say which rows lie in a part of its axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import boost_histogram as bh
import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.records.table import QUANTITIES, Quantity, entries, is_done, is_first, is_fitted
from recon.settings import Settings

_MOMENTUM_BIN = 0.05
_MERGES = (1, 2, 4, 5, 10, 20)


@dataclass(frozen=True, eq=False)
class Plot:
    """One quantity and its binning. Axes are wide, so that chunks add; `occupied_range` says what to show."""

    name: str  # of the quantity
    title: str
    axis: bh.axis.Axis
    accepted_only: bool = True
    in_decades: bool = False  # the axis is the logarithm, and events with none do not enter

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.name]

    @property
    def counts_things(self) -> bool:
        """Its bin edges lie halfway between whole numbers."""
        return self.quantity.kind is int and not self.in_decades

    @property
    def noun(self) -> str:
        """What it counts."""
        return self.quantity.of

    @property
    def symbol(self) -> str:
        return "log₁₀ " * self.in_decades + (self.quantity.symbol or self.name)

    @property
    def label(self) -> str:
        return f"{self.symbol} ({self.quantity.unit})" if self.quantity.unit else self.symbol

    @property
    def unit_suffix(self) -> str:
        """Ready to follow a number."""
        return self.quantity.unit if self.quantity.unit in ("", "°") else f" {self.quantity.unit}"

    def per_bin(self, width: float) -> str:
        """The label of the other axis."""
        if self.counts_things:
            return f"{self.noun}s" if width < 1.5 else f"{self.noun}s / {width:g} {self.symbol}"
        return f"{self.noun}s / {width:.3g}{' decades' if self.in_decades else self.unit_suffix}"

    def describe(self, low: float, high: float) -> str:
        """A range of the axis, either end of which may be infinite."""
        name, unit, below = self.symbol, self.unit_suffix, "<"
        if self.counts_things:
            low, high, below = low + 0.5, high - 0.5, "≤"
        start, end = (f"{round(value, 6) + 0.0:g}".replace("-", "−") for value in (low, high))
        if math.isinf(low):
            return f"any {name}" if math.isinf(high) else f"{name} {below} {end}{unit}"
        if math.isinf(high):
            return f"{name} ≥ {start}{unit}"
        return f"{name} = {start}" if start == end else f"{start} ≤ {name} {below} {end}{unit}"

    def values(self, rows: Records) -> Floats:
        """By row; NaN for one that does not enter."""
        enters = rows["accepted"] if self.accepted_only else is_done(rows)
        if self.noun != "particle":
            enters = enters & (is_first(rows) if self.noun == "event" else rows["accepted"] | is_fitted(rows))
        values = np.where(enters, self.quantity.values(rows), np.nan).astype(float)
        return np.log10(np.where(values > 0, values, np.nan)) if self.in_decades else values

    def fill(self, rows: Records, selected: Mask | None = None) -> bh.Histogram:
        """An event is selected if any of its rows is."""
        values = self.values(rows)
        if selected is not None and self.noun == "event":
            selected = np.bincount(entry := entries(rows), selected)[entry] > 0
        return bh.Histogram(self.axis).fill(values[~np.isnan(values) & (True if selected is None else selected)])

    def select(self, rows: Records, low: float, high: float) -> Mask:
        """The rows with low ≤ value < high. A range that reaches an end of the axis takes in what lies beyond."""
        values, edges = self.values(rows), self.axis.edges
        if low >= high:
            return np.zeros(len(rows), bool)
        if self.noun == "event":
            values = values[is_first(rows)][entries(rows)]
        return (values >= (low if low > edges[0] else -np.inf)) & (values < (high if high < edges[-1] else np.inf))


class BinRange(NamedTuple):
    """Bins `first` to `last` of a plot's axis, `merge` at a time."""

    edges: np.ndarray
    first: int
    last: int
    merge: int

    @property
    def width(self) -> float:
        return float(self.edges[1] - self.edges[0])

    def counts(self, histogram: bh.Histogram) -> np.ndarray:
        return histogram.values()[self.first : self.last].reshape(-1, self.merge).sum(axis=1)

    def snap(self, start: float, end: float) -> tuple[float, float]:
        """The whole bins between two points. A range that reaches an end goes on beyond it."""
        low, high = ((x - self.edges[0]) / self.width for x in sorted((start, end)))
        bins = len(self.edges) - 1
        first, last = min(math.floor(low), bins - 1), max(math.floor(high) + 1, 1)
        start = -math.inf if first <= 0 else float(self.edges[first])
        return start, math.inf if last >= bins else float(self.edges[last])


def shown_bins(
    histograms: Sequence[bh.Histogram], plot: Plot, trim: float = 0.0, within: tuple[float, float] | None = None
) -> BinRange:
    """Few entries get wide bins, so that a short run shows a shape rather than noise.

    The share `trim` may be left outside at the low end, unless the range is fixed to lie `within` two ends.
    """
    edges = plot.axis.edges
    filled = [histogram for histogram in histograms if histogram.values().any()] or histograms
    low = min(occupied_range(histogram, trim)[0] for histogram in filled)
    high = max(occupied_range(histogram, trim / 10)[1] for histogram in filled)
    high += 0.08 * (high - low) * bool(trim)
    first, last = (int(np.abs(edges - end).argmin()) for end in within or (low, high))
    wanted = max(4 * math.sqrt(histograms[0].sum()) / (2 if plot.counts_things else 1.5), 36)
    merge = next((merge for merge in _MERGES if (last - first) / merge <= min(wanted, 130)), _MERGES[-1])
    last = min(max(-(-last // merge), first // merge + 1), (len(edges) - 1) // merge) * merge
    first = min(first // merge * merge, last - merge)
    return BinRange(edges[first : last + 1 : merge], first, last, merge)


def declared_plots(settings: Settings | None = None) -> dict[str, Plot]:
    """Every histogram by name. Momentum axes span the window that `settings` seeks."""
    settings = settings or Settings()
    bins = int(np.clip(round((settings.p_max - settings.p_min) / _MOMENTUM_BIN), 20, 1000))
    p, decades = bh.axis.Regular(bins, settings.p_min, settings.p_max), bh.axis.Regular(70, 0, 7)
    plots = (
        Plot("p", "Reconstructed momentum", p),
        Plot("straw_centre_p", "Straw-centre helix", p),
        Plot("single_helix_p", "Single helix", p),
        Plot("true_p", "True momentum entering the tracker", p, accepted_only=False),
        Plot("dp", "Reconstructed − true momentum", bh.axis.Regular(320, -4, 4)),
        Plot("pull", "Momentum pull", bh.axis.Regular(90, -10, 8)),
        Plot("chi2_ndf", "Fit quality", bh.axis.Regular(160, 0, 8)),
        Plot("pitch", "Pitch angle", bh.axis.Regular(180, 0, 90)),
        Plot("angle", "Angle of the line", bh.axis.Regular(360, -90, 90)),
        Plot("angle_err", "Error of its direction", bh.axis.Regular(400, 0, 40)),
        Plot("angle_off", "Angle to the true line", bh.axis.Regular(400, 0, 40)),
        Plot("nhit", "Hits in the event", _counts(12_000, 20), accepted_only=False),
        Plot("track_hits", "Hits on the track", _counts(100)),
        Plot("real", "Real hits", _counts(100), accepted_only=False),
        Plot("background", "Background hits", _counts(12_000, 20), accepted_only=False),
        Plot("accepted_tracks", "Accepted tracks in the event", _counts(20), accepted_only=False),
        Plot("pdg", "Particle: 11 e⁻, 13 μ⁻, −11 e⁺, −13 μ⁺", bh.axis.Regular(29, -14.5, 14.5)),
        Plot("dir_z", "Direction: upstream below 0", bh.axis.Regular(100, -1, 1)),
        Plot("t0", "Time of the track", bh.axis.Regular(1000, -500, 2000)),
        Plot("t0_err", "The error of that time", bh.axis.Regular(200, 0, 4)),
        Plot("real_lost", "Real hits lost", _counts(40)),
        Plot("background_left", "Background hits left", _counts(40)),
        Plot("four_hit_combinations", "Four-hit combinations", decades, accepted_only=False, in_decades=True),
        Plot("five_hit_combinations", "Five-hit combinations", decades, accepted_only=False, in_decades=True),
    )
    return {plot.name: plot for plot in plots}


def plot_of(name: str, rows: Records, *, accepted_only: bool = False, most_bins: int = 100) -> Plot:
    """A histogram of any quantity that is a number, with round bins that span all of its values but far outliers."""
    quantity = QUANTITIES[name]
    title = f"{name}: {quantity.help}"
    values = Plot(name, title, _counts(1), accepted_only).values(rows)
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.01, 0.99]) if len(values) else (0.0, 1.0)
    reach = (high - low) / 2 or math.inf
    low, high = max(low - reach, values.min(initial=low)), min(high + reach, values.max(initial=high))
    least = max((high - low) / most_bins, 1e-6 * abs(high), 1.0 if quantity.kind is int else 1e-9)
    decade = 10.0 ** math.floor(math.log10(least))
    width = next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
    first, last, shift = math.floor(low / width), math.floor(high / width) + 1, 0.5 * (quantity.kind is int)
    return Plot(name, title, bh.axis.Regular(last - first, first * width - shift, last * width - shift), accepted_only)


def efficiency_by_bin(plot: Plot, rows: Records) -> Floats:
    """(3, bins): the share that is accepted, and the ends of Wilson's 68% interval. NaN in an empty bin."""
    passed, tried = (plot.fill(rows, selected).values() for selected in (rows["accepted"], None))
    tried = np.where(tried > 0, tried, np.nan)
    middle, half = (passed + 0.5) / (tried + 1), np.sqrt(passed * (1 - passed / tried) + 0.25) / (tried + 1)
    return np.array([passed / tried, middle - half, middle + half])


def beyond(histogram: bh.Histogram, first: int, last: int) -> tuple[int, int]:
    """The entries below bin `first`, and those from bin `last` on."""
    counts = histogram.values(flow=True)
    return int(counts[: first + 1].sum()), int(counts[last + 1 :].sum())


def occupied_range(histogram: bh.Histogram, outside: float = 0.0) -> tuple[float, float]:
    """The part of the axis that holds entries, leaving out at most the share `outside` at each end."""
    counts, edges = histogram.values(), histogram.axes[0].edges
    if not counts.any():
        return float(edges[0]), float(edges[-1])
    share = np.cumsum(counts) / counts.sum()
    first, last = np.searchsorted(share, outside, "right"), np.searchsorted(share, (1 - outside) * share[-1])
    return float(edges[max(first - 1, 0)]), float(edges[min(last + 2, len(counts))])


def _counts(end: int, width: int = 1) -> bh.axis.Axis:
    return bh.axis.Regular(end // width, -0.5, end - 0.5)
