"""The heart of a round: riding along one pattern, getting off, and boarding.

The route bag holds the labels that are aboard. At each call they may get off, and then the fresh
labels at its boarding node get on. Where an earlier run is never worse, each takes the earliest
that it can catch. Otherwise the pattern is ridden once for each run.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, subroutine, unsigned, wide
from manyways.network.transit import patterns as table
from manyways.network.transit.changes import StopLinks
from manyways.network.transit.fares import FareTables
from manyways.network.transit.patterns import ARRIVES, DEPARTS, Patterns
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.search.raptor import labels
from manyways.search.raptor.fares import Ride, price_ride
from manyways.search.raptor.labels import (
    ALIGHTED,
    BOARDED,
    CONTEXT,
    CUT_OFF,
    DAY,
    DUE,
    EXPIRES,
    NODE,
    PARENT,
    RIDE_ZONES,
    RUN,
    STAGE,
    VISITED,
    RaptorStore,
)
from manyways.search.raptor.problem import (
    EARLINESS,
    END_S,
    END_STOP,
    END_WALK,
    FARE,
    OBJECTIVE_COUNT,
    RIDES,
    TIME,
    WAIT,
    WALK,
    Days,
    Ends,
    Goal,
    Traveller,
)


class Search(NamedTuple):
    """All that a search reads, and its state."""

    timetable: Patterns
    changes: StopLinks
    fares: FareTables
    days: Days
    traveller: Traveller
    ends: Ends
    goal: Goal
    store: RaptorStore


@subroutine
def ride(search: Search, number: int, day: int, run: int, seated: int) -> bool:
    """Ride a pattern on one day, and say whether every label that waits for it has caught a run.

    If `run` is not `NONE`, only that is ridden. If the label `seated` is not, it alone is aboard.
    """
    timetable, store = search.timetable, search.store
    pattern, count, all_caught = timetable.patterns[number], wide(0), True
    first, last = wide(store.marked[number, 0]), wide(store.marked[number, 1])
    if seated != NONE:
        first = last = 0
    for place in range(first, wide(pattern[table.CALL_COUNT])):
        call = timetable.calls[unsigned(pattern[table.FIRST_CALL] + place)]
        store.counts[labels.WORK] += 1
        if count:
            count = _reach_call(search, pattern, day, place, count)
        elif place > last:
            break
        waiting = seated if place == 0 else NONE
        if seated == NONE and call[table.BOARDING] != NONE:
            waiting = wide(store.first_in_bag[unsigned(call[table.BOARDING])])
        while waiting != NONE and (seated != NONE or waiting >= store.counts[labels.FRESH_FROM]):
            ready, caught = store.labels[unsigned(waiting), TIME] - search.days.start[day], run
            if run == NONE and count and search.goal.is_plain:
                caught = store.riders[0, RUN]
            if caught == NONE or ready <= event(timetable, pattern, caught, place, DEPARTS):
                if run == NONE:
                    caught = earliest_run(search, pattern, day, place, ready)
                if caught == NONE:
                    all_caught = False
                else:
                    _get_on(search, pattern, day, place, caught, waiting)
                    if store.draft[RUN] != NONE:
                        count = labels.add_rider(search.goal, store, store.draft, count)
            waiting = NONE if seated != NONE else store.labels[unsigned(waiting), labels.NEXT]
    return all_caught


@inline
def event(timetable: Patterns, pattern: Indices, run: int, place: int, column: int) -> int:
    """Return a column of the event of a run at a place along its pattern."""
    earlier = (run - pattern[table.FIRST_RUN]) * pattern[table.CALL_COUNT]
    return wide(timetable.events[unsigned(pattern[table.FIRST_EVENT] + earlier + place), column])


@inline
def first_run_from(timetable: Patterns, pattern: Indices, place: int, time_s: int) -> int:
    """Return the first run that leaves a place at `time_s` or later, or one past the last run."""
    low = wide(pattern[table.FIRST_RUN])
    high = low + pattern[table.RUN_COUNT]
    while low < high:
        middle = (low + high) >> 1
        if event(timetable, pattern, middle, place, DEPARTS) < time_s:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def earliest_run(search: Search, pattern: Indices, day: int, place: int, time_s: int) -> int:
    """Return the first run that really goes from a place at `time_s` or later, or `NONE`."""
    first = first_run_from(search.timetable, pattern, place, time_s)
    for run in range(first, wide(pattern[table.FIRST_RUN] + pattern[table.RUN_COUNT])):
        if not search.timetable.days_off[unsigned(run)] & search.days.bit[day]:
            return run
    return wide(NONE)


@inline
def _get_on(search: Search, pattern: Indices, day: int, place: int, run: int, parent: int) -> None:
    """Draft the rider that a label becomes. Its `RUN` is `NONE` if it may not leave so late."""
    goal, rider = search.goal, search.store.draft
    labels.copy(search.store.labels[unsigned(parent)], rider)
    stop = search.timetable.calls[unsigned(pattern[table.FIRST_CALL] + place), table.STOP]
    leaves = search.days.start[day] + event(search.timetable, pattern, run, place, DEPARTS)
    idle_s = leaves - rider[TIME]
    if not rider[RIDES]:
        rider[EARLINESS] -= idle_s
        if -rider[EARLINESS] > goal.leaves_until or (goal.is_range and idle_s):
            rider[RUN] = NONE
            return
        rider[RIDES] = 1
    elif not is_aboard(search, rider[NODE]):
        rider[RIDES] += 1
        rider[WAIT] += idle_s
    rider[CONTEXT] = 0
    if goal.compared[FARE]:
        rider[RIDE_ZONES] = search.fares.zone_bit[stop]
        boarding = place if search.fares.is_timed else wide(search.fares.class_of[stop])
        rider[CONTEXT] = ~boarding if is_aboard(search, rider[NODE]) else boarding
    rider[TIME], rider[PARENT] = run, parent
    rider[RUN], rider[DAY], rider[BOARDED] = run, day, place


@inline
def _reach_call(search: Search, pattern: Indices, day: int, place: int, count: int) -> int:
    """Carry the riders to a call, let each get off or stay on, and return how many go on."""
    timetable, traveller, goal, store = (
        search.timetable,
        search.traveller,
        search.goal,
        search.store,
    )
    call = timetable.calls[unsigned(pattern[table.FIRST_CALL] + place)]
    stop, node = unsigned(call[table.STOP]), wide(call[table.ALIGHTING])
    for number in range(count - 1, -1, -1):
        rider = store.riders[unsigned(number)]
        arrives = search.days.start[day] + event(timetable, pattern, rider[RUN], place, ARRIVES)
        is_lost = arrives + search.ends.least_s[stop] > store.counts[CUT_OFF]
        if traveller.is_irregular[unsigned(call[table.PATTERN])]:
            arc = event(timetable, pattern, rider[RUN], place - 1, table.ARC)
            if arc != NONE:
                is_lost |= traveller.blocked[arc]
                rider[WALK] += traveller.hop_walk[arc]
        if is_lost:
            count -= 1
            labels.copy(store.riders[unsigned(count)], rider)
            continue
        rider[ALIGHTED] = place
        if search.ends.via[unsigned(rider[STAGE])] == call[table.STOP]:
            rider[STAGE] += 1
        if goal.compares_visits:
            rider[VISITED] |= 1 << call[table.STOP]
        if goal.compared[FARE]:
            rider[RIDE_ZONES] |= search.fares.zone_bit[stop]
        may_alight = node != NONE and not traveller.shuns_stop[stop]
        if may_alight and not (goal.is_plain and arrives >= store.soonest[unsigned(node)]):
            _end_ride(search, pattern, rider, node, arrives)
        if pattern[table.CONTINUES] and place == pattern[table.CALL_COUNT] - 1:
            _stay_aboard(search, pattern, rider, arrives)
    return count


@inline
def _stay_aboard(search: Search, pattern: Indices, rider: Integers, arrives: int) -> None:
    continuations = search.timetable.continuations
    low, high = 0, len(continuations)
    while low < high:
        middle = (low + high) >> 1
        is_before = continuations[middle, table.FROM_RUN] < rider[RUN]
        low, high = (middle + 1, high) if is_before else (low, middle)
    while low < len(continuations) and continuations[low, table.FROM_RUN] == rider[RUN]:
        _end_ride(search, pattern, rider, len(search.changes.stop_of) + low, arrives)
        low += 1


@inline
def _end_ride(search: Search, pattern: Indices, rider: Integers, node: int, arrives: int) -> None:
    """Offer a label at `node` for each state that the ride can leave the fare in."""
    store, calls, draft = search.store, search.timetable.calls, search.store.draft
    stop = wide(calls[unsigned(pattern[table.FIRST_CALL] + rider[ALIGHTED]), table.STOP])
    labels.copy(rider, draft)
    draft[TIME], draft[NODE], draft[RIDE_ZONES] = arrives, node, 0
    draft[CONTEXT] = rider[DAY] if is_aboard(search, node) else 0
    count = 1
    is_priced = search.goal.compared[FARE] and rider[FARE] < UNKNOWN_FARE
    if is_priced:
        departs = event(search.timetable, pattern, rider[RUN], rider[BOARDED], DEPARTS)
        origin = calls[pattern[table.FIRST_CALL] + rider[BOARDED], table.STOP]
        taken = Ride(
            line=wide(pattern[table.LINE]),
            origin=wide(search.fares.class_of[origin]),
            destination=wide(search.fares.class_of[stop]),
            zones=rider[RIDE_ZONES],
            leaves=search.days.start[rider[DAY]] + departs,
            arrives=arrives,
            was_aboard=is_aboard(search, rider[NODE]),
            stays_aboard=is_aboard(search, node),
        )
        count = price_ride(search.fares, rider, taken, store.fare_states)
    for state in range(count):
        if is_priced:
            for column in range(FARE, EXPIRES + 1):
                draft[column] = store.fare_states[state, column]
            draft[FARE] = min(draft[FARE], UNKNOWN_FARE)
        if offer(search, draft, stop) and not is_aboard(search, node):
            _arrive(search, draft, stop)


@inline
def _arrive(search: Search, label: Integers, stop: int) -> None:
    """Make a result of each way in which the newest label's journey can end at its stop."""
    ends, store, cost = search.ends, search.store, search.store.estimate
    target = wide(ends.first_target[unsigned(stop)])
    if target == NONE or ends.via[label[STAGE]] != NONE or label[labels.TICKET] > 0:
        return
    while target < len(ends.targets) and ends.targets[target, END_STOP] == stop:
        for objective in range(OBJECTIVE_COUNT):
            cost[objective] = label[objective]
        cost[TIME] += ends.targets[target, END_S]
        cost[WALK] += ends.targets[target, END_WALK]
        cost[FARE] += label[DUE]
        in_window = cost[TIME] >= search.goal.arrives_from
        if in_window and not labels.is_useless(search.goal, store, cost):
            labels.add_result(
                search.goal, store, cost, store.counts[labels.LABEL_COUNT] - 1, target
            )
        target += 1


