"""The main loop of the timetable search: multi-criteria label setting, with or without a beam.

Labels come up by a weighted sum of their estimates, or in the order of a beam. Invariant: without a
beam, a label is dropped only when it is dominated, never because of its key. So the order decides
only how soon solutions are found, and those at the end are exactly the front.
"""

from typing import NamedTuple

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.graph import combine
from manyways.network.transit.departures import LEAST_S
from manyways.search import beam
from manyways.search.beam import MOST_PROMISING, PROMISING, SET_ASIDE, UNPROMISING, Beam
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import keeps_limits
from manyways.search.transit import labels, moves
from manyways.search.transit.labels import (
    ARC,
    BAG,
    COST,
    CURSOR,
    DEPTH,
    LABEL_COUNT,
    NODE,
    PARENT,
    PROMISE,
    QUEUE_SIZE,
    READY,
    RIDES,
    STAGE,
    STATE,
    TIME,
    UNDER_WAY,
    VISITED,
    WAIT,
    WORK,
)
from manyways.search.transit.moves import BOARD, KIND, LEAVES, UNTRIED, TransitGraph, is_aboard

LOOPS_LOSE, LOOPS_REFUSED, VISITS_COMPARED = range(3)
"""The ways to keep loops out. Mostly they are simply dominated. But a ride in a circle saves
waiting, and a runner-up need not win, so there they are refused. That can lose a route which leads
on through a node that its dominator had visited, unless visits are compared too."""
MAX_NODES_COMPARED = 63

_TIME_BITS = 20
_CAUTION = 2
"""A route that is after something other than time waits longer than is usual."""


class TimetableState(NamedTuple):
    """What one search works on."""

    graph: TransitGraph
    dominance: labels.Dominance
    store: labels.LabelStore
    rule: beam.DirectionRule
    beam: Beam
    best_keys: Integers
    """A heap of the lowest keys of a beam's newest labels, negated. Those that cannot join them are
    dropped at once. If it is empty, they are kept to be set aside."""
    way_left: int
    """The objective whose potential orders the labels that are set aside."""
    columns: Integers
    """The column of the graph's costs for each objective from `FIRST_ARC_OBJECTIVE` on."""
    weights: Floats
    ideal: Integers
    waits_s: Integers
    """The waiting that is likely still to come, by stage and node. If empty, it is left out."""
    lateness: float
    """The weight of each second by which a route then seems likely to pass the limit on time."""
    via: Indices
    """The location that ends each stage, or `NONE` for the last."""
    location: Indices
    departure_node: Indices
    first_target: Indices
    """Each node's first entry in the targets, which are sorted by node, or `NONE`."""
    loops: int
    marks: Integers
    """Twice the last label on whose route each node was found, plus 1 if on its current ride."""
    moves: Integers
    room: int
    """The most labels that one expansion can add."""


@kernel
def expand_labels(state: TimetableState, work: int) -> int:
    """Expand labels until about `work` moves and comparisons have been made."""
    store, dominance, counts = state.store, state.dominance, state.store.counts
    work += counts[WORK]
    while counts[QUEUE_SIZE]:
        if counts[WORK] >= work:
            return PAUSED
        if counts[LABEL_COUNT] + state.room >= len(store.labels):
            return FULL
        key, number, counts[QUEUE_SIZE] = heap.pop(store.queue, counts[QUEUE_SIZE])
        label = store.labels[number]
        if key >= SET_ASIDE and counts[labels.SOLUTION] != NONE:
            break
        dominated = label[labels.DOMINATORS] > dominance.runners_up
        if number and (dominated or not _may_add_solution(store, dominance, label)):
            continue
        if state.beam.width and number and label[CURSOR] == UNTRIED:
            stop = NONE if is_aboard(state.graph, label[BAG]) else label[NODE]
            if not beam.take_place(state.beam, key, label[DEPTH], label[STAGE], stop):
                if key < SET_ASIDE:
                    way_left = dominance.potentials[label[STAGE], label[NODE], state.way_left]
                    _enqueue(store, beam.aside_key(label[PROMISE], way_left), number)
                continue
        _expand(state, number)
        if label[CURSOR] != moves.ALL_TRIED and labels.estimate(store, dominance, label):
            key = _key(state, label)
            # This is about the lowest key that the label can give to one that extends it.
            if _may_enter(state.best_keys, key + beam.beam_key(wide(1), -label[PROMISE], 0.0)):
                _enqueue(store, key, number)
    return DONE


