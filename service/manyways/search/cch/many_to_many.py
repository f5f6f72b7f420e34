"""Many to many: the least cost between each pair of some nodes, and the length of that path.

On a hierarchy the best path climbs from each of its ends to a common ancestor in the elimination
tree (Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies"). So each node's
ancestors are priced once, and a cell is the best sum over those that its two nodes share. Without a
hierarchy each row is a run of Dijkstra.

A *measure* is a cost and a length. Measures add up, and compare by cost and then by length.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers, offsets
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.budget import Budget
from manyways.search.cch.contraction import Contraction
from manyways.search.cch.customization import DOWN, UP

COST, LENGTH = 0, 1


class _Ancestors(NamedTuple):
    """The ranks above each of some nodes, from the root down to its own, and a measure for each."""

    first: Integers
    rank: Indices
    measure: Integers


def edge_measures(edges: Contraction, graph: Graph, arc_measure: Integers) -> Integers:
    """Return the measure of a hierarchy's edges, by direction and edge, from those of the arcs."""
    measure = np.empty((2, len(edges.upper), 2), np.int64)
    best = np.empty((2, graph.node_count, 2), np.int64)
    _customize(edges, graph, arc_measure, measure[UP], measure[DOWN], best)
    return measure


def table_on_hierarchy(
    edges: Contraction, edge_measure: Integers, sources: Indices, targets: Indices
) -> Integers:
    """Return a measure by source and target. Its cost is `INFINITY` where there is no path."""
    table = np.empty((len(sources), len(targets), 2), np.int64)
    with Workspace() as space:
        above_sources = _ancestors(edges, edge_measure[UP], sources, space)
        _join(above_sources, _ancestors(edges, edge_measure[DOWN], targets, space), table)
    return table


def table_by_dijkstra(
    graph: Graph, arc_measure: Integers, sources: Indices, targets: Indices, budget: Budget
) -> Integers | None:
    """Return the same as `table_on_hierarchy`, or None if the budget runs out first."""
    table = np.empty((len(sources), len(targets), 2), np.int64)
    wanted = np.zeros(graph.node_count, np.bool_)
    wanted[targets] = True
    with Workspace() as space:
        best = space.empty(np.int64, graph.node_count, 2)
        queue = space.empty(np.int64, len(graph.head) + 1, 2)
        for row, source in enumerate(sources.tolist()):
            if budget.spent:
                return None
            best[:] = INFINITY
            _dijkstra(graph, arc_measure, source, wanted, best, queue)
            table[row] = best[targets]
    return table


def _ancestors(
    edges: Contraction, edge_measure: Integers, nodes: Indices, space: Workspace
) -> _Ancestors:
    ranks, sizes = edges.rank[nodes], np.empty(len(nodes), np.int64)
    _count_ancestors(edges, ranks, sizes)
    first = offsets(sizes)
    total = int(first[-1])
    found = _Ancestors(first, space.empty(np.int32, total), space.empty(np.int64, total, 2))
    _climb(edges, edge_measure, ranks, found, space.empty(np.int64, len(edges.rank), 2))
    return found


@kernel
def _customize(
    edges: Contraction,
    graph: Graph,
    arc_measure: Integers,
    up: Integers,
    down: Integers,
    best: Integers,
) -> None:
    """Do what `metric` does for costs. `best` holds the edges up from a rank, by upper end."""
    best_up, best_down = best[UP], best[DOWN]
    for low in range(len(edges.rank)):
        node, own = edges.node[low], range(edges.first_edge[low], edges.first_edge[low + 1])
        for edge in own:
            _set(best_up, edges.upper[edge], INFINITY, INFINITY)
            _set(best_down, edges.upper[edge], INFINITY, INFINITY)
        # What lands on a lower rank is never read: each rank is reset before its turn as an upper.
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            if not graph.blocked[arc]:
                _offer(best_up, edges.rank[graph.head[arc]], 0, 0, arc_measure, arc)
        for arc in graph.in_arc[graph.first_in[node] : graph.first_in[node + 1]]:
            if not graph.blocked[arc]:
                _offer(best_down, edges.rank[graph.tail[arc]], 0, 0, arc_measure, arc)
        for near in edges.edge_below[edges.first_below[low] : edges.first_below[low + 1]]:
            for far in range(near + 1, edges.first_edge[edges.lower[near] + 1]):
                _offer(best_up, edges.upper[far], down[near, COST], down[near, LENGTH], up, far)
                _offer(best_down, edges.upper[far], up[near, COST], up[near, LENGTH], down, far)
        for edge in own:
            high = edges.upper[edge]
            _set(up, edge, best_up[high, COST], best_up[high, LENGTH])
            _set(down, edge, best_down[high, COST], best_down[high, LENGTH])


