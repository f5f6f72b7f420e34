"""Pareto dominance: between two cost vectors, within a set of them, and at the nodes of a search.

A vector *weakly dominates* another if it is no worse in any objective. The first `objective_count`
entries of a vector are its objectives. If its `width` is larger, the next entry breaks ties.

`NodeFronts` holds the vectors that each node has settled, for a search that settles them in order
of their first objective. A later vector is never better in that objective, so it is dropped: the
dimensionality reduction of Pulido, Mandow and Pérez de la Cruz. What is left of a front is:

- for one or two objectives, the least last cost, as in Hernández and others' BOA*;
- for three, a staircase, sorted by the second cost and so falling in the third;
- for more, rows sorted by the second cost, of which only those up to a bisection are compared.

The fronts of all nodes share one pool, in blocks that double as they fill. A block is stored
objective by objective, so that the processor compares several rows in one instruction.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.memory import move
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY

LEAST, _START, _SIZE, _CAPACITY, HEADER_WIDTH = range(5)
"""The columns of a node's header. `LEAST` is its least last cost. A search may add more columns."""
_NODES_READY, _POOL_USED = 0, 1
_FIRST_CAPACITY = 4
_CHUNK = 16
"""How many rows are compared at once. They may begin before a block, hence a gap in the pool."""
_EMPTY = (INFINITY, _CHUNK, 0, 0)
"""The header of an empty front. It starts after that gap, as the row before it may be read."""


class NodeFronts(NamedTuple):
    """The Pareto front of each node: its header, and its block of the pool."""

    header: Integers
    pool: Integers
    counts: Integers


@inline
def weakly_dominates(cost: Integers, other: Integers, objective_count: int) -> bool:
    """Say whether `cost` is no worse than `other` in any objective."""
    no_worse = True
    for objective in range(objective_count):
        no_worse &= cost[objective] <= other[objective]
    return no_worse


@inline
def dominates(cost: Integers, other: Integers, width: int, objective_count: int) -> bool:
    """Say whether `cost` dominates `other`, or equals it and does not lose the tie-break."""
    no_worse = weakly_dominates(cost, other, objective_count)
    if no_worse and width > objective_count and other[objective_count] < cost[objective_count]:
        return not weakly_dominates(other, cost, objective_count)
    return no_worse


@inline
def keeps_limits(cost: Integers, limits: Integers) -> bool:
    """Say whether a cost vector is within all the limits."""
    return weakly_dominates(cost, limits, len(limits))


def pareto_filter(costs: Integers) -> Integers:
    """Return the non-dominated rows, in lexicographic order. Of equals, the first stays."""
    if len(costs) < 2:
        return np.arange(len(costs))
    order = np.lexsort(costs.T[::-1])
    kept = np.empty(len(costs), np.bool_)
    with Workspace() as space:
        # Blocks double, so all those of one front hold less than four times its size.
        fronts = new_fronts(1, 4 * len(costs) + 4, costs.shape[1], space)
        _mark_nondominated(np.ascontiguousarray(costs[order]), fronts, kept)
    return order[kept]


@kernel
def _mark_nondominated(costs: Integers, fronts: NodeFronts, kept: Flags) -> None:
    prepare_fronts(fronts, wide(1))
    for row in range(len(costs)):
        kept[row] = not is_dominated(fronts, wide(0), costs[row], costs.shape[1])
        if kept[row]:
            add_to_front(fronts, wide(0), costs[row], costs.shape[1])


def new_fronts(
    node_count: int, capacity: int, objective_count: int, space: Workspace, *, columns: int = 0
) -> NodeFronts:
    """Make fronts, to be prepared or cleared before use. Headers get at least `columns` columns."""
    pooled = objective_count > 2
    return NodeFronts(
        header=space.empty(np.int64, node_count, max(columns, HEADER_WIDTH if pooled else 1)),
        pool=space.empty(np.int64, _CHUNK + capacity * (objective_count - 1) if pooled else 0),
        counts=np.array([0, _CHUNK], np.int64),
    )


@inline
def prepare_fronts(fronts: NodeFronts, node_count: int) -> None:
    """Give an empty front to each of the first `node_count` nodes that has none."""
    for node in range(fronts.counts[_NODES_READY], node_count):
        clear_front(fronts, node)
    fronts.counts[_NODES_READY] = node_count


@inline
def clear_front(fronts: NodeFronts, node: int) -> None:
    """Give one node an empty front."""
    for column in range(min(fronts.header.shape[1], HEADER_WIDTH)):
        fronts.header[node, column] = _EMPTY[column]


@inline
def is_dominated(fronts: NodeFronts, node: int, vector: Integers, objective_count: int) -> bool:
    """Say whether a vector settled at `node` weakly dominates `vector`."""
    header = fronts.header[unsigned(node)]
    if vector[objective_count - 1] < header[LEAST]:
        return False
    if objective_count <= 2:
        return True
    pool, start, stride = fronts.pool, wide(header[_START]), wide(header[_CAPACITY])
    end = _after(pool, start, wide(header[_SIZE]), vector[1])
    if objective_count == 3:
        return bool((end > start) & (pool[unsigned(end - 1 + stride)] <= vector[2]))
    # Backwards, since a vector is most often dominated by one that is close to it.
    for stop in range(end, start, -_CHUNK):
        likely = False
        for offset in range(_CHUNK):
            row = stop - _CHUNK + offset
            third, fourth = pool[np.uint64(row + stride)], pool[np.uint64(row + 2 * stride)]
            likely |= (row >= start) & (third <= vector[2]) & (fourth <= vector[3])
        if likely and objective_count > 4:
            first = max(stop - _CHUNK, start)
            likely = _last_dominating(fronts, header, first, stop, vector, objective_count) != NONE
        if likely:
            return True
    return False


