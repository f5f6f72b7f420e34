"""MOLPA*'s update step: labels over changed arcs die or get new costs, and pruned ones reopen.

The paper's UPDATE deletes every label over a changed arc, and finds most of them again. But the
paths behind one arc all shift alike, so dominance among them still holds. Only a pruned label that
has moved against its dominator has to be tested again.

`mark_changes` runs for every change, and `update_labels` only when a repair is about to.
"""

from manyways.kernels.arrays import NONE, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.dominance import dominates, keeps_limits
from manyways.search.molpa.graph_diff import Difference
from manyways.search.molpa.labels import (
    DEAD,
    DOMINATOR,
    FIRST_STALE,
    LABEL_COUNT,
    NEXT,
    NODE,
    OUT_OF_REACH,
    PARENT,
    PRUNED_COUNT,
    REOPENED,
    STEP,
    Labels,
    Objectives,
    extend_cost,
    mark,
    mark_descendants,
)
from manyways.search.problem import Endpoints


@kernel
def mark_changes(labels: Labels, graph: Graph, objectives: Objectives, changes: Difference) -> int:
    """Kill the labels over closed arcs, and mark those over other changed arcs as stale.

    Reopen each way over a changed arc, and return how many pruned labels there are. If they lack
    room, return `NONE` with nothing changed.
    """
    end = wide(labels.counts[PRUNED_COUNT])
    for row, arc in enumerate(changes.arcs):
        if not graph.blocked[arc] and _differs(graph, objectives, changes, row):
            end = _reopen_after(labels, end, wide(graph.head[arc]), wide(arc))
    if end > len(labels.pruned):
        return NONE
    labels.counts[PRUNED_COUNT] = end

    first = wide(labels.counts[LABEL_COUNT])
    for row, arc in enumerate(changes.arcs):
        differs = _differs(graph, objectives, changes, row)
        label = wide(labels.first[graph.tail[arc]]) if differs else NONE
        while label != NONE:
            if labels.links[label, STEP] == arc:
                mark(labels, label, graph.blocked[arc])
                first = min(first, label)
            label = wide(labels.links[label, NEXT])
    mark_descendants(labels, first)
    return end


@kernel
def update_labels(
    labels: Labels,
    objectives: Objectives,
    arc_cost: Integers,
    sources: Endpoints,
    targets: Endpoints,
    shift: Integers,
) -> int:
    """Move the pruned labels that must be reopened to the end of their table, and count them.

    The steps at the two ends are never kept as pruned, since endpoints come and go, so they are
    added here. If there is no room for them, return `NONE` with nothing changed. `shift` is
    scratch, with a row for each label and one more.
    """
    end = wide(labels.counts[PRUNED_COUNT])
    for entry in range(len(targets.node)):
        end = _add_reopened(labels, end, wide(NONE), ~entry)
    for entry in range(len(sources.node)):
        end = _reopen_after(labels, end, wide(sources.node[entry]), ~entry)
    if end > len(labels.pruned):
        return NONE

    _update_costs(labels, objectives, arc_cost, sources, shift)
    width = len(objectives.columns)
    first_reopened, end = _partition(labels, objectives, arc_cost, shift, end, width)
    for label in range(labels.counts[FIRST_STALE], labels.counts[LABEL_COUNT]):
        if labels.stale[unsigned(label)] and labels.links[unsigned(label), NODE] != DEAD:
            _sort_list(labels, wide(labels.links[unsigned(label), NODE]))

    for objective in range(width):
        labels.slack[objective], labels.ceiling[objective] = 0, INFINITY
    labels.counts[PRUNED_COUNT] = end
    labels.counts[FIRST_STALE] = INFINITY
    return end - first_reopened


@inline
def _differs(graph: Graph, objectives: Objectives, changes: Difference, row: int) -> bool:
    arc, differs = changes.arcs[row], False
    if graph.blocked[arc] or changes.blocked[row]:
        return bool(graph.blocked[arc] != changes.blocked[row])
    for column in objectives.columns:
        differs |= graph.cost[arc, column] != changes.cost[row, column]
    return differs


