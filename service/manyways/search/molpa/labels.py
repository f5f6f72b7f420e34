"""The labels that MOLPA* keeps from one version of a graph to the next.

The search is rooted at the targets, so a *label* is a path from its node to a target, and stays
true wherever the traveller goes. A label at the *goal*, one node past the graph's, is a solution.

Every other way to extend a label by an arc is a *pruned label*. It names its *dominator*, at its
own node or at the goal. The paper keeps such paths in OPEN and tests them all again after each
change. Here one is *reopened* only if its dominator has died or may no longer dominate it.

A repair meets the labels of a node in order of their first cost, and merges the kept ones into the
node's front in that same order. So it can use `NodeFronts`, just as a fresh search does.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine
from manyways.search import dominance
from manyways.search.dominance import HEADER_WIDTH, LEAST, NodeFronts, dominates
from manyways.search.molpa.graph_diff import Renumbering, renumbered
from manyways.search.problem import Problem

PARENT, STEP, NODE, NEXT = range(4)
"""The columns of `Labels.links`. `STEP` is an arc or, out of a target or into the goal, `~entry`
of the endpoints. `NODE` is `DEAD` once the path has closed. `NEXT` lists a node's labels by their
first cost. A label comes after its parent."""
DOMINATOR = 2
"""The column of `Labels.pruned` after `PARENT` and `STEP`."""
DEAD = -1
REOPENED, OUT_OF_REACH = -1, -2
"""These stand in place of a dominator: the label must be tested, or it cannot keep the limits."""
LABEL_COUNT, PRUNED_COUNT, FIRST_STALE = range(3)
_NEWEST, _MERGED, _UPCOMING, POTENTIALS = range(HEADER_WIDTH, HEADER_WIDTH + 4)
"""A repair adds these columns to the header of a front: its newest label, the two labels between
which merging has got in the node's list, and the node's potential in each objective."""


class Objectives(NamedTuple):
    """The objectives of a problem, and their limits."""

    columns: Integers
    bottleneck: Flags
    limits: Integers
    objective_count: int


class Labels(NamedTuple):
    """The whole state of a search between two versions."""

    first: Indices
    """The first label in the list of each node, and last in that of the goal."""
    links: Indices
    cost: Integers
    stale: Flags
    """Whether an arc of a label's path has changed since its `cost` was worked out."""
    pruned: Indices
    estimate: Integers
    """A lower bound, as of the last repair, on the solutions that each pruned label leads to."""
    slack: Integers
    ceiling: Integers
    """An estimate holds today once it is cut to `ceiling`, and lowered by `slack`."""
    counts: Integers


def objectives_of(problem: Problem) -> Objectives:
    """Return the objectives of a problem, in the form that kernels take."""
    return Objectives(
        columns=problem.columns,
        bottleneck=problem.graph.bottleneck[problem.columns],
        limits=problem.limits,
        objective_count=problem.objective_count,
    )


def new_labels(node_count: int, width: int, capacity: int) -> Labels:
    """Make the state of a search that has not begun."""
    return Labels(
        first=np.full(node_count + 1, NONE, np.int32),
        links=np.empty((capacity, 4), np.int32),
        cost=np.empty((capacity, width), np.int64),
        stale=np.empty(capacity, np.bool_),
        pruned=np.empty((2 * capacity, 3), np.int32),
        estimate=np.empty((2 * capacity, width), np.int64),
        slack=np.zeros(width, np.int64),
        ceiling=np.full(width, INFINITY),
        counts=np.array([0, 0, INFINITY]),
    )


def forget_solutions(labels: Labels, solutions: Indices) -> None:
    """Allow for new sources: the other labels hold, but none of the `solutions` or estimates do."""
    labels.links[solutions, NODE] = DEAD
    labels.first[-1] = NONE
    labels.slack[:] = INFINITY


@kernel
def mark_descendants(labels: Labels, first: int) -> None:
    """Mark the descendants of dead and of stale labels alike. None of those is before `first`."""
    for label in range(first, labels.counts[LABEL_COUNT]):
        parent = labels.links[unsigned(label), PARENT]
        if parent != NONE:
            dead = labels.links[unsigned(parent), NODE] == DEAD
            if dead | labels.stale[unsigned(parent)]:
                mark(labels, label, dead)


@kernel
def list_solutions(labels: Labels, found: Indices) -> int:
    """Put the living labels at the goal into `found`, and count them."""
    count, label = 0, labels.first[-1]
    while label != NONE:
        found[count] = label
        count += labels.links[label, NODE] != DEAD
        label = labels.links[label, NEXT]
    return count


