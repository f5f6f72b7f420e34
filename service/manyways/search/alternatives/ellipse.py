"""The nodes that lie on a leg's cheaper paths, which form an *ellipse* round the best one.

A* settles nodes in the order of the cheapest whole path through each. So every loopless path that
costs less than its `frontier` lies among the settled nodes.

The potentials are exact, so each node has an arc that leads on at no loss. The node at its head has
the same key, and is settled without a visit to the queue. Nodes are numbered as they are first
seen, which keeps the search's own arrays small and close together.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers, Records, record_type
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.memory import prefetch
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import DONE, PAUSED, Resumable
from manyways.search.potentials import Potentials, bound, expect, lower_bounds
from manyways.search.problem import NO_LIMIT, Endpoints, Problem

TAIL, HEAD, ARC = range(3)

_SEEN = record_type(
    key=np.int64,  # The cost of the cheapest known path through the node.
    potential=np.int64,
    node=np.int32,
    place=np.int32,  # Its place among the settled nodes, or `NONE`.
)
_RELAXED = record_type(
    key=np.int64,  # The cost of the cheapest path through the arc.
    arc=np.int32,
    tail=np.int32,  # The place of its tail among the settled nodes.
    head=np.int32,  # The number of its head among those seen.
)
_SEEN_COUNT, _SETTLED_COUNT, _EXPANDED_COUNT, _RELAXED_COUNT, _QUEUE_SIZE, _LAST_KEY = range(6)
_USUAL_ARCS_OUT = 3


class _State(NamedTuple):
    first_out: Indices
    head: Indices
    blocked: Flags
    cost: Integers
    column: int
    targets: Indices
    number: Indices
    """The row of each node in `seen`. It needs no clearing: it counts if that row points back."""
    seen: Records
    settled: Indices
    """The nodes in the order of their keys. Those past `_EXPANDED_COUNT` have the last key."""
    relaxed: Records
    queue: Integers
    counts: Integers


class Ellipse(Resumable):
    """An A* search on the first objective of a problem, which can be widened again and again."""

    def __init__(self, problem: Problem, space: Workspace) -> None:
        graph, self._space = problem.graph, space
        self._potentials = lower_bounds(problem, space)
        by_node = space.empty(np.int32, 2, graph.node_count)
        self._state = _State(
            first_out=graph.first_out,
            head=graph.head,
            blocked=graph.blocked,
            cost=graph.cost,
            column=problem.columns.item(0),
            targets=problem.targets.node,
            number=by_node[0],
            seen=space.empty(_SEEN, graph.node_count),
            settled=by_node[1],
            relaxed=space.empty(_RELAXED, len(graph.head)),
            queue=space.empty(np.int64, len(graph.head) + len(problem.sources.node), 2),
            counts=np.zeros(6, np.int64),
        )
        self._cut_off, self._enough_nodes = NO_LIMIT, INFINITY
        self._sources = problem.sources
        _advance(self._state, self._potentials, self._sources, NONE, 0, 0)
        self._sources = Endpoints(problem.sources.node[:0], problem.sources.cost[:0])

    def aim(self, *, cut_off: int, more_nodes: int) -> None:
        """Have `run` stop at keys above `cut_off`, or after `more_nodes` and their ties."""
        self._cut_off, self._enough_nodes = min(cut_off, NO_LIMIT), self.size + more_nodes

    def advance(self, effort: int) -> int:
        """Expand up to `effort` nodes."""
        state, potentials, sources = self._state, self._potentials, self._sources
        return _advance(state, potentials, sources, self._cut_off, self._enough_nodes, effort)

    @property
    def size(self) -> int:
        """How many nodes are settled."""
        return self._state.counts.item(_SETTLED_COUNT)

    @property
    def nodes(self) -> Indices:
        """The settled nodes, in the order in which they were settled."""
        return self._state.settled[: self.size]

    @property
    def frontier(self) -> int:
        """Between runs, no path through an unsettled node costs less. At first it is the best."""
        state = self._state
        return state.queue.item(0, heap.KEY) if state.counts[_QUEUE_SIZE] else INFINITY

    def place_of(self, node: int) -> int:
        """Return the place of a node in `nodes`, or `NONE`."""
        state, number = self._state, self._state.number.item(node)
        if not 0 <= number < state.counts.item(_SEEN_COUNT):
            return NONE
        _, _, seen_node, place = state.seen.item(number)
        return int(place) if seen_node == node else NONE

    def arcs_inside(self, left_out: Indices, first_place: int) -> Indices:
        """Return the `TAIL`, `HEAD` and `ARC` of each arc on some path below the `frontier`.

        Nodes are given by their places, counted from `first_place`.
        """
        relaxed = self._state.relaxed[: self._state.counts[_RELAXED_COUNT]]
        rows = np.empty((3, len(relaxed)), np.int32)
        count = _list_arcs(self._state.seen, relaxed, self.frontier, left_out, first_place, rows)
        return rows[:, :count]


@kernel
def _advance(
    state: _State,
    potentials: Potentials,
    sources: Endpoints,
    cut_off: int,
    enough_nodes: int,
    effort: int,
) -> int:
    """Queue any `sources`, and carry on."""
    counts = state.counts
    for entry in range(len(sources.node)):
        number = _see(state, potentials, wide(sources.node[entry]))
        _offer(state, number, sources.cost[entry, state.column] + state.seen[number].potential)
    if len(sources.node) and counts[_QUEUE_SIZE]:
        counts[_LAST_KEY] = state.queue[0, heap.KEY]
    for _ in range(effort):
        if counts[_EXPANDED_COUNT] < counts[_SETTLED_COUNT]:
            _expand(state, potentials, counts[_EXPANDED_COUNT])
            counts[_EXPANDED_COUNT] += 1
            continue
        if counts[_SETTLED_COUNT] >= enough_nodes:
            cut_off = min(cut_off, counts[_LAST_KEY])
        if not counts[_QUEUE_SIZE] or state.queue[0, heap.KEY] > cut_off:
            return DONE
        key, number, counts[_QUEUE_SIZE] = heap.pop(state.queue, counts[_QUEUE_SIZE])
        if state.seen[unsigned(number)].place == NONE:
            counts[_LAST_KEY] = key
            _settle(state, number)
    return PAUSED


@inline
def _expand(state: _State, potentials: Potentials, place: int) -> None:
    counts, node = state.counts, wide(state.settled[unsigned(place)])
    own = state.seen[unsigned(state.number[unsigned(node)])]
    own_key, so_far = own.key, own.key - own.potential
    # Waiting for memory takes most of the time, so all that the heads need is asked for at once.
    for arc in _arcs_out(state, node):
        prefetch(state.number, state.head[unsigned(arc)])
        prefetch(state.first_out, state.head[unsigned(arc)])
        expect(potentials, wide(state.head[unsigned(arc)]))
    for arc in _arcs_out(state, node):
        onward = wide(state.head[unsigned(arc)])
        if state.blocked[unsigned(arc)] or _is_dead_end(state, node, onward):
            continue
        number = _see(state, potentials, onward)
        head = state.seen[unsigned(number)]
        key = so_far + state.cost[unsigned(arc), unsigned(state.column)] + head.potential
        relaxed = state.relaxed[unsigned(counts[_RELAXED_COUNT])]
        relaxed.key, relaxed.arc, relaxed.tail, relaxed.head = key, arc, place, number
        counts[_RELAXED_COUNT] += 1
        if key == own_key and head.place == NONE:
            head.key = key
            _settle(state, number)
        else:
            _offer(state, number, key)


@inline
def _arcs_out(state: _State, node: int) -> range:
    return range(wide(state.first_out[unsigned(node)]), wide(state.first_out[unsigned(node + 1)]))


@inline
def _is_dead_end(state: _State, behind: int, node: int) -> bool:
    """Say whether a path can only turn back from a node, and may not end there."""
    for arc in _arcs_out(state, node):
        if state.head[unsigned(arc)] != behind:
            return False
    is_target = False
    for target in state.targets:
        is_target |= target == node
    return not is_target


@inline
def _see(state: _State, potentials: Potentials, node: int) -> int:
    """Return the number of a node, which is given one if it is new."""
    number, count = wide(state.number[unsigned(node)]), state.counts[_SEEN_COUNT]
    if 0 <= number < count and state.seen[unsigned(number)].node == node:
        return number
    state.number[unsigned(node)], state.counts[_SEEN_COUNT] = count, count + 1
    new = state.seen[unsigned(count)]
    new.key, new.potential = INFINITY, bound(potentials, wide(0), node)
    new.node, new.place = node, NONE
    for ahead in range(_USUAL_ARCS_OUT):
        prefetch(state.cost, (state.first_out[unsigned(node)] + ahead) * state.cost.shape[1])
    prefetch(state.blocked, state.first_out[unsigned(node)])
    return wide(count)


@inline
def _offer(state: _State, number: int, key: int) -> None:
    seen, counts = state.seen[unsigned(number)], state.counts
    if key < seen.key:
        seen.key = key
        counts[_QUEUE_SIZE] = heap.push(state.queue, counts[_QUEUE_SIZE], key, number)


@inline
def _settle(state: _State, number: int) -> None:
    seen, place = state.seen[unsigned(number)], state.counts[_SETTLED_COUNT]
    state.settled[unsigned(place)], seen.place = seen.node, place
    state.counts[_SETTLED_COUNT] = place + 1


@kernel
def _list_arcs(
    seen: Records,
    relaxed: Records,
    frontier: int,
    left_out: Indices,
    first_place: int,
    rows: Indices,
) -> int:
    count = 0
    for each in relaxed:
        wanted = each.key < frontier
        for arc in left_out:
            wanted &= each.arc != arc
        # Writing each row, and keeping only some, spares a branch that could not be predicted.
        rows[TAIL, unsigned(count)] = first_place + each.tail
        rows[HEAD, unsigned(count)] = first_place + seen[unsigned(each.head)].place
        rows[ARC, unsigned(count)] = each.arc
        count += 1 if wanted else 0
    return count
