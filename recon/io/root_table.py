"""Reads a TTree or an RNTuple that has one entry an event or one entry a hit."""

from pathlib import Path
from typing import Any

import numpy as np

from recon._arrays import Ints
from recon.io.block import Block
from recon.io.columns import Bindings, ColumnMap
from recon.io.fields import REQUIRED
from recon.io.jagged import by_event, default_keys, jagged_block, whole_numbers
from recon.io.root_file import column_names, find_tree, open_root, read_about
from recon.io.source import Source


class RootTable:
    required = REQUIRED

    def __init__(self, path: Path, tree: str, mapping: ColumnMap) -> None:
        self._directory = open_root(path)
        self.about = read_about(self._directory)
        self.tree = find_tree(self._directory, tree, mapping, path.name)
        self._paths = column_names(self.tree)
        self.names = list(self._paths)

    def read(self, column: str, start: int, stop: int) -> Any:
        return self.tree[self._paths[column]].array(entry_start=start, entry_stop=stop, array_cache=None)

    def first_rows(self, count: int) -> list[list[str]]:
        return []

    def source(self, bindings: Bindings) -> Source:
        return EventEntries(self, bindings)

    def close(self) -> None:
        self._directory.close()


class EventEntries:
    row_word = "entry"

    def __init__(self, table: RootTable, bindings: Bindings) -> None:
        self._table, self._bindings, self.about = table, bindings, table.about
        self.notes: list[str] = []
        self.bounds = np.array(table.tree[bindings["hit_radius"].column].entry_offsets)

    def read(self, start: int, stop: int) -> Block:
        arrays = {name: self._table.read(binding.column, start, stop) for name, binding in self._bindings.items()}
        return jagged_block(arrays, self._bindings, start)

    def keys(self, name: str, start: int, stop: int) -> Ints:
        default = default_keys(name, start, stop)
        if name not in self._bindings:
            return default
        return whole_numbers(by_event(self._table.read(self._bindings[name].column, start, stop), name), default)[0]
