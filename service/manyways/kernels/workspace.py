"""Scratch arrays that searches borrow, so that a short query on a large network stays cheap.

Fresh memory costs a page fault for every page touched, and clearing an array costs time in
proportion to the network. Borrowed arrays are therefore neither fresh nor cleared.
"""

import itertools
import math
import mmap
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from manyways.kernels.arrays import Integers, Scalar, grown
from manyways.kernels.headroom import RESERVE_BYTES, address_space_left

_SHELF_BYTES = 32 << 20
"""How much is kept in arrays of one size, beyond the few that are kept however large they are."""
_ALWAYS_KEPT = 4
_LARGEST_GROWN_BYTES = 8 << 20
_MAX_DENSE_LOANS, _MIN_SPARSE_BYTES = 48, 256 << 10
"""A trip with many legs borrows arrays as large as the network for each, and uses little of them.
NumPy would back those with huge pages. They have shelves of their own, or such a trip would keep
taking the arrays that short queries have just given back."""

_IDLE_BYTES = 128 << 20
"""How much the shelves may hold for as long as they like, so that a quiet service stays quick."""

_Item = TypeVar("_Item")


class _Shelf(list[NDArray[Any]]):
    """Spare arrays of one size and kind. The last to come back is the first to be lent."""

    unused = 0
    """How many, at the bottom, have not been lent since `drop_unused_arrays` last ran."""


_shelves: defaultdict[tuple[int, bool, bool], _Shelf] = defaultdict(_Shelf)
_stamps = itertools.count(1)


class _Loan(list[tuple[_Shelf, NDArray[Any]]]):
    """Borrowed arrays, each with its shelf. They go back once nothing refers to an ended loan."""

    ended = False

    def __del__(self) -> None:
        if self.ended:
            for shelf, memory in self:
                if len(shelf) < _ALWAYS_KEPT or len(shelf) * memory.nbytes < _SHELF_BYTES:
                    shelf.append(memory)


class Workspace:
    """Lends arrays until the `with` block ends, and after that while a result `retain`s them.

    Outside a `with` block the arrays are fresh, and belong to the borrower.
    """

    def __init__(self) -> None:
        self._lent, self._gives_back = _Loan(), False

    def __enter__(self) -> Self:
        self._gives_back = True
        return self

    def __exit__(self, *exception: object) -> None:
        self._lent.ended = True
        self._lent, self._gives_back = _Loan(), False

    def retain(self, read: Callable[[int], _Item]) -> Callable[[int], _Item]:
        """Wrap a function that reads the arrays, so that they are not reused while it exists."""

        def retaining(row: int, loan: _Loan = self._lent) -> _Item:
            return read(row)

        return retaining

    def empty(self, dtype: type[Scalar] | np.dtype[Scalar], *shape: int) -> NDArray[Scalar]:
        """Lend an array that holds anything at all."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return np.ndarray(shape, dtype, self._borrow(size, stamped=False))

    def grown(self, array: NDArray[Scalar], length: int) -> NDArray[Scalar]:
        """Return a copy with `length` rows. What a heavy search grows to is not kept after it."""
        if length * array.strides[0] > _LARGEST_GROWN_BYTES:
            return grown(array, length)
        larger = self.empty(array.dtype.type, length, *array.shape[1:])
        larger[: len(array)] = array
        return larger

    def stamps(self, *shape: int) -> tuple[Integers, int]:
        """Lend an array, and a stamp that stands nowhere in it. Write nothing but that stamp."""
        memory = self._borrow(math.prod(shape) * 8, stamped=True)
        return np.ndarray(shape, np.int64, memory), next(_stamps)

    def _borrow(self, size: int, *, stamped: bool) -> NDArray[Any]:
        power = max(size - 1, 63).bit_length()
        is_sparse = len(self._lent) > _MAX_DENSE_LOANS and 1 << power >= _MIN_SPARSE_BYTES
        shelf = _shelves[power, stamped, is_sparse] if self._gives_back else _Shelf()
        try:
            memory = shelf.pop()
        except IndexError:
            memory = _sparse(1 << power) if is_sparse else np.zeros(1 << power, np.uint8)
        if len(shelf) < shelf.unused:
            shelf.unused = len(shelf)
        self._lent.append((shelf, memory))
        return memory


def drop_unused_arrays() -> None:
    """Let go of the spare arrays that have not been lent since the last call, if there are many."""
    shelves = list(_shelves.values())
    is_much = sum(memory.nbytes for shelf in shelves for memory in shelf.copy()) > _IDLE_BYTES
    for shelf in shelves:
        if is_much:
            del shelf[: shelf.unused]
        shelf.unused = len(shelf)


def _sparse(size: int) -> NDArray[Any]:
    """Return zeros that take memory only where they are touched, one small page at a time."""
    if address_space_left() < size + RESERVE_BYTES:  # Gigabytes are mapped between two checkpoints.
        raise MemoryError(f"Mapping {size:,} bytes would leave too few under the rlimit")
    try:
        return np.frombuffer(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE), np.uint8)
    except OSError as error:
        raise MemoryError(f"Unable to map {size:,} bytes") from error
