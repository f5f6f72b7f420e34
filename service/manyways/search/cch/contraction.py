"""The edges of a hierarchy: the graph's own, and the shortcuts that contracting its nodes adds.

Contracting a node joins all its higher neighbours to each other. The lowest of them is its parent
in the *elimination tree*, and the others are all among its ancestors.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, group, offsets
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.graph import Graph
from manyways.search.cch.order import neighbours

MAX_EDGES_PER_LINK = 12
MAX_TRIANGLES_PER_LINK = 600
"""Past either of these the graph has no good separators, and Dijkstra is the better way. A link is
a pair of adjacent nodes. City streets need about 3 edges and 30 triangles for each."""


class Contraction(NamedTuple):
    """Edges between ranks, listed from both ends in rising order of the other end."""

    rank: Indices
    node: Indices
    """The node that has each rank."""
    first_edge: Indices
    upper: Indices
    lower: Indices
    first_below: Indices
    edge_below: Indices


@inline
def third_edge(edges: Contraction, near: int, high: int) -> int:
    """Return the edge from the lower end of `near` to the rank `high` above both, or `NONE`."""
    far, end = wide(near + 1), edges.first_edge[unsigned(edges.lower[unsigned(near)] + 1)]
    while far < end and edges.upper[unsigned(far)] < high:
        far += 1
    return far if far < end and edges.upper[unsigned(far)] == high else wide(NONE)


def contract(graph: Graph, rank: Indices) -> Contraction | None:
    """Contract the nodes in the order of `rank`, unless that adds too many shortcuts."""
    count = graph.node_count
    first, adjacent = neighbours(count, rank[graph.tail], rank[graph.head])
    links = len(adjacent) // 2
    degree, scratch = np.zeros(count, np.int32), np.empty((2, count), np.int32)
    if not _find_edges(first, adjacent, MAX_EDGES_PER_LINK * links, scratch, degree, degree[:0]):
        return None
    if (degree * (degree - 1.0)).sum() / 2 > MAX_TRIANGLES_PER_LINK * links:
        return None
    first_edge = offsets(degree).astype(np.int32)
    upper = np.empty(first_edge[-1], np.int32)
    _find_edges(first, adjacent, len(upper), scratch, first_edge[:-1].copy(), upper)
    lower = np.repeat(np.arange(count, dtype=np.int32), degree)
    node = np.argsort(rank).astype(np.int32)
    first_below, edge_below = group(upper, count)
    return Contraction(
        rank=rank,
        node=node,
        first_edge=first_edge,
        upper=upper,
        lower=lower,
        first_below=first_below,
        edge_below=edge_below,
    )


@kernel
def _find_edges(
    first: Indices, adjacent: Indices, most: int, scratch: Indices, cursor: Indices, upper: Indices
) -> bool:
    """Advance the `cursor` of each edge's lower end, and write to `upper` unless that is empty.

    A rank is joined to everything on the tree paths that lead up to it from its lower neighbours.
    """
    parent, joined_to = scratch[0], scratch[1]
    for high in range(len(cursor)):
        parent[high], joined_to[high] = NONE, high
        for low in adjacent[first[high] : first[high + 1]]:
            while low < high and joined_to[low] != high:
                joined_to[low] = high
                if len(upper):
                    upper[cursor[low]] = high
                cursor[low] += 1
                most -= 1
                if parent[low] == NONE:
                    parent[low] = high
                low = parent[low]
        if most < 0:
            return False
    return True
