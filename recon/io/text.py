"""Hits in a text table, with a row a hit, or a row an event and lists in its cells."""

import io
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import about, limits
from recon.io.block import Block, Column, narrowed
from recon.io.columns import Binding, Bindings, ColumnMap, key_columns, recognised
from recon.io.entries import jagged_block
from recon.io.fields import ADDRESS, FIELDS, KEYS, PERIOD, REQUIRED, TIMES, count_needed, needed
from recon.io.locations import SharedFile
from recon.io.mu2e.conventions import packed_id
from recon.io.rows import Rows, bind_event_column, gather_events
from recon.io.source import InMemory, Source, Stretches
from recon.tables.errors import EmptyError, OtherContentError
from recon.tables.layout import Sought, find_layout
from recon.tables.lines import read_lines, read_pieces, split_lines, unpacked
from recon.tables.names import NUMBER, TEXT, WHOLE, Wanted, clipped, plain
from recon.tables.numbers import NO_KEY, check_digits, parse_keys
from recon.tables.reader import Bound, Cells, Parser, has_lists
from recon.tables.scan import changes_of

_READ_WHOLE = 2**20  # bytes
_MOST_ODD_LINES = 1_000
_SHORTEST_CUT = 8


class TextTable:
    tree_path = ""

    def __init__(self, path: Path, mapping: ColumnMap) -> None:
        self._path, self._mapping = path, mapping
        self._sought = Sought(self._fit, len(REQUIRED), len(REQUIRED) - 1)
        with closing(read_lines(path)) as lines:
            layout = find_layout(lines, self._sought)
        if not layout.names:
            start = clipped(layout.sample[0][0])
            raise OtherContentError(f"it is neither a ROOT file nor a table of hits. It starts with {start!r}.")
        if {"accepted", "status", "p_forward"} <= set(layout.names):
            raise OtherContentError("it holds results, and no hits")
        self._notes = []
        if layout.separator == "*" and "Row" in layout.names:
            whole = _uncut(layout.names)
            layout = layout._replace(names=[whole.get(name, name) for name in layout.names])
            taken = "".join(f" Took {clipped(cut)} for {name}." for cut, name in whole.items())
            self._notes.append(f"It was printed by TTree::Scan, which cuts names and numbers short.{taken}")
        self._layout, self.names = layout, layout.names

    def _fit(self, names: list[str]) -> tuple[int, int]:
        found = self._mapping.candidates(
            [*names, *(_uncut(names).values() if "Row" in names and "*" not in names else ())]
        )
        return count_needed(found), len(found)

    def first_rows(self, count: int) -> list[list[str]]:
        return self._layout.sample[:count]

    def close(self) -> None:
        """The file is open only while it is being read."""

    def source(self, bindings: Bindings) -> Source:
        if is_listed := has_lists(self._layout, bindings["hit_straw"].column):
            bindings.pop("nhit", None)
            if "event" not in {*bindings, *self._mapping.columns} and len(own := key_columns(self.names, "event")) == 1:
                bindings["event"] = Binding(own[0], "")
        else:
            bind_event_column(self.names, bindings, self._mapping)
        bound = {name: _bound(name, bindings, is_listed) for name in bindings}
        if about.NAME in self.names:
            bound[about.NAME] = Bound(Wanted(about.NAME, kind=TEXT), about.NAME)
        parser = Parser(self._layout, self._sought, bound, is_listed)
        source = None if is_listed or self._path.stat().st_size <= _READ_WHOLE else self._indexed(parser, bindings)
        if source is None:
            with closing(read_lines(self._path)) as lines:
                cells = parser.parse(islice(enumerate(lines, 1), self._layout.skipped, None), limits.ROWS_IN_MEMORY)
            record = _about(cells)
            block, notes = (_listed_block(cells, bindings), []) if is_listed else _row_block(cells)
            source = InMemory(block, record, notes, "entry" if is_listed else "line")
        for note in self._notes:
            source.notes.add(note)
        _note_stray(parser, source)
        return source

    def _indexed(self, parser: Parser, bindings: Bindings) -> Source | None:
        """From a quick pass over the events' names alone; None unless it shows each event's rows to be adjacent."""
        names = [name for name in KEYS if name in bindings]
        if not {"event", "event_index"} & set(names):
            return None
        file, found, odd = SharedFile(self._path), dict[tuple[int, ...], tuple[int, int]](), list[tuple[int, str]]()
        columns, texts, last = [self.names.index(bindings[name].column) for name in names], set[str](), None
        with closing(read_pieces(self._path)) as pieces:
            for change in changes_of(pieces, self._layout, columns, b"strawscope" * (about.NAME in self.names)):
                if change is None or len(odd) > _MOST_ODD_LINES:
                    return None
                if change.cells is None:
                    end = change.line, change.offset
                    break
                key = tuple(parse_keys(change.cells, parser.mark)[0].tolist())
                is_named = NO_KEY not in key
                if change.is_marked or (not is_named and any(map(str.strip, change.cells))):
                    odd.append((change.line, change.text))
                if (is_named and key != last and key in found) or (not is_named and set(key) != {NO_KEY}):
                    return None
                if is_named and key != last:
                    found[last := key] = (change.line, change.offset)
                    texts.update(change.cells)
        if not found:
            return None
        check_digits(texts, "event")
        record = {}
        with suppress(EmptyError):  # which says that all are headers, totals and the like
            record = _about(parser.parse(iter(odd), limits.ROWS_IN_MEMORY, is_part=True))
        lines, offsets = np.array([(1, 0), *list(found.values())[1:], end]).T
        keys = dict(zip(names, np.array(list(found)).T, strict=True))
        return _Indexed(_Index(file, offsets, self._layout.skipped), parser, lines, keys, bindings, record)


