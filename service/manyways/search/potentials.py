"""Lower bounds: the exact cost from any node to the targets, one criterion at a time.

Every search reads them through `bound`, which works a value out only when it is first asked for.
With a hierarchy that takes a walk up the elimination tree (Strasser and Zeitz's CH potentials).
Without one, a backward Dijkstra is carried on until it has settled the node.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine
from manyways.search.cch.contraction import next_ancestor, parent_of
from manyways.search.cch.customization import DOWN, UP
from manyways.search.problem import Endpoints, Problem

_NO_INDICES = np.empty(0, np.int32)
_NO_COSTS = np.empty((0, 0), np.int64)


class Potentials(NamedTuple):
    """The state behind `bound`. Its fields are this module's own.

    A *slot* is a node's rank in the hierarchy, or without one the node itself. The *links* of a
    slot are its edges to higher ranks, or without a hierarchy the arcs that Dijkstra follows.
    """

    columns: Integers
    bottleneck: Flags
    value: Integers
    """By objective and slot."""
    reached: Integers
    """By objective and slot: holds `stamp` where `value` is at least the cost of some path."""
    settled: Integers
    """By objective and slot: holds `stamp` where `value` is final."""
    stamp: int
    first_link: Indices
    neighbour: Indices
    cost: Integers
    # Only with a hierarchy:
    rank: Indices = _NO_INDICES
    trail: Indices = _NO_INDICES
    # Only without one:
    link_arc: Indices = _NO_INDICES
    blocked: Flags = np.empty(0, np.bool_)
    queue: Integers = np.empty((0, 0, 2), np.int64)
    queue_size: Integers = np.empty(0, np.int64)


def lower_bounds(problem: Problem, space: Workspace, *, from_sources: bool = False) -> Potentials:
    """Start the bounds from each node to the targets, or with `from_sources` from those to it."""
    graph, hierarchy, objectives = problem.graph, problem.hierarchy, len(problem.columns)
    roots = problem.sources if from_sources else problem.targets
    (reached, settled), stamp = space.stamps(2, objectives, graph.node_count)
    value = space.empty(np.int64, objectives, graph.node_count)
    shared = (problem.columns, graph.bottleneck[problem.columns], value, reached, settled, stamp)
    if hierarchy is None:
        down = _NO_COSTS
        bounds = Potentials(
            *shared,
            first_link=graph.first_out if from_sources else graph.first_in,
            neighbour=graph.head if from_sources else graph.tail,
            cost=graph.cost,
            link_arc=_NO_INDICES if from_sources else graph.in_arc,
            blocked=graph.blocked,
            queue=space.empty(np.int64, objectives, len(graph.head) + len(roots.node), 2),
            queue_size=np.zeros(objectives, np.int64),
        )
    else:
        cost = hierarchy.cost(problem.columns)
        down = cost[UP if from_sources else DOWN]
        bounds = Potentials(
            *shared,
            first_link=hierarchy.edges.first_edge,
            neighbour=hierarchy.edges.upper,
            cost=cost[DOWN if from_sources else UP],
            rank=hierarchy.edges.rank,
            trail=space.empty(np.int32, graph.node_count + len(roots.node)),
        )
    _start(bounds, roots, down)
    return bounds


def zero_bounds(problem: Problem) -> Potentials:
    """Return bounds that know nothing, for a search with no targets or no heuristic."""
    zeros = np.zeros((len(problem.columns), problem.graph.node_count), np.int64)
    bottleneck = problem.graph.bottleneck[problem.columns]
    no_links = _NO_INDICES, _NO_INDICES, _NO_COSTS
    return Potentials(problem.columns, bottleneck, zeros, zeros, zeros, 0, *no_links)


@inline
def bound(bounds: Potentials, objective: int, node: int) -> int:
    """Return the least cost in `objective` between `node` and the roots, or `INFINITY`."""
    slot = wide(bounds.rank[node] if len(bounds.rank) else node)
    if bounds.settled[objective, slot] != bounds.stamp:
        _settle(bounds, wide(objective), slot)
    return int(bounds.value[objective, slot])


def bounds_at(bounds: Potentials, nodes: Indices) -> Integers:
    """Return a row of bounds, by objective, for each of `nodes`."""
    rows = np.empty((len(nodes), len(bounds.columns)), np.int64)
    _read(bounds, nodes, rows)
    return rows


@kernel
def _read(bounds: Potentials, nodes: Indices, rows: Integers) -> None:
    for objective in range(len(bounds.columns)):
        for row in range(len(nodes)):
            rows[row, objective] = bound(bounds, objective, nodes[row])


@kernel
def _start(bounds: Potentials, roots: Endpoints, down: Integers) -> None:
    for objective in range(len(bounds.columns)):
        column = bounds.columns[objective]
        for entry in range(len(roots.node)):
            node, cost = wide(roots.node[entry]), roots.cost[entry, column]
            if len(bounds.rank):
                bounds.trail[entry] = bounds.rank[node]
                _improve(bounds, objective, wide(bounds.rank[node]), cost)
            elif _improve(bounds, objective, node, cost):
                size = bounds.queue_size[objective]
                bounds.queue_size[objective] = heap.push(bounds.queue[objective], size, cost, node)
        if len(bounds.rank):
            _climb(bounds, objective, bounds.trail[: len(roots.node)], down[column])


@subroutine
def _settle(bounds: Potentials, objective: int, slot: int) -> None:
    if len(bounds.rank):
        _descend(bounds, objective, slot)
    else:
        _resume_dijkstra(bounds, objective, slot)


@inline
def _climb(bounds: Potentials, objective: int, roots: Indices, down: Integers) -> None:
    """Give each ancestor of the roots the cost of its best path that only descends to one."""
    slot = next_ancestor(bounds.first_link, bounds.neighbour, roots)
    while slot != NONE:
        cost = _so_far(bounds, objective, slot)
        if cost < INFINITY:
            for edge in range(bounds.first_link[slot], bounds.first_link[slot + 1]):
                through = combine(bounds.bottleneck[objective], cost, down[edge])
                _improve(bounds, objective, wide(bounds.neighbour[edge]), through)
        slot = next_ancestor(bounds.first_link, bounds.neighbour, roots)


@inline
def _descend(bounds: Potentials, objective: int, slot: int) -> None:
    """Settle the ancestors of `slot` from the top down: all its upper neighbours are among them."""
    value, up = bounds.value[objective], bounds.cost[bounds.columns[objective]]
    depth = 0
    while slot != NONE and bounds.settled[objective, slot] != bounds.stamp:
        bounds.trail[depth] = slot
        depth += 1
        slot = parent_of(bounds.first_link, bounds.neighbour, slot)
    for level in range(depth - 1, -1, -1):
        slot = wide(bounds.trail[level])
        best = _so_far(bounds, objective, slot)
        for edge in range(bounds.first_link[slot], bounds.first_link[slot + 1]):
            above = value[unsigned(bounds.neighbour[unsigned(edge)])]
            best = min(best, combine(bounds.bottleneck[objective], above, up[unsigned(edge)]))
        value[slot] = best
        bounds.settled[objective, slot] = bounds.stamp


@inline
def _resume_dijkstra(bounds: Potentials, objective: int, wanted: int) -> None:
    queue, size, column = (
        bounds.queue[objective],
        bounds.queue_size[objective],
        bounds.columns[objective],
    )
    while size and bounds.settled[objective, wanted] != bounds.stamp:
        cost, node, size = heap.pop(queue, size)
        if bounds.settled[objective, node] == bounds.stamp:
            continue
        bounds.settled[objective, node] = bounds.stamp
        for link in range(bounds.first_link[node], bounds.first_link[node + 1]):
            arc = bounds.link_arc[link] if len(bounds.link_arc) else link
            through = combine(bounds.bottleneck[objective], cost, bounds.cost[arc, column])
            neighbour = wide(bounds.neighbour[arc])
            if not bounds.blocked[arc] and _improve(bounds, objective, neighbour, through):
                size = heap.push(queue, size, through, neighbour)
    bounds.queue_size[objective] = size
    bounds.value[objective, wanted] = _so_far(bounds, objective, wanted)
    bounds.settled[objective, wanted] = bounds.stamp


@inline
def _so_far(bounds: Potentials, objective: int, slot: int) -> int:
    return (
        bounds.value[objective, slot]
        if bounds.reached[objective, slot] == bounds.stamp
        else INFINITY
    )


@inline
def _improve(bounds: Potentials, objective: int, slot: int, cost: int) -> bool:
    if cost >= _so_far(bounds, objective, slot):
        return False
    bounds.value[objective, slot] = cost
    bounds.reached[objective, slot] = bounds.stamp
    return True
