"""What a year's run would see: the paper's Table 3, and the background from decay in orbit."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Records
from recon.base.errors import InputError
from recon.records.table import UNKNOWN, entries, event_rows, is_done
from recon.sim import CONVERSION_MOMENTUM, decay_spectrum
from recon.study.figures import THRESHOLD, Figure
from recon.study.figures.cut_flow import preselection_counts, proportion

SECONDS, PROTONS_A_SECOND, STOPS_A_PROTON, CAPTURED, IN_WINDOW = 1e7, 4e13, 0.0025, 0.6, 0.49
CONVERSION_RATIO = 1e-16
_STOPS = SECONDS * PROTONS_A_SECOND * STOPS_A_PROTON * IN_WINDOW
CAPTURES, DECAYS = _STOPS * CAPTURED, _STOPS * (1 - CAPTURED)
PAPER_PRESELECTION = 0.53 * 0.86 * 0.87
_ONE_SIGMA_TAIL, _LIMIT_TAIL = 0.1587, 0.1
# The paper counts only decays above this momentum, MeV/c.
PAPER_LOWEST = 100.0
_SLICE_EDGES = (90.0, 95.0, PAPER_LOWEST, 102.0, 103.0, 104.0)
Metadata = Mapping[str, Any]


class Sensitivity(NamedTuple):
    acceptance: Figure
    conversions: Figure  # detected in the run, if R is CONVERSION_RATIO
    single_event: float  # the R at which one is expected
    assumed: str  # what the file could not tell, in words; or empty


class DecayBackground(NamedTuple):
    """From the decays that were made with a momentum between `above` and `below`."""

    above: float
    below: float
    generated: float
    in_run: float  # such decays in the run
    found: int  # accepted above the threshold
    expected: float  # in the run
    low: float  # the ends of its 68% interval
    high: float
    limit: float  # the upper limit at 90% confidence

    @property
    def span(self) -> str:
        return f"{self.above:.4g} to {self.below:.4g}"

    def __str__(self) -> str:
        if not self.found:
            return f"below {two_digits(self.limit)}"
        value, up, down = map(two_digits, (self.expected, self.high - self.expected, self.expected - self.low))
        return f"{value} +{up} −{down}"


def two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 9.95 else f"{value:#.2g}"


def simulated(metadata: Metadata) -> Metadata:
    """The simulator's options, as a file records them; empty for a file from elsewhere."""
    options = metadata.get("simulation")
    return options if isinstance(options, Mapping) else {}


def sensitivity(rows: Records, metadata: Metadata, threshold: float = THRESHOLD) -> Sensitivity | None:
    """Table 3 with the acceptance measured on these events; None if they are known not to be conversions."""
    done = event_rows(rows[is_done(rows)])
    known = done["initial_p"][np.isfinite(done["initial_p"])]
    has_no_signal = np.any(done["real"] != UNKNOWN) and not np.any(done["real"] > 0)
    if simulated(metadata).get("signal", "conversion") != "conversion" or has_no_signal or not len(done):
        return None
    if np.any(np.abs(known - CONVERSION_MOMENTUM) > 0.1):
        return None
    found, generated, assumed = _above(rows, threshold), _generated(rows, metadata), []
    if generated:
        value, error = proportion(found, generated)
    else:
        value, error = (PAPER_PRESELECTION * x for x in proportion(found, len(done)))
        assumed.append(f"The file does not count its preselection, so the paper's {PAPER_PRESELECTION:.2f} is used.")
    if not len(known):
        assumed.append("Without truth, every event is taken to hold a conversion electron.")
    scale = CAPTURES * CONVERSION_RATIO
    return Sensitivity(
        Figure("Acceptance", value, error, paper=0.22),
        Figure("Conversions detected", scale * value, scale * error, paper=6.5),
        1 / (CAPTURES * value) if value else math.inf,
        " ".join(assumed),
    )


