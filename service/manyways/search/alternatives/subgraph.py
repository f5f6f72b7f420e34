"""The small graph on which alternatives are searched.

A subgraph has one source and one sink, and can be searched in both directions. Its arcs are called
*steps*, and a path is an array of steps. Costs are kept apart, since each search has its own.

Its nodes are those that an A* search has settled, which form an *ellipse* round the best path. A*
settles nodes in the order of the cheapest whole path through each, so every loopless path that
costs less than the search's `frontier` lies inside.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.dijkstra import Dijkstra
from manyways.search.search_tree import SearchTree, is_settled

FORWARD, REVERSE = 0, 1
"""A search has these two *sides*."""
SOURCE, SINK = 0, 1
"""Each of these nodes is the root of the side with its number."""
TAIL, HEAD, ARC = range(3)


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
    for side in range(2):
        distance, leads_to = trees.distance[side], subgraph.leads_to[side]
        distance[side], size, count = 0, heap.push(queue, wide(0), wide(0), side), 0
        while size:
            so_far, node, size = heap.pop(queue, size)
            if so_far > distance[node]:
                continue
            if node != side:
                trees.order[side, count] = node
                count += 1
            for slot in slots_of(subgraph, side, node):
                step = unsigned(subgraph.steps[side, unsigned(slot)])
                onward, through = wide(leads_to[step]), so_far + cost[step]
                if through < distance[unsigned(onward)]:
                    distance[onward], trees.parent_step[side, onward] = through, step
                    size = heap.push(queue, size, through, onward)


def arcs_inside(ellipse: Dijkstra, left_out: Indices, space: Workspace) -> Indices:
    """Return rows of the tails, heads and arcs among settled nodes, with the nodes renumbered."""
    rows = space.empty(np.int32, 3, len(ellipse.tree.neighbour))
    count = _list_arcs(ellipse.tree, ellipse.nodes, ellipse.number, left_out, rows)
    return rows[:, :count].copy()


@kernel
def _list_arcs(
    tree: SearchTree, nodes: Indices, number: Indices, left_out: Indices, rows: Indices
) -> int:
    count = 0
    for tail, node in enumerate(nodes):
        for arc in range(tree.first_link[node], tree.first_link[node + 1]):
            head = wide(tree.neighbour[arc])
            wanted = not tree.blocked[arc] and is_settled(tree, head)
            for other in left_out:
                wanted &= arc != other
            if wanted:
                rows[TAIL, count], rows[HEAD, count], rows[ARC, count] = tail, number[head], arc
                count += 1
    return count
