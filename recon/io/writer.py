"""Writes event files, ROOT or CSV, a block at a time."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import about
from recon.io.block import Block, Column, known_origin, offsets_from
from recon.io.checks import with_faults
from recon.io.fields import ADDRESS, FIELDS
from recon.io.gather.rows import whole_numbers
from recon.records.event import Event

_BASKET = 100
# The index of baskets is held in memory, so past a million events they grow instead of multiplying.
_SMALL_BASKETS, _LARGEST_BASKET = 10_000, 5_000
Paths = Iterable[str | PathLike[str]]


def output_format(path: str | PathLike[str], *formats: str) -> str:
    """Which of `formats`, such as "root" or "csv.gz", the file's name asks for."""
    for name in formats:
        if Path(path).name.lower().endswith(f".{name}"):
            return name
    raise InputError(f"Cannot write {path}: its name must end in {' or '.join(f'.{name}' for name in formats)}")


@contextmanager
def new_root_file(path: Path) -> Iterator[Any]:
    with path.open("w+b") as file, uproot.recreate(file, compression=uproot.ZSTD(3)) as directory:
        yield directory


@contextmanager
def new_csv_file(path: Path) -> Iterator[Any]:
    with path.open("wb") as file:
        packed = gzip.GzipFile("", "wb", 6, file, mtime=0) if path.suffix.lower() == ".gz" else None
        with io.TextIOWrapper(packed or file, encoding="utf-8", newline="") as text:
            yield csv.writer(text, lineterminator="\n")


def write_events(
    path: str | PathLike[str],
    events: Iterable[Event],
    geometry: Geometry,
    metadata: Mapping[str, Any] | None = None,
    *,
    inputs: Paths = (),
) -> int:
    """Write events as they come to a .root, .csv or .csv.gz file, and return how many there were.

    `metadata` is read after the last event, so a generator of events may still be filling it in.
    The file appears whole or not at all, and never replaces one of `inputs`.
    """
    remaining = iter(events)
    blocks = map(Block.of, iter(lambda: list(islice(remaining, _BASKET)), []))
    return write_blocks(path, blocks, geometry, metadata, inputs=inputs)


def write_blocks(
    path: str | PathLike[str],
    blocks: Iterable[Block],
    geometry: Geometry,
    metadata: Mapping[str, Any] | None = None,
    *,
    inputs: Paths = (),
) -> int:
    """As `write_events`. The first block decides the fields and their precision."""
    write = _write_root if output_format(path, "root", "csv", "csv.gz") == "root" else _write_csv
    with atomic_output(path, inputs) as partial:
        remaining = (_storable(block, geometry) for block in blocks if len(block))
        if (first := next(remaining, None)) is None:
            raise InputError(f"Cannot write {path}: there are no events")
        return write(partial, (_like(first, block) for block in chain([first], remaining)), geometry, metadata)


def _storable(block: Block, geometry: Geometry) -> Block:
    """With the stored types. A bad event whose hits do not show it becomes one hit at address −1, to stay bad."""
    columns, counts = dict(block.columns), block.counts
    if block.faults:
        evident = with_faults(Block(block.offsets, columns), geometry, 0, "").faults
        good = ~np.isin(np.arange(len(block)), list(block.faults.keys() - evident.keys()))
        kept, counts = np.repeat(good, counts), np.where(good, counts, 1)
        for name in [name for name in columns if FIELDS[name].per_hit]:
            values = np.full(counts.sum(), -1 if name in ADDRESS else 0, np.result_type(columns[name], np.int8))
            values[np.repeat(good, counts)] = columns[name][kept]
            columns[name] = values
    for name, values in columns.items():
        if name == "hit_origin":
            values = known_origin(values)
        elif name in ADDRESS:
            values = np.clip(whole_numbers(values, -1)[0], -1, np.iinfo(np.int16).max)
        is_double = FIELDS[name].dtype == "float32" and values.dtype == np.float64
        columns[name] = values if is_double else values.astype(FIELDS[name].dtype)
    return Block(offsets_from(counts), {name: columns[name] for name in FIELDS if name in columns})


def _like(first: Block, block: Block) -> Block:
    if extra := sorted(block.columns.keys() - first.columns.keys()):
        raise InputError(f"Event {block.columns['event'][0]} or one after it has {extra[0]}, which the first ones lack")
    columns = {}
    for name, model in first.columns.items():
        size, gap = block.offsets[-1] if FIELDS[name].per_hit else len(block), np.nan if model.dtype.kind == "f" else 0
        columns[name] = (block.columns[name] if name in block.columns else np.full(size, gap)).astype(model.dtype)
    return Block(block.offsets, columns)


def _baskets(blocks: Iterable[Block]) -> Iterator[Block]:
    waiting: list[Block] = []
    written, size = 0, _BASKET
    for block in blocks:
        waiting.append(block)
        while sum(map(len, waiting)) >= size:
            joined = Block.joined(waiting)
            yield joined.slice(0, size)
            waiting, written = [joined.slice(size, len(joined))], written + size
            size = min(max(_BASKET, written // _SMALL_BASKETS), _LARGEST_BASKET)
    if sum(map(len, waiting)):
        yield Block.joined(waiting)


def _write_root(path: Path, blocks: Iterable[Block], geometry: Geometry, metadata: Mapping[str, Any] | None) -> int:
    with new_root_file(path) as file:
        tree, count = None, 0
        for block in _baskets(blocks):
            branches: dict[str, Any] = {name: v for name, v in block.columns.items() if not FIELDS[name].per_hit}
            hits = {name.removeprefix("hit_"): v for name, v in block.columns.items() if FIELDS[name].per_hit}
            branches["hit"] = ak.unflatten(ak.zip(hits), block.counts)
            if tree is None:
                tree = file.mktree("events", {name: ak.type(values).content for name, values in branches.items()})
            tree.extend(branches)
            count += len(block)
        file[about.NAME] = about.dump_about("events", geometry, metadata=dict(metadata or {}))
    return count


def _write_csv(path: Path, blocks: Iterable[Block], geometry: Geometry, metadata: Mapping[str, Any] | None) -> int:
    with new_csv_file(path) as writer:
        count = 0
        last: list[Any] = []
        for block in blocks:
            sizes = np.maximum(block.counts, 1)
            has_hit = np.repeat(block.counts > 0, sizes)
            cells = {FIELDS[name].short_name: _cells(name, v, sizes, has_hit) for name, v in block.columns.items()}
            cells["event_index"] = np.repeat(np.arange(count, count + len(block)), sizes).tolist()
            cells[about.NAME] = [""] * len(has_hit)
            rows = [last or list(cells), *zip(*cells.values(), strict=True)]
            last = list(rows.pop())
            writer.writerows(rows)
            count += len(block)
        writer.writerow([*last[:-1], about.dump_about("events", geometry, metadata=dict(metadata or {}))])
    return count


def _cells(name: str, values: Column, sizes: Column, has_hit: Column) -> list[Any]:
    """The text of one column. An event without hits has one row, whose hit cells are blank."""
    distinct, inverse = np.unique(values, return_inverse=True)
    text = np.array(["" if value != value else repr(value) for value in distinct.tolist()], object)[inverse]
    if not FIELDS[name].per_hit:
        return np.repeat(text, sizes).tolist()
    cells = np.full(len(has_hit), "", object)
    cells[has_hit] = text
    return cells.tolist()
