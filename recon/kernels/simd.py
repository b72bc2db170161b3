"""6-vectors and 6×6 matrices that kernels keep in the processor's vector registers.

They take +, −, * by a number, @ and an index, so a formula reads as in a textbook. `v @ M` is faster than `M @ v`.
In plain Python the same functions give NumPy arrays, for which the same formulas hold.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model

from recon.base.arrays import Floats, Record
from recon.base.jit import typed
from recon.kernels.lowering import INDEX, address, define

Vector = Any
Matrix = Any
SIZE = 6
# A vector is stored and computed with two idle lanes.
LANES = 8


def vector(*components: float) -> Vector:
    """Those left out are 0."""
    return np.array([*components, *[0.0] * (SIZE - len(components))], float)


def matrix(*rows: Vector) -> Matrix:
    """Those left out are 0."""
    return np.array([*rows, *[vector()] * (SIZE - len(rows))])


def outer(a: Vector, b: Vector) -> Matrix:
    return np.outer(a, b)


def load(stored: Floats) -> Any:
    """A vector or a matrix, from a record's field."""
    return np.array(stored[..., :SIZE])


def store(stored: Floats, value: Any) -> None:
    stored[..., :SIZE], stored[..., SIZE:] = value, 0.0


def copy_record(target: Record, source: Record) -> None:
    """numba's own assignment moves a record byte by byte."""
    for name in source.dtype.names:
        target[name] = source[name]


