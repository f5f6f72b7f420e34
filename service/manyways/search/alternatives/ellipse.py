"""The nodes that a path can visit if it costs little more than the best.

A* on exact lower bounds closes nodes in the order of the cheapest whole path through each. So every
loopless path that costs less than the key at the top of its queue lies among the closed nodes.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import DONE, PAUSED, Resumable
from manyways.search.potentials import Potentials, bound, bounds_at, lower_bounds
from manyways.search.problem import Endpoints, Problem

QUEUE_SIZE, CLOSED_COUNT, REACH = range(3)
TAIL, HEAD, ARC = range(3)


class _State(NamedTuple):
    first_out: Indices
    head: Indices
    cost: Integers
    blocked: Flags
    column: int
    targets: Indices
    queue: Integers
    estimate: Integers
    """By node: the cost of the best whole path known through it, where `reached` holds `stamp`."""
    reached: Integers
    stamp: int
    number: Indices
    """By reached node: its place in `closed`, or `NONE`."""
    closed: Indices
    counts: Integers


class Ellipse(Resumable):
    """The nodes near a problem's best path. The set starts empty, and only widens."""

    def __init__(self, problem: Problem, space: Workspace) -> None:
        graph, sources, column = problem.graph, problem.sources, int(problem.columns[0])
        self._space, self._goal = space, (0, INFINITY)
        self._bounds = lower_bounds(problem, space)
        reached, stamp = space.stamps(graph.node_count)
        number, closed = space.empty(np.int32, 2, graph.node_count)
        self._state = _State(
            *(graph.first_out, graph.head, graph.cost, graph.blocked, column),
            problem.targets.node,
            space.empty(np.int64, len(graph.head) + len(sources.node), 2),
            space.empty(np.int64, graph.node_count),
            *(reached, stamp, number, closed),
            np.zeros(3, np.int64),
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
        self._goal = len(self.nodes) + growth, min(highest, INFINITY)

    def advance(self, effort: int) -> int:
        """Close nodes."""
        return _widen(self._state, self._bounds, *self._goal, effort)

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
def _start(state: _State, sources: Endpoints, ahead: Integers) -> None:
    for entry in range(len(sources.node)):
        estimate = sources.cost[entry, state.column] + ahead[entry, 0]
        _offer(state, wide(sources.node[entry]), estimate)
    state.counts[REACH] = state.queue[0, heap.KEY] if state.counts[QUEUE_SIZE] else 0


@kernel
def _widen(state: _State, bounds: Potentials, count: int, highest: int, effort: int) -> int:
    counts = state.counts
    for _ in range(effort):
        reach = highest if counts[CLOSED_COUNT] < count else min(highest, counts[REACH])
        if not counts[QUEUE_SIZE] or state.queue[0, heap.KEY] > reach:
            return DONE
        estimate, node, counts[QUEUE_SIZE] = heap.pop(state.queue, counts[QUEUE_SIZE])
        if state.number[node] != NONE:
            continue
        state.number[node], state.closed[counts[CLOSED_COUNT]] = counts[CLOSED_COUNT], node
        counts[CLOSED_COUNT] += 1
        counts[REACH] = estimate
        behind = estimate - bound(bounds, wide(0), node)
        for arc in range(state.first_out[node], state.first_out[node + 1]):
            head = wide(state.head[arc])
            if state.blocked[arc] or _is_closed(state, head) or _is_dead_end(state, node, head):
                continue
            ahead = state.cost[arc, state.column] + bound(bounds, wide(0), head)
            _offer(state, head, behind + ahead)
    return PAUSED


@inline
def _offer(state: _State, node: int, estimate: int) -> None:
    known = state.estimate[node] if state.reached[node] == state.stamp else INFINITY
    if estimate < known:
        state.estimate[node], state.reached[node], state.number[node] = estimate, state.stamp, NONE
        state.counts[QUEUE_SIZE] = heap.push(state.queue, state.counts[QUEUE_SIZE], estimate, node)


@inline
def _is_closed(state: _State, node: int) -> bool:
    return bool(state.reached[node] == state.stamp and state.number[node] != NONE)


@inline
def _is_dead_end(state: _State, behind: int, node: int) -> bool:
    """Say whether a path that comes to `node` from `behind` can only turn back."""
    for arc in range(state.first_out[node], state.first_out[node + 1]):
        if state.head[arc] != behind:
            return False
    for target in state.targets:  # noqa: SIM110 (Numba has no generator expressions)
        if target == node:
            return False
    return True


@kernel
def _list_arcs(state: _State, left_out: Indices, rows: Indices) -> int:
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
