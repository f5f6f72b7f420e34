"""The main loop of MOLPA*: NAMOA*, carried on from the labels that a change has spared.

Invariant: each way to extend a living label by an open arc is a label, a pruned label that its
dominator dominates, or in the queue. So once the queue is empty, the goal holds the whole front.

A pruned label is reopened with the estimate that it had, which is still a lower bound. Exact bounds
for the new version are worked out only where no solution dominates that estimate.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import NodeFronts, dominates, weakly_dominates
from manyways.search.molpa.labels import (
    DEAD,
    LABEL_COUNT,
    NEXT,
    NODE,
    OUT_OF_REACH,
    PARENT,
    POTENTIALS,
    PRUNED_COUNT,
    STEP,
    Labels,
    Objectives,
    dominator_at,
    extend_cost,
    merge_kept,
    open_front,
    prune,
    settle,
)
from manyways.search.pareto import radix
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, RadixQueue
from manyways.search.potentials import Potentials, bound
from manyways.search.problem import Endpoints

EXPANSIONS, SHORT_OF = 0, 1
LABELS, PRUNED, QUEUE, FRONTS = range(4)
"""The pools that can run short."""
_BLOCKED, _LATER, _NO_ROOM = range(OUT_OF_REACH - 3, OUT_OF_REACH)
"""The verdicts on a path whose arc is blocked, whose estimate has risen, or that does not fit."""


class RepairState(NamedTuple):
    """What one run of the loop works on."""

    graph: Graph
    sources: Endpoints
    targets: Endpoints
    objectives: Objectives
    labels: Labels
    queue: RadixQueue
    fronts: NodeFronts
    visited: Integers
    """This holds `stamp` for each node that has its front and its potentials."""
    stamp: int
    scratch: Integers
    """Two rows of costs."""
    solutions: Indices
    """Room for the solutions that were kept."""
    counts: Integers


@kernel
def advance(state: RepairState, bounds: Potentials, reopened: int, effort: int) -> int:
    """Queue the `reopened` labels that follow the pruned ones, and then test `effort` paths."""
    width, objective_count = len(state.objectives.columns), state.objectives.objective_count
    if reopened:
        _enqueue_reopened(state, bounds, reopened, width, objective_count)
    labels, queue = state.labels, state.queue
    for _ in range(effort):
        path = radix.dequeue(queue, width)
        if path == NONE:
            return DONE
        fields = queue.labels[unsigned(path)]
        parent, step = fields[FROM_ROW], fields[BY_STEP]
        node, verdict = _node_after(state, parent, step), _NO_ROOM
        if not _is_full(state, node):
            verdict = _test(state, bounds, fields, node, width, objective_count)
        if verdict in (_LATER, _NO_ROOM):
            radix.enqueue(queue, path)
            if verdict == _NO_ROOM:
                return FULL
            continue
        if verdict == NONE:
            label = settle(labels, state.fronts, node, objective_count)
            link = labels.links[unsigned(label)]
            link[PARENT], link[STEP] = parent, step
            _expand(state, bounds, label, width, objective_count)
        elif verdict != _BLOCKED:
            prune(labels, parent, step, verdict, fields[ESTIMATE:], width)
        radix.release(queue, path)
    return PAUSED


@inline
def _test(
    state: RepairState,
    bounds: Potentials,
    path: Integers,
    node: int,
    width: int,
    objective_count: int,
) -> int:
    """Return a path's dominator or another verdict. With `NONE`, its cost is the next label's."""
    labels, fronts, step, estimate = state.labels, state.fronts, path[BY_STEP], path[ESTIMATE:]
    if step >= 0 and state.graph.blocked[unsigned(step)]:
        return _BLOCKED
    if not merge_kept(labels, fronts, _goal(state), estimate[0], width, objective_count):
        return _NO_ROOM
    dominator = _dominator_at_goal(state, estimate, width, objective_count)
    if dominator != NONE:
        return dominator
    cost = labels.cost[unsigned(labels.counts[LABEL_COUNT])]
    if _evaluate(state, bounds, path, cost, width):
        return _LATER
    if not merge_kept(labels, fronts, node, cost[0], width, objective_count):
        return _NO_ROOM
    return dominator_at(labels, fronts, node, cost, width, objective_count)


@inline
def _expand(
    state: RepairState, bounds: Potentials, label: int, width: int, objective_count: int
) -> None:
    """Take each step from a label towards the sources: into the goal, and back along an arc."""
    graph, labels, cost = state.graph, state.labels, state.scratch[0]
    node, parent = labels.links[label, NODE], labels.links[label, PARENT]
    state.counts[EXPANSIONS] += 1
    if node == _goal(state):
        return
    behind = NONE if parent == NONE else labels.links[unsigned(parent), NODE]
    first, end = wide(graph.first_in[unsigned(node)]), wide(graph.first_in[unsigned(node + 1)])
    for number in range(-len(state.sources.node), end - first):
        if number < 0:
            step, usable = number, state.sources.node[~number] == node
        else:
            step = wide(graph.in_arc[unsigned(first + number)])
            # Turning straight back is dominated by the parent, which cannot die without this label.
            usable = not graph.blocked[unsigned(step)] and graph.tail[unsigned(step)] != behind
        if not usable:
            continue
        path = state.queue.labels[_new_path(state.queue, label, step)]
        after = _node_after(state, label, step)
        _evaluate(state, bounds, path, cost, width)
        # A dominator at the same node is preferred, since it holds whatever happens further on.
        dominator = dominator_at(labels, state.fronts, after, cost, width, objective_count)
        if dominator == NONE:
            dominator = _dominator_at_goal(state, path[ESTIMATE:], width, objective_count)
        _enqueue_or_prune(state, path, dominator, width)


@inline
def _enqueue_reopened(
    state: RepairState, bounds: Potentials, count: int, width: int, objective_count: int
) -> None:
    """Queue the reopened labels, but for the many that some kept solution is seen to dominate."""
    labels, cost, ideal = state.labels, state.scratch[0], state.scratch[1]
    _find_ideal(state, bounds, ideal)
    kept = state.solutions[: _list_front(labels, state.solutions, width, objective_count)]
    for entry in range(labels.counts[PRUNED_COUNT], labels.counts[PRUNED_COUNT] + count):
        row = labels.pruned[entry]
        path = state.queue.labels[_new_path(state.queue, wide(row[PARENT]), wide(row[STEP]))]
        estimate = path[ESTIMATE:]
        for objective in range(width):
            estimate[objective] = max(labels.estimate[entry, objective], ideal[objective])
        dominator = _nearest_dominator(labels, kept, estimate, width, objective_count)
        if dominator == NONE:
            _evaluate(state, bounds, path, cost, width)
            dominator = _nearest_dominator(labels, kept, estimate, width, objective_count)
        _enqueue_or_prune(state, path, dominator, width)


@inline
def _new_path(queue: RadixQueue, parent: int, step: int) -> int:
    """Begin the queue's next label, which `_enqueue_or_prune` may then allocate."""
    path = unsigned(radix.next_free(queue))
    queue.labels[path, FROM_ROW], queue.labels[path, BY_STEP] = parent, step
    return path


