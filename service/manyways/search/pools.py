"""How a search grows the arrays that its kernel has filled, within a cap on memory.

A *pool* is a set of arrays that have the same number of rows and so grow together. A search names
them by their attribute paths, such as `"queue.labels"`, which may lead through named tuples.
"""

from operator import attrgetter
from typing import Any

from manyways.kernels.arrays import grown
from manyways.kernels.workspace import Workspace

Pools = dict[int, tuple[str, ...]]
"""The arrays of each pool, under the number by which a kernel says that it has run short."""

_MAX_ROWS = 2**31 - 1


def grow_pool(
    search: object, pools: Pools, short_of: int, memory_bytes: int, space: Workspace | None = None
) -> bool:
    """Double the pool `short_of`, or give it what is left of `memory_bytes`. Say whether it grew.

    The new arrays are borrowed from `space`, if there is one.
    """
    # The old arrays count too, since they are held until they have been copied.
    held = sum(attrgetter(path)(search).nbytes for pool in pools.values() for path in pool)
    arrays = [attrgetter(path)(search) for path in pools[short_of]]
    row_bytes = sum(array.strides[0] for array in arrays)
    rows = min(2 * len(arrays[0]), (memory_bytes - held) // row_bytes, _MAX_ROWS)
    if rows <= len(arrays[0]):
        return False
    for path, array in zip(pools[short_of], arrays, strict=True):
        _assign(search, path, space.grown(array, rows) if space else grown(array, rows))
    return True


def _assign(search: object, path: str, value: Any) -> None:
    while "." in path:
        path, field = path.rsplit(".", 1)
        value = attrgetter(path)(search)._replace(**{field: value})
    setattr(search, path, value)
