"""Consecutive events as columns: the form in which they are read, checked, sent to workers and written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.base.arrays import Floats, Ints
from recon.io import limits
from recon.io.fields import ADDRESS, CLUSTER, FIELDS, IDENTITY, LISTS, PARTICLE, TIMES
from recon.records.event import CalorimeterHit, Cluster, Event, Origin, Particle, Truth
from recon.records.other_track import OtherTrack

Column = NDArray[Any]
_HIT_POSITION = ("hit_mc_x", "hit_mc_y", "hit_mc_z")


def offsets_from(counts: Sequence[int] | Column) -> Ints:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def single(values: Any) -> Floats:
    """Rounded to single precision, so that a float, a double and their text all give one result."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(values).astype(np.float32).astype(np.float64)


def rounded(name: str, values: Column) -> Floats:
    """As `single`; but a time that is too large for that to hold it to a picosecond keeps its digits."""
    return np.where(np.abs(values) < 2**14, single(values), values) if name in TIMES else single(values)


def narrowed(values: Column) -> Column:
    """In single precision if that loses nothing."""
    near = single(values)
    return near.astype(np.float32) if np.array_equal(near, values, equal_nan=True) else values


def _below(values: Column, count: int, gap: int) -> Ints:
    """The values that are whole numbers from 0 up to `count`, and `gap` for the rest."""
    return np.where((values >= 0) & (values < count) & (values == np.floor(values)), values, gap).astype(np.int64)


def known_origin(values: Column) -> Ints:
    return _below(values, len(Origin), Origin.UNKNOWN)


