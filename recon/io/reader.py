"""An open file of events, and the one way to it from every kind of file."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from recon.base.arrays import Ints, Mask, Records
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.io.arrays import ArrayTable
from recon.io.block import Block
from recon.io.columns import ColumnMap
from recon.io.fields import FIELDS, measurement
from recon.io.locations import Location, expand, joined, split_location
from recon.io.opening import chained, open_sources, open_table, table_source
from recon.io.source import InMemory, Opening, Source
from recon.io.tracks.given import attach, each_given
from recon.records.event import Event
from recon.tables.errors import prefixed, reading

_CACHED_CHUNKS = 8


class EventFile:
    """A sequence of events, read as they are asked for. Threads and forks may share it. `open_events` makes one."""

    def __init__(self, source: Source, geometry: Geometry | None = None, opening: Opening | None = None) -> None:
        """Both default to the source's own."""
        self.source = source
        self.geometry = source.geometry = geometry or source.geometry
        self.opening = source.opening = opening = opening or source.opening
        self.paths, self.path = opening.paths, opening.paths[0]
        self.location = opening.location  # what opens it again
        self.tree, self.mapping = opening.tree, opening.mapping
        self.has_truth = any(FIELDS[name].is_truth for name in source.fields)
        self.metadata: dict[str, Any] = source.about.get("metadata", {})
        self.unused_columns = source.unused
        self.notes = source.notes  # how the file was understood, where that is not obvious; reading may add to them
        self.track_sources = source.track_sources  # the names of the other programs whose tracks its events have
        source.cached_chunks = _CACHED_CHUNKS
        for note in self.geometry.notes_for(
            lambda: dict.fromkeys(zip(self.runs.tolist(), self.subruns.tolist(), strict=True)),
            is_timed=measurement(source.fields) == "hit_time",
            has_delays="has_delays" in source.fields and bool(self.geometry.conditions) and self[0].has_delays,
        ):
            self.notes.add(note)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file again."""
        options = {"geometry": self.geometry, "tracks": list(self.opening.tracks), **self.mapping._asdict()}
        return partial(open_events, **options), (self.location,)

    @property
    def track_files(self) -> list[str]:
        """The files of attached tracks, as NAME=FILE, which `tracks=` and `--tracks` take."""
        return [f"{source}={tracks}" for tracks, source in self.opening.tracks if isinstance(tracks, str)]

    @property
    def label(self) -> str:
        """A short name, for titles and messages."""
        return self.opening.label

    def __len__(self) -> int:
        return len(self.source)

    def __repr__(self) -> str:
        return f"<EventFile {self.label}: {len(self)} events in {self.geometry.name}>"

    @overload
    def __getitem__(self, position: int) -> Event: ...

    @overload
    def __getitem__(self, position: slice | Sequence[int] | NDArray[Any]) -> list[Event]: ...

    def __getitem__(self, position: Any) -> Event | list[Event]:
        """The event at a position, counted from 0; or a list of those that a slice, positions or a mask choose.

        One that cannot be read has a `fault` and no hits.
        """
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        if np.ndim(position):
            chosen = np.ma.filled(np.ma.asanyarray(position), False)
            if chosen.dtype == bool and chosen.shape != (len(self),):
                raise IndexError(f"{self.label} has {len(self)} events, and the mask {chosen.size} values")
            positions = (np.flatnonzero(chosen) if chosen.dtype == bool else chosen).tolist()
            found = {each: self[operator.index(each)] for each in sorted(set(positions))}  # each chunk is read once
            return [found[each] for each in positions]
        if not -len(self) <= operator.index(position) < len(self):
            raise IndexError(f"{self.label} has {len(self)} events, and no position {position}")
        return self.source.event(int(position) % len(self))

    def __iter__(self) -> Iterator[Event]:
        for block in self.blocks():
            yield from block

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file and the cached events. Reading on opens it again."""
        self.source.close()

    def numbered(self, name: str) -> Ints:
        """Every event's `event`, `run` or `subrun`. The first use reads through the file."""
        return self.source.numbered(name)

    @property
    def numbers(self) -> Ints:
        return self.numbered("event")

    @property
    def runs(self) -> Ints:
        return self.numbered("run")

    @property
    def subruns(self) -> Ints:
        return self.numbered("subrun")

    def name(self, position: int) -> EventName:
        """What the event at a position is called here: with its run and subrun only if the file has such."""
        has_runs, has_subruns = self._name_parts
        run, subrun = int(self.runs[position]), int(self.subruns[position])
        return EventName(int(self.numbers[position]), run if has_runs else None, subrun if has_subruns else None)

    @cached_property
    def _name_parts(self) -> tuple[bool, bool]:
        return bool(self.runs.any() or self.subruns.any()), bool(self.subruns.any())

    def find_all(self, number: int | str | EventName) -> Ints:
        """The positions of all the events that a number, "RUN:EVENT" or "RUN:SUBRUN:EVENT" names."""
        name = EventName.parse(number)
        runs, subruns = (None, None) if name.run is None else (self.runs, self.subruns)
        return np.flatnonzero(name.matches(runs, subruns, self.numbers))

    def find(self, number: int | str | EventName) -> int:
        """The position of the first event that a number, "RUN:EVENT" or "RUN:SUBRUN:EVENT" names."""
        name, start = EventName.parse(number), 0
        if name.run is None:
            for numbers in self.source.key_pieces("event"):
                if len(found := np.flatnonzero(numbers == name.event)):
                    return start + int(found[0])
                start += len(numbers)
        if len(found := self.find_all(name)):
            return int(found[0])
        held = f"have numbers from {self.numbers.min()} to {self.numbers.max()}"
        if name.run is not None:
            held = f"go from {self.name(0)} to {self.name(-1)}"
        raise InputError(f"{self.label} has no event {name}: its {len(self):,} events {held}")

    def blocks(self, size: int = 100, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """The events between two positions, as picklable blocks of at most `size` that iterate over their events."""
        return self.source.blocks(size, start, self._end(stop))

    def hit_counts(self, start: int = 0, stop: int | None = None) -> Ints:
        """The number of hits stored for each event between two positions, without reading the events."""
        return self.source.hit_counts(start, self._end(stop))

    def with_tracks(self, tracks: Any, source: str | None = None) -> "EventFile":
        """The same events, with another program's tracks added to their `other_tracks` under the name `source`.

        `tracks` is a results file, a Mu2e ntuple or a table of tracks; or the table's columns as named arrays; or a
        dict that gives, by event name, a list of `OtherTrack`s or of lists of hits. Raises InputError.
        """
        return EventFile(attach(self.source, tracks, source))

    def track_table(self, start: int = 0, stop: int | None = None) -> Records:
        """A row for each of the `other_tracks` of the events between two positions, in order, without reading hits."""
        return self.source.track_table(start, self._end(stop))

    def covered_by(self, source: str) -> Mask:
        """By event, whether that program looked at it, as far as its file says."""
        return self.source.covered_by(source)

    def _end(self, stop: int | None) -> int:
        return len(self) if stop is None else min(stop, len(self))


class Preview(NamedTuple):
    path: Path
    names: list[str]
    rows: list[list[str]]


def open_events(
    path: Location | Sequence[Location],
    *,
    geometry: Geometry | Location | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    tracks: Any = (),
) -> EventFile:
    """Open a file or a URL, or as one run several, a folder, a pattern or a text that lists files.

    `file.root:folder/tree` names a tree. `columns` gives the file's name for a field, as in {"radius": "drift"}, and
    `units` its unit, as in {"radius": "cm"}. `geometry` takes the place of the one that the file records. `tracks` are
    another program's: what `EventFile.with_tracks` takes, or a list of such. Raises InputError.
    """
    events = open_mapped(path, ColumnMap.of(columns, units), geometry, recall=not columns and not units)
    for given, source in each_given(tracks):
        events = events.with_tracks(given, source)
    return events


def open_mapped(
    path: Location | Sequence[Location], mapping: ColumnMap, geometry: Geometry | Location | None, *, recall: bool
) -> EventFile:
    """With `recall`, a remembered mapping serves for its own file, and for a like one that needs a mapping."""
    if geometry is not None and not isinstance(geometry, Geometry):
        geometry = load_geometry(geometry)
    parts, notes = open_sources(path, mapping, geometry, recall=recall)
    return EventFile(chained(parts, joined(path), notes))


def as_one(files: Sequence[EventFile], location: str = "") -> EventFile:
    return EventFile(chained([file.source for file in files], location))


def events_from_arrays(
    arrays: Any,
    *,
    geometry: Geometry | Location = "meco",
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> EventFile:
    """Events from named arrays: a dict, a structured NumPy array, an Awkward array or a data frame.

    The arrays have one entry a hit, or one list of hits an event. A single number stands for every entry.
    """
    mapping = ColumnMap.of(columns, units)
    geometry = geometry if isinstance(geometry, Geometry) else load_geometry(geometry)
    try:
        return EventFile(
            table_source(ArrayTable(arrays, mapping), Opening("arrays", (Path("arrays"),), mapping), geometry)
        )
    except InputError as error:
        raise prefixed("Cannot use the arrays", error) from error


def events_as_file(events: Sequence[Event], geometry: Geometry) -> EventFile:
    """Copies of the events, in single precision, for what only a file can do."""
    return EventFile(InMemory(Block.of(events), {}), geometry)


def preview(path: Location, count: int = 11) -> Preview:
    """The column names and first rows of a file, or of the first of several, whether or not they are understood."""
    location = expand(path)[0].location
    with reading(location), closing(open_table(location, ColumnMap.of())) as table:
        return Preview(split_location(location)[0], list(table.names), table.first_rows(count))
