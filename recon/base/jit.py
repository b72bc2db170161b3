"""The decorator that turns a function into a compiled kernel, and the place where kernels are cached.

numba's own cache overlooks a change in a function called from another file, and cannot write beside a
read-only install. So kernels go to a folder of the user's, named after a hash of the sources.

No kernel uses fast-math: with it, the process that compiles gives other last digits than one that loads the cache.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[1]
_SHARED_SOURCES = ("base/jit.py", "base/units.py")


def cache_root() -> Path:
    """The folder of all compiled kernels; STRAWSCOPE_CACHE overrides it."""
    return Path(os.environ.get("STRAWSCOPE_CACHE") or platformdirs.user_cache_dir("strawscope", appauthor=False))


@cache
def cache_folder(simulator: bool = False) -> Path | None:
    """Where these sources' kernels are cached, or None if that folder cannot be written."""
    sources = [_ROOT / name for name in _SHARED_SOURCES]
    sources += sorted((_ROOT / ("sim" if simulator else "kernels")).rglob("*.py"))
    digest = hashlib.sha256(numba.__version__.encode() + b"".join(path.read_bytes() for path in sources))
    folder = cache_root() / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
    """Compile on first call; run without the GIL; let division by zero give infinity or NaN."""
    folder = cache_folder(function.__module__.startswith("recon.sim"))
    # numba reads this when the decorator is applied. Restoring it leaves the user's own kernels alone.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        decorate = numba.njit(cache=folder is not None, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = previous


def inline(function: Function) -> Function:
    """A small helper that melts into the kernels that call it. It cannot allocate. From Python it runs as Python."""
    decorate = register_jitable(error_model="numpy", forceinline=True, _nrt=False)
    return cast(Function, decorate(function))


def helper(function: Function) -> Function:
    """Like `inline`, for a function large enough that copies of it would slow compilation."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))
