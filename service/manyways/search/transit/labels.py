"""Partial routes, and when one beats another.

A *label* is a partial route. It ends at a stop or aboard a vehicle, and lies in a *bag* with those
that end in the same way. Its costs are in *objectives*: three that come from the timetable, and
then the criteria on arcs.

Waiting is no ordinary sum, since whoever arrives earlier may wait longer. So a label beats another
only if it still does after being charged the wait until the other arrives.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.network.graph import combine

PARENT, NODE, ARC, DEPTH, PROMISE, DEPARTED, NOMINAL, CURSOR, RESUMES = range(9)
"""Columns of a label. At the two ends of a route `ARC` is the entry of the endpoints. `DEPARTED`
and `NOMINAL` say when that arc was left and reached. The departures before `CURSOR` have been
tried, and no other leaves before `RESUMES`."""
BAG, BEATEN, NEXT, VISITED, STAGE, STATE, READY, COST = range(9, 17)
"""`STAGE` counts the via points passed, and `READY` is the first moment to board."""
TIME, WAIT, RIDES, FIRST_ARC_OBJECTIVE = range(4)

UNDER_WAY, WALKED = 1, 2
"""Bits of `STATE`, each a handicap: waiting now counts, and no walk may come next."""

LABEL_COUNT, QUEUE_SIZE, SOLUTION, WORK, EXPANSIONS = range(5)
"""Entries of `Tree.counts`. `SOLUTION` is the first in the list of those that have arrived."""
ARRIVED = -2
"""The bag of a solution."""


class Tree(NamedTuple):
    """The labels of one search. The row after the last is the *draft* of the next."""

    labels: Integers
    counts: Integers
    first_in_bag: Indices
    """A bag for each node, then one for each link. An entry counts only if it points back."""
    estimate: Integers
    """Room for one row of objectives."""


class Judge(NamedTuple):
    """How labels are compared."""

    goals: Integers
    """The objectives that solutions are judged by."""
    compared: Integers
    """Those, and each sum with a limit, but never `TIME`, which always counts."""
    limits: Integers
    bottleneck: Flags
    ahead: Integers
    """By stage, node and objective: the least that the rest of a route costs."""
    spare: int
    """How many labels may beat one before it is dropped. Above 0, runners-up survive."""


@inline
def estimate(tree: Tree, judge: Judge, label: Integers) -> bool:
    """Bound the routes that go on from `label` in `tree.estimate`. Say if they may keep limits."""
    ahead, bound = judge.ahead[unsigned(label[STAGE]), unsigned(label[NODE])], tree.estimate
    for objective in range(len(bound)):
        bound[objective] = combine(
            judge.bottleneck[objective], label[COST + objective], ahead[objective]
        )
    if label[BAG] != label[NODE]:  # The ride that is still needed may be the one it is on.
        bound[RIDES] = label[COST + RIDES]
    delay = label[RESUMES] - label[COST + TIME]
    bound[TIME] += delay
    bound[WAIT] += delay if label[STATE] & UNDER_WAY else 0
    return keeps_limits(judge, bound)


@inline
def keeps_limits(judge: Judge, cost: Integers) -> bool:
    """Say whether a row of objectives is within the limits."""
    within = True
    for objective in range(len(judge.limits)):
        within &= cost[objective] <= judge.limits[objective]
    return within


@inline
def is_outdone(tree: Tree, judge: Judge, cost: Integers) -> bool:
    """Say whether the solutions leave a route of this cost nothing to add."""
    solution, beaten = tree.counts[SOLUTION], 0
    while solution != NONE and beaten <= judge.spare:
        beaten += _outdoes(judge, tree.labels[unsigned(solution), COST:], cost)
        solution = tree.labels[unsigned(solution), NEXT]
        tree.counts[WORK] += 1
    return beaten > judge.spare


@inline
def keep_solution(tree: Tree, judge: Judge) -> None:
    """Make the draft a solution, and drop those that it outdoes."""
    number = tree.counts[LABEL_COUNT]
    draft, other, last = tree.labels[number], tree.counts[SOLUTION], number
    draft[BAG], draft[BEATEN] = ARRIVED, 0
    while other != NONE:
        tree.labels[other, BEATEN] += _outdoes(judge, draft[COST:], tree.labels[other, COST:])
        if tree.labels[other, BEATEN] <= judge.spare:
            tree.labels[last, NEXT], last = other, other
        other = tree.labels[other, NEXT]
    tree.labels[last, NEXT] = NONE
    tree.counts[SOLUTION] = number
    tree.counts[LABEL_COUNT] += 1


@inline
def keep_if_unbeaten(tree: Tree, judge: Judge, aboard: bool) -> bool:
    """Put the draft in its bag and drop the labels that it beats, or else say that it is beaten."""
    number = tree.counts[LABEL_COUNT]
    draft = tree.labels[unsigned(number)]
    first = wide(tree.first_in_bag[unsigned(draft[BAG])])
    if not (0 <= first < number and tree.labels[unsigned(first), BAG] == draft[BAG]):
        first = NONE
    other, draft[BEATEN] = first, 0
    while other != NONE:
        draft[BEATEN] += _beats(judge, tree.labels[unsigned(other)], draft, aboard)
        tree.counts[WORK] += 1
        if draft[BEATEN] > judge.spare:
            return False
        other = tree.labels[unsigned(other), NEXT]
    other, last = first, draft
    while other != NONE:
        label = tree.labels[unsigned(other)]
        label[BEATEN] += _beats(judge, draft, label, aboard)
        if label[BEATEN] <= judge.spare:
            last[NEXT], last = other, label
        other = label[NEXT]
    last[NEXT] = NONE
    tree.first_in_bag[unsigned(draft[BAG])] = number
    tree.counts[LABEL_COUNT] += 1
    return True


@inline
def _beats(judge: Judge, label: Integers, other: Integers, aboard: bool) -> bool:
    lead = other[COST + TIME] - label[COST + TIME]
    if lead < 0 or (aboard and lead > 0) or label[READY] > other[READY]:
        return False
    handicaps = (label[STATE] & ~other[STATE]) | (label[VISITED] & ~other[VISITED])
    if handicaps or label[STAGE] != other[STAGE]:
        return False
    better = lead > 0
    for objective in judge.compared:
        charge = lead if objective == WAIT and other[STATE] & UNDER_WAY else 0
        if label[unsigned(COST + objective)] + charge > other[unsigned(COST + objective)]:
            return False
        better |= label[unsigned(COST + objective)] < other[unsigned(COST + objective)]
    return better or _wins_tie(label[COST:], other[COST:])


@inline
def _outdoes(judge: Judge, cost: Integers, other: Integers) -> bool:
    better = False
    for objective in judge.goals:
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
