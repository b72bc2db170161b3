"""The branches of a TTree or the fields of an RNTuple, read by entry."""

import re
from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from recon.base.errors import InputError
from recon.io import limits
from recon.io.root.file import DAMAGED, RootFile
from recon.io.source import DamageError
from recon.tables.names import clipped

_SIZE = re.compile(r"\[\w*\]")


class _Unpacked(NamedTuple):
    start: int
    stop: int
    array: Any


class Tree:
    """Once closed, it opens again when it is next read, so that a run can hold thousands of files."""

    def __init__(self, file: RootFile, path: str) -> None:
        self.file, self.path = file, path
        self.count = int(file.directory[path].num_entries)
        self._branches: dict[str, tuple[Any, list[int]]] = {}
        # The baskets last read, so that a large one is not unpacked again for each part of it.
        self._unpacked: dict[str, _Unpacked] = {}
        file.on_close += [self._branches.clear, self._unpacked.clear]

    def breaks(self, branch: str) -> list[int]:
        """The entries at which a branch's baskets or clusters start, and its end."""
        if (breaks := self._branch(branch)[1])[-1] != self.count:
            raise InputError(f"{DAMAGED}: {clipped(branch)} has {breaks[-1]:,} of the tree's {self.count:,} entries")
        return breaks

    def read(self, branch: str, start: int, stop: int) -> Any:
        """An Awkward array. Raises DamageError."""
        known = self._unpacked.get(branch)
        if known is None or not known.start <= start <= stop <= known.stop:
            self.file.check_unchanged()
            try:
                known = self._unpack(branch, start, stop)
            except InputError:
                raise
            except Exception as error:  # uproot and its codecs raise all kinds for bad bytes
                self.file.check_unchanged()
                raise DamageError(f"{clipped(branch)} is damaged between entries {start} and {stop - 1}") from error
            if len(known.array) != known.stop - known.start or known.stop < stop:
                raise DamageError(f"{clipped(branch)} lacks some of entries {start} to {stop - 1}")
            self._unpacked[branch] = known
        return known.array[start - known.start : stop - known.start]

    def _unpack(self, path: str, start: int, stop: int) -> _Unpacked:
        branch, breaks = self._branch(path)
        baskets = range(bisect_right(breaks, start) - 1, min(bisect_left(breaks, stop), len(breaks) - 1))
        if start < stop:
            start, stop = breaks[baskets.start], breaks[baskets.stop]
        if not isinstance(branch, uproot.TBranch):
            array = _field(branch, path, start, stop)
        elif not branch.branches and start < stop:
            array = _from_baskets(branch, baskets, start, stop)
        else:
            array = branch.array(entry_start=start, entry_stop=stop, array_cache=None)
        return _Unpacked(start, stop, array)

    def _branch(self, path: str) -> tuple[Any, list[int]]:
        if path not in self._branches:
            tree = self.file.directory[self.path]
            branch = tree[path] if isinstance(tree, uproot.TTree) else tree
            if isinstance(branch, uproot.TBranch):
                breaks = [int(entry) for entry in branch.entry_offsets]
            else:
                breaks = [0, *accumulate(cluster.num_entries for cluster in tree.cluster_summaries)]
                for cluster in tree.page_link_list:
                    for pages in cluster:
                        _check_size(4 * sum(abs(page.num_elements) for page in pages.pages))
            self._branches[path] = branch, breaks
        return self._branches[path]


def full_name(path: str) -> str:
    """A branch's name after those of its parents, whether or not ROOT has put them there: `hit.radius`."""
    name = ""
    for part in (_SIZE.sub("", part).rstrip(".") for part in path.split("/")):
        name = part if not name or part.startswith(f"{name}.") else f"{name}.{part}"
    return name


def bare(array: Any) -> Any:
    """Without the records of one member in which an RNTuple wraps a field."""
    while len(array.fields) == 1:
        array = array[array.fields[0]]
    return array


def _field(rntuple: Any, path: str, start: int, stop: int) -> Any:
    """Sought by its path, since uproot takes the dots in a name that came from a TTree for those of members."""
    array = rntuple.arrays(
        filter_field=lambda field: f"{field.path}.".startswith(f"{path}."),
        entry_start=start,
        entry_stop=stop,
        array_cache=None,
    )
    while name := next((own for own in array.fields if f"{path}.".startswith(f"{own}.")), None):
        array, path = array[name], path[len(name) + 1 :]
    return array


def _check_size(size: int) -> None:
    if size > limits.BASKET_BYTES:
        raise InputError(
            f"one of its baskets unpacks to {size / 2**20:,.0f} MiB, over the limit of "
            f"{limits.BASKET_BYTES / 2**20:,.0f} MiB. Write it with smaller baskets."
        )


def _from_baskets(branch: Any, baskets: range, start: int, stop: int) -> Any:
    """`branch.array` walks through every basket's index at each call, which tells in a file of a million events."""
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
    if content is kind:
        return ak.Array(np.concatenate(parts, dtype=parts[0].dtype.newbyteorder("=")))
    values = np.concatenate([part.content for part in parts], dtype=parts[0].content.dtype.newbyteorder("="))
    return ak.unflatten(values, np.concatenate([np.diff(part.offsets) for part in parts]))
