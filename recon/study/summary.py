"""One compact row an event, and the count of hits in each straw. All figures of a run come from these."""

import math
from collections.abc import Iterable

import numpy as np

from recon.base.arrays import Ints, Record, Records
from recon.detector.geometry import Geometry
from recon.records.event import Event
from recon.records.status import Stage
from recon.records.trace import Trace

# Marks a count that is not known, and the status of an event that is not yet reconstructed.
UNKNOWN = -1

_BY_STAGE = (len(Stage),)
ROW = np.dtype(
    [
        ("number", "i8"),
        ("run", "i8"),
        ("nhit", "i4"),
        ("status", "i2"),
        ("accepted", "?"),
        ("p", "f4"),
        ("p_err", "f4"),
        ("chi2", "f4"),
        ("ndf", "i2"),
        ("pitch", "f4"),
        ("track_hits", "i2"),
        ("straw_centre_p", "f4"),
        ("single_helix_p", "f4"),
        ("four_hit_combinations", "i4"),
        ("five_hit_combinations", "i4"),
        ("hits_out", "i2", _BY_STAGE),  # UNKNOWN for a stage that did not run
        # The rest needs truth.
        ("true_p", "f4"),  # entering the tracker
        ("initial_p", "f4"),
        ("real", "i2"),
        ("background", "i4"),
        ("real_out", "i2", _BY_STAGE),
        ("background_out", "i2", _BY_STAGE),
        ("real_lost", "i2"),  # these two also need a track
        ("background_left", "i2"),
    ]
)


def _blank() -> Records:
    row = np.zeros(1, ROW)
    for name in ROW.names or ():
        row[name] = {"f": math.nan, "i": UNKNOWN, "b": False}[ROW[name].base.kind]
    return row


_BLANK = _blank()


def blank_rows(count: int) -> Records:
    """Rows for events that wait to be reconstructed: NaN and UNKNOWN throughout. Every figure passes over them."""
    return np.repeat(_BLANK, count)


def summarise(trace: Trace) -> Record:
    """The row of one event. The trace need not have been recorded."""
    row, event, track = blank_rows(1)[0], trace.event, trace.track
    row["number"], row["run"], row["nhit"] = event.number, event.run, len(event)
    row["status"], row["accepted"] = trace.status, trace.accepted
    row["single_helix_p"] = trace.single_helix_p
    row["four_hit_combinations"], row["five_hit_combinations"] = (_fitting(n, "i4") for n in trace.combinations)
    if trace.helix is not None:
        row["straw_centre_p"] = trace.helix.p
    if track is not None:
        row["p"], row["p_err"], row["pitch"] = track.p, track.p_err, track.pitch
        row["chi2"], row["ndf"], row["track_hits"] = track.chi2, track.ndf, len(track.hits)
    survivors = [(index, trace.hits_out[stage]) for index, stage in enumerate(Stage) if stage in trace.hits_out]
    for index, hits in survivors:
        row["hits_out"][index] = _fitting(np.count_nonzero(hits))

    if (truth := event.truth) is None:
        return row
    row["true_p"], row["initial_p"] = truth.p, truth.initial_momentum
    if len(event) and not truth.origin.any():  # The file has true momenta, but does not say what made each hit.
        return row
    real, background = truth.is_signal, truth.is_background
    row["real"], row["background"] = _fitting(np.count_nonzero(real)), np.count_nonzero(background)
    for index, hits in survivors:
        row["real_out"][index] = _fitting(np.count_nonzero(hits & real))
        row["background_out"][index] = _fitting(np.count_nonzero(hits & background))
    if track is not None:
        row["real_lost"] = row["real"] - np.count_nonzero(real[track.hits])
        row["background_left"] = np.count_nonzero(background[track.hits])
    return row


def summarise_all(traces: Iterable[Trace]) -> Records:
    return np.array([summarise(trace) for trace in traces], ROW)


def occupancy(events: Iterable[Event], geometry: Geometry) -> Ints:
    """(module, view, straw): the hits in each straw. Counts of several chunks add."""
    counts = np.zeros(geometry.shape, np.int64)
    for event in events:
        address = np.stack([event.module, event.view, event.straw])
        exists = ((address >= 0) & (address < np.array(geometry.shape)[:, None])).all(axis=0)
        np.add.at(counts, tuple(address[:, exists]), 1)
    return counts


def _fitting(count: int | np.integer, kind: str = "i2") -> int:
    """A count held to what its column can store, so that an absurd event cannot wrap it round."""
    return min(int(count), np.iinfo(kind).max)
