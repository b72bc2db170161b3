"""The histograms of a run. Each is declared once, and can say which events lie in a part of its axis."""

from dataclasses import dataclass

import boost_histogram as bh
import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.records.table import QUANTITIES, UNKNOWN, Quantity
from recon.settings import Settings

_MOMENTUM_BIN = 0.05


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
    def symbol(self) -> str:
        return "log₁₀ " * self.in_decades + (self.quantity.symbol or self.name)

    @property
    def label(self) -> str:
        return f"{self.symbol} ({self.quantity.unit})" if self.quantity.unit else self.symbol

    def values(self, rows: Records) -> Floats:
        """By row; NaN for an event that does not enter."""
        enters = rows["accepted"] if self.accepted_only else rows["status"] != UNKNOWN
        values = np.where(enters, self.quantity.values(rows), np.nan).astype(float)
        return np.log10(np.where(values > 0, values, np.nan)) if self.in_decades else values

    def fill(self, rows: Records) -> bh.Histogram:
        values = self.values(rows)
        return bh.Histogram(self.axis).fill(values[~np.isnan(values)])

    def select(self, rows: Records, low: float, high: float) -> Mask:
        """The rows with low ≤ value < high. A range that reaches an end of the axis takes in what lies beyond."""
        values, edges = self.values(rows), self.axis.edges
        if low >= high:
            return np.zeros(len(rows), bool)
        return (values >= (low if low > edges[0] else -np.inf)) & (values < (high if high < edges[-1] else np.inf))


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
        Plot("dp", "Reconstructed − true momentum", bh.axis.Regular(200, -3, 2)),
        Plot("pull", "Momentum pull", bh.axis.Regular(90, -10, 8)),
        Plot("chi2_ndf", "Fit quality", bh.axis.Regular(160, 0, 8)),
        Plot("pitch", "Pitch angle", bh.axis.Regular(180, 0, 90)),
        Plot("nhit", "Hits in the event", _counts(6000, 20), accepted_only=False),
        Plot("track_hits", "Hits on the track", _counts(100)),
        Plot("real", "Real hits", _counts(100), accepted_only=False),
        Plot("background", "Background hits", _counts(6000, 20), accepted_only=False),
        Plot("real_lost", "Real hits lost", _counts(40)),
        Plot("background_left", "Background hits left", _counts(40)),
        Plot("four_hit_combinations", "Four-hit combinations", decades, accepted_only=False, in_decades=True),
        Plot("five_hit_combinations", "Five-hit combinations", decades, accepted_only=False, in_decades=True),
    )
    return {plot.name: plot for plot in plots}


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
