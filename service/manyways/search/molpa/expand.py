"""The main loop of MOLPA*: NAMOA*, carried on from the labels that a change has spared.

Invariant: each way to extend a living label by an open arc is a label, a sleeper whose witness
beats it, or in the queue. So once the queue is empty, the labels at the goal hold the whole front.

A sleeper wakes with the estimate that it had, which is still a lower bound. Exact bounds for the
new version are worked out only where no solution beats that estimate.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.molpa.labels import (
    LABEL_COUNT,
    LABELS,
    NODE,
    OUT_OF_REACH,
    PARENT,
    PRUNED,
    PRUNED_COUNT,
    STEP,
    Labels,
    Objectives,
    add_label,
    extend_cost,
    list_front,
    nearest_dominator,
    prune,
)
from manyways.search.molpa.sweep import (
    AHEAD,
    Sweep,
    dominator_at,
    merge_kept,
    settle,
    visit,
)
from manyways.search.pareto.queue import (
    BY_STEP,
    ESTIMATE,
    FROM_ROW,
    RadixQueue,
    allocate,
    dequeue,
    enqueue,
    free_labels,
    next_free,
    release,
)
from manyways.search.potentials import Potentials
from manyways.search.problem import Endpoints

EXPANSIONS, SHORT_OF = 0, 1
QUEUE, FRONTS = 2, 3
"""The pools that can run short, beside `LABELS` and `PRUNED`."""
_GONE, _LATER, _NO_ROOM = range(OUT_OF_REACH - 3, OUT_OF_REACH)
"""Verdicts on a path: its arc is blocked, its estimate has risen, or a pool is full."""


class Task(NamedTuple):
    """What one run of the loop goes by."""

    graph: Graph
    sources: Endpoints
    targets: Endpoints
    objectives: Objectives
    bounds: Potentials
    cost: Integers
    """Scratch rows: the cost of the path in hand, and of the next one."""
    solutions: Indices
    """Scratch for those that were kept."""
    counts: Integers


@inline
def _find_ideal(task: Task, labels: Labels, sweep: Sweep, ideal: Integers) -> None:
    """Find the least estimate that any path has in each objective."""
    objectives, targets = task.objectives, task.targets
    ideal[:] = INFINITY
    visit(sweep, labels, objectives, task.bounds, len(labels.first) - 1)
    for entry in range(len(targets.node)):
        visit(sweep, labels, objectives, task.bounds, wide(targets.node[entry]))
        ahead = sweep.nodes[targets.node[entry], AHEAD:]
        for objective, column in enumerate(objectives.columns):
            estimate = combine(
                objectives.bottleneck[objective], targets.cost[entry, column], ahead[objective]
            )
            ideal[objective] = min(ideal[objective], estimate)


@inline
def _enqueue_reopened(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    queue: RadixQueue,
    reopened: int,
    objectives: int,
    objective_count: int,
) -> None:
    """Queue the sleepers that woke, but for the many that some kept solution is seen to beat."""
    ideal, cost, goal = task.cost[0], task.cost[1], len(labels.first) - 1
    _find_ideal(task, labels, sweep, ideal)
    kept = task.solutions[: list_front(labels, task.solutions, objectives, objective_count)]
    for entry in range(labels.counts[PRUNED_COUNT], labels.counts[PRUNED_COUNT] + reopened):
        parent, step = wide(labels.pruned[entry, PARENT]), wide(labels.pruned[entry, STEP])
        fields = queue.labels[unsigned(next_free(queue))]
        fields[FROM_ROW], fields[BY_STEP], estimate = parent, step, fields[ESTIMATE:]
        for objective in range(objectives):
            estimate[objective] = max(labels.estimate[entry, objective], ideal[objective])
        dominator = nearest_dominator(labels, kept, estimate, objectives, objective_count)
        if dominator == NONE:
            _cost_after(task, labels, parent, step, cost, objectives)
            node = _node_after(task, parent, step, goal)
            _raise_estimate(task, labels, sweep, node, cost, estimate, objectives)
            dominator = nearest_dominator(labels, kept, estimate, objectives, objective_count)
        if dominator == NONE:
            enqueue(queue, allocate(queue))
        else:
            prune(labels, parent, step, dominator, estimate, objectives)


@kernel
def advance(
    task: Task, labels: Labels, sweep: Sweep, queue: RadixQueue, reopened: int, effort: int
) -> int:
    """Queue the `reopened` sleepers that follow the table's end, and then judge `effort` paths."""
    # With the number of objectives a constant, the compiler unrolls every loop over them.
    objectives, objective_count = len(task.objectives.columns), task.objectives.objective_count
    if objectives == objective_count == 2:
        return _search(task, labels, sweep, queue, reopened, wide(2), wide(2), effort)
    return _search(task, labels, sweep, queue, reopened, objectives, objective_count, effort)


