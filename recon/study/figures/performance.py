"""The headline figures of a run, with their statistical errors."""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Records
from recon.records.table import QUANTITIES, UNKNOWN, WINDOW, entries, event_rows, is_done
from recon.study.figures.core import fit_core
from recon.study.figures.cut_flow import THRESHOLD, proportion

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
    in_window, above = (
        events["true_p"] > WINDOW[-1],
        np.bincount(entries(rows), rows["accepted"] & (rows["p"] > threshold)),
    )
    errors, pulls = (
        values[np.isfinite(values)] for values in (QUANTITIES[name].values(tracks) for name in ("dp", "pull"))
    )
    core = fit_core(errors)
    sigma, bias = ((core.sigma, core.sigma_err), (core.mean, core.mean_err)) if core else (_NONE, _NONE)
    audited = tracks[tracks["real_lost"] != UNKNOWN]
    left = audited["background_left"]
    accepted = proportion(int(events["accepted"].sum()), len(events))
    figures = {
        "accepted": Figure("Events with an accepted track", *accepted, paper=0.75),
        "efficiency": Figure("Efficiency", *accepted, paper=0.75),
        "efficiency_in_window": Figure(
            f"Efficiency, true p above {WINDOW[-1]:g} MeV/c",
            *proportion(int(events["accepted"][in_window].sum()), int(in_window.sum())),
        ),
        "signal_yield": Figure(
            f"Tracks above {threshold:g} MeV/c, an event",
            *(_ratio(above, np.ones(len(above))) if (above > 1).any() else proportion(above.sum(), len(above))),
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
    if lacks_signal(rows):
        figures["efficiency"] = Figure("Fake rate (no signal in the file)", *accepted)
        return {name: figure._replace(paper=math.nan) for name, figure in figures.items()}
    return figures | _by_particle(events) if counts_particles(events) else figures


def lacks_signal(rows: Records) -> bool:
    """By truth, no event holds a particle worth finding."""
    return bool((rows["particles"] == 0).any() and not (rows["particles"] > 0).any())


def counts_particles(rows: Records) -> bool:
    """Some events hold several particles, or none, so that a share of events is no efficiency."""
    known = rows["particles"][rows["found"] != UNKNOWN]
    return bool((known != 1).any() and known.any())


def shown_figures(figures: dict[str, Figure], with_truth: bool, with_momentum: bool) -> dict[str, Figure]:
    """Those that a reader is given. Without truth, nobody knows whether a share of events is an efficiency."""
    figures = {name: figure for name, figure in figures.items() if with_momentum or name not in _OF_MOMENTUM}
    if with_truth:
        return {name: figure for name, figure in figures.items() if name != "accepted"}
    return {name: figures[name]._replace(paper=math.nan) for name in ("accepted", "signal_yield") if name in figures}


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


def _ratio(top: np.ndarray, bottom: np.ndarray) -> _Estimate:
    """The ratio of two sums over events. Its error treats events, not hits, as independent."""
    total = float(bottom.sum())
    if not total:
        return _NONE
    ratio = float(top.sum()) / total
    return ratio, float(np.linalg.norm(top - ratio * bottom)) / total


def _upper_half_width(values: Floats) -> _Estimate:
    """From the median to the 84th percentile. The error is that of a Gaussian sample."""
    if len(values) < 10:
        return _NONE
    width = float(np.diff(np.quantile(values, [0.5, _ONE_SIGMA]))[0])
    return width, 1.49 * width / math.sqrt(len(values))
