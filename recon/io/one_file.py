"""Opens one file, of whatever kind."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import remembered
from recon.io.array_files import read_array_file
from recon.io.columns import ColumnError, ColumnMap, listed, unused_columns
from recon.io.event_file import EventFile, Opening
from recon.io.fields import REQUIRED
from recon.io.gather.arrays import ArrayTable
from recon.io.gather.source import Table
from recon.io.locations import is_root, reading, split_location
from recon.io.mu2e.trees import mu2e_sources, mu2e_trees
from recon.io.root.branches import find_tree, tree_fit
from recon.io.root.file import RootFile
from recon.io.root.stored_tracks import read_stored
from recon.io.root.table import RootTable
from recon.io.text.table import TextTable
from recon.io.tracks.attached import with_track_sets


def open_one(location: str, mapping: ColumnMap, geometry: Geometry | None, *, recall: bool) -> list[EventFile]:
    """Its events; twice if it holds both a Mu2e ntuple and the same job's tree of all hits.

    With `recall`, a remembered mapping serves for its own file, and for a like one that needs a mapping.
    """
    path, tree = split_location(location)
    opening = Opening(f"{path}:{tree}" if tree else str(path), (path,), mapping)
    with reading(location):
        if not is_root(path):
            return [_recalled(open_table(path, tree, mapping), opening, geometry, recall)]
        with RootFile(path).closed_on_error() as file:
            theirs = {} if "hit_module" in mapping.columns else mu2e_trees(file, tree)
            ours = [] if tree else [name for name in file.trees if name not in theirs]
            if theirs and not any(tree_fit(file, name, mapping) == len(REQUIRED) for name in ours):
                sources = mu2e_sources(file, theirs, geometry)
                if mapping:
                    sources[0].notes.add(f"Its layout is known, so {mapping} is not used.")
                return [EventFile(source, geometry, replace(opening, tree=source.tree.path)) for source in sources]
            events = _recalled(RootTable(file, find_tree(file, tree, mapping), mapping), opening, geometry, recall)
            return [with_track_sets(events, stored) if (stored := read_stored(file)) else events]


def open_table(path: Path, tree: str, mapping: ColumnMap) -> Table:
    if is_root(path):
        with RootFile(path).closed_on_error() as file:
            return RootTable(file, find_tree(file, tree, mapping), mapping)
    if tree:
        raise InputError(f"it is not a ROOT file, so it has no tree {tree!r}")
    arrays = read_array_file(path)
    return TextTable(path, mapping) if arrays is None else ArrayTable(arrays, mapping)


def table_events(table: Table, opening: Opening, geometry: Geometry | None) -> EventFile:
    bindings = opening.mapping.bind(table.names)
    source = table.source(bindings)
    source.stated_units |= {name for name, binding in bindings.items() if binding.unit}
    source.unused = [name for name in unused_columns(table.names, bindings) if name not in source.helpers]
    if guesses := opening.mapping.guesses(bindings):
        source.notes.add(f"Took {', '.join(guesses)}.")
    if source.unused:
        source.notes.add(f"Passed over {listed(source.unused, 10)}. --column FIELD=NAME says what a column holds.")
    return EventFile(source, geometry, replace(opening, tree=table.tree_path))


def _recalled(table: Table, opening: Opening, geometry: Geometry | None, recall: bool) -> EventFile:
    kept = remembered.recall(opening.paths[0], table.names) if recall else None
    return _first_that_reads(
        lambda chosen: table_events(table, replace(opening, mapping=chosen), geometry), opening.mapping, kept
    )


def _first_that_reads(
    read: Callable[[ColumnMap], EventFile], mapping: ColumnMap, kept: remembered.Remembered | None
) -> EventFile:
    if kept is None:
        return read(mapping)
    refusals = []
    for chosen in (kept.mapping, mapping) if kept.is_for_this_file else (mapping, kept.mapping):
        try:
            events = read(chosen)
        except ColumnError as error:
            refusals.append(error)
            continue
        if chosen is kept.mapping:
            events.notes.insert(0, f"Read with the remembered {chosen}.")
        return events
    raise refusals[kept.is_for_this_file]
