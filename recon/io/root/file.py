"""Opens a ROOT file, here or on another machine."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import uproot

from recon.base.errors import InputError
from recon.io import about
from recon.io.locations import Location, SharedFile, is_root, split_location, split_remote
from recon.tables.names import listed

_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", "ROOT::Experimental::RNTuple")
DAMAGED = "it is truncated or damaged"
# By scheme: the modules through which uproot reads it, and what installs them.
_HTTP, _XROOTD = (("aiohttp",), '"uproot[http]"'), (("fsspec_xrootd", "XRootD"), "fsspec-xrootd xrootd")
_SCHEMES = {"http": _HTTP, "https": _HTTP, "root": _XROOTD, "roots": _XROOTD}


def open_root(place: Path | SharedFile | str) -> Any:
    """The top directory of a file, or of a URL. It caches no arrays, and reads a file in the calling thread."""
    place = SharedFile(place) if isinstance(place, Path) else place
    # uproot keeps the classes of every file that it has read, and users change a class's members but not its version.
    classes = {name: kind for name, kind in uproot.classes.items() if kind.__module__ != "uproot.dynamic"}
    if isinstance(place, str):
        _check_scheme(place)
    try:
        file = uproot.ReadOnlyFile(place, array_cache=None, custom_classes=classes, use_threads=isinstance(place, str))
    except InputError:
        raise
    except Exception as error:
        raise InputError(_unreachable(error) if isinstance(place, str) else DAMAGED) from error
    try:
        if isinstance(place, SharedFile) and place.size < file.fEND:
            raise InputError(f"{DAMAGED}: it has {place.size:,} of its {file.fEND:,} bytes")
        directory = file.root_directory
        directory.classnames()
    except Exception as error:
        file.close()
        raise error if isinstance(error, InputError) else InputError(DAMAGED) from None
    return directory


def _check_scheme(url: str) -> None:
    if (scheme := url.partition(":")[0].lower()) not in _SCHEMES:
        raise InputError(f"{scheme}:// cannot be read from here. Copy the file, or use root:// or https://.")
    modules, packages = _SCHEMES[scheme]
    if not all(map(find_spec, modules)):
        raise InputError(f"reading {scheme}:// needs {' and '.join(modules)}: pip install {packages}")


def _unreachable(error: Exception) -> str:
    if "not a ROOT file" in str(error):
        return "it is not a ROOT file, and only those can be read from a server. Download it first."
    cause = error.__cause__ or error
    return f"the server does not give it ({str(cause).strip().splitlines()[0][:200] if str(cause) else repr(cause)})"


def read_about(directory: Any) -> about.About:
    """A file merged by `hadd` holds the record of each of its parts."""
    keys = directory.keys(recursive=False, filter_name=about.NAME, filter_classname="TObjString")
    return about.merged(about.parse_about(str(directory[key])) for key in keys)


class RootFile:
    """Once closed, it opens again when it is next read, unless it has changed."""

    def __init__(self, location: Location) -> None:
        self.path, remote = split_location(location)[0], split_remote(location)
        self._place = remote[0] if remote else SharedFile(self.path)
        self.on_close: list[Callable[[], None]] = []
        self._directory, self._process = open_root(self._place), os.getpid()
        with self.closed_on_error():
            self.about = read_about(self._directory)
            self._contents: dict[str, str] = self._directory.classnames(cycle=False)
        self.trees = [name for name, kind in self._contents.items() if kind in _TREE_CLASSES]

    @staticmethod
    def at(location: Location) -> "RootFile | None":
        """None if it is of another kind."""
        return RootFile(location) if split_remote(location) or is_root(split_location(location)[0]) else None

    @property
    def directory(self) -> Any:
        if self._directory is None:
            self.check_unchanged()
            self._directory, self._process = open_root(self._place), os.getpid()
        return self._directory

    def contents(self) -> str:
        return "It holds " + (listed([f"{name} ({kind})" for name, kind in self._contents.items()]) or "nothing") + "."

    def check_unchanged(self) -> None:
        if isinstance(self._place, SharedFile):
            self._place.check_unchanged()
        elif self._process != os.getpid():  # the connection is the parent's
            self._directory = None
            self.close()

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
