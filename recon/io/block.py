"""Consecutive events as columns: the form in which they are read, checked, sent to workers and written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.base.arrays import Floats, Ints
from recon.io.fields import ADDRESS, CALORIMETER, FIELDS
from recon.records.event import CalorimeterHit, Event, Origin, Truth

Column = NDArray[Any]
_HIT_POSITION = ("hit_mc_x", "hit_mc_y", "hit_mc_z")
_ENTRY = ("mc_x", "mc_y", "mc_z", "mc_px", "mc_py", "mc_pz")


def offsets_from(counts: Sequence[int] | Column) -> Ints:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def single(values: Any) -> Floats:
    """Rounded to single precision, so that a float, a double and their text all give one result."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(values).astype(np.float32).astype(np.float64)


def narrowed(values: Column) -> Column:
    """In single precision if that loses nothing."""
    rounded = single(values)
    return rounded.astype(np.float32) if np.array_equal(rounded, values, equal_nan=True) else values


def known_origin(values: Column) -> Ints:
    return np.where(np.isin(values, list(Origin)), values, Origin.UNKNOWN).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Block:
    offsets: Ints  # event i has hits offsets[i] to offsets[i + 1]
    columns: dict[str, Column]  # by field, in our units and the file's precision; always has `event` and `run`
    faults: dict[int, str] = field(default_factory=dict)  # by event: what is wrong, and where
    rows: Column | None = None  # by hit: its place in a file that has one row a hit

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

    def slice(self, start: int, stop: int) -> "Block":
        stop = min(stop, len(self))
        hits, events = slice(self.offsets[start], self.offsets[stop]), slice(start, stop)
        return Block(
            self.offsets[start : stop + 1] - self.offsets[start],
            {name: values[hits if FIELDS[name].per_hit else events] for name, values in self.columns.items()},
            {index - start: fault for index, fault in self.faults.items() if start <= index < stop},
            None if self.rows is None else self.rows[hits],
        )

    def without_truth(self) -> "Block":
        return replace(self, columns={name: v for name, v in self.columns.items() if not FIELDS[name].is_truth})

    def event(self, index: int) -> Event:
        """The event owns its arrays: keeping it does not keep the block."""
        number, run = int(self.columns["event"][index]), int(self.columns["run"][index])
        fault = self.faults.get(index)
        hits = slice(0, 0) if fault else slice(self.offsets[index], self.offsets[index + 1])
        module, view, straw = (self.columns[name][hits].astype(np.int64) for name in ADDRESS)

        def by_hit(name: str) -> Floats:
            return single(self.columns[name][hits]) if name in self.columns else np.full(len(module), np.nan)

        def by_event(*names: str) -> Floats:
            return single([self.columns[name][index] if name in self.columns else np.nan for name in names])

        truth = None
        if self.has_truth and not fault:
            entry = by_event(*_ENTRY, "mc_p0")
            truth = Truth(
                origin=known_origin(by_hit("hit_origin")),
                hit_position=np.stack([by_hit(name) for name in _HIT_POSITION], axis=1),
                hit_momentum=by_hit("hit_mc_p"),
                entry_position=entry[:3],
                entry_momentum=entry[3:6],
                initial_momentum=float(entry[6]),
            )
        calorimeter = by_event(*CALORIMETER)
        has_calorimeter = not fault and np.isfinite(calorimeter[:3]).all()
        return Event(
            module=module,
            view=view,
            straw=straw,
            radius=by_hit("hit_radius"),
            number=number,
            run=run,
            calorimeter=CalorimeterHit(*calorimeter.tolist()) if has_calorimeter else None,
            amplitude=by_hit("hit_amplitude") if "hit_amplitude" in self.columns else None,
            along=by_hit("hit_along") if "hit_along" in self.columns else None,
            truth=truth,
            fault=fault,
        )

    @staticmethod
    def of(events: Sequence[Event]) -> "Block":
        """The events, in single precision, with every field that any of them has."""
        values = [_values(event) for event in events]
        columns = {}
        for name, kind in FIELDS.items():
            if any(name in own for own in values):
                gap = np.nan if kind.dtype == "float32" else 0
                sizes = [len(event) if kind.per_hit else 1 for event in events]
                parts = [
                    np.atleast_1d(own[name]) if name in own else np.full(size, gap)
                    for own, size in zip(values, sizes, strict=True)
                ]
                column = np.concatenate(parts)
                columns[name] = column.astype(np.float32) if kind.dtype == "float32" else column
        faults = {index: event.fault for index, event in enumerate(events) if event.fault}
        return Block(offsets_from([len(event) for event in events]), columns, faults)

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        """Blocks that have the same fields, end to end."""
        if len(blocks) == 1:
            return blocks[0]
        starts = offsets_from([len(block) for block in blocks]).tolist()
        return Block(
            offsets_from(np.concatenate([block.counts for block in blocks])),
            {name: np.concatenate([block.columns[name] for block in blocks]) for name in blocks[0].columns},
            {starts[i] + index: fault for i, block in enumerate(blocks) for index, fault in block.faults.items()},
        )


def _values(event: Event) -> dict[str, Any]:
    values: dict[str, Any] = {"event": event.number, "run": event.run, "hit_radius": event.radius}
    values.update(zip(ADDRESS, (event.module, event.view, event.straw), strict=True))
    values.update(zip(CALORIMETER, event.calorimeter or [np.nan] * 4, strict=True))
    values.update(hit_amplitude=event.amplitude, hit_along=event.along)
    if (truth := event.truth) is not None:
        values.update(hit_origin=truth.origin, hit_mc_p=truth.hit_momentum, mc_p0=truth.initial_momentum)
        values.update(zip(_HIT_POSITION, truth.hit_position.T, strict=True))
        values.update(zip(_ENTRY, (*truth.entry_position, *truth.entry_momentum), strict=True))
    return {name: value for name, value in values.items() if value is not None}
