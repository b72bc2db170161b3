"""What a user may give as another program's tracks."""

import os
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.io.arrays import named_arrays, read_array_file
from recon.io.attached import WithTracks, borrowing
from recon.io.block import offsets_from
from recon.io.columns import ColumnMap
from recon.io.fields import IDENTITY
from recon.io.locations import expand, split_location
from recon.io.opening import chained, mu2e_trees, open_sources
from recon.io.results import Results, read_results
from recon.io.root.file import RootFile
from recon.io.root.table import RootTable
from recon.io.source import Source
from recon.io.track_set import TrackSet, summary_rows
from recon.io.tracks.table import NEEDED, is_about_tracks, tracks_in_arrays, tracks_in_text
from recon.records.other_track import OtherTrack
from recon.records.table import is_fitted
from recon.tables.lines import read_lines
from recon.tables.names import listed


class Given(NamedTuple):
    tracks: Any
    source: str | None


def each_given(tracks: Any) -> list[Given]:
    """One set of tracks, a list of them, or a dict of files by name."""
    if isinstance(tracks, Mapping) and all(isinstance(path, str | PathLike) for path in tracks.values()):
        return [Given(path, str(name)) for name, path in tracks.items()]
    items = tracks if type(tracks) in (list, tuple) else [] if tracks is None else [tracks]
    return [item if isinstance(item, Given) else Given(item, None) for item in items]


def attach(file: Source, tracks: Any, source: str | None) -> Source:
    """A file may also be given as NAME=FILE."""
    is_file = isinstance(tracks, str | PathLike)
    if is_file:
        tracks = os.fspath(tracks)
        if "=" in tracks and not os.path.exists(split_location(tracks)[0]):
            named, _, tracks = tracks.partition("=")
            source = source or named
        source = source or split_location(tracks)[0].name.removesuffix(".gz").rsplit(".", 1)[0]
    source = name = source or "other"
    while source in file.track_sources:
        source = f"{name} ({len(file.track_sources) + 1})" if source == name else f"{source}+"
    try:
        found = tracks_in_file(tracks, source) if is_file else _in_python(tracks, source, file)
        if isinstance(found, Source) and not found.track_sources:
            raise InputError("it holds events, and no tracks")
        whole = WithTracks(file, found) if isinstance(found, TrackSet) else borrowing(file, found, source)
    except (InputError, OSError) as error:
        cause = str(getattr(error, "strerror", None) or error).removeprefix(
            f"Cannot read {tracks if is_file else ''}: "
        )
        raise InputError(f"Cannot use the tracks{f' in {tracks}' * is_file}: {cause}") from error
    whole.opening = replace(file.opening, tracks=(*file.opening.tracks, Given(tracks, source)))
    return whole


def tracks_in_file(location: str, source: str) -> TrackSet | Source:
    (first, _), *more = expand(location)
    path, tree = split_location(first)
    found: TrackSet | None
    if (file := RootFile.at(first)) is None:
        found = _in_table(path, source)
    else:
        with file.closed_on_error():
            is_events = bool(mu2e_trees(file, tree)) or file.about.get("kind") == "events"
            found = None if is_events else _in_root(file, tree, source)
            file.close()
    if found is None:
        parts, notes = open_sources(location, ColumnMap.of(), None, recall=False)
        return chained(parts, notes=notes)
    if more:
        raise InputError("it names several files, and only Mu2e's ntuples can be given so. Name each by itself.")
    return found


def _in_table(path: Path, source: str) -> TrackSet:
    if (arrays := read_array_file(path)) is not None:
        return tracks_in_arrays(named_arrays(arrays), source)
    if {"status", "p_forward"} <= set(next(read_lines(path)).split(",")):
        return _in_results(read_results(path), source)
    return tracks_in_text(path, source)


