"""What the events of a file are called on screen."""

import numpy as np

from app.model.source import EventSource
from recon.base.arrays import Ints
from recon.base.event_name import EventName


class EventNames:
    """In full for Mu2e's events and wherever there are subruns; with the run if there are several; else by number."""

    def __init__(self, numbers: Ints, runs: Ints, subruns: Ints, *, in_full: bool = False) -> None:
        self.numbers, self.runs, self.subruns = numbers, runs, subruns
        self._has_subruns = bool(subruns.any() or (in_full and runs.any()))
        self._has_runs = self._has_subruns or bool((runs != runs[:1]).any())

    @staticmethod
    def of(file: EventSource) -> "EventNames":
        """It may take a pass through the file."""
        return EventNames(file.numbers, file.runs, file.subruns, in_full=file.geometry.drift is not None)

    @staticmethod
    def by_position(count: int) -> "EventNames":
        return EventNames(np.arange(1, count + 1), np.zeros(count, np.int64), np.zeros(count, np.int64))

    def __getitem__(self, position: int) -> str:
        return self._name(self.numbers[position], self.runs[position], self.subruns[position])

    def in_full(self, position: int) -> str:
        return str(EventName(int(self.numbers[position]), int(self.runs[position]), int(self.subruns[position])))

    @property
    def widest(self) -> str:
        """No name is longer."""
        parts = (self.numbers, self.runs, self.subruns)
        return self._name(*(max(part.min(initial=0), part.max(initial=0), key=lambda n: len(str(n))) for part in parts))

    def _name(self, number: int, run: int, subrun: int) -> str:
        return str(EventName(number, run if self._has_runs else None, subrun if self._has_subruns else None))
