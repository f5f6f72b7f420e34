"""The small graph on which alternatives are searched, and the A* search that picks its nodes.

A subgraph has one source and one sink, and can be searched in both directions. Its arcs are called
*steps*, and a path is an array of steps. Costs are kept apart, since each search has its own.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import DONE, PAUSED, Resumable
from manyways.search.potentials import Potentials, bound, bounds_at, lower_bounds
from manyways.search.problem import Endpoints, Problem

FORWARD, REVERSE = 0, 1
"""A search has these two *sides*."""
SOURCE, SINK = 0, 1
"""Each of these nodes is the root of the side with its number."""
QUEUE_SIZE, CLOSED_COUNT, LAST_KEY = range(3)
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


class _EllipseState(NamedTuple):
    first_out: Indices
    head: Indices
    cost: Integers
    blocked: Flags
    column: int
    targets: Indices
    queue: Integers
    estimate: Integers
    """A node's entry is the cost of the best path known through it, if `reached` has `stamp`."""
    reached: Integers
    stamp: int
    number: Indices
    """A reached node's entry is its place in `closed`, or `NONE`."""
    closed: Indices
    counts: Integers


class Ellipse(Resumable):
    """The nodes near a problem's best path. The set starts empty, and only widens.

    A* closes nodes in the order of the cheapest whole path through each. So every loopless path
    that costs less than the key at the top of its queue lies among the closed nodes.
    """

    def __init__(self, problem: Problem, space: Workspace) -> None:
        graph, sources, column = problem.graph, problem.sources, int(problem.columns[0])
        self._space, self._node_goal, self._highest = space, 0, INFINITY
        self._bounds = lower_bounds(problem, space)
        reached, stamp = space.stamps(graph.node_count)
        number, closed = space.empty(np.int32, 2, graph.node_count)
        self._state = _EllipseState(
            first_out=graph.first_out,
            head=graph.head,
            cost=graph.cost,
            blocked=graph.blocked,
            column=column,
            targets=problem.targets.node,
            queue=space.empty(np.int64, len(graph.head) + len(sources.node), 2),
            estimate=space.empty(np.int64, graph.node_count),
            reached=reached,
            stamp=stamp,
            number=number,
            closed=closed,
            counts=np.zeros(3, np.int64),
        )
        _start(self._state, sources, bounds_at(self._bounds, sources.node))

    @property
    def nodes(self) -> Indices:
        """The nodes inside, each at its number."""
        return self._state.closed[: self._state.counts[CLOSED_COUNT]]

    @property
    def frontier(self) -> int:
        """No path that leaves the ellipse costs less. At first this is the best path's cost."""
        state = self._state
        return int(state.queue[0, heap.KEY]) if state.counts[QUEUE_SIZE] else INFINITY

    def aim(self, growth: int, highest: int) -> None:
        """Have `run` take in `growth` more nodes, but no path that costs more than `highest`.

        It goes on while the next node ties with the last, or with the best path.
        """
        self._node_goal, self._highest = len(self.nodes) + growth, min(highest, INFINITY)

    def advance(self, effort: int) -> int:
        """Close nodes."""
        return _widen(self._state, self._bounds, self._node_goal, self._highest, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Refuse, since there is room for the whole graph from the start."""
        return False

    def number_of(self, node: int) -> int:
        """Return the place of a node in `nodes`, or `NONE`."""
        state = self._state
        return int(state.number[node]) if state.reached[node] == state.stamp else NONE

    def arcs(self, left_out: Indices) -> Indices:
        """Return three rows for the arcs inside: their ends, by number, and the arcs themselves."""
        rows = self._space.empty(np.int32, 3, len(self._state.head))
        return rows[:, : _list_arcs(self._state, left_out, rows)].copy()


@kernel
def _start(state: _EllipseState, sources: Endpoints, ahead: Integers) -> None:
    for entry in range(len(sources.node)):
        estimate = sources.cost[entry, state.column] + ahead[entry, 0]
        _relax(state, wide(sources.node[entry]), estimate)
    state.counts[LAST_KEY] = state.queue[0, heap.KEY] if state.counts[QUEUE_SIZE] else 0


@kernel
def _widen(state: _EllipseState, bounds: Potentials, count: int, highest: int, effort: int) -> int:
    counts = state.counts
    for _ in range(effort):
        stop_above = highest if counts[CLOSED_COUNT] < count else min(highest, counts[LAST_KEY])
        if not counts[QUEUE_SIZE] or state.queue[0, heap.KEY] > stop_above:
            return DONE
        estimate, node, counts[QUEUE_SIZE] = heap.pop(state.queue, counts[QUEUE_SIZE])
        if state.number[node] != NONE:
            continue
        state.number[node], state.closed[counts[CLOSED_COUNT]] = counts[CLOSED_COUNT], node
        counts[CLOSED_COUNT] += 1
        counts[LAST_KEY] = estimate
        behind = estimate - bound(bounds, wide(0), node)
        for arc in range(state.first_out[node], state.first_out[node + 1]):
            head = wide(state.head[arc])
            if state.blocked[arc] or _is_closed(state, head) or _is_dead_end(state, node, head):
                continue
            ahead = state.cost[arc, state.column] + bound(bounds, wide(0), head)
            _relax(state, head, behind + ahead)
    return PAUSED


@inline
def _relax(state: _EllipseState, node: int, estimate: int) -> None:
    known = state.estimate[node] if state.reached[node] == state.stamp else INFINITY
    if estimate < known:
        state.estimate[node], state.reached[node], state.number[node] = estimate, state.stamp, NONE
        state.counts[QUEUE_SIZE] = heap.push(state.queue, state.counts[QUEUE_SIZE], estimate, node)


@inline
def _is_closed(state: _EllipseState, node: int) -> bool:
    return bool(state.reached[node] == state.stamp and state.number[node] != NONE)


@inline
def _is_dead_end(state: _EllipseState, behind: int, node: int) -> bool:
    """Say whether a path that comes to `node` from `behind` can only turn back."""
    for arc in range(state.first_out[node], state.first_out[node + 1]):
        if state.head[arc] != behind:
            return False
    for target in state.targets:  # noqa: SIM110 (Numba has no generator expressions)
        if target == node:
            return False
    return True


@kernel
def _list_arcs(state: _EllipseState, left_out: Indices, rows: Indices) -> int:
    count = 0
    for tail in range(state.counts[CLOSED_COUNT]):
        node = state.closed[tail]
        for arc in range(state.first_out[node], state.first_out[node + 1]):
            head = wide(state.head[arc])
            wanted = not state.blocked[arc] and _is_closed(state, head)
            for other in left_out:
                wanted &= arc != other
            if wanted:
                rows[TAIL, count], rows[HEAD, count] = tail, state.number[head]
                rows[ARC, count] = arc
                count += 1
    return count
