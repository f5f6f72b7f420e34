"""The Another Solution Problem: given the best path, find the best other one without a loop.

After Martín Navarro, "Búsqueda bidireccional aplicada al Another Solution Problem". Every node of
the known path seeds the search with its cost from the source, and in reverse with its cost to the
sink. The search stops when the two least open costs add up to the best meeting. The unidirectional
form never advances the reverse side, whose least open cost then counts as 0.

The thesis keeps one label a node, which on a directed graph returns loops and misses answers. Here
a label also holds its *fork*, the position at which it left the known path, and two labels meet
only if the path is rejoined after it was left. An earlier fork leaves more places to rejoin, so a
label is dropped only for one that is no dearer and forked no later. Reverse labels hold their
position negated, so that one rule serves both sides.

Under limits, or with one of its steps barred, the rest of the known path may not be the best way to
finish. Labels then go forward all the way to the sink, with the limited sums as further objectives.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Indices, Integers, grown
from manyways.kernels.compiled import inline, kernel, subroutine, wide
from manyways.network.criteria import INFINITY
from manyways.search.alternatives.subgraph import FORWARD, REVERSE, SINK, SOURCE, Subgraph, slots_of
from manyways.search.budget import DONE, FULL, PAUSED, Resumable

NODE, PARENT, STEP, FORK, NEXT_CLOSED, COST = range(6)
"""These are the columns of a label, with one `COST` for each objective. A seed has no `PARENT`."""
QUEUE_SIZE, FREE_FORK = 0, 12
"""These have an entry in `counts` for each side. Forks up to `FREE_FORK` are all equally good."""
LABEL_COUNT, CLOSED_COUNT, TO_THE_SINK, BEST, MET_FORWARD, MET_STEP, MET_REVERSE = range(2, 9)
PATH_LENGTH, PATH_FORK, NODES_CLOSED = range(9, 12)

_OPEN, _NO_WAY_OFF, _BARRED = range(3)
_NO_STEPS = np.empty(0, np.int32)


class AspQuestion(NamedTuple):
    """Asks for the best path that leaves `known` at a position from `first_fork` to `last_fork`.

    No path that begins with `known[:first_fork]` may be cheaper than `known`. If `known` is empty,
    the best path of all is asked for.
    """

    known: Indices = _NO_STEPS
    first_fork: int = 0
    last_fork: int = 0
    first_rejoin: int = 0
    """The answer may not come back to `known` before this position."""
    taken: Indices = _NO_STEPS
    """The answer may not leave `known` by one of these steps."""
    barred: Indices = _NO_STEPS
    """The answer may not have these steps anywhere."""


class AspSolution(NamedTuple):
    """A path that follows the known one for `fork` steps."""

    cost: int
    fork: int
    path: Indices


class _AspState(NamedTuple):
    cost: Integers
    limits: Integers
    bidirectional: bool
    labels: Integers
    queues: Integers
    last_closed: Indices
    """Each side has a label at a node, from which `NEXT_CLOSED` leads to the others there."""
    position: Indices
    """This says where on the known path each node lies, or is `NONE`."""
    ban: NDArray[np.int8]
    path: Indices
    counts: Integers


class AnotherSolution(Resumable):
    """Answers one question after another on a subgraph: `ask`, `run`, and read the `solution`.

    `cost` has a row for each step, and no path may pass `limits`, which are by objective. The first
    objective is the one to make least. With further objectives the search is unidirectional.
    """

    def __init__(
        self, subgraph: Subgraph, cost: Integers, limits: Integers, *, bidirectional: bool
    ) -> None:
        self._subgraph, self._fresh = subgraph, True
        # The seeds, and a label for each step that leaves them, always fit.
        rows = 2 * (subgraph.node_count + len(cost)) + 2
        self._state = _AspState(
            cost=cost,
            limits=limits,
            bidirectional=bidirectional,
            labels=np.empty((rows, COST + len(limits)), np.int64),
            queues=np.empty((2, rows, 2), np.int64),
            last_closed=np.full((2, subgraph.node_count), NONE, np.int32),
            position=np.full(subgraph.node_count, NONE, np.int32),
            ban=np.empty(len(cost), np.int8),
            path=np.empty(subgraph.node_count, np.int32),
            counts=np.zeros(FREE_FORK + 2, np.int64),
        )

    @property
    def expansions(self) -> int:
        """How many labels have been closed for all questions so far, seeds not counted."""
        return int(self._state.counts[CLOSED_COUNT])

    @property
    def nodes_closed(self) -> int:
        """How many nodes have been closed, each counted once for each side and question."""
        return int(self._state.counts[NODES_CLOSED])

    def ask(self, question: AspQuestion) -> None:
        """Set the question that `run` works on."""
        self._question, self._fresh = question, True

    def solution(self) -> AspSolution | None:
        """Return the answer to the question, once `run` is done."""
        counts = self._state.counts.tolist()
        if counts[MET_FORWARD] == NONE:
            return None
        path = self._state.path[: counts[PATH_LENGTH]].copy()
        return AspSolution(counts[BEST], counts[PATH_FORK], path)

    def advance(self, effort: int) -> int:
        """Close labels."""
        fresh, self._fresh = self._fresh, False
        return _search(self._subgraph, self._state, self._question, fresh, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Double the room for labels."""
        labels, queues = self._state.labels, self._state.queues
        if 3 * (labels.nbytes + queues.nbytes) > memory_bytes:
            return False
        self._state = self._state._replace(
            labels=grown(labels, 2 * len(labels)), queues=np.concatenate([queues, queues], axis=1)
        )
        return True


