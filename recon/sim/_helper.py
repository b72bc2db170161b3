"""The decorator of functions that only kernels call."""

from typing import cast

from numba.extending import register_jitable

from recon._jit import _FAST_MATH, Function


def helper(function: Function) -> Function:
    """Compiled without reference counting, so it cannot allocate. From Python it runs as Python."""
    return cast(Function, register_jitable(fastmath=_FAST_MATH, error_model="numpy", _nrt=False)(function))
