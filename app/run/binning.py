"""How much of a histogram to show, and how finely."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from app.run.page_plans import PlotPlan
from recon.study.figures import occupied_range

_MERGES = (1, 2, 4, 5, 10, 20)


class BinRange(NamedTuple):
    """Bins `first` to `last` of the study's axis, `merge` at a time."""

    edges: np.ndarray
    first: int
    last: int
    merge: int

    @property
    def width(self) -> float:
        return float(self.edges[1] - self.edges[0])

    def counts(self, histogram: Any) -> np.ndarray:
        return histogram.values()[self.first : self.last].reshape(-1, self.merge).sum(axis=1)

    def snap(self, start: float, end: float) -> tuple[float, float]:
        """The whole bins between two points. A range that reaches an end goes on beyond it."""
        low, high = ((x - self.edges[0]) / self.width for x in sorted((start, end)))
        bins = len(self.edges) - 1
        first, last = min(math.floor(low), bins - 1), max(math.floor(high) + 1, 1)
        start = -math.inf if first <= 0 else float(self.edges[first])
        return start, math.inf if last >= bins else float(self.edges[last])


def choose_window(plan: PlotPlan, histograms: Sequence[Any], counts_things: bool) -> BinRange:
    """Few entries get wide bins, so that a short run shows a shape rather than noise."""
    edges = histograms[0].axes[0].edges
    if plan.whole:
        return BinRange(edges, 0, len(edges) - 1, 1)
    filled = [histogram for histogram in histograms if histogram.values().any()] or histograms
    low = min(occupied_range(histogram, plan.trim)[0] for histogram in filled)
    high = max(occupied_range(histogram, plan.trim / 10)[1] for histogram in filled)
    high += 0.08 * (high - low) * bool(plan.trim)
    first, last = (int(np.abs(edges - end).argmin()) for end in plan.within or (low, high))
    wanted = max(4 * math.sqrt(histograms[0].sum()) / (2 if counts_things else 1.5), 36)
    merge = next((merge for merge in _MERGES if (last - first) / merge <= min(wanted, 130)), _MERGES[-1])
    last = min(max(-(-last // merge), first // merge + 1), (len(edges) - 1) // merge) * merge
    first = min(first // merge * merge, last - merge)
    return BinRange(edges[first : last + 1 : merge], first, last, merge)
