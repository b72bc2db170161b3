"""The decorators that turn functions into compiled code.

No kernel uses fast-math: with it, the process that compiles gives other last digits than one that loads the cache.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from recon.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Every kernel that has been imported, with its cache.
KERNELS: list[tuple[Any, KernelCache]] = []
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


def kernel(function: Function) -> Function:
    """Compile on first call; run without the GIL; let division by zero give infinity or NaN."""
    # Only the simulator's kernels own objects. The others cannot allocate, and are spared the counting of references.
    counts_references = function.__module__.startswith("recon.sim")
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=counts_references)(function)
    dispatcher._cache = cache = KernelCache(function)
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: object) -> Any:
        with cache.locked(signature), nullcontext() if counts_references else _remembering_calls():
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    # It would load other packages' extensions, such as Awkward's with Arrow: 45 MB for types that no kernel takes.
    dispatcher._compilation_chain_init_hook = lambda: None
    KERNELS.append((dispatcher, cache))
    return cast(Function, dispatcher)


@contextmanager
def _remembering_calls() -> Iterator[None]:
    """At each + or <, numba tries all that the operator can mean, several times over. Within this block, which must
    hold its compiler's lock, it does so once for each set of types."""
    resolve = types.Function.get_call_type

    def remembered(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, kinds, keywords)
        if (key := (function, *kinds)) not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, context, kinds, keywords)
        return _SIGNATURES[key]

    types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = resolve


def cached_kernels(package: str) -> tuple[int, int]:
    """How many files of the imported kernels of a package are whole, and how many are damaged."""
    states = [state for _, cache in KERNELS if cache.module.startswith(package) for state in cache.states()]
    return sum(states), len(states) - sum(states)


def inline(function: Function) -> Function:
    """A small helper that melts into the kernels that call it. It cannot allocate. From Python it runs as Python."""
    return _for_kernels(function, is_inlined=True)


def helper(function: Function) -> Function:
    """Like `inline`, for a function large enough that copies of it would slow compilation."""
    return _for_kernels(function, is_inlined=False)


def _for_kernels(function: Function, is_inlined: bool) -> Function:
    """Like numba's `register_jitable`. That compiles a function anew for each constant that it is handed, and makes
    optimised machine code that nothing runs, since a kernel links in its own copy and optimises that."""

    @cache
    def compiled(*kinds: Any) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.forceinline, flags.nrt = "numpy", is_inlined, False
        library = target.codegen().create_library(function.__name__)
        # If numba renames these two, compiling only takes longer.
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        return compiler.compile_extra(cpu_target.typing_context, target, function, kinds, None, flags, {}, library)

    def signature_for(*kinds: Any) -> Any:
        return compiled(*map(types.unliteral, kinds)).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, code: Any, signature: Any, values: Any) -> Any:
        result = compiled(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(code, result.fndesc, signature, values)

    typed(function, signature_for)
    return function


def typed(function: Any, signature_for: Callable[..., Any]) -> None:
    """Tell numba how to find the function's signature from the types of its arguments."""

    def generic(self: object, arguments: tuple[Any, ...], keywords: object) -> Any:
        return signature_for(*arguments)

    infer_global(function, types.Function(type("Template", (AbstractTemplate,), {"key": function, "generic": generic})))
