"""The main loop of MOLPA*: NAMOA*, carried on from the labels that a change has spared.

Invariant: each way to extend a living label by an open arc is a label, a sleeper whose witness
beats it, or in the queue. So once the queue is empty, the labels at the goal hold the whole front.

A sleeper wakes with the estimate that it had, which is still a lower bound. Exact bounds for the
new version are worked out only where no solution beats that estimate.
"""

from typing import NamedTuple

from manyways.arrays import NONE, Indices, Integers
from manyways.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.bounds import Bounds
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.incremental.labels import (
    LABEL_COUNT,
    LABELS,
    NODE,
    OUT_OF_REACH,
    PARENT,
    SLEEPER_COUNT,
    SLEEPERS,
    STEP,
    Labels,
    Lanes,
    add_label,
    list_front,
    nearest_witness,
    price,
    put_to_sleep,
)
from manyways.search.incremental.sweep import (
    AHEAD,
    Sweep,
    pass_kept,
    settle,
    visit,
    witness_at,
)
from manyways.search.pareto.queue import (
    BY_STEP,
    ESTIMATE,
    FROM_ROW,
    Queue,
    allocate,
    dequeue,
    enqueue,
    free_labels,
    release,
    spare,
)
from manyways.search.problem import Endpoints

EXPANSIONS, SHORT_OF = 0, 1
QUEUE, FRONTS = 2, 3
"""The pools that can run short, beside `LABELS` and `SLEEPERS`."""
_GONE, _LATER, _NO_ROOM = range(OUT_OF_REACH - 3, OUT_OF_REACH)
"""Verdicts on a path: its arc is blocked, its estimate has risen, or a pool is full."""


class Task(NamedTuple):
    """What one run of the loop goes by."""

    graph: Graph
    sources: Endpoints
    targets: Endpoints
    lanes: Lanes
    bounds: Bounds
    cost: Integers
    """Scratch rows: the cost of the path in hand, and of the next one."""
    solutions: Indices
    """Scratch for those that were kept."""
    counts: Integers


@inline
def _find_ideal(task: Task, labels: Labels, sweep: Sweep, ideal: Integers) -> None:
    """Find the least estimate that any path has in each lane."""
    lanes, targets = task.lanes, task.targets
    ideal[:] = INFINITY
    visit(sweep, labels, lanes, task.bounds, len(labels.first) - 1)
    for entry in range(len(targets.node)):
        visit(sweep, labels, lanes, task.bounds, wide(targets.node[entry]))
        ahead = sweep.nodes[targets.node[entry], AHEAD:]
        for lane, column in enumerate(lanes.columns):
            estimate = combine(lanes.bottleneck[lane], targets.cost[entry, column], ahead[lane])
            ideal[lane] = min(ideal[lane], estimate)


@inline
def _enqueue_awake(
    task: Task, labels: Labels, sweep: Sweep, queue: Queue, awake: int, lanes: int, judged: int
) -> None:
    """Queue the sleepers that woke, but for the many that some kept solution is seen to beat."""
    ideal, cost, goal = task.cost[0], task.cost[1], len(labels.first) - 1
    _find_ideal(task, labels, sweep, ideal)
    kept = task.solutions[: list_front(labels, task.solutions, lanes, judged)]
    for sleeper in range(labels.counts[SLEEPER_COUNT], labels.counts[SLEEPER_COUNT] + awake):
        parent, step = wide(labels.sleepers[sleeper, PARENT]), wide(labels.sleepers[sleeper, STEP])
        fields = queue.labels[unsigned(spare(queue))]
        fields[FROM_ROW], fields[BY_STEP], estimate = parent, step, fields[ESTIMATE:]
        for lane in range(lanes):
            estimate[lane] = max(labels.estimate[sleeper, lane], ideal[lane])
        witness = nearest_witness(labels, kept, estimate, lanes, judged)
        if witness == NONE:
            _price(task, labels, parent, step, cost, lanes)
            node = _node_after(task, parent, step, goal)
            _raise_estimate(task, labels, sweep, node, cost, estimate, lanes)
            witness = nearest_witness(labels, kept, estimate, lanes, judged)
        if witness == NONE:
            enqueue(queue, allocate(queue))
        else:
            put_to_sleep(labels, parent, step, witness, estimate, lanes)


@kernel
def advance(task: Task, labels: Labels, sweep: Sweep, queue: Queue, awake: int, effort: int) -> int:
    """Queue the `awake` sleepers that follow the table's end, and then judge `effort` paths."""
    # With the number of lanes a constant, the compiler unrolls every loop over them.
    lanes, judged = len(task.lanes.columns), task.lanes.judged
    if lanes == judged == 2:
        return _search(task, labels, sweep, queue, awake, wide(2), wide(2), effort)
    return _search(task, labels, sweep, queue, awake, lanes, judged, effort)