class _Index(NamedTuple):
    file: SharedFile
    offsets: Ints  # of each event's first line, and of the end, after unpacking
    skipped: int  # lines before the rows


class _Indexed(Stretches):
    row_word = "line"

    def __init__(
        self, index: _Index, parser: Parser, lines: Ints, keys: dict[str, Ints], bindings: Bindings, record: about.About
    ) -> None:
        super().__init__(lines, keys, bindings, record)
        self._index, self._parser = index, parser
        self._stream = unpacked(io.BufferedReader(index.file))

    def _gathered(self, start: int, stop: int) -> Block:
        (first, last), line = self._index.offsets[[start, stop]].tolist(), int(self._starts[start])
        self._index.file.check_unchanged()
        self._stream.seek(first)
        lines: Iterator[tuple[int, str]] = enumerate(split_lines(iter([self._stream.read(last - first)])), line)
        lines = islice(lines, 0 if start else self._index.skipped, None)
        cells = self._parser.parse(lines, limits.ROWS_IN_MEMORY, is_part=True)
        cells.columns.pop(about.NAME, None)
        if len(block := _row_block(cells)[0]) != stop - start:
            raise InputError(
                f"lines {line} to {self._starts[stop] - 1} cannot be told into events. Mend their numbers."
            )
        _note_stray(self._parser, self)
        return block

    def _hit_counts(self, start: int, stop: int) -> Ints:
        return Source._hit_counts(self, start, stop)  # some lines are no hits

    def _close(self) -> None:
        self._index.file.release()


def _bound(name: str, bindings: Bindings, is_listed: bool) -> Bound:
    field, binding = FIELDS[name], bindings[name]
    wanted = Wanted(
        field.short_name,
        kind=WHOLE if name in KEYS else NUMBER,
        units=field.units,
        is_needed=name in needed(bindings),
        respelt=packed_id if name in ADDRESS and bindings["hit_straw"].unit == "sid" else None,
        period=PERIOD * (name in TIMES),
    )
    is_lenient = field.is_truth or (name == "hit_time" and not wanted.is_needed)
    convert = None if name in KEYS else narrowed if is_listed else partial(_converted, name, binding)
    return Bound(wanted, binding.column, binding.unit, is_lenient, convert)


def _converted(name: str, binding: Binding, values: Column) -> Column:
    return narrowed(binding.converted(name, values))


def _about(cells: Cells) -> about.About:
    return about.merged(map(about.parse_about, filter(None, cells.columns.pop(about.NAME, ()))))


def _note_stray(parser: Parser, source: Source) -> None:
    for note in parser.notes:
        source.notes.add(note, "stray lines")


def _row_block(cells: Cells) -> tuple[Block, list[str]]:
    return gather_events(Rows(cells.columns, cells.lines, cells.faults), "line")


def _listed_block(cells: Cells, bindings: Bindings) -> Block:
    faults, arrays = dict(cells.faults), {}
    for name, values in cells.columns.items():
        if name in KEYS:
            faults = dict.fromkeys(np.flatnonzero(values == NO_KEY).tolist(), f"it has no {name}") | faults
            values = np.where(values == NO_KEY, 0, values)
        counts = cells.counts.get(name, np.ones(len(cells.lines), int) if FIELDS[name].per_hit else None)
        arrays[name] = ak.Array(values) if counts is None else ak.unflatten(values, counts)
    block = jagged_block(arrays, bindings, 0)
    block.faults.update({row: f"line {cells.lines[row]}: {fault}" for row, fault in faults.items()})
    return block


def _uncut(names: list[str]) -> dict[str, str]:
    """TTree::Scan cuts headings to the width of their columns. By cut heading, the one field that starts so."""
    whole = {}
    for name in [name for name in names if len(name) >= _SHORTEST_CUT and not recognised(name)]:
        fields = [own.name for own in FIELDS.values() if any(plain(f).startswith(plain(name)) for f in own.spellings)]
        if len(fields) == 1:
            whole[name] = fields[0]
    return whole
