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
    MOST_PROMISING,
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
    COST,
    CURSOR,
    DEPARTED,
    DEPTH,
    DOMINATORS,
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
    Dominance,
    LabelStore,
    add_solution,
    add_to_bag,
    estimate,
    keeps_limits,
    solutions_dominate,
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
    TransitGraph,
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


class SearchState(NamedTuple):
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
def expand_labels(
    graph: TransitGraph,
    dominance: Dominance,
    state: SearchState,
    beam: Beam,
    store: LabelStore,
    queue: Integers,
    work: int,
) -> int:
    """Expand labels until about `work` moves and comparisons have been made."""
    counts, work = store.counts, store.counts[WORK] + work
    while counts[QUEUE_SIZE]:
        if counts[WORK] >= work:
            return PAUSED
        if counts[LABEL_COUNT] + state.room >= len(store.labels):
            return FULL
        key, number, counts[QUEUE_SIZE] = heap.pop(queue, counts[QUEUE_SIZE])
        label = store.labels[number]
        if key >= SET_ASIDE and counts[SOLUTION] != NONE:
            break
        if number and (
            label[DOMINATORS] > dominance.runners_up or not _is_worthwhile(store, dominance, label)
        ):
            continue
        needs_place = beam.width and number and label[CURSOR] == UNTRIED
        if needs_place and not take(beam, label, key, is_aboard(graph, label[BAG])):
            if key < SET_ASIDE:
                _enqueue(store, queue, aside_key(beam, dominance.potentials, label), number)
            continue
        _expand(graph, dominance, state, beam, store, queue, number)
        if label[CURSOR] != ALL_TRIED and estimate(store, dominance, label):
            key = _key(dominance, state, beam, store, label)
            if may_enter(beam, least_child_key(label, key)):
                _enqueue(store, queue, key, number)
    return DONE


@inline
def _expand(
    graph: TransitGraph,
    dominance: Dominance,
    state: SearchState,
    beam: Beam,
    store: LabelStore,
    queue: Integers,
    number: int,
) -> None:
    label = store.labels[number]
    if state.loops != LOOPS_LOSE:
        _mark_route(graph, state, store, number)
    move_count = list_moves(graph, label, state.moves)
    store.counts[EXPANSIONS] += 1
    store.counts[WORK] += moves.BATCH + move_count
    for place in range(move_count):
        move, new = state.moves[place], store.labels[unsigned(store.counts[LABEL_COUNT])]
        aboard = is_aboard(graph, move[moves.BAG])
        _set_position(state, number, label, move, new, aboard)
        _add_costs(graph, dominance, state, label, move, new, aboard)
        if number and new[STAGE] == label[STAGE]:
            new[PROMISE] = _promise(graph, state, beam, number, label, move)
        if new[PROMISE] == UNPROMISING or not _is_worthwhile(store, dominance, new):
            continue
        key = _key(dominance, state, beam, store, new)
        if may_enter(beam, key) and add_to_bag(store, dominance, aboard):
            enter(beam, key)
            _enqueue(store, queue, key, store.counts[LABEL_COUNT] - 1)
            if len(graph.first_ready) and not aboard:
                graph.first_ready[new[NODE]] = min(graph.first_ready[new[NODE]], new[READY])
            _arrive(graph, dominance, state, store, store.counts[LABEL_COUNT] - 1)


@inline
def _promise(
    graph: TransitGraph,
    state: SearchState,
    beam: Beam,
    number: int,
    label: Integers,
    move: Integers,
) -> int:
    """Judge a move by where it leads: never in a loop, and otherwise by the direction rule."""
    head = move[moves.HEAD]
    if state.loops != LOOPS_LOSE and state.marks[unsigned(head)] >> 1 == number:
        # A vehicle of a feed may call at a stop twice, and carry its passengers round.
        on_this_ride = state.marks[unsigned(head)] & 1 and is_aboard(graph, move[moves.BAG])
        if not (graph.feed and on_this_ride):
            return wide(UNPROMISING)
    if not len(beam.distance) or state.first_target[unsigned(head)] != NONE:
        return wide(MOST_PROMISING)
    promise = promise_of(beam, label[STAGE], label[NODE], head)
    return min(promise, PROMISING) if move[KIND] == STAY else promise


@inline
def _set_position(
    state: SearchState, parent: int, label: Integers, move: Integers, new: Integers, aboard: bool
) -> None:
    """Write where a move leads."""
    node, stage, visited = move[moves.HEAD], label[STAGE], label[VISITED]
    while state.via[stage] != NONE and state.via[stage] == state.location[node]:
        node, stage, visited = node if aboard else wide(state.onward[node]), stage + 1, 0
    new[PARENT], new[DEPTH], new[ARC] = parent, label[DEPTH] + 1, move[moves.ARC]
    new[NODE], new[STAGE], new[BAG] = node, stage, move[moves.BAG] if aboard else node
    new[VISITED] = visited | 1 << node if state.loops == VISITS_COMPARED else 0
    new[PROMISE], new[CURSOR] = MOST_PROMISING, UNTRIED


