"""Reading the small text files that scanners exchange."""

import codecs
from pathlib import Path

from recon import InputError

MAX_BYTES = 200_000_000


def read_text(path: Path) -> str:
    """In UTF-8, or in the encodings that spreadsheets on Windows save."""
    try:
        with path.open("rb") as file:
            data = file.read(4096)
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            if b"\0" in data and not wide:
                raise InputError(f"{path.name} is not a text file")
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"{path.name} is larger than {MAX_BYTES // 10**6} MB")
            data += file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}") from error
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
