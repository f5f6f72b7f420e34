"""BOA* from either end of a trip, which the labels of an old search from the other end may guide.

Invariant: labels come out in order of their first estimate, so a node need keep only the least
second one. Each missing solution lies in a gap, and begins with a label in the queue.

With a guide, a label is joined to the kept labels at its node that are not broken, and that gives
solutions at once. It is expanded only if some other way on may end in a gap: one that a broken
label stands for, or one that the old search pruned (see `label_tree`). So the search ends soon
after it has passed the changed arcs.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.molpa.links import PARENT, ROOT, STEP
from manyways.search.molpa.two_sums.explored_graph import (
    END_MOVE,
    FIRST_MOVE,
    GOAL,
    GRAPH_NODE,
    HEAD,
    LABEL_COUNT,
    POTENTIAL,
    RISE,
    START,
    DirectedProblem,
    ExploredGraph,
    find_moves,
)
from manyways.search.molpa.two_sums.gaps import (
    FIRST,
    SECOND,
    SIZE,
    Gaps,
    add_solution,
    descend_to,
    last_up_to,
    next_in_a_gap,
)
from manyways.search.molpa.two_sums.label_tree import LabelTree
from manyways.search.pareto import radix
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE, RadixQueue

TOTAL, NEXT_ON_HORIZON, LEAST, EXCESS, NOTE_WIDTH = 0, 1, 2, 4, 6
"""The columns of a label's notes, which its children inherit. `TOTAL` is the sum of its two costs.
A missing solution that begins with it costs at least `LEAST` in each objective, and does not go
on by a way that a point before `NEXT_ON_HORIZON` stands for. `EXCESS` is, in each objective, the
most that it or an ancestor costs above the guide's potential at its node."""
ROWS, EXPANSIONS, SHORT_OF, _HIGHEST, COUNTS_WIDTH = 0, 1, 2, 3, 5
"""The entries of `counts`, with two for the highest costs of the solutions so far."""
LINKS, QUEUE, STAIRS = range(3)
"""The pools that can run short."""

_MARGIN_DIVISOR, _ROWS_FOR_LESS_MARGIN = 64, 3072
"""A search with no guide keeps the labels that come within 1/64 of the front, which is about a
detour round a block. The margin narrows in a large search, whose repairs are quick without it."""
_FULL_JOIN_EVERY = 32
"""A label that is expanded anyway joins only to narrow the gaps early, so few try every join."""


class Guide(NamedTuple):
    """An old search from the other end, and how the graph has changed since."""

    tree: LabelTree
    broken: Flags
    """Whether each row of the tree passes a changed arc. If this is empty, none can be joined."""
    saving: Integers
    """The most that a missing solution can have become cheaper, in each objective."""


class GuidedState(NamedTuple):
    """What the search works on."""

    explored: ExploredGraph
    queue: RadixQueue
    gaps: Gaps
    links: Indices
    """A row for each settled label. Its `STEP` is a move for as long as the search runs."""
    notes: Integers
    """With a guide, a row for each settled label."""
    counts: Integers


@kernel
def advance(state: GuidedState, problem: DirectedProblem, guide: Guide, effort: int) -> int:
    """Settle or discard `effort` labels."""
    explored, queue, gaps, links, notes, counts = state
    for _ in range(effort):
        label = radix.dequeue(queue, wide(2))
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        number, first, second = fields[NODE], fields[ESTIMATE + FIRST], fields[ESTIMATE + SECOND]
        ceiling = descend_to(gaps, first)
        if second >= min(explored.least[unsigned(number)], ceiling):
            radix.release(queue, label)
            continue
        node, row, parent = explored.nodes[unsigned(number)], counts[ROWS], fields[FROM_ROW]
        if node[FIRST_MOVE] == NONE:
            find_moves(explored, problem, number)
        if _is_full(state, node[END_MOVE] - node[FIRST_MOVE], guide.tree.most_entries):
            radix.enqueue(queue, label)
            return FULL
        links[unsigned(row), PARENT], links[unsigned(row), STEP] = parent, fields[BY_STEP]
        explored.least[unsigned(number)] = second
        counts[ROWS] += 1
        node[LABEL_COUNT] += 1
        radix.release(queue, label)
        if number == GOAL:
            margin = (0, 0) if len(notes) else _margin(counts, first, second)
            add_solution(gaps, first + margin[FIRST], second + margin[SECOND], row, wide(ROOT))
        elif len(notes) and number != START:
            note, inherited = notes[unsigned(row)], notes[unsigned(parent)]
            if not _consult(guide, gaps, node, row, (first, second), note, inherited):
                continue
        counts[EXPANSIONS] += 1
        for move in range(node[FIRST_MOVE], node[END_MOVE]):
            _generate(explored, queue, (first, second), row, move, ceiling)
    return PAUSED