@inline
def _enqueue_or_prune(state: RepairState, path: Integers, dominator: int, width: int) -> None:
    if dominator == NONE:
        radix.enqueue(state.queue, radix.allocate(state.queue))
    else:
        prune(state.labels, path[FROM_ROW], path[BY_STEP], dominator, path[ESTIMATE:], width)


@inline
def _evaluate(
    state: RepairState, bounds: Potentials, path: Integers, cost: Integers, width: int
) -> bool:
    """Write a path's cost, make its estimate exact for this version, and say whether that rose."""
    parent, step, estimate, raised = path[FROM_ROW], path[BY_STEP], path[ESTIMATE:], False
    ends = state.targets if parent == NONE else state.sources
    more = state.graph.cost[unsigned(step)] if step >= 0 else ends.cost[~step]
    extend_cost(state.labels, state.objectives, parent, more, cost, width)
    node = _node_after(state, parent, step)
    _visit(state, bounds, node)
    potentials = state.fronts.header[unsigned(node), POTENTIALS:]
    for objective in range(width):
        bottleneck = state.objectives.bottleneck[objective]
        exact = min(combine(bottleneck, cost[objective], potentials[objective]), INFINITY)
        raised |= exact > estimate[objective]
        estimate[objective] = exact
    return raised


@inline
def _find_ideal(state: RepairState, bounds: Potentials, ideal: Integers) -> None:
    """Find the least estimate that any path has in each objective."""
    for objective in range(len(ideal)):
        ideal[objective] = INFINITY
    _visit(state, bounds, _goal(state))
    for entry, node in enumerate(state.targets.node):
        _visit(state, bounds, wide(node))
        cost, potentials = state.targets.cost[entry], state.fronts.header[node, POTENTIALS:]
        for objective, column in enumerate(state.objectives.columns):
            bottleneck = state.objectives.bottleneck[objective]
            estimate = combine(bottleneck, cost[column], potentials[objective])
            ideal[objective] = min(ideal[objective], estimate)


