"""What a year's run would see: the paper's Table 3, and the background from decay in orbit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Records
from recon.base.errors import InputError
from recon.sim import CONVERSION_MOMENTUM, decay_spectrum
from recon.study.figures import THRESHOLD, Figure
from recon.study.figures.cut_flow import preselection_counts, proportion
from recon.study.summary import UNKNOWN

SECONDS, PROTONS_A_SECOND, STOPS_A_PROTON, CAPTURED, IN_WINDOW = 1e7, 4e13, 0.0025, 0.6, 0.49
CONVERSION_RATIO = 1e-16
_STOPS = SECONDS * PROTONS_A_SECOND * STOPS_A_PROTON * IN_WINDOW
CAPTURES, DECAYS = _STOPS * CAPTURED, _STOPS * (1 - CAPTURED)
PAPER_PRESELECTION = 0.53 * 0.86 * 0.87
_ONE_SIGMA_TAIL = 0.1587
Metadata = Mapping[str, Any]


class Sensitivity(NamedTuple):
    acceptance: Figure
    conversions: Figure  # detected in the run, if R is CONVERSION_RATIO
    single_event: float  # the R at which one is expected
    assumed: str  # what the file could not tell, in words; or empty


class DecayBackground(NamedTuple):
    above: float  # the lowest momentum generated
    generated: float
    in_run: float  # decays above that momentum in the run
    found: int  # accepted above the threshold
    expected: float  # in the run
    low: float  # the ends of its 68% interval
    high: float

    def __str__(self) -> str:
        if not self.found:
            return f"below {self.high:.2g}"
        decimals = max(0, 1 - math.floor(math.log10(self.expected - self.low)))
        value, up, down = (
            f"{x:.{decimals}f}" for x in (self.expected, self.high - self.expected, self.expected - self.low)
        )
        return f"{value} +{up} −{down}"


def simulated(metadata: Metadata) -> Metadata:
    """The simulator's options, as a file records them; empty for a file from elsewhere."""
    options = metadata.get("simulation")
    return options if isinstance(options, Mapping) else {}


def sensitivity(rows: Records, metadata: Metadata, threshold: float = THRESHOLD) -> Sensitivity | None:
    """Table 3 with the acceptance measured on these events; None if they are known not to be conversions."""
    done = rows[rows["status"] != UNKNOWN]
    known = done["initial_p"][np.isfinite(done["initial_p"])]
    has_no_signal = np.any(done["real"] != UNKNOWN) and not np.any(done["real"] > 0)
    if simulated(metadata).get("signal", "conversion") != "conversion" or has_no_signal or not len(done):
        return None
    if np.any(np.abs(known - CONVERSION_MOMENTUM) > 0.1):
        return None
    found, generated, assumed = _above(done, threshold), _generated(rows, metadata), []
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


def decay_background(rows: Records, metadata: Metadata, threshold: float = THRESHOLD) -> DecayBackground:
    """The decays in orbit that the run would accept above the threshold, from simulated ones."""
    from scipy.special import gammaincinv

    above, generated = simulated(metadata).get("dio_above"), _generated(rows, metadata)
    if simulated(metadata).get("signal") != "dio" or not isinstance(above, int | float) or not generated:
        raise InputError("it is not a whole file from `strawscope simulate --signal dio`, so it has no known rate")
    in_run, found = DECAYS * decay_spectrum.share_above(above), _above(rows, threshold)
    # Garwood's interval for a Poisson count.
    low, high = gammaincinv(found, _ONE_SIGMA_TAIL) if found else 0.0, gammaincinv(found + 1, 1 - _ONE_SIGMA_TAIL)
    weight = in_run / generated
    return DecayBackground(above, generated, in_run, found, weight * found, float(weight * low), float(weight * high))


def _above(rows: Records, threshold: float) -> int:
    return int(np.count_nonzero(rows["accepted"] & (rows["p"] > threshold)))


def _generated(rows: Records, metadata: Metadata) -> float | None:
    """The particles generated to give the rows that are reconstructed."""
    done = int(np.count_nonzero(rows["status"] != UNKNOWN))
    if counts := preselection_counts(metadata, len(rows)):
        return counts[0] * done / counts[-1]
    return done if simulated(metadata).get("preselect") is False else None
