"""The part of a large opened overlay that Pareto-optimal paths can visit.

The *ellipse* of an objective holds the nodes of all paths that cost at most so much in it. Take the
best path for one objective. Any path that it does not dominate is no worse in some other objective,
and so lies within that objective's ellipse.
"""

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers, offsets, ranges
from manyways.kernels.compiled import kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import Budget
from manyways.search.pareto.overlay import Opened
from manyways.search.pareto.reduced_graph import (
    END_STEP,
    FIRST_STEP,
    GRAPH_NODE,
    HEAD,
    REDUCED,
    SINK,
    SOURCE,
)
from manyways.search.potentials import Potentials, bound

LARGEST_SHARE = 0.4
"""Leaving out less than the rest of the nodes is not worth the work."""


def within_ellipses(
    graph: Opened, bounds: Potentials, highest: dict[int, int], budget: Budget
) -> Opened:
    """Keep the nodes of paths that cost no more than the `highest` in at least one objective."""
    nodes, steps, objectives = graph
    is_kept, most = np.zeros(len(nodes), np.bool_), int(LARGEST_SHARE * len(nodes))
    with Workspace() as space:
        queue = space.empty(np.int64, len(steps) + 1, 2)
        for objective, cost in highest.items():
            budget.check()
            column, distance = REDUCED + objectives.index(objective), np.full(len(nodes), INFINITY)
            _search(nodes, steps, column, bounds, objective, cost, most, distance, queue)
            is_kept |= distance < INFINITY
            if np.count_nonzero(is_kept) > most:
                return graph
    return _only(graph, is_kept)


def _only(graph: Opened, is_kept: Flags) -> Opened:
    nodes, number = graph.nodes[is_kept], np.where(is_kept, is_kept.cumsum() - 1, NONE)
    sizes = nodes[:, END_STEP] - nodes[:, FIRST_STEP]
    steps = graph.steps.take(ranges(nodes[:, FIRST_STEP], sizes), axis=0)
    steps[:, HEAD] = number[steps[:, HEAD]]
    stays = steps[:, HEAD] != NONE
    first = offsets(stays.astype(np.int64))[offsets(sizes)]
    nodes[:, FIRST_STEP], nodes[:, END_STEP] = first[:-1], first[1:]
    return Opened(nodes, steps.compress(stays, axis=0), graph.objectives)


@kernel
def _search(
    nodes: Indices,
    steps: Integers,
    column: int,
    bounds: Potentials,
    objective: int,
    highest: int,
    most_nodes: int,
    distance: Integers,
    queue: Integers,
) -> None:
    """Give a `distance` from the source to the nodes of one ellipse, or to over `most_nodes`."""
    distance[SOURCE], size = 0, heap.push(queue, wide(0), wide(0), wide(SOURCE))
    while size and most_nodes >= 0:
        key, tail, size = heap.pop(queue, size)
        if key > distance[unsigned(tail)]:
            continue
        most_nodes -= 1
        for step in range(wide(nodes[tail, FIRST_STEP]), wide(nodes[tail, END_STEP])):
            head, through = steps[unsigned(step), HEAD], key + steps[unsigned(step), column]
            if through < distance[unsigned(head)]:
                left = (
                    0 if head == SINK else bound(bounds, objective, wide(nodes[head, GRAPH_NODE]))
                )
                if through + left <= highest:
                    distance[unsigned(head)] = through
                    size = heap.push(queue, size, through, head)