@inline
def _add_costs(
    graph: TransitGraph,
    dominance: Dominance,
    state: SearchState,
    label: Integers,
    move: Integers,
    new: Integers,
    aboard: bool,
) -> None:
    """Write what a route has cost after a move, and when it can go on."""
    kind, arrives = move[KIND], move[ARRIVES]
    idle = move[LEAVES] - label[COST + TIME] if kind == BOARD and label[STATE] & UNDER_WAY else 0
    new[COST + TIME], new[COST + WAIT] = arrives, label[COST + WAIT] + idle
    new[COST + RIDES] = label[COST + RIDES] + (kind == BOARD)
    cost = graph.sources.cost if kind == SET_OUT else graph.cost
    _add_row(dominance, state, label, cost[unsigned(move[moves.ARC])], new)
    new[DEPARTED], new[NOMINAL], new[RESUMES] = move[LEAVES], move[moves.NOMINAL], arrives
    if kind >= BOARD:
        changing = 0 if aboard else graph.departures.transfer_s[unsigned(move[moves.HEAD])]
        new[STATE], new[READY] = UNDER_WAY, arrives + changing
    elif graph.feed and arrives > move[LEAVES]:  # The walk is all the time that a change needs.
        new[STATE], new[READY] = label[STATE] | WALKED, arrives
    else:
        under_way = UNDER_WAY if kind == WALK and not graph.feed else 0
        new[STATE], new[READY] = label[STATE] | under_way, max(label[READY], arrives)


@inline
def _add_row(
    dominance: Dominance, state: SearchState, label: Integers, row: Integers, new: Integers
) -> None:
    for objective in range(FIRST_ARC_OBJECTIVE, len(state.columns)):
        more = row[unsigned(state.columns[objective])]
        new[COST + objective] = combine(
            dominance.bottleneck[objective], label[COST + objective], more
        )


@inline
def _arrive(
    graph: TransitGraph, dominance: Dominance, state: SearchState, store: LabelStore, number: int
) -> None:
    """Make a solution of each way in which a label's route can end where it is."""
    label, targets = store.labels[number], graph.targets
    entry = wide(state.first_target[label[NODE]])
    if entry == NONE or state.via[label[STAGE]] != NONE or is_aboard(graph, label[BAG]):
        return
    while entry < len(targets.node) and targets.node[entry] == label[NODE]:
        new = store.labels[store.counts[LABEL_COUNT]]
        new[PARENT], new[ARC] = number, entry
        new[COST + TIME] = label[COST + TIME] + seconds_of(graph, targets, entry)
        new[COST + WAIT], new[COST + RIDES] = label[COST + WAIT], label[COST + RIDES]
        _add_row(dominance, state, label, targets.cost[entry], new)
        if keeps_limits(dominance, new[COST:]) and not solutions_dominate(
            store, dominance, new[COST:]
        ):
            add_solution(store, dominance)
        entry += 1


@inline
def _mark_route(graph: TransitGraph, state: SearchState, store: LabelStore, number: int) -> None:
    """Mark the nodes that a label's route has visited since its last via point."""
    label, stage, riding = store.labels[number], store.labels[number, STAGE], True
    while label[NODE] != NONE and label[STAGE] == stage:
        state.marks[label[NODE]] = 2 * number + (
            riding and is_aboard(graph, store.labels[number, BAG])
        )
        riding &= is_aboard(graph, label[BAG])
        label = store.labels[label[PARENT]]
        store.counts[WORK] += 1


@inline
def _is_worthwhile(store: LabelStore, dominance: Dominance, label: Integers) -> bool:
    return estimate(store, dominance, label) and not solutions_dominate(
        store, dominance, store.estimate
    )


@inline
def _key(
    dominance: Dominance, state: SearchState, beam: Beam, store: LabelStore, label: Integers
) -> int:
    """Return the place in the queue of the label whose estimate was the last to be made."""
    cost = 0.0
    if len(state.waits_s):
        waits_s = state.waits_s[label[STAGE], label[NODE]]
        cost = (state.weights[TIME] + state.weights[WAIT]) * waits_s
        cost += state.lateness * max(
            0, store.estimate[TIME] + _CAUTION * waits_s - dominance.limits[TIME]
        )
    for objective in range(len(state.weights)):
        cost += state.weights[objective] * (store.estimate[objective] - state.ideal[objective])
    if beam.width:
        return beam_key(label, cost)
    time = min(store.estimate[TIME], (1 << _TIME_BITS) - 1)
    return wide((int(min(cost, 2.0**41)) << _TIME_BITS) + time)


@inline
def _enqueue(store: LabelStore, queue: Integers, key: int, number: int) -> None:
    store.counts[QUEUE_SIZE] = heap.push(queue, store.counts[QUEUE_SIZE], key, number)
