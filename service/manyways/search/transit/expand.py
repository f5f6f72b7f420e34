"""The loop that grows a tree of labels.

Labels come up by a weighted sum of their estimates, or in the order of a beam. The order decides
only how soon solutions are found: a label is dropped when it is beaten, never because of its key.
So without a beam the solutions at the end are exactly the front.
"""

from typing import NamedTuple

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.graph import combine
from manyways.search.beam import (
    MAX_PROMISING,
    PROMISING,
    SET_ASIDE,
    UNPROMISING,
    Beam,
    aside_key,
    beam_key,
    enter,
    least_child_key,
    may_enter,
    promise_of,
    take,
)
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.transit import moves
from manyways.search.transit.labels import (
    ARC,
    BAG,
    BEATEN,
    COST,
    CURSOR,
    DEPARTED,
    DEPTH,
    EXPANSIONS,
    FIRST_ARC_OBJECTIVE,
    LABEL_COUNT,
    NODE,
    NOMINAL,
    PARENT,
    PROMISE,
    QUEUE_SIZE,
    READY,
    RESUMES,
    RIDES,
    SOLUTION,
    STAGE,
    STATE,
    TIME,
    UNDER_WAY,
    VISITED,
    WAIT,
    WALKED,
    WORK,
    Judge,
    Tree,
    estimate,
    is_outdone,
    keep_if_unbeaten,
    keep_solution,
    keeps_limits,
)
from manyways.search.transit.moves import (
    ALL_TRIED,
    ARRIVES,
    BOARD,
    KIND,
    LEAVES,
    SET_OUT,
    STAY,
    UNTRIED,
    WALK,
    Ways,
    is_aboard,
    list_moves,
    seconds_of,
)

LOOPS_LOSE, LOOPS_REFUSED, VISITS_COMPARED = range(3)
"""How loops are kept out. Mostly they are simply beaten. But a ride in a circle saves waiting, and
a runner-up need not win, so there they are refused. That can cost a route whose way on leads
through a node that the label which beat it had visited, unless visits are compared too."""
MAX_NODES_COMPARED = 63

_TIME_BITS = 20
_CAUTION = 2
"""A route that is after something other than time waits longer than is usual."""


class Plan(NamedTuple):
    """The rest of what one search goes by."""

    columns: Integers
    """By objective, from `FIRST_ARC_OBJECTIVE` on: the column of the graph's costs."""
    weights: Floats
    ideal: Integers
    waits_s: Integers
    """By stage and node: the waiting that is likely still to come. If empty, it is left out."""
    lateness: float
    """The weight of each second by which a route then seems likely to pass the limit on time."""
    via: Indices
    """By stage: the location that ends it, or `NONE` for the last."""
    location: Indices
    onward: Indices
    first_target: Indices
    """By node: its first entry in the targets, which are sorted by node, or `NONE`."""
    loops: int
    marks: Integers
    """By node: twice the last label whose route it was found on, plus 1 if on its current ride."""
    moves: Integers
    room: int
    """The most labels that one expansion can add."""


@kernel
def grow(
    ways: Ways, judge: Judge, plan: Plan, beam: Beam, tree: Tree, queue: Integers, work: int
) -> int:
    """Expand labels until about `work` moves and comparisons have been made."""
    counts, work = tree.counts, tree.counts[WORK] + work
    while counts[QUEUE_SIZE]:
        if counts[WORK] >= work:
            return PAUSED
        if counts[LABEL_COUNT] + plan.room >= len(tree.labels):
            return FULL
        key, number, counts[QUEUE_SIZE] = heap.pop(queue, counts[QUEUE_SIZE])
        label = tree.labels[number]
        if key >= SET_ASIDE and counts[SOLUTION] != NONE:
            break
        if number and (label[BEATEN] > judge.spare or not _is_worthwhile(tree, judge, label)):
            continue
        needs_place = beam.width and number and label[CURSOR] == UNTRIED
        if needs_place and not take(beam, label, key, is_aboard(ways, label[BAG])):
            if key < SET_ASIDE:
                _enqueue(tree, queue, aside_key(beam, judge.ahead, label), number)
            continue
        _expand(ways, judge, plan, beam, tree, queue, number)
        if label[CURSOR] != ALL_TRIED and estimate(tree, judge, label):
            key = _key(judge, plan, beam, tree, label)
            if may_enter(beam, least_child_key(label, key)):
                _enqueue(tree, queue, key, number)
    return DONE


