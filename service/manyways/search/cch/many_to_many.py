"""Many-to-many search: the least cost between each pair of some nodes, and that path's length.

On a hierarchy the best path climbs from each of its ends to a common ancestor in the elimination
tree. So there is one upward search from each node, and a cell is the best sum over the ancestors
that its two nodes share. Without a hierarchy each row comes from Dijkstra's algorithm.

The graph has the two columns `COST` and `LENGTH`. Paths compare by cost, and then by length.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers, offsets
from manyways.kernels.compiled import kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.budget import Budget
from manyways.search.cch.contraction import Contraction
from manyways.search.cch.customization import DOWN, UP
from manyways.search.cch.upward import clear_ancestors, parent_of, search_upward
from manyways.search.dijkstra import ALL_TARGETS, Dijkstra
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem

COST, LENGTH = 0, 1


class _SearchSpaces(NamedTuple):
    """The ancestors of each of some nodes, in rising order, with the cost and length to each."""

    first: Integers
    rank: Indices
    cost: Integers
    length: Integers


def matrix_on_hierarchy(
    edges: Contraction, edge_cost: Integers, sources: Indices, targets: Indices
) -> Integers:
    """Return a cost and a length by source and target. With no path the cost is `INFINITY`.

    `edge_cost` is the result of `customize_with_ties`.
    """
    matrix = np.empty((len(sources), len(targets), 2), np.int64)
    with Workspace() as space:
        rising = _search_spaces(edges, edge_cost[UP], sources, space)
        _join(rising, _search_spaces(edges, edge_cost[DOWN], targets, space), matrix)
    return matrix


def matrix_by_dijkstra(
    graph: Graph, sources: Indices, targets: Indices, budget: Budget
) -> Integers | None:
    """Return the same as `matrix_on_hierarchy`, or None if the budget runs out first."""
    matrix = np.empty((len(sources), len(targets), 2), np.int64)
    for row, source in enumerate(sources.tolist()):
        problem = Problem(
            metric=Metric(graph),
            sources=Endpoints.at(graph, [source]),
            targets=Endpoints.at(graph, targets),
            columns=np.array([COST, LENGTH]),
            objective_count=2,
            limits=np.full(2, NO_LIMIT),
        )
        with Workspace() as space:
            cheapest = Dijkstra(problem, space)
            cheapest.aim(until=ALL_TARGETS)
            if budget.spent or not cheapest.run(budget):
                return None
            # The second search keeps to the arcs that lie on some cheapest path.
            cost = cheapest.distances(np.arange(graph.node_count, dtype=np.int32))
            dearer = cost[graph.tail] + graph.cost[:, COST] != cost[graph.head]
            tight = Metric(graph._replace(blocked=graph.blocked | dearer))
            shortest = Dijkstra(replace(problem, metric=tight), space, weights=(0, 1))
            if not shortest.run(budget):
                return None
            matrix[row, :, COST] = cost[targets]
            matrix[row, :, LENGTH] = shortest.distances(targets)
    return matrix


def _search_spaces(
    edges: Contraction, edge_cost: Integers, nodes: Indices, space: Workspace
) -> _SearchSpaces:
    ranks, sizes = edges.rank[nodes], np.empty(len(nodes), np.int64)
    _count_ancestors(edges, ranks, sizes)
    first = offsets(sizes)
    total = int(first[-1])
    cost, length = space.empty(np.int64, 2, total)
    spaces = _SearchSpaces(first=first, rank=space.empty(np.int32, total), cost=cost, length=length)
    _search_each(edges, edge_cost, ranks, spaces, space.empty(np.int64, 2, len(edges.rank)))
    return spaces


@kernel
def _count_ancestors(edges: Contraction, ranks: Indices, sizes: Integers) -> None:
    for entry in range(len(ranks)):
        rank, sizes[entry] = wide(ranks[entry]), 0
        while rank != NONE:
            sizes[entry] += 1
            rank = parent_of(edges.first_edge, edges.upper, rank)


@kernel
def _search_each(
    edges: Contraction, edge_cost: Integers, ranks: Indices, spaces: _SearchSpaces, best: Integers
) -> None:
    first_edge, upper, cost, length = edges.first_edge, edges.upper, best[COST], best[LENGTH]
    for entry in range(len(ranks)):
        root, first = ranks[entry], spaces.first[entry]
        above = spaces.rank[first : spaces.first[entry + 1]]
        clear_ancestors(first_edge, upper, ranks[entry : entry + 1], above, cost)
        for rank in above:
            length[rank] = 0
        cost[root], ties = 0, (edge_cost[LENGTH], length)
        search_upward(first_edge, upper, above, edge_cost[COST], False, cost, None, ties)
        for level, rank in enumerate(above):
            spaces.cost[first + level], spaces.length[first + level] = cost[rank], length[rank]


@kernel
def _join(sources: _SearchSpaces, targets: _SearchSpaces, matrix: Integers) -> None:
    """Fill each cell from the ancestors that its nodes share, going down from the root."""
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            one, other = sources.first[row + 1], targets.first[column + 1]
            depth = min(one - sources.first[row], other - targets.first[column])
            least = shortest = INFINITY
            for level in range(1, depth + 1):
                up, down = unsigned(one - level), unsigned(other - level)
                if sources.rank[up] != targets.rank[down]:
                    break
                cost = sources.cost[up] + targets.cost[down]
                if cost <= least:
                    length = sources.length[up] + targets.length[down]
                    least, shortest = cost, length if cost < least else min(length, shortest)
            matrix[row, column, COST], matrix[row, column, LENGTH] = least, shortest
