"""Output that appears whole or not at all."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from recon.base.errors import InputError

# Being written now. A program that must leave without unwinding removes them.
UNFINISHED: set[Path] = set()
_WAITS = (0.05, 0.2, 0.75)  # seconds


def check_output(path: str | PathLike[str], inputs: Iterable[str | PathLike[str]] = ()) -> Path:
    """The file that writing to `path` would make, with links followed. Raises InputError if it must not be made."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {target.parent}")
        if target.exists():
            if not target.is_file():
                raise InputError(f"Cannot write {path}: it is {'a folder' if target.is_dir() else 'not a plain file'}")
            if any(os.path.exists(source) and target.samefile(source) for source in inputs):
                raise InputError(f"Cannot write {path}: it is an input. Choose another name.")
            if not os.access(target, os.W_OK):
                raise InputError(f"Cannot write {path}: it is read-only")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}") from error
    return target


@contextmanager
def atomic_output(path: str | PathLike[str], inputs: Iterable[str | PathLike[str]] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which takes the place of `path` if the block succeeds.

    An OSError from the block, such as a full disk, becomes an InputError that names `path`.
    """
    target = check_output(path, inputs)
    partial = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    UNFINISHED.add(partial)
    try:
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        _replace(partial, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
        UNFINISHED.discard(partial)


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while the target is open, as it is for a moment when a reader or a virus scanner looks at it."""
    for wait in _WAITS:
        with suppress(PermissionError):
            return os.replace(partial, target)
        time.sleep(wait)
    try:
        return os.replace(partial, target)
    except PermissionError as error:
        raise PermissionError(
            error.errno, f"{error.strerror}. If another program has it open, close it there."
        ) from error
