"""A quick pass over a large table that finds where some of its columns change, and parses nothing else."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints
from recon.tables.layout import SPACES, Layout
from recon.tables.lines import LINE_LENGTH

_LONGEST_CELL = 40
_NEWLINE, _QUOTE = ord("\n"), ord('"')


class Change(NamedTuple):
    line: int
    offset: int  # of its first byte
    cells: list[str] | None = None  # None at the end of the text
    text: str = ""
    is_marked: bool = False


def changes_of(pieces: Iterator[bytes], layout: Layout, columns: Sequence[int], mark: bytes) -> Iterator[Change | None]:
    """The lines that differ in these columns from the one before or hold `mark`, and perhaps others; then the end.

    Gives None on meeting what only the parser can follow: a wide encoding, bare carriage returns, or a cell that
    spans lines.
    """
    rest, line, offset = b"", 1, 0
    for more in chain(pieces, [b"\n"]):
        piece, newline, rest = (rest + more).rpartition(b"\n")
        data = np.frombuffer(piece := piece + newline, np.uint8)
        ends, quotes = np.flatnonzero(data == _NEWLINE), np.flatnonzero(data == _QUOTE) if b'"' in piece else None
        starts = np.append(0, ends[:-1] + 1)
        has_returns = b"\r" in piece and piece.count(b"\r") != piece.count(b"\r\n")
        has_spanning = quotes is not None and (np.searchsorted(quotes, ends) % 2).any()
        if b"\0" in piece or has_returns or has_spanning or len(rest) > LINE_LENGTH or layout.separator == "*":
            yield None
            return
        if not piece:
            continue
        is_marked = np.zeros(len(ends), bool)
        if mark and mark in piece:
            is_marked[:] = [mark in text for text in piece.split(b"\n")[:-1]]
        cells = _cells(data, starts, quotes, layout.separator, columns)
        cells[np.isin(data[starts], list(b"#%!/"))] = cells[: max(layout.skipped - line + 1, 0)] = b""
        is_changed = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
        for row in np.flatnonzero(is_changed | is_marked).tolist():
            text = piece[starts[row] : ends[row]].decode(errors="replace").lstrip("\ufeff").rstrip("\r")
            own = [cell.decode(errors="replace") for cell in cells[row].tolist()]
            yield Change(line + row, offset + int(starts[row]), own, text, bool(is_marked[row]))
        line, offset = line + len(ends), offset + len(piece)
    yield Change(line, offset)


def _cells(data: np.ndarray, starts: Ints, quotes: Ints | None, separator: str, columns: Sequence[int]) -> np.ndarray:
    """(lines, columns) of bytes, which are empty where a line has too few cells."""
    if separator == SPACES:
        is_blank = data <= ord(SPACES)
        edges = np.flatnonzero(is_blank[1:] & ~is_blank[:-1]) + 1
    else:
        edges = np.flatnonzero((data == ord(separator)) | (data == _NEWLINE))
    edges = edges if quotes is None else edges[np.searchsorted(quotes, edges) % 2 == 0]
    first = np.searchsorted(edges, starts)
    counts, edges, found = np.diff(first, append=len(edges)), np.append(edges, len(data) - 1), []
    for column in columns:
        stop = edges[np.minimum(first + column, len(edges) - 1)]
        start = edges[np.minimum(first + column - 1, len(edges) - 1)] + 1 if column else starts
        size = np.where(counts > column, np.minimum(stop - start, _LONGEST_CELL), 0)
        places = np.arange(max(size.max(), 1))
        letters = data.take((stop - size)[:, None] + places, mode="clip") * (places < size[:, None])
        found.append(letters.view(f"S{len(places)}")[:, 0])
    return np.stack(found, axis=1)
