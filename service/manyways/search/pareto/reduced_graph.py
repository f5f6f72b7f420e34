"""The graph that a Pareto search runs on, with reduced costs and with chains contracted.

It is unfolded from a `Problem` as the search reaches it, so it stays small. It has one `SOURCE`
and one `SINK`, no arc in it is blocked, and no bound has to be looked up.

Its arcs are *steps*. A step runs through every node that offers no choice, and dead ends are left
out. Its costs are reduced by the lower bounds, so a label needs only one vector, the *estimate* of
the whole path: begin with `ideal`, and `combine` each step in. Estimates never fall along a path,
they compare at a node just as the true costs would, and at the sink they are the true costs.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine
from manyways.search.potentials import Potentials, bound
from manyways.search.problem import Endpoints, Problem

SOURCE, SINK = 0, 1
GRAPH_NODE, FIRST_STEP, END_STEP = 0, 1, 2
"""The columns of `ReducedGraph.nodes`. `FIRST_STEP` is `NONE` until the node is unfolded."""
HEAD, FIRST_ARC, REDUCED = 0, 1, 2
"""The columns of `ReducedGraph.steps`, with one `REDUCED` for each objective. On a step out of the
source or into the sink, `FIRST_ARC` is the entry of the endpoints."""

LONGEST_STEP = 64  # Without a limit, a step could circle a one-way ring for ever.
_DEAD_END, _CHOICE = -1, -2


class ReducedGraph(NamedTuple):
    """What a search reads. Its nodes have numbers of their own, in the order they were met."""

    nodes: Indices
    steps: Integers
    node_count: Integers
    """An array of one entry, so that a kernel can raise it. The same goes for `step_count`."""
    step_count: Integers
    ideal: Integers
    """The least cost that any path has in each objective, or `INFINITY`."""
    bottleneck: Flags
    limits: Integers


class Adjacency(NamedTuple):
    """The part of a problem that decides where a step ends."""

    first_out: Indices
    head: Indices
    blocked: Flags
    targets: Indices


class OriginalGraph(NamedTuple):
    """The problem's own graph and bounds, from which the reduced graph is unfolded."""

    adjacency: Adjacency
    cost: Integers
    sources: Endpoints
    targets: Endpoints
    bounds: Potentials
    bound_objective: Integers
    reduced_node: Indices
    """Each node's number in the reduced graph. An entry counts only if `nodes` points back."""


def open_reduced_graph(
    problem: Problem, bounds: Potentials, objectives: list[int], space: Workspace
) -> tuple[ReducedGraph, OriginalGraph]:
    """Begin a reduced graph over the given `objectives` of the problem, in that order."""
    graph, order = problem.graph, np.array(objectives, np.int64)
    max_steps = len(graph.head) + len(problem.sources.node) + len(problem.targets.node)
    reduced = ReducedGraph(
        nodes=space.empty(np.int32, graph.node_count + 2, 3),
        steps=space.empty(np.int64, max_steps, REDUCED + len(objectives)),
        node_count=np.zeros(1, np.int64),
        step_count=np.zeros(1, np.int64),
        ideal=np.full(len(objectives), INFINITY),
        bottleneck=bounds.bottleneck[order],
        limits=problem.limits[order],
    )
    original = OriginalGraph(
        adjacency=Adjacency(graph.first_out, graph.head, graph.blocked, problem.targets.node),
        cost=graph.cost,
        sources=problem.sources,
        targets=problem.targets,
        bounds=bounds,
        bound_objective=order,
        reduced_node=space.empty(np.int32, graph.node_count),
    )
    _unfold_source(reduced, original)
    return reduced, original


def whole_graph(problem: Problem, limits: Integers) -> ReducedGraph:
    """Return the whole graph in this form, without targets, with a step for each open arc.

    The graph's nodes follow `SINK` in their own order.
    """
    graph, sources, columns = problem.graph, problem.sources, problem.columns[: len(limits)]
    arcs = np.flatnonzero(~graph.blocked)
    tail = np.concatenate([np.full(len(sources.node), SOURCE), graph.tail[arcs] + SINK + 1])
    head = np.concatenate([sources.node, graph.head[arcs]]) + SINK + 1
    cost = np.concatenate([sources.cost, graph.cost[arcs]])[:, columns]
    steps = np.column_stack([head, np.concatenate([np.arange(len(sources.node)), arcs]), cost])
    first = tail.searchsorted(np.arange(graph.node_count + 3))
    nodes = np.column_stack([np.arange(-2, graph.node_count), first[:-1], first[1:]])
    return ReducedGraph(
        nodes=nodes.astype(np.int32),
        steps=np.ascontiguousarray(steps),
        node_count=np.array([len(nodes)]),
        step_count=np.array([len(steps)]),
        ideal=np.zeros(len(columns), np.int64),
        bottleneck=graph.bottleneck[columns],
        limits=limits,
    )


@inline
def steps_of(reduced: ReducedGraph, original: OriginalGraph, node: int) -> tuple[int, int]:
    """Return where the steps out of `node` begin and end, unfolding it if need be."""
    if reduced.nodes[unsigned(node), FIRST_STEP] == NONE:
        _unfold(reduced, original, wide(node))
    row = reduced.nodes[unsigned(node)]
    return wide(row[FIRST_STEP]), wide(row[END_STEP])


