"""The labels of the timetable search, and the rule of dominance between them.

A *label* is a partial route. It ends at a stop or aboard a vehicle, and lies in a *bag* with those
that end in the same way. Its costs are in *objectives*: three that come from the timetable, and
then the criteria on arcs.

Waiting is no ordinary sum, since whoever arrives earlier may wait longer. So a label dominates
another only if it still does after being charged the wait until the other arrives.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.network.graph import combine
from manyways.search.dominance import keeps_limits

PARENT, NODE, ARC, DEPTH, PROMISE, DEPARTED, NOMINAL, CURSOR, RESUMES = range(9)
"""The columns of a label. At the two ends of a route `ARC` is the endpoints' entry. `DEPARTED`
and `NOMINAL` say when that arc was left and reached. The departures before `CURSOR` have been
tried, and no other leaves before `RESUMES`."""
BAG, DOMINATORS, NEXT, VISITED, STAGE, STATE, READY, COST = range(9, 17)
"""`STAGE` counts the via points passed, and `READY` is the first moment to board."""
TIME, WAIT, RIDES, FIRST_ARC_OBJECTIVE = range(4)

UNDER_WAY, WALKED = 1, 2
"""The bits of `STATE` are handicaps: waiting now counts, and no walk may come next."""

LABEL_COUNT, QUEUE_SIZE, SOLUTION, WORK, EXPANSIONS = range(5)
"""The entries of `LabelStore.counts`. `SOLUTION` begins the list of solutions."""
ARRIVED = -2
"""The bag of a solution."""


class LabelStore(NamedTuple):
    """The labels of one search. A new label is written in the row after the last."""

    labels: Integers
    queue: Integers
    counts: Integers
    first_in_bag: Indices
    """A bag for each node, then one for each link. An entry counts only if it points back."""
    estimate: Integers
    """Room for one row of objectives."""


class Dominance(NamedTuple):
    """How labels are compared."""

    goals: Integers
    """The objectives that decide dominance between solutions."""
    compared: Integers
    """The objectives that decide it between labels, beside `TIME`: those, and the limited sums."""
    limits: Integers
    bottleneck: Flags
    potentials: Integers
    """The least that the rest of a route costs, by stage, node and objective."""
    runners_up: int
    """How many labels may dominate one before it is dropped. Above 0, runners-up survive."""


@inline
def estimate(store: LabelStore, dominance: Dominance, label: Integers) -> bool:
    """Bound the routes that go on from `label` in `store.estimate`. Say if they may keep limits."""
    potentials = dominance.potentials[unsigned(label[STAGE]), unsigned(label[NODE])]
    bound, bottleneck, cost = store.estimate, dominance.bottleneck, label[COST:]
    for objective in range(len(bound)):
        bound[objective] = combine(bottleneck[objective], cost[objective], potentials[objective])
    if label[BAG] != label[NODE]:  # The ride that is still needed may be the one it is on.
        bound[RIDES] = label[COST + RIDES]
    delay = label[RESUMES] - label[COST + TIME]
    bound[TIME] += delay
    bound[WAIT] += delay if label[STATE] & UNDER_WAY else 0
    return keeps_limits(bound, dominance.limits)


@inline
def solutions_dominate(store: LabelStore, dominance: Dominance, cost: Integers) -> bool:
    """Say whether too many solutions dominate a route of this cost."""
    solution, dominators = store.counts[SOLUTION], 0
    while solution != NONE and dominators <= dominance.runners_up:
        dominators += _solution_dominates(dominance, store.labels[unsigned(solution), COST:], cost)
        solution = store.labels[unsigned(solution), NEXT]
        store.counts[WORK] += 1
    return dominators > dominance.runners_up


@inline
def add_solution(store: LabelStore, dominance: Dominance) -> None:
    """Make the new label a solution, and drop those that it dominates."""
    number = store.counts[LABEL_COUNT]
    new, other, last = store.labels[number], store.counts[SOLUTION], number
    new[BAG], new[DOMINATORS] = ARRIVED, 0
    while other != NONE:
        solution = store.labels[other]
        solution[DOMINATORS] += _solution_dominates(dominance, new[COST:], solution[COST:])
        if solution[DOMINATORS] <= dominance.runners_up:
            store.labels[last, NEXT], last = other, other
        other = store.labels[other, NEXT]
    store.labels[last, NEXT] = NONE
    store.counts[SOLUTION] = number
    store.counts[LABEL_COUNT] += 1


@inline
def add_to_bag(store: LabelStore, dominance: Dominance, aboard: bool) -> bool:
    """Add the new label to its bag and drop those that it dominates. Say whether it got in."""
    number = store.counts[LABEL_COUNT]
    new = store.labels[unsigned(number)]
    first = wide(store.first_in_bag[unsigned(new[BAG])])
    if not (0 <= first < number and store.labels[unsigned(first), BAG] == new[BAG]):
        first = NONE
    other, new[DOMINATORS] = first, 0
    while other != NONE:
        new[DOMINATORS] += _label_dominates(dominance, store.labels[unsigned(other)], new, aboard)
        store.counts[WORK] += 1
        if new[DOMINATORS] > dominance.runners_up:
            return False
        other = store.labels[unsigned(other), NEXT]
    other, last = first, new
    while other != NONE:
        label = store.labels[unsigned(other)]
        label[DOMINATORS] += _label_dominates(dominance, new, label, aboard)
        if label[DOMINATORS] <= dominance.runners_up:
            last[NEXT], last = other, label
        other = label[NEXT]
    last[NEXT] = NONE
    store.first_in_bag[unsigned(new[BAG])] = number
    store.counts[LABEL_COUNT] += 1
    return True


@inline
def _label_dominates(dominance: Dominance, label: Integers, other: Integers, aboard: bool) -> bool:
    lead = other[COST + TIME] - label[COST + TIME]
    if lead < 0 or (aboard and lead > 0) or label[READY] > other[READY]:
        return False
    handicaps = (label[STATE] & ~other[STATE]) | (label[VISITED] & ~other[VISITED])
    if handicaps or label[STAGE] != other[STAGE]:
        return False
    better = lead > 0
    for objective in dominance.compared:
        charge = lead if objective == WAIT and other[STATE] & UNDER_WAY else 0
        if label[unsigned(COST + objective)] + charge > other[unsigned(COST + objective)]:
            return False
        better |= label[unsigned(COST + objective)] < other[unsigned(COST + objective)]
    return better or _wins_tie(label[COST:], other[COST:])


@inline
def _solution_dominates(dominance: Dominance, cost: Integers, other: Integers) -> bool:
    better = False
    for objective in dominance.goals:
        if cost[unsigned(objective)] > other[unsigned(objective)]:
            return False
        better |= cost[unsigned(objective)] < other[unsigned(objective)]
    return better or _wins_tie(cost, other)


@inline
def _wins_tie(cost: Integers, other: Integers) -> bool:
    """Prefer the earlier, then fewer rides, then the criteria on arcs, and last less waiting."""
    for objective in range(len(cost)):
        if objective != WAIT and cost[objective] != other[objective]:
            return bool(cost[objective] < other[objective])
    return bool(cost[WAIT] <= other[WAIT])
