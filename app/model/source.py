"""Where the window's events come from, be it a file, a results file or a script, and what they are called."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

import recon
from recon import Event, Geometry, InputError
from recon.base.arrays import Ints
from recon.base.event_name import EventName
from recon.io.locations import split_location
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


def open_with_results(
    paths: Sequence[str | Path], results: str | Path | None, options: dict[str, Any]
) -> tuple["recon.EventFile", Path | None]:
    """The events, and the results file that is named for them or is among `paths`.

    Results alone open the events that they record. Their geometry serves unless `options` name one.
    """
    from recon.io.results import results_about, results_geometry  # with uproot

    if results is None:
        try:
            return recon.open_events(paths[0] if len(paths) == 1 else paths, **options), None
        except InputError:
            found = [path for path in paths if results_about(path)]
            if len(found) != 1:
                raise
            results, paths = found[0], [path for path in paths if path is not found[0]]
    geometry = options.get("geometry") or results_geometry(results)
    paths = paths or [_recorded_input(name, Path(results)) for name in results_about(results).get("inputs", ())]
    if not paths:
        raise InputError(f"{results} does not name its events. Open them first.")
    options = options | {"geometry": geometry}
    return recon.open_events(paths, **options), Path(results)


def _recorded_input(location: object, results: Path) -> str:
    """As it was typed, and so perhaps from another folder."""
    name = str(location)
    for place in (name, os.path.join(results.parent, name), os.path.join(results.parent, os.path.basename(name))):
        if os.path.isfile(split_location(place)[0]):
            return place
    raise InputError(f"{results} holds the results of {name}, which cannot be found. Open the two files together.")