@inline
def _reopen_after(labels: Labels, end: int, node: int, step: int) -> int:
    """Reopen `step` after each living label at `node`. Return the table's new end."""
    label = wide(labels.first[node])
    while label != NONE:
        if labels.links[label, NODE] != DEAD:
            end = _add_reopened(labels, end, label, step)
        label = wide(labels.links[label, NEXT])
    return end


@inline
def _add_reopened(labels: Labels, end: int, parent: int, step: int) -> int:
    """Add one reopened label, if there is room. Return the table's new end in any case."""
    if end < len(labels.pruned):
        row = labels.pruned[end]
        row[PARENT], row[STEP], row[DOMINATOR] = parent, step, REOPENED
        for objective in range(labels.estimate.shape[1]):
            labels.estimate[end, objective] = 0
    return end + 1


@inline
def _update_costs(
    labels: Labels, objectives: Objectives, arc_cost: Integers, sources: Endpoints, shift: Integers
) -> None:
    """Price each stale label from its parent, and note in `shift` how far its sums have moved."""
    for label in range(labels.counts[FIRST_STALE], labels.counts[LABEL_COUNT]):
        link, cost = labels.links[unsigned(label)], labels.cost[unsigned(label)]
        if not labels.stale[unsigned(label)] or link[NODE] == DEAD:
            continue
        step, new = link[STEP], shift[-1]
        more = arc_cost[unsigned(step)] if step >= 0 else sources.cost[~step]
        extend_cost(labels, objectives, wide(link[PARENT]), more, new, len(new))
        for objective in range(len(new)):
            moved = 0 if objectives.bottleneck[objective] else new[objective] - cost[objective]
            shift[unsigned(label), objective], cost[objective] = moved, new[objective]
        if step < 0 and not keeps_limits(cost, objectives.limits):
            link[NODE] = DEAD


@inline
def _partition(
    labels: Labels, objectives: Objectives, cost: Integers, shift: Integers, end: int, width: int
) -> tuple[int, int]:
    """Drop the pruned labels of dead parents. Return where the reopened ones begin and end."""
    entry, first_reopened = 0, wide(labels.counts[PRUNED_COUNT])
    while entry < first_reopened:
        if labels.links[unsigned(labels.pruned[unsigned(entry), PARENT]), NODE] == DEAD:
            first_reopened, end = first_reopened - 1, end - 1
            _swap(labels, entry, first_reopened, width)
            _swap(labels, first_reopened, end, width)
        elif _stays_pruned(labels, objectives, cost, shift, entry, width):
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
) -> bool:
    """Bring a pruned label's estimate up to date, and say whether it is still dominated."""
    row, estimate = labels.pruned[unsigned(entry)], labels.estimate[unsigned(entry)]
    parent, dominator = unsigned(row[PARENT]), row[DOMINATOR]
    for objective in range(width):
        lowered = min(estimate[objective], labels.ceiling[objective]) - labels.slack[objective]
        moved = shift[parent, objective] if labels.stale[parent] else 0
        estimate[objective] = min(max(lowered + moved, 0), INFINITY)
    if dominator < 0:
        return dominator == OUT_OF_REACH and not keeps_limits(estimate, objectives.limits)
    node, rival = labels.links[unsigned(dominator), NODE], labels.cost[unsigned(dominator)]
    if node == len(labels.first) - 1:
        return dominates(rival, estimate, width, objectives.objective_count)
    if node == DEAD or not (labels.stale[parent] | labels.stale[unsigned(dominator)]):
        return bool(node != DEAD)
    cost = shift[-1]
    extend_cost(labels, objectives, wide(parent), arc_cost[unsigned(row[STEP])], cost, width)
    return dominates(rival, cost, width, objectives.objective_count)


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
    here, there = labels.pruned[unsigned(entry)], labels.pruned[unsigned(other)]
    for column in range(DOMINATOR + 1):
        here[column], there[column] = there[column], here[column]
    mine, theirs = labels.estimate[unsigned(entry)], labels.estimate[unsigned(other)]
    for objective in range(width):
        mine[objective], theirs[objective] = theirs[objective], mine[objective]
