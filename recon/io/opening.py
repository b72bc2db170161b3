"""The one path from what a user names to a source: format, columns, names and units, blocks, checks, joins."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import remembered
from recon.io.arrays import ArrayTable, read_array_file
from recon.io.attached import WithTracks
from recon.io.checks import checked
from recon.io.columns import Bindings, ColumnMap, NoAddressError, unused_columns
from recon.io.fields import REQUIRED
from recon.io.join import Chain, Span
from recon.io.locations import Location, expand, joined, split_location, split_remote
from recon.io.mu2e.branches import Branches
from recon.io.mu2e.conventions import in_our_terms
from recon.io.mu2e.ntuple import Ntuple
from recon.io.mu2e.shdiag import Shdiag, hits_with_fits
from recon.io.root.file import RootFile
from recon.io.root.stored_tracks import read_stored
from recon.io.root.table import RootTable, find_tree, tree_fit
from recon.io.source import Opening, Source
from recon.io.text import TextTable
from recon.tables.errors import ColumnError, EmptyError, OtherContentError, reading
from recon.tables.names import listed

_Mu2eKind = type[Ntuple] | type[Shdiag]


class Table(Protocol):
    """A file that is open, but whose columns are not yet understood."""

    names: list[str]
    tree_path: str  # empty if it is no tree

    def first_rows(self, count: int) -> list[list[str]]: ...

    def source(self, bindings: Bindings) -> Source:
        """It may add to `bindings` and take from them."""

    def close(self) -> None: ...


def open_sources(
    locations: Location | Sequence[Location], mapping: ColumnMap, geometry: Geometry | None, *, recall: bool
) -> tuple[list[Source], list[str]]:
    """The files that have events, with Mu2e's ntuples joined to their hits; and notes on those that have none.

    With `recall`, a remembered mapping serves for its own file, and for a like one that needs a mapping.
    """
    parts, notes, refusals = list[Source](), list[str](), list[InputError]()
    for location, is_found in (named := expand(locations, notes)):
        try:
            with reading(location):
                parts += _open_file(location, mapping, geometry, recall)
        except (EmptyError, OtherContentError, NoAddressError) as error:
            if not (is_found or isinstance(error, EmptyError)):
                raise
            refusals.append(error)
            notes.append(f"Passed over {str(error).removeprefix('Cannot read ').partition('. ')[0].rstrip('.')}.")
        if len(named) > 1 and parts:
            parts[-1].close()
    if not parts:
        raise refusals[0] if refusals else InputError("No file was named")
    if len({(part.opening.paths[0].resolve(), part.opening.tree) for part in parts}) < len(parts):
        notes.append("A file is named more than once, so its events are repeated.")
    fits, hits = (list[Source](part for part in parts if isinstance(part, kind)) for kind in (Ntuple, Shdiag))
    if fits and hits:
        both = [part for part in parts if part in fits or part in hits]
        parts[parts.index(both[0])] = joint = hits_with_fits(chained(hits), chained(fits))
        joint.opening = _opening_of(both)
        parts = [part for part in parts if part not in both]
    return parts, notes


def chained(parts: list[Source], location: str = "", notes: Sequence[str] = ()) -> Source:
    """Several files as one run."""
    first = whole = parts[0]
    for part in parts:
        if part.geometry.source != first.geometry.source:
            raise InputError(
                f"{first.opening.location} and {part.opening.location} record different geometries "
                f"({first.geometry.name} and {part.geometry.name}). Take them apart, or choose one with --geometry."
            )
    if len(parts) > 1:
        whole = Chain([Span(part, 0, len(part)) for part in parts], names_files=True)
        whole.opening = _opening_of(parts, location)
    for note in notes:
        whole.notes.add(note)
    return whole


def _opening_of(parts: list[Source], location: str = "") -> Opening:
    paths = tuple(dict.fromkeys(path for part in parts for path in part.opening.paths))
    locations = dict.fromkeys(part.opening.location for part in parts)
    return Opening(location or joined(list(locations)), paths, parts[0].opening.mapping)


def _open_file(location: str, mapping: ColumnMap, geometry: Geometry | None, recall: bool) -> list[Source]:
    """Its events; twice if it holds both a Mu2e ntuple and the same job's tree of all hits."""
    path, tree = split_location(location)
    opening = Opening(location if split_remote(location) else f"{path}:{tree}" if tree else str(path), (path,), mapping)
    if (file := RootFile.at(location)) is None:
        return [_recalled(open_table(location, mapping), opening, geometry, recall)]
    with file.closed_on_error():
        theirs = {} if "hit_module" in mapping.columns else mu2e_trees(file, tree)
        ours = [] if tree else [name for name in file.trees if name not in theirs]
        if theirs and not any(tree_fit(file, name, mapping) == len(REQUIRED) for name in ours):
            return _mu2e_sources(file, theirs, opening, geometry)
        source = _recalled(RootTable(file, find_tree(file, tree, mapping), mapping), opening, geometry, recall)
        for tracks in read_stored(file):
            source = WithTracks(source, tracks)
        return [source]


