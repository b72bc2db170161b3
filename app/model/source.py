"""Where the window's events come from: an open file, or a script."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

import recon
from recon import Event, Geometry, InputError
from recon.base.arrays import Ints
from recon.base.event_name import EventName
from resources import sample_cosmics, sample_events, sample_pulses

# By the flag that stands for each in a saved view.
BUNDLED = {"bundled": sample_events(), "bundled_pulses": sample_pulses(), "bundled_cosmics": sample_cosmics()}


class EventSource(Protocol):
    """What the window needs of its events. An EventFile has it all."""

    geometry: Geometry
    has_truth: bool
    metadata: dict[str, Any]

    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def numbers(self) -> Ints: ...

    @property
    def runs(self) -> Ints: ...

    @property
    def subruns(self) -> Ints: ...

    def __len__(self) -> int: ...

    def __getitem__(self, position: int, /) -> Event: ...

    def find(self, number: int | str | EventName) -> int: ...

    def blocks(self, size: int = 100, start: int = 0, stop: int | None = None) -> Iterator[Iterable[Event]]: ...


class EventsInMemory:
    def __init__(self, events: Iterable[Event], geometry: Geometry) -> None:
        self._events = list(events)
        if not self._events:
            raise InputError("There are no events to show")
        for event in self._events:
            if not isinstance(event, Event):
                raise InputError(f"Cannot show {type(event).__name__} as an event")
        self.geometry = geometry
        self.numbers, self.runs, self.subruns = np.array([EventName.of(event) for event in self._events]).T
        self.has_truth = any(event.truth is not None for event in self._events)
        self.metadata: dict[str, Any] = {}
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self._events)

    def __getitem__(self, position: int) -> Event:
        return self._events[position]

    def find(self, number: int | str | EventName) -> int:
        if not (found := EventName.parse(number).matches(self.runs, self.subruns, self.numbers)).any():
            raise InputError(f"There is no event {number}")
        return int(np.argmax(found))

    def blocks(self, size: int = 100, start: int = 0, stop: int | None = None) -> Iterator[list[Event]]:
        events = self._events[start:stop]
        return (events[first : first + size] for first in range(0, len(events), size))


def _as_file(source: EventSource | None) -> "recon.EventFile | None":
    return source if source is not None and isinstance(source, recon.EventFile) else None


def on_disk(source: EventSource | None) -> "recon.EventFile | None":
    """The source, if it can be opened again. Events from arrays have a path that is only a name."""
    return file if (file := _as_file(source)) is not None and os.path.isfile(file.path) else None


def is_bundled(source: EventSource | None) -> bool:
    return (file := on_disk(source)) is not None and file.paths in [(path,) for path in BUNDLED.values()]


def paths_of(source: EventSource | None) -> tuple[Path, ...]:
    """The files that no output may replace."""
    return () if (file := on_disk(source)) is None else file.paths


def name_of(source: EventSource | None) -> str:
    """Printable, whatever bytes the name holds."""
    name = "" if (file := _as_file(source)) is None else file.label
    return "".join(letter if letter.isprintable() else "?" for letter in name)
