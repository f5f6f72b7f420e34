"""Path extraction, which turns the steps taken in a reduced graph back into arcs of the graph."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.graph import Graph, combine
from manyways.search.pareto import reduced_graph
from manyways.search.pareto.reduced_graph import (
    FIRST_ARC,
    LONGEST_STEP,
    OriginalGraph,
    ReducedGraph,
)
from manyways.search.problem import Path

PARENT, STEP = 0, 1
"""The columns of the predecessor tree, in which each row is an earlier row and one step more.
The root stands for the source, and has `NONE` as its parent."""


_NO_SHORTCUTS = np.empty((0, 2), np.int32)


class _Unpacking(NamedTuple):
    tail: Indices
    is_core: bool
    shortcuts: Indices
    stack: Indices
    """The arcs and shortcuts of one step that are still to be written, with the last on top."""
    arcs: Indices
    position: Indices
    """Where in `arcs` each node is reached. An entry counts only if `arcs` points back to it."""


class PathExtractor:
    """Turns rows of a predecessor tree that end at the sink into paths of the graph."""

    def __init__(
        self,
        reduced: ReducedGraph,
        original: OriginalGraph,
        graph: Graph,
        shortcuts: Indices | None,
        space: Workspace,
    ) -> None:
        """Only a core has `shortcuts`. On any other reduced graph a step is a chain of arcs."""
        self._reduced, self._original = reduced, original
        stack, arcs, position = space.empty(np.int32, 3, graph.node_count + LONGEST_STEP + 1)
        self._unpacking = _Unpacking(
            tail=graph.tail,
            is_core=shortcuts is not None,
            shortcuts=_NO_SHORTCUTS if shortcuts is None else shortcuts,
            stack=stack,
            arcs=arcs,
            position=position,
        )

    def path(self, tree: Indices, row: int) -> Path:
        """Return the path that ends with `row`, less any loop in it."""
        adjacency = self._original.adjacency
        source, start, target = _extract(self._reduced, adjacency, tree, row, self._unpacking)
        return Path(source, self._unpacking.arcs[start:].copy(), target)

    def costs(self, tree: Indices, rows: Integers) -> Integers:
        """Return the costs, by objective, of the paths that `path` would give."""
        costs = np.empty((len(rows), len(self._reduced.ideal)), np.int64)
        _path_costs(self._reduced, self._original, tree, rows, self._unpacking, costs)
        return costs


@kernel
def _path_costs(
    reduced: ReducedGraph,
    original: OriginalGraph,
    tree: Indices,
    rows: Integers,
    unpacking: _Unpacking,
    costs: Integers,
) -> None:
    for number, row in enumerate(rows):
        source, start, target = _extract(reduced, original.adjacency, tree, row, unpacking)
        for objective, bottleneck in enumerate(reduced.bottleneck):
            column = reduced_graph.column_of(original, objective)
            cost = original.sources.cost[source, column]
            for arc in unpacking.arcs[start:]:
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
    unpacking: _Unpacking,
) -> tuple[int, int, int]:
    """Fill the arcs from their end. Return the source entry, the first place, the target entry."""
    tail, is_core, shortcuts, stack, arcs, position = unpacking
    target = reduced.steps[tree[row, STEP], FIRST_ARC]
    start, row = len(arcs), wide(tree[row, PARENT])
    while tree[tree[row, PARENT], PARENT] != NONE:
        stack[0], size = reduced.steps[tree[row, STEP], FIRST_ARC], 1
        while size <= LONGEST_STEP and not is_core:
            behind, node = wide(tail[stack[size - 1]]), wide(adjacency.head[stack[size - 1]])
            stack[size] = reduced_graph.only_onward_arc(adjacency, behind, node)
            if stack[size] < 0:
                break
            size += 1
        while size:
            arc = wide(stack[size - 1])
            if arc >= len(tail):
                stack[size - 1], stack[size] = (
                    shortcuts[arc - len(tail), 0],
                    shortcuts[arc - len(tail), 1],
                )
                size += 1
                continue
            size, start = size - 1, start - 1
            arcs[start], position[adjacency.head[arc]] = arc, start
            again = wide(position[tail[arc]])
            if start <= again < len(arcs) and adjacency.head[arcs[again]] == tail[arc]:
                start = again + 1
        row = wide(tree[row, PARENT])
    return reduced.steps[tree[row, STEP], FIRST_ARC], start, target