@inline
def _visit(state: RepairState, bounds: Potentials, node: int) -> None:
    """Give a node its potentials and an empty front, unless it has them."""
    if state.visited[unsigned(node)] != state.stamp:
        state.visited[unsigned(node)] = state.stamp
        open_front(state.labels, state.fronts, node)
        _write_potentials(
            bounds, node, node == _goal(state), state.fronts.header[node, POTENTIALS:]
        )


@subroutine
def _write_potentials(bounds: Potentials, node: int, is_goal: bool, potentials: Integers) -> None:
    for objective in range(len(potentials)):
        # A bound on a bottleneck in the first objective would hide the order of a node's labels.
        is_zero = is_goal or (objective == 0 and bounds.bottleneck[0])
        potentials[objective] = 0 if is_zero else bound(bounds, objective, node)


@inline
def _list_front(labels: Labels, found: Indices, width: int, objective_count: int) -> int:
    """List and count the living solutions, less each that the one before it dominates."""
    count, label = 0, wide(labels.first[-1])
    while label != NONE:
        previous = labels.cost[found[count - 1] if count else label]
        dominated = count > 0 and dominates(previous, labels.cost[label], width, objective_count)
        if labels.links[label, NODE] != DEAD and not dominated:
            found[count] = label
            count += 1
        label = wide(labels.links[label, NEXT])
    return count


@inline
def _nearest_dominator(
    labels: Labels, front: Indices, estimate: Integers, width: int, objective_count: int
) -> int:
    """Return the last of `front` no worse in the first objective, if it dominates `estimate`."""
    if not len(front):
        return NONE
    start, size = 0, len(front)
    while size > 1:
        half = size >> 1
        start += half * (labels.cost[unsigned(front[unsigned(start + half)]), 0] <= estimate[0])
        size -= half
    label = unsigned(front[unsigned(start)])
    return wide(label) if dominates(labels.cost[label], estimate, width, objective_count) else NONE


@inline
def _dominator_at_goal(
    state: RepairState, estimate: Integers, width: int, objective_count: int
) -> int:
    if not weakly_dominates(estimate, state.objectives.limits, width):
        return OUT_OF_REACH
    return dominator_at(state.labels, state.fronts, _goal(state), estimate, width, objective_count)


@inline
def _goal(state: RepairState) -> int:
    return len(state.labels.first) - 1


@inline
def _node_after(state: RepairState, parent: int, step: int) -> int:
    if step >= 0:
        return wide(state.graph.tail[unsigned(step)])
    return wide(state.targets.node[~step]) if parent == NONE else _goal(state)


@inline
def _is_full(state: RepairState, node: int) -> bool:
    """Say whether some pool is too small to expand at `node`. If none is, blame the fronts."""
    labels, steps, short_of = state.labels, 1 + len(state.sources.node), FRONTS
    if node != _goal(state):
        steps += state.graph.first_in[unsigned(node + 1)] - state.graph.first_in[unsigned(node)]
    if labels.counts[LABEL_COUNT] == len(labels.links):
        short_of = LABELS
    elif labels.counts[PRUNED_COUNT] + steps > len(labels.pruned):
        short_of = PRUNED
    elif radix.free_labels(state.queue) < steps:
        short_of = QUEUE
    state.counts[SHORT_OF] = short_of
    return short_of != FRONTS
