"""From the steps that a search took in its corridor, back to paths of the graph."""

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.graph import combine
from manyways.search.pareto.reduced_graph import (
    FIRST_ARC,
    GRAPH_NODE,
    HEAD,
    LONGEST_STEP,
    Adjacency,
    OriginalGraph,
    ReducedGraph,
    column_of,
    only_onward_arc,
)
from manyways.search.problem import Path

PARENT, STEP = 0, 1
"""Columns of a *trail*: a tree of paths, in which each row is an earlier row and one step more.
The root stands for the source, and has `NONE` as its parent."""


class PathExtractor:
    """Turns rows of a trail that end at the sink into paths of the graph."""

    def __init__(self, reduced: ReducedGraph, original: OriginalGraph, space: Workspace) -> None:
        self._corridor, self._survey = reduced, original
        self._arcs = space.empty(np.int32, len(original.reduced_node) + LONGEST_STEP + 1)
        self._position = space.empty(np.int32, len(original.reduced_node))

    def path(self, predecessors: Indices, row: int) -> Path:
        """Return the path that ends with `row`, less any loop in it."""
        scratch = self._arcs, self._position
        source, start, target = _extract(
            self._corridor, self._survey.adjacency, predecessors, row, *scratch
        )
        return Path(source, self._arcs[start:].copy(), target)

    def costs(self, predecessors: Indices, rows: Integers) -> Integers:
        """Return the costs, by objective, of the paths that `path` would give."""
        costs = np.empty((len(rows), len(self._corridor.ideal)), np.int64)
        _path_costs(
            self._corridor, self._survey, predecessors, rows, self._arcs, self._position, costs
        )
        return costs


@kernel
def _path_costs(
    reduced: ReducedGraph,
    original: OriginalGraph,
    predecessors: Indices,
    rows: Integers,
    arcs: Indices,
    position: Indices,
    costs: Integers,
) -> None:
    for number in range(len(rows)):
        source, start, target = _extract(
            reduced, original.adjacency, predecessors, rows[number], arcs, position
        )
        for objective in range(len(reduced.ideal)):
            column, bottleneck = (
                column_of(original, objective),
                reduced.bottleneck[objective],
            )
            ends = original.sources.cost[source, column], original.targets.cost[target, column]
            cost = combine(bottleneck, ends[0], ends[1])
            for arc in arcs[start:]:
                cost = combine(bottleneck, cost, original.cost[arc, column])
            costs[number, objective] = cost


@kernel
def _extract(
    reduced: ReducedGraph,
    adjacency: Adjacency,
    predecessors: Indices,
    row: int,
    arcs: Indices,
    position: Indices,
) -> tuple[int, int, int]:
    """Fill `arcs` from its end. Return the source entry, the first arc's place, the target entry.

    `position` says where in `arcs` a node is reached. Like `reduced_node` it is never cleared.
    """
    target = reduced.steps[predecessors[row, STEP], FIRST_ARC]
    start, row = len(arcs), wide(predecessors[row, PARENT])
    while predecessors[predecessors[row, PARENT], PARENT] != NONE:
        before = wide(predecessors[row, PARENT])
        tail = wide(reduced.nodes[reduced.steps[predecessors[before, STEP], HEAD], GRAPH_NODE])
        # The front of `arcs` is free, and holds this step's arcs while they are turned round.
        arcs[0], behind, length = reduced.steps[predecessors[row, STEP], FIRST_ARC], tail, 1
        while length <= LONGEST_STEP:
            node = wide(adjacency.head[arcs[length - 1]])
            arc = only_onward_arc(adjacency, behind, node)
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
    return reduced.steps[predecessors[row, STEP], FIRST_ARC], start, target
