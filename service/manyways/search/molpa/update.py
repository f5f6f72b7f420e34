"""Making ready for a repair: the stale labels get their new costs, and some sleepers wake.

The paper deletes every label over a changed arc, and finds most of them again. But the paths behind
one arc all shift alike, so among themselves the witnesses still hold. Only a sleeper that has moved
against its witness has to be looked at.
"""

from manyways.kernels.arrays import NONE, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.search.molpa.labels import (
    DEAD,
    DOMINATOR,
    FIRST_STALE,
    LABEL_COUNT,
    LOST_SOLUTIONS,
    NEXT,
    NODE,
    OUT_OF_REACH,
    PARENT,
    PRUNED_COUNT,
    STEP,
    Labels,
    Objectives,
    add_reopened,
    dominates,
    extend_cost,
    keeps_limits,
    reopen_step,
)
from manyways.search.problem import Endpoints


@kernel
def update_labels(
    labels: Labels,
    objectives: Objectives,
    arc_cost: Integers,
    sources: Endpoints,
    targets: Endpoints,
    shift: Integers,
) -> int:
    """Move the sleepers that have to be looked at to the end of their table, and count them.

    The steps at the two ends never sleep, since endpoints come and go, so they are added here.
    If the sleepers lack room for them, return `NONE` with nothing changed. `shift` is scratch, with
    a row for each label and one more.
    """
    end = wide(labels.counts[PRUNED_COUNT])
    for entry in range(len(targets.node)):
        end = add_reopened(labels, end, wide(NONE), ~entry)
    for entry in range(len(sources.node)):
        end = reopen_step(labels, end, wide(sources.node[entry]), ~entry)
    if end > len(labels.pruned):
        return NONE

    _update_costs(labels, objectives, arc_cost, sources, shift)
    # With the number of objectives a constant, the compiler unrolls every loop over them.
    state, width = (labels, objectives, arc_cost, shift, end), len(objectives.columns)
    if width == objectives.objective_count == 2:
        first_reopened, end = _partition(*state, wide(2), wide(2))
    else:
        first_reopened, end = _partition(*state, width, objectives.objective_count)
    for label in range(labels.counts[FIRST_STALE], labels.counts[LABEL_COUNT]):
        if labels.stale[unsigned(label)] and labels.links[unsigned(label), NODE] != DEAD:
            _sort_list(labels, wide(labels.links[unsigned(label), NODE]))

    for objective in range(len(labels.slack)):
        labels.slack[objective], labels.ceiling[objective] = 0, INFINITY
    labels.counts[PRUNED_COUNT], labels.counts[LOST_SOLUTIONS] = end, 0
    labels.counts[FIRST_STALE] = INFINITY
    return end - first_reopened


@inline
def _update_costs(
    labels: Labels, objectives: Objectives, arc_cost: Integers, sources: Endpoints, shift: Integers
) -> None:
    """Price each stale label from its parent, and note in `shift` how far its sums have moved."""
    for label in range(labels.counts[FIRST_STALE], labels.counts[LABEL_COUNT]):
        link, cost = labels.links[unsigned(label)], labels.cost[unsigned(label)]
        if not labels.stale[unsigned(label)] or link[NODE] == DEAD:
            continue
        step = link[STEP]
        more = arc_cost[unsigned(step)] if step >= 0 else sources.cost[~step]
        new = shift[-1]
        extend_cost(labels, objectives, wide(link[PARENT]), more, new, len(new))
        for objective in range(len(new)):
            shift[unsigned(label), objective] = (
                0 if objectives.bottleneck[objective] else new[objective] - cost[objective]
            )
            cost[objective] = new[objective]
        if step < 0 and not keeps_limits(objectives, cost):
            link[NODE] = DEAD


