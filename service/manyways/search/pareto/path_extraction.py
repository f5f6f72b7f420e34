"""Path extraction, which turns the steps taken in a reduced graph back into arcs of the graph."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.graph import combine
from manyways.search.pareto import reduced_graph
from manyways.search.pareto.reduced_graph import (
    FIRST_ARC,
    HEAD,
    LONGEST_STEP,
    OriginalGraph,
    ReducedGraph,
)
from manyways.search.problem import Path

PARENT, STEP = 0, 1
"""The columns of the predecessor tree, in which each row is an earlier row and one step more.
The root stands for the source, and has `NONE` as its parent."""


class _Scratch(NamedTuple):
    arcs: Indices
    position: Indices
    """Where in `arcs` each node is reached. An entry counts only if `arcs` points back to it."""


class PathExtractor:
    """Turns rows of a predecessor tree that end at the sink into paths of the graph."""

    def __init__(self, reduced: ReducedGraph, original: OriginalGraph, space: Workspace) -> None:
        self._reduced, self._original = reduced, original
        self._scratch = _Scratch(
            arcs=space.empty(np.int32, len(original.reduced_node) + LONGEST_STEP + 1),
            position=space.empty(np.int32, len(original.reduced_node)),
        )

    def path(self, tree: Indices, row: int) -> Path:
        """Return the path that ends with `row`, less any loop in it."""
        adjacency = self._original.adjacency
        source, start, target = _extract(self._reduced, adjacency, tree, row, self._scratch)
        return Path(source, self._scratch.arcs[start:].copy(), target)

    def costs(self, tree: Indices, rows: Integers) -> Integers:
        """Return the costs, by objective, of the paths that `path` would give."""
        costs = np.empty((len(rows), len(self._reduced.ideal)), np.int64)
        _path_costs(self._reduced, self._original, tree, rows, self._scratch, costs)
        return costs


@kernel
def _path_costs(
    reduced: ReducedGraph,
    original: OriginalGraph,
    tree: Indices,
    rows: Integers,
    scratch: _Scratch,
    costs: Integers,
) -> None:
    for number, row in enumerate(rows):
        source, start, target = _extract(reduced, original.adjacency, tree, row, scratch)
        for objective, bottleneck in enumerate(reduced.bottleneck):
            column = reduced_graph.column_of(original, objective)
            cost = original.sources.cost[source, column]
            for arc in scratch.arcs[start:]:
                cost = combine(bottleneck, cost, original.cost[arc, column])
            costs[number, objective] = combine(
                bottleneck, cost, original.targets.cost[target, column]
            )


@kernel
def _extract(
    reduced: ReducedGraph,
    adjacency: reduced_graph.Adjacency,
    tree: Indices,
    row: int,
    scratch: _Scratch,
) -> tuple[int, int, int]:
    """Fill the arcs from their end. Return the source entry, the first place, the target entry."""
    arcs, position = scratch
    target = reduced.steps[tree[row, STEP], FIRST_ARC]
    start, row = len(arcs), wide(tree[row, PARENT])
    while tree[tree[row, PARENT], PARENT] != NONE:
        before = wide(tree[row, PARENT])
        tail = wide(
            reduced.nodes[reduced.steps[tree[before, STEP], HEAD], reduced_graph.GRAPH_NODE]
        )
        # The front of `arcs` is free, and holds this step's arcs while they are turned round.
        arcs[0], behind, length = reduced.steps[tree[row, STEP], FIRST_ARC], tail, 1
        while length <= LONGEST_STEP:
            node = wide(adjacency.head[arcs[length - 1]])
            arc = reduced_graph.only_onward_arc(adjacency, behind, node)
            if arc < 0:
                break
            arcs[length], behind, length = arc, node, length + 1
        for number in range(length - 1, -1, -1):
            start -= 1
            arcs[start], position[adjacency.head[arcs[number]]] = arcs[number], start
            node = wide(adjacency.head[arcs[number - 1]]) if number else tail
            again = wide(position[node])
            if start <= again < len(arcs) and adjacency.head[arcs[again]] == node:
                start = again + 1
        row = before
    return reduced.steps[tree[row, STEP], FIRST_ARC], start, target
