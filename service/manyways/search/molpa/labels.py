"""What MOLPA* keeps from one version to the next, and how a change is taken into it.

The search is rooted at the targets, so a *label* is a path from its node to a target, and stays
true wherever the traveller goes. A label at the *goal*, one node past the graph's, is a solution.

Every other way to extend a label by an arc is a *sleeper*. It names its *witness*: the label that
beat it, at its own node or at the goal. The paper keeps such paths in OPEN and tests them all again
after each change. Here one wakes only if its witness has died or may no longer beat it.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers, grown
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine

PARENT, STEP, NODE, NEXT = range(4)
"""Columns of `Labels.links`. `STEP` is an arc or, out of a target or into the goal, `~entry` of
the endpoints. `NODE` is `DEAD` once the path has closed. `NEXT` lists a node's labels by their
first cost. A label comes after its parent."""
DOMINATOR = 2
"""The column of `Labels.pruned` after `PARENT` and `STEP`."""
DEAD = -1
REOPENED, OUT_OF_REACH = -1, -2
"""In place of a witness: the sleeper has to be looked at, or it cannot keep the limits."""
LABEL_COUNT, PRUNED_COUNT, LOST_SOLUTIONS, FIRST_STALE = range(4)
LABELS, PRUNED = 0, 1
"""The tables that can run short."""
_MAX_ROWS = 2**31 - 1


class Objectives(NamedTuple):
    """How a problem judges its paths."""

    columns: Integers
    bottleneck: Flags
    limits: Integers
    objective_count: int


class Labels(NamedTuple):
    """The whole state of a search between two versions."""

    first: Indices
    """By node, and last for the goal: the head of its list of labels."""
    links: Indices
    cost: Integers
    stale: Flags
    """By label: an arc of its path has changed since `cost` was worked out."""
    pruned: Indices
    estimate: Integers
    """By sleeper and objective: a lower bound, as of the last repair, on where it leads."""
    slack: Integers
    ceiling: Integers
    """By objective: an estimate holds today once it is cut to `ceiling`, and lowered by `slack`."""
    counts: Integers


def new_labels(node_count: int, objectives: int, capacity: int) -> Labels:
    """Make the state of a search that has not begun."""
    return Labels(
        first=np.full(node_count + 1, NONE, np.int32),
        links=np.empty((capacity, 4), np.int32),
        cost=np.empty((capacity, objectives), np.int64),
        stale=np.empty(capacity, np.bool_),
        pruned=np.empty((2 * capacity, 3), np.int32),
        estimate=np.empty((2 * capacity, objectives), np.int64),
        slack=np.zeros(objectives, np.int64),
        ceiling=np.full(objectives, INFINITY),
        counts=np.array([0, 0, 0, INFINITY]),
    )


def bytes_of(labels: Labels) -> int:
    """Return the memory that a search holds between versions."""
    return sum(array.nbytes for array in labels)


def grown_labels(labels: Labels, pool: int, memory_bytes: int) -> Labels | None:
    """Double the room for `LABELS` or `PRUNED`, unless that takes more than `memory_bytes`."""
    names = ("links", "cost", "stale") if pool == LABELS else ("pruned", "estimate")
    tables = {name: getattr(labels, name) for name in names}
    rows, more_bytes = 2 * len(tables[names[0]]), sum(table.nbytes for table in tables.values())
    if rows > _MAX_ROWS or bytes_of(labels) + more_bytes > memory_bytes:
        return None
    return labels._replace(**{name: grown(table, rows) for name, table in tables.items()})


@kernel
def mark_changes(
    labels: Labels,
    graph: Graph,
    objectives: Objectives,
    arcs: Indices,
    old_cost: Integers,
    old_blocked: Flags,
) -> int:
    """Kill the labels over closed arcs, and mark those over other changed arcs as stale.

    Add a sleeper, awake, for each way over a changed arc, and return how many sleepers there are.
    If they lack room, return `NONE` with nothing changed.
    """
    pruned_count = wide(labels.counts[PRUNED_COUNT])
    for row, arc in enumerate(arcs):
        if not graph.blocked[arc] and _differs(
            graph, objectives, arc, old_cost[row], old_blocked[row]
        ):
            pruned_count = reopen_step(labels, pruned_count, wide(graph.head[arc]), wide(arc))
    if pruned_count > len(labels.pruned):
        return NONE
    labels.counts[PRUNED_COUNT] = pruned_count

    first = wide(labels.counts[LABEL_COUNT])
    for row, arc in enumerate(arcs):
        if _differs(graph, objectives, arc, old_cost[row], old_blocked[row]):
            tail, closed = wide(graph.tail[arc]), graph.blocked[arc]
            first = min(first, _mark_over(labels, tail, wide(arc), closed))
    mark_descendants(labels, first)
    return pruned_count


@kernel
def mark_descendants(labels: Labels, first: int) -> None:
    """Mark the descendants of dead and of stale labels alike. None of those is before `first`."""
    for label in range(first, labels.counts[LABEL_COUNT]):
        parent = labels.links[unsigned(label), PARENT]
        if parent != NONE:
            dead = labels.links[unsigned(parent), NODE] == DEAD
            if dead | labels.stale[unsigned(parent)]:
                _mark(labels, label, dead)


@kernel
def list_solutions(labels: Labels, found: Indices) -> int:
    """Put the living labels at the goal into `found`, and count them."""
    count, label = 0, labels.first[-1]
    while label != NONE:
        found[count] = label
        count += labels.links[label, NODE] != DEAD
        label = labels.links[label, NEXT]
    return count


@inline
def list_front(labels: Labels, found: Indices, objectives: int, objective_count: int) -> int:
    """Do the same, but leave out each that the one before it beats."""
    count, label = 0, wide(labels.first[-1])
    while label != NONE:
        if labels.links[label, NODE] != DEAD and not (
            count
            and dominates(
                labels.cost[found[count - 1]], labels.cost[label], objectives, objective_count
            )
        ):
            found[count] = label
            count += 1
        label = wide(labels.links[label, NEXT])
    return count


@inline
def nearest_dominator(
    labels: Labels, front: Indices, estimate: Integers, objectives: int, objective_count: int
) -> int:
    """Return the last of `front` no worse in the first objective, if it beats `estimate`."""
    if not len(front):
        return NONE
    start, size = 0, len(front)
    while size > 1:
        half = size >> 1
        start += half * (labels.cost[unsigned(front[unsigned(start + half)]), 0] <= estimate[0])
        size -= half
    label = wide(front[unsigned(start)])
    return (
        label
        if dominates(labels.cost[unsigned(label)], estimate, objectives, objective_count)
        else NONE
    )


@kernel
def extract_steps(links: Indices, solution: int, steps: Indices) -> int:
    """Put the steps of a solution into `steps`, from its source to its target, and count them."""
    count, label = 0, solution
    while label != NONE:
        steps[count] = links[label, STEP]
        count, label = count + 1, wide(links[label, PARENT])
    return count


@inline
def dominates(cost: Integers, other: Integers, objectives: int, objective_count: int) -> bool:
    """Say whether `cost` leaves `other` nothing to add. An unjudged objective breaks ties."""
    no_worse, tied = True, True
    for objective in range(objective_count):
        no_worse &= cost[objective] <= other[objective]
        tied &= cost[objective] == other[objective]
    return no_worse and not (
        tied and objectives > objective_count and other[objective_count] < cost[objective_count]
    )


@inline
def keeps_limits(objectives: Objectives, estimate: Integers) -> bool:
    """Say whether a path with this estimate could be a solution."""
    within = True
    for objective in range(len(objectives.limits)):
        within &= estimate[objective] <= objectives.limits[objective]
    return within


@inline
def extend_cost(
    labels: Labels, objectives: Objectives, parent: int, more: Integers, cost: Integers, width: int
) -> None:
    """Write to `cost` that of `parent`, which may be `NONE`, and a step whose row is `more`."""
    for objective in range(width):
        so_far = 0 if parent == NONE else labels.cost[unsigned(parent), objective]
        cost[objective] = combine(
            objectives.bottleneck[objective], so_far, more[unsigned(objectives.columns[objective])]
        )


@inline
def add_label(
    labels: Labels, parent: int, step: int, node: int, cost: Integers, objectives: int
) -> int:
    """Make a label, and return it. It is not yet in its node's list."""
    label = wide(labels.counts[LABEL_COUNT])
    labels.counts[LABEL_COUNT] += 1
    row = labels.links[unsigned(label)]
    row[PARENT], row[STEP], row[NODE] = parent, step, node
    labels.stale[unsigned(label)] = False
    for objective in range(objectives):
        labels.cost[unsigned(label), objective] = cost[objective]
    return label


