"""The headline figures of a run, with their statistical errors."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats, Mask, Records
from recon.records.table import QUANTITIES, UNKNOWN, WINDOW, entries, event_rows, is_done
from recon.study.figures.cut_flow import THRESHOLD, proportion

# Of p − true p. Energy loss makes the low side a tail; a few events beyond the high end would steer a likelihood.
CORE_RANGE = (-0.3, 0.4)
_FEWEST, _MOST_STEPS = 20, 50
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(256)
_TAIL = 0.7  # MeV/c
_ONE_SIGMA = 0.8413
_OF_MOMENTUM = (
    "efficiency_in_window",
    "signal_yield",
    "core_sigma",
    "core_bias",
    "high_tail",
    "low_tail",
    "pull_width",
)
_Estimate = tuple[float, float]
_NONE = (math.nan, math.nan)


class CoreFit(NamedTuple):
    mean: float
    mean_err: float
    sigma: float
    sigma_err: float
    entries: int  # inside the range
    low: float
    high: float

    def curve(self, x: ArrayLike, bin_width: float) -> Floats:
        """The entries expected in a bin centred on each x."""
        ends = [math.erf((end - self.mean) / (self.sigma * math.sqrt(2))) for end in (self.low, self.high)]
        area = (ends[1] - ends[0]) * self.sigma * math.sqrt(math.pi / 2)
        return self.entries * bin_width / area * np.exp(-0.5 * ((np.asarray(x, float) - self.mean) / self.sigma) ** 2)


def fit_core(values: ArrayLike, limits: tuple[float, float] = CORE_RANGE) -> CoreFit | None:
    """The Gaussian that best fits the values inside `limits`; None if they are too few or have no peak there."""
    low, high = limits
    inside = np.asarray(values, float)
    inside = inside[(inside >= low) & (inside < high)]
    middle, half = (low + high) / 2, (high - low) / 2
    x = (inside - middle) / half
    if len(x) < _FEWEST or x.std() < 0.01:
        return None

    # On [−1, 1] the density is exp(a x + b x²) over its integral. The likelihood is concave in (a, b), and sees
    # the data only through two moments, so a million events cost no more than a hundred.
    powers, moments = np.stack([_NODES, _NODES**2]), np.array([x.mean(), (x**2).mean()])

    def density(natural: Floats) -> tuple[Floats, float]:
        exponent = natural @ powers
        weights = _WEIGHTS * np.exp(exponent - exponent.max())
        return weights / weights.sum(), math.log(weights.sum()) + exponent.max()

    def cost(natural: Floats) -> tuple[float, Floats]:
        weights, log_integral = density(natural)
        return log_integral - float(natural @ moments), powers @ weights - moments

    def information(natural: Floats) -> Floats:
        return np.cov(powers, aweights=density(natural)[0], bias=True)

    # Newton's method, with each step halved until it gains. SciPy's optimisers would cost the window 15 MB.
    best = np.array([x.mean(), -0.5]) / x.var()
    for _ in range(_MOST_STEPS):
        value, gradient = cost(best)
        step = np.linalg.lstsq(information(best), gradient, rcond=None)[0]
        if gradient @ step < 1e-14:
            break
        best = next((best - step / 2**n for n in range(30) if cost(best - step / 2**n)[0] <= value), best)
    a, b = best
    if b >= 0 or abs(a / (2 * b)) > 1:
        return None
    mean, sigma = -a / (2 * b), math.sqrt(-1 / (2 * b))
    jacobian = np.array([[sigma**2, 2 * mean * sigma**2], [0, sigma**3]])
    mean_err, sigma_err = half * np.sqrt(np.diag(jacobian @ np.linalg.inv(len(x) * information(best)) @ jacobian.T))
    return CoreFit(float(middle + half * mean), float(mean_err), half * sigma, float(sigma_err), len(x), low, high)


class Figure(NamedTuple):
    label: str
    value: float  # NaN if the rows cannot give it
    error: float
    unit: str = ""
    paper: float = math.nan

    def __str__(self) -> str:
        """The value with its error, to the error's second digit."""
        if not math.isfinite(self.value):
            return "–"
        unit = f" {self.unit}" if self.unit else ""
        if not 0 < self.error < math.inf:
            return f"{self.value:.3g}{unit}"
        decimals = max(0, 1 - math.floor(math.log10(self.error)))
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f}{unit}"


