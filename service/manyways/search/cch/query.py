"""The best path for one sum, read off the hierarchy (Dibbelt, Strasser and Wagner's CCH query).

Some best path rises through the ranks and then falls, so both ends need only climb their ancestors
in the elimination tree. Its edges are then unpacked into arcs.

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
from manyways.search.cch.contraction import Contraction, third_edge
from manyways.search.cch.customization import DOWN, UP, Hierarchy
from manyways.search.cch.upward import clear_ancestors, search_upward
from manyways.search.problem import Endpoints, Path, Problem, ShortestPath


class _Query(NamedTuple):
    """The sources climb on the side `UP`, and the targets on the side `DOWN`."""

    edges: Contraction
    edge_cost: Integers
    column: int
    ends: tuple[Endpoints, Endpoints]
    roots: Indices
    ancestors: Indices
    cost: Integers
    """The cost of the best path so far, by side and rank."""
    parent_edge: Indices
    """The last edge of that path, or `~entry` at an endpoint."""
    pending: Indices
    """A stack of edges yet to be unpacked, each as twice its number plus its direction."""
    arcs: Indices


def best_path(problem: Problem, hierarchy: Hierarchy, space: Workspace) -> ShortestPath | None:
    """Answer a problem whose only objective is a sum, on a hierarchy that is exact for it.

    The result is None if no path keeps the limit.
    """
    count, sources, targets = problem.graph.node_count, problem.sources, problem.targets
    by_rank = space.empty(np.int32, 6, count)
    query = _Query(
        edges=hierarchy.edges,
        edge_cost=hierarchy.cost(problem.columns),
        column=int(problem.columns[0]),
        ends=(sources, targets),
        roots=np.empty(max(len(sources.node), len(targets.node)), np.int32),
        ancestors=by_rank[:2],
        cost=space.empty(np.int64, 2, count),
        parent_edge=by_rank[2:4],
        pending=by_rank[4],
        arcs=by_rank[5],
    )
    cost, source, length, target, visited = _answer(query, problem.graph)
    if cost > problem.limits[0]:
        return None
    path = Path(source=source, arcs=query.arcs[:length].copy(), target=target)
    return ShortestPath(path=path, cost=np.array([cost]), weight=cost, settled_count=visited)


@kernel
def _answer(query: _Query, graph: Graph) -> tuple[int, int, int, int, int]:
    rising, falling = _search_from(query, wide(UP)), _search_from(query, wide(DOWN))
    cost, top = _meet(query, query.ancestors[UP, :rising], query.ancestors[DOWN, :falling])
    visited = rising + falling
    if top == NONE:
        return cost, NONE, 0, NONE, visited
    # The stack gives out its last edge first, so the way down goes in first, and turned round.
    size, target = _retrace(query, wide(DOWN), top, wide(0))
    for low in range(size // 2):
        high = size - 1 - low
        query.pending[low], query.pending[high] = query.pending[high], query.pending[low]
    size, source = _retrace(query, wide(UP), top, size)
    return cost, source, _unpack(query, graph, size), target, visited


@inline
def _search_from(query: _Query, side: int) -> int:
    """Run the upward search of one side, and return how many ranks it visited."""
    first_edge, upper, ends = query.edges.first_edge, query.edges.upper, query.ends[side]
    cost, parent_edge = query.cost[side], query.parent_edge[side]
    roots = query.roots[: len(ends.node)]
    for entry, node in enumerate(ends.node):
        roots[entry] = query.edges.rank[node]
    count = clear_ancestors(first_edge, upper, roots, query.ancestors[side], cost)
    ancestors = query.ancestors[side, :count]
    for entry, node in enumerate(ends.node):
        rank = query.edges.rank[node]
        if ends.cost[entry, query.column] < cost[rank]:
            cost[rank], parent_edge[rank] = ends.cost[entry, query.column], ~entry
    edge_cost = query.edge_cost[side, query.column]
    search_upward(first_edge, upper, ancestors, edge_cost, False, cost, parent_edge, None)
    return count


@inline
def _meet(query: _Query, rising: Indices, falling: Indices) -> tuple[int, int]:
    """Return the best path's cost and its highest rank, which both sides have visited."""
    best, top, position = wide(INFINITY), wide(NONE), 0
    for rank in rising:
        while position < len(falling) and falling[position] < rank:
            position += 1
        is_shared = position < len(falling) and falling[position] == rank
        if is_shared and query.cost[UP, rank] + query.cost[DOWN, rank] < best:
            best, top = query.cost[UP, rank] + query.cost[DOWN, rank], wide(rank)
    return best, top


@inline
def _retrace(query: _Query, side: int, rank: int, size: int) -> tuple[int, int]:
    """Stack the edges from `rank` down to an endpoint. Return the stack's size, and that entry."""
    edge = wide(query.parent_edge[side, rank])
    while edge >= 0:
        query.pending[size] = 2 * edge + side
        size, edge = size + 1, wide(query.parent_edge[side, query.edges.lower[edge]])
    return size, ~edge


@inline
def _unpack(query: _Query, graph: Graph, size: int) -> int:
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
            falling, rising = _lower_triangle(query, edge, direction)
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
def _lower_triangle(query: _Query, edge: int, direction: int) -> tuple[int, int]:
    """Return the two edges, meeting at a lower rank, that a shortcut stands for.

    They are the one that the path falls by and the one that it rises by. The shortcut's lower end
    has few edges from below, and its upper end may have thousands, so only the first are tried.
    """
    edges, cost = query.edges, query.edge_cost[direction, query.column]
    near_cost = query.edge_cost[1 - direction, query.column]
    low, high = wide(edges.lower[edge]), wide(edges.upper[edge])
    for near in edges.edge_below[edges.first_below[low] : edges.first_below[low + 1]]:
        left = cost[edge] - near_cost[unsigned(near)]
        if left < 0:
            continue
        far = third_edge(edges, wide(near), high)
        if far != NONE and cost[unsigned(far)] == left:
            return (wide(near), far) if direction == UP else (far, wide(near))
    return NONE, NONE
