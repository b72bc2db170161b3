"""Joins a file of events to its results, and refuses a pair that does not belong together."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

import recon
from recon.base.arrays import Ints, Record, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io.event_file import EventFile
from recon.io.results import Results, read_results
from recon.records.event import Event
from recon.records.table import UNKNOWN, blank_hits, blank_rows
from recon.settings import Settings
from recon.study.figures import drift_counts
from recon.study.figures.cut_flow import preselection_counts
from recon.study.summary import matched_truth, occupancy, particle_values, truth_values

_COMPARED, _READ_AT_ONCE = 40, 500
_SAME_PITCH = 0.005


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    events: EventFile
    results: Path
    geometry: Geometry
    settings: Settings
    rows: Records  # one for every event of the file; blank beyond the end of the results
    occupancy: Ints
    drift: Ints  # see `drift_counts`
    version: str  # of the program that made the results

    @property
    def done(self) -> Records:
        return self.rows[self.rows["status"] != UNKNOWN]

    @property
    def is_whole(self) -> bool:
        """The file holds all that the simulator made."""
        from recon.study.sensitivity import simulated  # with the simulator, which the window does not need

        metadata = self.events.metadata
        return bool(preselection_counts(metadata, len(self.rows))) or simulated(metadata).get("preselect") is False


class _Mismatch(Exception):
    pass


def load_run(
    events: EventFile, path: str | PathLike[str], progress: Callable[[int], object] | None = None, *, unit: int = 1
) -> Run:
    """The results may end early, as they do after a limit; they are then cut to a multiple of `unit` events.

    The events add what an older or a text file lacks.
    """
    results = read_results(path)
    geometry, rows = results.geometry, blank_rows(len(events))
    hits_by_straw, start = np.zeros(geometry.shape, np.int64), 0
    try:
        if not 0 < len(results) <= len(events):
            raise _Mismatch(f"it has {len(results):,} entries for {len(events):,} events")
        rows[: len(results)], tracks = results.rows, _track_hits(results)
        count = len(results) if len(results) == len(events) else len(results) // unit * unit
        for block in events.blocks(_READ_AT_ONCE, 0, len(results)):
            read = list(block)
            for entry, event in enumerate(read, start):
                _complete(rows[entry], entry, event, tracks[entry])
            hits_by_straw += occupancy(read[: max(count - start, 0)], geometry)
            start += len(read)
            if progress:
                progress(len(read))
        if results.rows["nhit"][0] == UNKNOWN:
            _check_tracks(events, results)
    except _Mismatch as reason:
        raise InputError(f"{path} does not hold the results of {events.location}: {reason}") from None
    rows[count:] = blank_rows(1)
    return Run(
        events=events,
        results=Path(path),
        geometry=geometry,
        settings=results.settings,
        rows=rows,
        occupancy=hits_by_straw,
        drift=drift_counts(_accepted_hits(results, count)),
        version=str(results.about.get("version", "")),
    )


def _accepted_hits(results: Results, events: int) -> Records:
    tracks = results.all_tracks
    if tracks is None or tracks.hits is None or tracks.entry is None:
        return blank_hits(0)
    counted = tracks.rows["accepted"] & (tracks.entry < events)
    return tracks.hits[np.repeat(counted, np.maximum(tracks.rows["track_hits"], 0))]


def _track_hits(results: Results) -> list[Ints | None]:
    if results.hits is None:
        return [None] * len(results)
    ends = np.cumsum(np.maximum(results.rows["track_hits"], 0))
    return [hits if len(hits) else None for hits in np.split(results.hits["hit_index"], ends[:-1])]


def _complete(row: Record, entry: int, event: Event, hits: Ints | None) -> None:
    for name, own in (("event", event.number), ("run", event.run)):
        if row[name] != own:
            raise _Mismatch(f"its entry {entry} is for {name} {row[name]}, not {own}")
    # Simulated files all number their events alike, so the hits must tell.
    if row["nhit"] not in (UNKNOWN, len(event)):
        raise _Mismatch(f"event {event.number} had {row['nhit']} hits, and here has {len(event)}")
    if hits is not None and not 0 <= hits.min() <= hits.max() < len(event):
        raise _Mismatch(f"event {event.number} has another track: it lacks hit {hits.max()}")
    row["nhit"] = len(event)
    if row["real"] == UNKNOWN:
        for name, value in truth_values(matched_truth(event, hits), hits).items():
            row[name] = value
    # The best track alone cannot tell which particles were found where there are more.
    if row["particles"] == UNKNOWN and row["accepted_tracks"] <= 1 and (hits is not None or not row["accepted"]):
        accepted = [(hits, int(row["charge"]))] if row["accepted"] and hits is not None else []
        for name, value in particle_values(event.truth, accepted).items():
            row[name] = value
    elif row["particles"] == UNKNOWN and event.truth is not None:
        row["particles"] = particle_values(event.truth, [])["particles"]


def _check_tracks(events: EventFile, results: Results) -> None:
    """Format 1 does not count the hits, so a few tracks must tell. A release may move them a little."""
    fitted, geometry, settings = (
        np.flatnonzero(results.rows["accepted"])[:_COMPARED],
        results.geometry,
        results.settings,
    )
    # Results without tracks are compared too: they must not stand for events that have some.
    positions = fitted if len(fitted) >= _COMPARED // 4 else np.union1d(fitted, range(min(len(results), _COMPARED)))
    differing = 0
    for position in positions.astype(int).tolist():
        trace, stored = recon.reconstruct(events[position], geometry, settings, record=False), results.rows[position]
        if trace.track is None or not stored["accepted"]:
            differing += trace.accepted != stored["accepted"]
        else:
            differing += abs(trace.track.pitch - stored["pitch"]) > _SAME_PITCH
    if 2 * differing > len(positions):
        raise _Mismatch(f"{differing} of the {len(positions)} events compared have another track")
