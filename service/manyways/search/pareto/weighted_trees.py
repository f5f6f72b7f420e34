"""Trees of least weighted cost on a reduced graph of two sums, from its source and into its sink.

The forward tree is A* carried on a margin past the sink, up to a *cut-off*. The backward tree is A*
guided by the forward distances, so it holds only the nodes on paths within the cut-off. Together
they bound the weight that is left from any node, and hold many good paths.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import Flags, Floats, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import DONE, PAUSED, Budget, Resumable
from manyways.search.pareto.reduced_graph import (
    END_STEP,
    FIRST_STEP,
    HEAD,
    REDUCED,
    SINK,
    SOURCE,
    OriginalGraph,
    ReducedGraph,
    steps_of,
)

_QUEUED, _NODES_READY = 0, 1
_NO_POTENTIAL = np.empty(0)
_ROUNDING = 1e-9


class Tree(NamedTuple):
    """The lightest paths between a root and the nodes that are `settled`. Arrays are by node."""

    weights: Floats
    cut_off: Floats
    """An array of one number, which falls once the sink is settled."""
    settled: Flags
    distance: Floats
    costs: Integers
    """The two reduced costs of the path to a node, which are `INFINITY` if none was found."""


class _Growth(NamedTuple):
    tree: Tree
    potential: Floats
    margin: float
    queue: Integers
    counts: Integers


class TreeSearch(Resumable):
    """Grows one tree after another. It raises `DeadlineError` if the budget ends."""

    def __init__(
        self, reduced: ReducedGraph, original: OriginalGraph, budget: Budget, space: Workspace
    ) -> None:
        self._graph, self._original, self._budget = reduced, original, budget
        self._queue = space.empty(np.int64, len(reduced.steps) + 1, 2)
        self._settled = space.empty(np.bool_, len(reduced.nodes))
        self._distance = space.empty(np.float64, len(reduced.nodes))
        self._costs = space.empty(np.int64, len(reduced.nodes), 2)

    def forward(self, weights: Floats, margin: float) -> Tree:
        """Grow a tree from the source, until paths weigh the share `margin` more than the best."""
        return self._tree(SOURCE, weights, np.inf, margin=margin)

    def backward(self, forward: list[Tree]) -> list[Tree]:
        """Grow the tree into the sink that goes with each forward one. Call this last."""
        self._graph, trees = _reversed(self._graph), []
        for tree in forward:
            potential = np.full(len(self._graph.nodes), np.inf)
            potential[: len(tree.distance)] = tree.distance
            trees.append(self._tree(SINK, tree.weights, tree.cut_off[0], potential=potential))
        return trees

    def advance(self, effort: int) -> int:
        """Take `effort` nodes off the queue."""
        return _advance(self._graph, self._original, self._growth, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Decline, since the arrays have room for the whole graph."""
        return False

    def _tree(
        self,
        root: int,
        weights: Floats,
        cut_off: float,
        *,
        margin: float = np.inf,
        potential: Floats = _NO_POTENTIAL,
    ) -> Tree:
        tree = Tree(weights, np.array([cut_off]), self._settled, self._distance, self._costs)
        ends = [SOURCE, SINK]
        tree.settled[ends], tree.distance[ends], tree.costs[ends] = False, np.inf, INFINITY
        tree.distance[root], tree.costs[root], self._queue[0] = 0, 0, (0, root)
        counts = np.array([1, len(ends)])
        self._growth = _Growth(tree, potential, margin, self._queue, counts)
        self.finish(self._budget)
        met = slice(counts[_NODES_READY])
        return tree._replace(
            settled=tree.settled[met].copy(),
            distance=tree.distance[met].copy(),
            costs=tree.costs[met].copy(),
        )


def weight_left(forward: Tree, backward: Tree) -> Floats:
    """Return for each node a lower bound on the weight of a path from there to the sink."""
    beyond = np.zeros(len(backward.distance))
    beyond[: len(forward.distance)] = forward.cut_off - forward.distance
    left = np.where(backward.settled, backward.distance, beyond)
    return np.asarray(np.maximum(left - _ROUNDING * forward.cut_off, 0))


def _reversed(reduced: ReducedGraph) -> ReducedGraph:
    """Turn round the steps that have been unfolded."""
    nodes, steps = reduced.nodes[: reduced.node_count[0]], reduced.steps[: reduced.step_count[0]]
    first, end = nodes[:, FIRST_STEP], nodes[:, END_STEP]
    unfolded = np.flatnonzero(first >= 0)
    unfolded = unfolded[first[unfolded].argsort()]
    tails = unfolded.repeat((end - first)[unfolded])
    order, entering = steps[:, HEAD].argsort(), np.bincount(steps[:, HEAD], minlength=len(nodes))
    nodes, steps = nodes.copy(), steps.take(order, axis=0)
    nodes[:, END_STEP] = entering.cumsum()
    nodes[:, FIRST_STEP] = nodes[:, END_STEP] - entering
    steps[:, HEAD] = tails[order]
    return reduced._replace(nodes=nodes, steps=steps)


@kernel
def _advance(reduced: ReducedGraph, original: OriginalGraph, growth: _Growth, effort: int) -> int:
    tree, counts = growth.tree, growth.counts
    for _ in range(effort):
        if not counts[_QUEUED]:
            return DONE
        _, node, counts[_QUEUED] = heap.pop(growth.queue, counts[_QUEUED])
        if tree.settled[unsigned(node)]:
            continue
        distance = tree.distance[unsigned(node)]
        if distance > tree.cut_off[0]:
            return DONE
        tree.settled[unsigned(node)] = True
        if node == SINK and growth.margin < np.inf:
            whole = distance + _weigh(tree.weights, reduced.ideal)
            tree.cut_off[0] = distance + growth.margin * whole
        first, end = steps_of(reduced, original, node)
        for met in range(counts[_NODES_READY], reduced.node_count[0]):
            tree.settled[met], tree.distance[met] = False, np.inf
            tree.costs[met, 0] = tree.costs[met, 1] = INFINITY
        counts[_NODES_READY] = reduced.node_count[0]
        for step in range(first, end):
            _relax(growth, unsigned(node), reduced.steps[unsigned(step)])
    return PAUSED


@inline
def _relax(growth: _Growth, tail: int, step: Integers) -> None:
    tree, head = growth.tree, unsigned(step[HEAD])
    distance = tree.distance[tail] + _weigh(tree.weights, step[REDUCED:])
    if distance < tree.distance[head]:
        key = distance + growth.potential[head] if len(growth.potential) else distance
        if key <= tree.cut_off[0] and not tree.settled[head]:
            tree.distance[head] = distance
            for objective in range(2):
                tree.costs[head, objective] = (
                    tree.costs[tail, objective] + step[REDUCED + objective]
                )
            size, order = growth.counts[_QUEUED], wide(np.float64(key).view(np.int64))
            growth.counts[_QUEUED] = heap.push(growth.queue, size, order, wide(head))


@inline
def _weigh(weights: Floats, costs: Integers) -> float:
    return float(weights[0] * costs[0] + weights[1] * costs[1])
