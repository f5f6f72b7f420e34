"""The one thing that kernels need from C and Numba does not offer without allocating: `memmove`."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from manyways.kernels.arrays import Integers
from manyways.kernels.compiled import inline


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
