"""Names for the array types in use, and the few array operations that NumPy lacks."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Indices = NDArray[np.int32]
"""Positions of locations, nodes, arcs or labels."""
Integers = NDArray[np.int64]
"""Costs, offsets and outside ids."""
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Record = Any
"""A row of an array of `Records`, whose fields are attributes. Writing one changes the array."""
Records = NDArray[Any]

Scalar = TypeVar("Scalar", bound=np.generic)

NONE = -1
"""The index of nothing."""
NO_INDICES: Indices = np.empty(0, np.int32)
NO_INTEGERS: Integers = np.empty(0, np.int64)


def offsets(sizes: NDArray[np.integer] | list[int]) -> Integers:
    """Return where each run of the given sizes begins, and last where they all end."""
    first = np.zeros(len(sizes) + 1, np.int64)
    np.asarray(sizes).cumsum(out=first[1:])
    return first


def ranges(starts: NDArray[np.integer], sizes: NDArray[np.integer]) -> Integers:
    """Return `range(start, start + size)` for each start and size, joined."""
    first = offsets(sizes)
    shifts = (starts - first[:-1]).astype(np.int64, copy=False)
    return np.arange(first.item(-1)) + shifts.repeat(sizes)


def group(keys: NDArray[np.integer], key_count: int) -> tuple[Indices, Indices]:
    """Return `first` and `order`: the positions of a key are `order[first[key]:first[key + 1]]`."""
    first = offsets(np.bincount(keys, minlength=key_count))
    return first.astype(np.int32), np.argsort(keys, kind="stable").astype(np.int32)


def grown(array: NDArray[Scalar], length: int) -> NDArray[Scalar]:
    """Return a copy with `length` rows, of which the new ones are not initialised."""
    larger = np.empty((length, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def record_type(**fields: DTypeLike) -> np.dtype[np.void]:
    """Return the type of an array of `Record`s that have these fields."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
