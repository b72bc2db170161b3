"""Joins a file of events to its results, and refuses a pair that does not belong together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from recon.base.arrays import Ints, Records
from recon.base.errors import InputError
from recon.io.reader import EventFile
from recon.io.results import Results, read_results
from recon.records.event import Event
from recon.records.table import UNKNOWN, TrackTable, blank_rows, is_first
from recon.study.batch import bare_traces
from recon.study.calibration.health import Health
from recon.study.figures.cut_flow import preselection_counts
from recon.study.figures.run import Run
from recon.study.summary import occupancy, particle_values, truth_values, truths_of

_COMPARED, _READ_AT_ONCE = 40, 500
_SAME_PITCH = 0.005


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredRun(Run):
    events: EventFile
    results: Path
    version: str  # of the program that made the results

    @property
    def is_whole(self) -> bool:
        """The file holds all that the simulator made."""
        from recon.study.sensitivity import simulated  # with the simulator, which the window does not need

        metadata = self.events.metadata
        return bool(preselection_counts(metadata, len(self.events))) or simulated(metadata).get("preselect") is False


class _Mismatch(Exception):
    pass


def load_run(
    events: EventFile, path: str | PathLike[str], progress: Callable[[int], object] | None = None, *, unit: int = 1
) -> StoredRun:
    """The results may end early, as they do after a limit; they are then cut to a multiple of `unit` events.

    The events add what an older or a text file lacks. Its `health` has no crossings, which need traces.
    """
    results = read_results(path)
    geometry, (rows, hits) = results.geometry, results.table()
    hits_by_straw, start = np.zeros(geometry.shape, np.int64), 0
    # By event, where its rows begin; by row, where its hits do.
    starts, offsets = (
        np.r_[np.flatnonzero(is_first(rows)), len(rows)],
        np.r_[0, np.maximum(rows["track_hits"], 0).cumsum()],
    )
    try:
        if not 0 < len(results) <= len(events):
            raise _Mismatch(f"it has {len(results):,} entries for {len(events):,} events")
        count = len(results) if len(results) == len(events) else len(results) // unit * unit
        is_counted = results.rows["nhit"][0] != UNKNOWN
        for block in events.blocks(_READ_AT_ONCE, 0, len(results)):
            read = list(block)
            for entry, event in enumerate(read, start):
                own = range(starts[entry], starts[entry + 1])
                tracks = [hits[offsets[at] : offsets[at + 1]] for at in own]
                _complete(
                    rows[own.start : own.stop], entry, event, [None] * len(own) if results.hits is None else tracks
                )
            hits_by_straw += occupancy(read[: max(count - start, 0)], geometry)
            start += len(read)
            if progress:
                progress(len(read))
        if not is_counted:
            _check_tracks(events, results)
    except _Mismatch as reason:
        raise InputError(f"{path} does not hold the results of {events.location}: {reason}") from None
    return StoredRun(
        events=events,
        results=Path(path),
        geometry=geometry,
        settings=results.settings,
        table=TrackTable(np.r_[rows[: starts[count]], blank_rows(len(events) - count)], hits[: offsets[starts[count]]]),
        metadata=events.metadata,
        shows_truth=events.has_truth,
        health=replace(Health.empty(geometry), events=count, occupancy=hits_by_straw),
        version=str(results.about.get("version", "")),
    )


def _complete(rows: Records, entry: int, event: Event, named: Sequence[Ints | None]) -> None:
    """Check the rows of one event, and add the truth that they lack. `named` has the hits of each."""
    first, tracks = rows[0], [hits if hits is not None and len(hits) else None for hits in named]
    for name, own in (("event", event.number), ("run", event.run)):
        if first[name] != own:
            raise _Mismatch(f"its entry {entry} is for {name} {first[name]}, not {own}")
    # Simulated files all number their events alike, so the hits must tell.
    if first["nhit"] not in (UNKNOWN, len(event)):
        raise _Mismatch(f"event {event.number} had {first['nhit']} hits, and here has {len(event)}")
    for hits in tracks:
        if hits is not None and not 0 <= hits.min() <= hits.max() < len(event):
            raise _Mismatch(f"event {event.number} has another track: it lacks hit {hits.max()}")
    rows["nhit"] = len(event)
    if event.truth is None:
        return
    if (rows["real"] == UNKNOWN).any():
        for row, hits, truth in zip(rows, tracks, truths_of(event, tracks, len(tracks)), strict=True):
            for name, value in truth_values(truth, hits).items() if row["real"] == UNKNOWN else ():
                row[name] = value
    if first["particles"] == UNKNOWN:
        accepted = [(hits, int(row["charge"])) for row, hits in zip(rows, tracks, strict=True) if row["accepted"]]
        found = particle_values(event.truth, [(hits, charge) for hits, charge in accepted if hits is not None])
        # Without its hits, a track cannot tell which particle it found.
        for name in found if all(hits is not None for hits, _ in accepted) else ["particles"]:
            rows[name] = found[name]


def _check_tracks(events: EventFile, results: Results) -> None:
    """Format 1 does not count the hits, so a few tracks must tell. A release may move them a little."""
    fitted, geometry, settings = (
        np.flatnonzero(results.rows["accepted"])[:_COMPARED],
        results.geometry,
        results.settings,
    )
    # Results without tracks are compared too: they must not stand for events that have some.
    positions = fitted if len(fitted) >= _COMPARED // 4 else np.union1d(fitted, range(min(len(results), _COMPARED)))
    positions, differing = positions.astype(int), 0
    for trace, stored in zip(bare_traces(events[positions], geometry, settings), results.rows[positions], strict=True):
        if trace.track is None or not stored["accepted"]:
            differing += trace.accepted != stored["accepted"]
        else:
            differing += abs(trace.track.pitch - stored["pitch"]) > _SAME_PITCH
    if 2 * differing > len(positions):
        raise _Mismatch(f"{differing} of the {len(positions)} events compared have another track")
