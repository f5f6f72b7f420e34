"""A small graph with one source and one sink, which reads the same in both directions.

Its arcs are *steps*, and a path is an array of steps. Costs are kept apart from it, since each
search weighs the steps in its own way.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY

FORWARD, REVERSE = 0, 1
"""The two *sides* of a search."""
SOURCE, SINK = 0, 1
"""Nodes. Each is the root of the side with its number."""


class Region(NamedTuple):
    """A side leaves a node by `steps[side, first[side, node]:first[side, node + 1]]`."""

    first: Indices
    steps: Indices
    leads_to: Indices
    """By side and step: its head, and for `REVERSE` its tail."""

    @property
    def node_count(self) -> int:
        """How many nodes there are."""
        return len(self.first[FORWARD]) - 1


class Trees(NamedTuple):
    """The best paths from the source to each node, and from each node to the sink. All by side."""

    distance: Integers
    parent_step: Indices
    """`NONE` at the root, and where there is no path."""
    order: Indices
    """The nodes but the root, parents first, and then `NONE`."""


def make_region(node_count: int, tail: Indices, head: Indices) -> Region:
    """Make a region of steps, which keep their positions."""
    leads_to = np.array([head, tail], np.int32)
    region = Region(np.zeros((2, node_count + 1), np.int32), np.empty_like(leads_to), leads_to)
    _index(region)
    return region


def grow_trees(region: Region, cost: Integers) -> Trees:
    """Run Dijkstra from both ends, with a `cost` for each step."""
    parent_step, order = np.full((2, 2, region.node_count), NONE, np.int32)
    trees = Trees(np.full((2, region.node_count), INFINITY), parent_step, order)
    _grow(region, cost, trees, np.empty((len(cost) + 1, 2), np.int64))
    return trees


@inline
def slots_of(region: Region, side: int, node: int) -> range:
    """Return where in `steps[side]` the steps stand by which that side leaves a node."""
    first = region.first[side]
    return range(wide(first[unsigned(node)]), wide(first[unsigned(node + 1)]))


@kernel
def _index(region: Region) -> None:
    for side in range(2):
        first, starts = region.first[side], region.leads_to[1 - side]
        for node in starts:
            first[node] += 1
        for node in range(1, len(first)):
            first[node] += first[node - 1]
        for step in range(len(starts) - 1, -1, -1):
            first[starts[step]] -= 1
            region.steps[side, first[starts[step]]] = step


@kernel
def _grow(region: Region, cost: Integers, trees: Trees, queue: Integers) -> None:
    for side in range(2):
        distance, leads_to = trees.distance[side], region.leads_to[side]
        distance[side], size, count = 0, heap.push(queue, wide(0), wide(0), side), 0
        while size:
            so_far, node, size = heap.pop(queue, size)
            if so_far > distance[node]:
                continue
            if node != side:
                trees.order[side, count] = node
                count += 1
            for slot in slots_of(region, side, node):
                step = unsigned(region.steps[side, unsigned(slot)])
                onward, through = wide(leads_to[step]), so_far + cost[step]
                if through < distance[unsigned(onward)]:
                    distance[onward], trees.parent_step[side, onward] = through, step
                    size = heap.push(queue, size, through, onward)