@inline
def prune(
    labels: Labels, parent: int, step: int, dominator: int, estimate: Integers, objectives: int
) -> None:
    """Add a sleeper, unless its step is at one of the two ends."""
    if step >= 0:
        entry = unsigned(labels.counts[PRUNED_COUNT])
        labels.counts[PRUNED_COUNT] += 1
        row = labels.pruned[entry]
        row[PARENT], row[STEP], row[DOMINATOR] = parent, step, dominator
        for objective in range(objectives):
            labels.estimate[entry, objective] = estimate[objective]


@inline
def _differs(
    graph: Graph, objectives: Objectives, arc: int, old_cost: Integers, old_blocked: bool
) -> bool:
    if graph.blocked[arc] or old_blocked:
        return bool(graph.blocked[arc] != old_blocked)
    differs = False
    for column in objectives.columns:
        differs |= graph.cost[arc, column] != old_cost[column]
    return differs


@inline
def reopen_step(labels: Labels, end: int, node: int, step: int) -> int:
    """Add a sleeper for `step` after each living label at `node`. Return the table's new end."""
    label = wide(labels.first[node])
    while label != NONE:
        if labels.links[label, NODE] != DEAD:
            end = add_reopened(labels, end, label, step)
        label = wide(labels.links[label, NEXT])
    return end


@inline
def add_reopened(labels: Labels, end: int, parent: int, step: int) -> int:
    """Add one sleeper, awake, if there is room. Return the table's new end in any case."""
    if end < len(labels.pruned):
        row = labels.pruned[end]
        row[PARENT], row[STEP], row[DOMINATOR] = parent, step, REOPENED
        for objective in range(len(labels.slack)):
            labels.estimate[end, objective] = 0
    return end + 1


@inline
def _mark_over(labels: Labels, node: int, arc: int, dead: bool) -> int:
    """Mark the labels at `node` whose step is `arc`, and return the first of them."""
    first, label = wide(labels.counts[LABEL_COUNT]), wide(labels.first[node])
    while label != NONE:
        if labels.links[label, STEP] == arc:
            _mark(labels, label, dead)
            first = min(first, label)
        label = wide(labels.links[label, NEXT])
    return first


@inline
def _mark(labels: Labels, label: int, dead: bool) -> None:
    labels.counts[LOST_SOLUTIONS] += labels.links[unsigned(label), NODE] == len(labels.first) - 1
    if dead:
        labels.links[unsigned(label), NODE] = DEAD
    else:
        labels.stale[unsigned(label)] = True
        labels.counts[FIRST_STALE] = min(labels.counts[FIRST_STALE], label)
