"""Reads Mu2e's branches by name, however they are split, with a default for those that a job left out."""

import re
from collections.abc import Callable
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Floats, Ints
from recon.base.errors import InputError
from recon.io.block import Column, offsets_from
from recon.io.entries import is_list, list_lengths, numeric
from recon.io.root.file import RootFile
from recon.io.root.tree import Tree, bare, full_name
from recon.tables.errors import EmptyError

# The members of ROOT's vectors, and of CLHEP's old and new ones.
_AXES = (("fCoordinates.fX", "fCoordinates.fY", "fCoordinates.fZ"), ("dx", "dy", "dz"), ("data",))
# What uproot puts before the names of members that it has read and written again: their branch's, or one of its own.
# It may also drop the underscore that ends those of a cluster.
_REWRITTEN = re.compile(r"^(\w+)\.(?=\1\.)|^jagged[0-9]+\.")


class Branches(Tree):
    def __init__(self, file: RootFile, path: str) -> None:
        super().__init__(file, path)
        self.paths = {full_name(key): key for key in file.directory[path].keys()}  # noqa: SIM118
        self.paths |= {_REWRITTEN.sub("", name): key for name, key in self.paths.items()}
        self.paths |= {
            f"{name}_": key for name, key in self.paths.items() if re.fullmatch(r"caloclusters\.\w*[^_]", name)
        }
        self._parents = {name[:at] for name in self.paths for at, letter in enumerate(name) if letter == "."}
        if not self.count:
            raise EmptyError("it is empty: it holds no events")

    def has(self, name: str) -> bool:
        return name in self.paths or name in self._parents

    def member(self, name: str, start: int, stop: int) -> Any:
        """Such as `trk.pdg`, from its own branch or out of the object that holds it; None if the file lacks it."""
        branch = name
        while branch and branch not in self.paths:
            branch = branch.rpartition(".")[0]
        if not branch or (branch != name and branch in self._parents):
            return None
        return _member_of(self.read(self.paths[branch], start, stop), name[len(branch) + 1 :])

    def flat(self, name: str, start: int, stop: int, size: int, default: float = np.nan) -> Column:
        """A member's values end to end, if there are `size` of them."""
        values = _flat(self.member(name, start, stop), name)
        return values if values is not None and len(values) == size else np.full(size, default)

    def vectors(self, name: str, start: int, stop: int, size: int) -> Floats:
        return _vectors(lambda part: self.member(f"{name}.{part}", start, stop), size)


def _member_of(array: Any, name: str) -> Any:
    if not name:
        return bare(array)
    for field in array.fields:
        if name == (own := full_name(field)) or name.startswith(f"{own}."):
            return _member_of(array[field], name[len(own) + 1 :])
    return None


def _flat(array: Any, name: str) -> Column | None:
    while array is not None and is_list(array):
        array = ak.flatten(array)
    return None if array is None else numeric(array, name)


def _vectors(member: Callable[[str], Any], size: int) -> Floats:
    """(size, 3), and NaN if there are none."""
    for names in _AXES:
        parts = [part for name in names if (part := _flat(member(name), name)) is not None]
        if parts and sum(map(len, parts)) == 3 * size and len(parts) == len(names):
            return np.stack(parts, axis=1).reshape(size, 3).astype(np.float64)
    return np.full((size, 3), np.nan)


class ByFit:
    """A branch that has a list of objects for each fit of each event, as flat columns."""

    def __init__(self, tree: Branches, name: str | None, start: int, stop: int, fit_counts: Ints | None) -> None:
        """Without `fit_counts`, its lists are taken as they are, however many an event has."""
        self._objects, self.list_counts = None, np.zeros(stop - start, np.int64)
        self.offsets = np.zeros(1 + (0 if fit_counts is None else fit_counts.sum()), np.int64)
        if name is None:
            return
        array = tree.member(name, start, stop)
        if array is None or not (is_list(array) and is_list(ak.flatten(array))):
            raise InputError(f"its {name} is not a list for each fit, as it is from TrkAna v5 on")
        self.list_counts, lists = list_lengths(array), ak.flatten(array)
        if fit_counts is not None:
            # Truth may be missing for the last fits of an event. Of more lists than fits, none is known to be theirs.
            place = np.arange(fit_counts.sum()) - np.repeat(offsets_from(fit_counts)[:-1], fit_counts)
            is_there = place < np.repeat(np.where(self.list_counts > fit_counts, 0, self.list_counts), fit_counts)
            chosen = (np.repeat(offsets_from(self.list_counts)[:-1], fit_counts) + place)[is_there]
            lists, sizes = lists[chosen], np.zeros(len(place), np.int64)
            sizes[is_there] = list_lengths(lists)
        self._objects, self.offsets = (
            ak.flatten(lists),
            offsets_from(list_lengths(lists) if fit_counts is None else sizes),
        )

    def _member(self, name: str) -> Any:
        return None if self._objects is None else _member_of(self._objects, name)

    def __contains__(self, name: str) -> bool:
        return self._member(name) is not None

    def of_fit(self, fit: int) -> Ints:
        return np.arange(self.offsets[fit], self.offsets[fit + 1])

    def column(self, name: str, default: float = np.nan) -> Column:
        """End to end, also where each object has several values."""
        values = _flat(self._member(name), name)
        return np.full(self.offsets[-1], default) if values is None else values

    def vectors(self, name: str) -> Floats:
        return _vectors(lambda part: self._member(f"{name}.{part}"), int(self.offsets[-1]))
