"""Teaches numba a function or an operator by the LLVM instructions that it becomes."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from recon.base.jit import typed

INDEX = ir.IntType(32)


def define(function: Any, *forms: tuple[Any, Callable[..., Any]], number: Any = types.float64) -> None:
    """Each form is a signature, and a function from LLVM's builder and the arguments to the result.

    Any number among the arguments is first made a `number`.
    """

    def signature_for(*given: Any) -> Any:
        given = tuple(number if isinstance(kind, types.Number) else kind for kind in given)
        return next((signature for signature, _ in forms if signature.args == given), None)

    typed(function, signature_for)
    for signature, emit in forms:
        lower_builtin(function, *signature.args)(lambda _, code, __, values, emit=emit: emit(code, *values))


def address(context: Any, code: Any, kind: Any, array: Any, element: Any) -> Any:
    """Of the array's data, as a pointer to `element`."""
    return code.bitcast(context.make_array(kind)(context, code, array).data, element.as_pointer())
