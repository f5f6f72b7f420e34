"""The vectors that each node has settled, for a search that settles them in lexicographic order.

A later vector is never better in the first lane, so that lane is dropped: the dimensionality
reduction of Pulido, Mandow and Pérez de la Cruz. What is left of a front depends on the lanes:

- one or two: the least last cost, as in Hernández and others' BOA*;
- three: a staircase, sorted by the second cost and so falling in the third, searched by bisection;
- more: rows sorted by the second cost, of which only those up to the bisection need be compared.

The rows of all nodes share one pool, in blocks that double as they fill.
"""

from typing import NamedTuple

import numpy as np

from manyways.arrays import Integers, grown
from manyways.compiled import inline, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.workspace import Workspace

_LEAST, _START, _SIZE, _CAPACITY = 0, 1, 2, 3
_NODES_READY, _ROWS_USED = 0, 1
_FIRST_CAPACITY = 4


class Fronts(NamedTuple):
    """One front for each node."""

    header: Integers
    rows: Integers
    counts: Integers


def new_fronts(node_count: int, capacity: int, judged: int, space: Workspace) -> Fronts:
    """Make fronts for up to `node_count` nodes. None may be used before `prepare` covers it."""
    pooled = judged > 2
    return Fronts(
        space.empty(np.int64, node_count, 4 if pooled else 1),
        space.empty(np.int64, capacity if pooled else 0, judged - 1),
        np.zeros(2, np.int64),
    )


def grown_fronts(fronts: Fronts, capacity: int) -> Fronts:
    """Return the same fronts with a pool of `capacity` rows."""
    return fronts._replace(rows=grown(fronts.rows, capacity))


@inline
def prepare(fronts: Fronts, node_count: int) -> None:
    """Give an empty front to each of the first `node_count` nodes that has none."""
    for node in range(fronts.counts[_NODES_READY], node_count):
        for column in range(fronts.header.shape[1]):
            fronts.header[node, column] = INFINITY if column == _LEAST else 0
    fronts.counts[_NODES_READY] = node_count


@inline
def covers(fronts: Fronts, node: int, vector: Integers, judged: int) -> bool:
    """Say whether a vector settled at `node` is at least as good as `vector` in every lane."""
    header = fronts.header[unsigned(node)]
    if vector[judged - 1] < header[_LEAST]:
        return False
    if judged <= 2:
        return True
    start = wide(header[_START])
    end = _after(fronts.rows, start, wide(header[_SIZE]), vector[1])
    if judged == 3:
        return bool(end > start and fronts.rows[unsigned(end - 1), 1] <= vector[2])
    for row in range(end - 1, start - 1, -1):
        as_good = True
        for lane in range(2, judged):
            as_good &= fronts.rows[unsigned(row), unsigned(lane - 1)] <= vector[unsigned(lane)]
        if as_good:
            return True
    return False


@inline
def can_settle(fronts: Fronts, node: int, judged: int) -> bool:
    """Say whether the pool has room for one more vector at `node`."""
    if judged <= 2:
        return True
    block = max(2 * fronts.header[unsigned(node), _CAPACITY], _FIRST_CAPACITY)
    return bool(fronts.counts[_ROWS_USED] + block <= len(fronts.rows))


@inline
def settle(fronts: Fronts, node: int, vector: Integers, judged: int) -> None:
    """Add a vector that the front does not cover, and drop those that it covers."""
    header, rows = fronts.header[unsigned(node)], fronts.rows
    header[_LEAST] = min(header[_LEAST], vector[judged - 1])
    if judged <= 2:
        return
    if header[_SIZE] == header[_CAPACITY]:
        _move_to_larger_block(fronts, header)
    start, end = wide(header[_START]), wide(header[_START] + header[_SIZE])
    slot = _after(rows, start, end - start, vector[1] - 1)
    kept = slot
    for row in range(slot, end):
        beaten = True
        for lane in range(2, judged):
            beaten &= vector[unsigned(lane)] <= rows[unsigned(row), unsigned(lane - 1)]
        _copy_row(rows, row, kept, judged)
        kept += not beaten
    for row in range(kept, slot, -1):
        _copy_row(rows, row - 1, row, judged)
    for lane in range(1, judged):
        rows[unsigned(slot), unsigned(lane - 1)] = vector[unsigned(lane)]
    header[_SIZE] = kept + 1 - start


@inline
def _after(rows: Integers, start: int, size: int, second_cost: int) -> int:
    """Return the first of the rows whose second cost is higher, by bisection without branches."""
    if not size:
        return start
    while size > 1:
        half = size >> 1
        start += half * (rows[unsigned(start + half), 0] <= second_cost)
        size -= half
    return wide(start + (rows[unsigned(start), 0] <= second_cost))


@inline
def _move_to_larger_block(fronts: Fronts, header: Integers) -> None:
    start = fronts.counts[_ROWS_USED]
    for row in range(header[_SIZE]):
        _copy_row(fronts.rows, header[_START] + row, start + row, fronts.rows.shape[1] + 1)
    header[_START], header[_CAPACITY] = start, max(2 * header[_CAPACITY], _FIRST_CAPACITY)
    fronts.counts[_ROWS_USED] += header[_CAPACITY]


@inline
def _copy_row(rows: Integers, source: int, target: int, judged: int) -> None:
    for column in range(judged - 1):
        rows[unsigned(target), unsigned(column)] = rows[unsigned(source), unsigned(column)]
