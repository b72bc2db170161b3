"""The histograms of a run. Each is declared once, and can say which events lie in a part of its axis."""

from collections.abc import Callable
from dataclasses import dataclass

import boost_histogram as bh
import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.settings import Settings
from recon.study.summary import UNKNOWN

_MOMENTUM_BIN = 0.05


@dataclass(frozen=True, eq=False)
class Plot:
    """One quantity and its binning. Axes are wide, so that chunks add; `occupied_range` says what to show."""

    name: str
    title: str
    label: str  # of the axis, with the unit
    axis: bh.axis.Axis
    quantity: Callable[[Records], Floats]
    accepted_only: bool = True
    needs_truth: bool = False

    def values(self, rows: Records) -> Floats:
        """By row; NaN for an event that does not enter."""
        enters = rows["accepted"] if self.accepted_only else rows["status"] != UNKNOWN
        return np.where(enters, self.quantity(rows), np.nan).astype(float)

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
    p, dp = bh.axis.Regular(bins, settings.p_min, settings.p_max), bh.axis.Regular(200, -3, 2)
    p_label, dp_label = "p (MeV/c)", "p − true p (MeV/c)"
    plots = (
        Plot("p", "Reconstructed momentum", p_label, p, _column("p")),
        Plot("straw_centre_p", "Straw-centre helix", p_label, p, _column("straw_centre_p")),
        Plot("single_helix_p", "Single helix", p_label, p, _column("single_helix_p")),
        Plot("true_p", "True momentum entering the tracker", p_label, p, _column("true_p"), False, True),
        Plot("residual", "Reconstructed − true momentum", dp_label, dp, residual, needs_truth=True),
        Plot("pull", "Momentum pull", "(p − true p) / error", bh.axis.Regular(90, -10, 8), pull, needs_truth=True),
        Plot("chi2", "Fit quality", "χ² / ndf", bh.axis.Regular(160, 0, 8), _reduced_chi2),
        Plot("pitch", "Pitch angle", "pitch (°)", bh.axis.Regular(180, 0, 90), lambda rows: np.degrees(rows["pitch"])),
        _counts("nhit", "Hits in the event", "hits", 6000, 20, accepted_only=False),
        _counts("track_hits", "Hits on the track", "hits", 100),
        _counts("real", "Real hits", "hits", 100, accepted_only=False, needs_truth=True),
        _counts("background", "Background hits", "hits", 6000, 20, accepted_only=False, needs_truth=True),
        _counts("real_lost", "Real hits lost", "hits", 40, needs_truth=True),
        _counts("background_left", "Background hits left", "hits", 40, needs_truth=True),
        _combinations("four_hit_combinations", "Four-hit combinations"),
        _combinations("five_hit_combinations", "Five-hit combinations"),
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


def residual(rows: Records) -> Floats:
    return rows["p"].astype(float) - rows["true_p"]


def pull(rows: Records) -> Floats:
    return residual(rows) / np.where(rows["p_err"] > 0, rows["p_err"], np.nan)


def _reduced_chi2(rows: Records) -> Floats:
    return rows["chi2"] / np.where(rows["ndf"] > 0, rows["ndf"], np.nan)


def _column(name: str) -> Callable[[Records], Floats]:
    return lambda rows: rows[name]


def _counts(name: str, title: str, label: str, end: int, width: int = 1, **needs: bool) -> Plot:
    axis = bh.axis.Regular(end // width, -0.5, end - 0.5)
    return Plot(name, title, label, axis, lambda rows: np.where(rows[name] == UNKNOWN, np.nan, rows[name]), **needs)


def _combinations(name: str, title: str) -> Plot:
    """These span several decades. Events with none do not enter."""

    def decades(rows: Records) -> Floats:
        return np.log10(np.where(rows[name] > 0, rows[name], np.nan))

    return Plot(name, title, "log₁₀ combinations", bh.axis.Regular(70, 0, 7), decades, accepted_only=False)