@kernel
def _search(
    subgraph: Subgraph, state: _AspState, question: AspQuestion, fresh: bool, effort: int
) -> int:
    counts, labels = state.counts, state.labels
    if fresh:
        _forget(state)
        _seed(subgraph, state, question)
    for _ in range(effort):
        forward = _least_open(state, wide(FORWARD))
        two_sided = state.bidirectional and not counts[TO_THE_SINK]
        reverse = _least_open(state, wide(REVERSE)) if two_sided else 0
        if forward + reverse >= counts[BEST]:
            _write_path(state, question.known)
            return DONE
        # Any order of turns is exact. The side with fewer open labels is the cheaper to advance.
        reverse_is_smaller = counts[QUEUE_SIZE + REVERSE] < counts[QUEUE_SIZE + FORWARD]
        side = wide(REVERSE if two_sided and reverse_is_smaller else FORWARD)
        node = labels[state.queues[side, 0, heap.ITEM], NODE]
        if counts[LABEL_COUNT] + len(slots_of(subgraph, side, node)) >= len(labels):
            return FULL
        _, label, counts[QUEUE_SIZE + side] = heap.pop(
            state.queues[side], counts[QUEUE_SIZE + side]
        )
        if not _is_dominated(state, side, label):
            counts[CLOSED_COUNT] += 1
            if state.last_closed[side, node] == NONE:
                counts[NODES_CLOSED] += 1
            _close(state, side, label)
            _expand(subgraph, state, side, label)
    return PAUSED


@inline
def _forget(state: _AspState) -> None:
    for label in range(state.counts[LABEL_COUNT]):
        node = state.labels[label, NODE]
        state.last_closed[FORWARD, node] = state.last_closed[REVERSE, node] = NONE
        state.position[node] = NONE
    state.ban[:] = _OPEN
    state.counts[:CLOSED_COUNT] = 0
    state.counts[BEST], state.counts[MET_FORWARD] = state.limits[0] + 1, NONE


@subroutine
def _seed(subgraph: Subgraph, state: _AspState, question: AspQuestion) -> None:
    """Close a label of each side at the nodes of the known path, and expand them."""
    known, counts = question.known, state.counts
    counts[TO_THE_SINK] = len(state.limits) > 1 or len(known) == 0
    first_rejoin = max(question.first_rejoin, question.first_fork + 1)
    counts[FREE_FORK + FORWARD] = first_rejoin - 1
    counts[FREE_FORK + REVERSE] = -question.last_fork - 1
    for step in question.taken:
        state.ban[step] = _NO_WAY_OFF
    for step in question.barred:
        state.ban[step] = _BARRED
    for step in known:
        counts[TO_THE_SINK] |= state.ban[step] == _BARRED
        state.ban[step] = max(state.ban[step], _NO_WAY_OFF)

    label = _add_seed(state, wide(SINK), -max(len(known), 1), wide(NONE))
    _close(state, wide(REVERSE), label)
    for position in range(0 if counts[TO_THE_SINK] else len(known) - 1, first_rejoin - 1, -1):
        step = wide(known[position])
        label = _add_seed(state, wide(subgraph.leads_to[REVERSE, step]), -position, step)
        _close(state, wide(REVERSE), label)

    first_forward = counts[LABEL_COUNT]
    for position in range(max(len(known), 1)):
        step = wide(known[position - 1] if position else NONE)
        node = wide(subgraph.leads_to[FORWARD, step] if position else SOURCE)
        state.position[node], label = position, _add_seed(state, node, position, step)
        if question.first_fork <= position <= question.last_fork:
            _close(state, wide(FORWARD), label)
    for position in range(question.first_fork, question.last_fork + 1):
        _expand(subgraph, state, wide(FORWARD), first_forward + position)
    for label in range(first_forward if state.bidirectional and not counts[TO_THE_SINK] else 0):
        _expand(subgraph, state, wide(REVERSE), label)


@inline
def _add_seed(state: _AspState, node: int, fork: int, step: int) -> int:
    """Add a seed that lies a `step` beyond the last one, or at the root if that is `NONE`."""
    label, labels = wide(state.counts[LABEL_COUNT]), state.labels
    labels[label, NODE], labels[label, PARENT], labels[label, FORK] = node, NONE, fork
    for objective in range(len(state.limits)):
        cost = (
            0 if step == NONE else labels[label - 1, COST + objective] + state.cost[step, objective]
        )
        labels[label, COST + objective] = cost
    state.counts[LABEL_COUNT] += 1
    return label