@kernel
def _count_ancestors(edges: Contraction, ranks: Indices, sizes: Integers) -> None:
    for entry in range(len(ranks)):
        rank, sizes[entry] = wide(ranks[entry]), 0
        while rank != NONE:
            sizes[entry] += 1
            rank = _parent(edges, rank)


@kernel
def _climb(
    edges: Contraction, edge_measure: Integers, ranks: Indices, found: _Ancestors, best: Integers
) -> None:
    for entry in range(len(ranks)):
        upwards = range(found.first[entry + 1] - 1, found.first[entry] - 1, -1)
        rank = wide(ranks[entry])
        for slot in upwards:
            found.rank[slot] = rank
            _set(best, rank, INFINITY, INFINITY)
            rank = _parent(edges, rank)
        _set(best, ranks[entry], 0, 0)
        for slot in upwards:
            rank = wide(found.rank[slot])
            cost, length = best[rank, COST], best[rank, LENGTH]
            _set(found.measure, slot, cost, length)
            if cost < INFINITY:
                for edge in range(edges.first_edge[rank], edges.first_edge[rank + 1]):
                    _offer(best, edges.upper[unsigned(edge)], cost, length, edge_measure, edge)


@kernel
def _join(sources: _Ancestors, targets: _Ancestors, table: Integers) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            one, other = sources.first[row], targets.first[column]
            depth = min(sources.first[row + 1] - one, targets.first[column + 1] - other)
            least = shortest = INFINITY
            for level in range(depth):
                up, down = unsigned(one + level), unsigned(other + level)
                if sources.rank[up] != targets.rank[down]:
                    break
                cost = sources.measure[up, COST] + targets.measure[down, COST]
                if cost <= least:
                    length = sources.measure[up, LENGTH] + targets.measure[down, LENGTH]
                    least, shortest = cost, length if cost < least else min(length, shortest)
            table[row, column, COST], table[row, column, LENGTH] = least, shortest


@kernel
def _dijkstra(
    graph: Graph, arc_measure: Integers, source: int, wanted: Flags, best: Integers, queue: Integers
) -> None:
    """Settle the costs of the `wanted` nodes, then their lengths along the cheapest paths."""
    for part in range(2):
        best[source, part], size = 0, heap.push(queue, 0, 0, source)
        unsettled, last = 0, INFINITY
        for flag in wanted:
            unsettled += flag
        while size:
            key, node, size = heap.pop(queue, size)
            if key > last:
                break
            if key > best[node, part]:
                continue
            unsettled -= wanted[node]
            last = last if unsettled else key
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                head, through = wide(graph.head[arc]), key + arc_measure[arc, part]
                cheapest = best[node, COST] + arc_measure[arc, COST] == best[head, COST]
                usable = not graph.blocked[arc] and (part == COST or cheapest)
                if usable and through < best[head, part]:
                    best[head, part] = through
                    size = heap.push(queue, size, through, head)


@inline
def _offer(best: Integers, at: int, cost: int, length: int, more: Integers, row: int) -> None:
    """Keep a measure plus `more[row]`, if that is better than `best[at]`."""
    at, row = unsigned(at), unsigned(row)
    cost += more[row, COST]
    if cost <= best[at, COST]:
        length += more[row, LENGTH]
        if cost < best[at, COST] or length < best[at, LENGTH]:
            best[at, COST], best[at, LENGTH] = cost, length


@inline
def _set(measures: Integers, at: int, cost: int, length: int) -> None:
    measures[at, COST], measures[at, LENGTH] = cost, length


@inline
def _parent(edges: Contraction, rank: int) -> int:
    first = edges.first_edge[rank]
    return wide(edges.upper[first]) if first < edges.first_edge[rank + 1] else NONE
