"""The upward search of a CCH, which needs no queue.

All that a rank reaches over upward edges are its ancestors in the elimination tree. So a search
lists the ancestors of its roots, and relaxes the upward edges of each in rising order. Run on the
costs of the direction `DOWN`, it finds the paths that lead down to the roots.
"""

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine


@inline
def parent_of(first_edge: Indices, upper: Indices, rank: int) -> int:
    """Return a rank's parent in the elimination tree, or `NONE`."""
    return wide(upper[first_edge[rank]]) if first_edge[rank] < first_edge[rank + 1] else NONE


@inline
def clear_ancestors(
    first_edge: Indices, upper: Indices, roots: Indices, room: Indices, distance: Integers
) -> int:
    """Give the ranks `roots` and their ancestors no distance, and return how many they are.

    They are listed in `room` in rising order, and `roots` is overwritten.
    """
    count = 0
    while True:
        lowest = wide(NONE)
        for rank in roots:
            if rank != NONE and (lowest == NONE or rank < lowest):
                lowest = wide(rank)
        if lowest == NONE:
            return count
        room[count], distance[lowest] = lowest, INFINITY
        count += 1
        for entry in range(len(roots)):
            if roots[entry] == lowest:
                roots[entry] = parent_of(first_edge, upper, lowest)


@inline
def search_upward(
    first_edge: Indices,
    upper: Indices,
    ancestors: Indices,
    edge_cost: Integers,
    bottleneck: bool,
    distance: Integers,
    parent_edge: Indices | None,
    ties: tuple[Integers, Integers] | None,
) -> None:
    """Carry the `distance` of the roots up to their `ancestors`.

    `ties` is a second cost by edge and its sum by rank, which decides between equal distances.
    """
    for rank in ancestors:
        so_far = distance[rank]
        if so_far >= INFINITY:
            continue
        for position in range(wide(first_edge[rank]), wide(first_edge[rank + 1])):
            edge = unsigned(position)
            high, through = unsigned(upper[edge]), combine(bottleneck, so_far, edge_cost[edge])
            if ties is not None and through <= distance[high]:
                edge_tie, tie = ties
                if through < distance[high] or tie[rank] + edge_tie[edge] < tie[high]:
                    tie[high] = tie[rank] + edge_tie[edge]
                    if parent_edge is not None:
                        parent_edge[high] = position
            elif parent_edge is not None and through < distance[high]:
                parent_edge[high] = position
            distance[high] = min(distance[high], through)
