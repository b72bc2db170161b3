"""What a user names as input: a file, a tree in one, a folder, a pattern, or several of these."""

import csv
import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from recon.base.errors import InputError
from recon.io.columns import prefixed

Location = str | PathLike[str]
_AND = " + "
_EVENT_FILES = re.compile(r"[^.].*\.(root|parquet|pq|feather|np[yz]|(csv|tsv|txt|dat)(\.(gz|bz2|xz))?)", re.IGNORECASE)


class Named(NamedTuple):
    location: str
    is_found: bool  # in a folder or by a pattern, so that it may well be something else than events


def joined(locations: Location | Sequence[Location]) -> str:
    """One text that opens them all."""
    return os.fspath(locations) if isinstance(locations, str | PathLike) else _AND.join(map(joined, locations))


def split_location(location: Location) -> tuple[Path, str]:
    """The file, and the tree named after a colon. A file whose own name holds the colon comes first."""
    text = os.path.expanduser(location)
    file, colon, tree = text.rpartition(":")
    return (Path(file), tree) if colon and not os.path.exists(text) and os.path.isfile(file) else (Path(text), "")


def expand(locations: Location | Sequence[Location]) -> list[Named]:
    """Each file, in the order given. Those of a folder or a pattern go by name, with 2 before 10."""
    if not isinstance(locations, str | PathLike):
        return [named for location in locations for named in expand(location)]
    text = os.path.expanduser(locations)
    if os.path.isdir(text):
        with reading(text):
            found = [entry.path for entry in os.scandir(text) if _EVENT_FILES.fullmatch(entry.name) and entry.is_file()]
        if not found:
            raise InputError(f"Cannot read {text}: it is a folder with no .root, .csv or other file of events in it")
        return [Named(path, True) for path in sorted(found, key=_natural)]
    if os.path.exists(split_location(text)[0]):
        return [Named(os.fspath(locations), False)]
    if _AND in text:
        return expand(_parts(text))
    if glob.escape(text) == text:
        return [Named(os.fspath(locations), False)]
    for pattern, colon, tree in ((text, "", ""), text.rpartition(":")):
        if found := [path for path in glob.glob(pattern, recursive=True) if os.path.isfile(path)]:
            return [Named(path + colon + tree, True) for path in sorted(found, key=_natural)]
    raise InputError(f"Cannot read {text}: no file fits this pattern")


def _parts(text: str) -> list[str]:
    """What `joined` was given, even if a name holds a plus sign of its own."""
    pieces, parts = text.split(_AND), []
    while pieces:
        sizes = range(min(len(pieces), 3), 1, -1)
        size = next((n for n in sizes if os.path.exists(split_location(_AND.join(pieces[:n]))[0])), 1)
        parts.append(_AND.join(pieces[:size]))
        del pieces[:size]
    return parts


def _natural(path: str) -> list[str]:
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"([0-9]+)", path)]


@contextmanager
def reading(path: Location) -> Iterator[None]:
    """Puts the file's name in front of what goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise prefixed(f"Cannot read {path}", error) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}") from error
    except csv.Error as error:
        raise InputError(f"Cannot read {path}: it is not a table ({error})") from error


def first_bytes(file: Path) -> bytes:
    if file.is_dir():
        raise InputError("it is a folder")
    if file.exists() and not file.is_file():
        raise InputError("it is a pipe or a device. Save the events to a file first.")
    with file.open("rb") as stream:
        return stream.read(8)


def is_root(file: Path) -> bool:
    """Judged by content, whatever the name."""
    start = first_bytes(file)[:5]
    return start == b"root\0" or (start != b"" and b"root".startswith(start))
