"""The costs of a hierarchy's edges, and how they are mended when arcs change.

An edge costs the least of any path between its ends that passes only lower ranks. That is an arc of
the graph, or two edges that meet at a lower rank. So the edges up from one rank can be worked out
from the ranks below it, and a change need only be followed upwards for as long as it has an effect.
"""

from typing import NamedTuple

import numpy as np

from manyways.arrays import NONE, Flags, Indices, Integers
from manyways.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.hierarchy.contraction import Contraction, contract
from manyways.search.hierarchy.order import dissection_ranks, neighbours

UP, DOWN = 0, 1


class Hierarchy(NamedTuple):
    """A contraction with the costs of one graph."""

    edges: Contraction
    cost: Integers
    """By direction (`UP` from the lower end, or `DOWN` to it), criterion and edge."""


def build_hierarchy(graph: Graph, rank: Indices | None = None) -> Hierarchy | None:
    """Build a hierarchy, on `rank` if that is still good. None if the graph does not suit one."""
    edges = None if rank is None else contract(graph, rank)
    if edges is None:
        rank = dissection_ranks(*neighbours(graph.node_count, graph.tail, graph.head))
        edges = None if rank is None else contract(graph, rank)
    if edges is None or not graph.node_count:
        return None
    criteria = graph.cost.shape[1]
    hierarchy = Hierarchy(edges, np.full((2, criteria, len(edges.upper)), INFINITY))
    _mend(hierarchy, graph, np.ones((criteria, graph.node_count), np.bool_))
    return hierarchy


def recustomized(hierarchy: Hierarchy, before: Graph, after: Graph, arcs: Indices) -> Hierarchy:
    """Return the hierarchy of a graph that differs from the one `before` in the costs of `arcs`."""
    old, new = (
        np.where(graph.blocked[arcs, None], INFINITY, graph.cost[arcs]) for graph in (before, after)
    )
    row, column = np.nonzero(old != new)
    if not len(row):
        return hierarchy
    rank = hierarchy.edges.rank
    stale = np.zeros((after.cost.shape[1], after.node_count), np.bool_)
    stale[column, np.minimum(rank[after.tail[arcs]], rank[after.head[arcs]])[row]] = True
    mended = hierarchy._replace(cost=hierarchy.cost.copy())
    _mend(mended, after, stale)
    return mended


def _mend(hierarchy: Hierarchy, graph: Graph, stale: Flags) -> None:
    best = np.empty((graph.node_count, 2), np.int64)
    for column in range(len(stale)):
        up, down = hierarchy.cost[UP, column], hierarchy.cost[DOWN, column]
        _customize(hierarchy.edges, graph, column, up, down, stale[column], best)


@kernel
def _customize(
    edges: Contraction,
    graph: Graph,
    column: int,
    up: Integers,
    down: Integers,
    stale: Flags,
    best: Integers,
) -> None:
    """Work out the edges up from each `stale` rank. `best` holds them meanwhile, by upper end."""
    for low in range(len(stale)):
        if not stale[low]:
            continue
        own = range(edges.first_edge[low], edges.first_edge[low + 1])
        for edge in own:
            best[edges.upper[edge], UP] = best[edges.upper[edge], DOWN] = INFINITY
        _relax_arcs(edges, graph, column, low, best)
        _relax_triangles(edges, graph.bottleneck[column], low, up, down, best)
        changed = NONE
        for edge in own:
            high = edges.upper[edge]
            if best[high, UP] != up[edge] or best[high, DOWN] != down[edge]:
                up[edge], down[edge], changed = best[high, UP], best[high, DOWN], edge
        if changed != NONE:
            # An edge is a side of the triangles that it forms with each other edge of this rank.
            for edge in range(edges.first_edge[low], changed + 1):
                stale[edges.upper[edge]] = True


@inline
def _relax_arcs(edges: Contraction, graph: Graph, column: int, low: int, best: Integers) -> None:
    node = edges.node[low]
    for arc in range(graph.first_out[node], graph.first_out[node + 1]):
        high = edges.rank[graph.head[arc]]
        if high > low and not graph.blocked[arc]:
            best[high, UP] = min(best[high, UP], graph.cost[arc, column])
    for arc in graph.in_arc[graph.first_in[node] : graph.first_in[node + 1]]:
        high = edges.rank[graph.tail[arc]]
        if high > low and not graph.blocked[arc]:
            best[high, DOWN] = min(best[high, DOWN], graph.cost[arc, column])


@inline
def _relax_triangles(
    edges: Contraction, bottleneck: bool, low: int, up: Integers, down: Integers, best: Integers
) -> None:
    for near in edges.edge_below[edges.first_below[low] : edges.first_below[low + 1]]:
        to_bottom, from_bottom = down[near], up[near]
        for far in range(wide(near + 1), wide(edges.first_edge[edges.lower[near] + 1])):
            high = unsigned(edges.upper[unsigned(far)])
            best[high, UP] = min(best[high, UP], combine(bottleneck, to_bottom, up[unsigned(far)]))
            back = combine(bottleneck, down[unsigned(far)], from_bottom)
            best[high, DOWN] = min(best[high, DOWN], back)