@subroutine
def _expand(subgraph: Subgraph, state: _AspState, side: int, label: int) -> None:
    labels, counts = state.labels, state.counts
    is_seed, fork = labels[label, PARENT] == NONE, labels[label, FORK]
    may_rejoin_after = max(fork, counts[FREE_FORK + side])
    banning = _NO_WAY_OFF if is_seed or side == REVERSE else _BARRED
    if not is_seed:
        # Meeting at the node first means that a later meeting with a loop is never better.
        _meet(state, side, label, wide(NONE), labels[label, NODE])
    for slot in slots_of(subgraph, side, labels[label, NODE]):
        step = wide(subgraph.steps[side, slot])
        node, child = wide(subgraph.leads_to[side, step]), wide(counts[LABEL_COUNT])
        if state.ban[step] >= banning or not _extend(state, label, step, child):
            continue
        _meet(state, side, label, step, node)
        position = state.position[node]
        if node != SINK and (
            position == NONE or (counts[TO_THE_SINK] and position > may_rejoin_after)
        ):
            labels[child, NODE], labels[child, FORK] = node, fork
            if not _is_dominated(state, side, child):
                size, cost = counts[QUEUE_SIZE + side], labels[child, COST]
                counts[QUEUE_SIZE + side] = heap.push(state.queues[side], size, cost, child)
                counts[LABEL_COUNT] += 1


@inline
def _extend(state: _AspState, label: int, step: int, child: int) -> bool:
    """Begin the label that follows by `step`, and say whether it may yet lead to an answer."""
    labels, within = state.labels, True
    labels[child, PARENT], labels[child, STEP] = label, step
    for objective in range(len(state.limits)):
        labels[child, COST + objective] = (
            labels[label, COST + objective] + state.cost[step, objective]
        )
        within &= labels[child, COST + objective] <= state.limits[objective]
    return within and labels[child, COST] < state.counts[BEST]


@inline
def _meet(state: _AspState, side: int, label: int, step: int, node: int) -> None:
    """Join a label, by `step` if there is one, to those that the other side closed at `node`."""
    labels, counts = state.labels, state.counts
    other = wide(state.last_closed[1 - side, node])
    while other != NONE:
        cost = labels[label, COST] + labels[other, COST]
        cost += 0 if step == NONE else state.cost[step, 0]
        if cost < counts[BEST] and labels[label, FORK] + labels[other, FORK] < 0:
            counts[BEST], counts[MET_STEP] = cost, step
            counts[MET_FORWARD] = label if side == FORWARD else other
            counts[MET_REVERSE] = other if side == FORWARD else label
        other = labels[other, NEXT_CLOSED]


@inline
def _is_dominated(state: _AspState, side: int, label: int) -> bool:
    labels = state.labels
    fork = max(labels[label, FORK], state.counts[FREE_FORK + side])
    other = wide(state.last_closed[side, labels[label, NODE]])
    while other != NONE:
        no_worse = labels[other, FORK] <= fork
        for column in range(COST + 1, labels.shape[1]):
            no_worse &= labels[other, column] <= labels[label, column]
        if no_worse:
            return True
        other = labels[other, NEXT_CLOSED]
    return False


@inline
def _close(state: _AspState, side: int, label: int) -> None:
    node = state.labels[label, NODE]
    state.labels[label, NEXT_CLOSED] = state.last_closed[side, node]
    state.last_closed[side, node] = label


@inline
def _least_open(state: _AspState, side: int) -> int:
    return state.queues[side, 0, heap.KEY] if state.counts[QUEUE_SIZE + side] else INFINITY


@subroutine
def _write_path(state: _AspState, known: Indices) -> None:
    labels, counts, path = state.labels, state.counts, state.path
    if counts[MET_FORWARD] == NONE:
        return
    fork = length = counts[PATH_FORK] = labels[counts[MET_FORWARD], FORK]
    for position in range(fork):
        path[position] = known[position]
    length = _append_steps(state, counts[MET_FORWARD], length)
    for early in range((length - fork) // 2):
        late = length - 1 - early
        path[fork + early], path[late] = path[late], path[fork + early]
    if counts[MET_STEP] != NONE:
        path[length] = counts[MET_STEP]
        length += 1
    length = _append_steps(state, counts[MET_REVERSE], length)
    for position in range(-labels[counts[MET_REVERSE], FORK], len(known)):
        path[length] = known[position]
        length += 1
    counts[PATH_LENGTH] = length


@inline
def _append_steps(state: _AspState, label: int, length: int) -> int:
    """Add the steps from a label back to its seed to the path, and return its new length."""
    while state.labels[label, PARENT] != NONE:
        state.path[length] = state.labels[label, STEP]
        label, length = state.labels[label, PARENT], length + 1
    return length
