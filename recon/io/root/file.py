"""Opens a ROOT file, and notices if it changes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import uproot

from recon.base.errors import InputError
from recon.io import about
from recon.io.columns import listed

_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", "ROOT::Experimental::RNTuple")
DAMAGED = "it is truncated or damaged"


def open_root(path: Path) -> Any:
    """The file's top directory. It reads in the calling thread and caches no arrays."""
    try:
        # A Path, unlike a string, is never taken for a URL or split at a colon.
        # Each file has classes of its own, since users change a class's members and keep its version.
        reading = {"handler": uproot.MultithreadedFileSource, "use_threads": False, "num_workers": 1}
        file = uproot.ReadOnlyFile(path, array_cache=None, custom_classes=dict(uproot.classes), **reading)
    except Exception as error:
        raise InputError(DAMAGED) from error
    try:
        if (size := os.path.getsize(path)) < file.fEND:
            raise InputError(f"{DAMAGED}: it has {size:,} of its {file.fEND:,} bytes")
        directory = file.root_directory
        directory.classnames()
    except Exception as error:
        file.close()
        raise error if isinstance(error, InputError) else InputError(DAMAGED) from None
    return directory


def read_about(directory: Any) -> about.About:
    """A file merged by `hadd` holds the record of each of its parts."""
    keys = directory.keys(recursive=False, filter_name=about.NAME, filter_classname="TObjString")
    return about.merged(about.parse_about(str(directory[key])) for key in keys)


class RootFile:
    """Once closed, it opens again when it is next read, unless it has changed."""

    def __init__(self, path: Path) -> None:
        self.path, self._stamp = path.absolute(), _stamp(path)
        self.on_close: list[Callable[[], None]] = []
        self._directory = open_root(path)
        with self.closed_on_error():
            self.about = read_about(self._directory)
            self._contents: dict[str, str] = self._directory.classnames(cycle=False)
        self.trees = [name for name, kind in self._contents.items() if kind in _TREE_CLASSES]

    @property
    def directory(self) -> Any:
        if self._directory is None:
            self.check_unchanged()
            self._directory = open_root(self.path)
        return self._directory

    def contents(self) -> str:
        return "It holds " + (listed([f"{name} ({kind})" for name, kind in self._contents.items()]) or "nothing") + "."

    def check_unchanged(self) -> None:
        now = _stamp(self.path)
        # A file that was deleted or had another put in its place stays whole for as long as it is open.
        is_still_held = self._directory is not None and now[:1] != self._stamp[:1]
        if now != self._stamp and not is_still_held:
            raise InputError(f"{self.path} has changed since it was opened. Open it again.")

    def close(self) -> None:
        if self._directory is not None:
            self._directory.close()
        self._directory = None
        for forget in self.on_close:
            forget()

    @contextmanager
    def closed_on_error(self) -> Iterator[Self]:
        """For the first look at its trees, in which uproot raises all kinds for bad bytes."""
        try:
            yield self
        except BaseException as error:
            self.close()
            if isinstance(error, InputError) or not isinstance(error, Exception):
                raise
            raise InputError(DAMAGED) from error


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns
