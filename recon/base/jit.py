"""The decorators that turn functions into compiled code.

No kernel uses fast-math: with it, the process that compiles gives other last digits than one that loads the cache.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from recon.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Every kernel that has been imported, with its cache.
KERNELS: list[tuple[Any, KernelCache]] = []


def kernel(function: Function) -> Function:
    """Compile on first call; run without the GIL; let division by zero give infinity or NaN."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    dispatcher._cache = cache = KernelCache(function)
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: object) -> Any:
        with cache.locked(signature):
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    # It would load other packages' extensions, such as Awkward's with Arrow: 45 MB for types that no kernel takes.
    dispatcher._compilation_chain_init_hook = lambda: None
    KERNELS.append((dispatcher, cache))
    return cast(Function, dispatcher)


def cached_kernels(package: str) -> tuple[int, int]:
    """How many files of the imported kernels of a package are whole, and how many are damaged."""
    states = [state for _, cache in KERNELS if cache.module.startswith(package) for state in cache.states()]
    return sum(states), len(states) - sum(states)


def inline(function: Function) -> Function:
    """A small helper that melts into the kernels that call it. It cannot allocate. From Python it runs as Python."""
    decorate = register_jitable(error_model="numpy", forceinline=True, _nrt=False)
    return cast(Function, decorate(function))


def helper(function: Function) -> Function:
    """Like `inline`, for a function large enough that copies of it would slow compilation."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))
