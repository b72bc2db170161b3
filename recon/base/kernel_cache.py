"""Keeps compiled kernels on disk, in place of numba's own cache.

That one overlooks a change in a function called from another file, cannot write beside a read-only install, and
numbers its files without a lock, so that machines which share a folder can load each other's code. Here a file's
name says all that its code depends on, and whatever fails to load or save is only a miss. That includes a change
in the private parts of numba that this uses.
"""

import gc
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from recon.base.version import __version__

try:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps
except ImportError:
    NullCache, global_compiler_lock, cpu_target = object, nullcontext(), None

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^(?:from (recon[\w.]*) import (\([^)]*|.*)|import (recon[\w.]*))", re.MULTILINE)
# Kernels freeze constants from these, and from any module that holds compiled code.
_COMPILED_IN = ("recon.kernels", "recon.sim", "recon.base.units", "recon.base.jit")
# After this many seconds, the process that holds a kernel's lock is taken to be stopped.
_PATIENCE = 120
_CHECKSUM = hashlib.sha256().digest_size


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def cache_root() -> Path:
    """The folder of all compiled kernels; STRAWSCOPE_CACHE overrides it."""
    return Path(os.environ.get("STRAWSCOPE_CACHE") or platformdirs.user_cache_dir("strawscope", appauthor=False))


@cache
def _platform() -> str:
    """Empty if this numba is not understood. Nothing is then loaded or saved."""
    try:
        processor = cpu_target.target_context.codegen().magic_tuple()
    except Exception:
        return ""
    return _digest(processor, sys.implementation.cache_tag, numba.__version__, __version__)


def cache_folder() -> Path:
    """For this processor and these versions."""
    root = cache_root()
    with suppress(OSError):
        if not _is_private(root, root.stat()) and hasattr(os, "getuid"):  # as when a group shares it
            return root / f"kernels-{os.getuid()}" / _platform()
    return root / "kernels" / _platform()


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Whether only this user, or root, can have written it. Windows does not say, but guards a user's own folder."""
    if not hasattr(os, "getuid"):
        return path.resolve().is_relative_to(Path.home().resolve())
    return status.st_uid in (0, os.getuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _prepare_folder() -> None:
    """Raises OSError if kernels cannot be kept."""
    if not _platform():
        raise OSError(f"numba {numba.__version__} is not understood")
    cache_root().mkdir(0o755, parents=True, exist_ok=True)
    (folder := cache_folder()).mkdir(0o755, parents=True, exist_ok=True)
    if not _is_private(folder, folder.stat()):
        raise OSError(f"others can write to {folder}")


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    try:
        return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    except OSError:
        return b""


def _imports(module: str) -> Iterator[str]:
    """A name that is imported from a package may be a module too."""
    for package, names, plain in _IMPORT.findall(_source(module).decode(errors="replace")):
        yield package or plain
        if _ROOT.joinpath(*package.split(".")).is_dir():
            yield from (f"{package}.{name}" for name in re.findall(r"\w+", names))


@cache
def _sources_digest(module: str) -> str:
    """Of the module, and of all that it can take compiled code or constants from."""
    found, waiting = {module}, [module]
    while waiting:
        for name in set(_imports(waiting.pop())) - found:
            if name.startswith(_COMPILED_IN) or "recon.base.jit" in _imports(name):
                found.add(name)
                waiting.append(name)
    return hashlib.sha256(b"".join(map(_source, sorted(found)))).hexdigest()[:16]


def _read(path: Path) -> bytes | None:
    """None unless the file is whole; and private, since loading it runs its code."""
    try:
        with path.open("rb") as file:
            if not (_is_private(path, os.fstat(file.fileno())) and _is_private(path.parent, path.parent.stat())):
                return None
            data = file.read()
    except OSError:
        return None
    return data[_CHECKSUM:] if hashlib.sha256(data[_CHECKSUM:]).digest() == data[:_CHECKSUM] else None


class KernelCache(NullCache):
    """One kernel's files, one for each signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.module, self._name = function.__module__, function.__qualname__

    if NullCache is object:

        def __getattr__(self, name: str) -> Callable[..., None]:
            return lambda *_, **__: None  # whatever else numba now asks of a cache

    def _stem(self) -> str:
        return f"{self.module}.{self._name}-{_sources_digest(self.module)}"

    def _path(self, signature: object) -> Path:
        return cache_folder() / f"{self._stem()}-{_digest(str(signature))}.kernel"

    def files(self) -> list[Path]:
        try:
            return list(cache_folder().glob(f"{self._stem()}-*.kernel"))
        except OSError:
            return []

    def states(self) -> list[bool]:
        """For each of its files, whether it is whole."""
        return [_read(path) is not None for path in self.files()]

    def load_overload(self, signature: object, context: Any, *_: Any) -> Any:
        if _platform() and (data := _read(self._path(signature))) is not None:
            with suppress(Exception):
                # numba's own cache refreshes the context here, which imports all that only the compiler needs.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def save_overload(self, signature: object, compiled: Any, *_: Any) -> None:
        partial = None
        try:
            if compiled.library.has_dynamic_globals:
                return
            data = dumps(compiled._reduce())
            _prepare_folder()
            path = self._path(signature)
            with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".partial", delete=False) as file:
                partial = Path(file.name)
                file.write(hashlib.sha256(data).digest() + data)
            partial.chmod(path.parent.stat().st_mode & 0o644)
            partial.replace(path)
        except Exception:
            pass
        finally:
            if partial is not None:
                with suppress(OSError):
                    partial.unlink()

    @contextmanager
    def locked(self, signature: object) -> Iterator[None]:
        """While one process compiles a kernel, the others wait for it and then load it."""
        # numba's lock comes first, as it does when one kernel's compilation asks for another's.
        with global_compiler_lock, ExitStack() as held:
            if not os.path.exists(self._path(signature)):
                from filelock import FileLock

                with suppress(OSError, NotImplementedError):
                    _prepare_folder()
                    held.enter_context(FileLock(self._path(signature).with_suffix(".lock"), timeout=_PATIENCE))
                # The compiler makes millions of objects, which the collector would search again and again.
                if gc.isenabled():
                    gc.disable()
                    held.callback(gc.enable)
            yield


def why_unwritable() -> str | None:
    """What stops kernels from being saved."""
    try:
        _prepare_folder()
        with tempfile.TemporaryFile(dir=cache_folder()) as file:
            file.write(bytes(1 << 16))
            file.flush()
    except OSError as error:
        return error.strerror or str(error)
    return None