@inline
def offer(search: Search, draft: Integers, stop: int) -> bool:
    """Put a label at a stop into its bag if it is worth keeping, and say whether it was."""
    goal, store, ends = search.goal, search.store, search.ends
    if not is_aboard(search, draft[NODE]):
        via = ends.via[unsigned(draft[STAGE])]
        if via != NONE and via in (stop, wide(ends.station_of[stop])):
            draft[STAGE] += 1
        if goal.compares_visits:
            draft[VISITED] |= 1 << stop
    if labels.is_dominated_in_bag(goal, store, draft) or is_hopeless(search, draft, stop):
        return False
    if goal.compared[WAIT] and _comes_back(search.timetable, search.changes, store, draft):
        return False
    has_room = store.counts[labels.RESULT_COUNT] + len(ends.targets) <= len(store.results)
    if not has_room or store.counts[labels.LABEL_COUNT] == len(store.labels):
        store.counts[labels.IS_FULL] = 1
        return False
    labels.add_to_bag(goal, store, draft)
    return True


@inline
def is_hopeless(search: Search, label: Integers, stop: int) -> bool:
    """Bound the journeys from a label on in `store.estimate`, and say if none is of use."""
    estimate = search.store.estimate
    for objective in range(OBJECTIVE_COUNT):
        estimate[objective] = label[objective]
    estimate[TIME] += search.ends.least_s[unsigned(stop)]
    estimate[WALK] += search.ends.least_walk
    estimate[FARE] = max(estimate[FARE], search.fares.cheapest if search.goal.compared[FARE] else 0)
    if label[RUN] == NONE:
        estimate[RIDES] += 1
    return labels.is_useless(search.goal, search.store, estimate)


