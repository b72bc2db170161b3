"""The lines of a text file, whatever its packing, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from recon.base.errors import InputError
from recon.io import limits

_PIECE = 2**18
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "it is a spreadsheet or a zip archive. Save the table as CSV, or unpack it.",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet. Save the table as CSV.",
    b"root\x00": "it is a packed ROOT file. Unpack it first.",
}
# Only titles and the µ of a unit are ever outside ASCII, and the Western code pages agree on µ.
_LATIN_1_FALLBACK = "strawscope-latin-1"


def _as_latin_1(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_LATIN_1_FALLBACK, _as_latin_1)


def _encoding(head: bytes) -> str:
    for start, problem in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InputError(problem)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, wide encodings show in where the zero bytes of ASCII fall.
    zeros = tuple(head[i::4].count(0) > len(head) / 8 for i in range(4))
    wide = {(0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be", (0, 1, 1, 1): "utf-32-le", (1, 1, 1, 0): "utf-32-be"}
    return next((encoding for pattern, encoding in wide.items() if pattern == zeros), "utf-8")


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


def _cleaned(text: str) -> str:
    """Joined files have byte-order marks inside, DOS ends with Ctrl-Z, and copied text has colours and odd spaces."""
    for old, new in (("\ufeff", ""), ("\x1a", ""), ("\xa0", " ")):
        text = text.replace(old, new)
    return _COLOUR.sub("", text) if "\x1b" in text else text


def _lines(file: Any, most: int) -> Generator[str, None, None]:
    data = file.read(_PIECE)
    characters = codecs.getincrementaldecoder(_encoding(data[:4096]))(_LATIN_1_FALLBACK)
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    rest, total, count = "", 0, 0
    while True:
        total += len(data)
        if total > most:
            raise InputError(f"it unpacks to more than {most / 2**20:,.0f} MiB, the limit for a file of its size")
        text = decoder.decode(data, final=not data)
        if "\0" in text:
            raise InputError("it is neither a ROOT file nor a text table, or it is damaged")
        lines = _cleaned(rest + text).split("\n")
        if len(lines[0]) > limits.LINE_LENGTH:
            raise InputError(f"line {count + 1} is longer than the limit of {limits.LINE_LENGTH:,} characters")
        rest = lines.pop()
        yield from lines
        count += len(lines)
        if not data:
            yield rest
            return
        data = file.read(_PIECE)
