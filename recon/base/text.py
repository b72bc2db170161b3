"""The one decoder for text that a user saved, whatever its encoding and line ends."""

import codecs
import io
import re
import unicodedata
from os import PathLike
from pathlib import Path
from typing import Any

from recon.base.errors import InputError

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WIDE = {(0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be", (0, 1, 1, 1): "utf-32-le", (1, 1, 1, 0): "utf-32-be"}
_PICKLE = "it is a Python pickle, which could run code if it were loaded. Save the table as Parquet or CSV."
_OTHER_FORMATS = {
    b"PK\x03\x04": "it is a spreadsheet or a zip archive. Save the table as CSV, or unpack it.",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet. Save the table as CSV.",
    b"\x89HDF": "it is an HDF5 file. Save the table as Parquet or CSV.",
    b"\x80\x04\x95": _PICKLE,
    b"\x80\x05\x95": _PICKLE,
    b"{\\rtf": "it is rich text. Save it as plain text.",
}
# What is not UTF-8 is taken for Windows' Western code page, with which the others agree on µ.
_WESTERN = "strawscope-western"


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# For a console that lacks them. Other Greek letters are spelt by name.
SPELT_OUT = "strawscope-spelt-out"
_IN_ASCII = {"≤": "<=", "≥": ">=", "−": "-", "–": "-", "±": "+-", "×": "x", "√": "sqrt", "∞": "inf", "°": " deg"}
_IN_ASCII |= {"←": "<-", "→": "->", "“": '"', "”": '"', "’": "'", "′": "'", "µ": "u", "·": "*", "━": "=", "✓": "+"}


def _spelt_out(error: Any) -> tuple[str, int]:
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKC", letter).replace("−", "-")
    words = unicodedata.name(letter, "").lower().split()
    greek = words[-1].replace("lamda", "lambda") if words[:1] == ["greek"] else ascii(letter)[1:-1]
    return _IN_ASCII.get(letter) or (plain if plain.isascii() else greek), error.start + 1


codecs.register_error(_WESTERN, _as_western)
codecs.register_error(SPELT_OUT, _spelt_out)


def _encoding(head: bytes) -> str:
    for start, problem in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InputError(problem)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, wide encodings show in where the zero bytes of ASCII fall.
    zeros = tuple(head[i::4].count(0) > len(head) / 8 for i in range(4))
    return next((encoding for pattern, encoding in _WIDE.items() if pattern == zeros), "utf-8")


def decoder_for(start: bytes) -> io.IncrementalNewlineDecoder:
    """Decodes, piece by piece, a text that starts so. Every kind of line end becomes a newline."""
    characters = codecs.getincrementaldecoder(_encoding(start[:4096]))(_WESTERN)
    return io.IncrementalNewlineDecoder(characters, translate=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cleaned(text: str) -> str:
    """Joined files have byte-order marks inside, DOS ends with Ctrl-Z, and copied text has colours and odd spaces."""
    for old, new in (("\ufeff", ""), ("\x1a", ""), ("\xa0", " ")):
        text = text.replace(old, new)
    return _COLOUR.sub("", text) if "\x1b" in text else text


def decode(data: bytes, *, verbatim: bool = False) -> str:
    """With `verbatim`, line ends and odd spaces stay as they are, for text that must be read back unchanged."""
    if verbatim:
        text = data.decode(_encoding(data[:4096]), _WESTERN).lstrip("\ufeff").rstrip("\0\x1a")
    else:
        text = cleaned(decoder_for(data).decode(data, final=True)).rstrip("\0")
    if "\0" in text:
        raise InputError("it is not text")
    return text


def is_encoding_guessed(data: bytes) -> bool:
    """Whether it is in a code page, which no file names, so that letters beyond Western ones come out wrong."""
    try:
        data.decode(_encoding(data[:4096]))
    except UnicodeDecodeError:
        return True
    return False


def read_text(path: str | PathLike[str], most_bytes: int = 64_000_000, *, verbatim: bool = False) -> str:
    """A whole file. Raises OSError, or an InputError that says "it is…" and leaves naming the file to the caller."""
    with Path(path).expanduser().open("rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"it is too large: the limit is {most_bytes:,} bytes")
    return decode(data, verbatim=verbatim)
