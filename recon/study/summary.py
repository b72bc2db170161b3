"""Fills the table of a run from traces, and counts the hits in each straw. All figures come from these."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from recon.base.arrays import Ints, Mask, Record, Records
from recon.detector.geometry import Geometry
from recon.records.event import Event, Truth
from recon.records.table import BLANK, COUNTED_STEPS, HIT, ROW, UNKNOWN, blank_rows, steps_code
from recon.records.trace import Trace
from recon.records.track import Track

if TYPE_CHECKING:
    from recon.io.results import Results

__all__ = ["ROW", "UNKNOWN", "blank_rows", "matched_truth", "occupancy", "results_of", "summarise", "summarise_all"]

_FIT = ("p", "p_err", "p_forward", "p_backward", "pitch", "chi2", "ndf", "charge", "t0", "t0_err")
_MOST_SHORT, _MOST_LONG = 2**15 - 1, 2**31 - 1  # so that an absurd event cannot wrap a count round


def matched_truth(event: Event, hits: Ints | None) -> Truth | None:
    """The truth of the particle that made most of these hits; of the first particle if none made any."""
    if (truth := event.truth) is None or len(truth.particle_list) < 2:
        return truth
    owners = truth.owners[[] if hits is None else hits]
    owners = owners[(owners >= 0) & (owners < len(truth.particle_list))]
    return truth.of_particle(int(np.bincount(owners, minlength=1).argmax()))


def own_hits(trace: Trace) -> Ints | None:
    """Those by which a finding is matched to a particle: its track's, or else its time slice's."""
    found = trace.track or trace.time_slice
    return None if found is None else found.hits


def truth_values(truth: Truth | None, track_hits: Ints | None, survivors: Sequence[Mask] = ()) -> dict[str, Any]:
    """The part of a row that needs truth. `survivors` are the hits out of each step."""
    if truth is None:
        return {}
    values: dict[str, Any] = {"true_p": truth.p, "initial_p": truth.initial_momentum}
    if len(truth.origin) and not truth.origin.any():  # The file does not say what made each hit.
        return values
    real, background = truth.is_signal, truth.is_background
    values["real"], values["background"] = np.count_nonzero(real), np.count_nonzero(background)
    values["real_out"] = _by_step(hits & real for hits in survivors)
    values["background_out"] = _by_step(hits & background for hits in survivors)
    if track_hits is not None:
        values["real_lost"] = min(values["real"] - np.count_nonzero(real[track_hits]), _MOST_SHORT)
        values["background_left"] = np.count_nonzero(background[track_hits])
    return values


def _by_step(masks: Iterable[Mask]) -> list[int]:
    counts = [min(int(np.count_nonzero(mask)), _MOST_SHORT) for mask in masks]
    return (counts + [UNKNOWN] * COUNTED_STEPS)[:COUNTED_STEPS]


def _row(trace: Trace) -> tuple[Any, ...]:
    event, track, survivors = trace.event, trace.track, list(trace.hits_out.values())
    row: dict[str, Any] = BLANK | {
        "event": event.number,
        "run": event.run,
        "subrun": event.subrun,
        "nhit": len(event),
        "status": trace.status,
        "accepted": trace.accepted,
        "evidence": trace.evidence,
        "tracks": len(trace.tracks),
        "accepted_tracks": sum(finding.accepted for finding in trace.findings),
        "single_helix_p": trace.single_helix_p,
        "four_hit_combinations": min(trace.combinations[0], _MOST_LONG),
        "five_hit_combinations": min(trace.combinations[1], _MOST_LONG),
        "steps": steps_code(trace.steps),
        "last_step": len(survivors) - 1,
        "hits_out": _by_step(survivors),
    }
    if trace.helix is not None:
        row["straw_centre_p"] = trace.helix.p
    if track is not None:
        row |= {name: getattr(track, name) for name in _FIT} | {"track_hits": len(track.hits)}
    row |= truth_values(matched_truth(event, own_hits(trace)), None if track is None else track.hits, survivors)
    return tuple(row.values())


def summarise(trace: Trace) -> Record:
    """The row of one event, or of one of its findings. The trace need not have been recorded."""
    return summarise_all([trace])[0]


def summarise_all(traces: Iterable[Trace]) -> Records:
    return np.array([_row(trace) for trace in traces], ROW)


def results_of(traces: Iterable[Trace]) -> "Results":
    """The rows of consecutive events, with the hits of their tracks, and a row for every fitted track."""
    from recon.io.results import Results  # with uproot, which the window must not wait for

    rows, best, track_rows, tracks, entries = [], [], [], [], []
    for entry, trace in enumerate(traces):
        rows.append(_row(trace))
        best += [] if trace.track is None else [trace.track]
        for finding in trace.findings:
            if finding.track is not None:
                track_rows.append(rows[-1] if finding is trace else _row(finding))
                tracks.append(finding.track)
                entries.append(entry)
    all_tracks = Results(np.array(track_rows, ROW), _hits(tracks), entry=np.array(entries, np.int64))
    return Results(np.array(rows, ROW), _hits(best), all_tracks)


def _hits(tracks: Sequence[Track]) -> Records:
    hits = np.zeros(sum(len(track.hits) for track in tracks), HIT)
    if tracks:
        hits["hit_index"] = np.concatenate([track.hits for track in tracks])
        hits["hit_side"] = np.concatenate([track.sides for track in tracks])
    return hits


def occupancy(events: Iterable[Event], geometry: Geometry) -> Ints:
    """(module, view, straw): the hits in each straw. Counts of several chunks add."""
    counts = np.zeros(geometry.shape, np.int64)
    for event in events:
        address = np.stack([event.module, event.view, event.straw])
        exists = ((address >= 0) & (address < np.array(geometry.shape)[:, None])).all(axis=0)
        np.add.at(counts, tuple(address[:, exists]), 1)
    return counts