@inline
def _partition(
    labels: Labels,
    objectives: Objectives,
    arc_cost: Integers,
    shift: Integers,
    end: int,
    width: int,
    objective_count: int,
) -> tuple[int, int]:
    """Drop the sleepers of dead labels. Return where those that are awake now begin and end."""
    entry, first_reopened = 0, wide(labels.counts[PRUNED_COUNT])
    while entry < first_reopened:
        if labels.links[unsigned(labels.pruned[unsigned(entry), PARENT]), NODE] == DEAD:
            first_reopened, end = first_reopened - 1, end - 1
            _swap(labels, entry, first_reopened, width)
            _swap(labels, first_reopened, end, width)
        elif _stays_pruned(labels, objectives, arc_cost, shift, entry, width, objective_count):
            entry += 1
        else:
            first_reopened -= 1
            _swap(labels, entry, first_reopened, width)
    return first_reopened, end


@inline
def _stays_pruned(
    labels: Labels,
    objectives: Objectives,
    arc_cost: Integers,
    shift: Integers,
    entry: int,
    width: int,
    objective_count: int,
) -> bool:
    """Bring a sleeper's estimate up to date, and say whether its witness still beats it."""
    row, estimate = labels.pruned[unsigned(entry)], labels.estimate[unsigned(entry)]
    parent, dominator = unsigned(row[PARENT]), row[DOMINATOR]
    for objective in range(width):
        lowered = min(estimate[objective], labels.ceiling[objective]) - labels.slack[objective]
        moved = shift[parent, objective] if labels.stale[parent] else 0
        estimate[objective] = min(max(lowered + moved, 0), INFINITY)
    if dominator < 0:
        return dominator == OUT_OF_REACH and not keeps_limits(objectives, estimate)
    node, rival = labels.links[unsigned(dominator), NODE], labels.cost[unsigned(dominator)]
    if node == len(labels.first) - 1:
        return dominates(rival, estimate, width, objective_count)
    if node == DEAD or not (labels.stale[parent] | labels.stale[unsigned(dominator)]):
        return bool(node != DEAD)
    cost = shift[-1]
    extend_cost(labels, objectives, wide(parent), arc_cost[unsigned(row[STEP])], cost, width)
    return dominates(rival, cost, width, objective_count)


@inline
def _sort_list(labels: Labels, node: int) -> None:
    """Put a node's labels back in order, by merging the runs that are, and mark them as current."""
    label, in_order = wide(labels.first[node]), True
    while label != NONE:
        follower = wide(labels.links[unsigned(label), NEXT])
        labels.stale[unsigned(label)] = False
        in_order &= follower == NONE or _first_cost(labels, label) <= _first_cost(labels, follower)
        label = follower
    while not in_order:
        in_order = _merge_runs(labels, node) == 1


@subroutine
def _merge_runs(labels: Labels, node: int) -> int:
    """Merge a node's rising runs in pairs, and return how many are left."""
    rest, last, runs = wide(labels.first[node]), wide(NONE), 0
    while rest != NONE:
        one, runs = rest, runs + 1
        other = middle = _end_of_run(labels, one)
        rest = _end_of_run(labels, middle)
        while one != middle or other != rest:
            if other == rest or (
                one != middle and _first_cost(labels, one) <= _first_cost(labels, other)
            ):
                taken, one = one, wide(labels.links[one, NEXT])
            else:
                taken, other = other, wide(labels.links[other, NEXT])
            if last == NONE:
                labels.first[node] = taken
            else:
                labels.links[last, NEXT] = taken
            last = taken
    labels.links[last, NEXT] = NONE
    return runs


@inline
def _end_of_run(labels: Labels, label: int) -> int:
    level = 0
    while label != NONE and _first_cost(labels, label) >= level:
        level, label = _first_cost(labels, label), wide(labels.links[label, NEXT])
    return label


@inline
def _first_cost(labels: Labels, label: int) -> int:
    return wide(labels.cost[unsigned(label), 0])


@inline
def _swap(labels: Labels, entry: int, other: int, width: int) -> None:
    rows, estimate = labels.pruned, labels.estimate
    here, there = unsigned(entry), unsigned(other)
    for column in range(DOMINATOR + 1):
        rows[here, column], rows[there, column] = rows[there, column], rows[here, column]
    for objective in range(width):
        estimate[here, objective], estimate[there, objective] = (
            estimate[there, objective],
            estimate[here, objective],
        )
