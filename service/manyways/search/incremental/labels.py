"""What MOLPA* keeps from one version to the next, and how a change is taken into it.

The search is rooted at the targets, so a *label* is a path from its node to a target, and stays
true wherever the traveller goes. A label at the *goal*, one node past the graph's, is a solution.

Every other way to extend a label by an arc is a *sleeper*. It names its *witness*: the label that
beat it, at its own node or at the goal. The paper keeps such paths in OPEN and tests them all again
after each change. Here one wakes only if its witness has died or may no longer beat it.
"""

from typing import NamedTuple

import numpy as np

from manyways.arrays import NONE, Flags, Indices, Integers, grown
from manyways.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.problem import Endpoints

PARENT, STEP, NODE, NEXT = range(4)
"""Columns of `Labels.links`. `STEP` is an arc or, out of a target or into the goal, `~entry` of
the endpoints. `NODE` is `DEAD` once the path has changed. `NEXT` lists a node's labels by their
first cost. A label comes after its parent."""
WITNESS = 2
"""The column of `Labels.sleepers` after `PARENT` and `STEP`."""
DEAD = -1
AWAKE, OUT_OF_REACH = -1, -2
"""In place of a witness: the sleeper has to be looked at, or it cannot keep the limits."""
LABEL_COUNT, SLEEPER_COUNT, LOST_SOLUTIONS = range(3)
LABELS, SLEEPERS = 0, 1
"""The tables that can run short."""
_MOST_ROWS = 2**31 - 1


class Lanes(NamedTuple):
    """How a problem judges its paths."""

    columns: Integers
    bottleneck: Flags
    limits: Integers
    judged: int


class Labels(NamedTuple):
    """The whole state of a search between two versions."""

    first: Indices
    """By node, and last for the goal: the head of its list of labels."""
    links: Indices
    cost: Integers
    sleepers: Indices
    estimate: Integers
    """By sleeper and lane: as of the last repair, a lower bound on any solution it leads to."""
    slack: Integers
    ceiling: Integers
    """By lane: an estimate holds today once it is cut to `ceiling`, and lowered by `slack`."""
    counts: Integers


def new_labels(node_count: int, lanes: int, capacity: int) -> Labels:
    """Make the state of a search that has not begun."""
    return Labels(
        first=np.full(node_count + 1, NONE, np.int32),
        links=np.empty((capacity, 4), np.int32),
        cost=np.empty((capacity, lanes), np.int64),
        sleepers=np.empty((2 * capacity, 3), np.int32),
        estimate=np.empty((2 * capacity, lanes), np.int64),
        slack=np.zeros(lanes, np.int64),
        ceiling=np.full(lanes, INFINITY),
        counts=np.zeros(3, np.int64),
    )


def bytes_of(labels: Labels) -> int:
    """Return the memory that a search holds between versions."""
    return sum(array.nbytes for array in labels)


def grown_labels(labels: Labels, pool: int, memory_bytes: int) -> Labels | None:
    """Double the room for `LABELS` or `SLEEPERS`, unless that takes more than `memory_bytes`."""
    names = ("links", "cost") if pool == LABELS else ("sleepers", "estimate")
    tables = {name: getattr(labels, name) for name in names}
    rows, more_bytes = 2 * len(tables[names[0]]), sum(table.nbytes for table in tables.values())
    if rows > _MOST_ROWS or bytes_of(labels) + more_bytes > memory_bytes:
        return None
    return labels._replace(**{name: grown(table, rows) for name, table in tables.items()})


@kernel
def take_changes(
    labels: Labels,
    graph: Graph,
    lanes: Lanes,
    arcs: Indices,
    old_cost: Integers,
    old_blocked: Flags,
) -> int:
    """Kill the labels over changed arcs, and add a sleeper, awake, for each new way over them.

    Return how many sleepers there are. If they lack room, return `NONE` with nothing changed.
    """
    sleeper_count = wide(labels.counts[SLEEPER_COUNT])
    for row, arc in enumerate(arcs):
        if not graph.blocked[arc] and _differs(graph, lanes, arc, old_cost[row], old_blocked[row]):
            sleeper_count = _offer(labels, sleeper_count, wide(graph.head[arc]), wide(arc))
    if sleeper_count > len(labels.sleepers):
        return NONE
    labels.counts[SLEEPER_COUNT] = sleeper_count

    first_dead = wide(labels.counts[LABEL_COUNT])
    for row, arc in enumerate(arcs):
        if _differs(graph, lanes, arc, old_cost[row], old_blocked[row]):
            first_dead = min(first_dead, _kill_over(labels, wide(graph.tail[arc]), wide(arc)))
    bury(labels, first_dead)
    return sleeper_count


@kernel
def bury(labels: Labels, first_dead: int) -> None:
    """Kill the descendants of dead labels, none of which comes before `first_dead`."""
    for label in range(first_dead, labels.counts[LABEL_COUNT]):
        parent = labels.links[unsigned(label), PARENT]
        if parent != NONE and labels.links[unsigned(parent), NODE] == DEAD:
            _kill(labels, label)