def open_table(location: str, mapping: ColumnMap) -> Table:
    path, tree = split_location(location)
    if file := RootFile.at(location):
        with file.closed_on_error():
            return RootTable(file, find_tree(file, tree, mapping), mapping)
    if tree:
        raise InputError(f"it is not a ROOT file, so it has no tree {tree!r}")
    arrays = read_array_file(path)
    return TextTable(path, mapping) if arrays is None else ArrayTable(arrays, mapping)


def table_source(table: Table, opening: Opening, geometry: Geometry | None) -> Source:
    bindings = opening.mapping.bind(table.names)
    source = table.source(bindings)
    source.opening, source.bindings = replace(opening, tree=table.tree_path), source.bindings | bindings
    source.unused = [name for name in unused_columns(table.names, bindings) if name not in source.helpers]
    source.fields.discard("hit_plane")
    source.amend(lambda block, _: in_our_terms(block, bindings))
    if guesses := opening.mapping.guesses(bindings):
        source.notes.add(f"Took {', '.join(guesses)}.")
    if source.unused:
        source.notes.add(f"Passed over {listed(source.unused, 10)}. --column FIELD=NAME says what a column holds.")
    return checked(source, geometry)


def _recalled(table: Table, opening: Opening, geometry: Geometry | None, recall: bool) -> Source:
    if (kept := remembered.recall(opening.paths[0], table.names) if recall else None) is None:
        return table_source(table, opening, geometry)
    refusals = []
    for chosen in (kept.mapping, opening.mapping)[:: 1 if kept.is_for_this_file else -1]:
        try:
            source = table_source(table, replace(opening, mapping=chosen), geometry)
        except ColumnError as error:
            refusals.append(error)
            continue
        if chosen is kept.mapping:
            source.notes.insert(0, f"Read with the remembered {chosen}.")
        return source
    raise refusals[kept.is_for_this_file]


def mu2e_trees(file: RootFile, wanted: str) -> dict[str, _Mu2eKind]:
    """They are known by their branches, since jobs rename their folders."""
    found: dict[str, _Mu2eKind] = {}
    for path in [path for path in file.trees if wanted.strip("/").partition(";")[0] in ("", path)]:
        names = {name.partition(".")[0] for name in file.directory[path].keys(recursive=False)}
        if names >= {"eventid", "plane", "panel", "straw", "ctime"}:
            found[path] = Shdiag
        elif names & {"evtinfo", "trkhits", "demtsh"} and not any("module" in name for name in names):
            found[path] = Ntuple
    return found


def _mu2e_sources(
    file: RootFile, trees: dict[str, _Mu2eKind], opening: Opening, named: Geometry | None
) -> list[Source]:
    sources, refusals = list[Source](), {}
    for path, kind in trees.items():
        try:
            sources.append(kind(Branches(file, path), named))
        except InputError as error:
            refusals[path] = error
        else:
            sources[-1].opening = replace(opening, tree=path)
    if not sources:
        raise next(iter(refusals.values()))
    for kind in (Ntuple, Shdiag):
        if len(same := [own.opening.tree for own in sources if isinstance(own, kind)]) > 1:
            raise InputError(f"several trees fit: {listed(same)}. Name one, as in {file.path.name}:{same[0]}")
    for path, refusal in refusals.items():
        sources[0].notes.add(f"Passed over the tree {path}: {str(refusal).rstrip('.')}.")
    if opening.mapping:
        sources[0].notes.add(f"Its layout is known, so {opening.mapping} is not used.")
    return [checked(source, source.geometry) for source in sources]