def _in_root(file: RootFile, tree: str, source: str) -> TrackSet:
    if file.about.get("kind") == "results" and not tree:
        return _in_results(read_results(file.path), source)
    tables = [RootTable(file, name, ColumnMap.of()) for name in file.trees if tree.strip("/") in ("", name)]
    tables = [table for table in tables if all(any(map(own.is_called, table.names)) for own in NEEDED)]
    if len(tables) > 1:
        names = [table.tree_path for table in tables]
        raise InputError(f"several trees fit: {listed(names)}. Name one, as in {file.path.name}:{names[0]}")
    if not tables:
        raise InputError(f"it has no tree with the branches event and hit. {file.contents()}")
    (table,) = tables
    return tracks_in_arrays(
        {n: table.read(n, 0, table.count) if is_about_tracks(n) else None for n in table.names}, source
    )


def _in_results(results: Results, source: str) -> TrackSet:
    covered = {"entry": np.arange(len(results)), **{name: results.rows[name] for name in IDENTITY}}
    tracks, notes = results.all_tracks, []
    if tracks is None or tracks.entry is None:
        entry = np.flatnonzero(is_fitted(results.rows))
        tracks, notes = (
            Results(results.rows[entry], entry=entry),
            ["results in CSV name no hits, and one track an event."],
        )
    rows, hits = tracks.rows, tracks.hits
    lists = {"hits": (np.zeros(len(rows) + 1, np.int64), np.zeros(0, np.int64))}
    if hits is not None:
        offsets = offsets_from(np.maximum(rows["track_hits"], 0))
        lists = {"hits": (offsets, hits["hit_index"])}
        lists |= {"sides": (offsets, hits["hit_side"])} if hits["hit_side"].any() else {}
    numbers = {name: rows[name] for name in rows.dtype.names or ()} | {"direction": np.sign(rows["dir_z"])}
    keys = {name: values[tracks.entry] for name, values in covered.items()}
    return TrackSet(source, keys, summary_rows(len(rows), numbers), lists, covered, notes)


def _in_python(tracks: Any, source: str, file: Source) -> TrackSet | Source:
    if isinstance(events := getattr(tracks, "source", None), Source):  # an open file
        return events
    if isinstance(tracks, Results):
        return _in_results(tracks, source)
    if not isinstance(tracks, Mapping) or any(isinstance(key, str) and is_about_tracks(key) for key in tracks):
        return tracks_in_arrays(named_arrays(tracks), source)
    entries, found = list[int](), list[OtherTrack]()
    for name, own in tracks.items():
        name = EventName.parse(":".join(map(str, name)) if type(name) is tuple else name)
        if len(positions := np.flatnonzero(name.matches(*file.identities().values()))) > 1:
            raise InputError(f"several events of {file.label} are called {name}. Name them as RUN:SUBRUN:EVENT.")
        if not len(positions):
            raise InputError(f"{file.label} has no event {name}")
        own = _listed_tracks(own, name)
        entries += [int(positions[0])] * len(own)
        found += own
    entry = np.array(entries, np.int64)
    return TrackSet.of(source, {"entry": entry, **{name: file.numbered(name)[entry] for name in IDENTITY}}, found)


def _listed_tracks(given: Any, name: EventName) -> list[OtherTrack]:
    """From a track or its hits, or a list of either."""
    try:
        is_one = isinstance(given, OtherTrack) or (len(given) > 0 and np.isscalar(given[0]))
        items = [given] if is_one else list(given)
        if any(
            not isinstance(item, OtherTrack) and len(item) and np.asarray(item).dtype.kind not in "iu" for item in items
        ):
            raise TypeError
        tracks = [item if isinstance(item, OtherTrack) else OtherTrack(hits=item) for item in items]
    except (TypeError, ValueError, LookupError):
        raise InputError(f"those of event {name} are neither OtherTracks nor lists of hits' indices") from None
    for track in tracks:
        by_hit = [values.shape for values in (track.hits, track.sides, track.radii) if values is not None]
        by_point = [values.shape for values in (track.points, track.momenta) if values is not None]
        if set(by_hit) != {(track.hits.size,)} or len(set(by_point)) > 1 or any(s[1:] != (3,) for s in by_point):
            raise InputError(f"in event {name}, sides and radii must go by hit, and points and momenta be (n, 3)")
    return tracks