@inline
def _expand(state: TimetableState, number: int) -> None:
    graph, store, label = state.graph, state.store, state.store.labels[number]
    if state.loops != LOOPS_LOSE:
        _mark_route(state, number)
    move_count = moves.list_moves(graph, label, state.moves)
    store.counts[labels.EXPANSIONS] += 1
    store.counts[WORK] += moves.BATCH + move_count
    for place in range(move_count):
        move, new = state.moves[place], store.labels[unsigned(store.counts[LABEL_COUNT])]
        aboard = is_aboard(graph, move[moves.BAG])
        _set_position(state, number, label, move, new, aboard)
        _add_costs(state, label, move, new, aboard)
        if number and new[STAGE] == label[STAGE]:
            new[PROMISE] = _promise(state, number, label, move)
        if new[PROMISE] == UNPROMISING or not _may_add_solution(store, state.dominance, new):
            continue
        key = _key(state, new)
        if _may_enter(state.best_keys, key) and labels.add_to_bag(store, state.dominance, aboard):
            _enter(state.best_keys, key)
            _enqueue(store, key, store.counts[LABEL_COUNT] - 1)
            if len(graph.first_ready) and not aboard:
                graph.first_ready[new[NODE]] = min(graph.first_ready[new[NODE]], new[READY])
            _arrive(state, store.counts[LABEL_COUNT] - 1)


@inline
def _promise(state: TimetableState, number: int, label: Integers, move: Integers) -> int:
    """Rate a move by where it leads: never in a loop, and otherwise by the direction rule."""
    graph, head = state.graph, move[moves.HEAD]
    if state.loops != LOOPS_LOSE and state.marks[unsigned(head)] >> 1 == number:
        # A vehicle of a feed may call at a stop twice, and carry its passengers round.
        on_this_ride = state.marks[unsigned(head)] & 1 and is_aboard(graph, move[moves.BAG])
        if not (graph.feed and on_this_ride):
            return wide(UNPROMISING)
    if not len(state.rule.distance) or state.first_target[unsigned(head)] != NONE:
        return wide(MOST_PROMISING)
    promise = beam.promise_of(state.rule, label[STAGE], label[NODE], head)
    return min(promise, PROMISING) if move[KIND] == moves.STAY else promise


@inline
def _set_position(
    state: TimetableState, parent: int, label: Integers, move: Integers, new: Integers, aboard: bool
) -> None:
    """Write where a move leads."""
    node, stage, visited = move[moves.HEAD], label[STAGE], label[VISITED]
    while state.via[stage] != NONE and state.via[stage] == state.location[node]:
        node, stage, visited = node if aboard else wide(state.departure_node[node]), stage + 1, 0
    new[PARENT], new[DEPTH], new[ARC] = parent, label[DEPTH] + 1, move[moves.ARC]
    new[NODE], new[STAGE], new[BAG] = node, stage, move[moves.BAG] if aboard else node
    new[VISITED] = visited | 1 << node if state.loops == VISITS_COMPARED else 0
    new[PROMISE], new[CURSOR] = MOST_PROMISING, UNTRIED


@inline
def _add_costs(
    state: TimetableState, label: Integers, move: Integers, new: Integers, aboard: bool
) -> None:
    """Write what a route has cost after a move, and when it can go on."""
    graph, kind, arrives = state.graph, move[KIND], move[moves.ARRIVES]
    idle = move[LEAVES] - label[COST + TIME] if kind == BOARD and label[STATE] & UNDER_WAY else 0
    new[COST + TIME], new[COST + WAIT] = arrives, label[COST + WAIT] + idle
    new[COST + RIDES] = label[COST + RIDES] + (kind == BOARD)
    cost = graph.sources.cost if kind == moves.SET_OUT else graph.cost
    _add_row(state, label, cost[unsigned(move[moves.ARC])], new)
    new[labels.DEPARTED], new[labels.NOMINAL] = move[LEAVES], move[moves.NOMINAL]
    new[labels.RESUMES] = arrives
    if kind >= BOARD:
        changing = 0 if aboard else graph.departures.transfer_s[unsigned(move[moves.HEAD])]
        new[STATE], new[READY] = UNDER_WAY, arrives + changing
    elif graph.feed and arrives > move[LEAVES]:  # The walk is all the time that a change needs.
        new[STATE], new[READY] = label[STATE] | labels.WALKED, arrives
    else:
        under_way = UNDER_WAY if kind == moves.WALK and not graph.feed else 0
        new[STATE], new[READY] = label[STATE] | under_way, max(label[READY], arrives)