@inline
def is_aboard(search: Search, node: int) -> bool:
    """Say whether a bag is that of a continuation, and not of a node."""
    return node >= len(search.changes.stop_of)


@subroutine
def _comes_back(
    timetable: Patterns, changes: StopLinks, store: RaptorStore, draft: Integers
) -> bool:
    """Say whether a label's last leg reaches a stop that an earlier ride has been to.

    Riding in a circle would be a way to avoid waiting. A via point lets a journey turn back.
    """
    if draft[PARENT] == NONE:
        return False
    store.counts[labels.STAMP] += 1
    stamp, label = store.counts[labels.STAMP], store.labels[draft[PARENT]]
    if draft[RUN] != NONE:
        first = timetable.patterns[timetable.pattern_of[draft[RUN]], table.FIRST_CALL]
        for place in range(draft[BOARDED] + 1, draft[ALIGHTED] + 1):
            store.stamps[timetable.calls[first + place, table.STOP]] = stamp
    elif draft[labels.ENTRY] != NONE:
        store.stamps[changes.stop_of[draft[NODE]]] = stamp
    while label[PARENT] != NONE and store.labels[label[PARENT], STAGE] == draft[STAGE]:
        if label[RUN] != NONE:
            first = timetable.patterns[timetable.pattern_of[label[RUN]], table.FIRST_CALL]
            store.counts[labels.WORK] += label[ALIGHTED] - label[BOARDED]
            for place in range(label[BOARDED], label[ALIGHTED] + 1):
                if store.stamps[timetable.calls[first + place, table.STOP]] == stamp:
                    return True
        label = store.labels[label[PARENT]]
    return False
