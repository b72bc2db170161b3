"""The tree in which an event file keeps other programs' tracks: one entry a track."""

from typing import Any

import awkward as ak
import numpy as np

from recon.base.errors import InputError
from recon.io import limits
from recon.io.block import Block, offsets_from
from recon.io.fields import IDENTITY
from recon.io.root.file import RootFile
from recon.io.track_set import LISTS, NUMBERS, TrackSet, summary_rows

TREE = "other_tracks"
_VECTORS = ("points", "momenta")  # stored as x, y, z, x, y, z…


class TrackWriter:
    def __init__(self, file: Any) -> None:
        self._file, self._sources = file, list[str]()

    @property
    def about(self) -> dict[str, Any]:
        return {"track_sources": self._sources} if self._sources else {}

    def add(self, block: Block, start: int) -> None:
        """The block's first event is at position `start` of the file."""
        tracks = [track for index in sorted(block.tracks) for track in block.tracks[index]]
        if not tracks:
            return
        events, is_first = np.array([i for i in sorted(block.tracks) for _ in block.tracks[i]]), not self._sources
        self._sources += [name for name in dict.fromkeys(t.source for t in tracks) if name not in self._sources]
        columns = TrackSet.of("", {}, tracks)
        branches = {"entry": start + events, **{name: block.columns[name][events] for name in IDENTITY}}
        branches["source"] = np.array([self._sources.index(track.source) for track in tracks], np.int32)
        branches |= {name: np.ascontiguousarray(columns.rows[name]) for name in NUMBERS}
        for name, (offsets, values) in columns.lists.items():
            branches[name] = ak.unflatten(values.ravel(), np.diff(offsets) * (3 if name in _VECTORS else 1))
        if is_first:
            self._tree = self._file.mktree(TREE, {name: ak.type(values).content for name, values in branches.items()})
        self._tree.extend(branches)


def read_stored(file: RootFile) -> list[TrackSet]:
    if TREE not in file.trees or not file.about.get("track_sources"):
        return []
    tree = file.directory[TREE]
    if tree.num_entries > limits.ROWS_IN_MEMORY:
        raise InputError(f"it has over {limits.ROWS_IN_MEMORY:,} tracks of other programs")
    every, sets = tree.arrays(["entry", *IDENTITY, "source", *(name for name in NUMBERS if name in tree), *LISTS]), []
    for index, source in enumerate(file.about["track_sources"]):
        own, lists = every[every["source"] == index], {}
        for name in LISTS:
            counts, values = ak.to_numpy(ak.num(own[name])), ak.to_numpy(ak.flatten(own[name]))
            lists[name] = (
                (offsets_from(counts // 3), values.reshape(-1, 3))
                if name in _VECTORS
                else (offsets_from(counts), values)
            )
        keys = {name: ak.to_numpy(own[name]) for name in ("entry", *IDENTITY)}
        sets.append(TrackSet(str(source), keys, summary_rows(len(own), {n: own[n] for n in own.fields}), lists))
    return sets