@kernel
def wake(labels: Labels, lanes: Lanes, sources: Endpoints, targets: Endpoints) -> int:
    """Move the sleepers that have to be looked at to the end of their table, and count them.

    The steps at the two ends never sleep, since endpoints come and go, so they are added here.
    If the sleepers lack room for them, return `NONE` with nothing changed.
    """
    end = wide(labels.counts[SLEEPER_COUNT])
    for entry in range(len(targets.node)):
        end = _add_awake(labels, end, wide(NONE), ~entry)
    for entry in range(len(sources.node)):
        end = _offer(labels, end, wide(sources.node[entry]), ~entry)
    if end > len(labels.sleepers):
        return NONE

    eased = False
    for lane in range(len(labels.slack)):
        eased |= labels.slack[lane] > 0 or labels.ceiling[lane] < INFINITY
    sleeper, first_awake = 0, wide(labels.counts[SLEEPER_COUNT])
    while sleeper < first_awake:
        parent, witness = labels.sleepers[sleeper, PARENT], labels.sleepers[sleeper, WITNESS]
        if labels.links[unsigned(parent), NODE] == DEAD:
            first_awake, end = first_awake - 1, end - 1
            _swap(labels, sleeper, first_awake)
            _swap(labels, first_awake, end)
            continue
        for lane in range(len(labels.slack) if eased else 0):
            cut = min(labels.estimate[sleeper, lane], labels.ceiling[lane])
            labels.estimate[sleeper, lane] = max(cut - labels.slack[lane], 0)
        if _sleeps_on(labels, lanes, sleeper, witness, eased):
            sleeper += 1
        else:
            first_awake -= 1
            _swap(labels, sleeper, first_awake)
    for lane in range(len(labels.slack)):
        labels.slack[lane], labels.ceiling[lane] = 0, INFINITY
    labels.counts[SLEEPER_COUNT], labels.counts[LOST_SOLUTIONS] = end, 0
    return end - first_awake


@kernel
def list_solutions(labels: Labels, found: Indices) -> int:
    """Put the living labels at the goal into `found`, and count them."""
    count, label = 0, labels.first[-1]
    while label != NONE:
        found[count] = label
        count += labels.links[label, NODE] != DEAD
        label = labels.links[label, NEXT]
    return count


@kernel
def trace(links: Indices, solution: int, steps: Indices) -> int:
    """Put the steps of a solution into `steps`, from its source to its target, and count them."""
    count, label = 0, solution
    while label != NONE:
        steps[count] = links[label, STEP]
        count, label = count + 1, wide(links[label, PARENT])
    return count


@inline
def beats(cost: Integers, other: Integers, lanes: int, judged: int) -> bool:
    """Say whether `cost` leaves `other` nothing to add. An unjudged lane breaks ties."""
    as_good, tied = True, True
    for lane in range(judged):
        as_good &= cost[lane] <= other[lane]
        tied &= cost[lane] == other[lane]
    return as_good and not (tied and lanes > judged and other[judged] < cost[judged])


@inline
def keeps_limits(lanes: Lanes, estimate: Integers) -> bool:
    """Say whether a path with this estimate could be a solution."""
    within = True
    for lane in range(len(lanes.limits)):
        within &= estimate[lane] <= lanes.limits[lane]
    return within


@inline
def _sleeps_on(labels: Labels, lanes: Lanes, sleeper: int, witness: int, eased: bool) -> bool:
    if witness < 0:
        return witness == OUT_OF_REACH and not keeps_limits(lanes, labels.estimate[sleeper])
    node = labels.links[unsigned(witness), NODE]
    if eased and node == len(labels.first) - 1:
        solution, estimate = labels.cost[unsigned(witness)], labels.estimate[sleeper]
        return beats(solution, estimate, len(lanes.columns), lanes.judged)
    return bool(node != DEAD)


@inline
def _differs(graph: Graph, lanes: Lanes, arc: int, old_cost: Integers, old_blocked: bool) -> bool:
    if graph.blocked[arc] or old_blocked:
        return bool(graph.blocked[arc] != old_blocked)
    differs = False
    for column in lanes.columns:
        differs |= graph.cost[arc, column] != old_cost[column]
    return differs


@inline
def _offer(labels: Labels, end: int, node: int, step: int) -> int:
    """Add a sleeper for `step` after each living label at `node`. Return the table's new end."""
    label = wide(labels.first[node])
    while label != NONE:
        if labels.links[label, NODE] != DEAD:
            end = _add_awake(labels, end, label, step)
        label = wide(labels.links[label, NEXT])
    return end


@inline
def _add_awake(labels: Labels, end: int, parent: int, step: int) -> int:
    if end < len(labels.sleepers):
        row = labels.sleepers[end]
        row[PARENT], row[STEP], row[WITNESS] = parent, step, AWAKE
        for lane in range(len(labels.slack)):
            labels.estimate[end, lane] = 0
    return end + 1


@inline
def _kill_over(labels: Labels, node: int, arc: int) -> int:
    """Kill the labels at `node` whose step is `arc`, and return the first of them."""
    first_dead, label = wide(labels.counts[LABEL_COUNT]), wide(labels.first[node])
    while label != NONE:
        if labels.links[label, STEP] == arc:
            _kill(labels, label)
            first_dead = min(first_dead, label)
        label = wide(labels.links[label, NEXT])
    return first_dead


@inline
def _kill(labels: Labels, label: int) -> None:
    node = labels.links[unsigned(label), NODE]
    labels.counts[LOST_SOLUTIONS] += node == len(labels.first) - 1
    labels.links[unsigned(label), NODE] = DEAD


@inline
def _swap(labels: Labels, sleeper: int, other: int) -> None:
    rows, estimate = labels.sleepers, labels.estimate
    here, there = unsigned(sleeper), unsigned(other)
    for column in range(WITNESS + 1):
        rows[here, column], rows[there, column] = rows[there, column], rows[here, column]
    for lane in range(estimate.shape[1]):
        estimate[here, lane], estimate[there, lane] = estimate[there, lane], estimate[here, lane]
