"""Vectors of `WIDTH` floats that a kernel keeps in registers and works on all at once.

Numba vectorizes only loops of unknown length, whose set-up takes longer than a loop this short. So
each function here says in NumPy what it does, and in a kernel becomes an instruction on an LLVM
vector, which compiles for any processor. Vectors are added with `+` and multiplied with `*`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from manyways.kernels.workspace import Workspace

WIDTH = 32
ALL = (1 << WIDTH) - 1
"""What `less` returns if it holds everywhere."""
Vector = NDArray[np.float32]
Vectors = NDArray[np.float32]
"""A contiguous array whose last axis has the length `WIDTH`."""

_CACHE_LINE = 64


def empty_vectors(space: Workspace, *shape: int) -> Vectors:
    """Borrow an array of vectors, of which none begins in the middle of a cache line."""
    size = math.prod(shape) * WIDTH
    memory = space.empty(np.float32, size + _CACHE_LINE)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + size].reshape(*shape, WIDTH)


def load(row: Vectors) -> Vector:
    """Read a vector from an array of one dimension."""
    return row.copy()


def store(row: Vectors, vector: Vector) -> None:
    """Write a vector to an array of one dimension."""
    row[:] = vector


def broadcast(value: float) -> Vector:
    """Return a vector that has one value everywhere."""
    return np.full(WIDTH, value, np.float32)


def floor(vector: Vector) -> Vector:
    """Round each value down to a whole number."""
    return np.floor(vector)


def maximum(one: Vector, other: Vector) -> Vector:
    """Return the greater of each two values."""
    return np.maximum(one, other)


def less(one: Vector, other: Vector) -> int:
    """Return a number with a bit set for each place at which `one` is less than `other`."""
    return int((one < other) @ (1 << np.arange(WIDTH)))


def where_less(one: Vector, other: Vector, then: Vector, otherwise: Vector) -> Vector:
    """Take the values of `then` where `one` is less than `other`, and elsewhere `otherwise`."""
    return np.where(one < other, then, otherwise)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _ROW = _VectorType("Vector"), types.Array(types.float32, 1, "C")
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_VECTOR)
)


def _define(function: Any, signature: Any, generate: Callable[..., Any]) -> None:
    """Have kernels compile calls of `function` to what `generate(builder, *arguments)` emits."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        arguments = [
            builder.bitcast(
                context.make_array(kind)(context, builder, value).data, _LLVM_VECTOR.as_pointer()
            )
            if kind == _ROW
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        result = generate(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else result

    infer_global(function)(type(function.__name__, (ConcreteTemplate,), {"cases": [signature]}))
    lower_builtin(function, *signature.args)(lower)


def _broadcast(builder: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_LLVM_VECTOR(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def _floor(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{WIDTH}f32")
    return builder.call(function, [vector])


def _less(builder: Any, one: Any, other: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", one, other), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _where_less(builder: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), then, otherwise)


_BINARY = _VECTOR(_VECTOR, _VECTOR)
_define(load, _VECTOR(_ROW), lambda builder, row: builder.load(row, align=4))
_define(store, types.void(_ROW, _VECTOR), lambda builder, row, new: builder.store(new, row, 4))
_define(broadcast, _VECTOR(types.float32), _broadcast)
_define(floor, _VECTOR(_VECTOR), _floor)
_define(operator.add, _BINARY, lambda builder, one, other: builder.fadd(one, other))
_define(operator.mul, _BINARY, lambda builder, one, other: builder.fmul(one, other))
_define(maximum, _BINARY, lambda builder, one, other: _where_less(builder, other, one, one, other))
_define(less, types.int64(_VECTOR, _VECTOR), _less)
_define(where_less, _VECTOR(_VECTOR, _VECTOR, _VECTOR, _VECTOR), _where_less)
