"""Whole files: reconstructs or simulates them a chunk at a time, in memory that does not grow."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.detector.geometry import Geometry
from recon.io.block import Block
from recon.io.checks import check_share
from recon.io.reader import EventFile
from recon.io.results import Results, write_results
from recon.io.writer import write_blocks
from recon.records.status import Status
from recon.settings import Settings
from recon.sim import Preselection, Simulation, simulate
from recon.study.batch import bare_traces, ordered_map
from recon.study.calibration.survey import Survey
from recon.study.figures import run_warning
from recon.study.summary import blank_rows, occupancy, results_of
from recon.tables.errors import reading

# Called with the number of events done since the last call. It cancels the run by raising.
Progress = Callable[[int], object]

_LOCAL_CHUNK, _CLUSTER_CHUNK = 50, 500
# Few, because the other cores wait for the first chunk.
_FIRST_CHUNK = 10
_JUDGED_EVENTS, _JUDGED_HITS, _JUDGED_CROSSINGS = 5000, 20_000, 25_000
_PULSE_COST = 10  # in events with radii, roughly
_FAULTS_LISTED, _STEP_ERRORS_LISTED = 20, 5

# The events that an error in a user's step ended, each with its words.
_StepErrors = list[tuple[EventName, str]]


@dataclass
class Tally:
    """How the events of a run ended."""

    statuses: Counter[Status] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)  # the first few bad events: where, and what is wrong
    bad: int = 0
    warning: str = ""  # if the fits of the first events are bad throughout
    # The first few kinds of error in users' steps: the first event that had it, and how many did.
    step_errors: dict[str, tuple[EventName, int]] = field(default_factory=dict)

    def add_step_error(self, event: EventName, reason: str) -> None:
        if reason in self.step_errors or len(self.step_errors) < _STEP_ERRORS_LISTED:
            first, count = self.step_errors.get(reason, (event, 0))
            self.step_errors[reason] = first, count + 1


def checked_blocks(file: EventFile, blocks: Iterable[Block], tally: Tally) -> Iterator[Block]:
    """Passes the blocks on and notes their bad events. At the end, refuses a file in which most were bad."""
    bad, total, first = 0, 0, ""
    with reading(file.location):
        for block in blocks:
            for index, fault in sorted(block.faults.items()):
                first = first or fault
                if len(tally.faults) < _FAULTS_LISTED:
                    tally.faults.append(f"{file.location}: event {block.columns['event'][index]} is bad: {fault}")
            bad, total = bad + len(block.faults), total + len(block)
            yield block
        tally.bad += bad
        # A limit can leave too few events to judge the file by.
        if total >= min(len(file), _LOCAL_CHUNK):
            check_share(bad, total, first)


def reconstruct_files(
    files: Sequence[EventFile],
    output: str | PathLike[str],
    settings: Settings | None = None,
    *,
    limit: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Tally:
    """Reconstruct the files' events, or the first `limit` of them all, into one results file."""
    geometry, tally = files[0].geometry, Tally()
    settings = settings or Settings.for_geometry(geometry)
    for file in files:
        if file.geometry.source != geometry.source:
            raise InputError(
                f"{files[0].location} and {file.location} record different geometries ({geometry.name} and "
                f"{file.geometry.name}). Reconstruct them apart, or choose one with --geometry."
            )

    judged, hits_by_straw = [blank_rows(0)], occupancy((), geometry)

    def blocks() -> Iterator[Block]:
        left = sum(map(len, files)) if limit is None else limit
        for file in files:
            chunks = _chunks(file, left, _CLUSTER_CHUNK if scheduler else _LOCAL_CHUNK)
            for block in checked_blocks(file, chunks, tally):
                if hits_by_straw.sum() < _JUDGED_HITS:
                    hits_by_straw[:] += occupancy(block, geometry)
                yield block
            left -= min(left, len(file))
            file.close()

    def counted(parts: Iterable[tuple[Results, _StepErrors]]) -> Iterator[Results]:
        for part, errors in parts:
            for error in errors:
                tally.add_step_error(*error)
            judged.extend([part.rows] * (tally.statuses.total() < _JUDGED_EVENTS))
            tally.statuses.update(map(Status, part.rows["status"].tolist()))
            if progress:
                progress(len(part))
            yield part

    work = partial(_reconstruct_block, geometry, settings)
    with closing(ordered_map(work, blocks(), jobs=jobs, scheduler=scheduler)) as parts:
        write_results(output, counted(parts), geometry, settings, [file.location for file in files])

    def cause() -> str:
        from recon.study.calibration.faults import find_faults, likeliest_cause  # with SciPy, which is slow to import

        events = range(min(tally.statuses.total(), _JUDGED_EVENTS))
        health = Survey(files, jobs, scheduler).health(geometry, settings, events, enough=_JUDGED_CROSSINGS)
        return likeliest_cause(find_faults(health, geometry))

    tally.warning = run_warning(np.concatenate(judged), hits_by_straw, geometry, cause)
    return tally


def _chunks(file: EventFile, stop: int, size: int) -> Iterator[Block]:
    yield from file.blocks(size, 0, min(_FIRST_CHUNK, stop))
    yield from file.blocks(size, _FIRST_CHUNK, stop)


def _reconstruct_block(geometry: Geometry, settings: Settings, block: Block) -> tuple[Results, _StepErrors]:
    traces = bare_traces(block, geometry, settings)
    failed = [trace for trace in traces if trace.status is Status.ERROR_IN_ADDED_STEP]
    return results_of(traces), [(EventName.of(trace.event).shortened(), trace.reason) for trace in failed]


def simulate_file(
    output: str | PathLike[str],
    simulation: Simulation,
    count: int,
    geometry: Geometry,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    threads: bool = False,
    progress: Progress | None = None,
) -> tuple[int, Preselection]:
    """Simulate `count` events into a file. Returns how many were written, and the counts of the preselection."""
    counts = Preselection()
    metadata: dict[str, Any] = {}
    size = _CLUSTER_CHUNK if scheduler else _LOCAL_CHUNK
    size //= _PULSE_COST if simulation.makes_pulses(geometry) else 1
    # One event first, because the other cores wait for it.
    spans = (range(max(start, 0), min(start + size, count)) for start in range(1 - size, count, size))

    def blocks(chunks: Iterable[tuple[Block, Preselection, int]]) -> Iterator[Block]:
        nonlocal counts
        for block, more, done in chunks:
            counts += more
            if progress:
                progress(done)
            yield block
        metadata.update(simulation.metadata(counts, geometry))

    work = partial(_simulate_block, simulation, geometry)
    with closing(ordered_map(work, spans, jobs=jobs, scheduler=scheduler, threads=threads)) as chunks:
        written = write_blocks(output, blocks(chunks), simulation.recorded(geometry), metadata)
    return written, counts


def _simulate_block(simulation: Simulation, geometry: Geometry, span: range) -> tuple[Block, Preselection, int]:
    events, counts = simulate(simulation, span.start, span.stop, geometry)
    return Block.of(events), counts, len(span)
