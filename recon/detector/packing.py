"""Many numbers as one string of a geometry's text, so that the text says everything and opens no other file."""

import base64
import zlib
from os import PathLike
from pathlib import Path

import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.base.toml_table import Table


def label_of(path: str | PathLike[str]) -> str:
    """A file's name, as a geometry's text may hold it."""
    return "".join(filter(str.isprintable, Path(path).name))[:60] or "table"


def packed(numbers: Ints, width: int = 8) -> str:
    """Whole numbers of `width` bytes. Their like bytes compress well together if the numbers are small."""
    unsigned = np.where(numbers < 0, -2 * numbers - 1, 2 * numbers).astype(f"<u{width}").ravel()
    return base64.b64encode(zlib.compress(unsigned.view(np.uint8).reshape(-1, width).T.tobytes())).decode()


def unpacked(table: Table, count: int, width: int = 8) -> Ints:
    """From the table's key `data`."""
    text = table.get("data")
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), width * count + 1)
    except (ValueError, TypeError, zlib.error):
        data = b""
    if len(data) != width * count:
        raise InputError(f"{table.name('data')} is damaged")
    unsigned = np.frombuffer(data, np.uint8).reshape(width, -1).T.copy().view(f"<u{width}").ravel().astype(np.int64)
    return np.where(unsigned % 2, -(unsigned + 1) // 2, unsigned // 2)