@inline
def _expand(
    ways: Ways, judge: Judge, plan: Plan, beam: Beam, tree: Tree, queue: Integers, number: int
) -> None:
    label = tree.labels[number]
    if plan.loops != LOOPS_LOSE:
        _mark_route(ways, plan, tree, number)
    move_count = list_moves(ways, label, plan.moves)
    tree.counts[EXPANSIONS] += 1
    tree.counts[WORK] += moves.BATCH + move_count
    for place in range(move_count):
        move, draft = plan.moves[place], tree.labels[unsigned(tree.counts[LABEL_COUNT])]
        aboard = is_aboard(ways, move[moves.BAG])
        _place(plan, number, label, move, draft, aboard)
        _price(ways, judge, plan, label, move, draft, aboard)
        if number and draft[STAGE] == label[STAGE]:
            draft[PROMISE] = _promise(ways, plan, beam, number, label, move)
        if draft[PROMISE] == UNPROMISING or not _is_worthwhile(tree, judge, draft):
            continue
        key = _key(judge, plan, beam, tree, draft)
        if may_enter(beam, key) and keep_if_unbeaten(tree, judge, aboard):
            enter(beam, key)
            _enqueue(tree, queue, key, tree.counts[LABEL_COUNT] - 1)
            if len(ways.first_ready) and not aboard:
                ways.first_ready[draft[NODE]] = min(ways.first_ready[draft[NODE]], draft[READY])
            _arrive(ways, judge, plan, tree, tree.counts[LABEL_COUNT] - 1)


@inline
def _promise(
    ways: Ways, plan: Plan, beam: Beam, number: int, label: Integers, move: Integers
) -> int:
    """Judge a move by where it leads: never in a loop, and otherwise by the direction rule."""
    head = move[moves.HEAD]
    if plan.loops != LOOPS_LOSE and plan.marks[unsigned(head)] >> 1 == number:
        # A vehicle of a feed may call at a stop twice, and carry its passengers round.
        on_this_ride = plan.marks[unsigned(head)] & 1 and is_aboard(ways, move[moves.BAG])
        if not (ways.feed and on_this_ride):
            return wide(UNPROMISING)
    if not len(beam.distance) or plan.first_target[unsigned(head)] != NONE:
        return wide(MAX_PROMISING)
    promise = promise_of(beam, label[STAGE], label[NODE], head)
    return min(promise, PROMISING) if move[KIND] == STAY else promise


@inline
def _place(
    plan: Plan, parent: int, label: Integers, move: Integers, draft: Integers, aboard: bool
) -> None:
    """Write where a move leads."""
    node, stage, visited = move[moves.HEAD], label[STAGE], label[VISITED]
    while plan.via[stage] != NONE and plan.via[stage] == plan.location[node]:
        node, stage, visited = node if aboard else wide(plan.onward[node]), stage + 1, 0
    draft[PARENT], draft[DEPTH], draft[ARC] = parent, label[DEPTH] + 1, move[moves.ARC]
    draft[NODE], draft[STAGE], draft[BAG] = node, stage, move[moves.BAG] if aboard else node
    draft[VISITED] = visited | 1 << node if plan.loops == VISITS_COMPARED else 0
    draft[PROMISE], draft[CURSOR] = MAX_PROMISING, UNTRIED


