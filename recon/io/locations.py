"""What a user names as input: a file, a tree in one, a URL, a folder, a pattern, a list of files, or several."""

import glob
import io
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

from recon.base.errors import InputError
from recon.base.text import decode, read_text
from recon.tables.errors import reading
from recon.tables.names import listed

Location = str | PathLike[str]
_AND = " + "
_EVENT_FILES = re.compile(r"[^.].*\.(root|parquet|pq|feather|np[yz]|(csv|tsv|txt|dat)(\.(gz|bz2|xz))?)", re.IGNORECASE)
_URL = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_AS_PATH = re.compile(r"(https?|roots?|file):[/\\](?![/\\])", re.IGNORECASE)  # a Path has lost the double slashes
_TREE_IN_URL = re.compile(r"(.+://[^/]*/.*):([\w/;]+)")
_MOST_NESTED_LISTS = 5


class Named(NamedTuple):
    location: str
    is_found: bool  # in a folder or by a pattern, so that it may well be something else than events


def joined(locations: Location | Sequence[Location]) -> str:
    """One text that opens them all."""
    return os.fspath(locations) if isinstance(locations, str | PathLike) else _AND.join(map(joined, locations))


def _local(location: Location) -> str:
    text = os.fspath(location)
    if found := _AS_PATH.match(text):
        scheme, rest = found[1].lower(), text[found.end() :].replace(os.sep, "/")
        text = f"{scheme}://{'/' * (scheme == 'file')}{rest.replace('/', '//', scheme.startswith('root'))}"
    if text.lower().startswith("file://") and (parts := urlsplit(text)).netloc in ("", "localhost"):
        return url2pathname(parts.path)
    return os.path.expanduser(text)


def split_remote(location: Location) -> tuple[str, str] | None:
    """If it is on another machine: its URL, and the tree named after a colon."""
    if not _URL.match(text := _local(location)):
        return None
    return (found[1], found[2]) if (found := _TREE_IN_URL.fullmatch(text)) else (text, "")


def split_location(location: Location) -> tuple[Path, str]:
    """The file, and the tree named after a colon. A file whose own name holds the colon comes first.

    The path of a remote file is only a name.
    """
    if remote := split_remote(location):
        return Path(remote[0].partition("?")[0]), remote[1]
    text = _local(location)
    file, colon, tree = text.rpartition(":")
    return (Path(file), tree) if colon and not os.path.exists(text) and os.path.isfile(file) else (Path(text), "")


def expand(locations: Location | Sequence[Location], notes: list[str] | None = None, depth: int = 0) -> list[Named]:
    """Each file, in the order given. Those of a folder or a pattern go by name, with 2 before 10.

    `notes` is told of what a folder or a pattern holds besides.
    """
    if not isinstance(locations, str | PathLike):
        return [named for location in locations for named in expand(location, notes, depth)]
    text, path = _local(locations), split_location(locations)[0]
    if os.path.isdir(text):
        with reading(text):
            held = [os.path.join(text, name) for name in os.listdir(text) if not name.startswith(".")]
        if found := _files(held, [own for own in held if _EVENT_FILES.fullmatch(os.path.basename(own))], "", notes):
            return found
        raise InputError(f"Cannot read {text}: it is a folder with no .root, .csv or other file of events in it")
    if names := _listed_files(path):
        with reading(text):
            if depth == _MOST_NESTED_LISTS:
                raise InputError("it is a list of files that names itself")
            return expand(names, notes, depth + 1)
    if _AND in text and not os.path.exists(path):
        return expand(_parts(os.fspath(locations)), notes, depth)
    if os.path.exists(path) or _URL.match(text) or glob.escape(text) == text:
        return [Named(os.fspath(locations), False)]
    for pattern, colon, tree in ((text, "", ""), text.rpartition(":")):
        if found := _files(held := glob.glob(pattern, recursive=True), held, colon + tree, notes):
            return found
    raise InputError(f"Cannot read {text}: no file fits this pattern")


def _files(held: list[str], likely: list[str], tree: str, notes: list[str] | None) -> list[Named]:
    """A link that leads nowhere is among them, so that opening it says so."""
    files = sorted((path for path in likely if not os.path.isdir(path)), key=_natural)
    if files and notes is not None and (others := sorted(set(held) - set(files), key=_natural)):
        names = listed([os.path.basename(path.rstrip(os.sep)) for path in others], 5)
        notes.append(f"Passed over what is a folder, or is not named as a file of events: {names}.")
    return [Named(path + tree, True) for path in files]


def _listed_files(path: Path) -> list[str]:
    """Those that a text names, one a line, if it starts with one. They are sought beside it, and then here."""

    def entries(text: str) -> list[str]:
        lines = (line.partition(" #")[0].strip().strip("\"',") for line in text.splitlines())
        return [line for line in lines if line and not line.startswith("#")]

    def placed(name: str) -> str:
        beside = os.path.join(path.parent, _local(name))
        is_here = split_location(name)[0].exists() and not split_location(beside)[0].exists()
        return name if _URL.match(name) or is_here else beside

    with suppress(OSError, InputError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                first = entries(decode(file.read(8192)))[:2]
            # A table may have a file's name for its title, but not for its header too.
            names = [(name.rpartition(":")[0], name) for name in first]
            is_name = [
                _URL.match(own[1]) or any(map(_EVENT_FILES.fullmatch, map(os.path.basename, own))) for own in names
            ]
            if first and all(own or os.path.exists(placed(name)) for own, name in zip(is_name, first, strict=True)):
                return [placed(name) for name in entries(read_text(path))]
    return []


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


class SharedFile(io.RawIOBase):
    """A file to read that a forked process can read too, since its position is not kept by the system.

    Windows, which has no fork, cannot replace or delete a file that is open, so there it is open only for each read.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._stamp = path.absolute(), _stamp(path)
        self._position = 0
        self._held: io.FileIO | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self._position if whence == os.SEEK_CUR else self.size if whence else 0)
        return self._position

    @property
    def size(self) -> int:
        return self._stamp[1] if self._stamp else 0

    def readinto(self, buffer: Any) -> int:
        if self._held is None:
            self.check_unchanged()
        if hasattr(os, "pread"):
            self._held = self._held or io.FileIO(self.path)
            data = os.pread(self._held.fileno(), len(buffer), self._position)
        else:
            with self.path.open("rb") as file:
                file.seek(self._position)
                data = file.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def check_unchanged(self) -> None:
        now = _stamp(self.path)
        # A file that was deleted or had another put in its place stays whole for as long as it is open.
        is_still_held = self._held is not None and now[:1] != self._stamp[:1]
        if now != self._stamp and not is_still_held:
            raise InputError(f"{self.path} has changed since it was opened. Open it again.")

    def release(self) -> None:
        """Reading on opens it again."""
        if self._held is not None:
            self._held.close()
        self._held = None

    def close(self) -> None:
        self.release()


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns
