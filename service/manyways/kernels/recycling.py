"""Versions of a large array, each made in the memory of one that nothing refers to any more.

Versions never change, so a new one needs memory of its own. But the memory of a retired version
already holds nearly all of it. Each version has a *trail* of the positions at which it and its
last ancestors changed, and two trails that meet tell where their versions may differ. So a small
change takes the same time however large the array is.
"""

import math
import weakref
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manyways.kernels.arrays import Scalar

Positions = NDArray[np.integer]
Trail = tuple[Positions, ...]
"""The changes that led to a version, oldest first. Each is known by its identity."""

MIN_BYTES = 256 << 10
"""A smaller array is simply copied."""
_MAX_SPARE = 2
_MAX_TRAIL = 16
_PATCH_COST = 16
"""Copying one scattered row takes about as long as copying this many in a run."""


class Recycler:
    """Lends arrays of one shape, and takes each back when it is dropped. Threads may share it."""

    def __init__(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
        self._dtype, self._shape = dtype, shape
        self._spare: deque[tuple[memoryview, dict[int, Trail]]] = deque(maxlen=_MAX_SPARE)

    def lend(self) -> tuple[NDArray[Any], dict[int, Trail]]:
        """Return an array, and the trails of what its parts hold, for the borrower to keep true."""
        try:
            memory, trails = self._spare.pop()
        except IndexError:
            size = math.prod(self._shape) * self._dtype.itemsize
            memory, trails = np.empty(size, np.uint8).data, {}
        # Views of an array on foreign memory refer to that array, so they keep the loan open too.
        lent = np.frombuffer(memory, self._dtype)
        weakref.finalize(lent, _give_back, weakref.ref(self), memory, trails)
        return lent.reshape(self._shape), trails


def _give_back(owner: weakref.ref[Recycler], memory: memoryview, trails: dict[int, Trail]) -> None:
    # After a large change the next is likely to be large too, and the memory would be of no use.
    if (recycler := owner()) and any(len(trail) > 1 for trail in trails.values()):
        recycler._spare.append((memory, trails))


def new_trail() -> Trail:
    """Return the trail of a version that has no known ancestor."""
    return (np.empty(0, np.int32),)


def is_few(count: int, length: int) -> bool:
    """Say whether a change to `count` of `length` rows is worth a place in a trail."""
    return count * _PATCH_COST <= length


def continued(trail: Trail, positions: Positions) -> Trail:
    """Return the trail after a change to some `positions`."""
    return (*trail[1 - _MAX_TRAIL :], positions.copy())


def make_equal(array: NDArray[Any], trail: Trail, source: NDArray[Any], wanted: Trail) -> None:
    """Give `array` the values of `source`. Copy only where their trails say that they differ."""
    own = {id(change): at for at, change in enumerate(trail)}
    for at in reversed(range(len(wanted))):
        if (shared := own.get(id(wanted[at]))) is not None:
            for positions in (*trail[shared + 1 :], *wanted[at + 1 :]):
                array[positions] = source[positions]
            return
    array[:] = source


class _Version(NamedTuple):
    recycler: Recycler
    trail: Trail


_versions: dict[int, _Version] = {}
"""What is known of each living result of `patched`, by its `id`."""


def patched(array: NDArray[Scalar], positions: Positions, values: ArrayLike) -> NDArray[Scalar]:
    """Return an array with other `values` at some positions. Neither may be written to later."""
    if np.array_equal(array[positions], values, equal_nan=array.dtype.kind == "f"):
        return array
    if array.nbytes < MIN_BYTES:
        later = array.copy()
        later[positions] = values
        return later
    known = _versions.get(id(array)) or _Version(Recycler(array.dtype, array.shape), new_trail())
    later, trails = known.recycler.lend()
    make_equal(later, trails.pop(0, ()), array, known.trail)
    later[positions] = values
    is_small = is_few(len(positions), len(array))
    trails[0] = continued(known.trail, positions) if is_small else new_trail()
    _versions[id(later)] = _Version(known.recycler, trails[0])
    weakref.finalize(later, _versions.pop, id(later))
    return later
