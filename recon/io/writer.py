"""Writes event files, ROOT or CSV, a block at a time."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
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
from recon.io.fields import ADDRESS, FIELDS, LISTS, TIMES
from recon.io.root.stored_tracks import TrackWriter
from recon.io.rows import whole_numbers
from recon.io.source import Source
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
    # Events that are all at hand make one block, so that a late one can still have what the first ones lack.
    remaining, size = iter(events), len(events) if isinstance(events, Sequence) else _BASKET
    blocks = map(Block.of, iter(lambda: list(islice(remaining, size)), []))
    return write_blocks(path, blocks, geometry, metadata, inputs=inputs)


def write_blocks(
    path: str | PathLike[str],
    blocks: Iterable[Block],
    geometry: Geometry,
    metadata: Mapping[str, Any] | None = None,
    *,
    inputs: Paths = (),
    like: Source | None = None,
) -> int:
    """As `write_events`. The first block decides the fields and their precision, with what else `like` can have."""
    write = _write_root if output_format(path, "root", "csv", "csv.gz") == "root" else _write_csv
    with atomic_output(path, inputs) as partial:
        remaining = (_storable(block, geometry) for block in blocks if len(block))
        if (first := next(remaining, None)) is None:
            raise InputError(f"Cannot write {path}: there are no events")
        if like is not None:
            first = first.with_lists(sorted(like.lists))
            names = [name for name in FIELDS if name in {*first.columns, *like.fields} - {"event_index"}]
            first = replace(first, columns={name: first.filled(name) for name in names})
            first = _storable(first, geometry)
        return write(partial, (_like(first, block) for block in chain([first], remaining)), geometry, metadata)


def _storable(block: Block, geometry: Geometry) -> Block:
    """With the stored types. A bad event whose hits do not show it becomes one hit at address −1, to stay bad."""
    columns, counts = dict(block.columns), block.counts
    if block.faults:
        evident = with_faults(Block(block.offsets, columns, lists=block.lists), geometry, 0, "").faults
        good = ~np.isin(np.arange(len(block)), list(block.faults.keys() - evident.keys()))
        kept, counts = np.repeat(good, counts), np.where(good, counts, 1)
        for name in [name for name in columns if FIELDS[name].per_hit]:
            values = np.full(counts.sum(), -1 if name in ADDRESS else 0, np.result_type(columns[name], np.int8))
            values[np.repeat(good, counts)] = columns[name][kept]
            columns[name] = values
    for name, values in columns.items():
        if name == "hit_origin":
            values = known_origin(values)
        elif name == "has_all_hits":
            values = values != 0
        elif name in (*ADDRESS, "hit_mc_track"):
            values = np.clip(whole_numbers(values, -1)[0], -1, np.iinfo(np.int16).max)
        # Times grow through a run, so the first do not show what precision the last will need.
        is_double = name in TIMES or (FIELDS[name].dtype == "float32" and values.dtype == np.float64)
        columns[name] = values.astype(np.float64 if is_double else FIELDS[name].dtype)
    return Block(
        offsets_from(counts),
        {name: columns[name] for name in FIELDS if name in columns},
        lists=block.lists,
        tracks=block.tracks,
    )


def _like(first: Block, block: Block) -> Block:
    if extra := sorted(block.columns.keys() - first.columns.keys()):
        raise InputError(f"Event {block.columns['event'][0]} or one after it has {extra[0]}, which the first ones lack")
    if block.lists.keys() - first.lists.keys():
        raise InputError(
            f"Event {block.columns['event'][0]} or one after it has lists of clusters or particles, "
            "which the first ones lack"
        )
    block = block.with_lists(list(first.lists))
    columns = {name: block.filled(name).astype(model.dtype) for name, model in first.columns.items()}
    return Block(block.offsets, columns, lists=block.lists, tracks=block.tracks)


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
        tree, count, tracks = None, 0, TrackWriter(file)
        for block in _baskets(blocks):
            groups = ("hit", *block.lists)
            branches: dict[str, Any] = {n: v for n, v in block.columns.items() if FIELDS[n].group not in groups}
            for group in groups:
                own = {n.removeprefix(f"{group}_"): v for n, v in block.columns.items() if FIELDS[n].group == group}
                if own:
                    branches[group] = ak.unflatten(ak.zip(own), np.diff(block.offsets_of(group)))
            if tree is None:
                tree = file.mktree("events", {name: ak.type(values).content for name, values in branches.items()})
            tree.extend(branches)
            tracks.add(block, count)
            count += len(block)
        file[about.NAME] = about.dump_about("events", geometry, metadata=dict(metadata or {}), **tracks.about)
    return count


def _write_csv(path: Path, blocks: Iterable[Block], geometry: Geometry, metadata: Mapping[str, Any] | None) -> int:
    with new_csv_file(path) as writer:
        count = 0
        last: list[Any] = []
        for block in _baskets(blocks):
            sizes, places = _row_places(block)
            cells = {FIELDS[name].short_name: _cells(name, v, sizes, places) for name, v in block.columns.items()}
            cells["event_index"] = np.repeat(np.arange(count, count + len(block)), sizes).tolist()
            cells[about.NAME] = [""] * sizes.sum()
            rows = [last or list(cells), *zip(*cells.values(), strict=True)]
            last = list(rows.pop())
            writer.writerows(rows)
            count += len(block)
        writer.writerow([*last[:-1], about.dump_about("events", geometry, metadata=dict(metadata or {}))])
    return count


def _row_places(block: Block) -> tuple[Column, dict[str, Column]]:
    """How many rows each event has, and those of each group. Listed clusters and particles follow an event's hits."""
    counts = {group: np.diff(block.offsets_of(group)) for group in ("hit", *LISTS) if group in ("hit", *block.lists)}
    sizes = np.maximum(np.sum(list(counts.values()), axis=0), 1)
    starts, places = offsets_from(sizes)[:-1], {}
    for group, own in counts.items():
        places[group] = np.repeat(starts - offsets_from(own)[:-1], own) + np.arange(own.sum())
        starts = starts + own
    return sizes, places


def _cells(name: str, values: Column, sizes: Column, places: dict[str, Column]) -> list[Any]:
    """The text of one column. An event with nothing in it has one row, whose hit cells are blank."""
    distinct, inverse = np.unique(values, return_inverse=True)
    text = np.array(["" if value != value else repr(value) for value in distinct.tolist()], object)[inverse]
    if FIELDS[name].group not in places:
        return np.repeat(text, sizes).tolist()
    cells = np.full(sizes.sum(), "", object)
    cells[places[FIELDS[name].group]] = text
    return cells.tolist()
