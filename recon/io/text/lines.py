"""The lines of a text file, whatever its packing, encoding and line ends."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from recon.base.errors import InputError
from recon.base.text import cleaned, decoder_for
from recon.io import limits

_PIECE = 2**18
_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_lines(path: Path) -> Generator[str, None, None]:
    """Each line without its end. Raises InputError as soon as the file passes a limit."""
    size = path.stat().st_size
    most = min(limits.TEXT_BYTES, max(limits.PACKING_RATIO * size, 16 * _PIECE))
    if size > most:
        raise InputError(f"it is larger than the {most / 2**30:g} GiB allowed for text. Use ROOT for so many events.")
    with path.open("rb") as raw:
        magic = raw.peek(8)
        file = next((unpack(raw) for start, unpack in _UNPACKERS.items() if magic.startswith(start)), raw)
        try:
            yield from _lines(file, most)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"it is truncated or damaged ({error})") from error


def _lines(file: Any, most: int) -> Generator[str, None, None]:
    data = file.read(_PIECE)
    if data.startswith(b"root\0"):
        raise InputError("it is a packed ROOT file. Unpack it first.")
    decoder = decoder_for(data)
    rest, total, count = "", 0, 0
    while True:
        total += len(data)
        if total > most:
            raise InputError(f"it unpacks to more than {most / 2**20:,.0f} MiB, the limit for a file of its size")
        text = decoder.decode(data, final=not data)
        if "\0" in text:
            raise InputError("it is neither a ROOT file nor a text table, or it is damaged")
        lines = cleaned(rest + text).split("\n")
        if len(lines[0]) > limits.LINE_LENGTH:
            raise InputError(f"line {count + 1} is longer than the limit of {limits.LINE_LENGTH:,} characters")
        rest = lines.pop()
        yield from lines
        count += len(lines)
        if not data:
            yield rest
            return
        data = file.read(_PIECE)
