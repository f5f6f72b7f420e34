"""The best path for one sum, read off the hierarchy (Dibbelt, Strasser and Wagner's CCH query).

Some best path rises through the ranks and then falls, so both ends need only climb their ancestors
in the elimination tree. Its edges are then taken apart into arcs.

Of equal choices the one through the lowest rank is taken each time. A path that met itself would
leave a lower choice, so the result has no loop, even where arcs cost nothing.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.cch.contraction import Contraction, next_ancestor
from manyways.search.cch.customization import DOWN, UP, Hierarchy
from manyways.search.problem import Endpoints, Path, Problem


class Best(NamedTuple):
    """What a query found, and how many ranks it visited. `cost` is `INFINITY` with no path."""

    cost: int
    path: Path
    visited: int


class _Query(NamedTuple):
    """The sources climb on the side `UP`, and the targets on the side `DOWN`."""

    edges: Contraction
    edge_cost: Integers
    column: int
    ends: tuple[Endpoints, Endpoints]
    cursors: Indices
    cost: Integers
    """By side and rank."""
    came_by: Indices
    """By side and rank: an edge, or `~entry` at an endpoint."""
    pending: Indices
    """A stack of edges yet to be taken apart, each as twice its number plus its direction."""
    arcs: Indices


def best_path(problem: Problem, hierarchy: Hierarchy, space: Workspace) -> Best:
    """Answer a problem whose only objective is a sum. Its limit is not looked at."""
    count, ends = problem.graph.node_count, (problem.sources, problem.targets)
    by_rank = space.empty(np.int32, 4, count)
    query = _Query(
        *(hierarchy.edges, hierarchy.cost(problem.columns), int(problem.columns[0]), ends),
        np.empty(len(problem.sources.node) + len(problem.targets.node), np.int32),
        *(space.empty(np.int64, 2, count), by_rank[:2], by_rank[2], by_rank[3]),
    )
    cost, source, length, target, visited = _answer(query, problem.graph)
    return Best(cost, Path(source, query.arcs[:length].copy(), target), visited)


@kernel
def _answer(query: _Query, graph: Graph) -> tuple[int, int, int, int, int]:
    _clear_ancestors(query)
    cost, top, visited = _climb(query)
    if top == NONE:
        return cost, NONE, 0, NONE, visited
    # The stack gives out its last edge first, so the way down goes in first, and turned round.
    size, target = _retrace(query, wide(DOWN), top, wide(0))
    for low in range(size // 2):
        high = size - 1 - low
        query.pending[low], query.pending[high] = query.pending[high], query.pending[low]
    size, source = _retrace(query, wide(UP), top, size)
    return cost, source, _take_apart(query, graph, size), target, visited


@inline
def _first_rank(query: _Query) -> int:
    """Begin to go through the ancestors of all the ends, and return the lowest."""
    count = 0
    for ends in query.ends:
        for node in ends.node:
            query.cursors[count] = query.edges.rank[node]
            count += 1
    return _next_rank(query)


@inline
def _next_rank(query: _Query) -> int:
    return next_ancestor(query.edges.first_edge, query.edges.upper, query.cursors)


@inline
def _clear_ancestors(query: _Query) -> None:
    rank = _first_rank(query)
    while rank != NONE:
        query.cost[UP, rank] = query.cost[DOWN, rank] = INFINITY
        rank = _next_rank(query)


@inline
def _climb(query: _Query) -> tuple[int, int, int]:
    """Return the best path's cost, its highest rank, and how many ranks were visited."""
    edges, best, top, visited = query.edges, wide(INFINITY), wide(NONE), 0
    for side, ends in enumerate(query.ends):
        for entry, node in enumerate(ends.node):
            _offer(query, side, wide(edges.rank[node]), ends.cost[entry, query.column], ~entry)
    rank = _first_rank(query)
    while rank != NONE:
        if query.cost[UP, rank] + query.cost[DOWN, rank] < best:
            best, top = query.cost[UP, rank] + query.cost[DOWN, rank], rank
        for side in range(2):
            so_far, cost = query.cost[side, rank], query.edge_cost[side, query.column]
            if so_far < best:
                for edge in range(wide(edges.first_edge[rank]), wide(edges.first_edge[rank + 1])):
                    upper = wide(edges.upper[unsigned(edge)])
                    _offer(query, side, upper, so_far + cost[unsigned(edge)], edge)
        rank, visited = _next_rank(query), visited + 1
    return best, top, visited


@inline
def _offer(query: _Query, side: int, rank: int, cost: int, edge: int) -> None:
    if cost < query.cost[side, unsigned(rank)]:
        query.cost[side, unsigned(rank)], query.came_by[side, unsigned(rank)] = cost, edge


@inline
def _retrace(query: _Query, side: int, rank: int, size: int) -> tuple[int, int]:
    """Stack the edges from `rank` down to an endpoint. Return the stack's size, and that entry."""
    edge = wide(query.came_by[side, rank])
    while edge >= 0:
        query.pending[size] = 2 * edge + side
        size, edge = size + 1, wide(query.came_by[side, query.edges.lower[edge]])
    return size, ~edge


@inline
def _take_apart(query: _Query, graph: Graph, size: int) -> int:
    """Turn the stacked edges into arcs, and return how many those are."""
    length = 0
    while size:
        size -= 1
        edge, direction = divmod(wide(query.pending[size]), 2)
        low, high = wide(query.edges.lower[edge]), wide(query.edges.upper[edge])
        start, end = (low, high) if direction == UP else (high, low)
        cost = query.edge_cost[direction, query.column, edge]
        arc = _arc_between(query, graph, start, end, cost)
        if arc != NONE:
            query.arcs[length] = arc
            length += 1
        else:
            falling, rising = _way_below(query, start, end, cost)
            query.pending[size], query.pending[size + 1] = 2 * rising + UP, 2 * falling + DOWN
            size += 2
    return length


@inline
def _arc_between(query: _Query, graph: Graph, start: int, end: int, cost: int) -> int:
    tail, head = query.edges.node[start], query.edges.node[end]
    for arc in range(wide(graph.first_out[tail]), wide(graph.first_out[tail + 1])):
        fits = graph.head[arc] == head and graph.cost[arc, query.column] == cost
        if fits and not graph.blocked[arc]:
            return arc
    return NONE


@inline
def _way_below(query: _Query, start: int, end: int, cost: int) -> tuple[int, int]:
    """Return the two edges, meeting at a lower rank, that a shortcut of this cost stands for."""
    edges, price = query.edges, query.edge_cost[:, query.column]
    one, other = wide(edges.first_below[start]), wide(edges.first_below[end])
    while True:
        falling, rising = edges.edge_below[unsigned(one)], edges.edge_below[unsigned(other)]
        gap = edges.lower[unsigned(falling)] - edges.lower[unsigned(rising)]
        if gap == 0 and price[DOWN, falling] + price[UP, rising] == cost:
            return wide(falling), wide(rising)
        one, other = one + (gap <= 0), other + (gap >= 0)