def record(floats: str = "", integers: str = "", vectors: str = "", matrices: str = "", **others: Any) -> np.dtype:
    """The layout of a record with fields of these kinds."""
    kinds = ((matrices, ("f8", (SIZE, LANES))), (vectors, ("f8", (LANES,))), (floats, "f8"), (integers, "i8"))
    fields = [(name, kind) for names, kind in kinds for name in names.split()] + list(others.items())
    if vectors or matrices:
        fields.append(("padding", ("f8", (LANES - np.dtype(fields).itemsize // 8 % LANES,))))
    return np.dtype(fields, align=True)


class _VectorType(types.Type):
    pass


class _MatrixType(types.Type):
    pass


_V, _M, _NUMBER = _VectorType("Vector"), _MatrixType("Matrix"), types.float64
_ROW = ir.VectorType(ir.DoubleType(), LANES)
_ROWS = ir.ArrayType(_ROW, SIZE)
_ZEROS = _ROW([0.0] * LANES)
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ROW))
register_model(_MatrixType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ROWS))


def _shuffled(code: Any, row: Any, lanes: list[int]) -> Any:
    """Lanes from LANES on are 0."""
    return code.shuffle_vector(row, _ZEROS, ir.VectorType(INDEX, LANES)(lanes))


def _vector(code: Any, *numbers: Any) -> Any:
    row = _ZEROS
    for i, number in enumerate(numbers):
        row = code.insert_element(row, number, INDEX(i))
    return row


def _matrix(code: Any, *rows: Any) -> Any:
    return cgutils.pack_array(code, [*rows, *[_ZEROS] * (SIZE - len(rows))])


def _rows(code: Any, rows: Any) -> list[Any]:
    return [code.extract_value(rows, i) for i in range(SIZE)]


def _by_row(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda code, a, b: _matrix(
        code, *(emit(code, *two) for two in zip(_rows(code, a), _rows(code, b), strict=True))
    )


def _scaled(code: Any, number: Any, row: Any) -> Any:
    return code.fmul(_shuffled(code, _vector(code, number), [0] * LANES), row)


def _scaled_rows(code: Any, number: Any, rows: Any) -> Any:
    return _matrix(code, *(_scaled(code, number, row) for row in _rows(code, rows)))


def _dot(code: Any, a: Any, b: Any) -> Any:
    terms = code.fmul(a, b)
    for partners in ([4, 5, LANES, LANES], [2, 3], [1]):
        terms = code.fadd(terms, _shuffled(code, terms, partners + [LANES] * (LANES - len(partners))))
    return code.extract_element(terms, INDEX(0))


def _each_lane_times(code: Any, a: Any, rows: list[Any]) -> list[Any]:
    return [code.fmul(_shuffled(code, a, [i] * LANES), row) for i, row in enumerate(rows)]


def _row_times(code: Any, row: Any, rows: Any) -> Any:
    a, b, c, d, e, f = _each_lane_times(code, row, _rows(code, rows))
    return code.fadd(code.fadd(code.fadd(a, b), code.fadd(c, d)), code.fadd(e, f))


for _operator, _emit in ((operator.add, ir.IRBuilder.fadd), (operator.sub, ir.IRBuilder.fsub)):
    define(_operator, (_V(_V, _V), _emit), (_M(_M, _M), _by_row(_emit)))
define(operator.mul, (_V(_NUMBER, _V), _scaled), (_M(_NUMBER, _M), _scaled_rows))
define(
    operator.matmul,
    (_NUMBER(_V, _V), _dot),
    (_V(_V, _M), _row_times),
    (_V(_M, _V), lambda code, m, v: _vector(code, *(_dot(code, row, v) for row in _rows(code, m)))),
    (_M(_M, _M), lambda code, a, b: _matrix(code, *(_row_times(code, row, b) for row in _rows(code, a)))),
)
define(outer, (_M(_V, _V), lambda code, a, b: _matrix(code, *_each_lane_times(code, a, [b] * SIZE))))
define(vector, *((_V(*[_NUMBER] * count), _vector) for count in range(SIZE + 1)))
define(matrix, *((_M(*[_V] * count), _matrix) for count in range(SIZE + 1)))
typed(operator.getitem, lambda kind, index: {_V: _NUMBER(_V, types.intp), _M: _V(_M, types.intp)}.get(kind))
typed(load, lambda stored: (_V if stored.ndim == 1 else _M)(stored))
typed(store, lambda stored, value: types.none(stored, value) if value == (_V, _M)[stored.ndim - 1] else None)
typed(copy_record, lambda target, source: types.none(target, source) if target == source else None)


@lower_builtin(operator.getitem, _V, types.intp)
def _component(context: Any, code: Any, signature: Any, values: Any) -> Any:
    return code.extract_element(*values)


@lower_builtin(operator.getitem, _M, types.intp)
def _row(context: Any, code: Any, signature: Any, values: Any) -> Any:
    chosen, *others = _rows(code, values[0])
    for i, row in enumerate(others, 1):
        chosen = code.select(code.icmp_signed("==", values[1], values[1].type(i)), row, chosen)
    return chosen


def _addresses(context: Any, code: Any, kind: Any, stored: Any) -> list[Any]:
    first = address(context, code, kind, stored, _ROW)
    return [code.gep(first, [INDEX(i)]) for i in range(1 if kind.ndim == 1 else SIZE)]


@lower_builtin(load, types.Array)
def _load(context: Any, code: Any, signature: Any, values: Any) -> Any:
    rows = [code.load(place, align=8) for place in _addresses(context, code, signature.args[0], values[0])]
    return rows[0] if signature.return_type == _V else _matrix(code, *rows)


@lower_builtin(store, types.Array, types.Any)
def _store(context: Any, code: Any, signature: Any, values: Any) -> Any:
    rows = [values[1]] if signature.args[1] == _V else _rows(code, values[1])
    for row, place in zip(rows, _addresses(context, code, signature.args[0], values[0]), strict=True):
        code.store(row, place, align=8)
    return context.get_dummy_value()


@lower_builtin(copy_record, types.Record, types.Record)
def _copy_record(context: Any, code: Any, signature: Any, values: Any) -> Any:
    cgutils.raw_memmove(code, values[0], values[1], cgutils.intp_t(signature.args[0].size), 1)
    return context.get_dummy_value()
