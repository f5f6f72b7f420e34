"""Potentials: lower bounds on the cost from any node to the targets, one criterion at a time.

Every search reads them through `bound`, which works a value out only when it is first asked for.
With a hierarchy that takes a walk up the elimination tree (Strasser and Zeitz's CH-Potentials).
Without one, a backward Dijkstra is carried on until it has settled the node.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NO_INTEGERS, NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.kernels.memory import prefetch
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine
from manyways.search.cch.customization import DOWN, UP
from manyways.search.cch.upward import clear_ancestors, parent_of, search_upward
from manyways.search.problem import Endpoints, Problem
from manyways.search.search_tree import SearchTree, offer, settle_next

_NO_COSTS = np.empty((0, 0), np.int64)
_NO_FLAGS = np.empty(0, np.bool_)
_UNWEIGHTED = np.ones(1, np.int64)


class Potentials(NamedTuple):
    """The state behind `bound`. Its fields are this module's own.

    A *slot* is a node's rank in the hierarchy, or without one the node itself. The *links* of a
    slot are its edges to higher ranks, or without a hierarchy the arcs that Dijkstra follows.
    """

    columns: Integers = NO_INTEGERS
    bottleneck: Flags = _NO_FLAGS
    value: Integers = _NO_COSTS
    """The bounds, by objective and slot."""
    reached: Integers = _NO_COSTS
    """This holds `stamp` where `value` has been set, if only for the time being."""
    settled: Integers = _NO_COSTS
    """This holds `stamp` where `value` is final."""
    stamp: int = 0
    first_link: Indices = NO_INDICES
    neighbour: Indices = NO_INDICES
    cost: Integers = _NO_COSTS
    # Only with a hierarchy:
    rank: Indices = NO_INDICES
    stack: Indices = NO_INDICES
    # Only without one:
    link_arc: Indices = NO_INDICES
    blocked: Flags = _NO_FLAGS
    queue: Integers = np.empty((0, 0, 2), np.int64)
    queue_size: Integers = NO_INTEGERS


NO_POTENTIALS = Potentials()


def lower_bounds(
    problem: Problem, space: Workspace, *, from_sources: bool = False, exact: bool = True
) -> Potentials:
    """Start the bounds from each node to the targets, or with `from_sources` from those to it.

    `exact` bounds are the least costs in the problem's metric, for which an inexact metric needs
    Dijkstra. Otherwise its hierarchy serves: those bounds are far cheaper, and still consistent.
    """
    (graph, hierarchy, is_exact), columns = problem.metric, problem.columns
    roots = problem.sources if from_sources else problem.targets
    stamps, stamp = space.stamps(2, len(columns), graph.node_count)
    start = partial(
        Potentials,
        columns=columns,
        bottleneck=graph.bottleneck[columns],
        value=space.empty(np.int64, len(columns), graph.node_count),
        reached=stamps[0],
        settled=stamps[1],
        stamp=stamp,
    )
    if hierarchy is None or (exact and not is_exact):
        to_roots = _NO_COSTS
        bounds = start(
            first_link=graph.first_out if from_sources else graph.first_in,
            neighbour=graph.head if from_sources else graph.tail,
            cost=graph.cost,
            link_arc=NO_INDICES if from_sources else graph.in_arc,
            blocked=graph.blocked,
            queue=space.empty(np.int64, len(columns), len(graph.head) + len(roots.node), 2),
            queue_size=np.zeros(len(columns), np.int64),
        )
    else:
        cost = hierarchy.cost(columns)
        to_roots = cost[UP if from_sources else DOWN]
        bounds = start(
            first_link=hierarchy.edges.first_edge,
            neighbour=hierarchy.edges.upper,
            cost=cost[DOWN if from_sources else UP],
            rank=hierarchy.edges.rank,
            stack=space.empty(np.int32, graph.node_count + len(roots.node)),
        )
    _start(bounds, roots, to_roots)
    return bounds


@inline
def bound(bounds: Potentials, objective: int, node: int) -> int:
    """Return the bound in `objective` between `node` and the roots, which may be `INFINITY`."""
    slot = wide(bounds.rank[node] if len(bounds.rank) else node)
    if bounds.settled[objective, slot] != bounds.stamp:
        # Passing all the arrays to a subroutine would take twice as long as the descent itself.
        if len(bounds.rank):
            _descend(bounds, wide(objective), slot)
        else:
            _settle(bounds, wide(objective), slot)
    return int(bounds.value[objective, slot])


@inline
def expect(bounds: Potentials, node: int) -> None:
    """Start to load what the first objective's `bound` at a node will read."""
    if len(bounds.rank):
        rank = bounds.rank[unsigned(node)]
        first_edge = bounds.first_link[unsigned(rank)]
        prefetch(bounds.settled, rank)
        prefetch(bounds.neighbour, first_edge)
        prefetch(bounds.cost, bounds.columns[0] * bounds.cost.shape[1] + first_edge)