@inline
def _price(
    ways: Ways,
    judge: Judge,
    plan: Plan,
    label: Integers,
    move: Integers,
    draft: Integers,
    aboard: bool,
) -> None:
    """Write what a route has cost after a move, and when it can go on."""
    kind, arrives = move[KIND], move[ARRIVES]
    idle = move[LEAVES] - label[COST + TIME] if kind == BOARD and label[STATE] & UNDER_WAY else 0
    draft[COST + TIME], draft[COST + WAIT] = arrives, label[COST + WAIT] + idle
    draft[COST + RIDES] = label[COST + RIDES] + (kind == BOARD)
    cost = ways.sources.cost if kind == SET_OUT else ways.cost
    _add_row(judge, plan, label, cost[unsigned(move[moves.ARC])], draft)
    draft[DEPARTED], draft[NOMINAL], draft[RESUMES] = move[LEAVES], move[moves.NOMINAL], arrives
    if kind >= BOARD:
        changing = 0 if aboard else ways.departures.transfer_s[unsigned(move[moves.HEAD])]
        draft[STATE], draft[READY] = UNDER_WAY, arrives + changing
    elif ways.feed and arrives > move[LEAVES]:  # The walk is all the time that a change needs.
        draft[STATE], draft[READY] = label[STATE] | WALKED, arrives
    else:
        under_way = UNDER_WAY if kind == WALK and not ways.feed else 0
        draft[STATE], draft[READY] = label[STATE] | under_way, max(label[READY], arrives)


@inline
def _add_row(judge: Judge, plan: Plan, label: Integers, row: Integers, draft: Integers) -> None:
    for objective in range(FIRST_ARC_OBJECTIVE, len(plan.columns)):
        more = row[unsigned(plan.columns[objective])]
        draft[COST + objective] = combine(
            judge.bottleneck[objective], label[COST + objective], more
        )


@inline
def _arrive(ways: Ways, judge: Judge, plan: Plan, tree: Tree, number: int) -> None:
    """Make a solution of each way in which a label's route can end where it is."""
    label, targets = tree.labels[number], ways.targets
    entry = wide(plan.first_target[label[NODE]])
    if entry == NONE or plan.via[label[STAGE]] != NONE or is_aboard(ways, label[BAG]):
        return
    while entry < len(targets.node) and targets.node[entry] == label[NODE]:
        draft = tree.labels[tree.counts[LABEL_COUNT]]
        draft[PARENT], draft[ARC] = number, entry
        draft[COST + TIME] = label[COST + TIME] + seconds_of(ways, targets, entry)
        draft[COST + WAIT], draft[COST + RIDES] = label[COST + WAIT], label[COST + RIDES]
        _add_row(judge, plan, label, targets.cost[entry], draft)
        if keeps_limits(judge, draft[COST:]) and not is_outdone(tree, judge, draft[COST:]):
            keep_solution(tree, judge)
        entry += 1


@inline
def _mark_route(ways: Ways, plan: Plan, tree: Tree, number: int) -> None:
    """Mark the nodes that a label's route has visited since its last via point."""
    label, stage, riding = tree.labels[number], tree.labels[number, STAGE], True
    while label[NODE] != NONE and label[STAGE] == stage:
        plan.marks[label[NODE]] = 2 * number + (
            riding and is_aboard(ways, tree.labels[number, BAG])
        )
        riding &= is_aboard(ways, label[BAG])
        label = tree.labels[label[PARENT]]
        tree.counts[WORK] += 1


@inline
def _is_worthwhile(tree: Tree, judge: Judge, label: Integers) -> bool:
    return estimate(tree, judge, label) and not is_outdone(tree, judge, tree.estimate)


@inline
def _key(judge: Judge, plan: Plan, beam: Beam, tree: Tree, label: Integers) -> int:
    """Return the place in the queue of the label whose estimate was the last to be made."""
    cost = 0.0
    if len(plan.waits_s):
        waits_s = plan.waits_s[label[STAGE], label[NODE]]
        cost = (plan.weights[TIME] + plan.weights[WAIT]) * waits_s
        cost += plan.lateness * max(
            0, tree.estimate[TIME] + _CAUTION * waits_s - judge.limits[TIME]
        )
    for objective in range(len(plan.weights)):
        cost += plan.weights[objective] * (tree.estimate[objective] - plan.ideal[objective])
    if beam.width:
        return beam_key(label, cost)
    time = min(tree.estimate[TIME], (1 << _TIME_BITS) - 1)
    return wide((int(min(cost, 2.0**41)) << _TIME_BITS) + time)


@inline
def _enqueue(tree: Tree, queue: Integers, key: int, number: int) -> None:
    tree.counts[QUEUE_SIZE] = heap.push(queue, tree.counts[QUEUE_SIZE], key, number)