def renumber_labels(labels: Labels, numbers: Renumbering, node_count: int) -> Labels:
    """Return the same labels on a graph that is numbered anew. Those on what is gone die."""
    node = np.append(numbers.node, np.int32(node_count))
    first = np.full(node_count + 1, NONE, np.int32)
    first[node[node != NONE]] = labels.first[node != NONE]
    labels = labels._replace(first=first)

    links = labels.links[: labels.counts[LABEL_COUNT]]
    steps = renumbered(links[:, STEP], numbers.arc)
    links[:, NODE] = renumbered(links[:, NODE], node)
    links[(links[:, STEP] >= 0) & (steps == NONE), NODE] = DEAD
    links[:, STEP] = steps
    mark_descendants(labels, 0)

    pruned = labels.pruned[: labels.counts[PRUNED_COUNT]]
    pruned[:, STEP] = renumbered(pruned[:, STEP], numbers.arc)
    left = np.flatnonzero(pruned[:, STEP] != NONE)
    pruned[: len(left)], labels.estimate[: len(left)] = pruned[left], labels.estimate[left]
    labels.counts[PRUNED_COUNT] = len(left)
    return labels


def are_intact(labels: Labels, numbers: Indices) -> Flags:
    """Say of each of these labels whether no arc of its path has changed."""
    return np.asarray((labels.links[numbers, NODE] != DEAD) & ~labels.stale[numbers])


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
def prune(
    labels: Labels, parent: int, step: int, dominator: int, estimate: Integers, width: int
) -> None:
    """Add a pruned label, unless its step is at one of the two ends."""
    if step >= 0:
        entry = unsigned(labels.counts[PRUNED_COUNT])
        labels.counts[PRUNED_COUNT] += 1
        row = labels.pruned[entry]
        row[PARENT], row[STEP], row[DOMINATOR] = parent, step, dominator
        for objective in range(width):
            labels.estimate[entry, objective] = estimate[objective]


@inline
def open_front(labels: Labels, fronts: NodeFronts, node: int) -> None:
    """Give a node an empty front, with all its kept labels still to be merged."""
    dominance.clear_front(fronts, node)
    fronts.header[node, _MERGED], fronts.header[node, _UPCOMING] = NONE, labels.first[node]


@inline
def merge_kept(
    labels: Labels, fronts: NodeFronts, node: int, level: int, width: int, objective_count: int
) -> bool:
    """Merge the kept labels up to a first cost of `level`. Say whether room is left for another."""
    header = fronts.header[unsigned(node)]
    while dominance.front_has_room(fronts, node, objective_count):
        label = wide(header[_UPCOMING])
        if label == NONE or labels.cost[unsigned(label), 0] > level:
            return True
        header[_MERGED], header[_UPCOMING] = label, labels.links[unsigned(label), NEXT]
        cost, alive = labels.cost[unsigned(label)], labels.links[unsigned(label), NODE] != DEAD
        if alive and dominator_at(labels, fronts, node, cost, width, objective_count) == NONE:
            dominance.add_to_front(fronts, node, cost, objective_count, label)
            header[_NEWEST] = label
    return False


@inline
def dominator_at(
    labels: Labels, fronts: NodeFronts, node: int, cost: Integers, width: int, objective_count: int
) -> int:
    """Return a label in the front of `node` that dominates `cost`, or `NONE`."""
    if cost[objective_count - 1] < fronts.header[unsigned(node), LEAST]:
        return NONE
    label = wide(fronts.header[unsigned(node), _NEWEST])
    if objective_count > 2:
        label = dominance.dominating_label(fronts, node, cost, objective_count)
    if width == objective_count or label == NONE:
        return label
    return label if dominates(labels.cost[label], cost, width, objective_count) else NONE


@inline
def settle(labels: Labels, fronts: NodeFronts, node: int, objective_count: int) -> int:
    """Keep the label that was written after the last, in the list and the front of its node."""
    label, header = wide(labels.counts[LABEL_COUNT]), fronts.header[unsigned(node)]
    labels.counts[LABEL_COUNT] += 1
    if header[_MERGED] == NONE:
        labels.first[unsigned(node)] = label
    else:
        labels.links[unsigned(header[_MERGED]), NEXT] = label
    link = labels.links[unsigned(label)]
    link[NODE], link[NEXT], labels.stale[unsigned(label)] = node, header[_UPCOMING], False
    header[_MERGED] = header[_NEWEST] = label
    dominance.add_to_front(fronts, node, labels.cost[unsigned(label)], objective_count, label)
    return label


@inline
def mark(labels: Labels, label: int, dead: bool) -> None:
    """Mark a label as dead, or else as stale."""
    if dead:
        labels.links[unsigned(label), NODE] = DEAD
    else:
        labels.stale[unsigned(label)] = True
        labels.counts[FIRST_STALE] = min(labels.counts[FIRST_STALE], label)
