"""Sixteen single-precision numbers that kernels work on at once, such as one formula at sixteen turn rates.

A batch takes +, −, * and / with a batch or a number, `abs`, `np.sqrt`, `np.floor` and an index. A comparison gives
one bit for each place. In plain Python the same functions give NumPy arrays, for which the same formulas hold.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model

from recon.base.arrays import Floats
from recon.base.jit import typed
from recon.kernels.lowering import INDEX, address, define

Batch = Any
WIDTH = 16


def batch_record(names: str) -> np.dtype:
    """The layout of a record whose fields each hold a batch."""
    return np.dtype([(name, ("f4", (WIDTH,))) for name in names.split()], align=True)


def repeated(number: float) -> Batch:
    return np.full(WIDTH, number, np.float32)


def load_batch(stored: Floats) -> Batch:
    """From a record's field."""
    return stored.copy()


def store_batch(stored: Floats, batch: Batch) -> None:
    stored[:] = batch


def positive_part(batch: Batch) -> Batch:
    """NaN gives 0."""
    return np.fmax(batch, np.float32(0))


def at_most(low: Batch | float, high: Batch | float) -> int:
    """Bit n is set if low ≤ high at place n, which NaN never is."""
    return int(np.less_equal(low, high) @ (1 << np.arange(WIDTH)))


def first_place(bits: int) -> int:
    """Of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


class _BatchType(types.Type):
    pass


_B, _NUMBER, _BITS = _BatchType("Batch"), types.float32, types.int64
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_ZEROS = _SINGLES([0.0] * WIDTH)
register_model(_BatchType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SINGLES))


def _repeated(code: Any, number: Any) -> Any:
    first = code.insert_element(_ZEROS, number, INDEX(0))
    return code.shuffle_vector(first, _ZEROS, ir.VectorType(INDEX, WIDTH)([0] * WIDTH))


def _define_for_two(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    define(
        function,
        (result(_B, _B), emit),
        (result(_B, _NUMBER), lambda code, batch, number: emit(code, batch, _repeated(code, number))),
        (result(_NUMBER, _B), lambda code, number, batch: emit(code, _repeated(code, number), batch)),
        number=_NUMBER,
    )


def _intrinsic(name: str) -> Callable[..., Any]:
    kind, name = ir.FunctionType(_SINGLES, [_SINGLES]), f"llvm.{name}.v{WIDTH}f32"
    return lambda code, batch: code.call(cgutils.get_or_insert_function(code.module, kind, name), [batch])


def _at_most(code: Any, low: Any, high: Any) -> Any:
    return code.zext(code.bitcast(code.fcmp_ordered("<=", low, high), ir.IntType(WIDTH)), ir.IntType(64))


for _operator, _name in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_for_two(getattr(operator, _operator), _B, getattr(ir.IRBuilder, _name))
for _function, _name in ((abs, "fabs"), (np.sqrt, "sqrt"), (np.floor, "floor")):
    define(_function, (_B(_B), _intrinsic(_name)))
_define_for_two(at_most, _BITS, _at_most)
define(repeated, (_B(_NUMBER), _repeated), number=_NUMBER)
define(positive_part, (_B(_B), lambda code, batch: code.select(code.fcmp_ordered(">", batch, _ZEROS), batch, _ZEROS)))
define(first_place, (_BITS(_BITS), lambda code, bits: code.cttz(bits, cgutils.false_bit)), number=_BITS)
define(operator.getitem, (_NUMBER(_B, _BITS), ir.IRBuilder.extract_element), number=_BITS)
typed(load_batch, lambda stored: _B(stored) if stored.dtype == _NUMBER else None)
typed(store_batch, lambda stored, batch: types.none(stored, batch) if stored.dtype == _NUMBER else None)


@lower_builtin(load_batch, types.Array)
def _load(context: Any, code: Any, signature: Any, values: Any) -> Any:
    return code.load(address(context, code, signature.args[0], values[0], _SINGLES), align=4)


@lower_builtin(store_batch, types.Array, _B)
def _store(context: Any, code: Any, signature: Any, values: Any) -> Any:
    code.store(values[1], address(context, code, signature.args[0], values[0], _SINGLES), align=4)
    return context.get_dummy_value()
