"""Overlap: how much of a route's length lies on the arcs of another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Indices
from manyways.kernels.compiled import inline, kernel, unsigned, wide

_EMPTY = np.iinfo(np.int32).min
_SLOTS_PER_ARC = 8
_MIXER = 2654435761
"""Knuth's multiplier, which spreads arcs that are numbered in a row over a hash table."""


class ArcSet:
    """Some stored arcs, in a hash table. Its size follows theirs, and not the network's."""

    def __init__(self, arcs: Indices) -> None:
        self._table = np.empty(1 << (_SLOTS_PER_ARC * len(arcs)).bit_length(), np.int32)
        _fill(self._table, np.ascontiguousarray(arcs, np.int32))

    def marks(self, arcs: Indices) -> Flags:
        """Say which of some arcs are in the set."""
        marks = np.empty(len(arcs), np.bool_)
        _mark(self._table, np.ascontiguousarray(arcs, np.int32), marks)
        return marks


class MeasuredArcs(NamedTuple):
    """The stored arcs of a route, each with the length that it has when overlap is measured."""

    stored_arc: Indices
    length: Floats
    total: float

    @classmethod
    def of(cls, stored_arc: Indices, length: Floats) -> "MeasuredArcs":
        """Add the lengths up."""
        return cls(stored_arc, length, float(np.add.reduce(length)))


def shared_lengths(routes: Sequence[MeasuredArcs], other: ArcSet) -> list[float]:
    """Return the overlap of each route with another: how much of its length is on those arcs."""
    return [_length_on(other._table, each.stored_arc, each.length) for each in routes]


@inline
def _slot_of(table: Indices, arc: int) -> int:
    """Return where an arc stands in the table, or else the empty slot where it would."""
    slot = (arc * _MIXER >> 12) & (len(table) - 1)
    while table[unsigned(slot)] != arc and table[unsigned(slot)] != _EMPTY:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _fill(table: Indices, arcs: Indices) -> None:
    for slot in range(len(table)):
        table[slot] = _EMPTY
    for arc in arcs:
        table[_slot_of(table, wide(arc))] = arc


@kernel
def _mark(table: Indices, arcs: Indices, marks: Flags) -> None:
    for number in range(len(arcs)):
        marks[number] = table[unsigned(_slot_of(table, wide(arcs[number])))] != _EMPTY


@kernel
def _length_on(table: Indices, arcs: Indices, length: Floats) -> float:
    shared = 0.0
    for number in range(len(arcs)):
        if table[unsigned(_slot_of(table, wide(arcs[number])))] != _EMPTY:
            shared += length[number]
    return shared