def performance(rows: Records, threshold: float = THRESHOLD) -> dict[str, Figure]:
    """The figures by name. Those that need truth are NaN without it."""
    if not (done := is_done(rows)).all():  # else a long run would be copied for nothing
        rows = rows[done]
    tracks, events = rows[rows["accepted"]], event_rows(rows)
    in_window = events["true_p"] > WINDOW[-1]
    errors, pulls = (
        values[np.isfinite(values)] for values in (QUANTITIES[name].values(tracks) for name in ("dp", "pull"))
    )
    core = fit_core(errors)
    sigma, bias = ((core.sigma, core.sigma_err), (core.mean, core.mean_err)) if core else (_NONE, _NONE)
    is_audited = tracks["real_lost"] != UNKNOWN
    audited = {name: tracks[name][is_audited] for name in ("real", "real_lost", "background", "background_left")}
    left = audited["background_left"]
    accepted = proportion(int(events["accepted"].sum()), len(events))
    figures = {
        "accepted": Figure("Events with an accepted track", *accepted, paper=0.75),
        "tracks": Figure("Accepted tracks an event", *_an_event(rows, rows["accepted"])),
        "efficiency": Figure("Efficiency", *accepted, paper=0.75),
        "efficiency_in_window": Figure(
            f"Efficiency, true p above {WINDOW[-1]:g} MeV/c",
            *proportion(int(events["accepted"][in_window].sum()), int(in_window.sum())),
        ),
        "signal_yield": Figure(
            f"Tracks above {threshold:g} MeV/c, an event",
            *_an_event(rows, rows["accepted"] & (rows["p"] > threshold)),
            paper=0.555,
        ),
        "core_sigma": Figure("Core resolution", *sigma, "MeV/c", 0.12),
        "core_bias": Figure("Core bias", *bias, "MeV/c"),
        "high_tail": Figure(f"Tracks over {_TAIL:g} MeV/c too high", *proportion((errors > _TAIL).sum(), len(errors))),
        "low_tail": Figure(f"Tracks over {_TAIL:g} MeV/c too low", *proportion((errors < -_TAIL).sum(), len(errors))),
        "pull_width": Figure("Upper half-width of the pull", *_upper_half_width(pulls)),
        "real_hits_lost": Figure(
            "Share of real hits lost", *_ratio(audited["real_lost"], audited["real"]), paper=0.027
        ),
        "background_hits_left": Figure("Background hits on a track", *_ratio(left, np.ones(len(left))), paper=0.38),
        "suppression": Figure("Background suppression", *_ratio(audited["background"], left), paper=800),
    }
    if np.isfinite(rows["angle"]).any():
        figures["angle_off"] = Figure("Median angle to the true line", *_median(1e3 * tracks["angle_off"]), "mrad")
        figures["chi2_ndf"] = Figure("Median χ²/ndf", *_median(QUANTITIES["chi2_ndf"].values(tracks)))
    if lacks_signal(rows):
        figures["efficiency"] = Figure("Fake rate (no signal in the file)", *accepted)
        return {name: figure._replace(paper=math.nan) for name, figure in figures.items()}
    return figures | _by_particle(events) if counts_particles(rows) else figures


def lacks_signal(rows: Records) -> bool:
    """By truth, no event holds a particle worth finding."""
    return bool((rows["particles"] == 0).any() and not (rows["particles"] > 0).any())


def counts_particles(rows: Records) -> bool:
    """Some events hold several particles or tracks, or no particle, so that a share of events is no efficiency."""
    known = rows["particles"][rows["found"] != UNKNOWN]
    return bool(((known != 1).any() or rows["rank"].any()) and known.any())


def shown_figures(figures: dict[str, Figure], with_truth: bool, with_momentum: bool) -> dict[str, Figure]:
    """Those that a reader is given. Without truth, nobody knows whether a share of events is an efficiency."""
    figures = {name: figure for name, figure in figures.items() if with_momentum or name not in _OF_MOMENTUM}
    if figures["tracks"].value == figures["accepted"].value or not math.isfinite(figures["tracks"].value):
        del figures["tracks"]  # no event has two
    if with_truth:
        return {name: figure for name, figure in figures.items() if name != "accepted"}
    return {
        name: figures[name]._replace(paper=math.nan)
        for name in ("accepted", "tracks", "signal_yield", "chi2_ndf")
        if name in figures
    }


def _by_particle(rows: Records) -> dict[str, Figure]:
    rows = rows[rows["found"] != UNKNOWN]
    fakes = rows["fakes"][rows["fakes"] != UNKNOWN]
    found, found_in_window = (
        proportion(int(rows[part].sum()), int(rows[whole].sum()))
        for part, whole in (("found", "particles"), ("found_in_window", "in_window"))
    )
    return {
        "efficiency": Figure("Efficiency, by particle", *found),
        "efficiency_in_window": Figure(f"The same, above {WINDOW[-1]:g} (e⁺: {WINDOW[1]:g}) MeV/c", *found_in_window),
        "fakes": Figure("Fake tracks an event", *_ratio(fakes, np.ones(len(fakes)))),
    }


def _an_event(rows: Records, chosen: Mask) -> _Estimate:
    """How many of the chosen rows an event has. While none has two, that is a share."""
    counts = np.bincount(entries(rows), chosen)
    return _ratio(counts, np.ones(len(counts))) if (counts > 1).any() else proportion(counts.sum(), len(counts))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> _Estimate:
    """The ratio of two sums over events. Its error treats events, not hits, as independent."""
    total = float(bottom.sum())
    if not total:
        return _NONE
    ratio = float(top.sum()) / total
    return ratio, float(np.linalg.norm(top - ratio * bottom)) / total


def _median(values: Floats) -> _Estimate:
    """Its error is half the way between the values that stand √n / 2 places to either side."""
    if len(values := values[np.isfinite(values)]) < 10:
        return _NONE
    low, median, high = np.quantile(values, 0.5 + np.array([-0.5, 0, 0.5]) / math.sqrt(len(values)))
    return float(median), float(high - low) / 2


def _upper_half_width(values: Floats) -> _Estimate:
    """From the median to the 84th percentile. The error is that of a Gaussian sample."""
    if len(values) < 10:
        return _NONE
    width = float(np.diff(np.quantile(values, [0.5, _ONE_SIGMA]))[0])
    return width, 1.49 * width / math.sqrt(len(values))
