"""Partial journeys, when one dominates another, and the bags and results that hold them.

Waiting is no ordinary sum, since whoever arrives earlier may wait longer. So a label dominates
another only if it still does after being charged the wait until the other arrives.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.search.raptor.problem import (
    EARLINESS,
    FARE,
    OBJECTIVE_COUNT,
    RIDES,
    TIME,
    WAIT,
    WALK,
    Goal,
)

DUE, TICKET, ORIGIN, USES, ZONES, SINCE, SINCE_END, EXPIRES = range(6, 14)
"""After its objectives a label has the state of its fare, which `fares` explains."""
RIDE_ZONES, CONTEXT, STAGE, VISITED = range(14, 18)
"""Only labels of one `CONTEXT` are compared. `STAGE` counts the via points that lie behind."""
PARENT, NODE, NEXT, RUN, DAY, BOARDED, ALIGHTED, ENTRY = range(18, 26)
"""It came by a `RUN` between two places along it, or else by the walk or the source `ENTRY`."""
LABEL_WIDTH = 26
DOMINATED = -2
"""The `NEXT` of a label that has left its bag."""

LAST_LABEL, TARGET = range(OBJECTIVE_COUNT, OBJECTIVE_COUNT + 2)
"""After its objectives a result has its last label, or `NONE` if it was known before."""

LABEL_COUNT, RESULT_COUNT, QUEUED, CURSOR, FRESH_FROM, FRESH_UNTIL = range(6)
CUT_OFF, FIRST_DAY, LEAVES, IS_FULL, WORK, STAMP, NEXT_DAY, NEXT_RUN = range(6, 14)
"""The entries of `RaptorStore.counts`. Labels between the two `FRESH` ones board in this round.
Nothing that arrives after `CUT_OFF` can be of use in it. `LEAVES` is the departure being searched,
or 0. A scan of a pattern that was paused goes on with `NEXT_RUN` of `NEXT_DAY`."""


class RaptorStore(NamedTuple):
    """All the state of one search."""

    counts: Integers
    labels: Integers
    first_in_bag: Indices
    """There is a bag for each node, and then one for each continuation. Newer labels come first."""
    soonest: Integers
    """The earliest `TIME` in each bag."""
    results: Integers
    riders: Integers
    """The route bag: the labels aboard the pattern that is being scanned. `TIME` is their run."""
    queue: Indices
    marked: Indices
    """By pattern, the first and the last place at which a fresh label can board, or `NONE`."""
    next_departure: Integers
    """By source, in a range search."""
    stamps: Integers
    draft: Integers
    estimate: Integers
    floor: Integers
    """No journey of this round has a lower cost in any objective. `TIME` is that of boarding."""
    fare_states: Integers


@inline
def copy(source: Integers, target: Integers) -> None:
    """Copy a label."""
    for column in range(LABEL_WIDTH):
        target[column] = source[column]


@inline
def dominates(goal: Goal, label: Integers, other: Integers) -> bool:
    """Say whether `label` can do all that `other` can, at no higher cost.

    The departure need not be compared, since a range search meets the later departures first.
    """
    lead = other[TIME] - label[TIME]
    if lead < 0 or label[RIDES] > other[RIDES] or label[CONTEXT] != other[CONTEXT]:
        return False
    if label[STAGE] < other[STAGE] or label[VISITED] & ~other[VISITED]:
        return False
    if goal.compared[WALK] and label[WALK] > other[WALK]:
        return False
    if goal.compared[WAIT] and label[RIDES] and label[WAIT] + lead > other[WAIT]:
        return False
    if goal.compared[FARE]:
        for column in range(DUE, EXPIRES):
            if label[column] != other[column]:
                return False
        if label[RIDE_ZONES] != other[RIDE_ZONES]:
            return False
        return bool(label[FARE] <= other[FARE] and label[EXPIRES] >= other[EXPIRES])
    return True


@inline
def is_dominated_in_bag(goal: Goal, store: RaptorStore, label: Integers) -> bool:
    """Say whether the bag of a label's node has one that dominates it."""
    other = wide(store.first_in_bag[unsigned(label[NODE])])
    while other != NONE:
        store.counts[WORK] += 1
        if dominates(goal, store.labels[unsigned(other)], label):
            return True
        other = store.labels[unsigned(other), NEXT]
    return False


@inline
def add_to_bag(goal: Goal, store: RaptorStore, draft: Integers) -> None:
    """Store a label, and take those that it dominates out of its bag."""
    number, node = store.counts[LABEL_COUNT], unsigned(draft[NODE])
    last = store.labels[unsigned(number)]
    copy(draft, last)
    other = wide(store.first_in_bag[node])
    while other != NONE:
        label = store.labels[unsigned(other)]
        following = label[NEXT]
        if dominates(goal, draft, label):
            label[NEXT] = DOMINATED
        else:
            last[NEXT], last = other, label
        other = following
    last[NEXT] = NONE
    store.first_in_bag[node] = number
    store.soonest[node] = min(store.soonest[node], draft[TIME])
    store.counts[LABEL_COUNT] += 1


@inline
def add_rider(goal: Goal, store: RaptorStore, draft: Integers, count: int) -> int:
    """Add a label to the first `count` riders unless one dominates it, and return their number."""
    store.counts[WORK] += count
    for place in range(count):
        if dominates(goal, store.riders[place], draft):
            return count
    for place in range(count - 1, -1, -1):
        if dominates(goal, draft, store.riders[place]):
            count -= 1
            copy(store.riders[count], store.riders[place])
    if count == len(store.riders):
        store.counts[IS_FULL] = 1
        return count
    copy(draft, store.riders[count])
    return count + 1


@inline
def is_useless(goal: Goal, store: RaptorStore, cost: Integers) -> bool:
    """Say whether a row of objectives breaks a limit, or is no better than some result."""
    for objective in range(OBJECTIVE_COUNT):
        if cost[objective] > goal.limits[objective]:
            return True
    for row in range(store.counts[RESULT_COUNT]):
        if _is_as_good(goal, store.results[row], cost, wide(TIME)):
            return True
    return False


@inline
def add_result(goal: Goal, store: RaptorStore, cost: Integers, label: int, target: int) -> None:
    """Keep a journey that is not useless, and drop the results that are no better."""
    count = store.counts[RESULT_COUNT]
    for row in range(count - 1, -1, -1):
        if _is_as_good(goal, cost, store.results[row], wide(TIME)):
            count -= 1
            for column in range(TARGET + 1):
                store.results[row, column] = store.results[count, column]
    for objective in range(OBJECTIVE_COUNT):
        store.results[count, objective] = cost[objective]
    store.results[count, LAST_LABEL], store.results[count, TARGET] = label, target
    store.counts[RESULT_COUNT] = count + 1
    lower_cut_off(goal, store, store.results[count])


@inline
def lower_cut_off(goal: Goal, store: RaptorStore, result: Integers) -> None:
    """If only an earlier arrival can save a journey of this round from a result, note that."""
    if _is_as_good(goal, result, store.floor, wide(EARLINESS)):
        latest = result[TIME] - 1 if goal.minimized[TIME] else store.floor[TIME] - 1
        store.counts[CUT_OFF] = min(store.counts[CUT_OFF], latest)


@inline
def _is_as_good(goal: Goal, cost: Integers, other: Integers, first_objective: int) -> bool:
    for objective in range(first_objective, OBJECTIVE_COUNT):
        if goal.minimized[objective] and cost[objective] > other[objective]:
            return False
    return True
