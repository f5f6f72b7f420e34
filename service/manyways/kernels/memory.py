"""What Numba lacks for kernels: `memmove` without allocating, and prefetch."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from manyways.kernels.arrays import Integers
from manyways.kernels.compiled import inline

_READ_DATA_INTO_EVERY_CACHE = (0, 3, 1)


@inline
def move(array: Integers, source: int, target: int, count: int) -> None:
    """Copy `count` entries within a contiguous array of one dimension. The two runs may overlap."""
    if count:
        # Reading the far ends lets a build with bounds checks catch a wrong call.
        _ = array[source + count - 1], array[target + count - 1]
        _memmove(array[target:], array[source:], count * array.itemsize)


def _typed_memmove(_: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        into, out_of = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip((target, source), arguments, strict=False)
        )
        cgutils.raw_memmove(builder, into, out_of, arguments[2], 1)
        return context.get_dummy_value()

    return types.void(target, source, size), generate


_memmove = intrinsic(_typed_memmove)


def _typed_prefetch(_: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, _READ_DATA_INTO_EVERY_CACHE)])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


prefetch = (lambda array, position: None) if config.DISABLE_JIT else intrinsic(_typed_prefetch)
"""Starts to load the entry at a flat position of an array, which may be out of range."""
