"""Joins a file of events to its results, and refuses a pair that does not belong together."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

import recon
from recon.base.arrays import Ints, Records
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io.block import Block, known_origin
from recon.io.event_file import EventFile
from recon.io.results import Results, read_results
from recon.records.event import Origin
from recon.settings import Settings
from recon.study.batch import ordered_map
from recon.study.figures.cut_flow import preselection_counts
from recon.study.sensitivity import simulated
from recon.study.summary import ROW, UNKNOWN, blank_rows, summarise_all

RECONSTRUCTED_AGAIN = 2000
_COMPARED, _CHUNK, _READ_AT_ONCE = 40, 50, 2000
_SAME_PITCH, _SAME_P = 0.005, 0.001


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    events: EventFile
    results: Path
    geometry: Geometry
    settings: Settings
    rows: Records  # one for every event of the file; blank beyond the end of the results
    detailed: Records  # the first events, reconstructed again, with what happened at each stage
    occupancy: Ints

    @property
    def done(self) -> Records:
        return self.rows[self.rows["status"] != UNKNOWN]

    @property
    def is_whole(self) -> bool:
        """The file holds all that the simulator made."""
        metadata = self.events.metadata
        return bool(preselection_counts(metadata, len(self.rows))) or simulated(metadata).get("preselect") is False

    @property
    def changed(self) -> int:
        """How many of the events that were reconstructed again came out differently."""
        then, now = self.rows[: len(self.detailed)], self.detailed
        return int(np.count_nonzero((then["status"] != now["status"]) | (np.abs(then["p"] - now["p"]) > _SAME_P)))


def load_run(
    events: EventFile,
    path: str | PathLike[str],
    *,
    again: int = RECONSTRUCTED_AGAIN,
    jobs: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Run:
    """The results may end early, as they do after a limit."""
    results = read_results(path)
    geometry, settings = results.geometry, results.settings
    try:
        _check_numbers(events, results)
        _check_tracks(events, results, geometry, settings)
        rows, occupancy = _stored_rows(events, results, geometry)
    except _Mismatch as reason:
        raise InputError(f"{path} does not hold the results of {events.location}: {reason}") from None
    parts = [blank_rows(0)]
    blocks = events.blocks(_CHUNK, 0, min(again, len(results)))
    with closing(ordered_map(partial(_summarised, geometry, settings), blocks, jobs=jobs)) as chunks:
        for chunk in chunks:
            parts.append(chunk)
            if progress:
                progress(len(chunk))
    detailed = np.concatenate(parts)
    return Run(
        events=events,
        results=Path(path),
        geometry=geometry,
        settings=settings,
        rows=rows,
        detailed=detailed,
        occupancy=occupancy,
    )


class _Mismatch(Exception):
    pass


def _summarised(geometry: Geometry, settings: Settings, block: Block) -> Records:
    return summarise_all(recon.reconstruct(event, geometry, settings, record=False) for event in block)


def _check_numbers(events: EventFile, results: Results) -> None:
    count = len(results)
    if not 0 < count <= len(events):
        raise _Mismatch(f"it has {count:,} entries for {len(events):,} events")
    for name, own in (("event", events.numbers[:count]), ("run", events.runs[:count])):
        for entry in np.flatnonzero(own != results.rows[name])[:1]:
            raise _Mismatch(f"its entry {entry} is for {name} {results.rows[name][entry]}, not {own[entry]}")


def _check_tracks(events: EventFile, results: Results, geometry: Geometry, settings: Settings) -> None:
    """Simulated files all number their events alike, so the tracks must tell. A release may move them a little."""
    fitted = np.flatnonzero(results.rows["accepted"])[:_COMPARED]
    # Results without tracks are compared too: they must not stand for events that have some.
    positions = fitted if len(fitted) >= _COMPARED // 4 else np.union1d(fitted, range(min(len(results), _COMPARED)))
    differing = 0
    for position in positions.astype(int).tolist():
        trace, stored = recon.reconstruct(events[position], geometry, settings, record=False), results.rows[position]
        if trace.track is None or not stored["accepted"]:
            differing += trace.accepted != stored["accepted"]
            continue
        hits = trace.track.hits if results.hit_index is None else ak.to_numpy(results.hit_index[position])
        same_hits = 2 * np.isin(hits, trace.track.hits).sum() > len(hits)
        differing += not (same_hits and abs(trace.track.pitch - stored["pitch"]) < _SAME_PITCH)
    if 2 * differing > len(positions):
        raise _Mismatch(f"{differing} of the {len(positions)} events compared have another track")


def _stored_rows(events: EventFile, results: Results, geometry: Geometry) -> tuple[Records, Ints]:
    """Summary rows from the two files alone, and the hits in each straw."""
    rows, occupancy = blank_rows(len(events)), np.zeros(geometry.shape, np.int64)
    done = rows[: len(results)]
    done["number"] = results.rows["event"]
    for name in set(ROW.names or ()) & set(results.rows.dtype.names or ()):
        done[name] = results.rows[name]
    start = 0
    for block in events.blocks(_READ_AT_ONCE, 0, len(results)):
        part = slice(start, start + len(block))
        _add_block(done[part], block, None if results.hit_index is None else results.hit_index[part])
        address = np.stack([block.columns[name] for name in ("hit_module", "hit_view", "hit_straw")])
        exists = ((address >= 0) & (address < np.array(geometry.shape)[:, None])).all(axis=0)
        np.add.at(occupancy, tuple(address[:, exists].astype(np.int64)), 1)
        start += len(block)
    return rows, occupancy


def _add_block(rows: Records, block: Block, hit_index: Any) -> None:
    columns, size = block.columns, len(block)
    rows["nhit"] = block.counts
    if {"mc_px", "mc_py", "mc_pz"} <= columns.keys():
        rows["true_p"] = np.linalg.norm([columns[name].astype(float) for name in ("mc_px", "mc_py", "mc_pz")], axis=0)
    rows["initial_p"] = columns.get("mc_p0", np.nan)
    origin, owner = known_origin(columns.get("hit_origin", np.zeros(0))), np.repeat(np.arange(size), block.counts)
    if origin.any():
        rows["real"] = np.bincount(owner[origin == Origin.SIGNAL], minlength=size)
        rows["background"] = np.bincount(owner[origin >= Origin.PROTON], minlength=size)
    if hit_index is None:
        return
    lengths, index = ak.to_numpy(ak.num(hit_index)), ak.to_numpy(ak.flatten(hit_index))
    track, fitted = np.repeat(np.arange(size), lengths), lengths > 0
    for wrong in np.flatnonzero((index < 0) | (index >= block.counts[track]))[:1]:
        raise _Mismatch(f"event {rows['number'][track[wrong]]} has no hit {index[wrong]}, which is on its track")
    rows["track_hits"] = np.where(fitted, lengths, UNKNOWN)
    if origin.any():
        used = origin[block.offsets[track] + index]
        real, left = (
            np.bincount(track[kind], minlength=size) for kind in (used == Origin.SIGNAL, used >= Origin.PROTON)
        )
        rows["real_lost"] = np.where(fitted, rows["real"] - real, UNKNOWN)
        rows["background_left"] = np.where(fitted, left, UNKNOWN)