@inline
def _search(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    queue: RadixQueue,
    reopened: int,
    objectives: int,
    objective_count: int,
    effort: int,
) -> int:
    if reopened:
        _enqueue_reopened(task, labels, sweep, queue, reopened, objectives, objective_count)
    goal, cost = len(labels.first) - 1, task.cost[0]
    for _ in range(effort):
        path = dequeue(queue, objectives)
        if path == NONE:
            return DONE
        fields = queue.labels[unsigned(path)]
        parent, step, estimate = fields[FROM_ROW], fields[BY_STEP], fields[ESTIMATE:]
        node, verdict = _node_after(task, parent, step, goal), _NO_ROOM
        if not _is_full(task, labels, queue, node, goal):
            verdict = _verdict(
                task, labels, sweep, parent, step, node, estimate, objectives, objective_count
            )
        if verdict in (_LATER, _NO_ROOM):
            enqueue(queue, path)
            if verdict == _NO_ROOM:
                return FULL
            continue
        if verdict == NONE:
            label = add_label(labels, parent, step, node, cost, objectives)
            settle(sweep, labels, node, label, objective_count)
            _expand(task, labels, sweep, queue, label, objectives, objective_count)
        elif verdict != _GONE:
            prune(labels, parent, step, verdict, estimate, objectives)
        release(queue, path)
    return PAUSED


@inline
def _verdict(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    parent: int,
    step: int,
    node: int,
    estimate: Integers,
    objectives: int,
    objective_count: int,
) -> int:
    """Return a path's witness or another verdict. With `NONE` it stands, at `task.cost[0]`."""
    if step >= 0 and task.graph.blocked[unsigned(step)]:
        return _GONE
    if not merge_kept(
        sweep, labels, len(labels.first) - 1, estimate[0], objectives, objective_count
    ):
        return _NO_ROOM
    dominator, cost = (
        _dominator_at_goal(task, labels, sweep, estimate, objectives, objective_count),
        task.cost[0],
    )
    if dominator != NONE:
        return dominator
    _cost_after(task, labels, parent, step, cost, objectives)
    if _raise_estimate(task, labels, sweep, node, cost, estimate, objectives):
        return _LATER
    if not merge_kept(sweep, labels, node, cost[0], objectives, objective_count):
        return _NO_ROOM
    return dominator_at(sweep, labels, node, cost, objectives, objective_count)


@inline
def _expand(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    queue: RadixQueue,
    label: int,
    objectives: int,
    objective_count: int,
) -> None:
    """Offer each step from a label towards the sources: into the goal, and back along an arc."""
    graph, node, parent = task.graph, labels.links[label, NODE], labels.links[label, PARENT]
    task.counts[EXPANSIONS] += 1
    if node == len(labels.first) - 1:
        return
    behind = NONE if parent == NONE else labels.links[unsigned(parent), NODE]
    first, end = wide(graph.first_in[unsigned(node)]), wide(graph.first_in[unsigned(node + 1)])
    for number in range(-len(task.sources.node), end - first):
        if number < 0:
            step, usable = number, task.sources.node[~number] == node
        else:
            step = wide(graph.in_arc[unsigned(first + number)])
            # Turning straight back is beaten by the parent, which cannot die without this label.
            usable = not graph.blocked[unsigned(step)] and graph.tail[unsigned(step)] != behind
        if usable:
            _generate(task, labels, sweep, queue, label, step, objectives, objective_count)


