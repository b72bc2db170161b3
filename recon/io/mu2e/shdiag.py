"""The tree that Mu2e's StrawHitDiag writes: an entry for every hit of every event, with its truth."""

from collections.abc import Callable, Iterator
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Floats, Ints
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.block import Block, Column, offsets_from
from recon.io.fields import ADDRESS, IDENTITY, PARTICLE
from recon.io.gather.entries import DamageError, event_starts, unreadable
from recon.io.gather.jagged import default_keys
from recon.io.gather.source import basket_bounds
from recon.io.mu2e import conventions
from recon.io.mu2e.branches import Branches, Mu2eSource
from recon.io.track_set import charge_of
from recon.records.event import Origin

_KEYS = {"run": "runid", "subrun": "subrunid", "event": "eventid"}
_MEASURED = ("hit_time", "hit_amplitude", "hit_along")
_TRUTH = ("hit_origin", "hit_mc_track", "hit_mc_x", "hit_mc_y", "hit_mc_z", *PARTICLE)
_HITS_IN_CHUNK, _SAMPLE_HITS = 30_000, 1_000


class Shdiag(Mu2eSource):
    def __init__(self, tree: Branches, geometry: Geometry | None) -> None:
        self.tree, self._has_truth = tree, tree.paths.keys() >= {"mcpdg", "mcid"}
        columns = {name: branch for name, branch in _KEYS.items() if branch in tree.paths}
        if (found := event_starts(tree.whole, tree.count, columns)) is None:
            raise InputError("some of its hits have no event number")
        starts, self._keys = found
        self._starts = np.append(starts, tree.count)
        breaks = np.flatnonzero(np.diff(starts // _HITS_IN_CHUNK)) + 1
        fields = {*IDENTITY, *ADDRESS, *_MEASURED, *(_TRUTH if self._has_truth else ())}
        super().__init__(basket_bounds(breaks.tolist(), len(starts), 1), fields, {})
        self.notes.add("It is Mu2e's tree of all hits, which has no calorimeter clusters.")
        if "ptime" not in tree.paths:
            self.notes.add("It lacks ptime, so the hits' times include the signal's way along the wire.")
        self.take_version(*conventions.tracker_version(self._wire_points()), geometry)

    def _wire_points(self) -> Iterator[tuple[Ints, Floats]]:
        stop = min(self.tree.count, _SAMPLE_HITS)
        address = conventions.address(*(self.tree.flat(name, 0, stop, stop) for name in ("plane", "panel", "straw")))
        yield address, self._positions("shpos", 0, stop)

    def _positions(self, name: str, first: int, last: int) -> Floats:
        if (array := self.tree.member(f"{name}.data", first, last)) is not None:
            return ak.to_numpy(ak.flatten(array)).reshape(-1, 3)
        if f"{name}.dx" in self.tree.paths:
            return np.stack([self.tree.flat(f"{name}.d{axis}", first, last, last - first) for axis in "xyz"], axis=1)
        return self.tree.vectors(name, first, last, last - first)

    def keys(self, name: str, start: int, stop: int) -> Ints:
        return self._keys[name][start:stop] if name in self._keys else default_keys(name, start, stop)

    def hit_counts(self, start: int, stop: int) -> Ints:
        return np.diff(self._starts[start : stop + 1])

    def read(self, start: int, stop: int) -> Block:
        first, last = int(self._starts[start]), int(self._starts[stop])
        if last - first > limits.ROWS_IN_MEMORY:
            raise InputError(f"from entry {first} on, events are over the limit of {limits.HITS_IN_EVENT:,} hits")
        columns: dict[str, Column] = {name: self.keys(name, start, stop) for name in IDENTITY}
        offsets = self._starts[start : stop + 1] - first

        def column(name: str, default: float = np.nan) -> Any:
            return self.tree.flat(name, first, last, last - first, default)

        try:
            plane, panel = column("plane"), column("panel")
            columns |= dict(zip(ADDRESS, conventions.address(plane, panel, column("straw")), strict=True))
            columns["hit_time"] = column("ctime") - column("ptime", 0)
            columns["hit_amplitude"] = conventions.KEV_PER_MEV * column("edep")
            columns["hit_along"] = -conventions.facing(plane, panel) * column("shlen")
        except DamageError as error:
            return unreadable(self.fields, {name: columns[name] for name in IDENTITY}, first, error)
        lists = {}
        try:
            if self._has_truth:
                lists["mc"] = _add_truth(columns, offsets, column, self._positions("mcshpos", first, last))
        except DamageError as error:
            self.notes.add(f"Some events have no truth: the file's {error}.", "damaged truth")
        return Block(offsets, columns, rows=np.arange(first, last), lists=lists)


def _add_truth(columns: dict[str, Column], offsets: Ints, column: Callable[..., Any], points: Floats) -> Ints:
    """Returns the offsets of the particles, of which only the kind and the momentum at birth are known."""
    pdg, process, born = column("mcpdg"), column("mcproc", -1), column("mcom")
    origin = conventions.background_origin(pdg, process, born, column("mcppdg", 0))
    lowest = np.where(np.isin(process, conventions.DECAYS), conventions.LOWEST_DECAY, conventions.LOWEST_SIGNAL)
    is_signal = np.isin(np.abs(pdg), (11, 13)) & (born >= lowest)
    event = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    pairs = np.stack([event, column("mcid")], axis=1)[is_signal]
    particles, first_hits, index = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    starts = offsets_from(np.bincount(particles[:, 0].astype(np.int64), minlength=len(offsets) - 1))
    owners = np.full(len(pdg), -1)
    owners[is_signal] = index.ravel() - starts[event[is_signal]]
    columns |= {name: np.full(len(particles), np.nan, np.float32) for name in PARTICLE}
    columns |= {"mc_p0": born[is_signal][first_hits], "mc_charge": charge_of(pdg[is_signal][first_hits]).astype(float)}
    columns["mc_pdg"] = pdg[is_signal][first_hits].astype(float)
    columns |= {"hit_origin": np.where(is_signal, Origin.SIGNAL, origin), "hit_mc_track": owners}
    columns |= {f"hit_mc_{axis}": np.where(is_signal, own, np.nan) for axis, own in zip("xyz", points.T, strict=True)}
    return starts
