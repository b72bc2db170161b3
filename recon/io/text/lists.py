"""Reads a text table that has one row an event, with a list of numbers in each of its hits' cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import awkward as ak
import numpy as np

from recon.base.errors import InputError
from recon.io import limits
from recon.io.block import Block, narrowed
from recon.io.columns import Bindings, ColumnMap, clipped
from recon.io.fields import FIELDS, KEYS, REQUIRED, count_needed
from recon.io.gather.jagged import jagged_block
from recon.io.gather.rows import NO_KEY
from recon.io.gather.source import EmptyError, MemorySource
from recon.io.text.layout import COMMENT, Layout, declared_layout, headings, with_units
from recon.io.text.numbers import check_digits, decimal_mark, is_number, parse_keys, parse_measures

# What Python and NumPy print around the numbers: np.float32(1.5), array([1, 2], dtype=int16).
_WRAPPING = re.compile(r"(?:np|numpy)\.\w+(?=\()|array(?=\()|list(?=\()|dtype=\w+|shape=\([^)]*\)|[\[\](){}]")
_BETWEEN = re.compile(r"[\s,;|]+")
_LIST = re.compile(r"\s*(?:[\[{]|array\(|\([^)]*,|[0-9.]+[;| ]+[0-9]+[0-9;| .]*$|[0-9]+(,[0-9]+){2})")
_SEVERAL = re.compile(r"[\[{(;|]|[0-9] +[-0-9]")
_ROWS_AT_ONCE, _SAMPLE_ROWS = 200, 12


def is_list_cell(cell: str) -> bool:
    return _LIST.match(cell) is not None


def list_items(cell: str) -> list[str]:
    if "..." in cell or "…" in cell:
        raise InputError(
            f"the list {clipped(cell)!r} was shortened with '...' when it was printed, so its values are lost. "
            "Save it with .tolist(), or as Parquet."
        )
    return [item for item in _BETWEEN.split(_WRAPPING.sub(" ", cell)) if item]


def find_list_layout(head: list[str], mapping: ColumnMap) -> Layout | None:
    """The layout, if a header names the needed fields and the straws below it are lists."""
    if declared := declared_layout(head):
        choices = [declared]
    else:
        lines = ((index, line) for index, line in enumerate(head) if not line[:1].isdigit() and len(line) < 10_000)
        choices = [Layout(headings(line, s), s, index + 1, []) for index, line in lines for s in ",\t;|" if s in line]
    for layout in choices:
        if count_needed(found := mapping.candidates(layout.names[: limits.COLUMNS])) == len(REQUIRED):
            if completed := with_units(layout.names, "".join(head[layout.skipped :][:1]), layout.separator):
                found = mapping.candidates(completed)
                layout = layout._replace(names=completed, skipped=layout.skipped + 1)
            rows = [cells for _, cells in islice(_records(iter(head), layout), _SAMPLE_ROWS)]
            column = layout.names.index(straws[0]) if (straws := found.get("hit_straw")) else len(layout.names)
            if any(len(cells) > column and is_list_cell(cells[column]) for cells in rows):
                return layout._replace(sample=[list(map(clipped, cells)) for cells in rows], has_lists=True)
    return None


def _records(lines: Iterator[str], layout: Layout) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in islice(lines, layout.skipped, None)), delimiter=layout.separator)
    for cells in reader:
        if any(cell.strip(" -") for cell in cells) and not COMMENT.match(cells[0]) and cells != layout.names:
            yield layout.skipped + reader.line_num, cells


def list_source(lines: Iterator[str], layout: Layout, bindings: Bindings) -> MemorySource:
    records, blocks, count, hits = _records(lines, layout), [], 0, 0
    while batch := list(islice(records, _ROWS_AT_ONCE)):
        blocks.append(_block(batch, layout, bindings, count))
        count, hits = count + len(batch), hits + blocks[-1].offsets[-1]
        if max(count, hits) > limits.ROWS_IN_MEMORY:
            raise InputError(f"it has more than the {limits.ROWS_IN_MEMORY:,} hits allowed for text. Use ROOT.")
    if not blocks:
        raise EmptyError("it is empty: it has a header but no rows of numbers")
    return MemorySource(Block.joined(blocks), {}, [], "entry")


def _block(batch: list[tuple[int, list[str]]], layout: Layout, bindings: Bindings, start: int) -> Block:
    width, faults, arrays = len(layout.names), {}, {}
    for index, (line, cells) in enumerate(batch):
        if len(cells) < width or any(map(str.strip, cells[width:])):
            faults[index] = f"line {line}: {len(cells)} cells where the header has {width}"
            cells += [""] * width
    for name, binding in bindings.items():
        column = [cells[layout.names.index(binding.column)] for _, cells in batch]
        arrays[name], wrong = _parsed(name, column, binding.unit)
        for index, text in {} if FIELDS[name].is_truth else wrong.items():
            faults.setdefault(
                index, f"line {batch[index][0]}: {FIELDS[name].short_name} {clipped(text)!r} is not a number"
            )
    block = jagged_block(arrays, bindings, start)
    block.faults.update(faults)
    return block


def _parsed(name: str, cells: Sequence[str], unit: str) -> tuple[Any, dict[int, str]]:
    """A column as an Awkward array; and by row, what in it is no number."""
    field = FIELDS[name]
    if name in KEYS:
        cells = [(list_items(cell) or [""])[0] if is_list_cell(cell) else cell for cell in cells]
        keys, wrong = parse_keys(cells, ".")
        check_digits(set(cells), field.short_name)
        return ak.Array(np.where(keys == NO_KEY, 0, keys)), {
            i: cells[i] for i in np.flatnonzero(keys == NO_KEY).tolist()
        }
    is_listed = field.per_hit or any(
        _SEVERAL.search(cell) and (cell.endswith(",)") or not is_number(cell)) for cell in cells
    )
    items = [list_items(cell) if is_listed else [cell] for cell in cells]
    flat = [item for own in items for item in own]
    values, wrong = parse_measures(flat, "." if is_listed else decimal_mark(flat, "."), field, unit)
    array = ak.unflatten(narrowed(values), [len(own) for own in items]) if is_listed else ak.Array(values)
    return array, {index: item for index, own in enumerate(items) for item in own if item in wrong} if wrong else {}
