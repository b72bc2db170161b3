"""Tells when a run's fits are bad throughout, and names the likeliest cause."""

import math
from collections.abc import Callable

import numpy as np

from recon.base.arrays import Ints, Records
from recon.detector.geometry import Geometry
from recon.records.status import Status
from recon.records.table import UNKNOWN, event_rows, is_fitted

_FEWEST_TRACKS = 10
# Background alone gives no fit with this many hits and this much evidence for each.
_CLEAR_HITS, _CLEAR_EVIDENCE = 15, 1.0
# The right detector gives a median χ²/ndf of 0.8 to 1.1, and wires that are 2.6 mm out give 1.35 or more.
_HIGH_CHI2, _USUAL_CHI2 = 1.25, 1.1
# With times the errors allow for the late tail: 0.6 is then usual, and such wires give 1.2.
_TIMED_SCALE = 0.85
# In a slice with more hits, background that the paper's cuts leave on a track raises its χ².
_CROWDED = 400
_LARGE_BIAS = 0.5  # MeV/c
# A count must be this many σ from its half before it is believed.
_SURE = 3.0
# Background reaches every straw number, so with this many hits an event and in all, a silent quarter is no chance.
_BUSY_EVENT, _BUSY_RUN, _SILENT_SHARE = 100, 2000, 0.25


def run_warning(rows: Records, occupancy: Ints, geometry: Geometry, cause: Callable[[], str] = str) -> str:
    """Empty for a run that looks sound. `occupancy` may count only some of the events.

    `cause` gives the `likeliest_cause` among the detector's faults, and is asked only if the fits are bad.
    """
    # What a user's own step ended says nothing of the detector.
    rows = rows[~np.isin(rows["status"], (UNKNOWN, Status.ENDED_BY_ADDED_STEP, Status.ERROR_IN_ADDED_STEP))]
    if not len(rows):
        return ""
    symptoms = [
        _high_chi2(rows),
        _bias(rows),
        _silent_straws(event_rows(rows), occupancy, geometry),
        _missed_particles(rows),
    ]
    if not any(symptoms):
        return ""
    advice = _advice(rows, geometry)
    if likeliest := cause():
        mend = "Calibrating (strawscope calibrate, or Run › Calibrate) can mend that"
        advice = f"The likeliest cause: {likeliest}. {mend}. If not, c{advice[1:]}"
    return f"The fits are bad throughout this run: {'; '.join(filter(None, symptoms))}. {advice}"


def _mostly(flags: np.ndarray) -> bool:
    return len(flags) >= _FEWEST_TRACKS and flags.sum() > (len(flags) + _SURE * math.sqrt(len(flags))) / 2


def _high_chi2(rows: Records) -> str:
    """Not of accepted tracks alone, whose χ² has been cut. Results of format 1 have no evidence."""
    is_clear = (rows["track_hits"] >= _CLEAR_HITS) & (rows["evidence"] > _CLEAR_EVIDENCE * rows["track_hits"])
    is_timed = np.isfinite(rows["t0"])
    clear = rows[(is_clear | rows["accepted"]) & (rows["ndf"] > 0) & (is_timed | (rows["nhit"] < _CROWDED))]
    quality, scale = clear["chi2"] / clear["ndf"], _TIMED_SCALE if is_timed.any() else 1.0
    if _mostly(quality > scale * _USUAL_CHI2) and (median := np.median(quality)) > scale * _HIGH_CHI2:
        return f"the median χ²/ndf of {len(clear):,} clear tracks is {median:.2f}, where 1 or less is right"
    return ""


def _bias(rows: Records) -> str:
    errors = (rows["p"] - rows["true_p"])[rows["accepted"]]
    errors = errors[np.isfinite(errors)]
    if _mostly(errors > _LARGE_BIAS) or _mostly(errors < -_LARGE_BIAS):
        median = np.median(errors)
        return f"momenta lie {abs(median):.2f} MeV/c {'above' if median > 0 else 'below'} the true ones"
    return ""


def _silent_straws(rows: Records, occupancy: Ints, geometry: Geometry) -> str:
    hits, is_live = occupancy.sum(axis=(0, 1)), np.asarray(~geometry.dead.all(axis=(0, 1)))
    if hits.sum() < _BUSY_RUN or not _mostly(~rows["accepted"]) or np.median(rows["nhit"]) < _BUSY_EVENT:
        return ""
    last = int(np.flatnonzero(hits)[-1])
    # Occupancy that fades outward ends with a few hits; that of a smaller detector ends at once.
    if is_live[last + 1 :].sum() > _SILENT_SHARE * is_live.sum() and hits[last] >= 5:
        return f"few tracks are found, and no straw above {last} ever fires, though {geometry.name} has {len(hits)}"
    return ""


def _missed_particles(rows: Records) -> str:
    """By truth, and in events that are not crowded."""
    plain = rows[(rows["real"] >= 2 * _CLEAR_HITS) & (rows["true_p"] > 100) & (rows["background"] < 20 * rows["real"])]
    if len(plain) >= 2 * _FEWEST_TRACKS and is_fitted(plain).mean() < 0.2:
        return f"only {is_fitted(plain).sum():,} of {len(plain):,} long true tracks were fitted"
    return ""


def _advice(rows: Records, geometry: Geometry) -> str:
    others = " or ".join(name for name in ("meco", "mu2e-v6", "mu2e-v7") if name != geometry.name)
    measure = "the drift model" if np.isfinite(rows["t0"]).any() else "the drift resolution"
    if geometry.design.listed is not None:
        return f"Check the table of wires, the units of the hits, and {measure}."
    return (
        f"Check that these hits are from {geometry.name} and not {others} (--geometry, or File › Detector); "
        f"then the field (--field), the units of the hits, and {measure}."
    )