class Decays:
    """Simulated decays in orbit, weighted to the run.

    They are drawn from the spectrum, or evenly by an electron gun in the target. The spectrum falls so steeply that
    only the second way covers much of it.
    """

    def __init__(self, rows: Records, metadata: Metadata) -> None:
        options, generated = simulated(metadata), _generated(rows, metadata)
        self.rows, self.is_even = rows, options.get("signal") == "electron" and not options.get("pitch")
        ends: Any = options.get("momentum") if self.is_even else (options.get("dio_above"), decay_spectrum.ENDPOINT)
        is_range = isinstance(ends, list | tuple) and [isinstance(end, int | float) for end in ends] == [True, True]
        if not (generated and is_range and (self.is_even or options.get("signal") == "dio")):
            raise InputError(
                "it is not a whole file from `strawscope simulate --signal dio`, or `--signal electron --momentum 85 "
                "105`, so it has no known rate"
            )
        self.lowest, self.highest, self.generated = float(ends[0]), float(ends[1]), generated
        if not decay_spectrum.LOWEST <= self.lowest < min(self.highest, CONVERSION_MOMENTUM):
            raise InputError(
                "its momenta must span a range that starts from 85 to 104.9 MeV/c, where the rate is known"
            )
        if self.is_even and not np.isfinite(rows["initial_p"][rows["accepted"]]).all():
            raise InputError("it lacks the true momenta by which its events are weighted")

    def weight(self, momentum: Floats) -> Floats:
        """How many decays of the run one event stands for, by the momentum with which it was made."""
        if self.is_even:
            return DECAYS * decay_spectrum.by_momentum(momentum) * (self.highest - self.lowest) / self.generated
        return np.full(np.shape(momentum), _in_run(self.lowest, self.highest) / self.generated)

    def background(self, threshold: float = THRESHOLD, above: float = 0, below: float = math.inf) -> DecayBackground:
        """What the run would accept above the threshold, of the decays made between two momenta."""
        made = self.rows["initial_p"]
        outside = (above > self.lowest) & ~(made >= above) | (below < self.highest) & ~(made < below)
        weights = self.weight(made[self.rows["accepted"] & (self.rows["p"] > threshold) & ~outside])
        weights = weights[weights > 0]
        above, below = max(above, self.lowest), min(below, self.highest)
        in_run, total, variance = _in_run(above, below), float(weights.sum()), float(weights @ weights)
        if self.is_even:
            share = (below - above) / (self.highest - self.lowest)
        else:
            share = in_run / _in_run(self.lowest, self.highest)
        # Fay and Feuer's interval for a weighted Poisson count: the event that was just missed may be the heaviest.
        heaviest = float(self.weight(np.array(above)))
        low = _gamma_quantile(total, variance, _ONE_SIGMA_TAIL) if total else 0.0
        high, limit = (
            _gamma_quantile(total + heaviest, variance + heaviest**2, 1 - tail)
            for tail in (_ONE_SIGMA_TAIL, _LIMIT_TAIL)
        )
        return DecayBackground(above, below, share * self.generated, in_run, len(weights), total, low, high, limit)

    def by_slice(self, threshold: float = THRESHOLD) -> list[DecayBackground]:
        edges = [self.lowest, *(edge for edge in _SLICE_EDGES if self.lowest < edge < self.highest), self.highest]
        return [self.background(threshold, above, below) for above, below in pairwise(edges)]

    def as_in_paper(self, threshold: float = THRESHOLD) -> DecayBackground:
        """Of the decays made above 100 MeV/c; of them all, if there are none such."""
        return self.background(threshold, PAPER_LOWEST if self.highest > PAPER_LOWEST else 0)


def decay_background(rows: Records, metadata: Metadata, threshold: float = THRESHOLD) -> DecayBackground:
    """The decays in orbit that the run would accept above the threshold, from all the simulated ones."""
    return Decays(rows, metadata).background(threshold)


def _in_run(above: float, below: float) -> float:
    return DECAYS * (decay_spectrum.share_above(above) - decay_spectrum.share_above(below))


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    from scipy.special import gammaincinv

    return float(variance / mean * gammaincinv(mean**2 / variance, share))


def _above(rows: Records, threshold: float) -> int:
    """Events with such a track, which need not be their best."""
    return len(np.unique(entries(rows)[rows["accepted"] & (rows["p"] > threshold)]))


def _generated(rows: Records, metadata: Metadata) -> float | None:
    """The particles generated to give the rows that are reconstructed."""
    events = event_rows(rows)
    done = int(np.count_nonzero(is_done(events)))
    if counts := preselection_counts(metadata, len(events)):
        return counts[0] * done / counts[-1]
    return done if simulated(metadata).get("preselect") is False else None