@inline
def _generate(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    queue: RadixQueue,
    parent: int,
    step: int,
    objectives: int,
    objective_count: int,
) -> None:
    path, node = allocate(queue), _node_after(task, parent, step, len(labels.first) - 1)
    fields, cost = queue.labels[unsigned(path)], task.cost[1]
    estimate = fields[ESTIMATE:]
    _cost_after(task, labels, parent, step, cost, objectives)
    _raise_estimate(task, labels, sweep, node, cost, estimate, objectives)
    # A witness at the same node is preferred, since it holds whatever happens further on.
    dominator = dominator_at(sweep, labels, node, cost, objectives, objective_count)
    if dominator == NONE:
        dominator = _dominator_at_goal(task, labels, sweep, estimate, objectives, objective_count)
    if dominator == NONE:
        fields[FROM_ROW], fields[BY_STEP] = parent, step
        enqueue(queue, path)
    else:
        prune(labels, parent, step, dominator, estimate, objectives)
        release(queue, path)


@inline
def _dominator_at_goal(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    estimate: Integers,
    objectives: int,
    objective_count: int,
) -> int:
    within = True
    for objective in range(objectives):
        within &= estimate[objective] <= task.objectives.limits[objective]
    if not within:
        return OUT_OF_REACH
    return dominator_at(sweep, labels, len(labels.first) - 1, estimate, objectives, objective_count)


@inline
def _node_after(task: Task, parent: int, step: int, goal: int) -> int:
    if step >= 0:
        return wide(task.graph.tail[unsigned(step)])
    return wide(task.targets.node[~step]) if parent == NONE else goal


@inline
def _cost_after(
    task: Task, labels: Labels, parent: int, step: int, cost: Integers, objectives: int
) -> None:
    """Write the cost of a label and one step more to `cost`."""
    ends = task.targets if parent == NONE else task.sources
    more = task.graph.cost[unsigned(step)] if step >= 0 else ends.cost[~step]
    extend_cost(labels, task.objectives, parent, more, cost, objectives)


@inline
def _raise_estimate(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    node: int,
    cost: Integers,
    estimate: Integers,
    objectives: int,
) -> bool:
    """Make an estimate exact for this version, and say whether it was lower."""
    visit(sweep, labels, task.objectives, task.bounds, node)
    ahead, raised = sweep.nodes[unsigned(node), AHEAD:], False
    for objective in range(objectives):
        exact = min(
            combine(task.objectives.bottleneck[objective], cost[objective], ahead[objective]),
            INFINITY,
        )
        raised |= exact > estimate[objective]
        estimate[objective] = exact
    return raised


@inline
def _is_full(task: Task, labels: Labels, queue: RadixQueue, node: int, goal: int) -> bool:
    """Say whether some pool is too small to expand at `node`. If none is, blame the fronts."""
    steps = 1 + len(task.sources.node)
    if node != goal:
        steps += task.graph.first_in[unsigned(node + 1)] - task.graph.first_in[unsigned(node)]
    short_of = FRONTS
    if labels.counts[LABEL_COUNT] == len(labels.links):
        short_of = LABELS
    elif labels.counts[PRUNED_COUNT] + steps > len(labels.pruned):
        short_of = PRUNED
    elif free_labels(queue) < steps:
        short_of = QUEUE
    task.counts[SHORT_OF] = short_of
    return short_of != FRONTS
