"""What one set of settings gives on one file, so far."""

import threading

import numpy as np

from app.model.background.process import Chunk
from app.model.presets import preset_label
from recon import Geometry, Settings
from recon.records.table import Steps, blank_rows, steps_code

CHUNK_EVENTS = 50


class RunTable:
    """Background threads write here. Hold `lock` to read more than one event's row."""

    def __init__(self, count: int, geometry: Geometry, settings: Settings) -> None:
        self.geometry, self.settings = geometry, settings
        self.rows = blank_rows(count)
        self.occupancy = np.zeros(geometry.shape, np.int64)
        self.steps: Steps = ()  # those met so far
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

    def fill(self, index: int, chunk: Chunk) -> None:
        with self.lock:
            if self.waiting[index]:  # a chunk that was cancelled may yet have finished, and been asked for again
                for steps in chunk.step_lists:
                    steps_code(steps)
                    self.steps = tuple(dict.fromkeys((*self.steps, *steps)))
                self.rows[slice(*self.span(index))] = chunk.rows
                self.occupancy += chunk.occupancy
                self.waiting[index] = False
                self.done += len(chunk.rows)