@inline
def _generate(
    explored: ExploredGraph,
    queue: RadixQueue,
    estimate: tuple[int, int],
    row: int,
    move: int,
    ceiling: int,
) -> None:
    own = explored.moves[unsigned(move)]
    head, second = own[HEAD], estimate[SECOND] + own[RISE + SECOND]
    if second < min(explored.least[unsigned(head)], ceiling):
        label = radix.allocate(queue)
        fields = queue.labels[unsigned(label)]
        fields[NODE], fields[FROM_ROW], fields[BY_STEP] = head, row, move
        fields[ESTIMATE + FIRST] = estimate[FIRST] + own[RISE + FIRST]
        fields[ESTIMATE + SECOND] = second
        radix.enqueue(queue, label)


@inline
def _consult(
    guide: Guide,
    gaps: Gaps,
    node: Integers,
    row: int,
    estimate: tuple[int, int],
    note: Integers,
    inherited: Integers,
) -> bool:
    """Join a label to the kept ones, and say whether it may lead to any other solution."""
    tree, broken, saving = guide
    first, second = estimate[FIRST] - node[POTENTIAL], estimate[SECOND] - node[POTENTIAL + SECOND]
    note[TOTAL], slot = first + second, tree.slot[node[GRAPH_NODE]]
    if slot == NONE:
        first, second, entry, end = -INFINITY, -INFINITY, 0, 0
    else:
        first, second = first - tree.potential[slot, FIRST], second - tree.potential[slot, SECOND]
        entry, end = wide(tree.first_entry[slot]), wide(tree.first_entry[slot + 1])
    note[EXCESS + FIRST] = max(first, inherited[EXCESS + FIRST])
    note[EXCESS + SECOND] = max(second, inherited[EXCESS + SECOND])
    note[LEAST + FIRST] = max(estimate[FIRST], inherited[LEAST + FIRST])
    note[LEAST + SECOND] = max(estimate[SECOND], inherited[LEAST + SECOND])

    # 1. The ways on that the old search pruned end no lower than its horizon, plus the excess.
    horizon, least = tree.horizon, (note[LEAST + FIRST], note[LEAST + SECOND])
    offset = note[EXCESS + FIRST] - saving[FIRST], note[EXCESS + SECOND] - saving[SECOND]
    point = next_in_a_gap(gaps, horizon, inherited[NEXT_ON_HORIZON], len(horizon), offset, least)
    note[NEXT_ON_HORIZON] = point
    wanted = horizon[point, FIRST] + offset[FIRST] if point < len(horizon) else INFINITY
    joins_all = len(broken) > 0 and node[LABEL_COUNT] % _FULL_JOIN_EVERY == 1
    # A join after a step that costs nothing could go straight back, and close a loop.
    if (wanted < INFINITY and not joins_all) or note[TOTAL] == inherited[TOTAL]:
        return True

    # 2. Any other way on is no better than one of the node's kept labels.
    offset, lowest = (first - saving[FIRST], second - saving[SECOND]), INFINITY
    entry = last_up_to(tree.estimate, entry, end, least[FIRST] - offset[FIRST])
    while True:
        entry = next_in_a_gap(gaps, tree.estimate, entry, end, offset, least)
        if entry == end:
            break
        kept, cost = wide(tree.row[unsigned(entry)]), tree.estimate[unsigned(entry)]
        if len(broken) and not broken[unsigned(kept)]:
            add_solution(gaps, first + cost[FIRST], second + cost[SECOND], row, kept)
        else:
            wanted = min(wanted, cost[FIRST] + offset[FIRST])
            lowest = cost[SECOND] + offset[SECOND]
            if not joins_all:
                break
        entry += 1
    note[LEAST + FIRST] = max(wanted, least[FIRST])
    if joins_all and point == len(horizon):
        note[LEAST + SECOND] = max(lowest, least[SECOND])
    return bool(wanted < INFINITY)


@inline
def _margin(counts: Integers, first: int, second: int) -> tuple[int, int]:
    """Return how far above a new solution the horizon is to run."""
    counts[_HIGHEST + FIRST] = max(counts[_HIGHEST + FIRST], first)
    counts[_HIGHEST + SECOND] = max(counts[_HIGHEST + SECOND], second)
    divisor = _MARGIN_DIVISOR + counts[ROWS] // _ROWS_FOR_LESS_MARGIN
    return counts[_HIGHEST + FIRST] // divisor, counts[_HIGHEST + SECOND] // divisor


@inline
def _is_full(state: GuidedState, moves: int, joins: int) -> bool:
    """Say whether some pool is too small to settle a label, and note which."""
    if state.counts[ROWS] == len(state.links):
        state.counts[SHORT_OF] = LINKS
    elif radix.free_labels(state.queue) < moves:
        state.counts[SHORT_OF] = QUEUE
    elif state.gaps.counts[SIZE] + joins >= len(state.gaps.stairs):
        state.counts[SHORT_OF] = STAIRS
    else:
        return False
    return True