@inline
def _search(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    queue: Queue,
    awake: int,
    lanes: int,
    judged: int,
    effort: int,
) -> int:
    if awake:
        _enqueue_awake(task, labels, sweep, queue, awake, lanes, judged)
    goal, cost = len(labels.first) - 1, task.cost[0]
    for _ in range(effort):
        path = dequeue(queue, lanes)
        if path == NONE:
            return DONE
        fields = queue.labels[unsigned(path)]
        parent, step, estimate = fields[FROM_ROW], fields[BY_STEP], fields[ESTIMATE:]
        node, verdict = _node_after(task, parent, step, goal), _NO_ROOM
        if not _is_full(task, labels, queue, node, goal):
            verdict = _judge(task, labels, sweep, parent, step, node, estimate, lanes, judged)
        if verdict in (_LATER, _NO_ROOM):
            enqueue(queue, path)
            if verdict == _NO_ROOM:
                return FULL
            continue
        if verdict == NONE:
            label = add_label(labels, parent, step, node, cost, lanes)
            settle(sweep, labels, node, label, judged)
            _expand(task, labels, sweep, queue, label, lanes, judged)
        elif verdict != _GONE:
            put_to_sleep(labels, parent, step, verdict, estimate, lanes)
        release(queue, path)
    return PAUSED


@inline
def _judge(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    parent: int,
    step: int,
    node: int,
    estimate: Integers,
    lanes: int,
    judged: int,
) -> int:
    """Return a path's witness or another verdict. With `NONE` it stands, at `task.cost[0]`."""
    if step >= 0 and task.graph.blocked[unsigned(step)]:
        return _GONE
    if not pass_kept(sweep, labels, len(labels.first) - 1, estimate[0], lanes, judged):
        return _NO_ROOM
    witness, cost = _witness_at_goal(task, labels, sweep, estimate, lanes, judged), task.cost[0]
    if witness != NONE:
        return witness
    _price(task, labels, parent, step, cost, lanes)
    if _raise_estimate(task, labels, sweep, node, cost, estimate, lanes):
        return _LATER
    if not pass_kept(sweep, labels, node, cost[0], lanes, judged):
        return _NO_ROOM
    return witness_at(sweep, labels, node, cost, lanes, judged)


@inline
def _expand(
    task: Task, labels: Labels, sweep: Sweep, queue: Queue, label: int, lanes: int, judged: int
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
            _generate(task, labels, sweep, queue, label, step, lanes, judged)


@inline
def _generate(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    queue: Queue,
    parent: int,
    step: int,
    lanes: int,
    judged: int,
) -> None:
    path, node = allocate(queue), _node_after(task, parent, step, len(labels.first) - 1)
    fields, cost = queue.labels[unsigned(path)], task.cost[1]
    estimate = fields[ESTIMATE:]
    _price(task, labels, parent, step, cost, lanes)
    _raise_estimate(task, labels, sweep, node, cost, estimate, lanes)
    # A witness at the same node is preferred, since it holds whatever happens further on.
    witness = witness_at(sweep, labels, node, cost, lanes, judged)
    if witness == NONE:
        witness = _witness_at_goal(task, labels, sweep, estimate, lanes, judged)
    if witness == NONE:
        fields[FROM_ROW], fields[BY_STEP] = parent, step
        enqueue(queue, path)
    else:
        put_to_sleep(labels, parent, step, witness, estimate, lanes)
        release(queue, path)


@inline
def _witness_at_goal(
    task: Task, labels: Labels, sweep: Sweep, estimate: Integers, lanes: int, judged: int
) -> int:
    within = True
    for lane in range(lanes):
        within &= estimate[lane] <= task.lanes.limits[lane]
    if not within:
        return OUT_OF_REACH
    return witness_at(sweep, labels, len(labels.first) - 1, estimate, lanes, judged)


@inline
def _node_after(task: Task, parent: int, step: int, goal: int) -> int:
    if step >= 0:
        return wide(task.graph.tail[unsigned(step)])
    return wide(task.targets.node[~step]) if parent == NONE else goal


@inline
def _price(task: Task, labels: Labels, parent: int, step: int, cost: Integers, lanes: int) -> None:
    """Write the cost of a label and one step more to `cost`."""
    ends = task.targets if parent == NONE else task.sources
    more = task.graph.cost[unsigned(step)] if step >= 0 else ends.cost[~step]
    price(labels, task.lanes, parent, more, cost, lanes)


@inline
def _raise_estimate(
    task: Task,
    labels: Labels,
    sweep: Sweep,
    node: int,
    cost: Integers,
    estimate: Integers,
    lanes: int,
) -> bool:
    """Make an estimate exact for this version, and say whether it was lower."""
    visit(sweep, labels, task.lanes, task.bounds, node)
    ahead, raised = sweep.nodes[unsigned(node), AHEAD:], False
    for lane in range(lanes):
        exact = min(combine(task.lanes.bottleneck[lane], cost[lane], ahead[lane]), INFINITY)
        raised |= exact > estimate[lane]
        estimate[lane] = exact
    return raised


@inline
def _is_full(task: Task, labels: Labels, queue: Queue, node: int, goal: int) -> bool:
    """Say whether some pool is too small to expand at `node`. If none is, blame the fronts."""
    steps = 1 + len(task.sources.node)
    if node != goal:
        steps += task.graph.first_in[unsigned(node + 1)] - task.graph.first_in[unsigned(node)]
    short_of = FRONTS
    if labels.counts[LABEL_COUNT] == len(labels.links):
        short_of = LABELS
    elif labels.counts[SLEEPER_COUNT] + steps > len(labels.sleepers):
        short_of = SLEEPERS
    elif free_labels(queue) < steps:
        short_of = QUEUE
    task.counts[SHORT_OF] = short_of
    return short_of != FRONTS