@dataclass(frozen=True, eq=False)
class Block:
    offsets: Ints  # event i has hits offsets[i] to offsets[i + 1]
    columns: dict[str, Column]  # by field, in our units and the file's precision; always has `IDENTITY`
    faults: dict[int, str] = field(default_factory=dict)  # by event: what is wrong, and where
    rows: Column | None = None  # by hit: its place in a file that has one row a hit
    lists: dict[str, Ints] = field(default_factory=dict)  # offsets of "calo" and "mc", unless an event has one value
    tracks: dict[int, tuple[OtherTrack, ...]] = field(default_factory=dict)  # by event: another program's

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Event]:
        return map(self.event, range(len(self)))

    @property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def has_truth(self) -> bool:
        return any(FIELDS[name].is_truth for name in self.columns)

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in self.columns.values())

    def offsets_of(self, group: str) -> Ints:
        """Where each event's values start in the columns of a field's `group`."""
        if group == "hit":
            return self.offsets
        return self.lists[group] if group in self.lists else np.arange(len(self) + 1)

    def by_event(self, name: str) -> Column:
        """One value an event: of a list its first, and NaN for none."""
        if name in self.columns and FIELDS[name].group not in self.lists:
            return self.columns[name]
        values = np.full(len(self), np.nan)
        if name in self.columns:
            offsets = self.lists[FIELDS[name].group]
            values[np.diff(offsets) > 0] = self.columns[name][offsets[:-1][np.diff(offsets) > 0]]
        return values

    def slice(self, start: int, stop: int) -> "Block":
        stop = min(stop, len(self))
        offsets = {group: self.offsets_of(group)[start : stop + 1] for group in ("hit", *self.lists)}
        spans = {group: slice(own[0], own[-1]) for group, own in offsets.items()}
        return Block(
            offsets["hit"] - offsets["hit"][0],
            {name: v[spans.get(FIELDS[name].group, slice(start, stop))] for name, v in self.columns.items()},
            {index - start: fault for index, fault in self.faults.items() if start <= index < stop},
            None if self.rows is None else self.rows[spans["hit"]],
            {group: offsets[group] - offsets[group][0] for group in self.lists},
            {index - start: self.tracks[index] for index in range(start, stop) if index in self.tracks},
        )

    def with_lists(self, groups: Sequence[str]) -> "Block":
        """With these groups as lists, which are empty where an event had only NaN."""
        columns, lists = dict(self.columns), dict(self.lists)
        for group in set(groups) - lists.keys():
            names = [name for name in columns if FIELDS[name].group == group]
            is_given = np.any([np.zeros(len(self), bool), *(~np.isnan(columns[name]) for name in names)], axis=0)
            columns.update({name: columns[name][is_given] for name in names})
            lists[group] = offsets_from(is_given)
        return replace(self, columns=columns, lists=lists)

    def event(self, index: int) -> Event:
        """The event owns its arrays: keeping it does not keep the block."""
        fault = self.faults.get(index)
        hits = slice(0, 0) if fault else slice(self.offsets[index], self.offsets[index + 1])
        module, view, straw = (self.columns[name][hits].astype(np.int64) for name in ADDRESS)
        run, subrun, number = (int(self.columns[name][index]) for name in IDENTITY)
        measured = {name: self._of_hits(name, hits) for name in self.columns.keys() & _OPTIONAL_BY_HIT}
        rows = self._listed(CLUSTER, index)[: 0 if fault else None]
        clusters = [Cluster(*row) for row in rows[np.isfinite(rows[:, :3]).all(axis=1)].tolist()]
        is_plain = len(clusters) == 1 and np.isnan(clusters[0].time)
        return Event(
            module=module,
            view=view,
            straw=straw,
            radius=self._of_hits("hit_radius", hits),
            number=number,
            run=run,
            subrun=subrun,
            calorimeter=CalorimeterHit(*clusters[0][:4]) if is_plain else None,
            cluster_list=() if is_plain else tuple(clusters),
            time=measured.get("hit_time"),
            amplitude=measured.get("hit_amplitude"),
            along=measured.get("hit_along"),
            truth=self._truth(index, hits) if self.has_truth and not fault else None,
            other_tracks=() if fault else self.tracks.get(index, ()),
            has_all_hits="has_all_hits" not in self.columns or bool(self.columns["has_all_hits"][index] != 0),
            has_delays="has_delays" in self.columns and bool(self.columns["has_delays"][index] > 0),
            fault=fault,
        )

    def _of_hits(self, name: str, hits: Any) -> Floats:
        if name not in self.columns:
            return np.full(hits.stop - hits.start, np.nan)
        return rounded(name, self.columns[name][hits])

    def _listed(self, names: Sequence[str], index: int) -> Floats:
        """A row for each of the event's clusters or particles."""
        group = FIELDS[names[0]].group
        start, stop = self.lists[group][index : index + 2] if group in self.lists else (index, index + 1)
        rows = np.full((stop - start, len(names)), np.nan)
        for place, name in enumerate(names):
            if name in self.columns:
                rows[:, place] = rounded(name, self.columns[name][start:stop])
        return rows

    def _truth(self, index: int, hits: Any) -> Truth:
        rows = self._listed(PARTICLE, index)[: limits.PARTICLES_IN_EVENT]
        first = rows[0] if len(rows) else np.full(len(PARTICLE), np.nan)
        is_listed = len(rows) > 1 or bool(self.columns.keys() & {"mc_charge", "mc_time", "mc_pdg", "hit_mc_track"})
        if "mc" not in self.lists and np.isnan(first[:7]).all():
            rows = rows[:0]
        origin, owners = known_origin(self._of_hits("hit_origin", hits)), None
        if "hit_mc_track" in self.columns:
            owners = _below(self.columns["hit_mc_track"][hits], len(rows), -1)
            if "hit_origin" not in self.columns:
                origin[owners >= 0] = Origin.SIGNAL
        return Truth(
            origin=origin,
            hit_position=np.stack([self._of_hits(name, hits) for name in _HIT_POSITION], axis=1),
            hit_momentum=self._of_hits("hit_mc_p", hits),
            entry_position=first[:3],
            entry_momentum=first[3:6],
            initial_momentum=float(first[6]),
            particle_list=tuple(map(_particle, rows)) if is_listed else (),
            hit_particle=owners,
        )

    def filled(self, name: str) -> Column:
        """A field's column, or what stands for it where it is lacking."""
        kind = FIELDS[name]
        if name in self.columns:
            return self.columns[name]
        return np.full(self.offsets_of(kind.group)[-1], kind.gap, kind.dtype)

    @staticmethod
    def of(events: Sequence[Event]) -> "Block":
        """The events, in single precision, with every field that any of them has."""
        if not events:
            return Block(offsets_from([]), {name: np.zeros(0, np.int64) for name in (*IDENTITY, *ADDRESS)})
        return Block.joined([_block_of(event) for event in events])

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        """End to end, with every field that any of them has."""
        if len(blocks) == 1:
            return blocks[0]
        groups = [group for group in LISTS if any(group in block.lists for block in blocks)]
        blocks = [block.with_lists(groups) for block in blocks] if groups else blocks
        names = [name for name in FIELDS if any(name in block.columns for block in blocks)]
        starts = offsets_from([len(block) for block in blocks]).tolist()
        return Block(
            offsets_from(np.concatenate([block.counts for block in blocks])),
            {name: np.concatenate([block.filled(name) for block in blocks]) for name in names},
            {starts[i] + index: fault for i, block in enumerate(blocks) for index, fault in block.faults.items()},
            None,
            {g: offsets_from(np.concatenate([np.diff(block.lists[g]) for block in blocks])) for g in groups},
            {starts[i] + index: own for i, block in enumerate(blocks) for index, own in block.tracks.items()},
        )


