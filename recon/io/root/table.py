"""The columns of a TTree or an RNTuple."""

import os
from bisect import bisect_left, bisect_right
from itertools import accumulate
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from recon.base.errors import InputError
from recon.io import limits
from recon.io.columns import Bindings, ColumnMap, clipped
from recon.io.gather.entries import DamageError, entry_source
from recon.io.gather.source import Source
from recon.io.root.file import DAMAGED, column_names, find_tree, open_root, read_about


class RootTable:
    """Once closed, it opens again when it is next read, so that a run can hold thousands of files."""

    def __init__(self, path: Path, tree: str, mapping: ColumnMap) -> None:
        self._path, self._mapping, self._stamp = path.absolute(), mapping, _stamp(path)
        self._columns: dict[str, tuple[Any, list[int]]] = {}
        self._directory = open_root(path)
        try:
            self.about = read_about(self._directory)
            self.tree_path = find_tree(self._directory, tree, mapping, path.name)
            self._tree, self._paths = self._directory[self.tree_path], column_names(self._directory[self.tree_path])
            self.names, self.count = list(self._paths), int(self._tree.num_entries)
        except Exception as error:
            self.close()
            raise error if isinstance(error, InputError) else InputError(DAMAGED) from None

    def close(self) -> None:
        if self._directory is not None:
            self._directory.close()
        self._directory = self._tree = None
        self._columns.clear()

    def source(self, bindings: Bindings) -> Source:
        return entry_source(self, bindings, self._mapping)

    def first_rows(self, count: int) -> list[list[str]]:
        """For a tree of events, the first hits of the first event."""
        columns = []
        for name in self.names:
            try:
                values = self.read(name, 0, min(count, self.count))
                columns.append((values.ndim > 1, (values[0] if values.ndim > 1 else values)[:count].tolist()))
            except (InputError, IndexError, TypeError):
                columns.append((False, []))
        has_lists = any(is_list for is_list, _ in columns)
        cells = [values[:1] * count if has_lists and not is_list else values for is_list, values in columns]
        text = [[f"{value:.7g}" if isinstance(value, float) else str(value) for value in values] for values in cells]
        return [[values[row] if row < len(values) else "" for values in text] for row in range(count)]

    def breaks(self, column: str) -> list[int]:
        """The entries at which a column's baskets or clusters start, and its end."""
        if (breaks := self._column(column)[1])[-1] != self.count:
            raise InputError(f"{DAMAGED}: {clipped(column)} has {breaks[-1]:,} of the tree's {self.count:,} entries")
        return breaks

    def read(self, column: str, start: int, stop: int) -> Any:
        try:
            branch, breaks = self._column(column)
            if isinstance(branch, uproot.TBranch):
                array = _from_baskets(branch, breaks, start, stop)
            else:
                array = branch.array(entry_start=start, entry_stop=stop, array_cache=None)
            if leaf := self._paths[column][1]:
                array = array[leaf]
            while len(array.fields) == 1:
                array = array[array.fields[0]]
        except InputError:
            raise
        except Exception as error:  # uproot and its codecs raise all kinds for bad bytes
            raise DamageError(f"{clipped(column)} is damaged between entries {start} and {stop - 1}") from error
        if len(array) != stop - start:
            raise DamageError(f"{clipped(column)} lacks some of entries {start} to {stop - 1}")
        return array

    def _column(self, column: str) -> tuple[Any, list[int]]:
        if self._directory is None:
            if _stamp(self._path) != self._stamp:
                raise InputError(f"{self._path} has changed since it was opened")
            self._directory = open_root(self._path)
            self._tree = self._directory[self.tree_path]
        if column not in self._columns:
            branch = self._tree[self._paths[column][0]]
            if isinstance(branch, uproot.TBranch):
                breaks = [int(entry) for entry in branch.entry_offsets]
            else:
                breaks = [0, *accumulate(cluster.num_entries for cluster in self._tree.cluster_summaries)]
                for cluster in self._tree.page_link_list:
                    for pages in cluster:
                        _check_size(4 * sum(abs(page.num_elements) for page in pages.pages))
            self._columns[column] = branch, breaks
        return self._columns[column]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _check_size(size: int) -> None:
    if size > limits.BASKET_BYTES:
        raise InputError(
            f"one of its baskets unpacks to {size / 2**20:,.0f} MiB, over the limit of "
            f"{limits.BASKET_BYTES / 2**20:,.0f} MiB. Write it with smaller baskets."
        )


def _from_baskets(branch: Any, breaks: list[int], start: int, stop: int) -> Any:
    """`branch.array` walks through every basket's index at each call, which tells in a file of a million events."""
    baskets = range(bisect_right(breaks, start) - 1, bisect_left(breaks, stop))
    if branch.uncompressed_bytes > limits.BASKET_BYTES:
        for basket in baskets:
            _check_size(branch.basket_uncompressed_bytes(basket))
    kind = branch.interpretation
    content = kind.content if type(kind) is uproot.AsJagged else kind
    if not baskets or type(content) is not uproot.AsDtype or content.from_dtype.names:
        return branch.array(entry_start=start, entry_stop=stop, array_cache=None)
    parts = []
    for index in baskets:
        basket = branch.basket(index)
        parts.append(
            kind.basket_array(
                basket.data, basket.byte_offsets, basket, branch, branch.context, basket.member("fKeylen"), None, {}
            )
        )
    wanted = slice(start - breaks[baskets[0]], stop - breaks[baskets[0]])
    if content is kind:
        return ak.Array(np.concatenate(parts, dtype=parts[0].dtype.newbyteorder("="))[wanted])
    values = np.concatenate([part.content for part in parts], dtype=parts[0].content.dtype.newbyteorder("="))
    return ak.unflatten(values, np.concatenate([np.diff(part.offsets) for part in parts]))[wanted]
