"""The core of a problem of sums: its opened `overlay`, as a reduced graph that is unfolded in full.

On a street map most labels are copies, pushed along junctions that offer no real choice. The core
has about a sixth of the nodes, and the label-setting searches run on it as they are.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import Budget
from manyways.search.pareto.overlay import Opened
from manyways.search.pareto.reduced_graph import (
    END_STEP,
    FIRST_STEP,
    HEAD,
    REDUCED,
    SINK,
    SOURCE,
    ReducedGraph,
)

TAIL, STEP = 0, 1


class Entering(NamedTuple):
    """A row of `TAIL` and `STEP` for each step, by head. Those of a node begin at its `first`."""

    first: Indices
    steps: Indices


class Core(NamedTuple):
    """Each step into a node that does not lead to the sink is made a loop, which nothing takes."""

    reduced: ReducedGraph
    objectives: list[int]
    """The problem's objective that each of the reduced graph's stands for."""
    halves: Indices
    """The two links that each shortcut joins."""
    entering: Entering
    potentials: Integers
    """By the problem's objective and by node."""

    def by(self, objectives: list[int], limits: Integers, space: Workspace) -> ReducedGraph:
        """Return the reduced graph with the problem's objectives in this order."""
        order, steps = [self.objectives.index(each) for each in objectives], self.reduced.steps
        if objectives != self.objectives:
            columns = [*range(REDUCED), *(REDUCED + each for each in order)]
            steps = steps.take(
                columns, axis=1, out=space.empty(np.int64, *steps.shape), mode="clip"
            )
        return self.reduced._replace(
            steps=steps, ideal=self.reduced.ideal[order], limits=limits[objectives]
        )


def make_core(
    graph: Opened, halves: Indices, limits: Integers, budget: Budget, space: Workspace
) -> Core:
    """Reduce the costs of a graph that has a path, or raise `DeadlineError`."""
    nodes, steps, objectives = graph
    entering = Entering(np.zeros(len(nodes) + 2, np.int32), space.empty(np.int32, len(steps), 2))
    _list_entering_steps(nodes, steps, entering)
    potentials = np.full((len(objectives), len(nodes)), INFINITY)
    queue = space.empty(np.int64, len(steps) + 1, 2)
    for column, distance in enumerate(potentials, start=REDUCED):
        budget.check()
        _reduce(nodes, steps, entering, column, distance, queue)
    reduced = ReducedGraph(
        nodes=nodes,
        steps=steps,
        node_count=np.array([len(nodes)]),
        step_count=np.array([len(steps)]),
        ideal=potentials[:, SOURCE].copy(),
        bottleneck=np.zeros(len(objectives), np.bool_),
        limits=limits[objectives],
    )
    return Core(reduced, objectives, halves, entering, potentials[np.argsort(objectives)])


@kernel
def _list_entering_steps(nodes: Indices, steps: Integers, entering: Entering) -> None:
    """Sort the steps by their heads. Each node's cursor ends up as the start of the next node."""
    first = entering.first
    for tail in range(len(nodes)):
        for step in _steps_out_of(nodes, tail):
            first[unsigned(steps[unsigned(step), HEAD] + 2)] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    for tail in range(len(nodes)):
        for step in _steps_out_of(nodes, tail):
            cursor = unsigned(steps[unsigned(step), HEAD] + 1)
            row = entering.steps[unsigned(first[cursor])]
            row[TAIL], row[STEP] = tail, step
            first[cursor] += 1


@kernel
def _reduce(
    nodes: Indices,
    steps: Integers,
    entering: Entering,
    column: int,
    distance: Integers,
    queue: Integers,
) -> None:
    """Find each `distance` to the sink by Dijkstra's algorithm, and reduce the costs by it."""
    distance[SINK], size = 0, heap.push(queue, wide(0), wide(0), wide(SINK))
    while size:
        key, head, size = heap.pop(queue, size)
        if key == distance[unsigned(head)]:
            for entry in range(wide(entering.first[head]), wide(entering.first[head + 1])):
                tail, step = (
                    entering.steps[unsigned(entry), TAIL],
                    entering.steps[unsigned(entry), STEP],
                )
                through = key + steps[unsigned(step), column]
                if through < distance[unsigned(tail)]:
                    distance[unsigned(tail)] = through
                    size = heap.push(queue, size, through, wide(tail))
    for tail in range(len(nodes)):
        for step in _steps_out_of(nodes, tail):
            own = steps[unsigned(step)]
            if distance[unsigned(own[HEAD])] == INFINITY:
                own[HEAD] = tail
            own[column] += distance[unsigned(own[HEAD])] - distance[tail]


@inline
def _steps_out_of(nodes: Indices, node: int) -> range:
    return range(wide(nodes[node, FIRST_STEP]), wide(nodes[node, END_STEP]))
