"""The vectors that each node has settled, for a search that settles them in lexicographic order.

A later vector is never better in the first objective, so that objective is dropped: the
dimensionality reduction of Pulido, Mandow and Pérez de la Cruz. What is left of a front depends on
the objectives:

- one or two: the least last cost, as in Hernández and others' BOA*;
- three: a staircase, sorted by the second cost and so falling in the third, searched by bisection;
- more: rows sorted by the second cost, of which only those up to the bisection need be compared.

The fronts of all nodes share one pool, in blocks that double as they fill. A block is stored
objective by objective, so that the processor compares several rows in one instruction.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.kernels.memory import move
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY

LEAST, _START, _SIZE, _CAPACITY = 0, 1, 2, 3
"""Columns of a header. `LEAST` is the least last cost: for two objectives, the whole front."""
_NODES_READY, _POOL_USED = 0, 1
_FIRST_CAPACITY = 4
_CHUNK = 16
"""Rows compared at once. A chunk may reach back before its block, so the pool begins with a gap."""
_EMPTY = (INFINITY, _CHUNK, 0, 0)
"""The header of an empty front. It starts after that gap, as the row before it may be read."""


class NodeFronts(NamedTuple):
    """One front for each node."""

    header: Integers
    pool: Integers
    counts: Integers


def new_fronts(
    node_count: int, capacity: int, objective_count: int, space: Workspace
) -> NodeFronts:
    """Make fronts for up to `node_count` nodes. Call `prepare_fronts` before using one."""
    pooled = objective_count > 2
    return NodeFronts(
        space.empty(np.int64, node_count, 4 if pooled else 1),
        space.empty(np.int64, _CHUNK + capacity * (objective_count - 1) if pooled else 0),
        np.array([0, _CHUNK], np.int64),
    )


@inline
def prepare_fronts(fronts: NodeFronts, node_count: int) -> None:
    """Give an empty front to each of the first `node_count` nodes that has none."""
    for node in range(fronts.counts[_NODES_READY], node_count):
        for column in range(fronts.header.shape[1]):
            fronts.header[node, column] = _EMPTY[column]
    fronts.counts[_NODES_READY] = node_count


@inline
def is_dominated(fronts: NodeFronts, node: int, vector: Integers, objective_count: int) -> bool:
    """Say whether a vector settled at `node` is at least as good as `vector` in every objective."""
    header = fronts.header[unsigned(node)]
    if vector[objective_count - 1] < header[LEAST]:
        return False
    if objective_count <= 2:
        return True
    pool, start, stride = fronts.pool, wide(header[_START]), wide(header[_CAPACITY])
    end = _after(pool, start, wide(header[_SIZE]), vector[1])
    if objective_count == 3:
        return bool((end > start) & (pool[unsigned(end - 1 + stride)] <= vector[2]))
    # Backwards, since a vector is most often covered by one that is close to it.
    for stop in range(end, start, -_CHUNK):
        likely = False
        for offset in range(_CHUNK):
            row = stop - _CHUNK + offset
            third, fourth = pool[np.uint64(row + stride)], pool[np.uint64(row + 2 * stride)]
            likely |= (row >= start) & (third <= vector[2]) & (fourth <= vector[3])
        if likely and (
            objective_count == 4 or _any_dominates(fronts, header, stop, vector, objective_count)
        ):
            return True
    return False


@inline
def front_has_room(fronts: NodeFronts, node: int, objective_count: int) -> bool:
    """Say whether the pool has room for one more vector at `node`."""
    if objective_count <= 2:
        return True
    rows = max(2 * fronts.header[unsigned(node), _CAPACITY], _FIRST_CAPACITY)
    return bool(fronts.counts[_POOL_USED] + rows * (objective_count - 1) <= len(fronts.pool))


@inline
def add_to_front(fronts: NodeFronts, node: int, vector: Integers, objective_count: int) -> None:
    """Add a vector that the front does not cover, and drop those that it covers."""
    header = fronts.header[unsigned(node)]
    header[LEAST] = min(header[LEAST], vector[objective_count - 1])
    if objective_count <= 2:
        return
    if header[_SIZE] == header[_CAPACITY]:
        _move_to_larger_block(fronts, header, objective_count)
    start, end = wide(header[_START]), wide(header[_START] + header[_SIZE])
    slot = _after(fronts.pool, start, end - start, vector[1] - 1)
    # The rows up to the first beaten one make way for the vector. Later ones close the gaps.
    dominated = _next_dominated(fronts, header, slot, end, vector, objective_count)
    _move_rows(fronts, header, slot, slot + 1, dominated - slot, objective_count)
    for objective in range(1, objective_count):
        fronts.pool[unsigned(slot + (objective - 1) * header[_CAPACITY])] = vector[
            unsigned(objective)
        ]
    kept = dominated + 1
    while dominated + 1 < end:
        run = dominated + 1
        dominated = _next_dominated(fronts, header, run, end, vector, objective_count)
        _move_rows(fronts, header, run, kept, dominated - run, objective_count)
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
def _any_dominates(
    fronts: NodeFronts, header: Integers, stop: int, vector: Integers, objective_count: int
) -> bool:
    for row in range(max(stop - _CHUNK, header[_START]), stop):
        no_worse = True
        for objective in range(2, objective_count):
            no_worse &= _cost(fronts, header, row, objective) <= vector[unsigned(objective)]
        if no_worse:
            return True
    return False


@inline
def _next_dominated(
    fronts: NodeFronts,
    header: Integers,
    first: int,
    end: int,
    vector: Integers,
    objective_count: int,
) -> int:
    # A staircase falls, so if the vector does not beat the first row it beats none after it.
    for row in range(first, min(first + 1, end) if objective_count == 3 else end):
        dominated = True
        for objective in range(2, objective_count):
            dominated &= vector[unsigned(objective)] <= _cost(fronts, header, row, objective)
        if dominated:
            return row
    return end


@inline
def _cost(fronts: NodeFronts, header: Integers, row: int, objective: int) -> int:
    return wide(fronts.pool[unsigned(row + (objective - 1) * header[_CAPACITY])])


@inline
def _move_rows(
    fronts: NodeFronts, header: Integers, source: int, target: int, count: int, objective_count: int
) -> None:
    if count and source != target:
        for objective in range(objective_count - 1):
            offset = objective * header[_CAPACITY]
            move(fronts.pool, source + offset, target + offset, count)


@inline
def _move_to_larger_block(fronts: NodeFronts, header: Integers, objective_count: int) -> None:
    start, capacity = fronts.counts[_POOL_USED], max(2 * header[_CAPACITY], _FIRST_CAPACITY)
    for objective in range(objective_count - 1):
        old = header[_START] + objective * header[_CAPACITY]
        move(fronts.pool, old, start + objective * capacity, header[_SIZE])
    header[_START], header[_CAPACITY] = start, capacity
    fronts.counts[_POOL_USED] += capacity * (objective_count - 1)