_OPTIONAL_BY_HIT = {"hit_time", "hit_amplitude", "hit_along"}


def _particle(row: Floats) -> Particle:
    charge, pdg = int(np.sign(np.nan_to_num(row[7]))), int(row[9]) if abs(row[9]) < 2**31 else 0
    if not charge and abs(pdg) in (11, 13):
        charge = -1 if pdg > 0 else 1
    return Particle(row[:3], row[3:6], float(row[6]), charge, float(row[8]), pdg or -11 * charge)


def _block_of(event: Event) -> Block:
    values: dict[str, Any] = dict(zip(IDENTITY, ([event.run], [event.subrun], [event.number]), strict=True))
    values.update(zip(ADDRESS, (event.module, event.view, event.straw), strict=True))
    values.update(hit_time=event.time, hit_amplitude=event.amplitude, hit_along=event.along)
    if event.time is None or not np.isnan(event.radius).all():
        values["hit_radius"] = event.radius
    if not event.has_all_hits:
        values["has_all_hits"] = [0]
    if event.has_delays:
        values["has_delays"] = [1]
    # An event with times has lists even if they are empty, since a file's first events decide its branches.
    lists, is_whole = {}, event.time is not None
    if is_whole or event.cluster_list:
        lists["calo"] = offsets_from([len(event.clusters)])
        values.update(zip(CLUSTER, np.reshape(event.clusters, (-1, len(CLUSTER))).T, strict=True))
    else:
        values.update(zip(CLUSTER, np.array([event.calorimeter or [np.nan] * 4]).T, strict=False))
    if (truth := event.truth) is not None:
        values.update(hit_origin=truth.origin, hit_mc_p=truth.hit_momentum)
        values.update(zip(_HIT_POSITION, truth.hit_position.T, strict=True))
        if is_whole or truth.particle_list or truth.hit_particle is not None:
            rows = [[*p.position, *p.momentum, p.initial_momentum, p.charge, p.time, p.pdg] for p in truth.particles]
            lists["mc"], values["hit_mc_track"] = offsets_from([len(rows)]), truth.owners
            values.update(zip(PARTICLE, np.reshape(rows, (-1, len(PARTICLE))).T, strict=True))
        else:
            entry = [[*truth.entry_position, *truth.entry_momentum, truth.initial_momentum]]
            values.update(zip(PARTICLE, np.array(entry).T, strict=False))
    columns = {
        name: narrowed(rounded(name, np.asarray(values[name], float)))
        if kind.dtype == "float32"
        else np.asarray(values[name])
        for name, kind in FIELDS.items()
        if values.get(name) is not None
    }
    faults, tracks = {0: event.fault} if event.fault else {}, {0: event.other_tracks} if event.other_tracks else {}
    return Block(offsets_from([len(event)]), columns, faults, None, lists, tracks)
