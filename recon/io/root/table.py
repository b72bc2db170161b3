"""The columns of a TTree or an RNTuple."""

import re
from typing import Any

from recon.base.errors import InputError
from recon.io.columns import Bindings, ColumnError, ColumnMap, clipped, listed
from recon.io.fields import FIELDS, IDENTITY, LISTS
from recon.io.gather.entries import entry_source, first_rows
from recon.io.gather.side_tables import with_side_table
from recon.io.gather.source import Source
from recon.io.root.branches import column_names
from recon.io.root.file import RootFile
from recon.io.root.stored_tracks import TREE
from recon.io.root.tree import Tree, bare

_CALORIMETER = re.compile(r"calo|clus|ecal", re.IGNORECASE)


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
        tables = [RootTable(self._file, path, self._mapping) for path in others]
        for group in LISTS:
            # A field that the user has mapped, or has left out, is not looked for elsewhere.
            if not any(FIELDS[name].group == group for name in (*bindings, *self._mapping.columns)):
                source = self._with_group(source, group, tables, others)
        if others:
            source.notes.add(f"Read the tree {clipped(self.tree_path)}, and passed over {listed(others, 10)}.")
        return source

    def _with_group(self, source: Source, group: str, tables: list["RootTable"], unused: list[str]) -> Source:
        offers = [(table, found) for table in tables if table.count and (found := table._offered(group))]
        # Of several, those beside the hits are theirs.
        folder = self.tree_path.rpartition("/")[0]
        offers = [offer for offer in offers if offer[0].tree_path.rpartition("/")[0] == folder] or offers
        if len(offers) != 1:
            return source
        table, found = offers[0]
        try:
            bindings = {name: self._mapping.binding(FIELDS[name], columns) for name, columns in found.items()}
        except ColumnError as error:
            source.notes.add(f"The tree {clipped(table.tree_path)} is not used: {error.problem}")
            return source
        keys = {name: bindings.pop(name) for name in IDENTITY if name in bindings}
        unused[:] = [path for path in unused if path != table.tree_path]
        return with_side_table(source, group, table, f"the tree {clipped(table.tree_path)}", keys, bindings)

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