def bounds_at(bounds: Potentials, nodes: Indices) -> Integers:
    """Return a row of bounds, by objective, for each of `nodes`."""
    rows = np.empty((len(nodes), len(bounds.columns)), np.int64)
    _read(bounds, nodes, rows)
    return rows


def all_bounds(bounds: Potentials) -> Integers:
    """Return a row of bounds for every node. One sweep down a hierarchy finds them all."""
    _sweep(bounds)
    return bounds_at(bounds, np.arange(bounds.value.shape[1], dtype=np.int32))


@kernel
def _sweep(bounds: Potentials) -> None:
    for objective in range(len(bounds.columns)):
        for rank in range(len(bounds.rank) - 1, -1, -1):
            _settle_rank(bounds, objective, rank)


@kernel
def _read(bounds: Potentials, nodes: Indices, rows: Integers) -> None:
    for objective in range(len(bounds.columns)):
        for row in range(len(nodes)):
            rows[row, objective] = bound(bounds, objective, nodes[row])


@kernel
def _start(bounds: Potentials, roots: Endpoints, to_roots: Integers) -> None:
    for objective, column in enumerate(bounds.columns):
        if len(bounds.rank):
            _ascend(bounds, objective, roots, to_roots[column])
        else:
            for entry, node in enumerate(roots.node):
                offer(_tree(bounds, objective), wide(node), roots.cost[entry, column], ~entry)


@subroutine
def _settle(bounds: Potentials, objective: int, slot: int) -> None:
    tree = _tree(bounds, objective)
    while tree.queue_size[0] and tree.settled[slot] != tree.stamp:
        settle_next(tree)
    tree.distance[slot], tree.settled[slot] = _so_far(bounds, objective, slot), tree.stamp


@inline
def _ascend(bounds: Potentials, objective: int, roots: Endpoints, edge_cost: Integers) -> None:
    """Give each ancestor of the roots the cost of its best path that only descends to one."""
    first_edge, upper, value = bounds.first_link, bounds.neighbour, bounds.value[objective]
    ranks, room = bounds.stack[: len(roots.node)], bounds.stack[len(roots.node) :]
    for entry, node in enumerate(roots.node):
        ranks[entry] = bounds.rank[node]
    ancestors = room[: clear_ancestors(first_edge, upper, ranks, room, value)]
    for rank in ancestors:
        bounds.reached[objective, rank] = bounds.stamp
    for entry, node in enumerate(roots.node):
        rank = bounds.rank[node]
        value[rank] = min(value[rank], roots.cost[entry, bounds.columns[objective]])
    bottleneck = bounds.bottleneck[objective]
    search_upward(first_edge, upper, ancestors, edge_cost, bottleneck, value, None, None)


@inline
def _descend(bounds: Potentials, objective: int, slot: int) -> None:
    """Settle the ancestors of `slot` from the top down: all its upper neighbours are among them."""
    depth = 0
    while slot != NONE and bounds.settled[objective, slot] != bounds.stamp:
        bounds.stack[depth] = slot
        depth += 1
        slot = parent_of(bounds.first_link, bounds.neighbour, slot)
    for level in range(depth - 1, -1, -1):
        _settle_rank(bounds, objective, wide(bounds.stack[level]))


@inline
def _settle_rank(bounds: Potentials, objective: int, rank: int) -> None:
    """Settle a rank whose upper neighbours are settled."""
    value, up = bounds.value[objective], bounds.cost[bounds.columns[objective]]
    best = _so_far(bounds, objective, rank)
    for edge in range(bounds.first_link[rank], bounds.first_link[rank + 1]):
        above = value[unsigned(bounds.neighbour[unsigned(edge)])]
        best = min(best, combine(bounds.bottleneck[objective], above, up[unsigned(edge)]))
    value[rank] = best
    bounds.settled[objective, rank] = bounds.stamp


@inline
def _tree(bounds: Potentials, objective: int) -> SearchTree:
    """Return the state of one objective's Dijkstra, which keeps no parents."""
    return SearchTree(
        first_link=bounds.first_link,
        link_arc=bounds.link_arc,
        neighbour=bounds.neighbour,
        blocked=bounds.blocked,
        cost=bounds.cost,
        columns=bounds.columns[objective : objective + 1],
        weights=_UNWEIGHTED,
        bottleneck=bounds.bottleneck[objective],
        distance=bounds.value[objective],
        reached=bounds.reached[objective],
        settled=bounds.settled[objective],
        stamp=bounds.stamp,
        queue=bounds.queue[objective],
        queue_size=bounds.queue_size[objective:],
        parent=bounds.stack[:0],
        potential=bounds.columns[:0],
    )


@inline
def _so_far(bounds: Potentials, objective: int, slot: int) -> int:
    is_reached = bounds.reached[objective, slot] == bounds.stamp
    return bounds.value[objective, slot] if is_reached else INFINITY
