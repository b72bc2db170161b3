"""A tree as a table of named columns; which tree holds the hits; and the trees of clusters or particles beside it."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import limits
from recon.io.block import Block, offsets_from
from recon.io.columns import Bindings, ColumnMap, recognised
from recon.io.entries import by_event, entry_source, first_rows, is_list, list_lengths, numeric
from recon.io.fields import FIELDS, IDENTITY, LISTS, count_needed
from recon.io.join import Joined
from recon.io.root.file import RootFile
from recon.io.root.stored_tracks import TREE
from recon.io.root.tree import Tree, bare, full_name
from recon.io.rows import whole_keys
from recon.io.source import Source
from recon.tables.errors import EmptyError, OtherContentError
from recon.tables.names import clipped, listed
from recon.tables.numbers import NO_KEY

_CALORIMETER = re.compile(r"calo|clus|ecal", re.IGNORECASE)
_WORDS = {"calo": "calorimeter hits", "mc": "true particles"}


class RootTable:
    def __init__(self, file: RootFile, tree: str, mapping: ColumnMap) -> None:
        self._file, self._mapping, self._tree = file, mapping, Tree(file, tree)
        self._places = column_names(file.directory[tree])
        self.about, self.tree_path, self.names, self.count = file.about, tree, list(self._places), self._tree.count

    def close(self) -> None:
        self._file.close()

    def source(self, bindings: Bindings) -> Source:
        source = entry_source(self, bindings, self._mapping)
        others = [path for path in self._file.trees if path not in (self.tree_path.partition(";")[0], TREE)]
        tables, folder = [RootTable(self._file, path, self._mapping) for path in others], self._folder
        # A field that the user has mapped, or has left out, is not looked for elsewhere.
        for group in [g for g in LISTS if not any(FIELDS[n].group == g for n in (*bindings, *self._mapping.columns))]:
            offers = [(table, found) for table in tables if table.count and (found := table._offered(group))]
            # Of several, those beside the hits are theirs.
            if len(offers := [offer for offer in offers if offer[0]._folder == folder] or offers) == 1:
                (table, found), title = offers[0], f"the tree {clipped(offers[0][0].tree_path)}"
                others = [path for path in others if path != table.tree_path]
                try:
                    own = {name: self._mapping.binding(FIELDS[name], columns) for name, columns in found.items()}
                    source = _WithList(source, group, table, own, title)
                except InputError as error:
                    source.notes.add(f"The {_WORDS[group]} in {title} are not used: {str(error).rstrip('.')}.")
        if others:
            source.notes.add(f"Read the tree {clipped(self.tree_path)}, and passed over {listed(others, 10)}.")
        return source

    @property
    def _folder(self) -> str:
        return self.tree_path.rpartition("/")[0]

    def _offered(self, group: str) -> dict[str, list[str]]:
        """Its columns for a group's fields and for the event's name; nothing if it has hits of its own."""
        found = ColumnMap.of().candidates(self.names)
        if group == "calo" and "calo_x" not in found and _CALORIMETER.search(self.tree_path):
            prefixed = ColumnMap.of().candidates([f"calo_{name}" for name in self.names])
            found |= {name: [column.removeprefix("calo_") for column in own] for name, own in prefixed.items()}
        if "hit_straw" in found or not any(FIELDS[name].group == group for name in found):
            return {}
        return {name: columns for name, columns in found.items() if FIELDS[name].group == group or name in IDENTITY}

    def first_rows(self, count: int) -> list[list[str]]:
        return first_rows(self, count)

    def breaks(self, column: str) -> list[int]:
        return self._tree.breaks(self._places[column].branch)

    def read(self, column: str, start: int, stop: int) -> Any:
        branch, members = self._places[column]
        array = self._tree.read(branch, start, stop)
        for member in members:
            if member not in array.fields:
                raise InputError(f"{clipped(column)} is a member of a class that cannot be read")
            array = array[member]
        return bare(array)


class _WithList(Joined):
    """With the clusters or particles of a table that has an entry for each, or lists of them."""

    def __init__(self, hits: Source, group: str, table: RootTable, bindings: Bindings, title: str) -> None:
        if table.count > limits.ROWS_IN_MEMORY:
            raise InputError(f"it has over {limits.ROWS_IN_MEMORY:,} entries")
        arrays = {name: table.read(own.column, 0, table.count) for name, own in bindings.items()}
        keys = {n: whole_keys(by_event(arrays.pop(n), n), NO_KEY, n)[0] for n in IDENTITY if n in arrays}
        keys = keys if "event" in keys and "event" in hits.fields else {}
        if table.count == len(hits):
            keys["entry"] = np.arange(table.count)
        elif not keys:
            raise InputError(
                f"it has {table.count:,} entries for {len(hits):,} events, and no event numbers to join by"
            )
        sizes, *others = [list_lengths(array) for array in arrays.values() if is_list(array)] or [np.ones(1, int)]
        if any((own != sizes).any() for own in others):
            raise InputError("its lists differ in length")
        self._group, self._columns = group, {}
        for name, array in arrays.items():
            values = numeric(ak.flatten(array) if is_list(array) else array, bindings[name].column)
            self._columns[name] = bindings[name].converted(name, values if is_list(array) else np.repeat(values, sizes))
        super().__init__(hits, {name: np.repeat(values, sizes) for name, values in keys.items()})
        self.fields |= arrays.keys()
        self.bindings |= {name: bindings[name] for name in arrays}
        spare = f" {len(self.absent):,} of them belong to no event." * bool(len(self.absent))
        self.notes.add(
            f"Took the {_WORDS[group]} from {title}, joined by {next(iter(keys.keys() & {'event'}), 'entry')}.{spare}"
        )

    def _merged(self, block: Block, events: Ints, rows: Ints) -> Block:
        columns = {name: values[rows] for name, values in self._columns.items()}
        offsets = offsets_from(np.bincount(events, minlength=len(block)))
        return replace(block, columns=block.columns | columns, lists=block.lists | {self._group: offsets})


class Place(NamedTuple):
    branch: str  # its path in the tree
    members: tuple[str, ...] = ()  # within a leaf list or an object that is stored whole


def column_names(tree: Any) -> dict[str, Place]:
    """The columns that hold data of their own. A member goes by its own name where that is enough."""
    paths, is_tree = tree.keys(), isinstance(tree, uproot.TTree)
    parents = {path.rpartition("/" if is_tree else ".")[0] for path in paths}
    columns = []
    for path in [path for path in paths if path not in parents]:
        name = re.sub(r"\[[0-9]+\]", "", path.rpartition("/")[2])
        for members in _members(tree[path]) if is_tree else [()]:
            columns.append((".".join((name, *members)), Place(path, members)))
    uses = Counter(name for name, _ in columns)
    clashing = {place.branch.rpartition("/")[0] for name, place in columns if uses[name] > 1}
    names = {}
    for name, place in columns:
        full = ".".join((full_name(place.branch), *place.members))
        is_needed = place.branch.rpartition("/")[0] in clashing or (recognised(full) and not recognised(name))
        name = full if is_needed else name
        while name in names:
            name += " "
        names[name] = place
    return names


def _members(branch: Any) -> list[tuple[str, ...]]:
    if len(leaves := branch.member("fLeaves")) > 1:
        return [(leaf.member("fName"),) for leaf in leaves]
    if branch.classname != "TBranch":
        with suppress(Exception):  # uproot cannot describe every class, and such a branch is then passed over
            inner = branch.interpretation.awkward_form(branch.file).columns()
            if len(inner) > 1:
                return [tuple(name.split(".")) for name in inner]
    return [()]


def find_tree(file: RootFile, wanted: str, mapping: ColumnMap) -> str:
    """The path `wanted` if it is a tree's, or without it that of the tree that looks most like hits."""
    trees, holds = file.trees, file.contents()
    if wanted:
        if wanted.strip("/").partition(";")[0] not in trees or wanted.strip("/") not in file.directory:
            raise InputError(f"it has no tree {wanted!r}. {holds}")
        return wanted.strip("/")
    if not trees:
        raise (OtherContentError if file.directory.keys() else EmptyError)(f"it has no tree of hits. {holds}")
    fit = {name: tree_fit(file, name, mapping) for name in trees}
    best = [name for name in trees if fit[name] == max(fit.values())]
    if not any(fit.values()) and file.about.get("kind") == "results":
        raise OtherContentError(f"it holds results, and no tree of hits. {holds}")
    if len(best) > 1:
        problem = f"several trees fit: {listed(best)}." if any(fit.values()) else f"it has no tree of hits. {holds}"
        raise InputError(f"{problem} Name one, as in {file.path.name}:{clipped(best[0])}")
    return best[0]


def tree_fit(file: RootFile, tree: str, mapping: ColumnMap) -> int:
    """How many of the needed fields it has."""
    return count_needed(mapping.candidates(list(column_names(file.directory[tree]))))
