"""Fills the table of a run from traces, and counts the hits in each straw. All figures come from these."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from recon.base.arrays import Ints, Mask, Record, Records
from recon.detector.geometry import Geometry
from recon.records.event import Event, Truth
from recon.records.hypothesis import Decision
from recon.records.table import BLANK, COUNTED_STEPS, ROW, UNKNOWN, WINDOW, blank_hits, blank_rows, steps_code
from recon.records.trace import Trace

if TYPE_CHECKING:
    from recon.io.results import Results

__all__ = ["ROW", "UNKNOWN", "blank_rows", "matched_truth", "occupancy", "results_of", "summarise", "summarise_all"]

_FIT = ("p", "p_err", "p_forward", "p_backward", "pitch", "chi2", "ndf", "charge", "t0", "t0_err", "pdg", "partner")
_ENTERING = ("x", "y", "z", "dir_x", "dir_y", "dir_z")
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


def particle_values(truth: Truth | None, accepted: Sequence[tuple[Ints, int]]) -> dict[str, Any]:
    """Which particles the accepted tracks found. Each is given as its hits and its charge, or 0.

    A track is a particle's if that made two thirds of its hits, and their charges do not differ.
    """
    if truth is None:
        return {}
    particles, owners = truth.particles, truth.owners
    count = max(len(particles), int(owners.max(initial=-1)) + 1)
    sought = [index for index, each in enumerate(particles) if each.p > WINDOW[1 if each.charge > 0 else -1]]
    values = {"particles": min(count, _MOST_SHORT), "in_window": min(len(sought), _MOST_SHORT)}
    if count and not truth.origin.any():  # The file does not say what made each hit.
        return values | {"found": min(count, len(accepted)), "found_in_window": min(len(sought), len(accepted))}
    found = []
    for hits, charge in accepted:
        made = np.bincount(np.maximum(owners[hits], -1) + 1, minlength=2)[1:]
        best = int(made.argmax())
        if 3 * made[best] >= 2 * len(hits) and (best >= len(particles) or charge * particles[best].charge >= 0):
            found.append(best)
    counts = {"found": len(set(found)), "found_in_window": len(set(found) & set(sought))}
    return values | counts | {"fakes": len(accepted) - len(found)}


def _by_step(masks: Iterable[Mask]) -> list[int]:
    counts = [min(int(np.count_nonzero(mask)), _MOST_SHORT) for mask in masks]
    return (counts + [UNKNOWN] * COUNTED_STEPS)[:COUNTED_STEPS]


def _row(trace: Trace, diagnose: bool) -> tuple[Any, ...]:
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
        row |= zip(_ENTERING, (*track.position, *track.direction), strict=True)
        row["decision"] = list(Decision).index(track.decision)
    row |= truth_values(matched_truth(event, own_hits(trace)), None if track is None else track.hits, survivors)
    accepted = [(each.track.hits, each.track.charge) for each in trace.findings if each.accepted and each.track]
    row |= particle_values(event.truth, accepted)
    if diagnose and event.truth is not None and not trace.accepted:
        row["cause"] = _cause(trace).encode("ascii", "replace")
    return tuple(row.values())


def _cause(trace: Trace) -> str:
    from recon.diagnosis.cause import cause_of  # with numba, which the window must not wait for

    try:
        return cause_of(trace)
    except Exception:  # truth that makes no sense must not cost the run
        return "not understood"


def summarise(trace: Trace, *, diagnose: bool = True) -> Record:
    """The row of one event, or of one of its findings. The trace need not have been recorded.

    To `diagnose` is to find the `cause` of a loss, which runs parts of the engine again.
    """
    return np.array([_row(trace, diagnose)], ROW)[0]


def summarise_all(traces: Iterable[Trace]) -> Records:
    return np.array([_row(trace, True) for trace in traces], ROW)


def results_of(traces: Iterable[Trace]) -> "Results":
    """The rows of consecutive events, with the hits of their tracks, and a row for every fitted track."""
    from recon.io.results import Results  # with uproot, which the window must not wait for

    rows, best, track_rows, tracks, entries = [], [], [], [], []
    for entry, trace in enumerate(traces):
        rows.append(_row(trace, True))
        best.append(track_hits(trace))
        for finding in trace.findings:
            if finding.track is not None:
                track_rows.append(rows[-1] if finding is trace else _row(finding, False))
                tracks.append(best[-1] if finding.track is trace.track else track_hits(finding))
                entries.append(entry)
    all_tracks = Results(np.array(track_rows, ROW), _end_to_end(tracks), entry=np.array(entries, np.int64))
    return Results(np.array(rows, ROW), _end_to_end(best), all_tracks)


def _end_to_end(hits: Sequence[Records]) -> Records:
    return np.concatenate([blank_hits(0), *hits])


def track_hits(trace: Trace) -> Records:
    """A HIT for each hit on the trace's track."""
    if (track := trace.track) is None:
        return blank_hits(0)
    hits, event, geometry = blank_hits(len(track.hits)), trace.event, trace.geometry
    hits["hit_index"], hits["hit_side"] = track.hits, track.sides
    if track.radii is not None and event.time is not None:
        from recon.steps.fit.timing import flight_times  # with numba, which the window must not wait for

        straws = event.module[track.hits], event.view[track.hits], event.straw[track.hits]
        z, angle, path = geometry.wire_z[straws], geometry.angle[straws[:2]], track.trajectory
        distance = np.abs(path.project(z, angle)[0] - geometry.wire_u[straws]) * np.cos(path.inclination(z, angle))
        hits["hit_drift_time"] = event.time[track.hits] - track.t0 - flight_times(path, geometry.entrance_z, z)
        hits["hit_residual"] = track.radii - distance
    return hits


def occupancy(events: Iterable[Event], geometry: Geometry) -> Ints:
    """(module, view, straw): the hits in each straw. Counts of several chunks add."""
    counts = np.zeros(geometry.shape, np.int64)
    for event in events:
        address = np.stack([event.module, event.view, event.straw])
        exists = ((address >= 0) & (address < np.array(geometry.shape)[:, None])).all(axis=0)
        np.add.at(counts, tuple(address[:, exists]), 1)
    return counts
