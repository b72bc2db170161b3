"""Events in memory, dressed as an open file."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from recon import Event, Geometry, InputError


class EventList:
    path = None

    def __init__(self, events: Iterable[Event], geometry: Geometry) -> None:
        self._events = list(events)
        if not self._events:
            raise InputError("There are no events to show")
        for event in self._events:
            if not isinstance(event, Event):
                raise InputError(f"Cannot show {type(event).__name__} as an event")
        self.geometry = geometry
        self.numbers = np.array([event.number for event in self._events])
        self.runs = np.array([event.run for event in self._events])
        self.has_truth = any(event.truth is not None for event in self._events)
        self.metadata: dict[str, Any] = {}
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self._events)

    def __getitem__(self, position: int) -> Event:
        return self._events[position]

    def find(self, number: int) -> int:
        if number not in self.numbers:
            raise InputError(f"There is no event {number}")
        return int(np.argmax(self.numbers == number))

    def blocks(self, size: int = 100, start: int = 0, stop: int | None = None) -> Iterator[list[Event]]:
        events = self._events[start:stop]
        return (events[first : first + size] for first in range(0, len(events), size))
