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
    GraphSource,
    Links,
    ReducedGraph,
    column_of_objective,
    only_way_on,
)
from manyways.search.problem import Path

PARENT, STEP = 0, 1
"""Columns of a *trail*: a tree of paths, in which each row is an earlier row and one step more.
The root stands for the source, and has `NONE` as its parent."""


class PathExtractor:
    """Turns rows of a trail that end at the sink into paths of the graph."""

    def __init__(self, corridor: ReducedGraph, survey: GraphSource, space: Workspace) -> None:
        self._corridor, self._survey = corridor, survey
        self._arcs = space.empty(np.int32, len(survey.corridor_node) + LONGEST_STEP + 1)
        self._position = space.empty(np.int32, len(survey.corridor_node))

    def path(self, trail: Indices, row: int) -> Path:
        """Return the path that ends with `row`, less any loop in it."""
        scratch = self._arcs, self._position
        source, start, target = _trace(self._corridor, self._survey.links, trail, row, *scratch)
        return Path(source, self._arcs[start:].copy(), target)

    def costs(self, trail: Indices, rows: Integers) -> Integers:
        """Return the costs, by objective, of the paths that `path` would give."""
        costs = np.empty((len(rows), len(self._corridor.ideal)), np.int64)
        _price(self._corridor, self._survey, trail, rows, self._arcs, self._position, costs)
        return costs


@kernel
def _price(
    corridor: ReducedGraph,
    survey: GraphSource,
    trail: Indices,
    rows: Integers,
    arcs: Indices,
    position: Indices,
    costs: Integers,
) -> None:
    for number in range(len(rows)):
        source, start, target = _trace(corridor, survey.links, trail, rows[number], arcs, position)
        for objective in range(len(corridor.ideal)):
            column, bottleneck = (
                column_of_objective(survey, objective),
                corridor.bottleneck[objective],
            )
            ends = survey.sources.cost[source, column], survey.targets.cost[target, column]
            cost = combine(bottleneck, ends[0], ends[1])
            for arc in arcs[start:]:
                cost = combine(bottleneck, cost, survey.cost[arc, column])
            costs[number, objective] = cost


@kernel
def _trace(
    corridor: ReducedGraph, links: Links, trail: Indices, row: int, arcs: Indices, position: Indices
) -> tuple[int, int, int]:
    """Fill `arcs` from its end. Return the source entry, the first arc's place, the target entry.

    `position` says where in `arcs` a node is reached. Like `corridor_node` it is never cleared.
    """
    target = corridor.steps[trail[row, STEP], FIRST_ARC]
    start, row = len(arcs), wide(trail[row, PARENT])
    while trail[trail[row, PARENT], PARENT] != NONE:
        before = wide(trail[row, PARENT])
        tail = wide(corridor.nodes[corridor.steps[trail[before, STEP], HEAD], GRAPH_NODE])
        # The front of `arcs` is free, and holds this step's arcs while they are turned round.
        arcs[0], behind, length = corridor.steps[trail[row, STEP], FIRST_ARC], tail, 1
        while length <= LONGEST_STEP:
            node = wide(links.head[arcs[length - 1]])
            arc = only_way_on(links, behind, node)
            if arc < 0:
                break
            arcs[length], behind, length = arc, node, length + 1
        for number in range(length - 1, -1, -1):
            start -= 1
            arcs[start], position[links.head[arcs[number]]] = arcs[number], start
            node = wide(links.head[arcs[number - 1]]) if number else tail
            again = wide(position[node])
            if start <= again < len(arcs) and links.head[arcs[again]] == node:
                start = again + 1
        row = before
    return corridor.steps[trail[row, STEP], FIRST_ARC], start, target
