"""The lines of a text file, whatever its packing, encoding and line ends."""

import bz2
import gzip
import lzma
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from recon.base.errors import InputError
from recon.base.text import cleaned, decoder_for

LINE_LENGTH = 1_000_000  # characters
TEXT_BYTES = 4 * 2**30  # after unpacking
PACKING_RATIO = 500  # tables of hits shrink 5 to 30 times
_PIECE = 2**18
_GZIP = b"\x1f\x8b"
_UNPACKERS: dict[bytes, Callable[..., Any]] = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_lines(path: Path) -> Generator[str, None, None]:
    """Each line without its end. Raises InputError as soon as the file passes a limit."""
    with closing(read_pieces(path)) as pieces:
        yield from split_lines(pieces)


def unpacked(raw: Any) -> Any:
    """An open file, through what unpacks it if it is packed."""
    magic = raw.peek(8)
    return next((unpack(raw) for start, unpack in _UNPACKERS.items() if magic.startswith(start)), raw)


def read_pieces(path: Path) -> Generator[bytes, None, None]:
    size = path.stat().st_size
    most = min(TEXT_BYTES, max(PACKING_RATIO * size, 16 * _PIECE))
    if size > most:
        raise InputError(f"it is larger than the {most / 2**30:g} GiB allowed for text. Use ROOT for so many events.")
    with path.open("rb") as raw:
        is_gzip, file = raw.peek(8).startswith(_GZIP), unpacked(raw)
        try:
            pieces = _pieces(file, raw, most)
            if is_gzip and _stated_size(path) > most:
                # A truncated file states any size, so it is unpacked first, which is quick without parsing.
                deque(pieces, maxlen=0)
                file.seek(0)
                pieces = _pieces(file, raw, most)
            yield from pieces
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"it is truncated or damaged ({error})") from error


def _stated_size(path: Path) -> int:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4, 0))
        return int.from_bytes(file.read(), "little")


def _pieces(file: Any, raw: Any, most: int) -> Iterator[bytes]:
    """The ratio is held to what has been read so far, so that a file far over it is refused at its start."""
    total = 0
    while data := file.read(_PIECE):
        total += len(data)
        if total > min(most, max(PACKING_RATIO * raw.tell(), 16 * _PIECE)):
            raise InputError(
                f"it unpacks to more than the limit of {PACKING_RATIO} times its size, or of {TEXT_BYTES / 2**30:g} GiB"
            )
        yield data


def split_lines(pieces: Iterator[bytes]) -> Generator[str, None, None]:
    data = next(pieces, b"")
    if data.startswith(b"root\0"):
        raise InputError("it is a packed ROOT file. Unpack it first.")
    decoder = decoder_for(data)
    rest, count = "", 0
    while True:
        text = decoder.decode(data, final=not data)
        if "\0" in text:
            raise InputError("it is neither a ROOT file nor a text table, or it is damaged")
        lines = cleaned(rest + text).split("\n")
        if len(lines[0]) > LINE_LENGTH:
            raise InputError(f"line {count + 1} is longer than the limit of {LINE_LENGTH:,} characters")
        rest = lines.pop()
        yield from lines
        count += len(lines)
        if not data:
            yield rest
            return
        data = next(pieces, b"")
