"""What one set of settings gives on one file: so far, or by a results file."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import recon
from app.model.background.kept import KeptRun
from app.model.background.process import Chunk
from app.model.presets import preset_label
from app.model.source import EventSource, on_disk
from recon import Geometry, InputError, Settings
from recon.records.table import (
    Steps,
    TrackTable,
    blank_rows,
    entries,
    is_done,
    is_first,
    notable,
    steps_code,
    steps_of,
)
from recon.study.calibration.health import CROSSING, MOST_CROSSINGS, Health
from recon.study.figures.run import Run

if TYPE_CHECKING:
    from recon.study.calibration.faults import Fault

CHUNK_EVENTS = 50
# While a run goes on, its faults are sought again when it has grown by so much.
_GROWTH = 1.5


class _Rest(NamedTuple):
    """What a chunk holds besides the first row of each event."""

    rows: np.ndarray
    entries: np.ndarray  # of those rows
    hits: np.ndarray  # of all its tracks


class RunTable:
    """Background threads write here, under `lock`. Other threads read a `table`."""

    def __init__(self, count: int, geometry: Geometry, settings: Settings) -> None:
        self.geometry, self.settings = geometry, settings
        self.rows = blank_rows(count)  # the first of each event
        self.health = Health.empty(geometry)  # replaced as a whole, so any thread may read it
        self.steps: Steps = ()  # those met so far
        self.notable: frozenset[str] = frozenset()  # quantities in which these events go beyond the paper's
        self.kept: KeptRun | None = None  # where its chunks are stored
        self.is_recalled = False  # what was stored has been looked for, so the rest can be reconstructed
        self.origin = ""  # where its rows came from, if not from this window's run
        self.done = 0  # events
        self.lock = threading.Lock()
        self.waiting = np.ones(-(-count // CHUNK_EVENTS), bool)  # by chunk
        self.unseen = self.waiting.copy()  # by chunk: `health` lacks its tracks, as it does those of a results file
        self._crossings = np.empty(MOST_CROSSINGS, CROSSING)  # takes memory only as it is filled
        self._faults: tuple[Health, list[Fault]] = self.health, []
        self._faults_lock = threading.Lock()
        self._rest: dict[int, _Rest] = {}  # by chunk
        self._whole: TrackTable | None = None  # once it is complete
        self._last: tuple[int, TrackTable | None] = -1, None

    @property
    def complete(self) -> bool:
        return self.done == len(self.rows)

    @property
    def wants_crossings(self) -> bool:
        return not self.health.is_full and bool(self.unseen.any())

    @property
    def name(self) -> str:
        """The preset, and how far the settings are from it, with the user's steps."""
        return " + ".join([preset_label(self.settings, self.geometry), *(step.name for step in self.settings.steps)])

    def span(self, chunk: int) -> tuple[int, int]:
        return chunk * CHUNK_EVENTS, min((chunk + 1) * CHUNK_EVENTS, len(self.rows))

    def table(self, stand_in: "RunTable | None" = None) -> TrackTable:
        """Every track so far, in rows that no longer change. Those of `stand_in` serve for the events that wait."""
        if self._whole is not None:
            return self._whole
        with self.lock:
            is_whole, rest = self.complete, dict(self._rest)
            rows = self.rows if is_whole else self.rows.copy()
        if stand_in is not None and not is_whole:
            with stand_in.lock:
                np.copyto(rows, stand_in.rows, where=~is_done(rows))
                rest = stand_in._rest | rest
        parts = [rest[index] for index in sorted(rest)]
        if further := [part for part in parts if len(part.rows)]:
            places = np.concatenate([part.entries for part in further]) + 1
            rows = np.insert(rows, places, np.concatenate([part.rows for part in further]))
        table = TrackTable(rows, np.concatenate([np.zeros(0, np.int8), *(part.hits for part in parts)]))
        self._whole = table if is_whole else None
        return table

    def run(self, stand_in: "RunTable | None" = None, **more: Any) -> Run:
        """As it is now. `more` are the other fields of a Run."""
        table = self.table(stand_in)
        return Run(
            table=table, geometry=self.geometry, settings=self.settings, name=self.name, health=self.health, **more
        )

    def faults(self, is_at_rest: bool = True) -> list["Fault"]:
        """The detector's, worst first. It can take a second, so it is not for the GUI thread."""
        from recon.study.calibration.faults import find_faults  # with SciPy, which is slow to import

        with self._faults_lock:
            now, then = self.health, self._faults[0]
            has_grown = now.events > _GROWTH * then.events or len(now.crossings) > _GROWTH * len(then.crossings)
            if now is not then and (has_grown or is_at_rest):
                self._faults = now, find_faults(now, self.geometry)
            return self._faults[1]

    def event(self, position: int) -> TrackTable | None:
        """None while it waits. The list asks once for each of its cells, so the last answer is kept."""
        if (rest := self._rest.get(position // CHUNK_EVENTS)) is None:
            return None
        if self._last[0] == position:
            return self._last[1]
        rows = np.concatenate([self.rows[position : position + 1], rest.rows[rest.entries == position]])
        earlier = self.rows[position - position % CHUNK_EVENTS : position], rest.rows[rest.entries < position]
        start = sum(map(_hit_count, earlier))
        self._last = position, TrackTable(rows, rest.hits[start : start + _hit_count(rows)])
        return self._last[1]

    def fill(self, index: int, chunk: Chunk) -> bool:
        """False if its rows are filled already: by a results file, or by a cancelled job that finished after all."""
        with self.lock:
            if is_new := bool(self.waiting[index]):
                for steps in chunk.step_lists:
                    steps_code(steps)
                    self.steps = tuple(dict.fromkeys((*self.steps, *steps)))
                self._add(index, chunk.rows, chunk.hits)
            self._add_health(index, chunk.health, is_new)
            return is_new

    def _add_health(self, index: int, more: Health, is_new: bool) -> None:
        health, used = self.health, len(self.health.crossings)
        taken = more.crossings[: (MOST_CROSSINGS - used) * int(self.unseen[index])]
        self._crossings[used : used + len(taken)] = taken
        self._crossings["entry"][used : used + len(taken)] += index * CHUNK_EVENTS
        self.health = replace(
            health if used else more,
            events=health.events + more.events * is_new,
            occupancy=health.occupancy + more.occupancy * is_new,
            crossings=self._crossings[: used + len(taken)],
        )
        self.unseen[index] = False

    def fill_from_start(self, table: TrackTable, health: Health) -> None:
        """Of an empty table, with whole chunks."""
        rows = table.rows[: np.count_nonzero(is_done(table.rows))]
        starts = np.flatnonzero(is_first(rows))[::CHUNK_EVENTS]
        with self.lock:
            self.steps, self.health, used = steps_of(rows), health, 0
            for index, part in enumerate(np.split(rows, starts)[1:]):
                self._add(index, part, table.hits[used : used + _hit_count(part)])
                used += _hit_count(part)

    def _add(self, index: int, rows: np.ndarray, hits: np.ndarray) -> None:
        (start, stop), first = self.span(index), is_first(rows)
        self.rows[start:stop] = rows[first]
        narrow = hits.astype(np.int16 if hits.max(initial=0) < 2**15 else np.int32)
        self._rest[index] = _Rest(rows[~first], start + entries(rows)[~first], narrow)
        self.notable, self.waiting[index] = notable(rows, self.notable), False
        self.done += stop - start


def _hit_count(rows: np.ndarray) -> int:
    return int(np.maximum(rows["track_hits"], 0).sum())


class OtherGeometry(InputError):
    """The results are those of these events, which are open in another geometry than theirs."""


class MissingSteps(InputError):
    """The results were made with steps of a user's that are not loaded. Their `settings` name those."""

    def __init__(self, path: Path, settings: Settings) -> None:
        names = ", ".join(step.name for step in settings.named_steps)
        super().__init__(f"{path.name} was made with a step that is not loaded: {names}.")
        self.path, self.settings = path, settings


def table_from(source: EventSource, path: Path, now: Settings, progress: Callable[[int], object]) -> RunTable:
    """Raises InputError unless they are the results of these events, in this geometry, by steps that are in use."""
    from recon.study.stored_run import load_run

    if not isinstance(source, recon.EventFile) or on_disk(source) is None:
        raise InputError("A results file goes with a file of events, and these events are in none")
    run = load_run(source, path, progress, unit=CHUNK_EVENTS)
    if run.geometry.source != source.geometry.source:
        raise OtherGeometry(
            f"{path.name} was made in another geometry ({run.geometry.name}) than these events are open in "
            f"({source.geometry.name}). Leave out --geometry and --field, or attach it as another program's tracks."
        )
    named = {step.name for step in run.settings.named_steps}
    settings = run.settings.with_steps(step for step in now.steps if step.name in named)
    if settings.named_steps:
        raise MissingSteps(path, settings)
    table = RunTable(len(source), source.geometry, settings)
    table.fill_from_start(run.table, run.health)
    table.is_recalled, table.origin = True, f"from {path.name}"
    if run.version != recon.__version__:
        table.origin += f", by Strawscope {run.version or 'of unknown version'}"
    return table