@inline
def dominating_label(fronts: NodeFronts, node: int, vector: Integers, objective_count: int) -> int:
    """Return the label of a row that weakly dominates `vector` in three or more objectives."""
    header = fronts.header[unsigned(node)]
    start = wide(header[_START])
    end = _after(fronts.pool, start, wide(header[_SIZE]), vector[1])
    first = max(start, end - 1) if objective_count == 3 else start
    row = _last_dominating(fronts, header, first, end, vector, objective_count)
    return NONE if row == NONE else _cost(fronts, header, row, objective_count)


@inline
def front_has_room(fronts: NodeFronts, node: int, objective_count: int) -> bool:
    """Say whether the pool has room for one more vector at `node`, with its label."""
    if objective_count <= 2:
        return True
    rows = max(2 * fronts.header[unsigned(node), _CAPACITY], _FIRST_CAPACITY)
    return bool(fronts.counts[_POOL_USED] + rows * objective_count <= len(fronts.pool))


@inline
def add_to_front(
    fronts: NodeFronts, node: int, vector: Integers, objective_count: int, label: int = NONE
) -> None:
    """Add a vector that the front does not dominate, and drop those that it dominates.

    A search that asks for `dominating_label` gives a `label` every time, and any other never.
    """
    header = fronts.header[unsigned(node)]
    header[LEAST] = min(header[LEAST], vector[objective_count - 1])
    if objective_count <= 2:
        return
    columns = objective_count - 1 if label == NONE else objective_count
    if header[_SIZE] == header[_CAPACITY]:
        _move_to_larger_block(fronts, header, columns)
    start, end = wide(header[_START]), wide(header[_START] + header[_SIZE])
    slot = _after(fronts.pool, start, end - start, vector[1] - 1)
    # The rows up to the first dominated one make way for the vector. Later ones close the gaps.
    dominated = _next_dominated(fronts, header, slot, end, vector, objective_count)
    _move_rows(fronts, header, slot, slot + 1, dominated - slot, columns)
    for column in range(columns):
        value = vector[unsigned(column + 1)] if column + 1 < objective_count else label
        fronts.pool[unsigned(slot + column * header[_CAPACITY])] = value
    kept = dominated + 1
    while dominated + 1 < end:
        run = dominated + 1
        dominated = _next_dominated(fronts, header, run, end, vector, objective_count)
        _move_rows(fronts, header, run, kept, dominated - run, columns)
        kept += dominated - run
    header[_SIZE] = kept - start


@inline
def _after(pool: Integers, start: int, size: int, second_cost: int) -> int:
    """Return the first of the rows whose second cost is higher, by bisection without branches."""
    if not size:
        return start
    while size > 1:
        half = size >> 1
        start += half * (pool[unsigned(start + half)] <= second_cost)
        size -= half
    return wide(start + (pool[unsigned(start)] <= second_cost))


@inline
def _last_dominating(
    fronts: NodeFronts, header: Integers, first: int, end: int, vector: Integers, objectives: int
) -> int:
    for row in range(end - 1, first - 1, -1):
        no_worse = True
        for objective in range(2, objectives):
            no_worse &= _cost(fronts, header, row, objective) <= vector[unsigned(objective)]
        if no_worse:
            return row
    return NONE


@inline
def _next_dominated(
    fronts: NodeFronts, header: Integers, first: int, end: int, vector: Integers, objectives: int
) -> int:
    # A staircase falls, so if the vector does not dominate the first row, it dominates no other.
    for row in range(first, min(first + 1, end) if objectives == 3 else end):
        dominated = True
        for objective in range(2, objectives):
            dominated &= vector[unsigned(objective)] <= _cost(fronts, header, row, objective)
        if dominated:
            return row
    return end


@inline
def _cost(fronts: NodeFronts, header: Integers, row: int, objective: int) -> int:
    return wide(fronts.pool[unsigned(row + (objective - 1) * header[_CAPACITY])])


@inline
def _move_rows(
    fronts: NodeFronts, header: Integers, source: int, target: int, count: int, columns: int
) -> None:
    if count and source != target:
        for column in range(columns):
            offset = column * header[_CAPACITY]
            move(fronts.pool, source + offset, target + offset, count)


@inline
def _move_to_larger_block(fronts: NodeFronts, header: Integers, columns: int) -> None:
    start, capacity = fronts.counts[_POOL_USED], max(2 * header[_CAPACITY], _FIRST_CAPACITY)
    for column in range(columns):
        old = header[_START] + column * header[_CAPACITY]
        move(fronts.pool, old, start + column * capacity, header[_SIZE])
    header[_START], header[_CAPACITY] = start, capacity
    fronts.counts[_POOL_USED] += capacity * columns