@inline
def extend(
    reduced: ReducedGraph, estimate: Integers, step: int, into: Integers, width: int
) -> bool:
    """Write the estimate after `step` to `into`, and say whether it keeps the limits."""
    within = True
    for objective in range(width):
        more = reduced.steps[unsigned(step), REDUCED + objective]
        into[objective] = combine(reduced.bottleneck[objective], estimate[objective], more)
        within &= into[objective] <= reduced.limits[objective]
    return within


@kernel
def _unfold_source(reduced: ReducedGraph, original: OriginalGraph) -> None:
    sources, ideal = original.sources, reduced.ideal
    reduced.nodes[: SINK + 1] = 0
    reduced.nodes[: SINK + 1, GRAPH_NODE] = NONE
    reduced.node_count[0] = SINK + 1
    for entry in range(len(sources.node)):
        _begin_step(reduced, original, entry, sources.cost[entry])
        _finish_step(reduced, original, wide(NONE), wide(sources.node[entry]))
    reduced.nodes[SOURCE, END_STEP] = reduced.step_count[0]
    steps = reduced.steps[: reduced.step_count[0]]
    for objective in range(len(ideal)):
        for step in range(len(steps)):
            ideal[objective] = min(ideal[objective], steps[step, REDUCED + objective])
        if not reduced.bottleneck[objective]:
            for step in range(len(steps)):
                steps[step, REDUCED + objective] -= ideal[objective]


@subroutine
def _unfold(reduced: ReducedGraph, original: OriginalGraph, node: int) -> None:
    tail = wide(reduced.nodes[node, GRAPH_NODE])
    reduced.nodes[node, FIRST_STEP] = reduced.step_count[0]
    for entry in range(len(original.targets.node)):
        if original.targets.node[entry] == tail:
            _begin_step(reduced, original, entry, original.targets.cost[entry])
            _finish_step(reduced, original, tail, wide(NONE))
    first_out = original.adjacency.first_out
    for first_arc in range(wide(first_out[tail]), wide(first_out[tail + 1])):
        if not original.adjacency.blocked[first_arc]:
            _begin_step(reduced, original, first_arc, original.cost[first_arc])
            head = _contract_chain(reduced, original, tail, first_arc)
            if head != NONE and head != tail:
                _finish_step(reduced, original, tail, head)
    reduced.nodes[node, END_STEP] = reduced.step_count[0]


@inline
def _begin_step(
    reduced: ReducedGraph, original: OriginalGraph, first_arc: int, cost: Integers
) -> None:
    step = reduced.steps[reduced.step_count[0]]
    step[FIRST_ARC] = first_arc
    for objective in range(len(reduced.ideal)):
        step[REDUCED + objective] = cost[column_of(original, objective)]


@inline
def _contract_chain(reduced: ReducedGraph, original: OriginalGraph, tail: int, arc: int) -> int:
    """Lengthen the step begun while there is no choice. Return its head; `NONE` at a dead end."""
    costs, head = reduced.steps[reduced.step_count[0], REDUCED:], wide(original.adjacency.head[arc])
    for _ in range(LONGEST_STEP):
        arc = only_onward_arc(original.adjacency, tail, head)
        if arc < 0:
            return head if arc == _CHOICE else NONE
        for objective in range(len(reduced.ideal)):
            more = original.cost[arc, column_of(original, objective)]
            costs[objective] = combine(reduced.bottleneck[objective], costs[objective], more)
        tail, head = head, wide(original.adjacency.head[arc])
    return head


@inline
def _finish_step(reduced: ReducedGraph, original: OriginalGraph, tail: int, head: int) -> None:
    """Reduce the costs of the step begun, and keep it if it can lead to the sink."""
    step = reduced.steps[reduced.step_count[0]]
    bounds, costs = original.bounds, step[REDUCED:]
    for objective, own in enumerate(original.bound_objective):
        ahead = 0 if head == NONE else bound(bounds, own, head)
        if ahead >= INFINITY:
            return
        costs[objective] = combine(reduced.bottleneck[objective], costs[objective], ahead)
        if tail != NONE and not reduced.bottleneck[objective]:
            costs[objective] -= bound(bounds, own, tail)
    step[HEAD] = SINK if head == NONE else _reduced_node_of(reduced, original, head)
    reduced.step_count[0] += 1


@inline
def _reduced_node_of(reduced: ReducedGraph, original: OriginalGraph, graph_node: int) -> int:
    node, count = wide(original.reduced_node[graph_node]), reduced.node_count[0]
    if 0 <= node < count and reduced.nodes[node, GRAPH_NODE] == graph_node:
        return node
    original.reduced_node[graph_node] = count
    reduced.nodes[count, GRAPH_NODE], reduced.nodes[count, FIRST_STEP] = graph_node, NONE
    reduced.node_count[0] += 1
    return wide(count)


@inline
def only_onward_arc(adjacency: Adjacency, behind: int, node: int) -> int:
    """Return the one arc out of `node` that does not lead back, or a negative number."""
    for target in adjacency.targets:
        if target == node:
            return _CHOICE
    onward = _DEAD_END
    for arc in range(wide(adjacency.first_out[node]), wide(adjacency.first_out[node + 1])):
        if not adjacency.blocked[arc] and adjacency.head[arc] != behind:
            if onward != _DEAD_END:
                return _CHOICE
            onward = arc
    return onward


@inline
def column_of(original: OriginalGraph, objective: int) -> int:
    """Return the column of the graph's costs that holds an objective of the reduced graph."""
    return wide(original.bounds.columns[original.bound_objective[objective]])
