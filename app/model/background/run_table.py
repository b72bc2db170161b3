"""What one set of settings gives on one file, so far."""

import threading

import numpy as np

from app.model.background.kept import KeptRun
from app.model.background.process import Chunk
from app.model.presets import preset_label
from recon import Geometry, Settings
from recon.records.table import UNKNOWN, Steps, blank_hits, blank_rows, steps_code, steps_of
from recon.study.figures import drift_counts

CHUNK_EVENTS = 50


class RunTable:
    """Background threads write here. Hold `lock` to read more than one event's row."""

    def __init__(self, count: int, geometry: Geometry, settings: Settings) -> None:
        self.geometry, self.settings = geometry, settings
        self.rows = blank_rows(count)
        self.occupancy = np.zeros(geometry.shape, np.int64)
        self.drift = drift_counts(blank_hits(0))
        self.steps: Steps = ()  # those met so far
        self.notable: frozenset[str] = frozenset()  # quantities in which these events go beyond the paper's
        self.kept: KeptRun | None = None  # where its chunks are stored
        self.is_recalled = False  # what was stored has been looked for, so the rest can be reconstructed
        self.origin = ""  # where its rows came from, if not from this window's run
        self.done = 0  # events
        self.lock = threading.Lock()
        self.waiting = np.ones(-(-count // CHUNK_EVENTS), bool)  # by chunk

    @property
    def complete(self) -> bool:
        return self.done == len(self.rows)

    @property
    def name(self) -> str:
        """The preset, and how far the settings are from it, with the user's steps."""
        return " + ".join([preset_label(self.settings, self.geometry), *(step.name for step in self.settings.steps)])

    def span(self, chunk: int) -> tuple[int, int]:
        return chunk * CHUNK_EVENTS, min((chunk + 1) * CHUNK_EVENTS, len(self.rows))

    def fill(self, index: int, chunk: Chunk) -> bool:
        """False if it is filled already: a cancelled chunk may yet have finished, and been asked for again."""
        with self.lock:
            if is_new := bool(self.waiting[index]):
                for steps in chunk.step_lists:
                    steps_code(steps)
                    self.steps = tuple(dict.fromkeys((*self.steps, *steps)))
                self._add(index * CHUNK_EVENTS, chunk.rows, chunk.occupancy, chunk.drift)
            return is_new

    def fill_from_start(self, rows: np.ndarray, occupancy: np.ndarray, drift: np.ndarray) -> None:
        """Of an empty table, with whole chunks."""
        with self.lock:
            self.steps = steps_of(rows)
            self._add(0, rows[: np.count_nonzero(rows["status"] != UNKNOWN)], occupancy, drift)

    def _add(self, start: int, rows: np.ndarray, occupancy: np.ndarray, drift: np.ndarray) -> None:
        self.rows[start : start + len(rows)] = rows
        self.occupancy += occupancy
        self.drift += drift
        signs = {
            "accepted_tracks": rows["accepted_tracks"] > 1,
            "charge": rows["accepted"] & (rows["charge"] > 0),
            "t0": np.isfinite(rows["t0"]),
        }
        self.notable |= {name for name, shows in signs.items() if shows.any()}
        self.waiting[start // CHUNK_EVENTS : -(-(start + len(rows)) // CHUNK_EVENTS)] = False
        self.done += len(rows)
