"""Reads Mu2e's branches by name, however they are split, with a default for those that a job left out."""

from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Floats, Ints
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io.block import Column, offsets_from
from recon.io.gather.jagged import is_list, list_lengths, numeric
from recon.io.gather.source import EmptyError, Source
from recon.io.mu2e.conventions import VERSIONS
from recon.io.root.branches import full_name
from recon.io.root.file import RootFile
from recon.io.root.tree import Tree, bare


class Branches(Tree):
    def __init__(self, file: RootFile, path: str) -> None:
        super().__init__(file, path)
        self.paths = {full_name(key): key for key in file.directory[path].keys()}  # noqa: SIM118
        if not self.count:
            raise EmptyError("it is empty: it holds no events")

    def whole(self, name: str, start: int, stop: int) -> Any:
        return bare(self.read(self.paths[name], start, stop))

    def member(self, name: str, start: int, stop: int) -> Any:
        """Such as `trk.pdg`, from its own branch or out of its whole object; None if the file lacks it."""
        if name in self.paths:
            return self.whole(name, start, stop)
        top, *members = name.split(".")
        if top not in self.paths or top in self._split:
            return None
        return _member_of(self.whole(top, start, stop), members)

    @cached_property
    def _split(self) -> set[str]:
        return {name.partition(".")[0] for name in self.paths if "." in name}

    def flat(self, name: str, start: int, stop: int, size: int, default: float = np.nan) -> Column:
        """A member's values end to end, if there are `size` of them."""
        if (array := self.member(name, start, stop)) is not None:
            values = numeric(ak.flatten(array) if is_list(array) else array, name)
            if len(values) == size:
                return values
        return np.full(size, default)

    def vectors(self, name: str, start: int, stop: int, size: int) -> Floats:
        return np.stack([self.flat(f"{name}.fCoordinates.f{axis}", start, stop, size) for axis in "XYZ"], axis=1)


def _member_of(array: Any, members: list[str]) -> Any:
    for member in members:
        if member not in array.fields:
            return None
        array = array[member]
    return array


class ByFit:
    """A branch that has a list of objects for each fit of each event, as flat columns."""

    def __init__(self, tree: Branches, name: str | None, start: int, stop: int, fit_counts: Ints) -> None:
        self._objects, self.offsets = None, np.zeros(fit_counts.sum() + 1, np.int64)
        if name is None:
            return
        array = tree.whole(name, start, stop)
        if not (is_list(array) and is_list(ak.flatten(array))):
            raise InputError(f"its {name} is not a list for each fit, as it is from TrkAna v5 on")
        # Truth may be missing for the last fits of an event.
        by_fit = ak.flatten(ak.pad_none(array, int(fit_counts.max(initial=0)), axis=1)[:, : fit_counts.max(initial=0)])
        is_fit = np.arange(fit_counts.max(initial=0)) < fit_counts[:, None]
        by_fit = by_fit[is_fit.ravel()]
        self._objects, self.offsets = ak.flatten(by_fit), offsets_from(list_lengths(by_fit))

    def __contains__(self, member: str) -> bool:
        return self._objects is not None and member in self._objects.fields

    def of_fit(self, fit: int) -> Ints:
        return np.arange(self.offsets[fit], self.offsets[fit + 1])

    def column(self, member: str, default: float = np.nan) -> Column:
        array = None if self._objects is None else _member_of(self._objects, member.split("."))
        if array is None:
            return np.full(self.offsets[-1], default)
        values = numeric(ak.flatten(array) if is_list(array) else array, member)
        return values.reshape(len(array), -1) if is_list(array) and len(array) else values

    def vectors(self, member: str) -> Floats:
        return np.stack([self.column(f"{member}.fCoordinates.f{axis}") for axis in "XYZ"], axis=1).astype(np.float64)


class Mu2eSource(Source):
    is_partial = True
    tree: Branches

    def take_version(self, version: Geometry, is_shown: bool, named: Geometry | None) -> None:
        """Mu2e's files do not say for which tracker they were made."""
        if is_shown or named is None:
            self.geometry = version
        if named is None and is_shown:
            self.notes.add(f"Took geometry {version.name}, whose wires fit the positions in the file.")
        elif named is None:
            self.notes.add(f"Took geometry {version.name}, though no position shows it. The other is {VERSIONS[1]}.")

    def close(self) -> None:
        self.tree.file.close()
