"""The small graph on which alternatives are searched.

A subgraph has one source and one sink, and can be searched in both directions. Its arcs are called
*steps*, and a path is an array of steps. Costs are kept apart, since each search has its own.

Its nodes are those of an `Ellipse` for each leg.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY

FORWARD, REVERSE = 0, 1
"""A search has these two *sides*."""
SOURCE, SINK = 0, 1
"""Each of these nodes is the root of the side with its number."""


class Subgraph(NamedTuple):
    """A side leaves a node by `steps[side, first[side, node]:first[side, node + 1]]`."""

    first: Indices
    steps: Indices
    leads_to: Indices
    """The `FORWARD` row holds the head of each step, and the `REVERSE` row its tail."""

    @property
    def node_count(self) -> int:
        """How many nodes there are."""
        return len(self.first[FORWARD]) - 1


class ShortestPathTrees(NamedTuple):
    """The best paths from the source and to the sink, with one row for each side."""

    distance: Integers
    parent_step: Indices
    """This is `NONE` at the root, and where there is no path."""
    order: Indices
    """This lists the nodes but the root, parents first, and is padded with `NONE`."""


def make_subgraph(node_count: int, tail: Indices, head: Indices) -> Subgraph:
    """Make a subgraph of steps, which keep their positions."""
    leads_to = np.array([head, tail], np.int32)
    subgraph = Subgraph(np.zeros((2, node_count + 1), np.int32), np.empty_like(leads_to), leads_to)
    _index(subgraph)
    return subgraph


def grow_trees(subgraph: Subgraph, cost: Integers) -> ShortestPathTrees:
    """Run Dijkstra from both ends, with a `cost` for each step."""
    parent_step, order = np.full((2, 2, subgraph.node_count), NONE, np.int32)
    trees = ShortestPathTrees(np.full((2, subgraph.node_count), INFINITY), parent_step, order)
    _grow(subgraph, cost, trees, np.empty((len(cost) + 1, 2), np.int64))
    return trees


@inline
def slots_of(subgraph: Subgraph, side: int, node: int) -> range:
    """Return where in `steps[side]` the steps stand by which that side leaves a node."""
    first = subgraph.first[side]
    return range(wide(first[unsigned(node)]), wide(first[unsigned(node + 1)]))


@kernel
def _index(subgraph: Subgraph) -> None:
    for side in range(2):
        first, starts = subgraph.first[side], subgraph.leads_to[1 - side]
        for node in starts:
            first[node] += 1
        for node in range(1, len(first)):
            first[node] += first[node - 1]
        for step in range(len(starts) - 1, -1, -1):
            first[starts[step]] -= 1
            subgraph.steps[side, first[starts[step]]] = step


@kernel
def _grow(subgraph: Subgraph, cost: Integers, trees: ShortestPathTrees, queue: Integers) -> None:
    """Most nodes have one way in. Their first distance is final, so they never enter the queue."""
    for side in range(2):
        distance, order, first_in = (
            trees.distance[side],
            trees.order[side],
            subgraph.first[1 - side],
        )
        distance[side], node, size, listed, expanded = 0, side, wide(0), 0, 0
        while True:
            for slot in slots_of(subgraph, side, node):
                step = unsigned(subgraph.steps[side, unsigned(slot)])
                onward = wide(subgraph.leads_to[side, step])
                through, at = distance[unsigned(node)] + cost[step], unsigned(onward)
                if through < distance[at]:
                    distance[at], trees.parent_step[side, at] = through, step
                    if first_in[unsigned(onward + 1)] - first_in[at] == 1:
                        order[unsigned(listed)], listed = onward, listed + 1
                    else:
                        size = heap.push(queue, size, through, onward)
            while expanded == listed and size:
                key, nearest, size = heap.pop(queue, size)
                if key == distance[unsigned(nearest)]:
                    order[unsigned(listed)], listed = nearest, listed + 1
            if expanded == listed:
                break
            node, expanded = wide(order[unsigned(expanded)]), expanded + 1