@inline
def _add_row(state: TimetableState, label: Integers, row: Integers, new: Integers) -> None:
    for objective in range(labels.FIRST_ARC_OBJECTIVE, len(state.columns)):
        cost, more = label[COST + objective], row[unsigned(state.columns[objective])]
        new[COST + objective] = combine(state.dominance.bottleneck[objective], cost, more)


@inline
def _arrive(state: TimetableState, number: int) -> None:
    """Make a solution of each way in which a label's route can end where it is."""
    store, dominance, targets = state.store, state.dominance, state.graph.targets
    label = store.labels[number]
    entry = wide(state.first_target[label[NODE]])
    if entry == NONE or state.via[label[STAGE]] != NONE or is_aboard(state.graph, label[BAG]):
        return
    while entry < len(targets.node) and targets.node[entry] == label[NODE]:
        new = store.labels[store.counts[LABEL_COUNT]]
        new[PARENT], new[ARC] = number, entry
        new[COST + TIME] = label[COST + TIME] + targets.cost[entry, LEAST_S]
        new[COST + WAIT], new[COST + RIDES] = label[COST + WAIT], label[COST + RIDES]
        _add_row(state, label, targets.cost[entry], new)
        within = keeps_limits(new[COST:], dominance.limits)
        if within and not labels.solutions_dominate(store, dominance, new[COST:]):
            labels.add_solution(store, dominance)
        entry += 1


@inline
def _mark_route(state: TimetableState, number: int) -> None:
    """Mark the nodes that a label's route has visited since its last via point."""
    label = state.store.labels[number]
    stage, riding = label[STAGE], is_aboard(state.graph, label[BAG])
    while label[NODE] != NONE and label[STAGE] == stage:
        state.marks[label[NODE]] = 2 * number + riding
        riding &= is_aboard(state.graph, label[BAG])
        label = state.store.labels[label[PARENT]]
        state.store.counts[WORK] += 1


@inline
def _may_add_solution(
    store: labels.LabelStore, dominance: labels.Dominance, label: Integers
) -> bool:
    within = labels.estimate(store, dominance, label)
    return within and not labels.solutions_dominate(store, dominance, store.estimate)


@inline
def _key(state: TimetableState, label: Integers) -> int:
    """Return the place in the queue of the label whose estimate was the last to be made."""
    cost, estimate = 0.0, state.store.estimate
    if len(state.waits_s):
        waits_s = state.waits_s[label[STAGE], label[NODE]]
        late_s = max(0, estimate[TIME] + _CAUTION * waits_s - state.dominance.limits[TIME])
        cost = (state.weights[TIME] + state.weights[WAIT]) * waits_s + state.lateness * late_s
    for objective in range(len(state.weights)):
        cost += state.weights[objective] * (estimate[objective] - state.ideal[objective])
    if state.beam.width:
        return beam.beam_key(label[DEPTH], label[PROMISE], cost)
    time = min(estimate[TIME], (1 << _TIME_BITS) - 1)
    return wide((int(min(cost, 2.0**41)) << _TIME_BITS) + time)


@inline
def _may_enter(best_keys: Integers, key: int) -> bool:
    """Say whether a new label with this key has a chance of a place in the beam."""
    if not len(best_keys):
        return True
    worst = -best_keys[0, heap.KEY]
    return bool(key < worst or beam.depth_of(key) > beam.depth_of(worst))


@inline
def _enter(best_keys: Integers, key: int) -> None:
    """Note the key of a new label, in place of the worst."""
    if len(best_keys):
        if beam.depth_of(key) > beam.depth_of(-best_keys[0, heap.KEY]):
            best_keys[:, heap.KEY] = 1 - beam.beam_key(beam.depth_of(key) + 1, wide(0), 0.0)
        size = heap.pop(best_keys, len(best_keys))[2]
        heap.push(best_keys, size, -key, size)


@inline
def _enqueue(store: labels.LabelStore, key: int, number: int) -> None:
    store.counts[QUEUE_SIZE] = heap.push(store.queue, store.counts[QUEUE_SIZE], key, number)
